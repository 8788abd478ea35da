"""A virtual protection board: set its pins, move its clock, read its gates and events."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

from dw01 import rules
from dw01.interface import explain
from dw01.interrupt.ring import AT_LEAST
from dw01.interrupt.scale import thermistor_dc
from dw01.interrupt.tuning import TICK_US, Tuning
from dw01.log import SENSOR_CAUSES

from . import front_end, mock

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Pins(NamedTuple):
    """What the protector's inputs see."""

    cell_v: float
    vm_v: float = 0.0
    temperature_c: float = 25.0
    test_pin: bool = False


class Outputs(NamedTuple):
    discharge_on: bool = False
    charge_on: bool = False
    pull_up: bool = False
    pull_down: bool = False
    power_off: bool = False

    @classmethod
    def from_bits(cls, bits: int) -> Outputs:
        """From the bits that `engines.mock` names, which are in the order of these fields."""
        return cls(*(bool(bits >> index & 1) for index in range(len(cls._fields))))


class Edge(NamedTuple):
    """The outputs changed to these, while the inputs were these."""

    time_us: int
    outputs: Outputs
    pins: Pins


@dataclass(frozen=True)
class Event:
    """A trip or release. A trip by the guard has the time at which its gate opened."""

    time_us: int
    action: str
    fault: str
    cell_v: float
    vm_v: float
    charge_on: bool
    discharge_on: bool
    #: What the firmware read. For a current trip VM is its cause, or a level that it was at least.
    read_cell_v: float | None = field(default=None, compare=False)
    read_vm_v: float | None = field(default=None, compare=False)
    cause_is_at_least: bool = field(default=False, compare=False)
    #: For the `sensor` fault, one of `dw01.log.SENSOR_CAUSES`.
    sensor_cause: str | None = field(default=None, compare=False)

    @property
    def time_s(self) -> float:
        return self.time_us / 1e6

    def as_json(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s,
            "action": self.action,
            "fault": self.fault,
            "cell_v": round(self.cell_v, 6),
            "vm_v": round(self.vm_v, 6) + 0.0,  # never "-0.0"
            "charge_on": self.charge_on,
            "discharge_on": self.discharge_on,
        }


class Backend(Protocol):
    """What an engine provides. Time is whole microseconds from the firmware's first tick."""

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        """Change the inputs now. It is called once before `boot`."""

    def boot(self, settings: dict, calibration: dict | None = None) -> None:
        """Power up with resolved settings, and run through the first tick."""

    def run_until(self, until_us: int, stop_at_edge: bool = False, skip: bool = True) -> tuple:
        """Run, and return (time_us, quiet, edges, events) since the last call.

        An edge is (time_us, the output bits of `engines.mock`). An event is (its tick's time_us,
        fault index, tripped, gate bits, cell_mv, vm_mv, sensor cause). Quiet means that, with these
        inputs, no later tick would change anything; `skip` leaves out ticks that change nothing.
        """

    def causes(self) -> tuple:
        """The rules' faults and back-off, and the sensor fault's cause."""

    def close(self) -> None: ...


