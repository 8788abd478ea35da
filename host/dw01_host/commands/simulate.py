"""`dw01 simulate`: a scenario of cell, charger and loads, in a closed loop with the firmware."""

from functools import partial
from pathlib import Path
from textwrap import shorten

import click

from dw01_host.errors import Dw01Error
from dw01_host.pack import MAX_STEPS
from dw01_host.pictures import plot_option, vcd_option, write_plot, write_vcd
from dw01_host.terminal import completion, options
from dw01_host.terminal.report import print_json, print_table, progress_bar

_EXAMPLES = """\b
Examples:
  dw01 simulate --list
  dw01 simulate inrush --plot inrush.png
  dw01 simulate inrush --cure
  dw01 simulate inrush --show > mine.toml
  dw01 simulate mine.toml --part dw01az --set fet_mohm=30
"""


@click.command("simulate", epilog=_EXAMPLES)
@click.argument("source", metavar="SCENARIO", required=False, shell_complete=completion.scenarios)
@click.option("--list", "list_shipped", is_flag=True, help="List the shipped scenarios.")
@click.option("--show", is_flag=True, help="Print the scenario's file, to start your own from.")
@click.option("--cure", is_flag=True, help="Apply the settings of the scenario's [cure].")
@options.part_option
@options.set_option
@options.engine_option
@plot_option
@vcd_option
@click.option(
    "--max-steps",
    type=click.IntRange(1),
    default=MAX_STEPS,
    show_default=True,
    help="Give up after this many steps.",
)
@options.json_option
def command(
    source: str | None,
    list_shipped: bool,
    show: bool,
    cure: bool,
    part: str | None,
    assignments: tuple[str, ...],
    engine: str,
    plot_path: Path | None,
    vcd_path: Path | None,
    max_steps: int,
    as_json: bool,
) -> None:
    """Run SCENARIO, a TOML file or the name of a shipped one, in a closed loop.

    --part and --set are laid over the scenario's own settings. Exits with 1 when something that
    the scenario expects does not happen.
    """
    from dw01_host.pack import reader, simulator, summary
    from dw01_host.terminal.toml_file import read_bytes

    if list_shipped:
        return _list(as_json)
    if source is None:
        raise click.UsageError("name a scenario file, or one from dw01 simulate --list")
    if show:
        data = read_bytes(reader.find_scenario(source))
        reader.parse_scenario(data, source)
        return click.echo(data, nl=False)

    changes = options.parse_assignments(assignments, part)
    with progress_bar() as bar:
        progress = partial(bar, "Simulating") if bar else None
        run = simulator.simulate(
            source, None, changes, cure=cure, engine=engine, max_steps=max_steps, progress=progress
        )
        if bar:
            bar("Looking for remedies", 0, None)
        remedies = run.remedies()
    if plot_path:
        write_plot(run.trace, plot_path)
    if vcd_path:
        write_vcd(run.trace, vcd_path)
    if as_json:
        print_json(summary.as_json(run, remedies))
    else:
        summary.print_summary(run, remedies)
    missed = [verdict for verdict in run.verdicts if not verdict.met]
    if missed:
        more = f" (and {len(missed) - 1} more not met)" if len(missed) > 1 else ""
        expected, found = (shorten(text, 300, placeholder=" ...") for text in missed[0][:2])
        raise Dw01Error(f"{source}: expected {expected}; found {found}{more}")


def _list(as_json: bool) -> None:
    from dw01_host.pack.reader import load_scenario, shipped_names, shipped_path

    shipped = {name: load_scenario(shipped_path(name)) for name in shipped_names()}
    rows = [
        (name, each.title, each.cure.choices if each.cure else {}) for name, each in shipped.items()
    ]
    if as_json:
        print_json([{"name": name, "title": title, "cure": cure} for name, title, cure in rows])
    else:
        print_table(
            ["name", "what it shows", "cure"],
            ((*row, " ".join(f"{k}={v}" for k, v in cure.items())) for *row, cure in rows),
        )
