"""Keeping the log: it takes the tick's events, merges chatter, and writes when the budget allows.

Housekeeping calls this, and so does main code inside `with journal:`, which keeps the former out.
"""

import gc
import struct
import sys

from .. import log
from ..interrupt.ring import EVENT_SLOTS
from ..interrupt.scale import BROKEN_THERMISTOR_DC
from ..interrupt.tuning import TICK_US
from ..rules import CLOCK_MASK, CURRENT_FAULTS, NAMES, OVERDISCHARGE, SENSOR
from . import files, store, wear

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name == "micropython":
    import micropython
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..interrupt.tick import Protector

const = int  # MicroPython's compiler folds const() away; CPython calls it

# A fault's events that follow each other this closely are a run. Its first two trips and releases
# keep their own entries, and the third pair stands for all the rest.
_RUN_GAP_US = const(1_000_000)
_RUN_ENTRIES = const(6)
_NEWS_AFTER_US = const(3_600_000_000)  # a fault not seen for this long is news
_SPARE_HEAP_BYTES = 1024 * struct.calcsize("P")  # an open file and a few events
_SAMPLER_CAUSE = log.SENSOR_CAUSES.index("sampler")


class Journal:
    def __init__(self, protector: "Protector", chip: "Any", folder: str) -> None:
        self._protector, self._chip, self._folder = protector, chip, folder
        self.held = False
        self.place = 0  # in the tick's ring
        self.pending = False  # something is not in flash yet
        self.notes = 0  # entries added that are not the tick's
        self.problem: str | None = None  # why the last write failed
        self.unreadable: str | None = None  # why this log began anew
        self.unstored = 0  # how much of the chip's count of unstored events is in `log`
        self.latched = store.exists(folder + store.LATCH_FILE)
        self.hurry: Callable[[], None] = lambda: None  # a slow core would take seconds for a write
        self._inbox: list = []
        self._counted_trips = [0] * len(NAMES)
        self._runs = [(-_NEWS_AFTER_US, 0)] * len(NAMES)  # (its last event's uptime, its length)
        self._unsampled_trip: bytes | None = None
        self._spare_heap: bytearray | None = bytearray(_SPARE_HEAP_BYTES)
        try:
            data = store.read(folder + store.LOG_FILE)
            self.log = log.Log() if data is None else log.decode(data)
        except (log.LogError, OSError) as error:
            self.log, self.unreadable = log.Log(), str(error)
        self._must_set_aside = bool(self.unreadable)
        self.budget = wear.Budget(self.log.credit_s if self.log.boots else wear.FULL_CREDIT_S)

    def __enter__(self) -> "Journal":
        self.held = True
        return self

    def __exit__(self, *_: object) -> None:
        self.held = False

    def begin(self, cause: "str | None", lost: int) -> None:
        """Record a reset, and the `lost` events that it caught unstored. No cause: a soft reset."""
        if lost:
            self.log.dropped += lost
            self.unstored += lost
            self._wait(wear.ENTRIES)
        if cause == "power_on":  # nothing tells how long the power was off
            self.budget = wear.Budget(wear.FULL_CREDIT_S)
        if cause or not self.log.boots:
            self.log.boots += 1
        if cause:
            code = log.RESET_CAUSES.index(cause)
            self.log.resets[code] += 1
            self.note(log.RESET, code)
            if self.budget.can_afford():
                self.write()  # now, or a soft reset could make two boots share a number

    def note(self, action: int, cause: int = 0) -> None:
        """Add an entry that is not the tick's, with the present readings."""
        self.collect()
        protector = self._protector
        readings = self._millivolts(protector.sample) + (_degrees(protector.temperature_dc),)
        gates, boot = protector.gates, self.log.boots
        self.log.append(log.pack(action, 0, cause, gates, boot, self.uptime_us(), readings))
        self.notes += 1
        self._chip.add_unstored(1)
        self.unstored += 1
        self._wait(wear.ENTRIES)

    def uptime_us(self) -> int:
        now_us = self._chip.now_us()
        return self._chip.clock_wraps(now_us) << 30 | now_us

    def keep_up(self, elapsed_ms: int) -> None:
        self.budget.pass_time(elapsed_ms)
        if self._inbox or self._protector.events.written != self.place:
            self.even_with_a_full_heap(Journal.collect)
        if self.budget.is_due(self._protector.rules.timing != 0):
            self.even_with_a_full_heap(Journal.write)

    def even_with_a_full_heap(self, job: "Callable[[Journal], object]") -> object:
        """Run `job`, again on heap kept for the purpose if it must. None if even that fails."""
        self.hurry()
        locks, collects = _unlock_heap(), gc.isenabled()
        gc.enable()
        try:
            try:
                return job(self)
            except MemoryError:
                self._spare_heap = None
                self._chip.collect_garbage()
                return job(self)
        except MemoryError:
            self.problem = "the heap is full"
            return None
        finally:
            self._keep_spare_heap()
            if not collects:
                gc.disable()
            for _ in range(locks):
                micropython.heap_lock()

    def _keep_spare_heap(self) -> None:
        """What a job kept may lie inside the old spare, so a smaller one has to do."""
        size = _SPARE_HEAP_BYTES
        while self._spare_heap is None and size > 0:
            try:
                self._spare_heap = bytearray(size)
            except MemoryError:
                size -= _SPARE_HEAP_BYTES // 4

    def collect(self) -> None:
        """Bring the log in memory up to date. A MemoryError loses nothing."""
        ring = self._protector.events
        missed = ((ring.written - self.place) & CLOCK_MASK) - EVENT_SLOTS
        if missed > 0:
            self._drop(missed)
            self.place = (self.place + missed) & CLOCK_MASK
        self._enter_inbox()
        if ring.written != self.place:
            self.pending = True
            self.place, missed, self._inbox = ring.read(self.place)
            self._drop(missed)
            self._enter_inbox()
        for index, counted in enumerate(self._counted_trips):
            trips = ring.trips[index]
            if trips != counted:
                self.log.trips[index] += (trips - counted) & CLOCK_MASK
                self._counted_trips[index] = trips

    def collect_samples(self) -> None:
        """`collect`, and take the samples before the newest trip."""
        protector = self._protector
        for _ in range(3):  # under chatter a newer trip may overtake this
            self.collect()
            if not self._unsampled_trip:
                return
            samples = protector.history.before_last_trip()
            if samples and protector.events.trips == self._counted_trips:
                readings = (self._millivolts(sample) for sample in samples)
                self.log.keep_samples(self._unsampled_trip, TICK_US, len(samples), readings)
                self._unsampled_trip = None
                return

    def write(self) -> bool:
        """Store everything now, whatever the budget. If that fails, `problem` says why."""
        self.collect()
        try:
            if self._spare_heap:  # the entries matter more, so only they may use it
                self.collect_samples()
        except MemoryError:
            pass
        self.budget.spend()
        self.log.credit_s = self.budget.credit_ms // 1000
        path = self._folder + store.LOG_FILE
        self.write_latch()
        try:
            if self._must_set_aside:
                files.set_aside(path)
                self._must_set_aside = False
            files.replace(path, self.log.parts())
        except OSError as error:
            self.problem = files.describe(error)
            return False
        self._chip.add_unstored(-self.unstored)
        self.unstored, self.pending, self.problem = 0, False, None
        self.budget.written()
        return True

    def write_latch(self) -> bool:
        """Make the flash say whether the cell is overdischarged, for the next power-up."""
        overdischarged = bool(self._protector.rules.faults & OVERDISCHARGE)
        if overdischarged != self.latched:
            try:
                files.set_latch(self._folder, overdischarged)
            except OSError as error:
                self.problem = files.describe(error)
                return False
            self.latched = overdischarged
        return True

    def _enter_inbox(self) -> None:
        while self._inbox:
            self._enter(self._inbox[0])
            self.unstored += 1
            del self._inbox[0]

    def _enter(self, event: tuple) -> None:
        wraps, clock_us, fault, tripped, cell_mv, vm_mv, temperature_dc, gates = event
        uptime_us = wraps << 30 | clock_us
        if tripped and 1 << fault & CURRENT_FAULTS:
            gates |= log.VM_IS_THE_CAUSE
        cause = self._protector.sensor_cause if 1 << fault == SENSOR else 0
        if cause == _SAMPLER_CAUSE and tripped:
            cell_mv = vm_mv = log.NO_READING
        action = log.TRIP if tripped else log.RELEASE
        readings = (cell_mv, vm_mv, _degrees(temperature_dc))
        entry = log.pack(action, fault, cause, gates, self.log.boots, uptime_us, readings)

        last_us, length = self._runs[fault]
        gap_us = uptime_us - last_us
        length = min(length, _RUN_ENTRIES) + 1 if gap_us < _RUN_GAP_US else 1
        run = (uptime_us, length)
        if length > _RUN_ENTRIES:
            self.log.merge(entry)
            self._wait(wear.REPEATS)
        else:
            self.log.append(entry)
            self._wait(wear.NEWS if gap_us >= _NEWS_AFTER_US else wear.ENTRIES)
        self._runs[fault] = run
        if tripped:
            self._unsampled_trip = entry

    def _drop(self, count: int) -> None:
        if count:
            self.log.dropped += count
            self.unstored += count
            self._wait(wear.REPEATS)

    def _wait(self, urgency: int) -> None:
        self.pending = True
        self.budget.add(urgency)

    def _millivolts(self, sample: int) -> "tuple[int, int]":
        if sample < 0:
            return log.NO_READING, log.NO_READING
        return self._protector.millivolts(sample)


def _unlock_heap() -> int:
    """A scheduled callback inherits the locks of the code that it interrupts. Returns how many."""
    if sys.implementation.name != "micropython":
        return 0
    micropython.heap_lock()
    locks: Any = micropython.heap_unlock()
    for _ in range(locks):
        micropython.heap_unlock()
    return locks


def _degrees(temperature_dc: int) -> int:
    return log.NO_READING if temperature_dc == BROKEN_THERMISTOR_DC else temperature_dc
