"""Keeps each step's sample, and bounds the work of a run."""

from array import array
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dw01_host.engines import Event
from dw01_host.errors import Dw01Error

from .circuit import Pack
from .scenario import Attachment, OpenWire, Scenario

_STEPS_PER_PULSE = 4  # at the least
_DEVICES_PER_STEP = 32  # each such group makes a step count once more
_STEPS_PER_REPORT = 64


class Samples(NamedTuple):
    time_us: NDArray
    cell_v: NDArray
    vm_v: NDArray
    current_a: NDArray
    temperature_c: NDArray
    charge: NDArray
    discharge_on: NDArray
    charge_on: NDArray
    #: How many chargers are held to their trickle.
    trickling: NDArray


def refuse_endless_switching(scenario: Scenario, max_steps: int) -> None:
    end_us = scenario.duration_us
    switched = [each for each in scenario.timeline if isinstance(each, Attachment | OpenWire)]
    starts_us = sorted(each.at_us for each in switched)
    stops_us = sorted(each.until_us or end_us for each in switched)
    pulses = [len(e.starts_us(end_us)) if isinstance(e, Attachment) else 1 for e in switched]
    at_once = [bisect_right(starts_us, e.at_us) - bisect_right(stops_us, e.at_us) for e in switched]
    steps = sum(count * _weight(crowd) for count, crowd in zip(pulses, at_once, strict=True))
    if _STEPS_PER_PULSE * sum(pulses) > max_steps:
        raise Dw01Error(
            f"{scenario.name}: {sum(pulses):,} pulses need more than {max_steps:,} steps; "
            "use their mean current, shorten the run or raise --max-steps"
        )
    if _STEPS_PER_PULSE * steps > max_steps:
        raise Dw01Error(
            f"{scenario.name}: {max(at_once):,} loads, chargers or open wires at once need more "
            f"than {max_steps:,} steps; add them up into fewer, or raise --max-steps"
        )


def _weight(devices: int) -> int:
    return 1 + devices // _DEVICES_PER_STEP


class Recorder:
    def __init__(
        self,
        scenario: Scenario,
        events: list[Event],
        max_steps: int,
        report: Callable[[int, list[Event]], None],
    ) -> None:
        """`report` is given the time and the events so far, now and then and after each event."""
        self._scenario, self._events = scenario, events
        self._max_steps, self._report = max_steps, report
        self._values = array("d")
        self._steps = self._reported_steps = self._reported_events = 0

    def add(self, time_us: int, pack: Pack) -> None:
        self._values.extend((time_us, *pack.point, pack.temperature_c, pack.state.charge))
        self._values.extend((*pack.outputs[:2], len(pack.trickling())))
        self._steps += _weight(len(pack.devices) + len(pack.open_wires))
        is_due = self._steps - self._reported_steps >= _STEPS_PER_REPORT
        if is_due or len(self._events) > self._reported_events:
            self._reported_steps, self._reported_events = self._steps, len(self._events)
            self._report(time_us, self._events)
        if self._steps > self._max_steps:
            raise Dw01Error(self._refusal(time_us, len(pack.devices)))

    def samples(self) -> Samples:
        return Samples(*np.array(self._values).reshape(-1, len(Samples._fields)).T)

    def _refusal(self, time_us: int, devices: int) -> str:
        trips = [event for event in self._events if event.action == "trip"]
        why = f", with {devices:,} devices at once" if _weight(devices) > 1 else ""
        if len(trips) > 1:
            why += (
                f", after {len(trips):,} trips since {trips[0].time_s:.6g} s"
                f" (the last is {trips[-1].fault})"
            )
        return (
            f"{self._scenario.name}: {self._max_steps:,} steps reached only {time_us / 1e6:.6g} s "
            f"of {self._scenario.duration_us / 1e6:.6g} s{why}; "
            "shorten the run or raise --max-steps"
        )
