"""The tick: it takes the samples, asks the rules, and drives the gates and the guard.

`Protector.start` lists its stages. They run in a hard interrupt, share one array of words and
allocate nothing. Main code reads the protector's attributes, and changes it only by its methods.
"""

import sys
from array import array

from .. import board
from ..rules import LOOKING, STEP, WORDS, Rules
from . import senses
from .ring import HISTORY_WORDS, EventRing, History
from .scale import thermistor_words, to_kelvin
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
    from ..hosted import fuse, ptr32
else:
    from ..rp2040.fuse import fuse
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

# What `chip.remember` keeps through a reset: the rules' faults, and why the tick ended.
STATE_BITS = const(0xFFFF)
TICK_RAISED = const(1 << 16)
DEAD_MAN_FIRED = const(1 << 17)

# Viper folds only a module's own constants, so those of its neighbours are repeated. From `senses`:
_SAMPLE = const(1)
_GUARD_FLAGS = const(4)
_IN_FORCE = const(5)
_ASKED = const(6)
_CAUSE = const(7)
_TEST_PULLS = const(8)
_VM_HEALTHY_LOW = const(21)
_VM_HEALTHY_HIGH = const(22)
_RULES = const(25)
_BAD = const(1 << 24)
_PULL_DOWN_ONLY = const(1 << 24)
_PULLS_SWAPPED = const(1 << 25)
_PULLS_HELD = const(1 << 27)
# From `rules`:
_NOW_US = const(_RULES + 0)
_CELL_MV = const(_RULES + 1)
_VM_MV = const(_RULES + 2)
_MEAN_MV = const(_RULES + 3)
_HEAT_DC = const(_RULES + 4)
_SIGNALS = const(_RULES + 5)
_OUTPUTS = const(_RULES + 6)
_TIMING = const(_RULES + 11)
_AVERAGING = const(_RULES + 12)
_ZERO = const(4096)
_CURRENT_FAULTS = const(0b111)
_SENSOR = const(1 << 8)
_EVERY_FAULT = const((1 << 9) - 1)
_STOPPED = const(1 << 12)
_HAS_MEAN = const(1 << 20)
_ARMED_AT = const(16)
_GATES_AT = const(20)
_PULLS_AT = const(22)  # up, then down
_CLOCK_MASK = const((1 << 30) - 1)
# From `guard` and `ring`:
_DEAD_MAN_FLAG = const(1 << 3)
_OVERWRITTEN = const(1 << 7)
_GATES_SEEN_AT = const(8)
_DO = const(1)
_CO = const(2)
_AT_LEAST = const(1 << 2)
_HISTORY_SAMPLES = const(256)
_LIVE_BANK = const(1)
_FROZEN_COUNT = const(2)
_FREEZES = const(3)
_BANKS = const(4)

# The tick's own words come after the rules', then the thermistor's and the history's.
_WANTED = const(_RULES + 99)  # the rules' outputs, and what else has a say in the pulls
_HELD_PULLS = const(_WANTED + 1)
_TO_ACT = const(_WANTED + 2)
_LONGEST_TICK_US = const(_WANTED + 3)
_CHORES_SLOT = const(_WANTED + 4)
_THEN_US = const(_WANTED + 5)
_LONGEST_GAP_US = const(_WANTED + 6)
_LAST_MEAN_MV = const(_WANTED + 7)
_MEAN_BEFORE_MV = const(_WANTED + 8)
_JUDGED_HEAT_DC = const(_WANTED + 9)
_ENDED = const(_WANTED + 10)
_TO_READ_HEAT = const(_WANTED + 11)
_TO_READ_BACK = const(_WANTED + 12)
_TO_HURRY = const(_WANTED + 13)
_IS_SLOW = const(_WANTED + 14)
_THERMISTOR = const(_WANTED + 15)
_HISTORY = const(_THERMISTOR + 21)
assert _WANTED == senses.RULES + WORDS

