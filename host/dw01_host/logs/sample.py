"""A few hundred records from the start of a log, as text, to judge its columns by."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from .clock import date_readings, is_clock, parse_clocks
from .fields import MISSING, Lines
from .model import Column, Floats, quoted
from .names import unit_in
from .numbers import decimal_mark, is_number, parse_numbers, unit_after_digits
from .table import Table, is_value
from .units import FACTORS

_ROWS = 300


class Sample:
    def __init__(self, lines: Lines, table: Table) -> None:
        usual = np.flatnonzero((lines.widths == table.width) & lines.indented_by(table.indent))
        usual = usual[usual >= table.lines_before_data]
        rows = map(lines.cells, np.union1d(usual[:20], usual[:: len(usual) // _ROWS + 1]))
        self.rows = [row for row in rows if any(map(is_value, row))]
        self.names = table.names + [""] * (table.width - len(table.names))
        self.listed = ", ".join(map(quoted, table.names[:12])) or f"columns 1 to {table.width}"
        self.proven_mark = decimal_mark(cell for row in self.rows for cell in row)[0]
        self.decimal = self.proven_mark or "."
        self.texts = cache(lambda index: [t for t in self._cells(index) if t not in MISSING])

    def keep(self, index: int, text: str) -> None:
        self.rows = [row for row in self.rows if row[index : index + 1] == [text]] or self.rows
        self.texts.cache_clear()

    def column(self, role: str, index: int, is_guess: bool) -> Column:
        name, quantity = self.names[index], role.removeprefix("discharge_")
        written = unit_after_digits(self.texts(index), quantity)
        unit, basis = (written, "values") if written else (unit_in(name, quantity), "header")
        is_clock = role in ("time", "date") and self.holds_clocks(index)
        return Column(index, name, unit, basis, is_clock, is_guess)

    def holds_clocks(self, index: int) -> bool:
        texts = self.texts(index)
        return sum(not is_number(text) and is_clock(text) for text in texts) * 2 > len(texts)

    def holds_numbers(self, index: int, role: str = "") -> bool:
        texts = self.texts(index)
        return sum(is_number(text, role) for text in texts) * 2 >= max(len(texts), 1)

    def holds_dates(self, index: int) -> bool:
        return self.holds_clocks(index) and bool(parse_clocks(self._cells(index))[1].any())

    def holds_dates_only(self, index: int) -> bool:
        is_dated = self.holds_dates(index) and ":" not in "".join(self.texts(index))
        return is_dated and not np.nan_to_num(parse_clocks(self._cells(index))[0]).any()

    def values(self, index: int, role: str = "") -> Floats:
        """One number a row, or NaN. Times written as text come in seconds."""
        if not self.holds_clocks(index):
            return parse_numbers(self._cells(index), self.decimal, role, None)[0]
        seconds, dates = parse_clocks(self._cells(index))
        days = next(iter(date_readings(set(dates.tolist()) - {0}).values()), {})
        return seconds + [86400.0 * days.get(code, 0) for code in dates.tolist()]

    def finite(self, index: int, role: str = "") -> Floats:
        return (values := self.values(index, role))[np.isfinite(values)]

    def steps(self, index: int) -> Floats:
        return np.diff(self.finite(index, "time"))

    def volts(self, index: int) -> Floats:
        values, unit = self.finite(index, "voltage"), self.column("voltage", index, True).unit
        is_large = unit != "uV" and (np.abs(values) > 100).sum() > len(values) / 5
        return values * FACTORS["mV" if is_large else unit or "V"]

    def seconds_per_count(self, index: int, others: Iterable[int]) -> float | None:
        """How long one count of a column lasts, if one of the others is a wall clock."""
        counts = np.diff(self.values(index, "time"))
        for other in others:
            clock_s = self.values(other, "time")
            steps_s = np.diff(clock_s)
            usable = (counts > 0) & (steps_s >= 0)
            if usable.sum() > 10:  # the clock runs on while a test is paused
                usable[np.argmax(np.where(usable, steps_s, 0))] = False
            if steps_s[usable].sum() >= 3 and (self.holds_dates(other) or 1e9 < clock_s[0] < 4e9):
                return float(steps_s[usable].sum() / counts[usable].sum())
        return None

    def _cells(self, index: int) -> np.ndarray:
        return np.array([row[index] if index < len(row) else "" for row in self.rows], object)
