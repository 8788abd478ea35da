"""The tick: it reads the samples, asks the rules, and drives the gates and the guard.

It runs in a hard interrupt and allocates nothing. Main code reads the protector's attributes, and
changes it only through `retune` and `set_stopped`. On the Pico each attribute or global costs
2 µs and a step of the rules 300, so a tick asks them only if their answer may have changed.
"""

import sys

from .. import board
from ..board import CELL_MAX_COUNTS, CELL_MIN_COUNTS, TD_PIN, VM_MAX_COUNTS, VM_MIN_COUNTS
from ..rules import CHARGER_MV, CLOCK_MASK, FAULTS, OVERDISCHARGE, SENSOR, STOPPED, Rules
from .ring import EventRing, History
from .scale import BROKEN_THERMISTOR_DC, thermistor_dc
from .tuning import TICK_US, Tuning

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from .. import hosted as micropython
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

# What `chip.remember` keeps through a reset: the rules' faults, and why the tick ended.
STATE_BITS = 0xFFFF
TICK_RAISED = 1 << 16
DEAD_MAN_FIRED = 1 << 17

# Why the sensor fault last saw a reading that it could not trust.
SAMPLER_BROKEN = const(1)
CELL_LINE_BROKEN = const(2)
VM_LINE_BROKEN = const(3)
THERMISTOR_BROKEN = const(4)
GUARD_BROKEN = const(5)

_DO = const(1)  # bits of `gates`
_CO = const(2)
_COMPARATORS = const(0b111)  # in the guard's flags, and in the order of the current faults
_LOAD_COMPARATORS = const(0b011)
_DEAD_MAN_FLAG = const(1 << 3)
_TRIP_FLAGS = const(_COMPARATORS | _DEAD_MAN_FLAG)
_HEALTHY_FLAGS = const(_COMPARATORS << 4)
_PUT_OFF = const(1)
_NOT_CALM = const(-1)
_MOST_DEBT_US = const(200_000)  # of judging, beyond half the core's time
_SAMPLER_RETRY_US = const(30_000)
_UNKNOWN = const(1 << 3)  # comparators: differs from every real set, and names none
_THERMISTOR_SHIFT = const(15)  # read it every 2**15 µs
_LIFTED_MV = const(150)  # from the cell, for VM under a load that DO has cut
_VM_OPEN_LOW, _VM_OPEN_HIGH = board.VM_OPEN_COUNTS
_DEAD_MAN_ERROR = RuntimeError("the dead-man opened the gates")


