"""What a protector saw and did over a stretch of time: the input of every picture."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dw01.interface.explain import SENSOR_WORDS
from dw01.interrupt.tuning import Tuning
from dw01_host.engines import Board, Edge, Event, front_end

from .levels import OVER, Level, levels_of

#: A jump is two samples at one time; this much beside it lies on one side only.
INSTANT_US = 0.125
SIGNALS = ("cell_v", "vm_v", "current_a", "temperature_c")


class Cause(NamedTuple):
    """Why a fault tripped, and how long after its level was crossed, where the samples tell."""

    text: str
    delay_us: int | None = None


@dataclass(frozen=True)
class Trace:
    """Samples in rising time, with the gates' edges and the events on the same clock.

    Charge current is positive. Without `edges`, the gates start on and follow the events.
    """

    time_us: NDArray
    cell_v: NDArray
    vm_v: NDArray
    settings: dict
    events: Sequence[Event] = ()
    edges: Sequence[Edge] = ()
    current_a: NDArray | None = None
    temperature_c: NDArray | None = None
    title: str = ""
    #: A sample holds until the next. Otherwise a straight line joins them.
    held: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_us", np.asarray(self.time_us, np.int64))
        if not len(self.time_us):
            raise ValueError("a trace needs at least one sample")
        for name in SIGNALS:
            if getattr(self, name) is not None:
                values = np.asarray(getattr(self, name), float)
                object.__setattr__(self, name, np.broadcast_to(values, self.time_us.shape))

    @classmethod
    def from_board(
        cls,
        board: Board,
        time_us: ArrayLike,
        cell_v: ArrayLike,
        vm_v: ArrayLike,
        current_a: ArrayLike | None = None,
        temperature_c: ArrayLike | None = None,
        title: str = "",
        held: bool = True,
    ) -> Trace:
        """The board's settings, edges and events, beside the samples that it was given."""
        return cls(
            np.asarray(time_us),
            np.asarray(cell_v),
            np.asarray(vm_v),
            board.settings,
            tuple(board.events),
            tuple(board.edges),
            None if current_a is None else np.asarray(current_a),
            None if temperature_c is None else np.asarray(temperature_c),
            title,
            held,
        )

    @cached_property
    def output_v(self) -> NDArray:
        """What the pack's terminals give."""
        return self.cell_v - self.vm_v

    @property
    def span_us(self) -> tuple[int, int]:
        """From the first sample or event to the last."""
        times = [self.time_us[0], self.time_us[-1], *self._event_times_us]
        return int(min(times)), int(max(times))

    def output(self, name: str) -> tuple[NDArray, NDArray]:
        """The times at which a field of `Outputs` changed, from the start on, and its values."""
        if name not in self._outputs:
            self._outputs[name] = self._find_output(name)
        return self._outputs[name]

    def times_us(self, action: str, fault: str) -> list[int]:
        """Of these events, in order. The fault may be "any"."""
        return self._times_by_kind_us.get((action, fault), [])

    def _find_output(self, name: str) -> tuple[NDArray, NDArray]:
        if self.edges:
            first = False
            changes = [(edge.time_us, getattr(edge.outputs, name)) for edge in self.edges]
        else:
            first = name.endswith("_on")
            changes = [(event.time_us, getattr(event, name, False)) for event in self.events]
        start_us = self.span_us[0]
        by_time = {start_us: first} | {max(time_us, start_us): on for time_us, on in changes}
        times, values = np.array(list(by_time)), np.array(list(by_time.values()), bool)
        changed = np.append(True, values[1:] != values[:-1])
        return times[changed], values[changed]

    def cause(self, trip: Event) -> Cause:
        """In what the firmware read, where the event tells that."""
        levels = levels_of(trip.fault)
        if not levels:
            words = SENSOR_WORDS.get(trip.sensor_cause, "a reading that cannot be trusted")
            return Cause(words + (f" ({readings(trip)})" if trip.sensor_cause == "vm_line" else ""))
        if levels[0].signal != "temperature_c":
            return self._voltage_cause(trip, levels[0])
        highest, lowest = (self.settings[each.key] for each in levels)
        text = f"outside {lowest} to {highest} °C"
        if self.temperature_c is None:
            return Cause(text)
        return Cause(f"{self.temperature_c[self._index_before(trip.time_us)]:.0f} °C, {text}")

    def _voltage_cause(self, trip: Event, level: Level) -> Cause:
        level_v, delay_us = level.value(self.settings), self._time_past_level_us(trip, level)
        past = f"{'over' if level.side == OVER else 'under'} {level_v:.3f} V"
        cell_v, vm_v = _read_v(trip)
        if level.signal == "cell_v":
            return Cause(f"cell {cell_v:.3f} V, {past}", delay_us)
        # Chopped current trips by its mean, and then its last pulse is not the delay.
        if delay_us is not None and delay_us < 1e6 * level.delay_s(self.settings) / 2:
            delay_us = None
        if not trip.cause_is_at_least:
            return Cause(f"VM {vm_v:.3f} V, {past}", delay_us)
        # The guard only compares, so the firmware does not learn how far past it was.
        is_borne_out = level.side * (trip.vm_v - level_v) > 0
        return Cause(f"VM {past}" + is_borne_out * f" ({trip.vm_v:.3f} V at the pin)", delay_us)

    def _time_past_level_us(self, trip: Event, level: Level) -> int | None:
        signal, level_mv = level.signal, self.settings[level.key]
        # On a slow ramp one ADC step takes seconds, so the samples are read as the board does.
        scale = self._tuning.cell if signal == "cell_v" else self._tuning.vm
        to_counts = front_end.cell_counts if signal == "cell_v" else front_end.vm_counts
        values, sign = getattr(self, signal), level.side
        last = index = self._index_before(trip.time_us)
        since_us = int(self.time_us[0])
        for earlier in range(bisect_left(self._event_times_us, trip.time_us) - 1, -1, -1):
            event = self.events[earlier]
            # An open gate moves VM, so its time past a level counts from the last release.
            if event.action == "release" and (signal == "vm_v" or event.fault == trip.fault):
                since_us = event.time_us
                break
        while index >= 0 and sign * (scale.to_mv(to_counts(values[index])) - level_mv) > 0:
            if self.time_us[index] <= since_us:
                return trip.time_us - since_us
            index -= 1
        return trip.time_us - int(self.time_us[index + 1]) if index < last else None

    def _index_before(self, time_us: int) -> int:
        return max(int(np.searchsorted(self.time_us, time_us)) - 1, 0)

    @cached_property
    def _outputs(self) -> dict[str, tuple[NDArray, NDArray]]:
        return {}

    @cached_property
    def _times_by_kind_us(self) -> dict[tuple[str, str], list[int]]:
        found: dict[tuple[str, str], list[int]] = {}
        for event in sorted(self.events, key=lambda each: each.time_us):
            for fault in (event.fault, "any"):
                found.setdefault((event.action, fault), []).append(event.time_us)
        return found

    @cached_property
    def _event_times_us(self) -> list[int]:
        return [event.time_us for event in self.events]

    @cached_property
    def _tuning(self) -> Tuning:
        return Tuning(self.settings)


def readings(event: Event) -> str:
    cell_v, vm_v = _read_v(event)
    return f"cell {cell_v:z.3f} V, VM {vm_v:z.3f} V"


def _read_v(event: Event) -> tuple[float, float]:
    if event.read_cell_v is None or event.read_vm_v is None:
        return event.cell_v, event.vm_v
    return event.read_cell_v, event.read_vm_v


def outline(time_us: NDArray, columns: Sequence[NDArray], buckets: int = 2000) -> NDArray:
    """The indices of the rows that draw the same picture, `buckets` wide, as all the rows do.

    Each stretch of time keeps its first and last row and each column's extremes, so that a spike
    of one row survives.
    """
    count = len(time_us)
    if count <= 4 * buckets:
        return np.arange(count)
    starts = np.unique(np.searchsorted(time_us, np.linspace(time_us[0], time_us[-1], buckets)))
    ends = np.append(starts[1:], count)
    kept = [starts, ends - 1]
    for column in columns:
        for pick in (np.argmin, np.argmax):
            kept.append(
                np.array([a + pick(column[a:b]) for a, b in zip(starts, ends, strict=True)])
            )
    return np.unique(np.concatenate(kept))
