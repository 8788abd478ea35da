"""A fault that trips over and over: its period, and what drives it round."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dw01.rules import NAMES
from dw01_host.engines import Event
from dw01_host.trace import Trace
from dw01_host.trace.levels import levels_of

from .quantities import amperes, span
from .recorder import Samples
from .scenario import Scenario
from .supply import SupplyEvent

_LEAST_TRIPS = 5
_PAUSE = 20  # a gap this many times as long as the gaps on both sides of it ends a spell
_PROMPT_US = 3000  # beyond its delay, for an event that follows from a switching
_MOST_CYCLES_STUDIED = 25


class _Cause(NamedTuple):
    trip: str
    release: str
    charger_hunts: bool


@dataclass(frozen=True)
class Chatter:
    """Every spell of one fault that has the same cause."""

    fault: str
    #: Each spell's trips.
    spells: list[list[Event]]
    cause: str
    output_v: tuple[float, float]

    @property
    def trips(self) -> list[Event]:
        return [trip for spell in self.spells for trip in spell]

    @property
    def periods_s(self) -> list[float]:
        return [b.time_s - a.time_s for spell in self.spells for a, b in pairwise(spell)]

    def as_json(self) -> dict[str, Any]:
        trips = self.trips
        return {
            "fault": self.fault,
            "trips": len(trips),
            "spells": len(self.spells),
            "first_s": trips[0].time_s,
            "last_s": trips[-1].time_s,
            "period_s": round(float(np.median(self.periods_s)), 6),
            "cause": self.cause,
            "min_output_v": round(self.output_v[0], 6) + 0.0,
            "max_output_v": round(self.output_v[1], 6) + 0.0,
        }

    def __str__(self) -> str:
        trips, (low_v, high_v) = self.trips, self.output_v
        spells = f" in {len(self.spells):,} spells" if len(self.spells) > 1 else ""
        return (
            f"{self.fault} chatters: {len(trips):,} trips{spells} over "
            f"{span(trips[-1].time_s - trips[0].time_s)}, one every {period(self.periods_s)}. "
            f"{self.cause} The output swings from {low_v:z.3f} to {high_v:z.3f} V."
        )


def find_chatter(scenario: Scenario, trace: Trace, samples: Samples) -> list[Chatter]:
    found, study = [], None
    for fault in NAMES:
        trips = [each for each in trace.events if (each.action, each.fault) == ("trip", fault)]
        by_cause: dict[_Cause, list[list[Event]]] = {}
        for spell in _spells(trips):
            study = study or _Study(scenario, trace, samples)
            if cause := study.cause(spell):
                by_cause.setdefault(cause, []).append(spell)
        for cause, spells in by_cause.items():
            assert study
            found.append(Chatter(fault, spells, study.tell(cause, spells[0]), study.swing(spells)))
    return sorted(found, key=lambda each: each.spells[0][0].time_us)


def supply_chatter(events: list[SupplyEvent]) -> dict[str, list[float]]:
    """For each reason that cuts the board's supply over and over, the times."""
    times_s: dict[str, list[float]] = {}
    for time_us, action, why in events:
        if action == "cut":
            times_s.setdefault(why, []).append(time_us / 1e6)
    return {why: times for why, times in times_s.items() if len(times) >= _LEAST_TRIPS}


def period(periods_s: ArrayLike) -> str:
    """One figure, or a range if they differ much."""
    fast_s, usual_s, slow_s = np.percentile(np.asarray(periods_s), (5, 50, 95))
    return span(usual_s) if slow_s < 1.5 * fast_s else f"{span(fast_s)} to {span(slow_s)}"


def _spells(trips: list[Event]) -> Iterator[list[Event]]:
    gaps_us = np.diff([trip.time_us for trip in trips])
    beside_us = np.pad(gaps_us, 1)
    # Beside another pause, only the gap on the far side tells the pace.
    pace_us = np.where(beside_us == 0, np.inf, beside_us)
    pauses = np.flatnonzero(gaps_us > _PAUSE * np.minimum(pace_us[:-2], pace_us[2:])) + 1
    parts = (trips[first:end] for first, end in pairwise([0, *pauses.tolist(), len(trips)]))
    for is_spell, alike in groupby(parts, key=lambda part: len(part) >= _LEAST_TRIPS):
        if is_spell:
            yield from alike
        elif len(few_at_a_time := list(chain(*alike))) >= _LEAST_TRIPS:
            yield few_at_a_time