_STALE = const(1 << 26)  # among the outputs in force, it makes the next tick act
_HELD_UP_AT = const(28)
_CHORES_SHIFT = const(14)
_THERMISTOR_INPUT = const(2)
_TOO_LONG_FOR_A_MEAN_US = const(20_000)
_ZERO_C_DK = const(2730)
_PULL_UP_PIN = const(4)
_PULL_DOWN_PIN = const(5)
assert (board.VM_PULL_UP_PIN, board.VM_PULL_DOWN_PIN) == (_PULL_UP_PIN, _PULL_DOWN_PIN)
_DEAD_MAN_ERROR = RuntimeError("the dead-man opened the gates")


@micropython.viper
def _review(words: ptr32):
    """Keep the sample, and see whether there is anything to do."""
    count, bank = words[_HISTORY], _HISTORY + _BANKS + words[_HISTORY + _LIVE_BANK]
    words[bank + (count & (_HISTORY_SAMPLES - 1))] = words[_SAMPLE]
    words[_HISTORY] = count + 1 if count < 2 * _HISTORY_SAMPLES - 1 else _HISTORY_SAMPLES
    gap_us = (words[_NOW_US] - words[_THEN_US]) & _CLOCK_MASK
    if gap_us > words[_LONGEST_GAP_US]:
        words[_LONGEST_GAP_US] = gap_us
    words[_THEN_US], words[_JUDGED_HEAT_DC] = words[_NOW_US], words[_HEAT_DC]
    words[_MEAN_BEFORE_MV], words[_LAST_MEAN_MV] = words[_LAST_MEAN_MV], words[_MEAN_MV]

    wanted = words[_WANTED] = words[_OUTPUTS] | words[_TEST_PULLS] | words[_HELD_PULLS]
    to_act = wanted ^ words[_IN_FORCE] | words[_GUARD_FLAGS] & (_DEAD_MAN_FLAG | _OVERWRITTEN)
    to_act |= words[_GUARD_FLAGS] >> _GATES_SEEN_AT ^ wanted >> _GATES_AT & (_DO | _CO)
    words[_TO_ACT] = to_act
    if words[_IS_SLOW]:  # a current fault's times leave no room for a slow core
        words[_TO_HURRY] = (words[_TIMING] | words[_AVERAGING] | to_act) & _CURRENT_FAULTS

    # The chores take turns, each every 2**15 µs, and wait for a tick that has nothing else to do.
    slot = words[_NOW_US] >> _CHORES_SHIFT
    words[_TO_READ_HEAT] = words[_TO_READ_BACK] = 0
    if slot != words[_CHORES_SLOT] and not to_act:
        words[_CHORES_SLOT] = slot
        if words[_SAMPLE] & _BAD:
            words[_TO_ACT] = 1  # which starts the sampler again
        elif slot & 1:
            words[_TO_READ_BACK] = 1
        else:
            words[_TO_READ_HEAT] = words[_THERMISTOR] = _THERMISTOR_INPUT


@micropython.viper
def _notice_a_trip(words: ptr32):
    words[_TO_HURRY] = words[_GUARD_FLAGS] & _CURRENT_FAULTS


@micropython.viper
def _take_heat(words: ptr32):
    words[_HEAT_DC] = words[_THERMISTOR + 1] + _ZERO - _ZERO_C_DK


