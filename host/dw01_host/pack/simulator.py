"""Run a scenario against the firmware, and judge what it expected."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dw01 import schema
from dw01.board import SUPPLY_MIN_MV, WAKE_MV
from dw01.service.supply import REBOUND_MS
from dw01_host.engines import Event, Pins, open_board
from dw01_host.errors import Dw01Error
from dw01_host.trace import INSTANT_US, Trace

from . import MAX_STEPS
from .circuit import Pack
from .expectations import Verdict
from .loop import Loop
from .reader import load_scenario
from .scenario import Attachment, Scenario, Temperature

_STEPS_PER_PULSE = 4  # at the least
_SUPPLY_DIP_US = 2000  # longer than a short lasts


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    engine: str
    trace: Trace
    #: The cell's state of charge, 0 to 1, at each of the trace's samples.
    charge: NDArray
    #: When a pin crossed any of the rules' levels.
    crossings_us: list[int]

    @property
    def events(self) -> list[Event]:
        return list(self.trace.events)

    @property
    def cured(self) -> bool:
        """Whether the settings of the scenario's cure are in force, however they were given."""
        cure = self.scenario.cure
        return cure is not None and cure.choices.items() <= self.trace.settings.items()

    @property
    def verdicts(self) -> list[Verdict]:
        source = self.scenario.cure if self.scenario.cure and self.cured else self.scenario
        return [each.check(self.trace, self.charge) for each in source.expectations]

    @property
    def passed(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)

    @property
    def warnings(self) -> list[str]:
        trace, found = self.trace, []
        overdischarges = (event for event in trace.events if event.fault == "overdischarge")
        starved_us = np.diff(trace.time_us)[trace.cell_v[1:] < SUPPLY_MIN_MV / 1000].sum()
        if starved_us > _SUPPLY_DIP_US:
            found.append(
                f"The cell was under {SUPPLY_MIN_MV / 1000} V. The firmware ran on here, "
                "but a Pico that is fed from the cell does not."
            )
        if any(_sleeps_through(*pair) for pair in pairwise(overdischarges)):
            found.append(
                f"An overdischarge ended by itself after more than {REBOUND_MS // 1000} s. By then "
                "a real board has cut its own supply, and waits for a charger or for "
                f"{WAKE_MV / 1000} V."
            )
        if trace.temperature_c is not None and trace.settings["temperature"] == "off":
            found.append("The scenario sets a temperature, but the setting temperature is off.")
        return found


def _sleeps_through(trip: Event, release: Event) -> bool:
    slow = release.time_us - trip.time_us > 1000 * REBOUND_MS
    return release.action == "release" and slow and release.vm_v > 0  # a charger holds VM under 0


def simulate(
    scenario: Scenario | str | Path,
    part: str | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    cure: bool = False,
    engine: str = "host",
    max_steps: int = MAX_STEPS,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Run a file or a shipped scenario. `part` and `settings` are laid over the scenario's own.

    `progress` is called now and then with the microseconds done and their total.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    choices = scenario.choices
    if cure:
        if not scenario.cure:
            raise Dw01Error(f"{scenario.name}: has no [cure]")
        choices = schema.merge(choices, scenario.cure.choices)
    changes = ({"part": part} if part else {}) | dict(settings or {})
    resolved = schema.resolve(schema.merge(choices, changes))
    _refuse_endless_pulses(scenario, max_steps)

    pack, end_us = scenario.make_pack(resolved), scenario.duration_us
    for time_us, change in scenario.changes():
        if time_us:
            break
        change(pack)
    with open_board(engine, resolved, _pins_for_boot(pack, resolved)) as board:
        recorder = _Recorder(scenario, board.events, max_steps, progress)
        loop = Loop(board, pack, recorder.add)
        for time_us, together in groupby(scenario.changes(), key=lambda change: change[0]):
            if time_us >= end_us:
                break
            if time_us:
                loop.run_until(time_us)
                for _, change in together:
                    change(pack)
        loop.run_until(end_us)
        board.finish()

    time_us, cell_v, vm_v, current_a, temperature_c, charge = recorder.columns()
    heated = any(isinstance(each, Temperature) for each in scenario.timeline)
    trace = Trace.from_board(
        board,
        time_us,
        cell_v,
        vm_v,
        current_a,
        temperature_c if heated else None,
        title=scenario.title or Path(scenario.name).name,
        held=False,
    )
    return Simulation(scenario, engine, _with_exact_events(trace), charge, loop.crossings_us)


def _pins_for_boot(pack: Pack, settings: dict) -> Pins:
    """The resting cell, and VM as it is once the first tick has set the gates.

    An emulated Pico is still starting up, with its pins held, for a while after that tick. Between
    open gates VM floats high, and held there it would read as a short.
    """
    resting = Pins(pack.point.cell_v, pack.point.vm_v, pack.temperature_c)
    with open_board("host", settings, resting) as board:
        pack.set_outputs(board.outputs)
    return resting._replace(vm_v=pack.point.vm_v)


def _with_exact_events(trace: Trace) -> Trace:
    """Give each event the pack's voltages just before it; the pins hold those of a step's start."""
    before_us = [event.time_us - INSTANT_US for event in trace.events]
    cell_v, vm_v = (np.interp(before_us, trace.time_us, v) for v in (trace.cell_v, trace.vm_v))
    rows = zip(trace.events, cell_v.tolist(), vm_v.tolist(), strict=True)
    return replace(trace, events=[replace(event, cell_v=c, vm_v=vm) for event, c, vm in rows])


def _refuse_endless_pulses(scenario: Scenario, max_steps: int) -> None:
    attachments = (each for each in scenario.timeline if isinstance(each, Attachment))
    pulses = sum(len(each.starts_us(scenario.duration_us)) for each in attachments)
    if pulses * _STEPS_PER_PULSE > max_steps:
        raise Dw01Error(
            f"{scenario.name}: {pulses:,} pulses need more than {max_steps:,} steps; "
            "use their mean current, shorten the run or raise --max-steps"
        )


class _Recorder:
    """Keeps each step's sample, and ends a run that takes too many."""

    def __init__(
        self,
        scenario: Scenario,
        events: list[Event],
        max_steps: int,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._scenario, self._events = scenario, events
        self._max_steps, self._progress = max_steps, progress
        self._values = array("d")
        self._steps = 0

    def add(self, time_us: int, pack: Pack) -> None:
        self._values.extend((time_us, *pack.point, pack.temperature_c, pack.state.charge))
        self._steps += 1
        if self._progress and self._steps % 64 == 0:
            self._progress(time_us, self._scenario.duration_us)
        if self._steps > self._max_steps:
            raise Dw01Error(self._refusal(time_us))

    def columns(self) -> NDArray:
        return np.array(self._values).reshape(self._steps, -1).T

    def _refusal(self, time_us: int) -> str:
        trips = [event for event in self._events if event.action == "trip"]
        chatter = ""
        if len(trips) > 1:
            chatter = (
                f", after {len(trips):,} trips since {trips[0].time_s:.6g} s"
                f" (the last is {trips[-1].fault})"
            )
        return (
            f"{self._scenario.name}: {self._max_steps:,} steps reached only {time_us / 1e6:.6g} s "
            f"of {self._scenario.duration_us / 1e6:.6g} s{chatter}; "
            "shorten the run or raise --max-steps"
        )
