"""`dw01 conform`."""

from typing import Any

import click

from dw01_host.terminal import options, report


@click.command("conform")
@options.parts_option
@options.set_option
@options.engine_option
@click.option(
    "--clock",
    type=click.Choice(["both", "fast", "slow"]),
    default="both",
    help="On the emulated Pico: at full speed, from the crystal as without USB, or both.",
)
@options.json_option
def command(
    part: str | None, assignments: tuple[str, ...], engine: str, clock: str, as_json: bool
) -> int:
    """Measure each level and delay as a chip tester does, for all parts or one.

    A delay is the worst of several phases. Exits with 1 if a figure is outside the datasheet.
    """
    from dw01.interface.explain import why_fast
    from dw01.schema import resolve

    results = []
    for choices in options.choices_for_each_part(part, assignments):
        stays_fast = why_fast(resolve(choices)) if engine == "pico" else None
        result = _measure(choices, engine, clock == "slow" and not stays_fast, as_json)
        if stays_fast:
            result["stays_fast"] = stays_fast
            if not as_json:
                click.echo(f"{choices['part']} stays fast without USB: {stays_fast}\n")
        elif engine == "pico" and clock == "both":
            result["slow"] = slow = _measure(choices, engine, True, as_json)
            result["ok"] &= slow["ok"]
        results.append(result)
    all_ok = all(result["ok"] for result in results)
    if as_json:
        report.print_json({"engine": engine, "ok": all_ok, "parts": results})
    return 0 if all_ok else 1


def _measure(choices: dict, engine: str, slow: bool, as_json: bool) -> dict[str, Any]:
    from dw01_host.conform import measure

    name, measurements = choices["part"], measure(choices, engine, slow)
    ok = all(each.ok for each in measurements)
    if not as_json:
        where = f"{engine}, slow" if slow else engine
        report.print_table(
            ["figure", ">measured", ">min", ">typ", ">max", "unit", ""],
            (
                (m.name, *map(report.figure, (m.measured, *m.spec)), m.unit, _verdict(m.ok))
                for m in measurements
            ),
            f"{name} on {where}: {'conforms' if ok else 'does not conform'}",
        )
    return {"part": name, "ok": ok, "measurements": [m.as_json() for m in measurements]}


def _verdict(ok: bool) -> str:
    return "ok" if ok else "OUTSIDE"