class Protector:
    """`chip`, `sampler` and `guard` are those modules of this package, or mocks of them."""

    @micropython.bytecode
    def __init__(self, chip: "Any", sampler: "Any", guard: "Any", tuning: Tuning) -> None:
        self._chip, self._sampler, self._guard = chip, sampler, guard
        self.tuning = tuning
        self.events = EventRing()
        self.history = History()
        self.stopped = False
        self.sample = -1  # the newest, as `cell_counts << 12 | vm_counts`; negative if it was bad
        self.temperature_dc = BROKEN_THERMISTOR_DC
        self.sensor_cause = 0
        self.gates = 0
        self.memo = 0  # bits from 18 up that main code wants remembered
        self.worst_tick_us = 0
        self.worst_late_us = 0
        self._loaded: tuple = (None, None, None)
        self._armed = 0
        self._calm_flags = _NOT_CALM  # what the guard reports while nothing happens
        self._band = [0, 0, 0, 0]

    @micropython.bytecode
    def start(self, faults: int = 0, resume: bool = False) -> None:
        """Begin in `faults`. To `resume` is to take over a running guard and its gates."""
        self.rules = rules = Rules(self.tuning.limits, faults, resume)
        self.stopped = bool(faults & STOPPED)
        if resume:
            self.gates = rules.discharge_on * _DO | rules.charge_on * _CO
            self._armed = _UNKNOWN
        else:
            self._guard.start()
            self._chip.start()
            self._sampler.start()
        self._chip.without_interrupts(self._read_thermistor)
        feed_watchdog = self._chip.start_watchdog()
        self._new_ticks(feed_watchdog)
        self._chip.without_interrupts(self.tick)
        self._record(0, 0, 0, 0)  # the pulls of the state that it began in
        self._new_ticks(feed_watchdog)  # or starting up would count as lateness
        self._chip.start_tick(self._ticks.send, TICK_US)

    def retune(self, tuning: Tuning) -> None:
        """The next tick takes all of `tuning`. Faults and running delays carry on."""
        self.tuning = tuning
        self._calm_flags = _NOT_CALM

    def set_stopped(self, stopped: bool) -> None:
        """While stopped both gates are open, from the next tick on. The rules go on judging."""
        self.stopped = stopped
        self._calm_flags = _NOT_CALM

    def tick(self) -> None:
        """One tick out of turn, with interrupts off. After a tick has raised there are no more."""
        next(self._ticks, None)

    @micropython.bytecode
    def is_quiet(self) -> bool:
        """Whether more ticks with the last one's inputs would change nothing."""
        return self._calm_flags != _NOT_CALM and self.rules.quiet and self.sample >= 0

    @micropython.bytecode
    def millivolts(self, sample: int) -> "tuple[int, int]":
        """Cell and VM of a sample, for main code."""
        cell_mv = self.tuning.cell.to_mv(sample >> 12)
        return cell_mv, _vm_mv(self.tuning, sample & 0xFFF, cell_mv)

    @micropython.bytecode
    def _new_ticks(self, feed_watchdog: "Callable[[], None]") -> None:
        self._ticks = self._run(feed_watchdog)
        next(self._ticks)

    def _run(self, feed_watchdog: "Callable[[], None]") -> "Generator[None, object, None]":
        """Each step is one tick. A generator keeps its locals, and they cost no look-up."""
        clock_us, read_pin, td_pin = self._chip.now_us, self._chip.read_pin, TD_PIN
        read, poll, keep = self._sampler.read, self._guard.poll, self.history.push
        mask = rest_us = CLOCK_MASK
        cell_low = cell_high = vm_low = vm_high = judged_us = test_pin = debt_us = unseen = 0
        thermistor_slot, longest_gap_us, last_us = -1, TICK_US, clock_us()
        while True:
            yield
            now_us = clock_us()
            try:
                sample = self.sample = read()
                flags = poll()
                keep(sample)
                if debt_us > 0:
                    debt_us -= TICK_US >> 1
                if (
                    flags == self._calm_flags
                    and cell_low <= sample >> 12 < cell_high
                    and vm_low <= sample & 0xFFF < vm_high
                    and (
                        rest_us == mask
                        or ((now_us - judged_us) & mask < rest_us and read_pin(td_pin) == test_pin)
                    )
                ):
                    pass
                elif debt_us > _MOST_DEBT_US and not unseen and self._can_wait(flags):
                    # Noise across a level would take the whole core, so judge every other tick.
                    unseen, self._calm_flags = flags & _HEALTHY_FLAGS | _PUT_OFF, _NOT_CALM
                else:
                    judged_us, test_pin = now_us, read_pin(td_pin)
                    rest_us = self._judge(now_us, sample, flags | unseen & _HEALTHY_FLAGS, test_pin)
                    cell_low, cell_high, vm_low, vm_high = self._band
                    took_us = self._note_duration(now_us)
                    debt_us += took_us if debt_us < 2 * _MOST_DEBT_US else 0
                    unseen = 0
                if now_us >> _THERMISTOR_SHIFT != thermistor_slot and sample >= 0:
                    thermistor_slot = now_us >> _THERMISTOR_SHIFT
                    self._read_thermistor()
                    self._note_duration(now_us)
            except BaseException as error:
                self._fail_safe()
                raise error  # native code has no bare raise
            feed_watchdog()
            if (now_us - last_us) & mask > longest_gap_us:
                longest_gap_us = (now_us - last_us) & mask
                self.worst_late_us = longest_gap_us - TICK_US
            last_us = now_us

    def _can_wait(self, flags: int) -> bool:
        """The guard tells of a trip only once, and a release has little time to spare."""
        return not (flags & _TRIP_FLAGS or self.rules.timing & self.rules.faults)

    def _note_duration(self, began_us: int) -> int:
        took_us = (self._chip.now_us() - began_us) & CLOCK_MASK
        if took_us > self.worst_tick_us:
            self.worst_tick_us = took_us
        return took_us

    def _fail_safe(self) -> None:
        """Raising stops the timer, and the unfed watchdog then restarts the board."""
        self._guard.open_gates(_DO | _CO)
        self.gates = 0
        if not self._chip.recall() & DEAD_MAN_FIRED:
            self._chip.remember(self._chip.recall() | TICK_RAISED)

    def _read_thermistor(self) -> None:
        before_dc = self.temperature_dc
        self.temperature_dc = thermistor_dc(self._sampler.read_thermistor())
        if self.tuning.limits.watch_temperature and self.temperature_dc != before_dc:
            self._calm_flags = _NOT_CALM

    def _judge(self, now_us: int, sample: int, flags: int, test_pin: int) -> int:
        """Step the rules and act. Returns for how long calm ticks may then leave them alone."""
        rules, tuning = self.rules, self.tuning
        if flags & _DEAD_MAN_FLAG:
            self._chip.remember(self._chip.recall() | DEAD_MAN_FIRED)
            raise _DEAD_MAN_ERROR
        limits = rules.limits = tuning.limits
        if sample < 0:
            # The guard may have been fed the cell's samples, so its trips mean nothing.
            cell_mv = vm_mv = signals = 0
            cause = SAMPLER_BROKEN
        else:
            signals = flags & _COMPARATORS
            cell_mv = tuning.cell.to_mv(sample >> 12)
            vm_mv = _vm_mv(tuning, sample & 0xFFF, cell_mv)
            cause = self._distrust(sample >> 12, sample & 0xFFF, flags)
        if cause:
            self.sensor_cause = cause
            signals |= SENSOR
        if self.stopped:
            signals |= STOPPED

        before = rules.faults
        interrupted = flags >> 4 & self._armed  # one that has stopped may have left its flag
        rules.step(now_us, cell_mv, vm_mv, self.temperature_dc, signals, interrupted, test_pin)
        if signals & _COMPARATORS and limits.charger_mv <= vm_mv <= limits.overcurrent_mv:
            # The current that tripped the guard is gone already, so its release is timed from now.
            signals &= ~_COMPARATORS
            rules.step(now_us, cell_mv, vm_mv, self.temperature_dc, signals, interrupted, test_pin)
        gates = (_DO if rules.discharge_on else 0) | (_CO if rules.charge_on else 0)
        armed, rest_us = rules.armed, rules.rest_us
        comparators = tuning.comparators if gates & _CO else tuning.comparators_over_diode
        if not (
            gates == flags >> 8 == self.gates
            and armed == self._armed
            and comparators is self._loaded
        ):
            self._drive(gates, flags >> 8, armed, comparators)
        if sample < 0:
            self._sampler.start()
        if rules.faults != before:
            self._record(now_us, rules.faults ^ before, cell_mv, vm_mv)

        if rest_us <= 0 or cause == GUARD_BROKEN:
            self._calm_flags = _NOT_CALM
            return 0
        self._calm_flags = gates << 8 | (armed & ~rules.timing) << 4
        self._find_band(sample >> 12, sample & 0xFFF, cell_mv - vm_mv)
        return _SAMPLER_RETRY_US if sample < 0 else rest_us

    def _find_band(self, cell: int, vm: int, across_mv: int) -> None:
        """Note the counts of cell and VM that the rules, as they stand, can't tell from these."""
        rules, tuning, band = self.rules, self.tuning, self._band
        if cell < 0:  # bad samples, one like another
            band[0], band[1] = cell, cell + 1  # four at once would allocate a tuple
            band[2], band[3] = vm, vm + 1
            return
        if not (rules.faults or rules.timing or rules.unproven):
            # VM may pass its levels: the calm flags say that it came back within the tick.
            band[0], band[1], _, _ = tuning.calm_counts
            band[2], band[3] = VM_MIN_COUNTS, 1 << 12
            return
        band[0], band[1] = _band_of(cell, tuning.cell_bands)
        band[2], band[3] = _band_of(vm, tuning.vm_bands)
        if rules.faults & OVERDISCHARGE and tuning.limits.power_down:
            # This one level is a difference. A count is 8 mV at most, and both inputs may move.
            reach = abs(across_mv - CHARGER_MV) >> 4
            band[0], band[1] = max(band[0], cell - reach), min(band[1], cell + reach)
            band[2], band[3] = max(band[2], vm - reach), min(band[3], vm + reach)

    def _distrust(self, cell_counts: int, vm_counts: int, flags: int) -> int:
        if not CELL_MIN_COUNTS <= cell_counts <= CELL_MAX_COUNTS:
            return CELL_LINE_BROKEN
        if vm_counts < VM_MIN_COUNTS and (
            # Two conducting FETs can't drop that much; an open one can, under a strong charger.
            self.gates == _DO | _CO or self._vm_line_was_broken()
        ):
            return VM_LINE_BROKEN
        if _VM_OPEN_LOW <= vm_counts <= _VM_OPEN_HIGH:
            # It trips the guard like a load, but then a load would have lifted VM to the cell.
            tuning = self.tuning
            apart_mv = tuning.cell.to_mv(cell_counts) - tuning.vm.to_mv(vm_counts)
            no_load = flags & _LOAD_COMPARATORS and not -_LIFTED_MV <= apart_mv <= _LIFTED_MV
            # Without the pull-down, a sound line floats here too while both gates are open.
            if no_load or (self.rules.pull_down and self._vm_line_was_broken()):
                return VM_LINE_BROKEN
        if self.temperature_dc == BROKEN_THERMISTOR_DC and self.tuning.limits.watch_temperature:
            return THERMISTOR_BROKEN
        if not flags & _COMPARATORS:
            if flags >> 8 != self.gates:
                return GUARD_BROKEN
            if self._armed & _COMPARATORS & ~(flags >> 4):
                _, _, vm_low, vm_high = self.tuning.calm_counts
                if vm_low <= vm_counts < vm_high:
                    return GUARD_BROKEN  # a comparator missed a healthy sample
        return 0

    def _vm_line_was_broken(self) -> bool:
        return self.rules.faults & SENSOR != 0 and self.sensor_cause == VM_LINE_BROKEN

    def _drive(self, gates: int, gates_seen: int, armed: int, comparators: tuple) -> None:
        """Open gates first, and close a gate only together with its guard."""
        guard, was_on, loaded = self._guard, self.gates, self._loaded
        if (was_on | gates_seen) & ~gates:
            guard.open_gates((_DO | _CO) & ~gates)
        if comparators is not loaded:
            for index in range(3):
                if comparators[index] != loaded[index]:
                    _load(guard, index, comparators[index])
        guard.engage(armed, gates & ~was_on)
        # A comparator is made ready as it stops, so that a release does not wait for it.
        stopped = self._armed & ~armed
        for index in range(3 if stopped else 0):
            if stopped >> index & 1:
                _load(guard, index, comparators[index])
        self._armed, self.gates, self._loaded = armed, gates, comparators

    def _record(self, now_us: int, changed: int, cell_mv: int, vm_mv: int) -> None:
        chip, rules = self._chip, self.rules
        faults = rules.faults
        chip.remember(faults | self.memo)
        chip.set_pin(board.VM_PULL_UP_PIN, rules.pull_up)
        # With CO alone open, the front end's own bias would float VM up and pass for a load.
        chip.set_pin(board.VM_PULL_DOWN_PIN, rules.pull_down or self.gates == _DO)
        changed &= FAULTS
        if changed & faults:
            self.history.freeze()
        index = 0
        while changed >> index:
            if changed >> index & 1:
                self.events.push(
                    chip.clock_wraps(now_us),
                    now_us,
                    index,
                    faults >> index & 1,
                    cell_mv,
                    vm_mv,
                    self.temperature_dc,
                    self.gates,
                )
                chip.add_unstored(1)
            index += 1


def _load(guard: "Any", index: int, comparator: tuple) -> None:
    level_counts, samples, first_samples = comparator
    guard.load(index, level_counts, samples, first_samples)


def _vm_mv(tuning: Tuning, counts: int, cell_mv: int) -> int:
    vm_mv = tuning.vm.to_mv(counts)
    # With DO open, VM rises to the cell, which may be past the end of VM's range.
    return cell_mv if cell_mv > vm_mv and counts > VM_MAX_COUNTS else vm_mv


def _band_of(counts: int, bands: tuple) -> "tuple[int, int]":
    for band in bands:
        if counts < band[1]:
            break
    return band
