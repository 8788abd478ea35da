"""What a scenario may expect of its run, and how each is read and checked."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dw01.rules import NAMES
from dw01_host.terminal.report import on_off
from dw01_host.trace import INSTANT_US, Trace

from .quantities import CURRENT, PERCENTAGE, TIME, VOLTAGE
from .section import Section

_ACTIONS = ("trip", "release")
_GATES = ("charge", "discharge")
_MEASURES = {
    "cell": VOLTAGE,
    "vm": VOLTAGE.within(-VOLTAGE.highest),
    "output": VOLTAGE.within(-VOLTAGE.highest),
    "current": CURRENT.within(-CURRENT.highest),
    "charge": PERCENTAGE.within(-100, 200),
}
_WINDOW_KEYS = ("after", "before")


class Verdict(NamedTuple):
    expected: str
    found: str
    met: bool


class Window(NamedTuple):
    start_us: int
    end_us: int
    text: str


@dataclass(frozen=True)
class EventList:
    """Exactly these events, each as "trip overcharge", in this order."""

    events: tuple[str, ...]

    def check(self, trace: Trace, charge: np.ndarray) -> Verdict:
        first = trace.events[: len(self.events) + 2]
        found = tuple(f"{event.action} {event.fault}" for event in first)
        shown = [*found]
        if len(shown) < len(trace.events):
            shown.append(f"and {len(trace.events) - len(shown):,} more")
        expected = ", ".join(self.events) or "no events"
        return Verdict(expected, ", ".join(shown) or "no events", found == self.events)


@dataclass(frozen=True)
class EventCount:
    action: str
    fault: str
    least: int
    most: int | None
    window: Window

    def check(self, trace: Trace, charge: np.ndarray) -> Verdict:
        times_us, (start_us, end_us, _) = trace.times_us(self.action, self.fault), self.window
        found = bisect_right(times_us, end_us) - bisect_left(times_us, start_us)
        count = _span(str(self.least), None if self.most is None else str(self.most))
        met = found >= self.least and (self.most is None or found <= self.most)
        return Verdict(f"{self.action} {self.fault}{self.window.text}: {count}", str(found), met)


@dataclass(frozen=True)
class GateState:
    #: "charge", "discharge", or "supply" for the board's own.
    gate: str
    on: bool
    window: Window

    def check(self, trace: Trace, charge: np.ndarray) -> Verdict:
        is_supply = self.gate == "supply"
        times_us, values = trace.output("power_off" if is_supply else self.gate + "_on")
        first, last = np.searchsorted(times_us, self.window[:2], "right")
        seen = set((values[first - 1 : last] ^ is_supply).tolist())
        expected = f"{self.gate}{'' if is_supply else ' gate'}{self.window.text}: {on_off(self.on)}"
        return Verdict(expected, " and ".join(map(on_off, sorted(seen))), seen == {self.on})


@dataclass(frozen=True)
class Measure:
    name: str
    least: float | None
    most: float | None
    window: Window

    def check(self, trace: Trace, charge: np.ndarray) -> Verdict:
        values = {
            "cell": trace.cell_v,
            "vm": trace.vm_v,
            "output": trace.output_v,
            "current": trace.current_a,
            "charge": 100 * charge,
        }[self.name]
        assert values is not None
        # At a jump, a window's start takes the value after it and its end the value before it.
        start_us, end_us, _ = self.window
        inside = values[(trace.time_us > start_us) & (trace.time_us < end_us)]
        ends_us = [start_us + INSTANT_US, max(end_us - INSTANT_US, start_us + INSTANT_US)]
        seen = np.append(inside, np.interp(ends_us, trace.time_us, values))
        low, high = float(seen.min()), float(seen.max())
        met = (self.least is None or low >= self.least) and (self.most is None or high <= self.most)

        show = _MEASURES[self.name].show
        limits = (None if each is None else show(each) for each in (self.least, self.most))
        found = _span(show(round(low, 4) + 0.0), show(round(high, 4) + 0.0))
        return Verdict(f"{self.name}{self.window.text}: {_span(*limits)}", found, met)


Expectation = EventList | EventCount | GateState | Measure


def read_expectation(section: Section, duration_us: int) -> Expectation:
    kinds = ("events", *_ACTIONS, "gate", "supply", "measure")
    section.exclusive(*kinds)
    if "events" in section:
        section.allow("events")
        return EventList(tuple(_read_event(section, each) for each in section.items("events")))
    if "gate" in section:
        section.allow("gate", "is", "at", *_WINDOW_KEYS)
        on = section.word("is", ("on", "off")) == "on"
        return GateState(section.word("gate", _GATES), on, _read_window(section, duration_us))
    if "supply" in section:
        section.allow("supply", "at", *_WINDOW_KEYS)
        on = section.word("supply", ("on", "off")) == "on"
        return GateState("supply", on, _read_window(section, duration_us))
    if "measure" in section:
        return _read_measure(section, duration_us)
    for action in _ACTIONS:
        if action in section:
            return _read_count(section, action, duration_us)
    section.allow(*kinds, "is", "at", "count", "min", "max", *_WINDOW_KEYS)
    raise section.error(f"needs one of {', '.join(kinds)}")


def _read_event(section: Section, text: object) -> str:
    if not isinstance(text, str) or len(text.split()) != 2:
        raise section.error('needs entries such as "trip overcharge"', "events")
    action, fault = text.split()
    return f"{section.choose('events', _ACTIONS, action)} {section.choose('events', NAMES, fault)}"


def _read_count(section: Section, action: str, duration_us: int) -> EventCount:
    section.allow(action, "count", "min", "max", *_WINDOW_KEYS)
    section.exclusive("count", "min")
    section.exclusive("count", "max")
    most = section.count("max", section.count("count"))
    least = section.count("min", section.count("count", 1 if most is None else 0))
    _check_order(section, least, most)
    fault = section.word(action, (*NAMES, "any"))
    return EventCount(action, fault, least, most, _read_window(section, duration_us))


def _read_measure(section: Section, duration_us: int) -> Measure:
    section.allow("measure", "min", "max", "at", *_WINDOW_KEYS)
    name = section.word("measure", _MEASURES)
    least, most = (section.amount(key, _MEASURES[name]) for key in ("min", "max"))
    if least is None and most is None:
        raise section.error("needs min, max or both")
    _check_order(section, least, most)
    return Measure(name, least, most, _read_window(section, duration_us))


def _check_order(section: Section, least: float | None, most: float | None) -> None:
    if least is not None and most is not None and least > most:
        raise section.error("must not be under min", "max")


def _read_window(section: Section, duration_us: int) -> Window:
    for key in _WINDOW_KEYS:
        section.exclusive("at", key)
    in_run = TIME.within(0, duration_us / 1e6)
    at_us = section.microseconds("at", in_run)
    start_us = section.microseconds("after", in_run, at_us or 0)
    end_us = section.microseconds("before", in_run, duration_us if at_us is None else at_us)
    if start_us > end_us:
        raise section.error("must not be earlier than after", "before")
    keys = [key for key in ("at", *_WINDOW_KEYS) if key in section]
    return Window(start_us, end_us, "".join(f" {key} {section.text(key)}" for key in keys))


def _span(least: str | None, most: str | None) -> str:
    if least is None or most is None:
        return f"at most {most}" if least is None else f"at least {least}"
    return least if least == most else f"{least} to {most}"
