"""What the ADC's five inputs read: their sources, as the pads and the reference bend them."""

from collections.abc import Callable
from math import exp, inf, log
from typing import NamedTuple

from rp2040py.gpio_pin import GPIOPinState

from .adc import Source

FIRST_PIN = 26
THERMISTOR, VSYS, THERMOMETER = 2, 3, 4
OFFSET_COUNTS = 15  # what a typical RP2040 reads at 0 V
_FULL_SCALE = 4095
_SUPPLY_V = 3.3
_PULL_OHMS = 50e3  # the strongest that the datasheet allows
_SETTLED = 1e-4  # of a step: under half a count
_PULL_LEVELS = {GPIOPinState.INPUT_PULL_DOWN: 0, GPIOPinState.INPUT_PULL_UP: 1}
_DRIVE_LEVELS = {GPIOPinState.LOW: 0, GPIOPinState.HIGH: 1}


class Filter(NamedTuple):
    """A source's resistance, and the capacitor on its pad."""

    ohms: float
    farads: float


def thermistor_filter(counts: float) -> Filter:
    """The board's: 10 kΩ over the thermistor, then 10 kΩ into 100 nF."""
    return Filter(10e3 + 10e3 * counts / 4096, 100e-9)


_VSYS_FILTER = Filter(200e3 * 100e3 / 300e3, 1e-9)  # on the Pico itself


class _Settling(NamedTuple):
    """A value on its way from one level to another."""

    start: float
    end: float
    since_us: float = 0.0
    tau_us: float = 0.0

    @property
    def until_us(self) -> float:
        return self.since_us - self.tau_us * log(_SETTLED) * (self.start != self.end)

    def at(self, now_us: float) -> float:
        if now_us >= self.until_us:
            return self.end
        age = max(0, now_us - self.since_us) / self.tau_us if self.tau_us else 0
        return self.end + (self.start - self.end) * exp(-age)

    def towards(self, end: float, now_us: float, tau_us: float) -> "_Settling":
        return _Settling(self.at(now_us), end, now_us, tau_us)


class AnalogInputs:
    """An input reads a share of its source plus a share of the supply, and both shares settle.

    So a source's own changes come through at once, as from an ideal front end. Only the thermistor
    and VSYS are weak enough for a pull to load them. `sources` is what the ADC is to convert.
    """

    def __init__(self, reference_v: float, reference_tau_us: float, filters: bool) -> None:
        self.reference_v = reference_v
        #: What is wired to each input; None for a bare pad.
        self.attached: list[Source | None] = [None] * 5
        self.sources: list[Source] = [0] * 5
        self._reference_tau_us, self._filters = reference_tau_us, filters
        self.power_up(0)

    def counts(self, volts: float) -> int:
        return min(round(OFFSET_COUNTS + 4096 * volts / self.reference_v), _FULL_SCALE)

    def firm_level(self, channel: int) -> bool | None:
        """What the pad's digital input reads, if a steady source holds it against the pulls."""
        attached = self.attached[channel] if 0 <= channel < THERMISTOR else None
        return attached > self.counts(_SUPPLY_V / 2) if isinstance(attached, int) else None

    def power_up(self, now_us: float) -> None:
        """Every capacitor is empty."""
        self._reference = _Settling(0, 1, now_us, self._reference_tau_us)
        self._source_shares = [_Settling(0, 0)] * THERMOMETER + [_Settling(1, 1)]
        self._supply_shares = [_Settling(0, 0)] * 5

    def set_pad(self, channel: int, pad: GPIOPinState, now_us: float) -> None:
        """Call this after a change to the pad or to what is attached, and then `refresh`."""
        source, supply, tau_us = self._shares(channel, pad, now_us)
        for shares, end in ((self._source_shares, source), (self._supply_shares, supply)):
            if end != shares[channel].end:
                shares[channel] = shares[channel].towards(end, now_us, tau_us)

    def refresh(self, now_us: float) -> float:
        """Bring `sources` up to date. Returns when to do so again, since an input has settled."""
        again_us = inf
        for channel, attached in enumerate(self.attached):
            shares = self._source_shares[channel], self._supply_shares[channel]
            # The thermistor hangs from the reference, so the reference's error cancels.
            reference = _Settling(1, 1) if channel == THERMISTOR else self._reference
            until_us = max(each.until_us for each in (*shares, reference))
            if until_us <= now_us and attached is not None and shares[0].end == 1:
                self.sources[channel] = attached
                continue
            read = self._reader(attached, *shares, reference)
            if until_us > now_us:
                again_us = min(again_us, until_us)
            is_steady = until_us <= now_us and not callable(attached)
            self.sources[channel] = round(read(now_us)) if is_steady else read
        return again_us

    def _reader(
        self, attached: Source | None, source: _Settling, supply: _Settling, reference: _Settling
    ) -> Callable[[float], float]:
        def read(now_us: float) -> float:
            counts = attached(now_us) if callable(attached) else attached or 0
            over_offset = (counts - OFFSET_COUNTS) * source.at(now_us)
            over_offset += 4096 * _SUPPLY_V / self.reference_v * supply.at(now_us)
            counts = OFFSET_COUNTS + over_offset / max(reference.at(now_us), _SETTLED)
            return min(max(counts, 0), _FULL_SCALE)

        return read

    def _shares(self, channel: int, pad: GPIOPinState, now_us: float) -> tuple[float, float, float]:
        """Those of the source and of the supply in the end, and the time constant."""
        attached = self.attached[channel]
        if pad in _DRIVE_LEVELS:
            return 0, _DRIVE_LEVELS[pad], 0
        if attached is None:  # a pad that nothing pulls keeps its charge
            return 0, _PULL_LEVELS.get(pad, self._supply_shares[channel].end), 0
        if channel == VSYS:
            ohms, farads = _VSYS_FILTER
        elif channel == THERMISTOR and self._filters:
            ohms, farads = thermistor_filter(attached(now_us) if callable(attached) else attached)
        else:
            return 1, 0, 0
        share = _PULL_OHMS / (_PULL_OHMS + ohms) if pad in _PULL_LEVELS else 1
        return share, (1 - share) * _PULL_LEVELS.get(pad, 0), 1e6 * share * ohms * farads
