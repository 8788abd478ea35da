"""Run a scenario against the firmware, and judge what it expected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dw01 import ratings, schema
from dw01.board import SUPPLY_MIN_MV, WAKE_MV
from dw01.interface.explain import why_fast
from dw01.service.supply import REBOUND_MS
from dw01_host.engines import Event, Pins, open_board
from dw01_host.errors import Dw01Error
from dw01_host.trace import INSTANT_US, Trace, remedy

from . import MAX_STEPS
from .chatter import Chatter, find_chatter
from .circuit import Pack
from .ending import Ending, ending_of
from .expectations import Verdict
from .loop import Loop
from .powered import PoweredLoop, open_powered_board
from .reader import load_scenario
from .recorder import Recorder, Samples, refuse_endless_switching
from .scenario import Scenario, Temperature
from .supply import SupplyRecord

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
    samples: Samples | None = None
    ending: Ending = field(default_factory=Ending)
    max_steps: int = MAX_STEPS
    #: If the scenario feeds the board from the cell.
    supply: SupplyRecord | None = None

    @property
    def events(self) -> list[Event]:
        return list(self.trace.events)

    @property
    def cured(self) -> bool:
        """Whether the settings of the scenario's cure are in force, however they were given."""
        cure = self.scenario.cure
        return cure is not None and cure.choices.items() <= self.trace.settings.items()

    @cached_property
    def chatter(self) -> list[Chatter]:
        return find_chatter(self.scenario, self.trace, self.samples) if self.samples else []

    def remedies(self, budget_s: float = remedy.BUDGET_S) -> list[remedy.Advice]:
        """What would let each current trip pass. It runs the scenario again, many times."""

        def run(settings: dict, watch: remedy.Watch) -> None:
            _run(self.scenario, settings, "host", self.max_steps, lambda _, events: watch(events))

        return remedy.advise(self.trace.settings, self.trace.events, run, budget_s)

    @cached_property
    def verdicts(self) -> list[Verdict]:
        source = self.scenario.cure if self.scenario.cure and self.cured else self.scenario
        return [each.check(self.trace, self.charge) for each in source.expectations]

    @property
    def passed(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)

    @property
    def warnings(self) -> list[str]:
        trace = self.trace
        found = [] if self.supply else self._supply_warnings()
        if self.supply and (why := why_fast(trace.settings)):
            found.append(f"The Pico stays at full speed: {why}.")
        if trace.temperature_c is not None and trace.settings["temperature"] == "off":
            found.append("The scenario sets a temperature, but the setting temperature is off.")
        return found + [f"{line}." for line in ratings.warnings(trace.settings)]

    def _supply_warnings(self) -> list[str]:
        """Where leaving out the board's supply has changed the outcome."""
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
        if trace.settings["standby"] == "on":
            found.append("The setting standby is on, but the board's supply is not simulated.")
        return [f"{text} Add [board] to simulate that." for text in found]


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
    refuse_endless_switching(scenario, max_steps)
    if scenario.board and engine != "host":
        raise Dw01Error(f"{scenario.name}: [board] runs with --on host only")

    def report(time_us: int, _events: list[Event]) -> None:
        if progress:
            progress(time_us, scenario.duration_us)

    return _run(scenario, resolved, engine, max_steps, report)


def _run(
    scenario: Scenario,
    resolved: dict,
    engine: str,
    max_steps: int,
    report: Callable[[int, list[Event]], None],
) -> Simulation:
    pack, end_us = scenario.make_pack(resolved), scenario.duration_us
    for time_us, change in scenario.changes():
        if time_us:
            break
        change(pack)
    supply, pins = scenario.board, _pins_for_boot(pack, resolved)
    with (
        open_powered_board(supply, resolved, pins) if supply else open_board(engine, resolved, pins)
    ) as board:
        recorder = Recorder(scenario, board.events, max_steps, report)
        powered = PoweredLoop(board, pack, recorder.add, supply) if supply else None
        loop = powered or Loop(board, pack, recorder.add)
        for time_us, together in groupby(scenario.changes(), key=lambda change: change[0]):
            if time_us >= end_us:
                break
            if time_us:
                loop.run_until(time_us)
                for _, change in together:
                    change(pack)
        loop.run_until(end_us)
        board.finish()
        report(end_us, board.events)
        record = powered.record() if powered else None
        ending = ending_of(board, pack, record)

    samples = recorder.samples()
    heated = any(isinstance(each, Temperature) for each in scenario.timeline)
    trace = Trace.from_board(
        board,
        samples.time_us,
        samples.cell_v,
        samples.vm_v,
        samples.current_a,
        samples.temperature_c if heated else None,
        title=scenario.title or Path(scenario.name).name,
        held=False,
    )
    trace = _with_exact_events(trace)
    return Simulation(
        scenario,
        engine,
        trace,
        samples.charge,
        loop.crossings_us,
        samples,
        ending,
        max_steps,
        record,
    )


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
