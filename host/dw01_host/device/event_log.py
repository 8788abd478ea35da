"""The board's fault log as a table, as CSV and as a trace to draw."""

from __future__ import annotations

import csv
from typing import TYPE_CHECKING, TextIO

import click

from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import print_table, printable

from . import text

if TYPE_CHECKING:
    from dw01_host.trace import Trace

_CSV_COLUMNS = (
    "boot", "uptime_s", "action", "fault", "cause", "cell_v", "vm_v", "temperature_c",
    "charge_on", "discharge_on", "repeats", "cause_current_a", "cause_is_at_least",
)  # fmt: skip


def print_log(log: dict) -> None:
    print_table(text.EVENT_HEADERS, map(text.event_row, log["events"]))
    counts = log["counts"]
    for kind in ("trips", "resets"):
        tally = ", ".join(f"{name} {n}" for name, n in sorted(counts[kind].items()) if n)
        click.echo(printable(f"lifetime {kind}: {tally or 'none'}"))
    click.echo(
        f"events merged: {counts['merged']}, dropped: {counts['dropped']}, "
        f"not in flash yet: {log['unstored']}"
    )


def write_csv(events: list[dict], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_CSV_COLUMNS)
    writer.writerows(
        (
            event["boot"],
            text.scaled(event["uptime_us"], 1_000_000, 6),
            event["action"],
            event["fault"],
            event["cause"],
            *text.csv_readings(event),
            int(event["charge_on"]),
            int(event["discharge_on"]),
            event["repeats"],
            text.scaled(event.get("cause_current_ma"), 1000, 3, ""),
            int(event["cause_is_at_least"]) if "cause_is_at_least" in event else "",
        )
        for event in events
    )


def trace_of(trip: dict | None, settings: dict | None) -> Trace:
    """The samples before a trip, which is at time zero, against the limits now in force."""
    import numpy as np

    from dw01_host.engines import Event
    from dw01_host.trace import Trace

    if trip is None:
        raise Dw01Error("nothing has tripped yet, so there are no samples to plot")
    if settings is None:
        raise Dw01Error("the board has no settings to plot the trip against: see `dw01 status`")
    cell_v, vm_v = (np.array(trip[channel], float) / 1000 for channel in ("cell_mv", "vm_mv"))
    time_us = trip["period_us"] * np.arange(1 - len(cell_v), 1)
    sound = ~np.isnan(cell_v)
    if not sound.any():
        raise Dw01Error("the ADC gave no sample before the last trip, so there is nothing to plot")
    # The last sample is drawn a little longer, or the trip would hide in the plot's edge.
    time_us = np.append(time_us[sound], -time_us[0] // 30)
    cell_v, vm_v = (np.append(each[sound], each[sound][-1]) for each in (cell_v, vm_v))
    event = trip["event"]
    gates = event["charge_on"], event["discharge_on"]
    temperature_dc = event["temperature_dc"] if "temperature" in event["fault"] else None
    return Trace(
        time_us,
        cell_v,
        vm_v,
        settings,
        [Event(0, "trip", event["fault"], cell_v[-1], vm_v[-1], *gates)],
        temperature_c=None if temperature_dc is None else np.array(temperature_dc / 10),
        title=f"{text.describe(event)}, boot {event['boot']} at {text.uptime(event['uptime_us'])}",
    )
