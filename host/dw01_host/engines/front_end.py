"""The ideal front end: volts and degrees to ADC counts, and the bands that the rules tell apart."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import TYPE_CHECKING

from dw01 import board, rules
from dw01.interrupt.scale import FULL_SCALE_COUNTS, thermistor_dc
from dw01.interrupt.tuning import Tuning

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

# (counts at 0 V, counts per volt, lowest, highest). No voltage reads as a broken sense line.
_CELL = (
    board.CELL_COUNTS_AT_0V,
    board.CELL_COUNTS_PER_V,
    board.CELL_MIN_COUNTS,
    board.CELL_MAX_COUNTS,
)
_VM = (board.VM_COUNTS_AT_0V, board.VM_COUNTS_PER_V, board.VM_MIN_COUNTS, FULL_SCALE_COUNTS)
#: What an open VM line reads. A real VM that is as high moves aside, by 36 mV at most.
VM_OPEN_LINE_COUNTS = sum(board.VM_OPEN_COUNTS) // 2
_OPEN_LOW, _OPEN_HIGH = board.VM_OPEN_COUNTS
_VM_CLEAR_OF_OPEN = [
    *range(_OPEN_LOW),
    *[_OPEN_LOW - 1] * (VM_OPEN_LINE_COUNTS + 1 - _OPEN_LOW),
    *[_OPEN_HIGH + 1] * (_OPEN_HIGH - VM_OPEN_LINE_COUNTS),
    *range(_OPEN_HIGH + 1, FULL_SCALE_COUNTS + 1),
]

_DC_OF_COUNTS = [thermistor_dc(counts) for counts in range(FULL_SCALE_COUNTS + 1)]
# Coldest first.
_THERMISTOR_COUNTS = range(board.THERMISTOR_COUNTS[0], board.THERMISTOR_COUNTS[-1] - 1, -1)
_THERMISTOR_DC = [_DC_OF_COUNTS[counts] for counts in _THERMISTOR_COUNTS]


def _counts(volts: float, at_0v: float, per_v: float, lowest: int, highest: int) -> int:
    return round(min(max(at_0v + volts * per_v, lowest), highest))


def cell_counts(cell_v: float) -> int:
    return _counts(cell_v, *_CELL)


def vm_counts(vm_v: float) -> int:
    return _VM_CLEAR_OF_OPEN[_counts(vm_v, *_VM)]


def thermistor_counts(temperature_c: float) -> int:
    index = bisect_left(_THERMISTOR_DC, round(10 * temperature_c))
    return _THERMISTOR_COUNTS[min(index, len(_THERMISTOR_DC) - 1)]


def volts(cell: int, vm: int) -> tuple[float, float]:
    """The cell and VM that read as these counts."""
    return (cell - _CELL[0]) / _CELL[1], (vm - _VM[0]) / _VM[1]


class Bands:
    """Numbers readings so that two are equal only if no rule can tell them apart."""

    def __init__(self, tuning: Tuning) -> None:
        counts = range(FULL_SCALE_COUNTS + 1)
        cell_levels, vm_levels, temperature_levels = tuning.limits.levels()
        self._tuning = tuning
        self._cell = _sides(map(tuning.cell.to_mv, counts), cell_levels)
        self._vm = _sides(map(tuning.vm.to_mv, counts), vm_levels)
        self._temperature = _sides(_DC_OF_COUNTS, temperature_levels)

    def of_counts(self, cell: int, vm: int, thermistor: int) -> int:
        charger = self._sees_charger(cell, vm)
        return (
            self._cell[cell]
            | self._vm[vm] << 5
            | self._temperature[thermistor] << 10
            | charger << 15
        )

    def of_arrays(self, cell_v: ArrayLike, vm_v: ArrayLike, temperature_c: ArrayLike) -> NDArray:
        """`of_counts` for whole columns. A single temperature may stand for every row."""
        import numpy as np

        cell, vm = (
            np.rint(np.clip(at_0v + np.asarray(column, float) * per_v, lowest, highest)).astype(
                np.int32
            )
            for column, (at_0v, per_v, lowest, highest) in ((cell_v, _CELL), (vm_v, _VM))
        )
        vm = np.array(_VM_CLEAR_OF_OPEN, np.int32)[vm]
        bands = np.array(self._cell, np.int32)[cell] | np.array(self._vm, np.int32)[vm] << 5
        if self._tuning.limits.watch_temperature:
            index = np.searchsorted(_THERMISTOR_DC, np.rint(10 * np.asarray(temperature_c, float)))
            thermistor = np.array(_THERMISTOR_COUNTS)[np.minimum(index, len(_THERMISTOR_DC) - 1)]
            bands |= np.array(self._temperature, np.int32)[thermistor] << 10
        return bands | np.asarray(self._sees_charger(cell, vm), np.int32) << 15

    def _sees_charger(self, cell: int | NDArray, vm: int | NDArray) -> int:
        tuning = self._tuning
        if not tuning.limits.power_down:
            return 0
        across_mv = tuning.cell.to_mv(cell) - tuning.vm.to_mv(vm)  # type: ignore[arg-type]
        return (across_mv > rules.CHARGER_MV) & (vm <= board.VM_MAX_COUNTS)  # type: ignore[return-value]


def _sides(values: Iterable[int], levels: tuple[int, ...]) -> list[int]:
    """For each value, two for every level under it, and one for every level that it equals."""
    ordered = sorted(levels)
    return [bisect_left(ordered, value) + bisect_right(ordered, value) for value in values]
