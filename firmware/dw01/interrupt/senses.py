"""From a raw sample to the rules' inputs: millivolts, and whether they can be trusted.

These are stages of the tick. The words that they work on are followed by those of the rules.
"""

import sys
from array import array

from .. import board
from .scale import BROKEN_THERMISTOR_DC

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
    from ..hosted import ptr32
if TYPE_CHECKING:
    from .tuning import Tuning

const = int  # MicroPython's compiler folds const() away; CPython calls it

# Why a reading is not to be trusted. They are stored; see `log.SENSOR_CAUSES`.
SAMPLER_BROKEN = const(1)
CELL_LINE_BROKEN = const(2)
VM_LINE_BROKEN = const(3)
THERMISTOR_BROKEN = const(4)
GUARD_BROKEN = const(5)
GUARD_OVERWRITTEN = const(6)

# The words. `sampler.measure` fills the first four, and `guard.report` the next.
_TIME_US = const(0)
SAMPLE = const(1)
_MEAN_COUNTS = const(2)
_PINS = const(3)
GUARD_FLAGS = const(4)
IN_FORCE = const(5)  # the outputs that the tick last acted on
ASKED = const(6)  # the signals that main code holds
CAUSE = const(7)  # of the latest doubt
TEST_PULLS = const(8)  # what the VM line's test needs of the pulls
_LINE = const(9)  # that test's state
_TO_TEST_LINE = const(10)
_CELL_GAIN = const(11)  # from here on, see `tuned`
_CELL_OFFSET = const(12)
_VM_GAIN = const(13)
_VM_OFFSET = const(14)
_CELL_MIN = const(15)
_CELL_MAX = const(16)
_VM_MIN = const(17)
_VM_MAX = const(18)
_VM_OPEN_LOW = const(19)
_VM_OPEN_HIGH = const(20)
_VM_HEALTHY_LOW = const(21)
_VM_HEALTHY_HIGH = const(22)
_COLDEST_DC = const(23)
_TEST_PIN_MASK = const(24)
RULES = const(25)

# Viper folds only a module's own constants, so those of its neighbours are repeated. From `rules`:
_NOW_US = const(RULES + 0)
_CELL_MV = const(RULES + 1)
_VM_MV = const(RULES + 2)
_MEAN_MV = const(RULES + 3)
_HEAT_DC = const(RULES + 4)
_SIGNALS = const(RULES + 5)
_ZERO = const(4096)
_LOAD_FAULTS = const(0b011)
_CURRENT_FAULTS = const(0b111)
_SENSOR = const(1 << 8)
_INTERRUPTED_AT = const(16)
_TEST_PIN = const(1 << 19)
_ARMED_AT = const(16)
_GATES_AT = const(20)
# From `guard`:
_HEALTHY_AT = const(4)
_OVERWRITTEN = const(1 << 7)
_GATES_SEEN_AT = const(8)
_DO = const(1)
_CO = const(2)

_BAD = const(1 << 24)  # set in a negative sample or mean
# Above the rules' outputs.
_PULL_DOWN_ONLY = const(1 << 24)
_PULLS_SWAPPED = const(1 << 25)
_PULLS_HELD = const(1 << 27)  # by main code, so there is no test

# The VM line's test counts ticks.
_SWAP_PULLS_AT = const(100)
_GIVE_UP_AT = const(900)
_PASSED = const(1000)  # and counts on, so that a sound line is seldom disturbed
_TEST_AGAIN_AT = const(20_000)
_OPEN = const(1 << 16)
_LIFTED_MV = const(150)  # from the cell, for VM under a load that DO has just cut
_SETTLED_MV = const(60)  # the same, later


@micropython.viper
def _convert(words: ptr32):
    vm, mean = words[SAMPLE] & 0xFFF, words[_MEAN_COUNTS]
    cell_mv = ((words[SAMPLE] >> 12 & 0xFFF) * words[_CELL_GAIN] + words[_CELL_OFFSET]) >> 15
    vm_mv = (vm * words[_VM_GAIN] + words[_VM_OFFSET]) >> 15
    if vm > words[_VM_MAX] and cell_mv > vm_mv:
        vm_mv = cell_mv  # with DO open VM rises to the cell, which may be past the end of its range
    words[_NOW_US], words[_CELL_MV], words[_VM_MV] = words[_TIME_US], cell_mv, vm_mv
    words[_MEAN_MV] = vm_mv if mean & _BAD else (mean * words[_VM_GAIN] + words[_VM_OFFSET]) >> 15
    as_if_open = 1 if vm >= words[_VM_OPEN_LOW] and vm <= words[_VM_OPEN_HIGH] else 0
    words[_TO_TEST_LINE] = as_if_open | (2 if vm < words[_VM_MIN] or words[_LINE] else 0)


