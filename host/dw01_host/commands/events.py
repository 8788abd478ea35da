"""`dw01 events`."""

import sys
from pathlib import Path

import click

from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.pictures import plot_option, write_plot
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json


@click.command("events")
@click.option("--last", metavar="N", type=click.IntRange(0), help="Only the newest N events.")
@click.option(
    "--csv",
    "csv_path",
    metavar="[FILE]",
    is_flag=False,
    flag_value="-",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="Write CSV, to standard output without FILE.",
)
@plot_option
@link_options
@json_option
def command(
    last: int | None,
    csv_path: Path | None,
    plot_path: Path | None,
    port: str | None,
    timeout_s: float,
    as_json: bool,
) -> None:
    """Show the fault log. --plot draws the samples before the last trip; --json has them too."""
    from dw01_host.device import event_log
    from dw01_host.device.firmware import open_firmware

    csv_to_stdout = str(csv_path) == "-"
    if csv_to_stdout and as_json:
        raise Dw01Error("--csv and --json cannot share standard output: give --csv a file")
    with open_firmware(port, timeout_s) as firmware:
        log = firmware.ask("events", last)
        trip = firmware.ask("last_trip") if plot_path or as_json else None
        settings = firmware.ask("settings")["settings"] if plot_path else None
    if csv_to_stdout:
        event_log.write_csv(log["events"], sys.stdout)
    elif as_json:
        print_json(log | {"last_trip": trip})
    else:
        event_log.print_log(log)
    if csv_path and not csv_to_stdout:
        with csv_path.open("w", encoding="utf-8", newline="") as file:
            event_log.write_csv(log["events"], file)
    if plot_path:
        write_plot(event_log.trace_of(trip, settings), plot_path)
