"""`dw01 watch`."""

from __future__ import annotations

import contextlib
import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dw01_host.device.options import NumberRange, link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import on_off, printable

if TYPE_CHECKING:
    from dw01_host.device.monitor import Monitor, Reading


@click.command("watch")
@click.option(
    "--record",
    "record_path",
    metavar="FILE.csv",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write each reading to a CSV that `dw01 replay` reads.",
)
@click.option("--overwrite", is_flag=True, help="Let --record replace a file.")
@click.option(
    "--interval",
    "interval_s",
    metavar="SECONDS",
    type=NumberRange(0.01, 3600),
    default=0.5,
    show_default=True,
    help="The time between readings.",
)
@click.option(
    "--duration",
    "duration_s",
    metavar="SECONDS",
    type=NumberRange(0),
    help="End after this long.  [default: at Ctrl-C]",
)
@link_options
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each reading.")
def command(
    record_path: Path | None,
    overwrite: bool,
    interval_s: float,
    duration_s: float | None,
    port: str | None,
    timeout_s: float,
    as_json: bool,
) -> None:
    """Watch the cell, the gates and the events live. It reconnects after an unplugged cable."""
    from dw01_host.device.discovery import find_port
    from dw01_host.device.firmware import note, note_program, note_version, signals_as_ctrl_c
    from dw01_host.device.monitor import Monitor
    from dw01_host.device.recording import Recording

    if record_path and record_path.is_file() and record_path.stat().st_size and not overwrite:
        raise Dw01Error(f"{record_path} exists: choose another name, or give --overwrite")
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        stack.enter_context(signals_as_ctrl_c())
        monitor = Monitor(find_port(port), timeout_s, with_samples=bool(record_path))
        stack.callback(lambda: note_program(monitor.program))
        stack.callback(monitor.close)
        first = monitor.look()
        note_version(monitor.last_status["version"])
        if monitor.stopped_main:
            note("main.py is interrupted while you watch, and starts again afterwards")
        outputs: list[Callable[[Reading], None]] = []
        if record_path:
            outputs.append(stack.enter_context(contextlib.closing(Recording(record_path))).add)
        if as_json:
            outputs.append(_print_json_line)
        elif sys.stdout.isatty():
            outputs.append(stack.enter_context(_live_view(monitor, record_path)))
        else:
            outputs.append(_print_lines)
        later = (monitor.look() for _ in _schedule(monitor, interval_s, duration_s))
        for reading in itertools.chain([first], later):
            for output in outputs:
                output(reading)


def _schedule(monitor: Monitor, interval_s: float, duration_s: float | None) -> Iterator[None]:
    """Wait for each reading after the first. The last is at the very end."""
    due_s = time.monotonic()
    end_s = due_s + (float("inf") if duration_s is None else duration_s)
    while due_s < end_s:
        due_s = min(max(due_s + interval_s, time.monotonic()), end_s)
        monitor.wait(due_s - time.monotonic())
        yield


@contextlib.contextmanager
def _live_view(monitor: Monitor, record_path: Path | None) -> Iterator[Callable[[Reading], None]]:
    from rich.live import Live

    from dw01_host.device.dashboard import Dashboard

    footer = "Ctrl-C ends." + (f" Recording to {record_path}" if record_path else "")
    dashboard = Dashboard(monitor, footer)

    def show(reading: Reading) -> None:
        dashboard.add(reading)
        live.update(dashboard, refresh=True)

    with Live(auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
        yield show


def _print_json_line(reading: Reading) -> None:
    line = {"time_s": round(reading.time_s, 6), "connected": reading.status is not None}
    rest = reading.status or {"problem": reading.problem}
    click.echo(json.dumps(line | rest | {"events": reading.new_events}))


def _print_lines(reading: Reading) -> None:
    from dw01_host.device import text

    lines = [text.describe(event) for event in reading.new_events]
    if status := reading.status:
        values = [f"{name} {value}" for name, value in text.readings(status)]
        gates = [f"{gate} {on_off(status[f'{gate}_on'])}" for gate in ("discharge", "charge")]
        lines.append(", ".join(values + gates + status["faults"]))
    else:
        lines.append(f"reconnecting: {reading.problem}")
    for line in lines:
        click.echo(f"{reading.time_s:9.3f} s  {printable(line)}")
