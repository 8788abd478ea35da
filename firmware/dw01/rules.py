"""The protection rules: which faults a cell is in, and so which gates may conduct.

CO is the charge gate and DO the discharge gate. VM is the pack's negative terminal against the
cell's: positive on discharge, negative on charge. Everything is an integer: millivolts,
microseconds, tenths of a degree. `judge` is one step of the rules: machine code on the Pico, plain
Python elsewhere, and it allocates nothing. `Rules` holds its state and gives that names.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from . import hosted as micropython
    from .hosted import ptr32
if TYPE_CHECKING:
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
_BACKS_OFF = const(LOAD_FAULTS | OVERDISCHARGE)
_SEEN_WITH_GATES_OPEN = const(FAULTS & ~CURRENT_FAULTS)

CLOCK_MASK = const((1 << 30) - 1)  # the clock wraps here
CHARGER_MV = const(1360)  # cell − VM over this is a charger, to a powered-down part
_CREDIT_MV = const(80)
_TEST_PIN_SHIFT = const(4)  # TD divides the overcharge delay by 16
_ZERO_C_DK = const(2730)

# What `judge` takes as `signals`, above the flags, and returns above the faults.
_INTERRUPTED_AT = const(16)
_TEST_PIN = const(1 << 19)
_HAS_MEAN = const(1 << 20)
_ARMED_AT = const(16)
_DO_ON = const(1 << 20)
_CO_ON = const(1 << 21)
_PULL_UP = const(1 << 22)
_PULL_DOWN = const(1 << 23)

# The words of `state`. None is negative, since viper on a 64-bit host would lose the sign.
_FAULTS = const(0)
_UNPROVEN = const(1)
_TIMING = const(2)
_AVERAGING = const(3)
_OUTPUTS = const(4)
_REST_US = const(5)
_QUIET = const(6)
_BACKOFF_US = const(7)
_OVER_CREDIT_MV = const(8)
_UNDER_CREDIT_MV = const(9)
_PAUSED = const(10)
_BROKEN = const(11)
_CHOPPED = const(12)
# The limits. The current levels are in the order of their faults.
_OVERCURRENT_MV = const(13)
_SHORT_NOW_MV = const(14)
_CHARGER_DEPTH_MV = const(15)
_OVERCHARGE_MV = const(16)
_OVERDISCHARGE_MV = const(17)
_OVERCHARGE_RELEASE_MV = const(18)
_OVERDISCHARGE_RELEASE_MV = const(19)
_INHIBIT_MV = const(20)
_LOAD_GONE_MV = const(21)
_CHARGER_GONE_DEPTH_MV = const(22)
_NO_LOAD_MV = const(23)
_CHARGE_MIN_DK = const(24)
_CHARGE_MAX_DK = const(25)
_DISCHARGE_MIN_DK = const(26)
_DISCHARGE_MAX_DK = const(27)
_HYSTERESIS_DK = const(28)
_OPTIONS = const(29)
_SHORT_MV = const(30)
_SHORT_OVER_DIODE_MV = const(31)
_MASKED_IN_OVERCHARGE = const(32)
_BACKOFF_FIRST_US = const(33)
_BACKOFF_MAX_US = const(34)
_DELAYS_US = const(35)  # to set and to clear each of 12 bits
_MEAN_DELAY_US = const(59)  # for each current fault, like the two after it
_MEAN_CREDIT_MV = const(62)
_MEAN_SINCE_US = const(65)
_SINCE_US = const(68)  # for each of 12 bits
_WORDS = const(80)

# Bits of the options.
_LOCK = const(1 << 0)
_POWER_DOWN = const(1 << 1)
_INHIBIT = const(1 << 2)
_HAS_TEST_PIN = const(1 << 3)
_TEMPERATURE = const(1 << 4)
_BACKOFF = const(1 << 5)
_BY_MEAN = const(1 << 6)


@micropython.viper
def judge(
    state: ptr32, now_us: int, cell_mv: int, vm_mv: int, mean_mv: int, heat_dc: int, signals: int
) -> int:
    """`Rules.step`, with its last arguments packed. Returns the faults and the outputs."""
    before, unproven, outputs = state[_FAULTS], state[_UNPROVEN], state[_OUTPUTS]
    options = state[_OPTIONS]
    running = state[_TIMING] & ~(signals >> _INTERRUPTED_AT & CURRENT_FAULTS)
    detected = changing = rippling = due = 0
    state[_REST_US] = CLOCK_MASK
    by_mean = options & _BY_MEAN if signals & _HAS_MEAN else 0
    if not by_mean:
        mean_mv, state[_AVERAGING] = vm_mv, 0

    if signals & SENSOR:
        due, state[_AVERAGING] = SENSOR & ~before, 0
    else:
        # Detection, as the datasheets have it.
        if vm_mv > state[_OVERCURRENT_MV]:
            detected = DISCHARGE_OVERCURRENT
            if vm_mv > state[_SHORT_NOW_MV]:
                detected = LOAD_FAULTS
        elif -vm_mv > state[_CHARGER_DEPTH_MV]:
            detected = CHARGE_OVERCURRENT
        detected &= outputs >> _ARMED_AT
        if cell_mv > state[_OVERCHARGE_MV]:
            detected |= OVERCHARGE
        elif cell_mv < state[_OVERDISCHARGE_MV]:
            detected |= OVERDISCHARGE
            if options & _INHIBIT and cell_mv < state[_INHIBIT_MV]:
                detected |= ZERO_VOLT_INHIBIT
        if options & _TEMPERATURE:
            detected |= int(_too_hot_or_cold(state, heat_dc, 0))
            # A load left on CO's body diode would burn it.
            barred = (before | unproven) & CHARGE_TEMPERATURE
            if barred and outputs & _DO_ON and mean_mv > state[_OVERCURRENT_MV]:
                detected |= DIODE_BYPASS

        changing = detected & ~before
        if before:
            changing |= int(_cleared(state, cell_mv, vm_mv, mean_mv, heat_dc)) & before
            # A chopped load or charger has not gone, whatever one sample says.
            if mean_mv >= state[_LOAD_GONE_MV]:
                running &= ~(before & LOAD_FAULTS)
            if -mean_mv >= state[_CHARGER_GONE_DEPTH_MV]:
                running &= ~(before & CHARGE_OVERCURRENT)
        if (detected | state[_TIMING]) & ~before & (OVERCHARGE | OVERDISCHARGE):
            rippling = int(_rippling(state, cell_mv)) & ~before
        past = mean_mv > state[_OVERCURRENT_MV] or -mean_mv > state[_CHARGER_DEPTH_MV]
        if state[_AVERAGING] or (by_mean and past and outputs >> _ARMED_AT & CURRENT_FAULTS):
            due = int(_overloaded(state, now_us, vm_mv, mean_mv, signals))

    # Each change takes its delay. The guard's word needs none, for a gate that was on.
    timing = changing | (rippling & running)
    if timing:
        due |= int(_due(state, now_us, timing, running, signals)) & changing
    if signals & CURRENT_FAULTS:
        due |= signals & (LOAD_FAULTS if outputs & _DO_ON else 0)
        due |= signals & (CHARGE_OVERCURRENT if outputs & _CO_ON else 0)
    if due & SHORT_CIRCUIT:
        due &= before | ~DISCHARGE_OVERCURRENT  # one load, one trip
    state[_TIMING] = timing & ~due
    faults = ((before ^ due) & ~STOPPED) | (signals & STOPPED)
    if faults & LOOKING:
        attached = mean_mv > state[_NO_LOAD_MV] or -mean_mv > state[_NO_LOAD_MV]
        faults ^= LOOKING if attached or faults & (FAULTS | STOPPED) else 0
    if due & (_BACKS_OFF | RETRYING):
        faults = int(_back_off(state, faults, due & ~before))
    state[_FAULTS] = faults

    if faults & (SENSOR | STOPPED):
        state[_UNPROVEN] = _SEEN_WITH_GATES_OPEN
    else:
        state[_UNPROVEN] = unproven & (detected | rippling)
    moved = (faults ^ before) | (state[_UNPROVEN] ^ unproven)
    if moved or (faults | unproven) & OVERCHARGE:
        moved |= int(_set_outputs(state, cell_mv)) ^ outputs
    state[_QUIET] = 0 if moved | timing | state[_AVERAGING] else 1
    if moved:
        state[_REST_US] = 0
    return state[_OUTPUTS]


@micropython.viper
def _cleared(state: ptr32, cell_mv: int, vm_mv: int, mean_mv: int, heat_dc: int) -> int:
    """Release, as the datasheets have it."""
    faults, options = state[_FAULTS], state[_OPTIONS]
    depth_mv = 0 - vm_mv
    load, charger = vm_mv > state[_OVERCURRENT_MV], depth_mv > state[_CHARGER_DEPTH_MV]
    clear = SENSOR | CHARGE_TEMPERATURE | DISCHARGE_TEMPERATURE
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
    if depth_mv < state[_CHARGER_GONE_DEPTH_MV]:
        clear |= CHARGE_OVERCURRENT
    if cell_mv > state[_INHIBIT_MV] or not options & _INHIBIT:
        clear |= ZERO_VOLT_INHIBIT
    if options & _TEMPERATURE:
        clear ^= int(_too_hot_or_cold(state, heat_dc, state[_HYSTERESIS_DK]))
    if mean_mv < state[_NO_LOAD_MV] or not (faults | state[_UNPROVEN]) & CHARGE_TEMPERATURE:
        clear |= DIODE_BYPASS
    if not faults & _BACKS_OFF:
        clear |= RETRYING
    return clear


@micropython.viper
def _too_hot_or_cold(state: ptr32, heat_dc: int, margin_dk: int) -> int:
    colder_dk, hotter_dk = heat_dc + _ZERO_C_DK - margin_dk, heat_dc + _ZERO_C_DK + margin_dk
    found = 0
    if colder_dk < state[_CHARGE_MIN_DK] or hotter_dk > state[_CHARGE_MAX_DK]:
        found = CHARGE_TEMPERATURE
    if colder_dk < state[_DISCHARGE_MIN_DK] or hotter_dk > state[_DISCHARGE_MAX_DK]:
        found |= DISCHARGE_TEMPERATURE
    return found


@micropython.viper
def _rippling(state: ptr32, cell_mv: int) -> int:
    """The voltage faults whose delay a dip back inside the level does not break.

    Steps past a level earn credit and steps inside it spend it, so noise and charger ripple are
    judged by their mean, while a real break restarts the delay at once.
    """
    fault, at, past_mv = OVERCHARGE, _OVER_CREDIT_MV, cell_mv - state[_OVERCHARGE_MV]
    rippling = 0
    while fault <= OVERDISCHARGE:
        credit_mv = past_mv + (state[at] if state[_TIMING] & fault else 0)
        if credit_mv > 0 and not state[_FAULTS] & fault:
            rippling |= fault
            state[at] = credit_mv if credit_mv < _CREDIT_MV else _CREDIT_MV
            if past_mv <= 0 or credit_mv < _CREDIT_MV:
                state[_REST_US] = 0
        fault, at, past_mv = fault << 1, _UNDER_CREDIT_MV, state[_OVERDISCHARGE_MV] - cell_mv
    return rippling


@micropython.viper
def _overloaded(state: ptr32, now_us: int, vm_mv: int, mean_mv: int, signals: int) -> int:
    """The current faults whose mean has been past the level for the delay, however chopped.

    Credit carries a mean through a step that caught one pulse too few. Two steps in a row that are
    clearly inside the level are a break.
    """
    armed = state[_OUTPUTS] >> _ARMED_AT
    # The harder the chop, the less exact is one step's mean.
    doubt_mv = (vm_mv - mean_mv if vm_mv > mean_mv else mean_mv - vm_mv) >> 2
    running = state[_AVERAGING]
    # A lone pulse is broken in its first and last steps only, and is left to the exact timers. For
    # a short there is no time to wait and see, so its delay is one that no lone pulse can fill.
    chopped = ((state[_CHOPPED] | state[_BROKEN]) & running) | SHORT_CIRCUIT
    averaging = paused = due = index = 0
    while index < 3:
        fault = 1 << index
        past_mv = (mean_mv if fault & LOAD_FAULTS else -mean_mv) - state[_OVERCURRENT_MV + index]
        credit_mv = past_mv + (state[_MEAN_CREDIT_MV + index] if running & fault else 0)
        if credit_mv > 0 and armed & fault:
            averaging |= fault
            state[_MEAN_CREDIT_MV + index] = credit_mv if credit_mv < _CREDIT_MV else _CREDIT_MV
            if not running & fault:
                state[_MEAN_SINCE_US + index] = now_us
            elif past_mv + doubt_mv <= 0:
                paused |= fault
            else:
                lasted_us = (now_us - state[_MEAN_SINCE_US + index]) & CLOCK_MASK
                due |= fault & chopped if lasted_us >= state[_MEAN_DELAY_US + index] else 0
        index += 1
    state[_AVERAGING] = averaging & ~(paused & state[_PAUSED]) & ~due
    state[_PAUSED], state[_CHOPPED] = paused, chopped
    state[_BROKEN] = signals >> _INTERRUPTED_AT & running
    state[_REST_US] = 0
    return due


@micropython.viper
def _due(state: ptr32, now_us: int, timing: int, running: int, signals: int) -> int:
    """Start the delays that are new in `timing`, and return those that have run out."""
    faults, options = state[_FAULTS], state[_OPTIONS]
    due = index = 0
    while timing >> index:
        bit = timing & 1 << index
        if bit:
            if not running & bit:
                state[_SINCE_US + index] = now_us
            delay_us = state[_DELAYS_US + 2 * index + (1 if faults & bit else 0)]
            if faults & bit & _BACKS_OFF and options & _BACKOFF:
                delay_us = delay_us if delay_us > state[_BACKOFF_US] else state[_BACKOFF_US]
            elif bit & OVERCHARGE & ~faults and signals & _TEST_PIN and options & _HAS_TEST_PIN:
                delay_us >>= _TEST_PIN_SHIFT
            left_us = delay_us - ((now_us - state[_SINCE_US + index]) & CLOCK_MASK)
            if left_us <= 0:
                due, left_us = due | (bit & running), 0
            if left_us < state[_REST_US]:
                state[_REST_US] = left_us
        index += 1
    return due


@micropython.viper
def _back_off(state: ptr32, faults: int, tripped: int) -> int:
    """Each trip that follows another doubles the wait for its release. Returns the faults."""
    if not faults & RETRYING:
        state[_BACKOFF_US] = 0
    if not (state[_OPTIONS] & _BACKOFF and tripped & _BACKS_OFF):
        return faults
    if faults & RETRYING:
        wait_us = 2 * state[_BACKOFF_US]
        wait_us = wait_us if wait_us > state[_BACKOFF_FIRST_US] else state[_BACKOFF_FIRST_US]
        state[_BACKOFF_US] = wait_us if wait_us < state[_BACKOFF_MAX_US] else state[_BACKOFF_MAX_US]
    return faults | RETRYING


@micropython.viper
def _set_outputs(state: ptr32, cell_mv: int) -> int:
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
        if blocking & OVERCHARGE and cell_mv > state[_OVERCHARGE_MV]:
            armed &= ~state[_MASKED_IN_OVERCHARGE]
        if blocking & CHARGE_TEMPERATURE:
            armed &= ~DISCHARGE_OVERCURRENT  # until the bypass shows the real current
        outputs |= _DO_ON | armed << _ARMED_AT
    state[_SHORT_NOW_MV] = state[_SHORT_MV] if outputs & _CO_ON else state[_SHORT_OVER_DIODE_MV]
    state[_OUTPUTS] = outputs
    return outputs


def _word(at: int) -> property:
    def put(self: "Rules", value: int) -> None:
        self.state[at] = value
        if at in (_FAULTS, _UNPROVEN):
            _set_outputs(self.state, 0)

    return property(lambda self: self.state[at], put)


def _bit(at: int, mask: int) -> property:
    return property(lambda self: self.state[at] & mask != 0)


class Rules:
    """One protector's state. Read its attributes after each `step`; swap `limits` at any time."""

    faults = _word(_FAULTS)
    unproven = _word(_UNPROVEN)  # a gate first closes once the cell has been seen clear of these
    timing = _word(_TIMING)  # the bits whose delay is running
    backoff_us = _word(_BACKOFF_US)
    short_mv = _word(_SHORT_NOW_MV)
    quiet = _bit(_QUIET, 1)  # the same inputs again would change nothing
    rest_us = _word(_REST_US)  # for this long, inputs on the same side of each level change nothing
    charge_on = _bit(_OUTPUTS, _CO_ON)
    discharge_on = _bit(_OUTPUTS, _DO_ON)
    pull_up = _bit(_OUTPUTS, _PULL_UP)
    pull_down = _bit(_OUTPUTS, _PULL_DOWN)
    armed = property(lambda self: self.state[_OUTPUTS] >> _ARMED_AT & CURRENT_FAULTS)

    def __init__(self, limits: "Limits", faults: int = 0, resumed: bool = False) -> None:
        """Start in `faults`, gates open; or, if `resumed`, with the gates that `faults` imply."""
        self.state = array("i", bytes(4 * _WORDS))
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
        signals = flags | (interrupted & CURRENT_FAULTS) << _INTERRUPTED_AT
        signals |= (_TEST_PIN if test_pin else 0) | (0 if vm_mean_mv is None else _HAS_MEAN)
        now_us &= CLOCK_MASK
        judge(self.state, now_us, cell_mv, vm_mv, vm_mean_mv or 0, temperature_dc, signals)

    def set_looking(self, looking: bool) -> None:
        self.faults = self.faults & ~LOOKING | (LOOKING if looking else 0)

    def adopt_limits(self, other: "Rules") -> None:
        """Swap `limits` for those that `other` has worked out, in a few microseconds."""
        state, self._limits = self.state, other.limits
        state[_OVERCURRENT_MV:_MEAN_CREDIT_MV] = other.state[_OVERCURRENT_MV:_MEAN_CREDIT_MV]
        state[_SHORT_NOW_MV] = state[_SHORT_MV if self.charge_on else _SHORT_OVER_DIODE_MV]

    def age(self, skipped_us: int) -> None:
        """For an engine whose clock stood still through some of `rest_us`."""
        for at in range(_SINCE_US, _WORDS):
            self.state[at] = (self.state[at] - skipped_us) & CLOCK_MASK

    def __copy__(self) -> "Rules":
        twin = Rules(self.limits)
        twin.state[:] = self.state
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
            | limits.watch_temperature * _TEMPERATURE
            | limits.backoff * _BACKOFF
            | limits.by_mean * _BY_MEAN
        )
        words = [limits.overcurrent_mv, limits.short_mv, -limits.charger_mv]
        words += [limits.overcharge_mv, limits.overdischarge_mv, limits.overcharge_release_mv]
        words += [limits.overdischarge_release_mv, limits.zero_volt_inhibit_mv]
        words += [limits.load_gone_mv, -limits.charger_gone_mv, limits.no_load_mv]
        words += [_ZERO_C_DK + each for each in limits.charge_dc + limits.discharge_dc]
        words += [limits.hysteresis_dc, options, limits.short_mv, limits.short_over_diode_mv]
        words += [limits.masked_in_overcharge, limits.backoff_first_us, limits.backoff_max_us]
        words += [max(each, 0) for pair in limits.delays_us for each in pair]
        words += limits.mean_delays_us
        if not self.charge_on:
            words[_SHORT_NOW_MV - _OVERCURRENT_MV] = limits.short_over_diode_mv
        self.state[_OVERCURRENT_MV:_MEAN_CREDIT_MV] = array("i", words)
        self._limits = limits
