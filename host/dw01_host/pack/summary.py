"""A simulation's report, as JSON and as text."""

import textwrap
from typing import Any

import click

from dw01_host.engines import Event
from dw01_host.terminal.report import duration, on_off, print_table, printable

from .simulator import Simulation

_FIRST_ROWS, _LAST_ROWS = 20, 6


def as_json(run: Simulation) -> dict[str, Any]:
    trace, cure = run.trace, run.scenario.cure
    assert trace.current_a is not None
    return {
        "scenario": run.scenario.name,
        "title": run.scenario.title,
        "part": trace.settings["part"],
        "engine": run.engine,
        "duration_s": run.scenario.duration_us / 1e6,
        "steps": len(trace.time_us),
        "min_cell_v": _tidy(trace.cell_v.min()),
        "max_cell_v": _tidy(trace.cell_v.max()),
        "min_current_a": _tidy(trace.current_a.min()),
        "max_current_a": _tidy(trace.current_a.max()),
        "events": [event.as_json() | _cause(run, event) for event in trace.events],
        "end": {
            "cell_v": _tidy(trace.cell_v[-1]),
            "vm_v": _tidy(trace.vm_v[-1]),
            "current_a": _tidy(trace.current_a[-1]),
            "charge_percent": _tidy(100 * run.charge[-1]),
            "charge_on": bool(trace.output("charge_on")[1][-1]),
            "discharge_on": bool(trace.output("discharge_on")[1][-1]),
        },
        "cure": cure and {"settings": cure.choices, "applied": run.cured},
        "expectations": [verdict._asdict() for verdict in run.verdicts],
        "passed": run.passed,
        "warnings": run.warnings,
    }


def print_summary(run: Simulation) -> None:
    scenario, report = run.scenario, as_json(run)
    _say(f"{scenario.title or scenario.name} · {report['part']} on {run.engine}")
    _say(scenario.about)
    _print_events(report["events"])
    end = report["end"]
    _say(
        f"Cell {report['min_cell_v']:.3f} to {report['max_cell_v']:.3f} V, current "
        f"{report['min_current_a']:z.3f} to {report['max_current_a']:z.3f} A (charge is positive)."
    )
    _say(
        f"After {report['duration_s']:.10g} s: cell {end['cell_v']:.3f} V, "
        f"{end['charge_percent']:z.0f}% charged, charge {on_off(end['charge_on'])}, "
        f"discharge {on_off(end['discharge_on'])}."
    )
    for warning in run.warnings:
        _say(f"Warning: {warning}")
    if run.verdicts:
        rows = (("met" if met else "NOT MET", text, found) for text, found, met in run.verdicts)
        print_table(["", "expected", "found"], rows)
    if scenario.cure:
        options = " ".join(f"--set {key}={value}" for key, value in scenario.cure.choices.items())
        _say(f"Cured by {options}." if run.cured else f"The cure is {options}; try it with --cure.")
        _say(scenario.cure.about)


def _print_events(events: list[dict]) -> None:
    if not events:
        click.echo("\nNothing tripped.\n")
        return
    rows = [
        (
            f"{event['time_s']:.6f}",
            event["action"],
            event["fault"],
            event["why"] or f"cell {event['cell_v']:.3f} V, VM {event['vm_v']:z.3f} V",
            "" if event["delay_s"] is None else duration(event["delay_s"]),
            on_off(event["charge_on"]),
            on_off(event["discharge_on"]),
        )
        for event in events
    ]
    hidden = len(rows) - _FIRST_ROWS - _LAST_ROWS
    if hidden > 1:
        rows[_FIRST_ROWS:-_LAST_ROWS] = [("...", "", "", f"{hidden:,} more in --json", "", "", "")]
    print_table([">time s", "action", "fault", "why", ">after", "CO", "DO"], rows)


def _cause(run: Simulation, event: Event) -> dict[str, Any]:
    text, delay_us = run.trace.cause(event) if event.action == "trip" else (None, None)
    return {"why": text, "delay_s": None if delay_us is None else delay_us / 1e6}


def _tidy(value: float) -> float:
    return round(float(value), 6) + 0.0


def _say(text: str) -> None:
    if text.strip():
        click.echo(textwrap.fill(printable(" ".join(text.split())), 100, break_on_hyphens=False))