@micropython.viper
def _test_the_vm_line(words: ptr32):
    """An open line rests at one level whatever the pulls do, and trips the guard like a load.

    But a load lifts VM to the cell, and anything else lets one of the pulls move it.
    """
    line, outputs = words[_LINE], words[IN_FORCE]
    gates, apart_mv = outputs >> _GATES_AT & (_DO | _CO), words[_CELL_MV] - words[_VM_MV]
    apart_mv = apart_mv if apart_mv > 0 else 0 - apart_mv
    if words[SAMPLE] & _BAD:
        return
    if words[SAMPLE] & 0xFFF < words[_VM_MIN]:
        # Two conducting FETs can't drop that much; an open one can, under a strong charger.
        line = _OPEN if gates == _DO | _CO or line == _OPEN else 0
    elif line >= _PASSED and line < _TEST_AGAIN_AT:
        line = line + 1 if gates == _CO else 0
    elif not words[_TO_TEST_LINE] & 1:
        line = _PASSED if line > _SWAP_PULLS_AT and line < _PASSED else 0
    elif line == _OPEN or line == _GIVE_UP_AT:  # noqa: SIM114
        line = _OPEN
    elif words[GUARD_FLAGS] & _LOAD_FAULTS and apart_mv > _LIFTED_MV:
        line = _OPEN
    elif gates != _CO or outputs & _PULLS_HELD:
        line = 0
    elif apart_mv > _SETTLED_MV or outputs & _LOAD_FAULTS:
        line = line + 1 if line < _PASSED else 1
    else:
        line = 0  # an empty cell under a load reads the same, until a charger parts the two
    words[_LINE] = line
    # A mended line must not float where an open one rests.
    pulls = _PULL_DOWN_ONLY if line == _OPEN else 0
    words[TEST_PULLS] = _PULLS_SWAPPED if line > _SWAP_PULLS_AT and line < _PASSED else pulls


@micropython.viper
def _trust(words: ptr32):
    flags, sample = words[GUARD_FLAGS], words[SAMPLE]
    armed = words[IN_FORCE] >> _ARMED_AT & _CURRENT_FAULTS
    healthy, cause = flags >> _HEALTHY_AT & armed, 0
    if flags & _OVERWRITTEN:
        cause = GUARD_OVERWRITTEN
        flags = 0  # its trips mean nothing
    elif sample & _BAD:
        cause = SAMPLER_BROKEN
        flags = 0  # it may have been fed the cell's samples
        words[_CELL_MV] = words[_VM_MV] = words[_MEAN_MV] = _ZERO
    elif sample >> 12 < words[_CELL_MIN] or sample >> 12 > words[_CELL_MAX]:
        cause = CELL_LINE_BROKEN
    elif words[_LINE] == _OPEN:
        cause = VM_LINE_BROKEN
    elif words[_HEAT_DC] < words[_COLDEST_DC]:
        cause = THERMISTOR_BROKEN
    elif flags & _CURRENT_FAULTS:
        pass
    elif flags >> _GATES_SEEN_AT != words[IN_FORCE] >> _GATES_AT & (_DO | _CO):
        cause = GUARD_BROKEN
    elif healthy != armed and sample & 0xFFF >= words[_VM_HEALTHY_LOW]:
        cause = GUARD_BROKEN if sample & 0xFFF < words[_VM_HEALTHY_HIGH] else 0  # it missed one

    signals = words[ASKED] | flags & _CURRENT_FAULTS | healthy << _INTERRUPTED_AT
    if cause:
        words[CAUSE] = cause
        signals |= _SENSOR
    words[_SIGNALS] = signals | _TEST_PIN if words[_PINS] & words[_TEST_PIN_MASK] else signals


# As `rules.STEP`.
STAGES = ((_convert, None), (_test_the_vm_line, _TO_TEST_LINE), (_trust, None))


def tuned(tuning: "Tuning") -> array:
    """The last of the words."""
    cell, vm = tuning.cell, tuning.vm
    words = [cell.gain, cell.offset + (_ZERO << 15), vm.gain, vm.offset + (_ZERO << 15)]
    words += [board.CELL_MIN_COUNTS, board.CELL_MAX_COUNTS, board.VM_MIN_COUNTS]
    words += (board.VM_MAX_COUNTS,) + board.VM_OPEN_COUNTS + tuning.calm_counts[2:]
    words += [_ZERO + BROKEN_THERMISTOR_DC + tuning.limits.watch_temperature, 1 << board.TD_PIN]
    return array("i", words)


def is_steady(words: memoryview) -> bool:
    """Whether VM stood still through the last tick, and no test of its line is running."""
    still = words[SAMPLE] >= 0 and words[_MEAN_COUNTS] == words[SAMPLE] & 0xFFF
    return still and words[_LINE] in (0, _OPEN)
