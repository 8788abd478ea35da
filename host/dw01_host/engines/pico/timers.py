"""The timer and the watchdog (RP2040 datasheet, 4.6 and 4.7). Both count the watchdog's tick."""

from collections.abc import Callable
from math import inf
from typing import Any

from rp2040py.peripherals import timer, watchdog
from rp2040py.peripherals.peripheral import BasePeripheral

from .domain import Domain

_WORD = 0xFFFFFFFF
_DECREMENT = 2  # for each tick: erratum E1


def _schedule(alarm: Any, wait_ns: float) -> None:
    if wait_ns == inf:
        alarm.cancel()
    else:
        alarm.schedule(max(0, wait_ns))


class Timer(timer.RPTimer):
    """rp2040py's follows no clock, and fires an alarm before the count matches."""

    def __init__(self, mcu: Any, name: str = "TIMER") -> None:
        super().__init__(mcu, name)
        self._ticks = Domain(1e6)
        self._due_counts = [0] * len(self.alarms)

    def retune(self, tick_hz: float) -> None:
        if tick_hz != self._ticks.hz:
            self._ticks.retune(self.clock.nanos, tick_hz)
            for index, alarm in enumerate(self.alarms):
                if alarm.armed:
                    self._plan(index)

    def set_count(self, count_us: int) -> None:
        self._ticks.set_cycles(self.clock.nanos, count_us)

    def to_nanos(self, count_us: int) -> float:
        """When, on the core's clock, the count reads this."""
        return self._ticks.ns_at(count_us)

    def count_us(self) -> int:
        return self._ticks.cycles_at(self.clock.nanos)

    _micros = count_us

    def read_uint32(self, offset: int) -> int:
        if offset == timer.TIMERAWL:  # a busy wait does little but read these two
            return self._ticks.cycles_at(self.clock.nanos) & _WORD
        if offset == timer.TIMERAWH:
            return self._ticks.cycles_at(self.clock.nanos) >> 32
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset in timer.ALARM_REGS:
            index, now_us = timer.ALARM_REGS.index(offset), self.count_us()
            self._due_counts[index] = now_us + ((value - now_us) & _WORD)
            self._plan(index)

    def _plan(self, index: int) -> None:
        wait_ns = self.to_nanos(self._due_counts[index]) - self.clock.nanos
        _schedule(self.alarms[index].clock_alarm, wait_ns)


class Watchdog(BasePeripheral):
    """It tells when it is fed, when it fires, and when its tick is set."""

    on_feed: Callable[[], None] = staticmethod(lambda: None)
    on_watchdog_trigger: Callable[[], None] = staticmethod(lambda: None)
    on_tick_set: Callable[[], None] = staticmethod(lambda: None)

    def __init__(self, mcu: Any, name: str = "WATCHDOG") -> None:
        super().__init__(mcu, name)
        self.scratch_data = [0] * len(watchdog.SCRATCH_REGS)
        self.reason = 0
        #: The TICK register, once it is written.
        self.tick: int | None = None
        self._clock = mcu.clock
        self._ticks = Domain(1e6)
        self._alarm = mcu.clock.create_alarm(lambda: self._fire(watchdog.TIMER))
        self._ctrl = watchdog.PAUSE_DBG0 | watchdog.PAUSE_DBG1 | watchdog.PAUSE_JTAG
        self._loaded = self._loaded_at = 0

    def inherit(self, earlier: "Watchdog") -> None:
        """Take over what outlasts the watchdog's own reset."""
        self.scratch_data, self.reason = earlier.scratch_data, earlier.reason

    def tick_hz(self, ref_hz: float) -> float:
        """Before TICK is written it is 1 MHz here, so that the timer tells the time since reset.
        On silicon the timer misses the first milliseconds."""
        if self.tick is None:
            return 1e6
        cycles = self.tick & watchdog.CYCLES_MASK
        return ref_hz / cycles if cycles and self.tick & watchdog.TICK_ENABLE else 0

    def retune(self, tick_hz: float) -> None:
        self._ticks.retune(self._clock.nanos, tick_hz)
        self._plan()

    def read_uint32(self, offset: int) -> int:
        if offset in watchdog.SCRATCH_REGS:
            return self.scratch_data[watchdog.SCRATCH_REGS.index(offset)]
        if offset == watchdog.CTRL:
            return self._ctrl | self._left()
        if offset == watchdog.TICK:
            tick = watchdog.TICK_ENABLE if self.tick is None else self.tick
            return tick | (watchdog.RUNNING if tick & watchdog.TICK_ENABLE else 0)
        return self.reason if offset == watchdog.REASON else 0

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == watchdog.LOAD:
            self._load(value & watchdog.LOAD_MASK)
            self.on_feed()
        elif offset in watchdog.SCRATCH_REGS:
            self.scratch_data[watchdog.SCRATCH_REGS.index(offset)] = value & _WORD
        elif offset == watchdog.CTRL:
            left = self._left()
            self._ctrl = value & _WORD & ~(watchdog.TIME_MASK | watchdog.TRIGGER)
            self._load(left)
            if value & watchdog.TRIGGER:
                self._fire(watchdog.FORCE)
        elif offset == watchdog.TICK:
            self.tick = value & (watchdog.TICK_ENABLE | watchdog.CYCLES_MASK)
            self.on_tick_set()

    def _left(self) -> int:
        if not self._ctrl & watchdog.ENABLE:
            return self._loaded
        ticks = self._ticks.cycles_at(self._clock.nanos) - self._loaded_at
        return max(0, self._loaded - _DECREMENT * ticks)

    def _load(self, count: int) -> None:
        self._loaded, self._loaded_at = count, self._ticks.cycles_at(self._clock.nanos)
        self._plan()

    def _plan(self) -> None:
        due_ns = self._ticks.ns_at(self._loaded_at + self._loaded / _DECREMENT)
        _schedule(self._alarm, due_ns - self._clock.nanos if self._ctrl & watchdog.ENABLE else inf)

    def _fire(self, reason: int) -> None:
        self.reason = reason
        self.on_watchdog_trigger()
