"""Finds the table in the first lines of a log: its separator, header and first record."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product, zip_longest
from statistics import mode

from .clock import is_clock
from .fields import ARROW, DIALECTS, MISSING, Dialect, cells
from .labelled import Tall, find_labels, sensors_in, tall_columns
from .model import Column, LogError, quoted
from .names import is_unit, meanings
from .numbers import is_number
from .options import SIGNALS, LogOptions
from .preamble import stated_interval_s, stated_units

MAX_PREAMBLE_LINES = 1000
_LOOK_AHEAD = 200
_COLUMNS_SEEN = 32  # enough to tell a record from a line of text


@dataclass(frozen=True)
class Table:
    dialect: Dialect
    names: list[str]  # with their units, where the file states those apart
    header_line: int | None
    lines_before_data: int
    width: int  # fields in a usual record
    indent: int  # empty fields before a record, where step and cycle rows have fewer
    roles_named: int  # 0 unless one of them is a signal
    filled: tuple[int, ...] = ()  # the columns in which a usual record has a value
    interval_s: float | None = None  # the spacing of the rows, if the file states it


@dataclass
class Layout:
    """Besides the quantities, `columns` may hold the date, state, discharge_current and charge."""

    table: Table
    columns: dict[str, Column] = field(default_factory=dict)
    decimal: str = "."
    format: str | None = None  # the name of one that fixes the sign of the current
    is_step_time: bool = False
    seconds_per_count: float | None = None  # of the time column, by a clock in the same file
    where: tuple[int, str] | None = None
    interval_s: float | None = None  # in place of a time column


def find_table(block: bytes, options: LogOptions) -> Table:
    """The likeliest table: the header that names most, then the one with most records under it."""
    most = MAX_PREAMBLE_LINES + _LOOK_AHEAD
    head = b"\n".join(block.split(b"\n", most)[:most])
    if not head.strip():
        raise LogError("the file is empty")
    if labelled := find_labels(head):
        names = list(labelled.names)
        named = len(roles_in(names, options))
        return Table(labelled, names, None, 0, len(names), 0, named, tuple(range(len(names))))
    found: list[tuple[Table, int, _Split]] = []
    for dialect in DIALECTS:
        if dialect.is_blanks and any(table.roles_named and count for table, count, _ in found):
            break
        marks = (dialect.separator, ARROW * dialect.has_arrows, b'"' * (not dialect.honours_quotes))
        if dialect.is_blanks or all(mark in head for mark in marks[dialect.has_arrows :]):
            split = _Split(dialect, head, options)
            found += [(table, count, split) for table, count in split.tables()]
    if not found:
        raise LogError(f"no table of time and voltage in the first {MAX_PREAMBLE_LINES} lines")
    # A header that names signals but has no records outranks only a table with no such names.
    scores = [(t.roles_named if count else 0.5, len(t.filled) > 1, count) for t, count, _ in found]
    table, count, split = found[scores.index(max(scores))]
    if not count:
        for line, row in enumerate(split.rows, 1):
            if line > table.lines_before_data and any(row):
                raise LogError(f"expected a time and a voltage: {quoted(' '.join(row))}", line)
        raise LogError("no rows under the header", table.header_line)
    return _completed(table, split.rows, block, options)


def _completed(table: Table, rows: list[list[str]], block: bytes, options: LogOptions) -> Table:
    """With what the file says apart from its header: sensors' names, units and a time base."""
    names = table.names + [""] * (table.width - len(table.names))
    if not table.roles_named and (pair := tall_columns(names, rows[table.lines_before_data :])):
        sensors = sensors_in(table.dialect.split(block), names, pair[0], options.where or "")
        tall = Tall(**vars(table.dialect), columns=tuple(pair), sensors=sensors)
        names += [sensor.decode(errors="replace") for sensor in sensors]
        filled = tuple(range(table.width, len(names)))
        return replace(table, dialect=tall, names=names, width=len(names) + 1, filled=filled)
    # A scope may list its settings beside the first records.
    settings = rows[: table.lines_before_data + (30 if table.filled[:1] > (1,) else 0)]
    if (units := stated_units(settings)) and len(units) == len(table.filled) - 1:
        for at, unit in zip(table.filled[1:], units, strict=True):
            names[at] = _with_unit(names[at], "" if meanings(names[at]) else unit)
        table = replace(table, names=names)
    return replace(table, interval_s=stated_interval_s(settings))


def roles_in(names: list[str], options: LogOptions) -> dict[str, list[int]]:
    """For the time and each signal that a header names, the columns that could hold it."""
    roles: dict[str, list[int]] = {}
    for role, (at, name) in product(("time", *SIGNALS), enumerate(names)):
        given = options.column(role)
        if is_named(name, given) if given and not given.isdecimal() else role in meanings(name):
            roles.setdefault(role, []).append(at)
    return roles


def is_named(name: str, given: str) -> bool:
    """Whether the user means this column, with or without the unit from the row below."""
    return given.strip().casefold() in (name.casefold(), name.rpartition(" [")[0].casefold())


def header_names(row: list[str], dialect: Dialect) -> list[str]:
    first = "Timestamp" if dialect.has_arrows and is_clock(row[0]) else row[0]
    names = [first.lstrip("#~%/;* \ufeff"), *row[1:]]
    return names[1:] if dialect.is_blanks and not names[0] else names


