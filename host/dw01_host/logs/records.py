"""Turns the lines of a table into records of numbers."""

import re
from collections import Counter

import numpy as np

from .clock import date_readings, parse_clocks
from .fields import Lines
from .labelled import Tall
from .model import Findings, LogError, Mask, counted, hold, quoted
from .names import NATIVE
from .numbers import is_number, parse_numbers
from .options import LogOptions
from .remarks import SKIP_HINT, Remarks
from .sample import Sample
from .sign import parse_states
from .table import Layout, is_value

_REMARK = "Skipped {lines} with no record"
_DAMAGED = "Skipped {rows} with a damaged value"
_CUT = "Skipped {lines} at the end that looks cut off"
_GAP = "Held the value before in {rows} with a blank cell"


class RecordParser:
    """Parses one block after another, and keeps count of what it left out."""

    def __init__(self, layout: Layout, sample: Sample, options: LogOptions) -> None:
        self._layout, self._options = layout, options
        self._remarks = Remarks(layout, sample, options)
        self._table, self._columns = layout.table, layout.columns
        time = self._columns.get("time")
        self._is_dated = "date" in self._columns or bool(time and sample.holds_dates(time.index))
        fields = {role: "i1" if role == "state" else "f8" for role in ["time", *self._columns]}
        self.dtype = np.dtype(list((fields | ({"date": "i8"} if self._is_dated else {})).items()))
        # Beside VM, the current is only reported, so a fault in it stops nothing.
        others = ("vm",) if "vm" in self._columns else ("current", "discharge_current")
        self._inputs = [role for role in ("voltage", *others) if role in self._columns]
        self._rows, self._counts = 0, Counter[str]()
        self._first: dict[str, tuple[int, str]] = {}

    def parse(self, lines: Lines) -> np.ndarray:
        wanted, is_native = ~lines.blank(), self._layout.format == NATIVE
        wanted[: (above := max(self._table.lines_before_data + 1 - lines.first_line, 0))] = False
        records, damaged, chosen = self._read_cells(lines, min(above, len(lines)))
        blanks = np.array([np.isnan(records[role]) for role in self._inputs])
        has_reading, is_tall = ~blanks.all(axis=0), isinstance(self._table.dialect, Tall)
        if is_tall and "temperature" in self._columns:  # it has rows of its own
            has_reading |= ~np.isnan(records["temperature"])
        is_record = (has_reading & ~self._remarks.labelled(lines)) | is_native
        is_record &= wanted & np.isfinite(records["time"])
        if not lines.ends_cleanly and wanted[-1] and self._is_cut_off(lines, records, damaged):
            self._count(_CUT, lines, np.arange(len(lines)) == len(lines) - 1)
            wanted[-1] = is_record[-1] = False
        is_record &= self._fits_width(lines, records["time"], is_record)
        is_record &= ~self._remarks.check(lines, records, wanted & ~is_record & chosen, is_record)
        self._count(_REMARK, lines, wanted & ~is_record & chosen)
        is_record &= chosen
        if "time" not in self._columns:  # a row with no reading has still taken its turn
            turns = wanted & chosen & (lines.widths == self._table.width) & ~lines.byte_in(0, b"#")
            records["time"] = self._rows + np.cumsum(turns | is_record) - 1
            self._rows = records["time"][-1] + 1
        bad = is_record & (blanks if is_native else [damaged[role] for role in self._inputs])
        if bad.any() and not self._options.skip_bad_rows:
            row, at = np.argwhere(bad.T)[0].tolist()
            column = self._columns[self._inputs[at]]
            found = quoted("".join(lines.cells(row)[column.index : column.index + 1]))
            cause = f"{column.label} is {found}, not a number{SKIP_HINT}"
            raise LogError(cause, lines.first_line + row)
        self._count(_DAMAGED, lines, is_bad := np.logical_or.reduce(bad))
        is_record &= ~is_bad
        if "discharge_current" not in self._columns and not is_tall:
            self._count(_GAP, lines, is_record & blanks.any(axis=0))
        return records[is_record]

    def report(self, rows: int, findings: Findings) -> int:
        """Warn of what was left out, or refuse if that was all. Returns the lines skipped."""
        if not rows and self._layout.where:
            raise LogError(f"no row matches --where {quoted(str(self._options.where))}")
        if not rows:
            line, text = min(self._first.values(), default=(self._table.header_line, ""))
            raise LogError(f"no row has a time and a reading: {quoted(text)}", line)
        for kind, (line, text) in self._first.items():
            amounts = {f"{noun}s": counted(self._counts[kind], noun) for noun in ("line", "row")}
            start = kind.format(**amounts)
            findings.warnings.append(f"{start}, first at line {line}: {quoted(text)}.")
        return self._counts.total() - self._counts[_GAP]

    def _read_cells(self, lines: Lines, above: int) -> tuple[np.ndarray, dict[str, Mask], Mask]:
        """A record for every line, the damaged cells by role, and the lines that --where keeps."""
        where, decimal = self._layout.where, self._layout.decimal
        as_text = [c.index for role, c in self._columns.items() if c.is_clock or role == "state"]
        as_text += [where[0]] if where else []
        indices = [column.index for column in self._columns.values()] + as_text
        cells = lines.columns(indices, as_text, decimal, above)
        records, damaged = np.zeros(len(lines), self.dtype), {}
        for role, column in self._columns.items():
            found, quantity = cells[column.index], role.removeprefix("discharge_")
            if role == "state":
                records[role] = parse_states(found, self._options.discharge_state)
            elif role == "date":
                records[role] = parse_clocks(found)[1]
            elif column.is_clock:
                records[role], dates = parse_clocks(found)
                if self._is_dated:  # a column of dates comes later, and overrules this
                    records["date"] = dates
            else:
                records[role], damaged[role] = parse_numbers(found, decimal, quantity, column.unit)
        if self._is_dated:
            real = [code for code in np.unique(records["date"]).tolist() if date_readings([code])]
            records["time"][~np.isin(records["date"], real)] = np.nan
        chosen = [str(cell).strip() == where[1] for cell in cells[where[0]]] if where else True
        return records, damaged, np.asarray(chosen)

    def _fits_width(self, lines: Lines, time: np.ndarray, is_record: Mask) -> Mask:
        """A line of another width is a record only if it has every value and keeps the order."""
        usual, width = lines.widths == self._table.width, self._table.width
        if (usual | ~is_record).all():
            return usual
        known = np.where(usual & is_record, time, np.nan)
        before, after = hold(known, np.isnan(known)), hold(known[::-1], np.isnan(known[::-1]))[::-1]
        in_order = ~((time < before) | (time > after)) | (before > after)
        # With no header, nothing says that a shorter kind of record has the same columns.
        needed = max(self._columns[role].index for role in self._inputs)
        needed = needed if self._table.names else max(needed, width - 2)
        fits = usual | (in_order & (lines.widths > needed))
        widest = max(width, len(self._table.names))
        for row in np.flatnonzero(fits & is_record & (lines.widths > widest)).tolist():
            fits[row] = not any(map(is_number, lines.cells(row)[widest:]))  # two lines run together
        return fits

    def _is_cut_off(self, lines: Lines, records: np.ndarray, damaged: dict[str, Mask]) -> bool:
        """Whether the last line, which has no line end, stops short of a whole record."""
        *earlier, last = map(lines.cells, range(max(len(lines) - 21, 0), len(lines)))
        used = {
            c.index: role for role, c in self._columns.items() if role in ("time", *self._inputs)
        }
        if not (role := used.get(len(last) - 1)) or len(last) <= max(used):
            return len(last) <= max(used)
        if len(last) < self._table.width or not re.search(r"[^-+.,eE]$", last[-1]):
            return True
        if role in damaged and damaged[role][-1]:
            return False  # a cut leaves no letters behind
        texts = [row[-1] for row in earlier if len(row) == len(last) and is_value(row[-1])]
        *decimals, own = (len(re.sub("^[^.,]*$|.*[.,]", "", text)) for text in [*texts, last[-1]])
        if not texts or role not in ("voltage", "time") or not (last[-1] + texts[-1]).isdigit():
            return len(texts) >= 5 and own < min(decimals)
        return len(texts[-1]) > 2 and records[role][-1] < records[role][-2] / 5  # 37 of 3712 mV

    def _count(self, kind: str, lines: Lines, rows: Mask) -> None:
        if rows.any():
            self._counts[kind] += int(rows.sum())
            text = " ".join(lines.cells(row := int(np.argmax(rows)))).strip()
            self._first.setdefault(kind, (lines.first_line + row, text))
