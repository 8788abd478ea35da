"""The firmware on the mocks, with a clock that someone else moves.

This file runs under CPython and under MicroPython, where the heap is locked during each tick.
"""

from dw01 import board
from dw01.interrupt.ring import HISTORY_SAMPLES
from dw01.interrupt.tick import Protector
from dw01.interrupt.tuning import Tuning

from .mock import MockChip, MockGuard, MockSampler

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int  # CPython has no such lock


class Bench:
    """One mocked board. It is a `Backend` of `engines.board`, whose methods it documents."""

    def __init__(self, start_us: int = 0) -> None:
        """`start_us` is what the chip's clock reads at time zero."""
        self.chip, self.sampler = MockChip(start_us), MockSampler()
        self.guard = MockGuard(self.chip, self.sampler)
        self.ticks_before_trip = HISTORY_SAMPLES  # never skipped, so that its history is whole
        self._start_us = start_us
        self._place = 0
        self._outputs = 0
        self._judged = False  # a tick has seen the present inputs

    def boot(self, settings: dict, calibration: "dict | None" = None) -> None:
        """Power up with resolved `settings`. The first tick is now."""
        protector = Protector(self.chip, self.sampler, self.guard, Tuning(settings, calibration))
        protector.start()
        self.attach(protector)

    def attach(self, protector: Protector) -> None:
        """Follow a protector that was started on this bench's mocks."""
        self.protector = protector
        self._place = 0
        self._judged = False

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        sampler = self.sampler
        sampler.cell_counts, sampler.vm_counts, sampler.thermistor_counts = cell, vm, thermistor
        self.chip.levels[board.TD_PIN] = int(test_pin)
        self._judged = False

    def run_until(self, until_us: int, stop_at_edge: bool = False, skip: bool = True) -> tuple:
        chip, guard = self.chip, self.guard
        until_us += self._start_us
        edges: list = []
        events: list = []
        self._collect(edges, events)
        while chip.time_us < until_us and not (stop_at_edge and edges):
            if skip and chip.next_tick_us < until_us - chip.period_us:
                self._skip_rest(until_us)
            to_us = min(until_us, chip.next_tick_us, guard.next_change_us())
            guard.advance(to_us)
            chip.time_us = to_us
            if to_us == chip.next_tick_us:
                self._collect(edges, events)
                self._tick()
            self._collect(edges, events)
        quiet = self._rest_us() > 0 and self.protector.rules.quiet
        return chip.time_us - self._start_us, quiet, edges, events

    def causes(self) -> tuple:
        protector = self.protector
        return protector.rules.faults, protector.rules.backoff_us, protector.sensor_cause

    def close(self) -> None:
        pass

    def _tick(self) -> None:
        chip = self.chip
        chip.next_tick_us += chip.period_us
        assert chip.tick
        heap_lock()
        try:
            chip.tick(None)
        except Exception:
            chip.stop_tick()
            raise
        finally:
            heap_unlock()
        self._judged = True

    def _skip_rest(self, until_us: int) -> None:
        """Leave out the ticks that would change nothing, all but the last."""
        rules, spare_us = self.protector.rules, self.ticks_before_trip * self.chip.period_us
        if rules.rest_us <= spare_us and not rules.quiet:
            return
        chip, rest_us = self.chip, self._rest_us()
        if not rules.quiet:
            rest_us -= spare_us
            until_us = min(until_us, chip.next_tick_us + rest_us)
        if rest_us > 0:
            chip.next_tick_us = until_us - (until_us - chip.next_tick_us) % chip.period_us
            self.guard.skip_to(chip.next_tick_us)

    def _rest_us(self) -> int:
        protector, sampler = self.protector, self.sampler
        resting = (
            self._judged
            and self.guard.is_idle()
            and not (sampler.stalled or sampler.slipped)
            and (
                sampler.thermistor_read == sampler.thermistor_counts
                or not protector.tuning.limits.watch_temperature
            )
        )
        return protector.rest_us() if resting else 0

    def _collect(self, edges: list, events: list) -> None:
        outputs = self.guard.gates | self.chip.pin_outputs
        if outputs != self._outputs:
            self._outputs = outputs
            edges.append((self.chip.time_us - self._start_us, outputs))
        ring = self.protector.events
        if ring.written != self._place:
            self._place, _, new = ring.read(self._place)
            for wraps, clock_us, fault_index, tripped, cell_mv, vm_mv, _, gates in new:
                time_us = (wraps << 30 | clock_us) - self._start_us
                cause = self.protector.sensor_cause
                events.append((time_us, fault_index, tripped, gates, cell_mv, vm_mv, cause))
