"""Sets a board's pins row by row, passing over the rows that cannot matter."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Board, Pins
from dw01_host.engines.bench import Bench
from dw01_host.logs import Rows
from dw01_host.logs.model import Floats, Ints

_ROOM_C = Pins(0).temperature_c
_ROWS_FED_PER_REPORT = 64
_THERMISTOR_PERIOD_US = 2**15


class Signals(NamedTuple):
    """Rows of a log, as the protector's pins see them."""

    time_us: Ints
    cell_v: Floats
    vm_v: Floats
    temperature_c: Floats

    @classmethod
    def of(cls, rows: Rows, settings: dict[str, Any]) -> Self:
        vm_v = rows.vm_v
        if vm_v is None and rows.current_a is not None:
            vm_v = 0.0 - rows.current_a * settings["fet_mohm"] / 1000
        elif vm_v is None:
            vm_v = np.zeros_like(rows.cell_v)
        temperature_c = np.full_like(rows.cell_v, _ROOM_C)
        if rows.temperature_c is not None and settings["temperature"] == "on":
            temperature_c = np.nan_to_num(rows.temperature_c, nan=_ROOM_C)
        return cls(rows.time_us, rows.cell_v, vm_v, temperature_c)

    def pins(self, row: int) -> Pins:
        return Pins(self.cell_v.item(row), self.vm_v.item(row), self.temperature_c.item(row))


class Feeder:
    def __init__(self, board: Board, skip: bool) -> None:
        self._board, self._skip = board, skip
        reads_heat = board.settings["temperature"] == "on"
        # A tick judges VM's mean since the tick before, and the thermistor's last reading.
        self._memory_us = 2 * TICK_US + reads_heat * _THERMISTOR_PERIOD_US
        bench = board.backend if isinstance(board.backend, Bench) else None
        if bench:
            bench.ticks_before_trip = 2  # a replay reads no trip's history
        self._bench = None if reads_heat else bench

    def feed(self, signals: Signals) -> Iterator[int]:
        """Play these rows, up to the time of the last. Now and then, yields how many are done."""
        board, time_us, count = self._board, signals.time_us, len(signals.time_us)
        bands = board.bands(signals.cell_v, signals.vm_v, signals.temperature_c)
        changes = np.flatnonzero(np.diff(bands)) + 1
        change_rows, change_bands = changes.tolist(), bands[changes].tolist()

        def next_that_matters(after: int) -> int:
            harmless = board.harmless_bands
            harmless.add(bands.item(after))  # that is what quiet means
            for at in range(bisect_right(change_rows, after), len(change_rows)):
                if change_bands[at] not in harmless:
                    return change_rows[at]
            return count - 1  # the next rows may

        row = fed = 0
        board.run_until(time_us.item(0), skip=self._skip)
        while row + 1 < count:
            board.set_pins(signals.pins(row))
            row += 1
            board.run_until(time_us.item(row), skip=self._skip)
            if self._skip and (board.quiet or self._is_idle_since(time_us.item(row - 1))):
                # Resume early, so that the row that matters follows what it did in the log.
                resume_us = time_us.item(next_that_matters(row - 1)) - self._memory_us
                resume = int(time_us.searchsorted(resume_us, "right")) - 1
                if resume > row:
                    row = resume
                    board.run_until(time_us.item(row))
            fed += 1
            if fed % _ROWS_FED_PER_REPORT == 0:
                yield row
        board.set_pins(signals.pins(row))
        yield count

    def _is_idle_since(self, since_us: int) -> bool:
        """Whether a tick since then left no delay running.

        A board is quiet only once VM has stood still for a tick, which in a fast, noisy log it
        never does. But only a temperature fault's rule looks at the mean without the sample.
        """
        bench = self._bench
        if not bench or bench.chip.next_tick_us - TICK_US <= since_us:
            return False
        return bool(bench.protector.rules.quiet and bench.guard.is_idle())
