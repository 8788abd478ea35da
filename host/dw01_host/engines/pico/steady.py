"""The shortcut: while the inputs are steady, every round of conversions leaves ADC, DMA and PIO1
as it found them, but for counters that go down by one and the sniffer's sum. Such rounds are
jumped over, up to the last few before a counter runs out."""

from collections import deque
from operator import attrgetter
from typing import Any, NamedTuple

from .adc import NEVER
from .bus import Bus

_JMP_Y_DOWN = 0x80
_ADC_DREQ = 36
# OSR is left out: a machine that waits for its next sample is about to overwrite it.
MACHINE_STATE = attrgetter(
    "enabled", "waiting", "pc", "x", "input_shift_reg", "exec_ctrl", "shift_ctrl", "pin_ctrl",
    "div_fp", "tx_fifo.items", "rx_fifo.item_count",
)  # fmt: skip


class _Round(NamedTuple):
    """The blocks between two rounds: each comparator's counter, the sum, and all the rest."""

    state: tuple
    counters: list[int]
    sniffed: int


class SteadyRounds:
    """A round is one conversion of each input in turn, and two at least."""

    def __init__(self, bus: Bus) -> None:
        self._adc, self._dma, self._pio = bus.adc, bus.dma, bus.pio[1]
        self.conversions = 2
        #: A round's mean length in system cycles.
        self.cycles = 0.0
        self._recent: deque[_Round] = deque(maxlen=3)
        self._known: _Round | None = None
        self._steps: list[int] = []  # what the known round takes from each counter
        self._sniff_step = 0

    def break_off(self) -> None:
        """The next round that is looked at does not follow from the last."""
        self._recent.clear()

    def is_slow(self, machine: Any) -> bool:
        return machine.div_fp >> 8 > self.cycles

    def is_at_rest(self) -> bool:
        """Only then is the state the same, whichever cycle the last sample fell in."""
        return all(
            machine.waiting or not machine.enabled or self.is_slow(machine)
            for machine in self._pio.machines
        )

    def cycles_ahead(self, cycle: int, cycles_per_adc_clock: float) -> float:
        """Call this between rounds. For how long from now each round will be like the last."""
        adc, pio = self._adc, self._pio
        inputs = adc.inputs_in_turn()
        self.conversions = max(2, len(inputs))
        self.cycles = self.conversions * adc.period_fp / 256 * cycles_per_adc_clock
        sources = [adc.sources[each] for each in inputs]
        if adc.int_enable or pio.wants_interrupts or any(map(callable, sources)):
            return 0
        state = (
            self.cycles,
            adc.state(),
            sources,
            self._dma.state(),
            (pio.irq, pio.pin_values, pio.instructions[:]),
            list(map(MACHINE_STATE, pio.machines)),
        )
        counters = [0 if self.is_slow(machine) else machine.y for machine in pio.machines]
        if not self._repeats(_Round(state, counters, self._dma.sniffed)):
            return 0
        if not self._dma.busy_requests() <= {_ADC_DREQ}:
            return 0
        ahead: float = NEVER
        for machine, step in zip(pio.machines, self._steps, strict=True):
            if step:
                ahead = min(ahead, (machine.y - 1) * self.cycles)
            elif machine.enabled and not machine.waiting:
                counts_down = pio.instructions[machine.pc] == _JMP_Y_DOWN | machine.pc
                free_steps = machine.y if counts_down and self.is_slow(machine) else 0
                due = (machine.next_due_fp + free_steps * machine.div_fp) >> 8
                ahead = min(ahead, due - cycle - self.cycles)
        return ahead

    def skip(self, rounds: int, to_cycle: int) -> None:
        """Do to DMA and PIO1 what so many rounds would."""
        self._recent.clear()
        self._dma.sniffed += rounds * self._sniff_step
        pio = self._pio
        pio.cycle_fp = to_cycle << 8
        for machine, step in zip(pio.machines, self._steps, strict=True):
            machine.y -= step * rounds
            if machine.enabled and not machine.waiting and machine.next_due_fp <= pio.cycle_fp:
                missed = (pio.cycle_fp - machine.next_due_fp) // machine.div_fp + 1
                machine.y -= missed
                machine.next_due_fp += missed * machine.div_fp
        pio.recompute_due()

    def _repeats(self, now: _Round) -> bool:
        known = self._known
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
        self._known, self._steps = now, [second - third for _, second, third in counters]
        self._sniff_step = now.sniffed - self._recent[1].sniffed
        return True
