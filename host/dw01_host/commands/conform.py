"""`dw01 conform`."""

import click

from dw01_host.terminal import options, report


@click.command("conform")
@options.parts_option
@options.set_option
@options.engine_option
@options.json_option
def command(part: str | None, assignments: tuple[str, ...], engine: str, as_json: bool) -> int:
    """Measure each level and delay as a chip tester does, for all parts or one.

    A delay is the worst of several phases. Exits with 1 if a figure is outside the datasheet.
    """
    from dw01_host.conform import measure

    results = []
    for choices in options.choices_for_each_part(part, assignments):
        name, measurements = choices["part"], measure(choices, engine)
        ok = all(each.ok for each in measurements)
        results.append(
            {"part": name, "ok": ok, "measurements": [m.as_json() for m in measurements]}
        )
        if not as_json:
            report.print_table(
                ["figure", ">measured", ">min", ">typ", ">max", "unit", ""],
                (
                    (
                        m.name,
                        *map(report.figure, (m.measured, *m.spec)),
                        m.unit,
                        "ok" if m.ok else "OUTSIDE",
                    )
                    for m in measurements
                ),
                f"{name} on {engine}: {'conforms' if ok else 'does not conform'}",
            )
    all_ok = all(result["ok"] for result in results)
    if as_json:
        report.print_json({"engine": engine, "ok": all_ok, "parts": results})
    return 0 if all_ok else 1
