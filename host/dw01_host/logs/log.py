"""A parsed log: how it was read, and its rows in volts, amperes and microseconds."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .model import NOMINAL_CELL_V, Findings, LogError, Rows, counted, hold
from .options import QUANTITIES, SIGNALS, LogOptions
from .sign import BLANK, CHARGE, DISCHARGE, Sign, settle_sign, states_by_voltage
from .spool import Spool
from .table import Layout
from .timeline import Timeline
from .unit_evidence import settle_units

_FIELDS = dict(zip(QUANTITIES[1:], ("cell_v", "vm_v", "current_a", "temperature_c"), strict=True))


class Log(AbstractContextManager["Log"]):
    """Made by `open_log`. Close it, or use it in a `with` block, to drop its temporary file."""

    def __init__(
        self, name: str, layout: Layout, spool: Spool, options: LogOptions, findings: Findings
    ) -> None:
        self.name, self.findings, self.rows, self.skipped_lines = name, findings, spool.rows, 0
        self._layout, self._spool, self._columns = layout, spool, layout.columns
        for role in [role for role in _FIELDS if self.has(role) and not spool.spread(role).size]:
            label = self._columns.pop(role).label
            if not any(map(self.has, SIGNALS)):
                raise LogError(f"{label} holds no numbers")
            if role != "temperature":
                findings.warnings.append(f"Left out {label}: it is blank.")
        settle_units(layout, spool, options, findings)
        self._timeline = Timeline(layout, spool, options, findings)
        self.sign = self._settle_sign(options) if self.has("current") else None
        self._measure()

    def chunks(self) -> Iterator[Rows]:
        """The whole log from its start, a bounded number of rows at a time."""
        convention, direction = self.sign and self.sign.convention, 0
        for time_us, values in zip(self._timeline.chunks(), self._values(), strict=True):
            if convention == "voltage":
                arguments = values["voltage"], values["current"], max(map(abs, self._span_a))
                values["state"] = states_by_voltage(*arguments, direction)
            if convention in ("state", "voltage"):
                states, amperes = np.append(direction, values["state"]), values["current"]
                states = hold(states, ~np.isin(states, (CHARGE, DISCHARGE)))[1:]
                values["current"] = np.where(states == 0, amperes, np.abs(amperes) * states) + 0.0
                direction = states[-1]
            elif convention == "discharge-positive":
                values["current"] = 0.0 - values["current"]
            values.setdefault("voltage", np.broadcast_to(NOMINAL_CELL_V, len(time_us)))
            fields: dict[str, Any] = {field: values.get(role) for role, field in _FIELDS.items()}
            exact_us = time_us if self._timeline.is_fine else None
            yield Rows(time_us.astype(np.int64), **fields, exact_us=exact_us)

    def has(self, role: str) -> bool:
        """Whether the log has "voltage", "vm", "current" or "temperature"."""
        return role in self._columns

    def reading(self) -> dict[str, Any]:
        """The columns, units and sign that were taken, as JSON."""
        columns = {
            role: {"name": column.name or None, "number": column.index + 1}
            | ({"unit": column.unit, "unit_from": column.basis} if column.unit else {})
            | ({"scale": column.scale} if column.scale else {})
            for role, column in self._columns.items()
            if role != "charge"
        }
        return {
            "header_line": self._layout.table.header_line,
            "separator": self._layout.table.dialect.name,
            "decimal_mark": self._layout.decimal,
            "columns": columns,
            "interval_s": self._layout.interval_s,
            "current_sign": self.sign and self.sign.convention,
            "current_sign_from": self.sign and self.sign.basis,
            "skipped_lines": self.skipped_lines,
        }

    def close(self, *_: object) -> None:
        self._spool.close()

    __exit__ = close

    def _values(self) -> Iterator[dict[str, np.ndarray]]:
        """Each chunk in base units, with blanks filled from the row before."""
        scaled = {role: column.in_base_unit for role, column in self._columns.items()}
        last = {"vm": 0.0, "current": 0.0, "temperature": np.nan, "state": BLANK}
        if self.has("voltage"):
            volts = (scaled["voltage"](records["voltage"]) for records in self._spool.chunks())
            last["voltage"] = next(v[~np.isnan(v)][0] for v in volts if not np.isnan(v).all())
        for records in self._spool.chunks():
            values = {}
            for role in last.keys() & self._columns.keys():
                found = records[role] if role == "state" else scaled[role](records[role])
                if role == "current" and self.has("discharge_current"):
                    drawn_a = scaled["discharge_current"](records["discharge_current"])
                    found = np.nan_to_num(found) - np.abs(np.nan_to_num(drawn_a))
                found = np.append(last[role], found)
                is_blank = found == BLANK if role == "state" else np.isnan(found)
                values[role] = hold(found, is_blank)[1:]
                last[role] = values[role][-1]
            yield values

    def _settle_sign(self, options: LogOptions) -> Sign:
        if options.current_sign == "state" or options.discharge_state:
            if not (state := self._columns.get("state")):
                raise LogError("no column tells charge from discharge; name it with --state-column")
            if not any((chunk["state"] == DISCHARGE).any() for chunk in self._spool.chunks()):
                raise LogError(f"no row of {state.label} is a discharge; check --discharge-state")
            return Sign("state", "option")
        if options.current_sign == "voltage" and not self.has("voltage"):
            raise LogError("--current-sign voltage needs a voltage column")
        self._span_a = self._columns["current"].in_base_unit(np.array(self._spool.span("current")))
        if options.current_sign or (options.current_scale or 0) < 0:
            return Sign(options.current_sign or "charge-positive", "option")
        if self.has("discharge_current"):
            return Sign("charge-positive", "a column for each direction")
        step_s = self._timeline.step_s
        return settle_sign(self._values, self._span_a, step_s, self._layout, self.findings)

    def _measure(self) -> None:
        self.ranges: dict[str, tuple[float, float]] = {}
        """Least and greatest value of each field of `Rows` that the log has."""
        last_us, repeats, medians_us = 0.0, -1, []  # the first row is no repeat
        self.longest_step_us = 0
        for rows in self.chunks():
            for field in (field for role, field in _FIELDS.items() if self.has(role)):
                if not np.isnan((values := getattr(rows, field))[-1]):
                    low, high = self.ranges.get(field, (np.inf, -np.inf))
                    low, high = min(low, np.nanmin(values)), max(high, np.nanmax(values))
                    self.ranges[field] = (float(low), float(high))
            time_us = rows.time_us if rows.exact_us is None else rows.exact_us
            steps_us, last_us = np.diff(time_us, prepend=last_us), float(time_us[-1])
            repeats += int((steps_us == 0).sum())
            if steps_us.any():
                medians_us.append(np.median(steps_us[steps_us > 0]))
                self.longest_step_us = max(self.longest_step_us, int(steps_us.max()))
        self.duration_us, self.duration_s = int(last_us), round(last_us / 1e6, 12)
        self.usual_step_us = int(np.median(medians_us or [0]))
        self._timeline.report()
        if repeats > max(self.rows / 10, 1):
            fact = f"The time does not advance in {counted(repeats, 'row')}. Of rows that share a"
            self.findings.warnings.append(f"{fact} time, only the last one lasts and can trip.")
