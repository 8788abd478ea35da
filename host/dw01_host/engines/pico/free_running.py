"""The blocks that run with no help from the CPU: ADC, DMA and PIO, exact to the system clock.

They lag behind the core, and catch up when it touches them or a pin may change.
"""

from collections import deque
from collections.abc import Collection
from functools import lru_cache
from itertools import repeat
from math import ceil
from typing import Any

from rp2040py.peripherals import adc as adc_reg
from rp2040py.peripherals import dma as dma_reg
from rp2040py.peripherals import pio_registers as pio_reg

from .adc import NEVER, AinselAdvance, Source
from .bus import MACHINE_STRIDE, WORD, Bus
from .domain import Domain
from .steady import MACHINE_STATE, SteadyRounds

_LONGEST_LAG_NS = 1000  # while a pin may change
_BURST_CYCLES = 24
_ROUNDING_CYCLES = 1e-3
_ADC_PINS = 0b111 << 26
_DMA_BASE = 0x50000000
_INSTRS = range(pio_reg.SM0_INSTR, pio_reg.SM3_PINCTRL, MACHINE_STRIDE)
_PIO_SETTINGS = {
    first + MACHINE_STRIDE * machine
    for first in (pio_reg.SM0_CLKDIV, pio_reg.SM0_SHIFTCTRL, pio_reg.SM0_PINCTRL)
    for machine in range(4)
} | {pio_reg.CTRL}
_EXECCTRLS = range(pio_reg.SM0_EXECCTRL, pio_reg.SM3_PINCTRL, MACHINE_STRIDE)
_WAIT_FOR_IRQ, _RAISE_AND_WAIT, _OPERATION_BITS = 0x2040, 0xC020, 0xE060


