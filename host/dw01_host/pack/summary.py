"""A simulation's report, as JSON and as text."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import click
import numpy as np

from dw01_host.engines import Event
from dw01_host.terminal.report import on_off, print_table, printable
from dw01_host.trace.remedy import Advice

from .chatter import period, supply_chatter
from .event_table import print_events
from .quantities import amperes
from .simulator import Simulation

_LEAST_SAG_V = 1e-6
_MOST_VERDICTS = 50
_MOST_CHATTERS = 10
_MOST_CHARACTERS = 10_000


def as_json(run: Simulation, remedies: Sequence[Advice] = ()) -> dict[str, Any]:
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
        "min_output_v": _tidy(trace.output_v.min()),
        "max_output_v": _tidy(trace.output_v.max()),
        "sag": _sag(run),
        "events": [event.as_json() | _cause(run, event) for event in trace.events],
        "chatter": [each.as_json() for each in run.chatter],
        "remedies": [each.as_json() for each in remedies],
        "board": _board(run),
        "end": {
            "cell_v": _tidy(trace.cell_v[-1]),
            "vm_v": _tidy(trace.vm_v[-1]),
            "current_a": _tidy(trace.current_a[-1]),
            "charge_percent": _tidy(100 * run.charge[-1]),
            "charge_on": bool(trace.output("charge_on")[1][-1]),
            "discharge_on": bool(trace.output("discharge_on")[1][-1]),
            "output_v": _tidy(trace.output_v[-1]),
            "why_open": run.ending.why_open,
            "notes": run.ending.notes,
        },
        "cure": cure and {"settings": cure.choices, "applied": run.cured},
        "expectations": [verdict._asdict() for verdict in run.verdicts],
        "passed": run.passed,
        "warnings": run.warnings,
    }


def print_summary(run: Simulation, remedies: Sequence[Advice] = ()) -> None:
    scenario, report = run.scenario, as_json(run)
    _say(f"{scenario.title or scenario.name} · {report['part']} on {run.engine}")
    _say(scenario.about)
    print_events(run, report["events"])
    for chatter in run.chatter[:_MOST_CHATTERS]:
        _say(str(chatter))
    for why, times_s in supply_chatter(run.supply.events if run.supply else []).items():
        every = period(np.diff(times_s))
        _say(f"The board's supply is cut {len(times_s):,} times ({why}), once every {every}.")
    _print_ranges(report)
    for warning in run.warnings:
        _say(f"Warning: {warning}")
    _print_verdicts(run)
    for advice in remedies:
        for line in advice.lines():
            _say(line)
    if scenario.cure:
        options = " ".join(f"--set {key}={value}" for key, value in scenario.cure.choices.items())
        _say(f"Cured by {options}." if run.cured else f"The cure is {options}; try it with --cure.")
        _say(scenario.cure.about)
    _print_end(run, report)


def _print_ranges(report: dict) -> None:
    _say(
        f"Cell {report['min_cell_v']:z.3f} to {report['max_cell_v']:.3f} V, current "
        f"{report['min_current_a']:z.3f} to {report['max_current_a']:z.3f} A (charge is positive)."
    )
    text = f"Output {report['min_output_v']:z.3f} to {report['max_output_v']:z.3f} V."
    if sag := report["sag"]:
        why = f"under {amperes(sag['current_a'])}" if sag["charge_on"] else "on CO's body diode"
        text += f" With DO on it sags to {sag['output_v']:z.3f} V at {sag['time_s']:.10g} s, {why}."
    _say(text)
    if board := report["board"]:
        _say(
            f"The board itself takes {board['used_mah']:,.4g} mAh, "
            f"a mean of {amperes(board['mean_current_a'])} (calculated)."
        )


def _print_verdicts(run: Simulation) -> None:
    verdicts = run.verdicts
    if len(verdicts) > _MOST_VERDICTS:
        missed = [verdict for verdict in verdicts if not verdict.met]
        _say(f"{len(missed):,} of {len(verdicts):,} expectations are not met; all are in --json.")
        verdicts = missed[:_MOST_VERDICTS]
    if verdicts:
        rows = (("met" if met else "NOT MET", text, found) for text, found, met in verdicts)
        print_table(["", "expected", "found"], ([cell[:500] for cell in row] for row in rows))


def _print_end(run: Simulation, report: dict) -> None:
    end = report["end"]
    click.echo()
    _say(
        f"After {report['duration_s']:.10g} s: cell {end['cell_v']:z.3f} V, "
        f"{end['charge_percent']:z.0f}% charged, output {end['output_v']:z.3f} V, "
        f"charge {on_off(end['charge_on'])}, discharge {on_off(end['discharge_on'])}."
    )
    why_open = run.ending.why_open
    for reason in dict.fromkeys(chain(*why_open.values())):
        gates = [gate for gate, reasons in why_open.items() if reason in reasons]
        subject = f"The {gates[0]} gate is" if len(gates) == 1 else "Both gates are"
        _say(f"{subject} open: {reason}.")
    for note in run.ending.notes:
        _say(note)


def _board(run: Simulation) -> dict[str, Any] | None:
    if not run.supply or not run.scenario.board:
        return None
    events, used_ah, wakes_on = run.supply
    return {
        **asdict(run.scenario.board),
        "used_mah": _tidy(1000 * used_ah),
        "mean_current_a": round(used_ah * 3600e6 / run.scenario.duration_us, 9),
        "events": [
            {"time_s": at_us / 1e6, "action": act, "why": why} for at_us, act, why in events
        ],
        "wakes_on": wakes_on,
    }


def _sag(run: Simulation) -> dict[str, Any] | None:
    """The output's lowest point with DO on, if a load put it there."""
    samples = run.samples
    if not samples or not samples.discharge_on.any():
        return None
    row = np.where(samples.discharge_on, run.trace.output_v, np.inf).argmin()
    if samples.vm_v[row] < _LEAST_SAG_V:
        return None
    return {
        "output_v": _tidy(run.trace.output_v[row]),
        "time_s": _tidy(samples.time_us[row] / 1e6),
        "current_a": _tidy(samples.current_a[row]),
        "charge_on": bool(samples.charge_on[row]),
    }


def _cause(run: Simulation, event: Event) -> dict[str, Any]:
    text, delay_us = run.trace.cause(event) if event.action == "trip" else (None, None)
    return {
        "why": text,
        "delay_s": None if delay_us is None else delay_us / 1e6,
        "read_cell_v": event.read_cell_v,
        "read_vm_v": event.read_vm_v,
        "cause_is_at_least": event.cause_is_at_least,
    }


def _tidy(value: float) -> float:
    return round(float(value), 6) + 0.0


def _say(text: str) -> None:
    if text.strip():
        words = text[:_MOST_CHARACTERS].split()
        click.echo(textwrap.fill(printable(" ".join(words)), 100, break_on_hyphens=False))
