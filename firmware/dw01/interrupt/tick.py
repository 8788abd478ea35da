"""The tick: it takes the samples, asks the rules, and drives the gates and the guard.

It runs in a hard interrupt and allocates nothing. The viper methods are the interrupt's; the rest
are for main code, which reads the protector's attributes and changes it only through them.
"""

import sys
from array import array

from .. import board
from ..rules import LOOKING, Rules, judge
from . import senses
from .ring import AT_LEAST, EventRing, History
from .scale import thermistor_dc
from .senses import (  # noqa: F401 (they were released here)
    CELL_LINE_BROKEN,
    GUARD_BROKEN,
    SAMPLER_BROKEN,
    THERMISTOR_BROKEN,
    VM_LINE_BROKEN,
)
from .tuning import TICK_US, Tuning

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
    from ..hosted import ptr32
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

# What `chip.remember` keeps through a reset: the rules' faults, and why the tick ended.
STATE_BITS = const(0xFFFF)
TICK_RAISED = const(1 << 16)
DEAD_MAN_FIRED = const(1 << 17)

# Viper folds only a module's own constants, so those of its neighbours are repeated. From `rules`:
_CURRENT_FAULTS = const(0b111)
_SENSOR = const(1 << 8)
_FAULTS = const((1 << 9) - 1)
_STOPPED = const(1 << 12)
_INTERRUPTED_AT = const(16)
_TEST_PIN = const(1 << 19)
_HAS_MEAN = const(1 << 20)
_ARMED_AT = const(16)
_GATES_AT = const(20)
_PULLS_AT = const(22)
_UP = const(1)
_DOWN = const(2)
_CLOCK_MASK = const((1 << 30) - 1)
# From `guard`:
_DEAD_MAN = const(1 << 3)
_HEALTHY_AT = const(4)
_OVERWRITTEN = const(1 << 7)
_GATES_SEEN_AT = const(8)
_DO = const(1)
_CO = const(2)
# From `senses` and `ring`:
_NOW_US = const(0)
_SAMPLE = const(1)
_CELL_MV = const(3)
_VM_MV = const(4)
_MEAN_MV = const(5)
_HEAT_DC = const(6)
_ZERO = const(4096)
_CAUSE = const(7)
_PULL_DOWN_ONLY = const(1 << 24)
_PULLS_SWAPPED = const(1 << 25)
_PULLS_HELD = const(1 << 27)
_HISTORY = const(256)

# The tick's own words follow those of its reading.
_OUTPUTS = const(21)  # in force
_SIGNALS = const(22)  # that main code holds
_HAS_TEST_PIN = const(23)
_LAST_MEAN_MV = const(24)
_LONGEST_GAP_US = const(25)
_CHORES_SLOT = const(26)
_FOUND_FLAGS = const(27)
_HELD_PULLS = const(28)
_JUDGED_HEAT_DC = const(29)
_WORDS = const(30)

_STALE = const(1 << 26)  # in the outputs, it makes the next tick act
_HELD_UP_AT = const(28)
_CHORES_SHIFT = const(15)  # every 2**15 µs
_NOTHING_LOADED = ((), (), ())
_DEAD_MAN_ERROR = RuntimeError("the dead-man opened the gates")