class _Study:
    """Reads a spell's cause from what the pack and the scenario did in each of its cycles."""

    def __init__(self, scenario: Scenario, trace: Trace, samples: Samples) -> None:
        self._trace, self._samples = trace, samples
        self._switchings = sorted(
            (time_us, f"as {each} {verb}")
            for each in scenario.attachments
            for span_us in each.spans_us(scenario.duration_us)
            for time_us, verb in zip(span_us, ("starts", "stops"), strict=True)
        )

    def cause(self, spell: list[Event]) -> _Cause | None:
        """The commonest, or None if each trip has its own."""
        cycles = list(pairwise(spell))
        studied = cycles[:: len(cycles) // _MOST_CYCLES_STUDIED + 1]
        cause, count = Counter(self._cause_of_cycle(*each) for each in studied).most_common(1)[0]
        return cause if count > 1 else None

    def tell(self, cause: _Cause, spell: list[Event]) -> str:
        current_a = self._current_before(spell[len(spell) // 2].time_us)
        flow = f"with {amperes(current_a)} {'into' if current_a > 0 else 'out of'} the cell"
        text = f"It trips {cause.trip or flow}, and releases {cause.release}."
        if cause.charger_hunts:
            text += (
                " The charger sees the output, not the cell, so it leaves and re-enters its"
                " trickle as the gate moves."
            )
        return text

    def swing(self, spells: list[list[Event]]) -> tuple[float, float]:
        rows = (self._rows(spell[0].time_us, spell[-1].time_us) for spell in spells)
        output_v = np.concatenate([self._trace.output_v[each] for each in rows])
        return float(output_v.min()), float(output_v.max())

    def _cause_of_cycle(self, trip: Event, next_trip: Event) -> _Cause:
        settings, levels = self._trace.settings, levels_of(trip.fault)
        releases_us = self._trace.times_us("release", trip.fault)
        index = bisect_left(releases_us, trip.time_us)
        if index == bisect_right(releases_us, next_trip.time_us):  # the fault went with the supply
            return _Cause("", "as the board restarts", charger_hunts=False)
        release_us = releases_us[index]
        trip_delay_us = round(1e6 * levels[0].delay_s(settings)) if levels else 0
        release_delay_us = max(
            settings["release_delay_us"], settings["overcurrent_release_delay_us"]
        )
        trickling = self._samples.trickling[self._rows(trip.time_us, next_trip.time_us)]
        return _Cause(
            self._switching(next_trip.time_us, trip_delay_us, release_us),
            self._switching(release_us, release_delay_us, trip.time_us)
            or self._own_release(trip.fault, release_us),
            charger_hunts=bool(trickling.min() != trickling.max()),
        )

    def _switching(self, event_us: int, delay_us: int, since_us: int) -> str:
        """The scenario's last switching, if it came just in time to cause this event."""
        index = bisect_right(self._switchings, event_us, key=lambda each: each[0])
        time_us, text = self._switchings[index - 1] if index else (-1, "")
        return text if time_us > max(event_us - delay_us - _PROMPT_US, since_us) else ""

    def _own_release(self, fault: str, release_us: int) -> str:
        current_a = self._current_before(release_us)
        if fault == "overdischarge":
            return "as a charger lifts the cell" if current_a > 0 else "as the cell rebounds"
        if fault == "overcharge":
            return "as the cell falls back"
        if any(level.signal == "vm_v" for level in levels_of(fault)):
            return "as nothing holds VM past its level with the gate open"
        return "as the reading comes back"

    def _current_before(self, time_us: int) -> float:
        return float(self._samples.current_a[max(self._rows(time_us, time_us).start - 1, 0)])

    def _rows(self, start_us: int, end_us: int) -> slice:
        times_us = self._trace.time_us
        return slice(times_us.searchsorted(start_us), times_us.searchsorted(end_us, "right") + 1)
