"""`python -m hardware`: run the benches, and print each figure beside its limit."""

import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import click

from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import print_json
from hardware.benches import BENCHES
from hardware.corners import TYPICAL
from hardware.figure import Figure


def _line(figure: Figure) -> str:
    verdict = ("ok" if figure.passed else "MISS") if figure.limit else ""
    value = f"{figure.value:.4g} {figure.unit}"
    spread = ""
    if figure.corner not in (None, TYPICAL.name):
        spread = f"{figure.corner}; typically {figure.typical:.4g}"
    return f"  {figure.name:<72} {value:>14}  {figure.limit:<13} {verdict:<4} {spread}".rstrip()


def _as_json(bench: str, figure: Figure) -> dict[str, object]:
    numbers = {
        key: float(number) if number is not None and math.isfinite(number) else None
        for key, number in (("value", figure.value), ("typical", figure.typical))
    }
    return {"bench": bench, **vars(figure), **numbers, "passed": bool(figure.passed)}


def _figures(bench: str) -> list[Figure]:
    return list(BENCHES[bench]())


def _each(benches: tuple[str, ...]) -> Iterator[list[Figure]]:
    """ngspice holds one circuit to a process."""
    if len(benches) == 1:
        yield _figures(benches[0])
        return
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_figures, benches)


def _run(benches: tuple[str, ...], as_json: bool) -> bool:
    results = []
    for bench, figures in zip(benches, _each(benches), strict=True):
        results += [(bench, figure) for figure in figures]
        if not as_json:
            click.echo("\n".join([bench, *map(_line, figures)]))
    checked = [figure.passed for _, figure in results if figure.limit]
    if as_json:
        print_json({"passed": all(checked), "figures": [_as_json(*result) for result in results]})
    else:
        click.echo(f"{sum(checked)} of {len(checked)} simulated figures are inside their limits")
    return all(checked)


@click.command()
@click.argument("benches", nargs=-1, type=click.Choice(list(BENCHES)), metavar="[BENCH]...")
@click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
@click.option("--export", is_flag=True, help="Rewrite hardware/generated/ instead.")
def main(benches: tuple[str, ...], as_json: bool, export: bool) -> None:
    """Simulate the protection board in ngspice. Exit 1 if a figure misses its limit."""
    try:
        if export:
            from hardware.export import write_all  # SKiDL is slow to load

            click.echo("\n".join(map(str, write_all())))
        elif not _run(benches or tuple(BENCHES), as_json):
            sys.exit(1)
    except Dw01Error as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main(prog_name="python -m hardware")
