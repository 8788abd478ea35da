"""From ADC counts to millivolts and degrees, in integers that an interrupt can use."""

import sys
from array import array

from .. import board

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
    from ..hosted import ptr32

const = int  # MicroPython's compiler folds const() away; CPython calls it

BROKEN_THERMISTOR_DC = -2730  # no kelvin at all
FULL_SCALE_COUNTS = 4095
# The words of a reading of the thermistor.
_COUNTS = const(0)
_KELVIN_DK = const(1)
_COLDEST_DK = const(2)
_STEP_DK = const(3)
_LAST = const(4)  # of the table
_TABLE = const(5)

NOMINAL = {
    "cell": (board.CELL_COUNTS_AT_0V, board.CELL_COUNTS_PER_V),
    "vm": (board.VM_COUNTS_AT_0V, board.VM_COUNTS_PER_V),
}


class Scale:
    """One channel's straight line."""

    def __init__(self, counts_at_0v: float, counts_per_v: float) -> None:
        # 15 fraction bits keep every product a small integer, up to 8 mV a count.
        self.gain = round(32_768_000 / counts_per_v)
        self.offset = 16_384 - round(counts_at_0v * self.gain)

    def to_mv(self, counts: int) -> int:
        return (counts * self.gain + self.offset) >> 15

    def first_counts_over(self, level_mv: int) -> int:
        """The lowest reading for which `to_mv` is over `level_mv`."""
        counts = -((self.offset - ((level_mv + 1) << 15)) // self.gain)
        return min(max(counts, 0), FULL_SCALE_COUNTS)


def thermistor_words() -> array:
    """For `to_kelvin`. The first takes the counts, and the second gives tenths of a kelvin."""
    table = board.THERMISTOR_COUNTS
    coldest_dk = 10 * board.THERMISTOR_FIRST_C - BROKEN_THERMISTOR_DC
    return array("i", (0, 0, coldest_dk, 10 * board.THERMISTOR_STEP_C, len(table) - 1) + table)


@micropython.viper
def to_kelvin(words: ptr32):
    """A stage of the tick."""
    counts, at, last = words[_COUNTS], _TABLE, _TABLE + words[_LAST]
    words[_KELVIN_DK] = 0
    if counts <= words[at] and counts >= words[last]:
        while at < last - 1 and counts <= words[at + 1]:
            at += 1
        span = words[at] - words[at + 1]
        within_dk = (words[_STEP_DK] * (words[at] - counts) + (span >> 1)) // span
        words[_KELVIN_DK] = words[_COLDEST_DK] + words[_STEP_DK] * (at - _TABLE) + within_dk


def thermistor_dc(counts: int) -> int:
    """Tenths of a degree Celsius, or BROKEN_THERMISTOR_DC."""
    words = thermistor_words()
    words[_COUNTS] = counts
    to_kelvin(words)  # type: ignore[arg-type]
    return words[_KELVIN_DK] + BROKEN_THERMISTOR_DC
