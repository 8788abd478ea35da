"""Lines among the data that hold no record: which may pass, and which must stop the reading."""

import re
from functools import lru_cache
from string import ascii_letters

import numpy as np

from .fields import MISSING, Lines
from .model import LogError, Mask, quoted
from .names import NATIVE, meanings, unit_in
from .options import SIGNALS, LogOptions
from .sample import Sample
from .table import Layout, header_names, is_value, roles_in

SKIP_HINT = " (--skip-bad-rows leaves such rows out)"
_TOTALS = "(?:sub)?totals?|sum|summary|average|avg|mean"
_TOTALS_CELL = re.compile(rf"\x1f *(?:[a-z]+ )?(?:{_TOTALS}):? *(?=[\x1f\n])".encode())
_WORDS = rf"\b(?:{_TOTALS}|min|max|step|cycle|end|time_s|s)\b"
_KNOWN_REMARK = re.compile(rf"(?i)^\W*$|^`|^#(?![a-z/0]+[!?])|{_WORDS}")


class Remarks:
    def __init__(self, layout: Layout, sample: Sample, options: LogOptions) -> None:
        self._format, self._options = layout.format, options
        self._table, self._columns = layout.table, layout.columns
        self._signal, *self._others = (role for role in SIGNALS if role in self._columns)
        half = len(sample.rows) / 2
        starts_with_digit = sum(row[0][:1].isdigit() for row in sample.rows) > half
        self._marks = b"#" + ascii_letters.encode() * starts_with_digit
        joined = [("\x1f".join(row) + "\n").lower().encode(errors="replace") for row in sample.rows]
        self._seeks_totals = sum(bool(_TOTALS_CELL.search(row)) for row in joined) < half
        self._changes_columns = lru_cache(1000)(self._is_changed_header)
        self._is_in_other_table = False
        self._last_record: np.void | None = None

    def labelled(self, lines: Lines) -> Mask:
        """Comments, and summary rows that have numbers where a record has them."""
        labelled = lines.byte_in(0, self._marks) | ~lines.indented_by(self._table.indent)
        may_have = self._seeks_totals and any(letter in lines.data for letter in b"aAmM")
        lower = lines.data.lower() if may_have else b""
        if any(word in lower for word in (b"total", b"sum", b"average", b"avg", b"mean")):
            at = [match.start() for match in _TOTALS_CELL.finditer(lower)]
            labelled[np.searchsorted(lines.ends, at)] = True
        return labelled

    def check(self, lines: Lines, records: np.ndarray, remarks: Mask, is_record: Mask) -> Mask:
        """Stop at a remark that must not pass. Returns the rows under another table's header, such
        as totals by cycle, up to a line of text or a row that carries on from the last record.
        """
        other, texts = np.zeros(len(lines), bool), np.flatnonzero(remarks).tolist()
        for start, stop in zip([-1, *texts], [*texts, len(lines)], strict=True):
            if start >= 0:
                cells, line = lines.cells(start), lines.first_line + start
                if not self._options.skip_bad_rows and (cause := self._damage(cells)):
                    raise LogError(cause + SKIP_HINT, line)
                if not any(map(is_value, cells[:4])) and self._changes_columns(tuple(cells)):
                    cause = "a second header with other columns or units; split the file here"
                    raise LogError(cause, line)
                self._is_in_other_table = self._starts_other_table(cells)
            rows = start + 1 + np.flatnonzero(is_record[start + 1 : stop])
            if self._is_in_other_table and (last := self._last_record) is not None:
                is_near = np.abs(records[self._signal][rows] / last[self._signal] - 1) < 0.25
                resumed = np.logical_or.accumulate(is_near & (records["time"][rows] > last["time"]))
                other[rows[~resumed]] = True
                rows, self._is_in_other_table = rows[resumed], not resumed.any()
            self._last_record = records[rows[-1]].copy() if rows.size else self._last_record
        return other

    def _starts_other_table(self, cells: list[str]) -> bool:
        is_header = len(cells) == self._table.width and not any(map(is_value, cells))
        if not is_header or "time" not in self._columns:
            return False
        name = "".join(cells[(own := self._columns[self._signal]).index :][:1])
        is_other = name != own.name and self._signal not in meanings(name)
        return is_other and bool(re.search(r"(?i)[(\[/]|cap|energ|effic", name))

    def _damage(self, cells: list[str]) -> str | None:
        """What is wrong with a line that was meant as a record."""
        if _KNOWN_REMARK.search(" ".join(cells)):
            return None
        columns = {role: c for role in ("time", self._signal) if (c := self._columns.get(role))}
        texts = {role: cells[c.index] for role, c in columns.items() if c.index < len(cells)}
        bad = [role for role, text in texts.items() if not is_value(text)]
        if self._format != NATIVE:
            is_whole = len(cells) == self._table.width and all(cells[:2]) and len(texts) == 2
            if not is_whole or self._table.indent or len(bad) != 1 or texts[bad[0]] in MISSING:
                return None
            # A label in the first column marks a summary row, unless the format has no such rows.
            if not (cells[0][:1].isdigit() or self._format) if bad == ["time"] else self._others:
                return None
        if bad:
            return f"{columns[bad[0]].label} is {quoted(texts[bad[0]])}, not a {bad[0]}"
        return f"expected {self._table.width} fields, found {len(cells)}: {quoted(' '.join(cells))}"

    def _is_changed_header(self, cells: tuple[str, ...]) -> bool:
        names = header_names(list(cells), self._table.dialect)
        roles = roles_in(names, self._options) if self._table.names else {}
        return {"time", self._signal} <= roles.keys() and any(
            column.index not in roles[role]
            or unit_in(names[column.index], role) not in (None, unit_in(column.name, role))
            for role, column in self._columns.items()
            if role in roles
        )
