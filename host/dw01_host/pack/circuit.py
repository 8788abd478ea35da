"""The pack: a cell, two FETs with their body diodes, the VM pulls, and whatever is attached.

The cell's negative terminal is 0 V and the pack's is VM, so a device sees cell − VM.
"""

from collections.abc import Hashable
from math import exp, log
from typing import NamedTuple

from dw01_host.engines import Outputs

from .cell import Cell, CellState
from .devices import Device

_PULL_UP_OHM, _PULL_DOWN_OHM = 150e3, 15e3  # the board's
# The board's VM input is a weak source, to which VM floats when nothing else holds it.
_SENSE_V, _SENSE_OHM = 2.4, 2.5e6
_ZERO_VOLT_DROP_V, _ZERO_VOLT_OHM = 0.6, 223  # the path that charges a cell too low for the Pico
_DIODE_SLOPE_V = 0.029  # 0.4 V from 1 µA to 1 A
_DIODE_MOST_A = 1e6
_LOWEST_V, _HIGHEST_V = -40.0, 20.0
_SOLVED_V = 1e-8

# The most that one step may change.
_STEP_V, _STEP_A, _STEP_SHARE, _STEP_CHARGE = 0.004, 0.002, 0.02, 0.004


class Point(NamedTuple):
    """Current is positive into the cell."""

    cell_v: float
    vm_v: float
    current_a: float

    @property
    def output_v(self) -> float:
        return self.cell_v - self.vm_v


class Step(NamedTuple):
    """Where the pack will be after `duration_us`, if nothing switches."""

    duration_us: int
    point: Point
    junction_v: float