class FreeRunning:
    """Takes ADC, DMA and PIO over from an rp2040py chip. `sources` are the ADC's five inputs.

    Until `set_clocks`, clk_sys is 125 MHz and clk_adc 48 MHz.
    """

    def __init__(
        self,
        mcu: Any,
        sources: list[Source],
        start_us: float = 0.0,
        shortcuts: bool = True,
        ainsel_advances: AinselAdvance = "end",
    ) -> None:
        self.shortcuts = shortcuts
        self.skipped_cycles = 0
        self._start_us = start_us
        self._core_clock = mcu.clock
        self._wake = mcu.clock.create_alarm(self.catch_up)
        self._bus = bus = Bus(mcu, sources, start_us, ainsel_advances, lambda: mcu.clock.nanos)
        self.adc, self.dma, self.pio = bus.adc, bus.dma, bus.pio
        for key, port in zip(bus.blocks, (_AdcPort, _DmaPort, _PioPort, _PioPort), strict=True):
            mcu.peripherals[key] = port(self, bus.blocks[key])
        self.rounds = SteadyRounds(bus)
        self._system = Domain(125e6)
        self._cycle = 0
        self._busy = False
        self._stepping: Any = None
        self._round_begins = 0  # at this count of conversions, modulo a round's
        self._steady_until = self._repairs_until = 0.0
        self.set_clocks(125e6, 48e6)

    def set_clocks(self, sys_hz: float, adc_hz: float, gated: Collection[str] = ()) -> None:
        """From now on. 0 Hz stops a clock; `gated` may name "dma", "pio0" and "pio1"."""
        if self._cycle or self._core_clock.nanos:
            self.catch_up()
        now_ns, system, adc = self._core_clock.nanos, self._system, self.adc.clock
        system.retune(now_ns, sys_hz)
        adc.retune(now_ns, adc_hz if sys_hz else 0)
        self._per_adc_clock = sys_hz / adc.hz if adc.hz else 0.0
        self._adc_origin = (
            system.exact_cycles_at(now_ns)
            - adc.exact_cycles_at(now_ns) * self._per_adc_clock
            - _ROUNDING_CYCLES
            if adc.hz
            else NEVER
        )
        self._dma_runs = "dma" not in gated
        self._gated_pio = [pio for pio in self.pio if f"pio{pio.index}" in gated]
        self.disturb()

    def now_us(self) -> float:
        """The time of whatever is being emulated at this moment."""
        if self._stepping:
            return self._start_us + self._system.ns_at(self._stepping.cycle_fp >> 8) / 1000
        return self._start_us + self._core_clock.nanos / 1000

    def catch_up(self) -> None:
        """Run to the core's time."""
        if not self._busy:
            was_steady_until = self._steady_until
            self._busy = True
            self._run(self._system.cycles_at(self._core_clock.nanos))
            self._busy = False
            if not self._cycle < was_steady_until == self._steady_until or not self.pio[0].stopped:
                self._plan_wake()

    def disturb(self) -> None:
        """Call this between `catch_up` and the next instruction, after any change from outside."""
        self.rounds.break_off()
        self._steady_until = 0
        self._wake.schedule(_LONGEST_LAG_NS)

    def mark(self) -> None:
        """Like `disturb`, for a change that steers nothing, and that a round may overwrite."""
        self.rounds.break_off()
        self._repairs_until = self._cycle + self.rounds.cycles

    def _run(self, end: int) -> None:
        adc = self.adc
        while (due := self._adc_due()) <= end:
            self._run_to(due)
            if (
                adc.busy
                and self.shortcuts
                and adc.conversions % self.rounds.conversions == self._round_begins
            ):
                self._between_rounds(end)
            adc.step()
        self._run_to(end)

    def _adc_due(self) -> int:
        """An edge of the ADC's clock takes effect at the next of the system's."""
        due = self.adc.due
        return NEVER if due == NEVER else ceil(self._adc_origin + due * self._per_adc_clock)

    def _run_to(self, end: int) -> None:
        """DMA and PIO. rp2040py keeps PIO's time in 256ths of a cycle."""
        clock, (first, second) = self._bus.clock, self.pio
        if self._dma_runs and clock.has_scheduled_alarm:
            clock.tick(0)
        if end <= self._cycle:
            return
        for pio in self._gated_pio:
            for machine in pio.machines:
                machine.next_due_fp += end - self._cycle << 8
            pio.recompute_due()
        while (due_fp := min(first.next_due_fp, second.next_due_fp)) <= end << 8:
            self._step_pio(max(-(-due_fp >> 8), self._cycle), end)
        first.cycle_fp = second.cycle_fp = end << 8
        self._pass_time(end)

    def _step_pio(self, cycle: int, end: int) -> None:
        """From `cycle`, a burst of the PIO that is due, up to where the other is."""
        first, second = self.pio
        first.cycle_fp = second.cycle_fp = cycle << 8
        pio, other = (first, second) if first.next_due_fp < second.next_due_fp else (second, first)
        burst = max(0, min(_BURST_CYCLES, end - cycle, (other.next_due_fp >> 8) - cycle))
        if not other.stopped and any(_waits_for_pin(machine) for machine in other.machines):
            burst = 0
        self._stepping = pio
        pio.advance(0)
        deque(map(pio.advance, repeat(1, burst)), 0)
        self._stepping = None
        self._pass_time(cycle + burst)

    def _pass_time(self, cycle: int) -> None:
        if self._dma_runs and self._bus.clock.has_scheduled_alarm:
            self._bus.clock.tick(cycle - self._cycle)
        self._cycle = cycle

    def _plan_wake(self) -> None:
        clock, (bystander, guard) = self._bus.clock, self.pio
        if is_steady := self._steady_until > self._cycle:
            due = self._steady_until
        elif self._dma_runs and clock.has_scheduled_alarm:
            due = self._cycle
        else:
            due = min(self._adc_due(), guard.next_due_fp >> 8)
        if bystander.pin_directions or bystander.wants_interrupts or not is_steady:
            due = min(due, bystander.next_due_fp >> 8)
        if due >= NEVER or not self._system.hz:
            self._wake.cancel()
        else:
            wait_ns = self._system.ns_at(ceil(due)) - self._core_clock.nanos
            self._wake.schedule(max(wait_ns, _LONGEST_LAG_NS))

    def _between_rounds(self, end: int) -> None:
        rounds = self.rounds
        if self._steady_until <= self._cycle:
            self._steady_until = self._cycle + self._steady_cycles()
        if self._steady_until <= self._cycle or self._cycle < self._repairs_until:
            return
        # A round may end a cycle of either clock later than its mean length says.
        room = min(end, self._steady_until) - self._cycle - self._per_adc_clock - 1
        if (count := int(room / rounds.cycles)) > 0:
            self.adc.skip(count * rounds.conversions)
            self.adc.conversions += count * rounds.conversions
            cycle = self._adc_due()
            self.skipped_cycles += cycle - self._cycle
            rounds.skip(count, cycle)
            self._run_to(cycle)  # PIO0 takes no shortcut

    def _steady_cycles(self) -> float:
        rounds, bystander = self.rounds, self.pio[0]
        cycles = rounds.cycles_ahead(self._cycle, self._per_adc_clock)
        if not rounds.is_at_rest():
            self._round_begins = (self._round_begins + 1) % rounds.conversions
            rounds.break_off()
            return 0
        self._round_begins %= rounds.conversions
        moves_an_input = bystander.pin_directions & _ADC_PINS and not all(
            map(_is_parked, bystander.machines)
        )
        is_odd = moves_an_input or self._gated_pio or not self.adc.cs & adc_reg.CS_START_MANY
        return 0 if is_odd else max(0, cycles)