class Board:
    """The firmware running on one engine. Make it with `open_board`, and close it after use."""

    def __init__(
        self, backend: Backend, settings: dict, pins: Pins, calibration: dict | None = None
    ) -> None:
        self.backend = backend
        self.settings = settings
        self.tuning = Tuning(settings, calibration)
        self.now_us = 0
        self.outputs = Outputs()
        self.edges: list[Edge] = []
        self.events: list[Event] = []
        #: With the present inputs, nothing more will ever happen.
        self.quiet = False
        #: For callers to note the bands in which the board was quiet. Any change empties it.
        self.harmless_bands: set[int] = set()
        self._counts: tuple[int, int, int, bool] | None = None
        self._opened: dict[int, Edge] = {}
        self._recent_pins: deque[tuple[int, Pins]] = deque(maxlen=TICK_US)
        self.set_pins(pins)
        backend.boot(settings, calibration)
        self.run_until(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.backend.close()

    def set_pins(self, pins: Pins) -> None:
        """Change the inputs now, through an ideal front end. They hold until the next change."""
        self._set(
            pins,
            front_end.cell_counts(pins.cell_v),
            front_end.vm_counts(pins.vm_v),
            front_end.thermistor_counts(pins.temperature_c),
        )

    def set_counts(self, cell: int, vm: int, thermistor: int | None = None) -> None:
        """Change the ADC's raw readings now: for another front end, noise or a broken line."""
        if thermistor is None:
            thermistor = front_end.thermistor_counts(self.pins.temperature_c)
        pins = Pins(*front_end.volts(cell, vm), thermistor_dc(thermistor) / 10, self.pins.test_pin)
        self._set(pins, cell, vm, thermistor)

    def run_until(self, until_us: int, *, stop_at_edge: bool = False, skip: bool = True) -> None:
        """Run to `until_us` after power-up, or with `stop_at_edge` until an output changes.

        Quiet time is skipped, which gives the same events as `skip=False` does.
        """
        self.now_us, self.quiet, edges, events = self.backend.run_until(
            until_us, stop_at_edge, skip
        )
        happenings = [(edge[0], 0, edge) for edge in edges] + [
            (event[0], 1, event) for event in events
        ]
        for _, is_event, happening in sorted(happenings, key=lambda each: each[:2]):
            (self._add_event if is_event else self._add_edge)(*happening)
        if happenings:
            self.harmless_bands.clear()

    def run_for(self, duration_us: int, *, stop_at_edge: bool = False, skip: bool = True) -> None:
        self.run_until(self.now_us + duration_us, stop_at_edge=stop_at_edge, skip=skip)

    def finish(self) -> None:
        """End the run now, counting a trip of the guard that no tick has seen yet."""
        end_us = self.now_us
        if not self.quiet:
            self.run_for(2 * TICK_US)
        self.events = [event for event in self.events if event.time_us <= end_us]
        self.edges = [edge for edge in self.edges if edge.time_us <= end_us]

    def reasons(self) -> dict[str, list[str]]:
        """For "discharge" and "charge", why that gate is open, in the words of `dw01 status`."""
        faults, backoff_us, sensor_cause = self.backend.causes()
        state = rules.Rules(self.tuning.limits, faults, resumed=True)
        state.backoff_us = backoff_us
        gates = {"discharge": self.outputs.discharge_on, "charge": self.outputs.charge_on}
        return {
            gate: [] if on else explain.why_open(state, gate == "charge", sensor_cause, "stopped")
            for gate, on in gates.items()
        }

    def bands(self, cell_v: ArrayLike, vm_v: ArrayLike, temperature_c: ArrayLike = 25.0) -> NDArray:
        """One integer for each row, equal for rows that no rule can tell apart."""
        return self._bands.of_arrays(cell_v, vm_v, temperature_c)

    @cached_property
    def _bands(self) -> front_end.Bands:
        return front_end.Bands(self.tuning)

    def _set(self, pins: Pins, cell: int, vm: int, thermistor: int) -> None:
        self.pins = pins
        self._recent_pins.append((self.now_us, pins))
        counts = (cell, vm, thermistor, pins.test_pin)
        if counts != self._counts:
            self._counts, self.quiet = counts, False
            self.backend.set_counts(*counts)

    def _add_edge(self, time_us: int, bits: int) -> None:
        edge = Edge(time_us, Outputs.from_bits(bits), self.pins)
        for gate, was_on in (
            (mock.DISCHARGE_ON, self.outputs.discharge_on),
            (mock.CHARGE_ON, self.outputs.charge_on),
        ):
            if bits & gate:
                self._opened.pop(gate, None)
            elif was_on:
                self._opened[gate] = edge
        self.outputs = edge.outputs
        self.edges.append(edge)

    def _add_event(
        self,
        time_us: int,
        fault_index: int,
        tripped: int,
        gates: int,
        cell_mv: int | None = None,
        vm_mv: int | None = None,
        cause: int = 0,
    ) -> None:
        fault = 1 << fault_index
        # A Pico tells of an event after its gate has moved, and the pins may have followed by then.
        earlier = (pins for since_us, pins in reversed(self._recent_pins) if since_us < time_us)
        pins = next(earlier, self.pins)
        if tripped and fault & rules.CURRENT_FAULTS:
            gate = mock.DISCHARGE_ON if fault & rules.LOAD_FAULTS else mock.CHARGE_ON
            if gate in self._opened:
                time_us, _, pins = self._opened[gate]
        self.events.append(
            Event(
                time_us,
                "trip" if tripped else "release",
                rules.NAMES[fault_index],
                pins.cell_v,
                pins.vm_v,
                charge_on=bool(gates & mock.CHARGE_ON),
                discharge_on=bool(gates & mock.DISCHARGE_ON),
                read_cell_v=None if cell_mv is None else cell_mv / 1000,
                read_vm_v=None if vm_mv is None else vm_mv / 1000,
                cause_is_at_least=bool(gates & AT_LEAST),
                sensor_cause=SENSOR_CAUSES[cause] if fault == rules.SENSOR else None,
            )
        )