class Pack:
    """Set the gates, attach devices, advance time, and read `point`. The gates start open.

    >>> pack = Pack(Cell(), charge=0.5)
    >>> pack.set_outputs(Outputs(discharge_on=True, charge_on=True))
    >>> pack.attach("lamp", CurrentLoad(2.0))
    >>> pack.advance(1_000_000)
    >>> round(pack.point.vm_v, 3)
    0.1
    """

    def __init__(
        self,
        cell: Cell,
        charge: float = 0.5,
        fet_ohm: float = 0.05,
        diode_v: float = 0.7,
        drain_a: float = 0.0,
    ) -> None:
        """`fet_ohm` is both FETs, `diode_v` the drop at 1 A, `drain_a` the board's own draw."""
        self.cell, self.state = cell, CellState(charge)
        self.fet_ohm, self.drain_a = fet_ohm, drain_a
        self.outputs = Outputs()
        #: Only the board reacts to these two: see `loop`.
        self.temperature_c = 25.0
        self.open_wires: list[str] = []
        #: `powered` sets these three. The last is the (volts, ohms) that VM floats to in standby.
        self._standing_a = 0.0
        self.charges_at_0v = False
        self.load_sense: tuple[float, float] | None = None
        self.devices: dict[Hashable, Device] = {}
        self._device_states: dict[Hashable, float] = {}
        self._saturation_a = exp(-diode_v / _DIODE_SLOPE_V)
        self._diode_most_v = diode_v + _DIODE_SLOPE_V * log(_DIODE_MOST_A)
        self._next_us = 1000
        self._settle()

    def set_outputs(self, outputs: Outputs) -> None:
        if outputs != self.outputs:
            self.outputs = outputs
            self._settle()

    def set_board(self, standing_a: float, charges_at_0v: bool) -> None:
        """What is drawn from the cell even with the supply cut, and whether 0 V charging is on."""
        self._standing_a, self.charges_at_0v = standing_a, charges_at_0v
        self._settle()

    def attach(self, name: Hashable, device: Device) -> None:
        """Attach a device in its first state, in place of any other of that name."""
        self.devices[name] = device
        self._device_states[name] = device.first_state(self.point.cell_v)
        self._settle()

    def detach(self, name: Hashable) -> None:
        if self.devices.pop(name, None):
            del self._device_states[name]
            self._settle()

    def set_cell_state(self, state: CellState) -> None:
        self.state = state
        self._settle()

    def draw_a(self, name: Hashable) -> float:
        """What a device takes now. A charger's is negative."""
        return self.devices[name].draw(self.point.output_v, self._device_states[name], 0)[0]

    def trickling(self) -> list[Hashable]:
        """The chargers that are held to their trickle."""
        states = self._device_states
        return [name for name, device in self.devices.items() if device.is_trickling(states[name])]

    def advance(self, duration_us: int) -> None:
        """Let any length of time pass with the outputs as they are."""
        while duration_us > 0:
            step = self.next_step(duration_us)
            self.take(step)
            duration_us -= step.duration_us

    def next_step(self, most_us: int) -> Step:
        """The longest step, of a microsecond or more, over which little changes."""
        duration_us = min(self._next_us, most_us)
        while True:
            step = self.look_ahead(duration_us)
            size = self._size(step)
            if size <= 1 or duration_us == 1:
                break
            duration_us = max(int(duration_us * min(0.7 / size, 0.5)), 1)
        if duration_us < most_us or duration_us == self._next_us:
            self._next_us = int(duration_us * 0.85 / max(size, 0.01)) + 1
        return step

    def look_ahead(self, duration_us: int) -> Step:
        """Solve the circuit by Newton's method inside a bracket. It changes nothing."""
        seconds = duration_us / 1e6
        discharge_on, charge_on = self.outputs[:2]
        low = -self._diode_most_v if charge_on and not discharge_on else _LOWEST_V
        high = self._diode_most_v if discharge_on and not charge_on else _HIGHEST_V
        junction_v, moved_v, moved_before_v = self._junction_v, high - low, high - low
        while True:
            surplus_a, slope, point = self._balance(junction_v, seconds)
            low, high = (low, junction_v) if surplus_a > 0 else (junction_v, high)
            move_v = -surplus_a / slope if slope > 0 else high - low
            if abs(move_v) < _SOLVED_V or high - low < _SOLVED_V:
                return Step(duration_us, point, junction_v)
            if not low < junction_v + move_v < high or abs(2 * move_v) > moved_before_v:
                move_v = (low + high) / 2 - junction_v
            junction_v, moved_v, moved_before_v = junction_v + move_v, abs(move_v), moved_v

    def take(self, step: Step) -> None:
        """Move to a step that was looked ahead from the present state."""
        seconds, volts, states = step.duration_us / 1e6, step.point.output_v, self._device_states
        self.state = self.cell.after(self.state, step.point.current_a, seconds)
        for name, device in self.devices.items():
            states[name] = device.after(volts, states[name], seconds)
        _, self.point, self._junction_v = step
        if self._switch_devices():
            self._settle()

    def _settle(self) -> None:
        for _ in range(3):  # a charger passes through at most three modes
            self._junction_v = 0.0  # so a converter starts on its high-voltage solution
            _, self.point, self._junction_v = self.look_ahead(0)
            if not self._switch_devices():
                return
        _, self.point, self._junction_v = self.look_ahead(0)

    def _switch_devices(self) -> bool:
        volts, before = self.point.output_v, self._device_states
        self._device_states = {
            name: device.switched(volts, before[name]) for name, device in self.devices.items()
        }
        return self._device_states != before

    def _size(self, step: Step) -> float:
        """The step's largest change, as a share of what is allowed."""
        now, then = self.point, step.point
        moved_ah = abs(then.current_a) * step.duration_us / 3600e6
        return max(
            abs(then.cell_v - now.cell_v) / _STEP_V,
            abs(then.vm_v - now.vm_v) / (_STEP_V + _STEP_SHARE * abs(now.vm_v)),
            abs(then.current_a - now.current_a) / (_STEP_A + _STEP_SHARE * abs(now.current_a)),
            moved_ah / self.cell.capacity_ah / _STEP_CHARGE,
        )

    def _fets(self, junction_v: float) -> tuple[float, float, float, float]:
        """Discharge current and VM, each with its slope, along the FETs' curve.

        `junction_v` is the voltage on the body diode where one conducts, and otherwise VM.
        """
        discharge_on, charge_on = self.outputs[:2]
        if discharge_on and charge_on:
            return junction_v / self.fet_ohm, 1 / self.fet_ohm, junction_v, 1.0
        if not (discharge_on if junction_v > 0 else charge_on):
            return 0.0, 0.0, junction_v, 1.0
        forward_a = self._saturation_a * exp(abs(junction_v) / _DIODE_SLOPE_V)
        amps = (forward_a - self._saturation_a) * (1 if junction_v > 0 else -1)
        siemens, ohms = forward_a / _DIODE_SLOPE_V, self.fet_ohm / 2
        return amps, siemens, junction_v + amps * ohms, 1 + siemens * ohms

    def _balance(self, junction_v: float, seconds: float) -> tuple[float, float, Point]:
        """How much more current leaves VM than enters it, the slope of that, and the point."""
        out_a, out_slope, vm_v, vm_slope = self._fets(junction_v)
        if self.outputs.pull_down and vm_v > 0:
            out_a += vm_v / _PULL_DOWN_OHM
            out_slope += vm_slope / _PULL_DOWN_OHM
        if self.charges_at_0v and vm_v < -_ZERO_VOLT_DROP_V:
            out_a += (vm_v + _ZERO_VOLT_DROP_V) / _ZERO_VOLT_OHM
            out_slope += vm_slope / _ZERO_VOLT_OHM
        cell_a = -out_a - self._standing_a - (0.0 if self.outputs.power_off else self.drain_a)
        cell_v, cell_ohm = self.cell.terminal(self.state, cell_a, seconds)
        volts, volts_slope = cell_v - vm_v, -cell_ohm * out_slope - vm_slope

        sense_v, sense_ohm = _SENSE_V, _SENSE_OHM
        if self.load_sense and not any(self.outputs[:4]):
            sense_v, sense_ohm = self.load_sense
        in_siemens = self.outputs.pull_up / _PULL_UP_OHM
        in_a = volts * in_siemens + (sense_v - vm_v) / sense_ohm
        for name, device in self.devices.items():
            amps, siemens = device.draw(volts, self._device_states[name], seconds)
            in_a += amps
            in_siemens += siemens
        slope = out_slope + vm_slope / sense_ohm - in_siemens * volts_slope
        return out_a - in_a, slope, Point(cell_v, vm_v, cell_a)
