"""What can be attached across a pack's terminals. Each is immutable; the pack keeps its state."""

from dataclasses import dataclass

NOMINAL_V = 3.7

_TRICKLE, _FAST, _DONE = 0.0, 1.0, 2.0
_CHARGER_OHM = 0.005
_TRICKLE_HYSTERESIS_V = 0.1
_RECHARGE_BELOW_V = 0.15
_NO_CELL_A = 1e-3  # under this the pack is open, not full


class Device:
    """Its state is one number."""

    def first_state(self, cell_v: float) -> float:
        """Its state as it is attached."""
        return 0.0

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        """The amps it takes at the end of `seconds` at `volts`, and their slope by volts."""
        raise NotImplementedError

    def after(self, volts: float, state: float, seconds: float) -> float:
        """Its state at the end of that step."""
        return state

    def switched(self, volts: float, state: float) -> float:
        """Its state once it has reacted to `volts`, which takes no time."""
        return state

    def is_trickling(self, state: float) -> bool:
        return False


@dataclass(frozen=True)
class Resistor(Device):
    ohms: float

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        return volts / self.ohms, 1 / self.ohms


@dataclass(frozen=True)
class Short(Resistor):
    ohms: float = 0.01


@dataclass(frozen=True)
class CurrentLoad(Device):
    """Under `min_v` it can no longer regulate, and is a resistor."""

    amps: float
    min_v: float = 0.5

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        if volts < self.min_v:
            return self.amps * volts / self.min_v, self.amps / self.min_v
        return self.amps, 0.0


@dataclass(frozen=True)
class PowerLoad(Device):
    """A converter. Under `min_v` it can no longer regulate, and is a resistor."""

    watts: float
    min_v: float = 2.0

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        if volts < self.min_v:
            siemens = self.watts / self.min_v**2
            return volts * siemens, siemens
        return self.watts / volts, -self.watts / volts**2


@dataclass(frozen=True)
class Capacitor(Device):
    """`ohms` is in series, and `leak_siemens` across it."""

    farads: float
    ohms: float = 0.03
    leak_siemens: float = 0.0
    #: What it holds as it is attached. None is the cell's voltage.
    start_v: float | None = 0.0

    def first_state(self, cell_v: float) -> float:
        return cell_v if self.start_v is None else self.start_v

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        held = self.farads + seconds * self.leak_siemens
        siemens = 1 / (self.ohms + seconds / held)
        return (volts - state * self.farads / held) * siemens, siemens

    def after(self, volts: float, state: float, seconds: float) -> float:
        amps, _ = self.draw(volts, state, seconds)
        return volts - amps * self.ohms


def motor(stall_a: float, running_a: float, spin_up_s: float) -> Capacitor:
    """A DC motor at rest, by its currents at 3.7 V. Its inertia acts as a capacitor does."""
    if running_a >= stall_a:
        raise ValueError("the running current must be under the stall current")
    ohms = NOMINAL_V / stall_a
    friction_siemens = running_a / (NOMINAL_V - running_a * ohms)
    return Capacitor(spin_up_s * (1 / ohms + friction_siemens), ohms, friction_siemens)


@dataclass(frozen=True)
class Charger(Device):
    """Constant current, then constant voltage. It never sinks current.

    It trickles, by default at a tenth of `amps`, while it sees under `trickle_below_v`. With
    `end_a` it stops there, and starts again once its terminals have sagged.
    """

    amps: float = 1.0
    volts: float = 4.2
    trickle_a: float | None = None
    trickle_below_v: float = 2.9
    end_a: float = 0.0

    def draw(self, volts: float, state: float, seconds: float) -> tuple[float, float]:
        if state == _DONE or volts > self.volts:
            return 0.0, 0.0
        limit_a = self.amps
        if state == _TRICKLE:
            limit_a = self.amps / 10 if self.trickle_a is None else self.trickle_a
        amps = (self.volts - volts) / _CHARGER_OHM
        return (-limit_a, 0.0) if amps > limit_a else (-amps, 1 / _CHARGER_OHM)

    def is_trickling(self, state: float) -> bool:
        return state == _TRICKLE and self.trickle_below_v > 0

    def switched(self, volts: float, state: float) -> float:
        if state == _DONE:
            return _TRICKLE if volts < self.volts - _RECHARGE_BELOW_V else _DONE
        if state == _TRICKLE:
            return _FAST if volts >= self.trickle_below_v else _TRICKLE
        if volts < self.trickle_below_v - _TRICKLE_HYSTERESIS_V:
            return _TRICKLE
        return _DONE if _NO_CELL_A < -self.draw(volts, state, 0)[0] < self.end_a else _FAST