class Protector:
    """`chip`, `sampler` and `guard` are those modules of `rp2040`, or mocks of them."""

    @micropython.viper
    def _tick(self, _timer: object):  # noqa: ANN202
        finished = False
        try:
            history, words, state, measure, poll, interpret, ask_the_rules, feed = self._kit
            own, kept = ptr32(words), ptr32(history)

            # Sample.
            then_us, before = own[_NOW_US], own[_OUTPUTS]
            measure(words)
            flags = int(poll()) | own[_FOUND_FLAGS]
            if flags & (_CURRENT_FAULTS | _DEAD_MAN | _OVERWRITTEN):
                flags = int(self._hear_the_guard(own, flags))
            doubt = int(interpret(own, flags, before))
            count = kept[_HISTORY]
            kept[count & (_HISTORY - 1)] = own[_SAMPLE]
            kept[_HISTORY] = count + 1 if count < 2 * _HISTORY - 1 else _HISTORY

            # Ask the rules.
            now_us, heat_dc = own[_NOW_US], own[_HEAT_DC] - _ZERO
            cell_mv, vm_mv = own[_CELL_MV] - _ZERO, own[_VM_MV] - _ZERO
            mean_mv, trips = own[_MEAN_MV] - _ZERO, flags & _CURRENT_FAULTS
            interrupted = flags >> _HEALTHY_AT & before >> _ARMED_AT & _CURRENT_FAULTS
            signals = own[_SIGNALS] | interrupted << _INTERRUPTED_AT
            if doubt & _CAUSE:
                self.sensor_cause = doubt & _CAUSE
                signals |= _SENSOR
            if own[_HAS_TEST_PIN] and self._chip.read_pin(board.TD_PIN):
                signals |= _TEST_PIN
            if trips:  # they came before this sample, which may show that the load has gone since
                ask_the_rules(state, now_us, cell_mv, vm_mv, mean_mv, heat_dc, signals | trips)
            outputs = int(ask_the_rules(state, now_us, cell_mv, vm_mv, mean_mv, heat_dc, signals))
            own[_JUDGED_HEAT_DC] = own[_HEAT_DC]
            outputs |= doubt & ~_CAUSE | own[_HELD_PULLS]

            # Act.
            if outputs != before or flags >> _GATES_SEEN_AT != outputs >> _GATES_AT & (_DO | _CO):
                self._drive(own, outputs, flags >> _GATES_SEEN_AT)
                self._record(own, (outputs ^ before) & _FAULTS, trips)
                self._note_duration(own)
            elif now_us >> _CHORES_SHIFT != own[_CHORES_SLOT]:
                self._do_chores(own)
                self._note_duration(own)
            own[_LAST_MEAN_MV] = own[_MEAN_MV]
            if (now_us - then_us) & _CLOCK_MASK > own[_LONGEST_GAP_US]:
                own[_LONGEST_GAP_US] = (now_us - then_us) & _CLOCK_MASK
            feed()
            finished = True
        finally:
            if not finished:
                self._fail_safe()

    @micropython.viper
    def _hear_the_guard(self, own: ptr32, flags: int) -> int:
        """Returns what is to be believed of its flags."""
        guard = self._guard
        intact = bool(guard.is_intact())
        if intact and flags & _DEAD_MAN:
            self._chip.remember(int(self._chip.recall()) | DEAD_MAN_FIRED)
            raise _DEAD_MAN_ERROR
        if flags & _OVERWRITTEN or not intact:
            guard.start()
            own[_FOUND_FLAGS], own[_OUTPUTS] = 0, own[_OUTPUTS] & STATE_BITS
            self._loaded = _NOTHING_LOADED
            return _OVERWRITTEN
        # After a slip it has been fed the cell's samples.
        return flags & ~_CURRENT_FAULTS if own[_SAMPLE] >> 24 else flags

    @micropython.viper
    def _drive(self, own: ptr32, outputs: int, gates_seen: int):  # noqa: ANN202
        """Open gates first, and close a gate only together with its guard."""
        guard, before, loaded = self._guard, own[_OUTPUTS], self._loaded
        gates, was_on = outputs >> _GATES_AT & (_DO | _CO), before >> _GATES_AT & (_DO | _CO)
        if (was_on | gates_seen) & ~gates:
            guard.open_gates((_DO | _CO) & ~gates)
        comparators = self.tuning.comparators if gates & _CO else self.tuning.comparators_over_diode
        if comparators is not loaded:
            for index in range(3):
                if comparators[index] != loaded[index]:
                    self._load(index, comparators[index])
        guard.engage(outputs >> _ARMED_AT & _CURRENT_FAULTS, gates & ~was_on)
        own[_OUTPUTS], self._loaded = outputs, comparators

        pulls = outputs >> _PULLS_AT & (_UP | _DOWN)
        if outputs & _PULLS_HELD:
            pulls = outputs >> _HELD_UP_AT & _UP
        elif outputs & _PULL_DOWN_ONLY or gates == _DO:
            pulls = _DOWN  # with CO alone open, the front end's own bias would pass for a load
        elif outputs & _PULLS_SWAPPED:
            pulls = _UP if pulls & _DOWN else _DOWN
        self._chip.set_pin(board.VM_PULL_UP_PIN, pulls & _UP)
        self._chip.set_pin(board.VM_PULL_DOWN_PIN, pulls >> 1)
        # A comparator is made ready as it stops, so that a release does not wait for it.
        for index in range(3):
            if (before & (before ^ outputs)) >> _ARMED_AT + index & 1:
                self._load(index, comparators[index])

    @micropython.viper
    def _load(self, index: int, comparator: object):  # noqa: ANN202
        level_counts, steps, first_steps = comparator
        self._guard.load(index, level_counts, steps, first_steps)

    @micropython.viper
    def _record(self, own: ptr32, changed: int, by_guard: int):  # noqa: ANN202
        chip, outputs, now_us = self._chip, own[_OUTPUTS], own[_NOW_US]
        chip.remember(outputs & STATE_BITS | int(self.memo))
        tripped = changed & outputs
        if tripped:
            self._kit[0] = self.history.freeze()
        if tripped & _SENSOR and own[_SAMPLE] >> 24:
            self._sampler.start()
        index = 0
        while changed >> index:
            fault = changed & 1 << index
            vm_mv, gates = own[_VM_MV] - _ZERO, outputs >> _GATES_AT & (_DO | _CO)
            if fault & tripped & _CURRENT_FAULTS:
                # The guard's gate opened before this tick, so VM is no longer what tripped it. The
                # last tick's mean is, if the delay is long enough to have covered that.
                level_mv, covers_a_tick = self.tuning.causes[index]
                vm_mv = (own[_LAST_MEAN_MV] if by_guard else own[_MEAN_MV]) - _ZERO
                past = vm_mv < int(level_mv) if int(level_mv) < 0 else vm_mv > int(level_mv)
                if not past or (by_guard and not covers_a_tick):
                    vm_mv, gates = int(level_mv), gates | int(AT_LEAST)
            if fault:
                self.events.push(
                    chip.clock_wraps(now_us),
                    now_us,
                    index,
                    tripped >> index & 1,
                    own[_CELL_MV] - _ZERO,
                    vm_mv,
                    own[_HEAT_DC] - _ZERO,
                    gates,
                )
                chip.add_unstored(1)
            index += 1

    @micropython.viper
    def _do_chores(self, own: ptr32):  # noqa: ANN202
        own[_CHORES_SLOT] = own[_NOW_US] >> _CHORES_SHIFT
        if own[_SAMPLE] >> 24:
            self._sampler.start()
        else:
            own[_HEAT_DC] = int(thermistor_dc(self._sampler.read_thermistor())) + _ZERO
        if not self._guard.is_intact():
            own[_FOUND_FLAGS] = _OVERWRITTEN

    @micropython.viper
    def _note_duration(self, own: ptr32):  # noqa: ANN202
        took_us = (int(self._chip.now_us()) - own[_NOW_US]) & _CLOCK_MASK
        if took_us > int(self.worst_tick_us):
            self.worst_tick_us = took_us

    @micropython.viper
    def _fail_safe(self):  # noqa: ANN202
        """Raising stops the timer, and the unfed watchdog then restarts the board."""
        self._guard.open_gates(_DO | _CO)
        self._ended = True
        if not int(self._chip.recall()) & DEAD_MAN_FIRED:
            self._chip.remember(int(self._chip.recall()) | TICK_RAISED)

    def __init__(self, chip: "Any", sampler: "Any", guard: "Any", tuning: Tuning) -> None:
        self._chip, self._sampler, self._guard = chip, sampler, guard
        self.tuning = tuning
        self.words = array("i", bytes(4 * _WORDS))
        self.rules = Rules(tuning.limits)
        self.events = EventRing()
        self.history = History()
        self.sensor_cause = 0
        self.memo = 0  # bits from 18 up that main code wants remembered
        self.started_us = self.worst_tick_us = 0
        self._loaded: tuple = _NOTHING_LOADED
        self._ended = False

    def start(self, faults: int = 0, resume: bool = False) -> None:
        """Begin in `faults`. To `resume` is to take over a running guard and its gates."""
        chip, sampler, words = self._chip, self._sampler, self.words
        self.rules = rules = Rules(self.tuning.limits, faults, resume)
        words[_OUTPUTS], words[_LAST_MEAN_MV] = rules.faults, _ZERO
        if resume:
            words[_OUTPUTS] |= (rules.discharge_on * _DO | rules.charge_on * _CO) << _GATES_AT
            sampler.measure(words)
        else:
            self._guard.start()
            chip.start()
        if not resume or words[_SAMPLE] < 0:  # an earlier release's sampler keeps no sum
            sampler.start()
        self.stop_looking()
        self.retune(self.tuning)
        self.set_stopped(bool(faults & _STOPPED))
        self._kit = [self.history.live, words, rules.state, sampler.measure, self._guard.poll]
        self._kit += [senses.interpret, judge, chip.start_watchdog()]

        def first_tick() -> None:
            words[_HEAT_DC] = thermistor_dc(sampler.read_thermistor()) + _ZERO
            words[_NOW_US] = (chip.now_us() + 1000) & _CLOCK_MASK  # so there is no mean yet
            self.tick()
            words[_LONGEST_GAP_US], self.started_us = TICK_US, words[_NOW_US]
            chip.start_tick(self._tick, TICK_US)

        chip.without_interrupts(first_tick)

    def retune(self, tuning: Tuning) -> None:
        """The next tick takes all of `tuning`. Faults and running delays carry on."""
        # Worked out on copies, so that interrupts are off only for two moves.
        rules, words = Rules(tuning.limits), senses.tuned(tuning)

        def hand_over() -> None:
            self.rules.adopt_limits(rules)
            self.words[_OUTPUTS - len(words) : _OUTPUTS] = words
            self.words[_HAS_TEST_PIN] = tuning.limits.has_test_pin
            self.words[_OUTPUTS] |= _STALE
            self.tuning = tuning

        self._chip.without_interrupts(hand_over)

    def reload_guard(self) -> None:
        """After a change of the ADC's clock. Call it with interrupts off."""
        for index, comparator in enumerate(self._loaded):
            self._load(index, comparator)

    def set_stopped(self, stopped: bool) -> None:
        """While stopped both gates are open, from the next tick on. The rules go on judging."""
        self.words[_SIGNALS] = _HAS_MEAN | (_STOPPED if stopped else 0)

    def hold_pulls(self, pull_up: "bool | None") -> None:
        """From the next tick the pull-down is off and the pull-up as given. None undoes it."""
        self.words[_HELD_PULLS] = 0 if pull_up is None else _PULLS_HELD | pull_up << _HELD_UP_AT

    def look(self) -> None:
        """Open CO until VM shows a load or a charger, however light, or a fault comes."""
        self._chip.without_interrupts(lambda: self.rules.set_looking(True))

    def stop_looking(self) -> None:
        self._chip.without_interrupts(lambda: self.rules.set_looking(False))

    def tick(self) -> None:
        """One tick out of turn, with interrupts off. After a tick has raised there are no more."""
        if not self._ended:
            self._tick(None)

    def rest_us(self) -> int:
        """For how long after the last tick more ticks with its inputs would change nothing."""
        words, faults = self.words, self.rules.faults
        acted = words[_OUTPUTS] & (STATE_BITS | _STALE | _PULLS_HELD | 1 << _HELD_UP_AT)
        pending = acted ^ (faults | words[_HELD_PULLS]) or (words[_SIGNALS] ^ faults) & _STOPPED
        pending = pending or words[_FOUND_FLAGS] or words[_JUDGED_HEAT_DC] != words[_HEAT_DC]
        return self.rules.rest_us if senses.is_steady(words) and not pending else 0

    def is_quiet(self) -> bool:
        """Whether they would change nothing, ever."""
        return self.rules.quiet and self.rest_us() > 0

    def millivolts(self, sample: int) -> "tuple[int, int]":
        """Cell and VM of a sample."""
        cell_mv, vm_mv = self.tuning.cell.to_mv(sample >> 12), self.tuning.vm.to_mv(sample & 0xFFF)
        return cell_mv, max(cell_mv, vm_mv) if sample & 0xFFF > board.VM_MAX_COUNTS else vm_mv

    # The newest sample is `cell_counts << 12 | vm_counts`, or negative if it was bad.
    sample = property(lambda self: self.words[_SAMPLE])
    vm_mean_mv = property(lambda self: self.words[_MEAN_MV] - _ZERO)
    temperature_dc = property(lambda self: self.words[_HEAT_DC] - _ZERO)
    gates = property(lambda self: 0 if self._ended else self.words[_OUTPUTS] >> _GATES_AT & 3)
    stopped = property(lambda self: self.words[_SIGNALS] & _STOPPED != 0)
    looking = property(lambda self: self.rules.faults & LOOKING != 0)
    worst_late_us = property(lambda self: self.words[_LONGEST_GAP_US] - TICK_US)