def _is_parked(machine: Any) -> bool:
    """Only the core can start it again."""
    return not machine.enabled or (
        machine.waiting and machine.wait_type == pio_reg.WaitType.TX_FIFO
    )


def _waits_for_pin(machine: Any) -> bool:
    return machine.waiting and machine.wait_type == pio_reg.WaitType.PIN


class _Port:
    """A block's registers, as the core reaches them. An access costs what it can change."""

    #: Registers that only the core changes, and those that a read changes.
    settings: Collection[int] = ()
    fifos: Collection[int] = ()

    def __init__(self, blocks: FreeRunning, block: Any) -> None:
        self._blocks, self._block = blocks, block

    def read_uint32(self, offset: int) -> int:
        offset &= 0xFFF
        if offset not in self.settings:
            self._blocks.catch_up()
            if offset in self.fifos:
                self._blocks.disturb()
        return self._block.read_uint32(offset)

    def write_uint32_atomic(self, offset: int, value: int, atomic_type: int) -> None:
        self._blocks.catch_up()
        self._write(offset, value & WORD, atomic_type)

    def _write(self, offset: int, value: int, atomic_type: int) -> None:
        self._blocks.disturb()
        self._block.write_uint32_atomic(offset, value, atomic_type)


class _AdcPort(_Port):
    settings = (adc_reg.DIV,)
    fifos = (adc_reg.FIFO_REG,)


class _DmaPort(_Port):
    settings = (dma_reg.SNIFF_CTRL,)

    def _write(self, offset: int, value: int, atomic_type: int) -> None:
        if self._block.is_mere_storage(offset, _DMA_BASE + offset):
            self._blocks.mark()
        elif offset != dma_reg.SNIFF_DATA:
            self._blocks.disturb()
        self._block.write_uint32_atomic(offset, value, atomic_type)


class _PioPort(_Port):
    settings = _PIO_SETTINGS | set(_EXECCTRLS)
    fifos = range(pio_reg.RXF0, pio_reg.RXF3 + 4, 4)

    def _write(self, offset: int, value: int, atomic_type: int) -> None:
        blocks, pio = self._blocks, self._block
        if offset == pio_reg.IRQ and not value & self._awaited_flags():
            if pio.irq & value:
                blocks.mark()
            pio.write_uint32_atomic(offset, value, atomic_type)
        elif offset in _INSTRS:
            self._force(pio.machines[_INSTRS.index(offset)], offset, value, atomic_type)
        elif offset in _PIO_SETTINGS and not atomic_type and pio.read_uint32(offset) == value:
            pass
        else:
            super()._write(offset, value, atomic_type)
        pio.check_changed_pins()  # rp2040py waits for the next step to tell

    def _force(self, machine: Any, offset: int, instruction: int, atomic_type: int) -> None:
        """Feeding a slow counter only puts off what was foreseen."""
        pio = self._block

        def rest() -> tuple:
            return MACHINE_STATE(machine), machine.output_shift_reg, pio.irq, pio.pin_values

        before, count = rest(), machine.y
        pio.write_uint32_atomic(offset, instruction, atomic_type)
        if machine.y < count or not self._blocks.rounds.is_slow(machine) or rest() != before:
            self._blocks.disturb()

    def _awaited_flags(self) -> int:
        return _awaited_flags(tuple(self._block.instructions))


@lru_cache(maxsize=8)
def _awaited_flags(program: tuple[int, ...]) -> int:
    """The IRQ flags that a program may wait for."""
    flags = 0
    for instruction in program:
        if instruction & _OPERATION_BITS in (_WAIT_FOR_IRQ, _RAISE_AND_WAIT):
            is_relative = instruction & 0x10
            flags |= 0xF << (instruction & 4) if is_relative else 1 << (instruction & 7)
    return flags
