"""One short scenario for each fault, sized to the settings, so that any part meets each level."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dw01 import schema
from dw01_host.engines import Event
from dw01_host.trace import readings

from .cell import Cell, CellState
from .devices import Charger, CurrentLoad, Device, Short
from .scenario import Attachment, Change, OpenWire, Scenario, Temperature, Timed
from .simulator import Simulation, simulate

_START_US = 10_000
_RAMP_V = 0.05  # what the small cell gains or loses in one beat
_TOP_V = 5.0


class Story(NamedTuple):
    fault: str
    cause: str
    remedy: str
    scenario: Scenario


@dataclass(frozen=True)
class _CellSwap:
    at_us: int
    volts: float

    def changes(self, end_us: int) -> Iterator[Change]:
        yield self.at_us, lambda pack: pack.set_cell_state(CellState(self.volts / _TOP_V))


@dataclass(frozen=True)
class Visit:
    """What a story's fault did. `moments` has its trip and its release, where they happened."""

    story: Story
    moments: list[dict[str, Any]]

    @property
    def complete(self) -> bool:
        return [moment["action"] for moment in self.moments] == ["trip", "release"]


def visit(story: Story, choices: dict, engine: str) -> Visit:
    run = simulate(story.scenario, settings=choices, engine=engine)
    events = (event for event in run.events if event.fault == story.fault)
    return Visit(story, [_moment(run, event) for event in events])


def _moment(run: Simulation, event: Event) -> dict[str, Any]:
    why, delay_us = readings(event), None
    if event.action == "trip":
        why, delay_us = run.trace.cause(event)
    elif run.trace.temperature_c is not None:
        why = f"{run.trace.temperature_c[-1]:.0f} °C"
    if delay_us is None:
        crossing = max(bisect_left(run.crossings_us, event.time_us) - 1, 0)
        delay_us = event.time_us - run.crossings_us[crossing]
    return event.as_json() | {"why": why, "delay_s": delay_us / 1e6}


def stories(choices: dict) -> list[Story]:
    """A fault that needs a setting gets it, unless `choices` rule that out."""
    writer = _Writer(schema.resolve(choices))
    found = [*writer.voltage_faults(), *writer.current_faults(), *writer.further_faults()]
    return [story for story in found if _allows(choices, story.scenario.choices)]


def _allows(choices: dict, needed: dict) -> bool:
    try:
        return needed.items() <= schema.resolve(needed | choices).items()
    except schema.SettingsError:
        return False


