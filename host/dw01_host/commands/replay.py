"""`dw01 replay`: play a recorded log at the protector's pins."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dw01_host import pictures
from dw01_host.conform.datasheets import CORNERS
from dw01_host.errors import Dw01Error
from dw01_host.logs.options import CHOICES, QUANTITIES, ROLES
from dw01_host.terminal import options
from dw01_host.terminal.report import print_json, progress_bar

_SCALE_UNITS = ("Seconds", "Volts", "Volts", "Amps", "Degrees")


def _reading_options(function: Callable[..., None]) -> Callable[..., None]:
    """One option for each field of `LogOptions`."""

    def choice(field: str, text: str) -> Callable[..., Any]:
        kind = click.Choice(CHOICES[field], case_sensitive=False)
        return click.option(f"--{field.replace('_', '-')}", type=kind, help=text)

    column_help = "The {} column: its name, its number from 1, or none."
    for option in reversed(
        [
            *(
                click.option(f"--{role}-column", metavar="NAME", help=column_help.format(role))
                for role in ROLES
            ),
            *(choice(f"{role}_unit", f"The {role} column's unit.") for role in QUANTITIES),
            *(
                click.option(
                    f"--{role}-scale",
                    type=float,
                    metavar=unit.upper(),
                    help=f"{unit} for each unit in the {role} column.",
                )
                for role, unit in zip(QUANTITIES, _SCALE_UNITS, strict=True)
            ),
            choice(
                "current_sign", "Which direction is positive, or what signs an unsigned current."
            ),
            click.option(
                "--discharge-state",
                metavar="VALUE",
                multiple=True,
                help="A value of the state column that means discharge; repeatable.",
            ),
            choice("time_falls", "Take a fall in time as a restart, or hold until it catches up."),
            choice("date_order", "The order of day, month and year."),
            choice("decimal", "The decimal mark, for numbers such as 1,234."),
            click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
            click.option(
                "--interval",
                type=float,
                metavar="SECONDS",
                help="Row spacing, if there is no time.",
            ),
            click.option(
                "--sheet", metavar="NAME", multiple=True, help="Sheet to read; repeatable."
            ),
            click.option("--where", metavar="COLUMN=VALUE", help="Read only the rows that match."),
            click.option("--skip-bad-rows", is_flag=True, help="Go on past damaged rows."),
        ]
    ):
        function = option(function)
    return function


@click.command("replay")
@click.argument("file", type=click.Path(allow_dash=True, readable=False))
@options.parts_option
@options.set_option
@click.option(
    "--corner",
    type=click.Choice(CORNERS, case_sensitive=False),
    default="typ",
    show_default=True,
    help="Take every level and delay from this column of the datasheet.",
)
@options.engine_option
@options.json_option
@pictures.plot_option
@pictures.vcd_option
@_reading_options
def command(
    file: str,
    part: str | None,
    assignments: tuple[str, ...],
    corner: str,
    engine: str,
    as_json: bool,
    plot_path: Path | None,
    vcd_path: Path | None,
    **reading: Any,
) -> None:
    """Play a recorded log at the protector's pins, and report what would have tripped.

    FILE is an export from a tester, scope, profiler or SPICE, a spreadsheet or a logger's output
    (text, gzip or .xlsx), or - for standard input. Columns, units and sign are found in the file.
    The report names any doubt, and the option that settles it.
    """
    from dw01_host.replay import LogOptions, open_log, play, settings_for
    from dw01_host.replay.text import print_report
    from dw01_host.trace.remedy import BUDGET_S

    changes = options.parse_assignments(assignments)
    if part == "all" and "part" in changes:
        raise Dw01Error("--part all cannot go with --set part")
    draws = bool(plot_path or vcd_path)
    if part == "all" and draws:
        raise Dw01Error("--plot and --vcd show one part; choose it with --part")
    parts = options.PARTS if part == "all" else [part]
    settings = [settings_for(each, changes, corner) for each in parts]
    remedy_s = BUDGET_S / len(settings)
    with progress_bar() as progress, open_log(file, LogOptions(**reading), progress) as log:
        results = [
            play(
                log,
                each,
                corner=corner,
                engine=engine,
                trace=draws,
                progress=progress,
                remedy_s=remedy_s,
            )
            for each in settings
        ]
    for write, path in ((pictures.write_plot, plot_path), (pictures.write_vcd, vcd_path)):
        if path and results[0].trace:
            write(results[0].trace, path)
    if not as_json:
        print_report(results)
    elif part == "all":
        print_json({"parts": [result.as_json() for result in results]})
    else:
        print_json(results[0].as_json())
