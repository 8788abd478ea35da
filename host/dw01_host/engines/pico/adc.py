"""The ADC (RP2040 datasheet, 4.9). It keeps time in cycles of its own clock."""

from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from rp2040py.irq import IRQ
from rp2040py.peripherals import adc as reg
from rp2040py.peripherals.peripheral import BasePeripheral

from .domain import Domain

#: An ADC input: 12-bit counts, or a function from the time in µs to counts.
Source = int | Callable[[float], float]
#: When the round robin moves AINSEL on: as a conversion starts, or as it ends.
AinselAdvance = Literal["start", "end"]

CONVERSION_CLOCKS = 96
NEVER = 1 << 53
_INPUTS = 5
_THERMOMETER = 4
_FIFO_DEPTH = 4
_DREQ = 36
_AINSEL_BITS = reg.CS_AINSEL_MASK << reg.CS_AINSEL_SHIFT
_CS_KEPT_BITS = reg.CS_WRITE_MASK & ~reg.CS_START_ONE
_FREE_RUNNING = reg.CS_EN | reg.CS_START_MANY
# The next input, by RROBIN and AINSEL.
_NEXT_INPUT = [
    [
        next((n % _INPUTS for n in range(now + 1, now + 6) if mask >> n % _INPUTS & 1), now)
        for now in range(8)
    ]
    for mask in range(32)
]


