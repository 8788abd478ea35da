"""The protection rules: which faults a cell is in, and so which gates may conduct.

CO is the charge gate and DO the discharge gate. VM is the pack's negative terminal against the
cell's: positive on discharge, negative on charge. Everything is an integer: millivolts,
microseconds, tenths of a degree.

A step of the rules is the functions in `STEP`, in turn, on one array of words. They are machine
code on the Pico and plain Python elsewhere. They allocate nothing and call nothing, since a call
costs more than a rule. `Rules` holds the words and gives them names.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from . import hosted as micropython
    from .hosted import ptr32
if TYPE_CHECKING:
    from typing import Any

    from .limits import Limits

const = int  # MicroPython's compiler folds const() away; CPython calls it

# A fault is one bit of a mask, and bit i is called NAMES[i].
DISCHARGE_OVERCURRENT = const(1 << 0)
SHORT_CIRCUIT = const(1 << 1)
CHARGE_OVERCURRENT = const(1 << 2)
OVERCHARGE = const(1 << 3)
OVERDISCHARGE = const(1 << 4)
ZERO_VOLT_INHIBIT = const(1 << 5)
CHARGE_TEMPERATURE = const(1 << 6)
DISCHARGE_TEMPERATURE = const(1 << 7)
SENSOR = const(1 << 8)
NAMES = (
    "discharge_overcurrent", "short_circuit", "charge_overcurrent", "overcharge", "overdischarge",
    "zero_volt_inhibit", "charge_temperature", "discharge_temperature", "sensor",
)  # fmt: skip
FAULTS = const((1 << 9) - 1)

# States that come and go like a fault, but are none.
FIRST_CONNECT = const(1 << 9)  # a new cell waits for a charger
RETRYING = const(1 << 10)  # a load tripped lately, so its next trip backs off
DIODE_BYPASS = const(1 << 11)  # too hot or cold to charge, but CO conducts for a load
STOPPED = const(1 << 12)  # the user's, or no settings
LOOKING = const(1 << 13)  # standby opens CO, so that VM shows the lightest load

LOAD_FAULTS = const(DISCHARGE_OVERCURRENT | SHORT_CIRCUIT)
CURRENT_FAULTS = const(LOAD_FAULTS | CHARGE_OVERCURRENT)
OPENS_CO = const(
    OVERCHARGE | CHARGE_OVERCURRENT | ZERO_VOLT_INHIBIT | CHARGE_TEMPERATURE | SENSOR | STOPPED
    | LOOKING
)  # fmt: skip
OPENS_DO = const(
    OVERDISCHARGE | LOAD_FAULTS | DISCHARGE_TEMPERATURE | FIRST_CONNECT | SENSOR | STOPPED
)
_FLAGS = const(CURRENT_FAULTS | SENSOR | STOPPED)
_BACKS_OFF = const(LOAD_FAULTS | OVERDISCHARGE)
_SEEN_WITH_GATES_OPEN = const(FAULTS & ~CURRENT_FAULTS)

CLOCK_MASK = const((1 << 30) - 1)  # the clock wraps here
CHARGER_MV = const(1360)  # cell − VM over this is a charger, to a powered-down part
_CREDIT_MV = const(80)
_TEST_PIN_SHIFT = const(4)  # TD divides the overcharge delay by 16
# A level or a reading is stored with this added: on a 64-bit host, viper loses a word's sign.
_ZERO = const(4096)

# Bits of the signals, above the flags, and of the outputs, above the faults.
_INTERRUPTED_AT = const(16)
_TEST_PIN = const(1 << 19)
_HAS_MEAN = const(1 << 20)
_ARMED_AT = const(16)
_DO_ON = const(1 << 20)
_CO_ON = const(1 << 21)
_PULL_UP = const(1 << 22)
_PULL_DOWN = const(1 << 23)

# The words. First, what a step takes and gives:
_NOW_US = const(0)
_CELL_MV = const(1)
_VM_MV = const(2)
_MEAN_MV = const(3)
_HEAT_DC = const(4)
_SIGNALS = const(5)
_OUTPUTS = const(6)
_REST_US = const(7)
_QUIET = const(8)
# What it keeps:
_FAULTS = const(9)
_UNPROVEN = const(10)
_TIMING = const(11)
_AVERAGING = const(12)
# What its functions tell each other:
_LOAD_MV = const(13)  # VM's mean, or its sample if the reading is strict
_DETECTED = const(14)
_CHANGING = const(15)  # the bits that the inputs would set or clear
_RUNNING = const(16)  # those whose delay has not been broken
_DUE = const(17)
_ON_CREDIT = const(18)
_TO_RELEASE = const(19)  # each of these six is nonzero if its function has work
_TO_RIDE_RIPPLE = const(20)
_TO_AVERAGE = const(21)
_TO_APPLY = const(22)
_TO_BACK_OFF = const(23)
_TO_SET_OUTPUTS = const(24)
# The limits. The current levels are in the order of their faults.
_OVERCURRENT_MV = const(25)
_SHORT_NOW_MV = const(26)
_CHARGER_LEVEL_MV = const(27)
_OVERCHARGE_MV = const(28)
_OVERDISCHARGE_MV = const(29)
_OPTIONS = const(30)
_WATCH_TEMPERATURE = const(31)
_OVERCHARGE_RELEASE_MV = const(32)
_OVERDISCHARGE_RELEASE_MV = const(33)
_INHIBIT_MV = const(34)
_LOAD_GONE_MV = const(35)
_CHARGER_GONE_MV = const(36)
_NO_LOAD_MV = const(37)
_SHORT_MV = const(38)
_SHORT_OVER_DIODE_MV = const(39)
_RANGES_DC = const(40)  # lowest and highest to charge, then to discharge
_HYSTERESIS_DC = const(44)
_MASKED_IN_OVERCHARGE = const(45)
_BACKOFF_FIRST_US = const(46)
_BACKOFF_MAX_US = const(47)
_DELAYS_US = const(48)  # to set and to clear each of 12 bits
_MEAN_DELAY_US = const(72)  # for each current fault, like the two after it
# The rest of what it keeps:
_MEAN_CREDIT_MV = const(75)
_MEAN_SINCE_US = const(78)
_PAUSED = const(81)
_BROKEN = const(82)
_CHOPPED = const(83)
_BACKOFF_US = const(84)
_OVER_CREDIT_MV = const(85)
_UNDER_CREDIT_MV = const(86)
_SINCE_US = const(87)  # for each of 12 bits
WORDS = const(99)

# Bits of the options.
_LOCK = const(1 << 0)
_POWER_DOWN = const(1 << 1)
_INHIBIT = const(1 << 2)
_HAS_TEST_PIN = const(1 << 3)
_BACKOFF = const(1 << 4)
_BY_MEAN = const(1 << 5)


@micropython.viper
def _detect(state: ptr32):
    signals, faults = state[_SIGNALS], state[_FAULTS]
    cell_mv, vm_mv = state[_CELL_MV], state[_VM_MV]
    armed = state[_OUTPUTS] >> _ARMED_AT & CURRENT_FAULTS
    found = 0
    if vm_mv > state[_OVERCURRENT_MV]:
        found = armed & (LOAD_FAULTS if vm_mv > state[_SHORT_NOW_MV] else DISCHARGE_OVERCURRENT)
    elif vm_mv < state[_CHARGER_LEVEL_MV]:
        found = armed & CHARGE_OVERCURRENT
    if cell_mv > state[_OVERCHARGE_MV]:
        found |= OVERCHARGE
    elif cell_mv < state[_OVERDISCHARGE_MV]:
        found |= OVERDISCHARGE
        if state[_OPTIONS] & _INHIBIT and cell_mv < state[_INHIBIT_MV]:
            found |= ZERO_VOLT_INHIBIT

    load_mv, to_average = vm_mv, 0
    if signals & SENSOR:  # nothing is judged
        found = faults = state[_TIMING] = state[_AVERAGING] = 0
    elif signals & _HAS_MEAN and state[_OPTIONS] & _BY_MEAN:
        load_mv, to_average = state[_MEAN_MV], state[_AVERAGING]
        if load_mv > state[_OVERCURRENT_MV]:
            to_average |= armed & (
                LOAD_FAULTS if load_mv > state[_SHORT_NOW_MV] else DISCHARGE_OVERCURRENT
            )
        elif load_mv < state[_CHARGER_LEVEL_MV]:
            to_average |= armed & CHARGE_OVERCURRENT
    else:
        state[_AVERAGING] = 0

    timing, new = state[_TIMING], found ^ (found & faults)
    state[_LOAD_MV], state[_DETECTED], state[_CHANGING] = load_mv, found, new
    state[_RUNNING] = timing & ~(signals >> _INTERRUPTED_AT & CURRENT_FAULTS)
    state[_TO_RELEASE], state[_TO_AVERAGE] = faults, to_average
    state[_TO_RIDE_RIPPLE] = (new | timing ^ (timing & faults)) & (OVERCHARGE | OVERDISCHARGE)
    state[_TO_APPLY] = faults | found | timing | to_average | state[_UNPROVEN] | signals & _FLAGS
    state[_DUE] = state[_ON_CREDIT] = state[_TO_BACK_OFF] = state[_TO_SET_OUTPUTS] = 0
    state[_QUIET] = 1
    state[_REST_US] = CLOCK_MASK


@micropython.viper
def _release(state: ptr32):
    faults, options = state[_FAULTS], state[_OPTIONS]
    cell_mv, vm_mv, load_mv = state[_CELL_MV], state[_VM_MV], state[_LOAD_MV]
    load, charger = vm_mv > state[_OVERCURRENT_MV], vm_mv < state[_CHARGER_LEVEL_MV]
    clear = SENSOR
    if faults & OVERCHARGE and not (options & _LOCK and charger):
        relaxed = cell_mv < state[_OVERCHARGE_RELEASE_MV]
        if relaxed or (load and cell_mv <= state[_OVERCHARGE_MV]):
            clear |= OVERCHARGE
    if faults & OVERDISCHARGE and (cell_mv - vm_mv > CHARGER_MV or not options & _POWER_DOWN):
        level_mv = state[_OVERDISCHARGE_MV] if charger else state[_OVERDISCHARGE_RELEASE_MV]
        if cell_mv > level_mv:
            clear |= OVERDISCHARGE
    if vm_mv < state[_LOAD_GONE_MV]:
        clear |= LOAD_FAULTS | FIRST_CONNECT
    if vm_mv > state[_CHARGER_GONE_MV]:
        clear |= CHARGE_OVERCURRENT
    if cell_mv > state[_INHIBIT_MV] or not options & _INHIBIT:
        clear |= ZERO_VOLT_INHIBIT
    if not state[_WATCH_TEMPERATURE]:
        clear |= CHARGE_TEMPERATURE | DISCHARGE_TEMPERATURE
    if load_mv < state[_NO_LOAD_MV] or not (faults | state[_UNPROVEN]) & CHARGE_TEMPERATURE:
        clear |= DIODE_BYPASS
    if not faults & _BACKS_OFF:
        clear |= RETRYING
    state[_CHANGING] |= clear & faults

    # A chopped load or charger has not gone, whatever one sample says.
    if load_mv >= state[_LOAD_GONE_MV]:
        state[_RUNNING] &= ~(faults & LOAD_FAULTS)
    if load_mv <= state[_CHARGER_GONE_MV]:
        state[_RUNNING] &= ~(faults & CHARGE_OVERCURRENT)


@micropython.viper
def _judge_temperature(state: ptr32):
    if state[_SIGNALS] & SENSOR:
        return
    faults, heat_dc = state[_FAULTS], state[_HEAT_DC]
    found = clear = 0
    fault = CHARGE_TEMPERATURE
    at = _RANGES_DC
    while fault <= DISCHARGE_TEMPERATURE:
        if heat_dc < state[at] or heat_dc > state[at + 1]:
            found |= fault
        margin_dc = state[_HYSTERESIS_DC]
        if heat_dc >= state[at] + margin_dc and heat_dc <= state[at + 1] - margin_dc:
            clear |= fault
        fault, at = fault << 1, at + 2
    # A load left on CO's body diode would burn it.
    barred = (faults | state[_UNPROVEN]) & CHARGE_TEMPERATURE
    if barred and state[_OUTPUTS] & _DO_ON and state[_LOAD_MV] > state[_OVERCURRENT_MV]:
        found |= DIODE_BYPASS
    state[_DETECTED] |= found
    state[_CHANGING] |= found ^ (found & faults) | clear & faults
    state[_TO_APPLY] |= found


@micropython.viper
def _ride_ripple(state: ptr32):
    """A dip back inside the level does not break a voltage fault's delay.

    Steps past a level earn credit and steps inside it spend it, so noise and charger ripple are
    judged by their mean, while a real break restarts the delay at once.
    """
    fault, at, past_mv = OVERCHARGE, _OVER_CREDIT_MV, state[_CELL_MV] - state[_OVERCHARGE_MV]
    while fault <= OVERDISCHARGE:
        if state[_TO_RIDE_RIPPLE] & fault:
            credit_mv = past_mv + (state[at] if state[_TIMING] & fault else 0)
            state[at] = credit_mv if credit_mv < _CREDIT_MV else _CREDIT_MV
            if credit_mv > 0 and past_mv <= 0:
                state[_ON_CREDIT] |= fault
                state[_CHANGING] |= fault
            if credit_mv > 0 and (past_mv <= 0 or credit_mv < _CREDIT_MV):
                state[_REST_US] = 0
        fault, at = fault << 1, at + 1
        past_mv = state[_OVERDISCHARGE_MV] - state[_CELL_MV]


@micropython.viper
def _average(state: ptr32):
    """A current whose mean is past the level for the delay trips, however it is chopped.

    Credit carries a mean through a step that caught one pulse too few. Two steps in a row that are
    clearly inside the level are a break.
    """
    fault, running = DISCHARGE_OVERCURRENT, state[_AVERAGING]
    # The harder the chop, the less exact is one step's mean.
    doubt_mv = state[_VM_MV] - state[_MEAN_MV]
    doubt_mv = (doubt_mv if doubt_mv > 0 else 0 - doubt_mv) >> 2
    # A lone pulse is broken in its first and last steps only, and is left to the exact timers. For
    # a short there is no time to wait and see, so its delay is one that no lone pulse can fill.
    chopped = ((state[_CHOPPED] | state[_BROKEN]) & running) | SHORT_CIRCUIT
    averaging = paused = index = 0
    while fault <= CHARGE_OVERCURRENT:
        past_mv = state[_MEAN_MV] - state[_OVERCURRENT_MV + index]
        past_mv = past_mv if fault & LOAD_FAULTS else 0 - past_mv
        credit_mv = past_mv + (state[_MEAN_CREDIT_MV + index] if running & fault else 0)
        if credit_mv > 0 and state[_OUTPUTS] >> _ARMED_AT & fault:
            averaging |= fault
            state[_MEAN_CREDIT_MV + index] = credit_mv if credit_mv < _CREDIT_MV else _CREDIT_MV
            if not running & fault:
                state[_MEAN_SINCE_US + index] = state[_NOW_US]
            lasted_us = (state[_NOW_US] - state[_MEAN_SINCE_US + index]) & CLOCK_MASK
            if past_mv + doubt_mv <= 0:
                paused |= fault
            elif lasted_us >= state[_MEAN_DELAY_US + index]:
                state[_DUE] |= fault & chopped & running
        fault, index = fault << 1, index + 1
    state[_AVERAGING] = averaging & ~(paused & state[_PAUSED] | state[_DUE])
    state[_PAUSED], state[_CHOPPED] = paused, chopped
    state[_BROKEN] = state[_SIGNALS] >> _INTERRUPTED_AT & running
    state[_REST_US] = 0


@micropython.viper
def _run_delays(state: ptr32):
    """Start the delays that are new, and find those that have run out."""
    left, index = state[_CHANGING], 0
    while left:
        if left & 1:
            bit, options = 1 << index, state[_OPTIONS]
            held, running = state[_FAULTS] & bit, state[_RUNNING] & bit
            if not running:
                state[_SINCE_US + index] = state[_NOW_US]
            delay_us = state[_DELAYS_US + 2 * index + (1 if held else 0)]
            if held & _BACKS_OFF and options & _BACKOFF and state[_BACKOFF_US] > delay_us:
                delay_us = state[_BACKOFF_US]
            elif bit ^ held == OVERCHARGE and options & _HAS_TEST_PIN:
                delay_us >>= _TEST_PIN_SHIFT if state[_SIGNALS] & _TEST_PIN else 0
            left_us = delay_us - ((state[_NOW_US] - state[_SINCE_US + index]) & CLOCK_MASK)
            if left_us <= 0:
                state[_DUE] |= running & ~state[_ON_CREDIT]
                left_us = 0
            if left_us < state[_REST_US]:
                state[_REST_US] = left_us
        left, index = left >> 1, index + 1


@micropython.viper
def _apply(state: ptr32):
    """Flip the bits that are due."""
    due, before, signals = state[_DUE], state[_FAULTS], state[_SIGNALS]
    if signals & (SENSOR | CURRENT_FAULTS):
        # These need no delay. The guard's word counts only for a gate that was on.
        due |= signals & SENSOR & (before ^ SENSOR)
        due |= signals & (LOAD_FAULTS if state[_OUTPUTS] & _DO_ON else 0)
        due |= signals & (CHARGE_OVERCURRENT if state[_OUTPUTS] & _CO_ON else 0)
    if due & SHORT_CIRCUIT:
        due &= before | ~DISCHARGE_OVERCURRENT  # one load, one trip
    faults = ((before ^ due) & ~STOPPED) | (signals & STOPPED)
    if faults & LOOKING:
        load_mv, none_mv = state[_LOAD_MV] - _ZERO, state[_NO_LOAD_MV] - _ZERO
        if load_mv > none_mv or load_mv + none_mv < 0 or faults & (FAULTS | STOPPED):
            faults ^= LOOKING
    unproven = state[_UNPROVEN] & (state[_DETECTED] | state[_ON_CREDIT])
    if faults & (SENSOR | STOPPED):
        unproven = _SEEN_WITH_GATES_OPEN

    moved = (faults ^ before) | (unproven ^ state[_UNPROVEN])
    state[_FAULTS], state[_UNPROVEN] = faults, unproven
    state[_TIMING] = state[_CHANGING] ^ (state[_CHANGING] & due)
    state[_TO_BACK_OFF] = due & (_BACKS_OFF | RETRYING)
    state[_TO_SET_OUTPUTS] = moved | (faults | unproven) & OVERCHARGE
    if moved | state[_CHANGING] | state[_AVERAGING]:
        state[_QUIET] = 0
    if moved:
        state[_REST_US] = 0


@micropython.viper
def _back_off(state: ptr32):
    """Each trip that follows another doubles the wait for its release."""
    faults, wait_us = state[_FAULTS], state[_BACKOFF_US]
    if state[_OPTIONS] & _BACKOFF and state[_TO_BACK_OFF] & faults & _BACKS_OFF:
        state[_FAULTS] = faults | RETRYING
        wait_us = (
            2 * wait_us if 2 * wait_us > state[_BACKOFF_FIRST_US] else state[_BACKOFF_FIRST_US]
        )
        wait_us = wait_us if wait_us < state[_BACKOFF_MAX_US] else state[_BACKOFF_MAX_US]
    state[_BACKOFF_US] = wait_us if faults & RETRYING else 0


@micropython.viper
def _set_outputs(state: ptr32):
    outputs = faults = state[_FAULTS]
    blocking = faults | state[_UNPROVEN]
    if faults & DIODE_BYPASS:
        blocking &= ~CHARGE_TEMPERATURE
    if not blocking & OPENS_CO:
        outputs |= _CO_ON
    # The pull-down shows when the load is gone, so it wins.
    if faults & LOAD_FAULTS:
        outputs |= _PULL_DOWN
    elif faults & (OVERDISCHARGE | FIRST_CONNECT):
        outputs |= _PULL_UP

    # An open gate moves VM by itself, and that is no new current fault.
    if not blocking & OPENS_DO:
        armed = CURRENT_FAULTS if outputs & _CO_ON else LOAD_FAULTS
        if blocking & OVERCHARGE and state[_CELL_MV] > state[_OVERCHARGE_MV]:
            armed &= ~state[_MASKED_IN_OVERCHARGE]
        if blocking & CHARGE_TEMPERATURE:
            armed &= ~DISCHARGE_OVERCURRENT  # until the bypass shows the real current
        outputs |= _DO_ON | armed << _ARMED_AT
    state[_SHORT_NOW_MV] = state[_SHORT_MV] if outputs & _CO_ON else state[_SHORT_OVER_DIODE_MV]
    if outputs != state[_OUTPUTS]:
        state[_OUTPUTS] = outputs
        state[_QUIET] = state[_REST_US] = 0


# Each function, and the word that must be nonzero for it to run.
STEP = (
    (_detect, None),
    (_release, _TO_RELEASE),
    (_judge_temperature, _WATCH_TEMPERATURE),
    (_ride_ripple, _TO_RIDE_RIPPLE),
    (_average, _TO_AVERAGE),
    (_run_delays, _CHANGING),
    (_apply, _TO_APPLY),
    (_back_off, _TO_BACK_OFF),
    (_set_outputs, _TO_SET_OUTPUTS),
)


def _stored(reading: float) -> int:
    return round(reading) + _ZERO if reading > -_ZERO else 0


def _word(at: int) -> property:
    def put(self: "Rules", value: int) -> None:
        self.state[at] = value
        if at in (_FAULTS, _UNPROVEN):
            _set_outputs(self.state)

    return property(lambda self: self.state[at], put)


def _bit(at: int, mask: int) -> property:
    return property(lambda self: self.state[at] & mask != 0)


class Rules:
    """One protector's state. Read its attributes after each `step`; swap `limits` at any time."""

    faults = _word(_FAULTS)
    unproven = _word(_UNPROVEN)  # a gate first closes once the cell has been seen clear of these
    timing = _word(_TIMING)  # the bits whose delay is running
    backoff_us = _word(_BACKOFF_US)
    short_mv = property(lambda self: self.state[_SHORT_NOW_MV] - _ZERO)
    quiet = _bit(_QUIET, 1)  # the same inputs again would change nothing
    rest_us = _word(_REST_US)  # for this long, inputs on the same side of each level change nothing
    charge_on = _bit(_OUTPUTS, _CO_ON)
    discharge_on = _bit(_OUTPUTS, _DO_ON)
    pull_up = _bit(_OUTPUTS, _PULL_UP)
    pull_down = _bit(_OUTPUTS, _PULL_DOWN)
    armed = property(lambda self: self.state[_OUTPUTS] >> _ARMED_AT & CURRENT_FAULTS)

    def __init__(self, limits: "Limits", faults: int = 0, resumed: bool = False) -> None:
        """Start in `faults`, gates open; or, if `resumed`, with the gates that `faults` imply."""
        self.state: Any = array("i", bytes(4 * WORDS))
        self.limits = limits
        self.unproven = 0 if resumed else _SEEN_WITH_GATES_OPEN
        self.faults = faults | FIRST_CONNECT if limits.wait_for_charger and not resumed else faults

    def step(
        self,
        now_us: int,
        cell_mv: int,
        vm_mv: int,
        temperature_dc: int = 250,
        flags: int = 0,
        interrupted: int = 0,
        test_pin: int = 0,
        vm_mean_mv: "int | None" = None,
    ) -> None:
        """Judge one sample, and VM's mean since the last step if that is known.

        `flags` has SENSOR while the sample can't be trusted and STOPPED while the gates must stay
        open. Something that watches VM between steps may add the current faults whose whole delay
        it saw, and name in `interrupted` those whose condition it saw break.
        """
        state = self.state
        state[_NOW_US] = int(now_us) & CLOCK_MASK
        state[_CELL_MV], state[_VM_MV] = _stored(cell_mv), _stored(vm_mv)
        state[_MEAN_MV], state[_HEAT_DC] = _stored(vm_mean_mv or 0), _stored(temperature_dc)
        state[_SIGNALS] = flags | (interrupted & CURRENT_FAULTS) << _INTERRUPTED_AT
        state[_SIGNALS] |= (_TEST_PIN if test_pin else 0) | (0 if vm_mean_mv is None else _HAS_MEAN)
        for function, condition in STEP:
            if condition is None or state[condition]:
                function(state)

    def set_looking(self, looking: bool) -> None:
        self.faults = self.faults & ~LOOKING | (LOOKING if looking else 0)

    def adopt_limits(self, other: "Rules") -> None:
        """Swap `limits` for those that `other` has worked out, in a few microseconds."""
        self._put_limits(other.limits, other.state[_OVERCURRENT_MV:_MEAN_CREDIT_MV])

    def _put_limits(self, limits: "Limits", words: array) -> None:
        state, self._limits = self.state, limits
        state[_OVERCURRENT_MV:_MEAN_CREDIT_MV] = words
        state[_SHORT_NOW_MV] = state[_SHORT_MV if self.charge_on else _SHORT_OVER_DIODE_MV]

    def age(self, skipped_us: int) -> None:
        """For an engine whose clock stood still through some of `rest_us`."""
        for at in range(_SINCE_US, WORDS):
            self.state[at] = (self.state[at] - skipped_us) & CLOCK_MASK

    def __copy__(self) -> "Rules":
        twin = Rules(self.limits)
        twin.state = array("i", self.state)
        return twin

    @property
    def limits(self) -> "Limits":
        return self._limits

    @limits.setter
    def limits(self, limits: "Limits") -> None:
        """The limits' words, in the order of their names above."""
        options = (
            limits.overcharge_lock * _LOCK
            | limits.power_down * _POWER_DOWN
            | limits.inhibit_zero_volt * _INHIBIT
            | limits.has_test_pin * _HAS_TEST_PIN
            | limits.backoff * _BACKOFF
            | limits.by_mean * _BY_MEAN
        )
        first = limits.overcurrent_mv, limits.short_mv, limits.charger_mv, limits.overcharge_mv
        words = [_ZERO + level for level in first + (limits.overdischarge_mv,)]
        words += [options, limits.watch_temperature]
        levels = [limits.overcharge_release_mv, limits.overdischarge_release_mv]
        levels += [limits.zero_volt_inhibit_mv, limits.load_gone_mv, limits.charger_gone_mv]
        levels += [limits.no_load_mv, limits.short_mv, limits.short_over_diode_mv]
        words += [_ZERO + level for level in levels + list(limits.charge_dc + limits.discharge_dc)]
        words += [limits.hysteresis_dc, limits.masked_in_overcharge]
        words += [limits.backoff_first_us, limits.backoff_max_us]
        words += [max(delay_us, 0) for pair in limits.delays_us for delay_us in pair]
        self._put_limits(limits, array("i", words + list(limits.mean_delays_us)))
