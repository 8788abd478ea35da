"""From ADC counts to millivolts and degrees, in integers that an interrupt can use."""

import sys

from .. import board

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython

BROKEN_THERMISTOR_DC = -2730
FULL_SCALE_COUNTS = 4095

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


@micropython.viper
def thermistor_dc(counts: int) -> int:
    """Tenths of a degree Celsius, or BROKEN_THERMISTOR_DC. An interrupt may call this."""
    table = board.THERMISTOR_COUNTS
    low, high = 0, int(len(table)) - 1
    if counts < int(table[high]) or counts > int(table[low]):
        return int(BROKEN_THERMISTOR_DC)
    while high - low > 1:
        middle = (low + high) >> 1
        if counts > int(table[middle]):
            high = middle
        else:
            low = middle
    colder, step_dc = int(table[low]), 10 * int(board.THERMISTOR_STEP_C)
    span = colder - int(table[high])
    within_dc = (step_dc * (colder - counts) + (span >> 1)) // span
    return 10 * int(board.THERMISTOR_FIRST_C) + step_dc * low + within_dc
