"""Mocked ADC, GPIO, guard and timer in virtual time, for the firmware to run on.

This file runs under CPython and under MicroPython. What the tick calls allocates nothing.
"""

from dw01.board import TD_PIN
from dw01.interrupt.tuning import VM_SAMPLE_US

from .mock_chip import CHARGE_ON, DISCHARGE_ON, POWER_OFF, PULL_DOWN, PULL_UP, MockChip  # noqa: F401
from .mock_chip import NEVER as _NEVER

_GUARD_LATENCY_US = 3  # a conversion and a comparison
_DEAD_MAN_US = 750_000
_GATE_OF_COMPARATOR = (DISCHARGE_ON, DISCHARGE_ON, CHARGE_ON)


class MockSampler:
    """Stands in for `dw01.sampler`. `stalled` lasts; `slipped` ends when it is restarted."""

    def __init__(self) -> None:
        self.cell_counts = self.vm_counts = self.thermistor_counts = 0
        self.thermistor_read = -1
        self.stalled = self.slipped = False
        self.chip = MockChip()  # the guard brings the real one, and calls `elapse`
        self._vm_sum = self._summed_us = 0

    def start(self) -> None:
        self.slipped = False

    def read(self) -> int:
        return -1 if self.stalled or self.slipped else self.cell_counts << 12 | self.vm_counts

    def elapse(self, duration_us: int) -> None:
        """The mean is ideal: it is taken over time, not over samples."""
        self._vm_sum += self.vm_counts * duration_us
        self._summed_us += duration_us

    def measure(self, reading: "memoryview") -> None:
        summed_us = self._summed_us
        reading[0], reading[1] = self.chip.now_us(), self.read()
        reading[2] = (self._vm_sum + summed_us // 2) // summed_us if summed_us else self.vm_counts
        reading[3] = self.chip.read_pin(TD_PIN) << TD_PIN
        self._vm_sum = self._summed_us = 0

    def convert_once(self, word: "memoryview") -> None:
        word[0] = self.read_thermistor()

    def read_thermistor(self) -> int:
        self.thermistor_read = self.thermistor_counts
        return self.thermistor_counts


class MockGuard:
    """Stands in for `dw01.guard`: three comparators with timers, and the dead-man."""

    PROGRAM = ()

    def __init__(self, chip: MockChip, sampler: MockSampler) -> None:
        self._chip, self._sampler = chip, sampler
        sampler.chip = chip
        self.overwritten = False  # until it is started again
        self._levels, self._samples, self._left = [0, 0, 0], [1, 1, 1], [1, 1, 1]
        self._opens_us = [_NEVER, _NEVER, _NEVER]
        self._running = self._flags = self.gates = 0
        self._dead_man_us = _NEVER
        self._token = True
        self._waiting = 0

    def start(self) -> None:
        self._running = self._flags = self._waiting = self.gates = 0
        self.overwritten = False
        self._token = True
        self._dead_man_us = self._chip.time_us + _DEAD_MAN_US

    def is_running(self) -> bool:
        return self._dead_man_us != _NEVER

    def poll(self) -> int:
        flags = self._flags
        self._flags = flags & 8 | self._waiting
        self._token, self._waiting = not self._waiting, 0
        if self._dead_man_us != _NEVER:
            self._dead_man_us = self._chip.time_us + _DEAD_MAN_US
        return flags | self.overwritten << 7 | self.gates << 8

    def report(self, flags_word: "memoryview") -> None:
        flags_word[0] = self.poll()

    def read_back(self, _program: object) -> None:
        pass

    def is_intact(self) -> bool:
        return not self.overwritten

    def retime(self, system_hz: int) -> None:
        pass

    def load(self, comparator: int, level_counts: int, samples: int, first_samples: int) -> None:
        self._levels[comparator] = level_counts
        self._samples[comparator], self._left[comparator] = samples, first_samples

    def engage(self, comparators: int, gates_to_close: int) -> None:
        self._running = comparators
        self.gates |= gates_to_close

    def open_gates(self, gates: int) -> None:
        self.gates &= ~gates

    def is_idle(self) -> bool:
        """Whether nothing is being timed, and no trip is waiting for the tick."""
        timing = self._counting() or min(self._opens_us) != _NEVER
        return not (timing or self._flags & 15 or self.overwritten)

    def skip_to(self, time_us: int) -> None:
        """Quiet ticks were left out up to here; each would have fed the dead-man."""
        self._dead_man_us = time_us + _DEAD_MAN_US

    def next_change_us(self) -> int:
        change_us = min(self._dead_man_us, min(self._opens_us))
        counting = self._counting()
        if counting:
            sample_number = self._chip.time_us // VM_SAMPLE_US
            for index in range(3):
                if counting >> index & 1:
                    change_us = min(change_us, (sample_number + self._left[index]) * VM_SAMPLE_US)
        return change_us

    def advance(self, to_us: int) -> None:
        """Run from the chip's time to `to_us`, which is not past `next_change_us`."""
        self._sampler.elapse(to_us - self._chip.time_us)
        samples = to_us // VM_SAMPLE_US - self._chip.time_us // VM_SAMPLE_US
        running = self._running if samples and not self._sampler.stalled else 0
        counting = self._counting()
        for index in range(3):
            if self._opens_us[index] <= to_us:
                self._opens_us[index] = _NEVER
                self._trip(index)
            if running >> index & 1:
                self._left[index] -= samples
                if not counting >> index & 1:
                    self._flags |= 16 << index
                elif self._left[index] > 0:
                    continue
                else:
                    self._opens_us[index] = to_us + _GUARD_LATENCY_US
                self._left[index] = self._samples[index]
        if self._dead_man_us <= to_us:
            self._dead_man_us = _NEVER
            self._flags |= 8
            self.gates = 0

    def _trip(self, comparator: int) -> None:
        if not self._running >> comparator & 1:
            return
        self.gates &= ~_GATE_OF_COMPARATOR[comparator]
        if self._token:
            self._token = False
            self._flags |= 1 << comparator
        else:
            self._waiting |= 1 << comparator

    def _counting(self) -> int:
        sampler, levels = self._sampler, self._levels
        if sampler.stalled:
            return 0
        counts = sampler.cell_counts if sampler.slipped else sampler.vm_counts
        past = (counts >= levels[0]) | (counts >= levels[1]) << 1 | (counts < levels[2]) << 2
        return past & self._running
