"""The blocks that run with no help from the CPU: ADC, DMA and PIO, exact to the system clock.

They lag behind the core, and catch up when it touches them or a pin may change. While the inputs
are steady, every pair of conversions leaves them as it found them, but for counters that go down
by one. Such rounds are jumped over, up to the last few before a counter runs out.
"""

from collections import deque
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple

from .mends import CONVERSION_NS, CYCLE_NS, Bus, Source

_ROUND_CYCLES = 2 * CONVERSION_NS // CYCLE_NS
_LONGEST_LAG_CYCLES = 1000 // CYCLE_NS  # while a pin may change
_BURST_CYCLES = 24
_NEVER = 1 << 53
_JMP_Y_DOWN = 0x80
# OSR is left out: a machine that waits for its next sample is about to overwrite it.
_MACHINE_STATE = attrgetter(
    "enabled", "waiting", "pc", "x", "input_shift_reg", "exec_ctrl", "div_fp", "tx_fifo.items"
)


class _Round(NamedTuple):
    """The blocks between two rounds: each comparator's counter, and all the rest."""

    state: tuple
    counters: list[int]


class FreeRunning:
    """Takes ADC, DMA and PIO over from an rp2040py chip. `sources` are the ADC's five inputs."""

    def __init__(
        self, mcu: Any, sources: list[Source], start_us: float = 0.0, shortcuts: bool = True
    ) -> None:
        self.shortcuts = shortcuts
        self.skipped_cycles = 0
        self._start_us = start_us
        self._core_clock = mcu.clock
        self._wake = mcu.clock.create_alarm(self.catch_up)
        self._bus = Bus(mcu, sources, lambda: start_us + self._cycle * CYCLE_NS / 1000)
        self.adc, self.dma, self.pio = self._bus.adc, self._bus.dma, self._bus.pio
        for key, block in self._bus.blocks.items():
            mcu.peripherals[key] = _Port(self, block)
        self._cycle = 0
        self._busy = False
        self._stepping: Any = None
        self._recent: deque[_Round] = deque(maxlen=3)
        self._steady: _Round | None = None
        self._steps: list[int] = []  # what a steady round takes from each counter
        self._steady_until = 0

    def now_us(self) -> float:
        """The time of whatever is being emulated at this moment."""
        if self._stepping:
            return self._start_us + (self._stepping.cycle_fp >> 8) * CYCLE_NS / 1000
        return self._start_us + self._core_clock.nanos / 1000

    def catch_up(self) -> None:
        """Run to the core's time."""
        if not self._busy:
            self._run()
            self._plan_wake()

    def disturb(self) -> None:
        """Call this between `catch_up` and the next instruction, after any change from outside."""
        self._recent.clear()
        self._steady_until = 0
        self._wake.schedule(_LONGEST_LAG_CYCLES * CYCLE_NS)

    def _run(self) -> None:
        end = int(self._core_clock.nanos) // CYCLE_NS
        clock, adc = self._bus.clock, self.adc
        self._busy = True
        while clock.has_scheduled_alarm:
            wait_ns = clock.nanos_to_next_alarm
            due = self._cycle - int(-wait_ns // CYCLE_NS)
            if due > end:
                break
            self._run_pio(due)
            if wait_ns and self.shortcuts and adc.busy and adc.conversions & 1:
                self._between_rounds(end)
            clock.tick(wait_ns)
        if end > self._cycle:
            clock.tick((end - self._cycle) * CYCLE_NS)
            self._run_pio(end)
        self._busy = False

    def _run_pio(self, end: int) -> None:
        # rp2040py keeps PIO's time in 256ths of a cycle.
        for pio in self.pio:
            while pio.next_due_fp <= end << 8:
                self._stepping = pio
                pio.advance(max(0, -((pio.cycle_fp - pio.next_due_fp) >> 8)))
                burst = min(_BURST_CYCLES, end - (pio.cycle_fp >> 8))
                deque(map(pio.advance, repeat(1, burst)), 0)
            pio.cycle_fp = end << 8
        self._stepping = None
        self._cycle = end

    def _plan_wake(self) -> None:
        clock = self._bus.clock
        if self._steady_until > self._cycle:
            due = self._steady_until
        elif clock.has_scheduled_alarm:
            due = self._cycle
        else:
            due = min(_NEVER, *(pio.next_due_fp >> 8 for pio in self.pio))
        self._wake.schedule(max(due - self._cycle, _LONGEST_LAG_CYCLES) * CYCLE_NS)

    def _between_rounds(self, end: int) -> None:
        if self._steady_until <= self._cycle:
            self._steady_until = self._cycle + self._steady_cycles()
        rounds = (min(end, self._steady_until) - self._cycle) // _ROUND_CYCLES
        if rounds > 0:
            self._skip(rounds)

    def _steady_cycles(self) -> int:
        """For how long, from now, each round will be like the last."""
        adc, (other_pio, pio) = self.adc, self.pio
        if not other_pio.stopped or adc.int_enable or any(map(callable, adc.sources)):
            return 0
        state = (
            adc.state(),
            tuple(adc.sources),
            self.dma.state(),
            (pio.irq, pio.pin_values, pio.instructions[:]),
            list(map(_MACHINE_STATE, pio.machines)),
        )
        now = _Round(state, [0 if _is_slow(machine) else machine.y for machine in pio.machines])
        if not self._is_steady(now):
            return 0
        cycles = _NEVER
        for machine, step in zip(pio.machines, self._steps, strict=True):
            if step:
                cycles = min(cycles, (machine.y - 1) * _ROUND_CYCLES)
            elif machine.enabled and not machine.waiting:
                counts_down = pio.instructions[machine.pc] == _JMP_Y_DOWN | machine.pc
                free_steps = machine.y if counts_down and _is_slow(machine) else 0
                due = (machine.next_due_fp + free_steps * machine.div_fp) >> 8
                cycles = min(cycles, due - self._cycle - _ROUND_CYCLES)
        return cycles

    def _is_steady(self, now: _Round) -> bool:
        known = self._steady
        if (
            known
            and known.state == now.state
            and all(
                step or then == counter
                for step, then, counter in zip(
                    self._steps, known.counters, now.counters, strict=True
                )
            )
        ):
            return True
        self._recent.append(now)
        if len(self._recent) < 3 or any(each.state != now.state for each in self._recent):
            return False
        # Twice the same step, since a counter that is reloaded may also go down by one.
        counters = list(zip(*(each.counters for each in self._recent), strict=True))
        if not all(first - second == second - third in (0, 1) for first, second, third in counters):
            return False
        self._steady, self._steps = now, [second - third for _, second, third in counters]
        return True

    def _skip(self, rounds: int) -> None:
        self._cycle += rounds * _ROUND_CYCLES
        self.skipped_cycles += rounds * _ROUND_CYCLES
        self._recent.clear()
        for pio in self.pio:
            pio.cycle_fp = self._cycle << 8
        pio = self.pio[1]
        for machine, step in zip(pio.machines, self._steps, strict=True):
            machine.y -= step * rounds
            if machine.enabled and not machine.waiting and machine.next_due_fp <= pio.cycle_fp:
                missed = (pio.cycle_fp - machine.next_due_fp) // machine.div_fp + 1
                machine.y -= missed
                machine.next_due_fp += missed * machine.div_fp
        pio.recompute_due()


def _is_slow(machine: Any) -> bool:
    return machine.div_fp >> 8 > _ROUND_CYCLES


class _Port:
    """A block's registers, as the core reaches them."""

    def __init__(self, blocks: FreeRunning, block: Any) -> None:
        self._blocks, self._block = blocks, block

    def read_uint32(self, offset: int) -> int:
        self._blocks.catch_up()
        self._blocks.disturb()  # reading a FIFO changes it
        return self._block.read_uint32(offset)

    def write_uint32_atomic(self, offset: int, value: int, atomic_type: int) -> None:
        blocks = self._blocks
        blocks.catch_up()
        blocks.disturb()
        self._block.write_uint32_atomic(offset, value & 0xFFFFFFFF, atomic_type)
        if self._block in blocks.pio:
            self._block.check_changed_pins()  # rp2040py waits for the next step to tell
