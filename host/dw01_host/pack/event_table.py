"""A report's table of events, in which what repeats stands once."""

from collections.abc import Iterator

import click

from dw01_host.terminal.report import duration, on_off, print_table
from dw01_host.trace import readings

from .chatter import supply_chatter
from .simulator import Simulation
from .supply import SupplyEvent

_FIRST_ROWS, _LAST_ROWS = 20, 6


def print_events(run: Simulation, events: list[dict]) -> None:
    """`events` are the run's, as JSON. A chatter shows its first trip and release."""
    supply_events = run.supply.events if run.supply else []
    if not events and not supply_events:
        click.echo("\nNothing tripped.\n")
        return
    rows: list[tuple[int, tuple[str, ...]]] = []
    chatter_of = {trip: each for each in run.chatter for trip in each.trips[1:]}
    repeating: set[str] = set()
    for event, fields in zip(run.events, events, strict=True):
        if event.action == "trip":
            chatter = chatter_of.get(event)
            (repeating.add if chatter else repeating.discard)(event.fault)
            if chatter and event == chatter.spells[0][1]:
                more = f"{len(chatter.trips) - 1:,} more in --json"
                rows.append((event.time_us, ("...", "chatter", event.fault, more, "", "", "")))
        if event.fault not in repeating:
            rows.append((event.time_us, _row(fields, readings(event))))
    rows += _supply_rows(supply_events)
    _print_rows([row for _, row in sorted(rows, key=lambda each: each[0])])


def _supply_rows(events: list[SupplyEvent]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Of a cut that repeats, only the first and its wake."""
    repeated, is_repeat = supply_chatter(events), False
    for time_us, action, why in events:
        if action == "cut":
            is_repeat = why in repeated and time_us / 1e6 > repeated[why][0]
        if not is_repeat:
            gates = ("off", "off") if action == "cut" else ("", "")
            yield time_us, (f"{time_us / 1e6:.6f}", action, "supply", why, "", *gates)


def _print_rows(rows: list[tuple[str, ...]]) -> None:
    hidden = len(rows) - _FIRST_ROWS - _LAST_ROWS
    if hidden > 1:
        rows[_FIRST_ROWS:-_LAST_ROWS] = [("...", "", "", "more in --json", "", "", "")]
    print_table([">time s", "action", "fault", "why", ">after", "CO", "DO"], rows)


def _row(event: dict, read: str) -> tuple[str, ...]:
    return (
        f"{event['time_s']:.6f}",
        event["action"],
        event["fault"],
        event["why"] or read,
        "" if event["delay_s"] is None else duration(event["delay_s"]),
        on_off(event["charge_on"]),
        on_off(event["discharge_on"]),
    )