class Protector:
    """`chip`, `sampler` and `guard` are those modules of `rp2040`, or mocks of them."""

    def __init__(self, chip: "Any", sampler: "Any", guard: "Any", tuning: Tuning) -> None:
        self._chip, self._sampler, self._guard = chip, sampler, guard
        self.tuning = tuning
        self.words: Any = memoryview(array("i", bytes(4 * (_HISTORY + HISTORY_WORDS))))
        self.words[_THERMISTOR:_HISTORY] = thermistor_words()
        self.events = EventRing()
        self.history = History(self.words[_HISTORY:])
        self.memo = 0  # bits from 18 up that main code wants remembered
        self.started_us = 0
        self._loaded: list = [(), (), ()]  # what each comparator has

    def start(self, faults: int = 0, resume: bool = False) -> None:
        """Begin in `faults`. To `resume` is to take over a running guard and its gates."""
        chip, sampler, guard, words = self._chip, self._sampler, self._guard, self.words
        self.rules = rules = Rules(self.tuning.limits, faults, resume)
        words[_RULES:_WANTED] = rules.state
        rules.state = state = words[_RULES:_WANTED]
        words[_IN_FORCE], words[_LAST_MEAN_MV] = rules.faults, _ZERO
        if resume:
            words[_IN_FORCE] |= (rules.discharge_on * _DO | rules.charge_on * _CO) << _GATES_AT
            sampler.measure(words)
        else:
            guard.start()
            chip.start()
        if not resume or words[_SAMPLE] < 0:  # an earlier release's sampler keeps no sum
            sampler.start()
        rules.set_looking(False)
        self._hand_over(self.tuning, senses.tuned(self.tuning))
        self.set_stopped(bool(faults & _STOPPED))

        def on(view: "Any", steps: tuple) -> list:
            return [(step, view, None if at is None else view[at:]) for step, at in steps]

        ask_the_rules, thermistor = on(state, STEP), words[_THERMISTOR:]
        read_heat = [
            (sampler.convert_once, thermistor),
            (to_kelvin, thermistor),
            (_take_heat, words),
        ]
        self._stages = (
            [(sampler.measure, words, None), (guard.report, words[_GUARD_FLAGS:], None)]
            + on(words, senses.STAGES)
            + ask_the_rules
            + [(_review, words, None), (Protector._act, self, words[_TO_ACT:])]
            + [stage + (words[_TO_READ_HEAT:],) for stage in read_heat]
            + [(guard.read_back, guard.PROGRAM, words[_TO_READ_BACK:])]
            + [(chip.start_watchdog(), None, None)]
        )
        self._tick = fuse(self._stages, self._fail_safe)
        self._ask_again = fuse(ask_the_rules, self._fail_safe)
        self._to_drive = guard.open_gates, guard.load, guard.engage, chip.set_pin, self._loaded
        self._to_record = chip.remember, chip.clock_wraps, chip.add_unstored, self.events.push

        def first_tick() -> None:
            thermistor[0] = _THERMISTOR_INPUT
            for stage, argument in read_heat:
                stage(argument)
            words[0] = (chip.now_us() - _TOO_LONG_FOR_A_MEAN_US) & _CLOCK_MASK
            self.tick()
            words[_LONGEST_GAP_US], self.started_us = TICK_US, words[_NOW_US]
            chip.start_tick(self._tick, TICK_US)

        chip.without_interrupts(first_tick)

    @micropython.viper
    def _act(self):
        """The only stage that calls anything, and so the only one that can raise."""
        finished = False
        try:
            words = ptr32(self.words)
            if words[_GUARD_FLAGS] & (_DEAD_MAN_FLAG | _OVERWRITTEN):
                self._recover(words)
            before = words[_IN_FORCE]
            self._drive(words)
            self._record(words, (before ^ words[_IN_FORCE]) & _EVERY_FAULT)
            took_us = (int(self._chip.now_us()) - words[_NOW_US]) & _CLOCK_MASK
            if took_us > words[_LONGEST_TICK_US]:
                words[_LONGEST_TICK_US] = took_us
            finished = True
        finally:
            if not finished:
                self._fail_safe()

    @micropython.viper
    def _drive(self, words: ptr32):
        """Open gates first, and close a gate only together with its guard."""
        wanted, before = words[_WANTED], words[_IN_FORCE]
        open_gates, load, engage, set_pin, loaded = self._to_drive
        gates, was_on = wanted >> _GATES_AT & (_DO | _CO), before >> _GATES_AT & (_DO | _CO)
        if words[_GUARD_FLAGS] >> _GATES_SEEN_AT & (gates ^ (_DO | _CO)):
            open_gates(gates ^ (_DO | _CO))
        if before & _STALE or (gates ^ was_on) & _CO:
            self._load_guard(gates & _CO, 0)
        armed = wanted >> _ARMED_AT & _CURRENT_FAULTS
        engage(armed, gates & (was_on ^ (_DO | _CO)))
        words[_IN_FORCE] = wanted

        pulls = wanted >> _PULLS_AT & 0b11
        if wanted & _PULLS_HELD:
            pulls = wanted >> _HELD_UP_AT & 1
        elif wanted & _PULL_DOWN_ONLY or gates == _DO:
            pulls = 0b10  # with CO alone open, the front end's own bias would pass for a load
        elif wanted & _PULLS_SWAPPED:
            pulls = 0b01 if pulls & 0b10 else 0b10
        set_pin(_PULL_UP_PIN, pulls & 1)
        set_pin(_PULL_DOWN_PIN, pulls >> 1)

        # A comparator is made ready as it stops, so that a release does not wait for it.
        stopped = before >> _ARMED_AT & (armed ^ _CURRENT_FAULTS)
        for index in range(3 if stopped else 0):
            if stopped >> index & 1:
                level_counts, steps, first_steps = loaded[index]
                load(index, level_counts, steps, first_steps)

    @micropython.viper
    def _load_guard(self, charge_on: int, even_if_unchanged: int):
        wanted = self.tuning.comparators if charge_on else self.tuning.comparators_over_diode
        loaded = self._loaded
        for index in range(3):
            if even_if_unchanged >> index & 1 or wanted[index] != loaded[index]:
                level_counts, steps, first_steps = loaded[index] = wanted[index]
                self._guard.load(index, level_counts, steps, first_steps)

    @micropython.viper
    def _record(self, words: ptr32, changed: int):
        remember, clock_wraps, add_unstored, push = self._to_record
        outputs, by_guard = words[_IN_FORCE], words[_SIGNALS] & _CURRENT_FAULTS
        remember(outputs & STATE_BITS | int(self.memo))
        if changed & outputs:  # keep the samples so far, by changing banks
            words[_HISTORY + _FROZEN_COUNT], words[_HISTORY] = words[_HISTORY], 0
            words[_HISTORY + _LIVE_BANK] ^= _HISTORY_SAMPLES
            words[_HISTORY + _FREEZES] = (words[_HISTORY + _FREEZES] + 1) & _CLOCK_MASK
        index = 0
        while changed >> index:
            if changed >> index & 1:
                vm_mv, gates = words[_VM_MV] - _ZERO, outputs >> _GATES_AT & (_DO | _CO)
                if outputs & _CURRENT_FAULTS & 1 << index:
                    # The guard's gate opened before this tick, so VM is no longer what tripped it.
                    # The last tick's mean is, if the delay is long enough to have covered that.
                    level_mv, covers_a_tick = self.tuning.causes[index]
                    vm_mv = (words[_MEAN_BEFORE_MV] if by_guard else words[_MEAN_MV]) - _ZERO
                    past = vm_mv < int(level_mv) if int(level_mv) < 0 else vm_mv > int(level_mv)
                    if not past or (by_guard and not covers_a_tick):
                        vm_mv, gates = int(level_mv), gates | _AT_LEAST
                now_us, cell_mv = words[_NOW_US], words[_CELL_MV] - _ZERO
                tripped, heat_dc = outputs >> index & 1, words[_HEAT_DC] - _ZERO
                push(clock_wraps(now_us), now_us, index, tripped, cell_mv, vm_mv, heat_dc, gates)
                add_unstored(1)
            index += 1

        vm = words[_SAMPLE] & 0xFFF
        if by_guard and vm >= words[_VM_HEALTHY_LOW] and vm < words[_VM_HEALTHY_HIGH]:
            # What tripped the guard has gone already, so time its release from now.
            words[_SIGNALS] ^= by_guard
            self._ask_again(None)
            self._guard.is_intact()  # or there never was a current
        if words[_SAMPLE] & _BAD:
            self._sampler.start()

    @micropython.viper
    def _recover(self, words: ptr32):
        if words[_GUARD_FLAGS] & _DEAD_MAN_FLAG and self._guard.is_intact():
            self._chip.remember(int(self._chip.recall()) | DEAD_MAN_FIRED)
            raise _DEAD_MAN_ERROR
        self._guard.start()
        self._load_guard(0, 0b111)
        words[_GUARD_FLAGS], words[_IN_FORCE] = 0, words[_IN_FORCE] & STATE_BITS

    @micropython.viper
    def _fail_safe(self):
        """Raising stops the timer, and the unfed watchdog then restarts the board."""
        self._guard.open_gates(_DO | _CO)
        ptr32(self.words)[_ENDED] = 1
        if not int(self._chip.recall()) & DEAD_MAN_FIRED:
            self._chip.remember(int(self._chip.recall()) | TICK_RAISED)

    def retune(self, tuning: Tuning) -> None:
        """The next tick takes all of `tuning`. Faults and running delays carry on."""
        # Worked out beforehand, so that interrupts are off only for the moves.
        rules, sensing = Rules(tuning.limits), senses.tuned(tuning)

        def between_ticks() -> None:
            self.rules.adopt_limits(rules)
            self._hand_over(tuning, sensing)

        self._chip.without_interrupts(between_ticks)

    def _hand_over(self, tuning: Tuning, sensing: array) -> None:
        self.words[_RULES - len(sensing) : _RULES] = sensing
        self.words[_IN_FORCE] |= _STALE
        self.tuning = tuning

    def hurry_with(self, hurry: "Any") -> "Any":
        """Add a stage that speeds a slow core up when a current fault needs it.

        Returns its two words: its condition, and one that must be nonzero while the core is slow.
        """
        functions, words = [stage[0] for stage in self._stages], self.words[_TO_HURRY:]
        self._stages.insert(functions.index(_review) + 1, (hurry, words, words))
        # After a trip of the guard, the rules should not run slowly even once.
        at = functions.index(self._guard.report) + 1
        self._stages[at:at] = [(_notice_a_trip, self.words, words[1:]), (hurry, words, words)]
        self._tick = fuse(self._stages, self._fail_safe)
        self._chip.without_interrupts(lambda: self._chip.start_tick(self._tick, TICK_US))
        return words

    @micropython.viper
    def change_pace(self, switch: object) -> bool:
        """Call `switch`, which changes the ADC's clock, and load the guard for it.

        That restarts the comparators, so nothing is done while a current is past a level. Call it
        with interrupts off.
        """
        words, load = ptr32(self.words), self._guard.load
        level_counts, steps, _ = self._loaded[1]
        self._sampler.measure(self.words)
        words[0] = (words[0] - _TOO_LONG_FOR_A_MEAN_US) & _CLOCK_MASK
        vm = words[_SAMPLE] & 0xFFF
        calm = vm >= words[_VM_HEALTHY_LOW] and vm < words[_VM_HEALTHY_HIGH]
        if words[_IN_FORCE] >> _ARMED_AT & _CURRENT_FAULTS and not calm:
            return False
        switch()  # type: ignore[operator]
        load(1, level_counts, steps, steps)
        self._load_guard(words[_IN_FORCE] >> _GATES_AT & _CO, 0b101)
        return True

    def set_stopped(self, stopped: bool) -> None:
        """While stopped both gates are open, from the next tick on. The rules go on judging."""
        self.words[_ASKED] = _HAS_MEAN | (_STOPPED if stopped else 0)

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
        if not self.words[_ENDED]:
            self._tick(None)

    def rest_us(self) -> int:
        """For how long after the last tick more ticks with its inputs would change nothing."""
        words = self.words
        wanted = words[_OUTPUTS] | words[_TEST_PULLS] | words[_HELD_PULLS]
        pending = wanted != words[_IN_FORCE] or (words[_ASKED] ^ wanted) & _STOPPED
        pending = pending or words[_JUDGED_HEAT_DC] != words[_HEAT_DC]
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
    sensor_cause = property(lambda self: self.words[_CAUSE])
    vm_mean_mv = property(lambda self: self.words[_MEAN_MV] - _ZERO)
    temperature_dc = property(lambda self: self.words[_HEAT_DC] - _ZERO)
    gates = property(
        lambda self: (self.words[_IN_FORCE] >> _GATES_AT & 3) * (1 - self.words[_ENDED])
    )
    stopped = property(lambda self: self.words[_ASKED] & _STOPPED != 0)
    looking = property(lambda self: self.rules.faults & LOOKING != 0)
    worst_tick_us = property(lambda self: self.words[_LONGEST_TICK_US])
    worst_late_us = property(lambda self: self.words[_LONGEST_GAP_US] - TICK_US)