@lru_cache(maxsize=8192)
def is_value(text: str) -> bool:
    numbers = (is_number(text, role) for role in ("voltage", "current", "time"))
    return bool(re.search(r"\d", text)) and (any(numbers) or is_clock(text))


class _Split:
    """The first lines in one dialect. Where their values lie tells records from text."""

    def __init__(self, dialect: Dialect, head: bytes, options: LogOptions) -> None:
        self.dialect, self.options = dialect, options
        self.rows = [cells(line) for line in dialect.split(head).split(b"\n")]
        seen = (row[:_COLUMNS_SEEN] for row in self.rows)
        shapes = [tuple(at for at, cell in enumerate(row) if is_value(cell)) for row in seen]
        valued = [shape for shape in shapes if shape]
        later = Counter(valued[len(valued) // 2 :])
        self.filled = max(later, key=lambda s: (later[s] * len(s), len(s)), default=())
        self.shared = [len(set(shape).intersection(self.filled)) for shape in shapes]
        self.records = [at for at, row in enumerate(self.rows) if self._is_record(at, row)]

    def _is_record(self, at: int, row: list[str]) -> bool:
        blanks = sum(column < len(row) and row[column] in MISSING for column in self.filled)
        return 0 < self.shared[at] == len(self.filled) - blanks

    def tables(self) -> Iterator[tuple[Table, int]]:
        """Each table that could be meant, and how many records it has."""
        rows, dialect, headers = self.rows, self.dialect, list(self._headers())
        for at, start, names, roles in headers:
            # A short table of settings or totals ends where the next, different header starts.
            ends = (h[0] for h in headers if h[2] != names and len(h[3]) >= len(roles))
            stop = min(next((end for end in ends if end >= start), len(rows)), start + _LOOK_AHEAD)
            signals = [column for role in SIGNALS for column in roles.get(role, [])]
            # Under names that say little any value counts, or a blank would cost them their place.
            needed = [roles.get("time", signals), signals] if signals else [[*self.filled]]
            records = [row for row in rows[start:stop] if _has_values(row, needed)]
            width, indent = mode([*map(len, records)] or [0]), _indent(names)
            nested = any(0 <= _indent(row) < indent for row in rows[max(at - 2, 0) : at])
            indent *= nested and mode([*map(_indent, records)] or [0]) == indent
            named = len(roles) if signals else 0
            # Split at spaces, a name with a space in it would shift the columns.
            fits = named or (records and len(names) >= max(width - 1, min(width, 2)))
            if width == len(names) if dialect.is_blanks else fits:
                table = Table(dialect, names, at + 1, start, width, indent, named, self.filled)
                yield table, len(records)
        if self.records:
            width = mode(len(rows[at]) for at in self.records)
            start = next(at for at in self.records if len(rows[at]) == width)
            while start and len(rows[start - 1]) == width and self.shared[start - 1] > 1:
                start -= 1  # a damaged first record
            count = sum(start <= at < start + _LOOK_AHEAD for at in self.records)
            yield Table(dialect, [], None, start, width, 0, 0, self.filled), count

    def _headers(self) -> Iterator[tuple[int, int, list[str], dict[str, list[int]]]]:
        """Each line that could be a header: its index, where its data starts, names and roles."""
        rows, units_at = self.rows, None
        written = [at for at, row in enumerate(rows) if any(row)]
        for at, below, third in zip_longest(written, written[1:], written[2:]):
            names, start = header_names(rows[at], self.dialect), at + 1
            shared = max(self.shared[at] - self.dialect.has_arrows, 0)
            if at == units_at or at >= MAX_PREAMBLE_LINES or shared * 2 >= max(len(self.filled), 1):
                continue
            if len(names) < min(len(self.filled), 2) or stated_units([names]):
                continue
            if below and not shared and (units := self._units(below)):
                names = list(map(_with_unit, names, units + [""] * len(names)))
                start, below = below + 1, third
            roles = roles_in(names, self.options)
            first, times = rows[below or at], roles.get("time", [])
            is_first = self.records[:1] == [below] and min(times, default=0) < len(first)
            is_tall = _has_values(first, [times]) and tall_columns(names, rows[start:])
            is_sure = len(names) > 1 and (len(roles) > 1 or is_tall)
            if is_sure or is_first or ("voltage" in roles and below in self.records):
                units_at = start - 1 if roles.keys() - {"time"} else None
                yield at, start, names, roles

    def _units(self, at: int) -> list[str]:
        """The line's cells if it is a row of units. It may hold settings beside the table."""
        row = header_names(self.rows[at], self.dialect)
        words = [c for c in row if len(c) > 2 and c[0] not in "[(" and not is_unit(c)]
        if self.shared[at] > row.count("1") or stated_units([row]) or roles_in(words, LogOptions()):
            return []
        row = ["" if is_value(cell) else cell for cell in row]
        return row if any(map(is_unit, row)) or {c[:1] for c in row} <= {"", "[", "("} else []


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("[]() ")
    return f"{name} [{unit}]".lstrip() if unit else name


def _has_values(row: list[str], needed: list[list[int]]) -> bool:
    return all(any(at < len(row) and is_value(row[at]) for at in columns) for columns in needed)


def _indent(row: list[str]) -> int:
    return next((at for at, cell in enumerate(row) if cell), -1)