class Adc(BasePeripheral):
    """It holds its input from the start of a conversion. It can also be made to fail."""

    def __init__(
        self, bus: Any, sources: list[Source], start_us: float, ainsel_advances: AinselAdvance
    ) -> None:
        super().__init__(bus, "ADC")
        self.sources = sources
        self.clock = Domain(48e6)
        self.conversions = 0
        self.stalled = self.unserved = self.loses_next = False
        self._bus, self._start_us = bus, start_us
        self._advances_at_start = ainsel_advances == "start"
        self.reset()

    def reset(self) -> None:
        self.cs = self.fcs = self.div = self.result = self.int_enable = self.int_force = 0
        self.fifo: deque[int] = deque()
        self.busy = False
        #: The cycle at which `step` must be called.
        self.due = NEVER
        #: From one free-running conversion to the next, in 256ths of a cycle.
        self.period_fp = CONVERSION_CLOCKS << 8
        self._start_fp = self._held = 0
        self.request_dma()

    def inputs_in_turn(self) -> list[int]:
        mask = self.cs >> reg.CS_RROBIN_SHIFT & reg.CS_RROBIN_MASK
        return [n for n in range(_INPUTS) if mask >> n & 1] or [self._selected % _INPUTS]

    def state(self) -> tuple:
        failures = self.stalled, self.unserved, self.loses_next
        return self.cs, self.fcs, self.div, self.result, self._held, tuple(self.fifo), failures

    def step(self) -> None:
        """Start the conversion that is due, or end it."""
        if not self.busy:
            self._start()
            return
        self.conversions += 1
        if self.stalled:
            self.skip(1)
            return
        self.busy, self.result = False, self._held
        if self.loses_next:
            self.loses_next = False
        elif self.fcs & reg.FCS_EN:
            self._push(self._held >> 4 if self.fcs & reg.FCS_SHIFT else self._held)
        if not self._advances_at_start:
            self._advance_input()
        if self.cs & reg.CS_START_MANY:
            self._start_fp += self.period_fp
            self.due = self._start_fp >> 8
        else:
            self.due = NEVER

    def skip(self, conversions: int) -> None:
        """Move the conversion under way on by so many periods."""
        self._start_fp += conversions * self.period_fp
        self.due = (self._start_fp >> 8) + CONVERSION_CLOCKS

    def request_dma(self) -> None:
        if self.fcs & reg.FCS_DREQ_EN and self.fifo and self._is_filled() and not self.unserved:
            self._bus.dma.set_dreq(_DREQ)
        else:
            self._bus.dma.clear_dreq(_DREQ)

    def read_uint32(self, offset: int) -> int:
        if offset == reg.FIFO_REG:
            return self._pull()
        if offset == reg.CS:
            return self.cs | (reg.CS_READY if self.cs & reg.CS_EN and not self.busy else 0)
        if offset == reg.FCS:
            level = len(self.fifo)
            ends = reg.FCS_FULL * (level == _FIFO_DEPTH) | reg.FCS_EMPTY * (level == 0)
            return self.fcs | level << reg.FCS_LEVEL_SHIFT | ends
        return {
            reg.RESULT: self.result,
            reg.DIV: self.div,
            reg.INTR: int(self._is_filled()),
            reg.INTE: self.int_enable,
            reg.INTF: self.int_force,
            reg.INTS: self._interrupt(),
        }.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == reg.CS:
            self._write_cs(value)
        elif offset == reg.FCS:
            errors = self.fcs & (reg.FCS_OVER | reg.FCS_UNDER) & ~self.raw_write_value
            self.fcs = errors | value & reg.FCS_WRITE_MASK
            self.request_dma()
        elif offset == reg.DIV:
            self._write_div(value & 0xFFFFFF)
        elif offset == reg.INTE:
            self.int_enable = value & 1
        elif offset == reg.INTF:
            self.int_force = value & 1
        self._update_interrupt()

    @property
    def _selected(self) -> int:
        return self.cs >> reg.CS_AINSEL_SHIFT & reg.CS_AINSEL_MASK

    def _write_cs(self, value: int) -> None:
        was_free_running = self.cs & _FREE_RUNNING == _FREE_RUNNING
        self.cs = value & _CS_KEPT_BITS
        if not value & reg.CS_EN:
            self.busy, self.due = False, NEVER
        elif self.busy or (was_free_running and value & reg.CS_START_MANY):
            pass
        elif value & (reg.CS_START_ONE | reg.CS_START_MANY):
            self._start_fp = self._next_cycle() << 8
            self._start()
        else:
            self.due = NEVER

    def _write_div(self, div: int) -> None:
        """The pacing timer's trigger is lost while a conversion runs, its last cycle included."""
        self.div, trigger_fp = div, div + 256
        if div:
            self.period_fp = -(-(CONVERSION_CLOCKS + 1 << 8) // trigger_fp) * trigger_fp
        else:
            self.period_fp = CONVERSION_CLOCKS << 8
        if not self.busy and self.due != NEVER:
            self._start_fp = (self._next_cycle() << 8) + div
            self.due = self._start_fp >> 8

    def _next_cycle(self) -> int:
        return self.clock.cycles_at(self._bus.now_ns()) + 1

    def _start(self) -> None:
        selected, start = self._selected, self._start_fp >> 8
        is_dead = selected >= _INPUTS or (selected == _THERMOMETER and not self.cs & reg.CS_TS_EN)
        source = 0 if is_dead else self.sources[selected]
        if callable(source):
            time_ns = self.clock.ns_at(start) if self.clock.hz else self._bus.now_ns()
            source = min(max(round(source(self._start_us + time_ns / 1000)), 0), 4095)
        self._held, self.busy, self.due = source, True, start + CONVERSION_CLOCKS
        if self._advances_at_start:
            self._advance_input()

    def _advance_input(self) -> None:
        following = _NEXT_INPUT[self.cs >> reg.CS_RROBIN_SHIFT][self._selected]
        self.cs = self.cs & ~_AINSEL_BITS | following << reg.CS_AINSEL_SHIFT

    def _push(self, counts: int) -> None:
        if len(self.fifo) == _FIFO_DEPTH:
            self.fcs |= reg.FCS_OVER
            return
        self.fifo.append(counts)
        self.request_dma()
        if self.int_enable:
            self._update_interrupt()

    def _pull(self) -> int:
        if not self.fifo:
            self.fcs |= reg.FCS_UNDER
            return 0
        counts = self.fifo.popleft()
        self.request_dma()
        if self.int_enable:
            self._update_interrupt()
        return counts

    def _is_filled(self) -> bool:
        return len(self.fifo) >= self.fcs >> reg.FCS_THRESH_SHIFT

    def _interrupt(self) -> int:
        return self._is_filled() & self.int_enable | self.int_force

    def _update_interrupt(self) -> None:
        self._bus.set_interrupt(IRQ.ADC_FIFO, self._interrupt())
