"""From a raw sample to millivolts, and whether they and the guard can be trusted."""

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
# Beside the cause: what the VM line's test needs of the pulls.
_PULL_DOWN_ONLY = const(1 << 24)
_PULLS_SWAPPED = const(1 << 25)
_PULLS_HELD = const(1 << 27)  # among the outputs: they are main code's, so there is no test

# The words of a reading. `sampler.measure` fills the first three, and `interpret` the next three.
_SAMPLE = const(1)
_MEAN_COUNTS = const(2)
_CELL_MV = const(3)
_VM_MV = const(4)
_MEAN_MV = const(5)
_HEAT_DC = const(6)
_LINE = const(7)  # the state of the VM line's test
_CELL_GAIN = const(8)  # from here on, see `tuned`
_CELL_OFFSET = const(9)
_VM_GAIN = const(10)
_VM_OFFSET = const(11)
_CELL_MIN = const(12)
_CELL_MAX = const(13)
_VM_MIN = const(14)
_VM_MAX = const(15)
_VM_OPEN_LOW = const(16)
_VM_OPEN_HIGH = const(17)
_VM_HEALTHY_LOW = const(18)
_VM_HEALTHY_HIGH = const(19)
_COLDEST_DC = const(20)
_ZERO = const(4096)  # added to millivolts and degrees, since no word may be negative; see `rules`
_BAD = const(1 << 24)  # set in a negative sample or mean

# Bits of `guard.poll`, and of the outputs of `rules.judge`.
_LOAD_FAULTS = const(0b011)
_CURRENT_FAULTS = const(0b111)
_OVERWRITTEN = const(1 << 7)
_HEALTHY_AT = const(4)
_GATES_SEEN_AT = const(8)
_ARMED_AT = const(16)
_GATES_AT = const(20)
_DO = const(1)
_CO = const(2)

# The VM line's test counts ticks.
_SWAP_PULLS_AT = const(100)
_GIVE_UP_AT = const(900)
_PASSED = const(1000)  # and counts on, so that a sound line is seldom disturbed
_TEST_AGAIN_AT = const(20_000)
_OPEN = const(1 << 16)
_LIFTED_MV = const(150)  # from the cell, for VM under a load that DO has just cut
_SETTLED_MV = const(60)  # the same, later


def tuned(tuning: "Tuning") -> array:
    """The last words of a reading."""
    cell, vm = tuning.cell, tuning.vm
    words = [cell.gain, cell.offset + (_ZERO << 15), vm.gain, vm.offset + (_ZERO << 15)]
    words += [board.CELL_MIN_COUNTS, board.CELL_MAX_COUNTS, board.VM_MIN_COUNTS]
    words += (board.VM_MAX_COUNTS,) + board.VM_OPEN_COUNTS + tuning.calm_counts[2:]
    words += [_ZERO + BROKEN_THERMISTOR_DC + tuning.limits.watch_temperature]
    return array("i", words)


def is_steady(reading: array) -> bool:
    """Whether VM stood still through the last tick, and no test of its line is running."""
    return (
        reading[_SAMPLE] >= 0
        and reading[_MEAN_COUNTS] == reading[_SAMPLE] & 0xFFF
        and (reading[_LINE] in (0, _OPEN))
    )


@micropython.viper
def interpret(reading: ptr32, flags: int, outputs: int) -> int:
    """Fill in the millivolts. Returns why they can't be trusted, or 0, and what the pulls must do.

    `flags` are the guard's, and `outputs` are those of the rules that are in force.
    """
    sample, mean = reading[_SAMPLE], reading[_MEAN_COUNTS]
    if sample & _BAD:
        reading[_CELL_MV] = reading[_VM_MV] = reading[_MEAN_MV] = _ZERO
        return GUARD_OVERWRITTEN if flags & _OVERWRITTEN else SAMPLER_BROKEN
    cell, vm = sample >> 12, sample & 0xFFF
    cell_mv = (cell * reading[_CELL_GAIN] + reading[_CELL_OFFSET]) >> 15
    vm_mv = (vm * reading[_VM_GAIN] + reading[_VM_OFFSET]) >> 15
    if vm > reading[_VM_MAX] and cell_mv > vm_mv:
        vm_mv = cell_mv  # with DO open VM rises to the cell, which may be past the end of its range
    reading[_CELL_MV], reading[_VM_MV] = cell_mv, vm_mv
    reading[_MEAN_MV] = (
        vm_mv if mean & _BAD else (mean * reading[_VM_GAIN] + reading[_VM_OFFSET]) >> 15
    )

    gates, pulls = outputs >> _GATES_AT & (_DO | _CO), 0
    if flags & _OVERWRITTEN:
        return GUARD_OVERWRITTEN
    if cell < reading[_CELL_MIN] or cell > reading[_CELL_MAX]:
        return CELL_LINE_BROKEN
    as_if_open = vm >= reading[_VM_OPEN_LOW] and vm <= reading[_VM_OPEN_HIGH]
    if as_if_open or vm < reading[_VM_MIN] or reading[_LINE]:
        line = reading[_LINE] = int(_test_the_line(reading, flags, outputs, int(as_if_open)))
        if line == _OPEN:
            return VM_LINE_BROKEN | _PULL_DOWN_ONLY  # a sound line would float where an open one is
        pulls = _PULLS_SWAPPED if line > _SWAP_PULLS_AT and line < _PASSED else 0
    if reading[_HEAT_DC] < reading[_COLDEST_DC]:
        return THERMISTOR_BROKEN
    if not flags & _CURRENT_FAULTS:
        if flags >> _GATES_SEEN_AT != gates:
            return GUARD_BROKEN
        missed = outputs >> _ARMED_AT & ~(flags >> _HEALTHY_AT) & _CURRENT_FAULTS
        if missed and vm >= reading[_VM_HEALTHY_LOW] and vm < reading[_VM_HEALTHY_HIGH]:
            return GUARD_BROKEN  # an armed comparator missed a healthy sample
    return pulls


@micropython.viper
def _test_the_line(reading: ptr32, flags: int, outputs: int, as_if_open: int) -> int:
    """An open VM line rests at one level whatever the pulls do, and trips the guard like a load.

    But a load lifts VM to the cell, and anything else lets one of the pulls move it.
    """
    line, gates = reading[_LINE], outputs >> _GATES_AT & (_DO | _CO)
    if reading[_SAMPLE] & 0xFFF < reading[_VM_MIN]:
        # Two conducting FETs can't drop that much; an open one can, under a strong charger.
        return _OPEN if gates == _DO | _CO or line == _OPEN else 0
    if line >= _PASSED and line < _TEST_AGAIN_AT:
        return line + 1 if gates == _CO else 0
    if not as_if_open:
        return _PASSED if line > _SWAP_PULLS_AT and line < _PASSED else 0
    apart_mv = reading[_CELL_MV] - reading[_VM_MV]
    apart_mv = apart_mv if apart_mv > 0 else -apart_mv
    if line == _OPEN or line == _GIVE_UP_AT or (flags & _LOAD_FAULTS and apart_mv > _LIFTED_MV):
        return _OPEN
    # An empty cell under a load reads the same. Then a charger parts the two, and the test runs.
    suspect = apart_mv > _SETTLED_MV or outputs & _LOAD_FAULTS != 0
    if suspect and gates == _CO and not outputs & _PULLS_HELD:
        return line + 1 if line < _PASSED else 1
    return 0
