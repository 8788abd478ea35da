"""The crystal, the ring oscillator and the PLLs (RP2040 datasheet, 2.16 to 2.18)."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral

CRYSTAL_HZ = 12e6
RING_HZ = 6.5e6  # nominal; a chip's lies between 1.8 and 12 MHz
LOCK_US = 100  # assumed: the datasheet gives no time for a PLL to lock

_DISABLE, _DORMANT = 0xD1E, 0x636F6D61
_ENABLED, _STABLE = 1 << 12, 1 << 31


class _Oscillator(BasePeripheral):
    """Registers that keep what is written. Nothing wakes a dormant one but a reset."""

    def __init__(self, mcu: Any, on_change: Callable[[], None]) -> None:
        super().__init__(mcu, type(self).__name__)
        self._clock, self._on_change = mcu.clock, on_change
        self._ready = mcu.clock.create_alarm(self._on_ready)
        self._is_ready = False
        self._registers: dict[int, int] = {}
        self.reset()

    def read_uint32(self, offset: int) -> int:
        return self._registers.get(offset & 0xFFF, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        self._registers[offset] = value
        self._on_change()

    def _on_ready(self) -> None:
        self._is_ready = True
        self._on_change()

    def _stop(self) -> None:
        self._is_ready = False
        self._ready.cancel()


class Ring(_Oscillator):
    _CTRL, _DORMANT, _STATUS, _RANDOM_BIT = 0x00, 0x0C, 0x18, 0x1C

    @property
    def hz(self) -> float:
        is_off = self.read_uint32(self._CTRL) >> 12 & 0xFFF == _DISABLE
        return 0 if is_off or self.read_uint32(self._DORMANT) == _DORMANT else RING_HZ

    def read_uint32(self, offset: int) -> int:
        if offset == self._STATUS:
            return _STABLE | _ENABLED if self.hz else 0
        if offset == self._RANDOM_BIT:  # the same in every run
            return int(self._clock.nanos * 0.6180339887).bit_count() & 1 if self.hz else 1
        return super().read_uint32(offset)


class Crystal(_Oscillator):
    """Any ENABLE but the disabling one starts it. It gives no clock until STARTUP has passed."""

    _CTRL, _STATUS, _DORMANT, _STARTUP = 0x00, 0x04, 0x08, 0x0C
    _started_ns: float | None = None

    @property
    def hz(self) -> float:
        return CRYSTAL_HZ if self._is_ready else 0

    def inherit(self, earlier: "Crystal") -> None:
        """The watchdog's reset leaves it running."""
        if earlier.hz:
            self._started_ns = 0
            self._on_ready()

    def read_uint32(self, offset: int) -> int:
        if offset == self._STATUS:
            return _STABLE * self._is_ready | _ENABLED * (self._started_ns is not None)
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        self._registers[offset] = value
        if (offset, value >> 12 & 0xFFF) == (self._CTRL, _DISABLE) or value == _DORMANT:
            self._started_ns = None
            self._stop()
        elif offset == self._CTRL and self._started_ns is None:
            self._started_ns = self._clock.nanos
        if self._started_ns is not None and not self._is_ready:
            delay_ns = (self._registers[self._STARTUP] & 0x3FFF) * 256 * 1e9 / CRYSTAL_HZ
            self._ready.schedule(max(0, self._started_ns + delay_ns - self._clock.nanos))
        self._on_change()

    def reset(self) -> None:
        self._registers = {self._STARTUP: 0xC4}


class Pll(_Oscillator):
    """It gives no clock until it has locked, and locks only within the datasheet's VCO range."""

    _CS, _PWR, _FBDIV, _PRIM = 0x0, 0x4, 0x8, 0xC
    _POWER_DOWN, _VCO_DOWN, _DIVIDERS_DOWN, _BYPASS = 1, 1 << 5, 1 << 3, 1 << 8
    _reference_hz = 0.0
    #: 0 while it is powered down.
    vco_hz = 0.0

    def output_hz(self, reference_hz: float) -> float:
        registers = self._registers
        self._reference_hz = reference_hz
        self._follow_registers()
        dividers = (registers[self._PRIM] >> 16 & 7) * (registers[self._PRIM] >> 12 & 7)
        if registers[self._CS] & self._BYPASS:
            return reference_hz
        if not self._is_ready or registers[self._PWR] & self._DIVIDERS_DOWN or not dividers:
            return 0
        return self.vco_hz / dividers

    def read_uint32(self, offset: int) -> int:
        value = super().read_uint32(offset)
        return value & ~_STABLE | _STABLE * self._is_ready if offset == self._CS else value

    def reset(self) -> None:
        self._registers = {self._CS: 1, self._PWR: 0x2D, self._FBDIV: 0, self._PRIM: 0x77000}

    def _follow_registers(self) -> None:
        registers = self._registers
        divider = registers[self._CS] & 0x3F
        is_on = divider and not registers[self._PWR] & (self._POWER_DOWN | self._VCO_DOWN)
        vco_hz = self._reference_hz / divider * (registers[self._FBDIV] & 0xFFF) if is_on else 0
        if vco_hz != self.vco_hz:
            self.vco_hz = vco_hz
            self._stop()
            if 750e6 <= vco_hz <= 1600e6:
                self._ready.schedule(1000 * LOCK_US)