class _Writer:
    def __init__(self, settings: dict) -> None:
        self._settings = settings
        self._fet_ohm = settings["fet_mohm"] / 1000
        self._healthy_v = (self._v("overdischarge_release") + self._v("overcharge_release")) / 2
        gentle_v = 0.4 * min(self._v("overcurrent"), -self._v("charge_overcurrent"), 0.15)
        self._gentle_a = gentle_v / self._fet_ohm
        self._cell = Cell(
            ((0, 0), (1, _TOP_V)),
            capacity_ah=1000 * self._gentle_a,
            resistance_ohm=self._fet_ohm / 20,
            relaxation_ohm=0,
            surface_lead_s=0,
        )
        self._release_us = 5000 + max(
            settings["release_delay_us"], settings["overcurrent_release_delay_us"]
        )

    def voltage_faults(self) -> Iterator[Story]:
        load, high_v, low_v = (
            CurrentLoad(self._gentle_a),
            self._v("overcharge"),
            self._v("overdischarge"),
        )
        charger = Charger(self._gentle_a, high_v + 1, trickle_below_v=0)
        yield Story(
            "overcharge",
            "A faulty charger does not stop.",
            "A load takes its place.",
            self._ramp("overcharge", high_v - _RAMP_V, charger, load, beats_back=2),
        )
        to_release_v = self._v("overdischarge_release") - low_v
        yield Story(
            "overdischarge",
            "A load empties the cell.",
            "A charger takes its place.",
            self._ramp("overdischarge", low_v + _RAMP_V, load, charger, 2 + to_release_v / _RAMP_V),
        )

    def current_faults(self) -> Iterator[Story]:
        settings, level_v = self._settings, self._v("overcurrent")
        load_a = min(1.5 * level_v, (level_v + self._v("short")) / 2) / self._fet_ohm
        yield Story(
            "discharge_overcurrent",
            f"A load draws {load_a:.3g} A.",
            "It is unplugged.",
            self._plug(CurrentLoad(load_a), 1000 * settings["overcurrent_delay_ms"]),
        )
        yield Story(
            "short_circuit",
            "The output is shorted.",
            "The short is removed.",
            self._plug(Short(self._fet_ohm / 10), settings["short_delay_us"]),
        )
        charge_a = (0.1 - self._v("charge_overcurrent")) / self._fet_ohm
        charger = Charger(charge_a, 12, trickle_below_v=0)
        yield Story(
            "charge_overcurrent",
            f"A charger forces {charge_a:.3g} A.",
            "It is unplugged.",
            self._plug(charger, 1000 * settings["charge_overcurrent_delay_ms"]),
        )

    def further_faults(self) -> Iterator[Story]:
        settings = self._settings
        dead_v, back_us = self._v("zero_volt_inhibit") / 2, _START_US + self._release_us
        swaps = (_CellSwap(_START_US, dead_v), _CellSwap(back_us, self._healthy_v))
        yield Story(
            "zero_volt_inhibit",
            "The cell is dead.",
            "A healthy one takes its place.",
            self._scenario(back_us + self._release_us, *swaps, zero_volt_charge="inhibit"),
        )
        mild_c = (settings["charge_min_c"] + settings["charge_max_c"]) / 2
        beat_us = 1000 * settings["temperature_delay_ms"] + 50_000
        for fault, cause, remedy, degrees in (
            ("charge", "The cell is too cold.", "It warms up.", settings["charge_min_c"] - 5),
            ("discharge", "The cell is too hot.", "It cools.", settings["discharge_max_c"] + 5),
        ):
            steps = ((0, mild_c), (_START_US, degrees), (_START_US + beat_us, mild_c))
            timeline = (Temperature(at_us, value, value) for at_us, value in steps)
            scenario = self._scenario(_START_US + 2 * beat_us, *timeline, temperature="on")
            yield Story(f"{fault}_temperature", cause, remedy, scenario)
        yield Story(
            "sensor",
            "The cell's sense wire breaks.",
            "It is mended.",
            self._scenario(100_000, OpenWire("cell", _START_US, 2 * _START_US)),
        )

    def _v(self, level: str) -> float:
        return self._settings[level + "_mv"] / 1000

    def _ramp(
        self, fault: str, start_v: float, there: Device, back: Device, beats_back: float
    ) -> Scenario:
        """A cell so small that it reaches the level in one beat, and trips within the next."""
        beat_us = max(1000 * self._settings[fault + "_delay_ms"], self._release_us)
        turn_us = _START_US + 3 * beat_us
        scenario = self._scenario(
            turn_us + round(beats_back * beat_us) + self._release_us,
            Attachment(there, _START_US, turn_us),
            Attachment(back, turn_us),
        )
        capacity_ah = self._gentle_a * beat_us / 3600e6 * _TOP_V / _RAMP_V
        cell = replace(self._cell, capacity_ah=capacity_ah)
        return replace(scenario, cell=cell, charge=start_v / _TOP_V)

    def _plug(self, device: Device, delay_us: int) -> Scenario:
        until_us = _START_US + delay_us + 5000
        return self._scenario(until_us + self._release_us, Attachment(device, _START_US, until_us))

    def _scenario(self, duration_us: int, *timeline: Timed, **choices: str) -> Scenario:
        if self._settings["first_connect"] == "wait":  # a touch of a charger starts the pack
            touch = Charger(self._gentle_a / 100, _TOP_V, trickle_below_v=0)
            timeline = (Attachment(touch, 0, _START_US // 2), *timeline)
        charge = self._healthy_v / _TOP_V
        return Scenario("demo", duration_us, timeline, self._cell, charge, choices=choices)
