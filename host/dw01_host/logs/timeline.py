"""Turns the times as written into microseconds from the first row that never fall."""

from collections.abc import Iterator

import numpy as np

from .clock import date_readings
from .labelled import Tall
from .model import Findings, Floats, LogError, Mask, counted, hold
from .options import LogOptions
from .spool import Spool
from .table import Layout
from .units import FACTORS

MAX_DURATION_YEARS = 100
_MAX_US = MAX_DURATION_YEARS * 365 * 86400 * 10**6
_TOO_LONG = f"its times span over {MAX_DURATION_YEARS} years; check --time-unit"
_DAY_US, _HOUR_US = 86400 * 10**6, 3600 * 10**6
_LONGEST_STRAY_RUN = 4
_CONTEXT_ROWS = 4 * _LONGEST_STRAY_RUN


class Timeline:
    """A fall in time is a stray row if the rows after it carry on as before, or else a restart."""

    def __init__(
        self, layout: Layout, spool: Spool, options: LogOptions, findings: Findings
    ) -> None:
        self._spool, self._findings, time = spool, findings, layout.columns.get("time")
        unit_s = time.scale or FACTORS[str(time.unit)] if time else layout.interval_s or 0
        self._scale_us, self.step_s = 1e6 * unit_s, float(np.median(spool.time_steps())) * unit_s
        self.is_fine = 0 < np.percentile(spool.time_steps(), 10) * self._scale_us < 0.99
        self._falls = options.time_falls or ("restart" if layout.is_step_time else None)
        self._is_step_time, self._strays, self._restarts = layout.is_step_time, 0, 0
        self._days = self._read_dates(options.date_order) if "date" in spool.fields else {}
        self._can_wrap = bool(time and time.is_clock and not self._days and not self._is_step_time)
        self._origin = 0.0 if self._days else float(np.floor(spool.read(0, 1)["time"][0]))
        self._origin_us = float(np.round(self._origin * self._scale_us))
        if isinstance(layout.table.dialect, Tall) and len(layout.table.dialect.sensors) > 1:
            spool.reorder(np.argsort(self._written_us(spool.read(0, spool.rows)), kind="stable"))
        elif self._runs_backwards():
            spool.is_reversed = True
            findings.warnings.append("The newest row comes first; played the file from its end.")

    def chunks(self) -> Iterator[Floats]:
        """The times for each of the spool's chunks."""
        self._strays = self._restarts = 0
        now_us, last_us, pace_us = 0.0, None, 0
        for start, stop in self._spool.spans():
            before = min(start, _CONTEXT_ROWS)
            window_us = self._written_us(self._spool.read(start - before, stop + _CONTEXT_ROWS))
            own = slice(before, before + stop - start)
            written_us = window_us[own]
            last_us = written_us[0] if last_us is None else last_us
            if self._falls == "hold":
                kept_us = np.maximum.accumulate(np.append(last_us, written_us))
            else:
                stray = _strays(window_us, at_end=not self._can_wrap)[own] & (self._falls is None)
                kept_us = hold(np.append(last_us, written_us), np.append(False, stray))
            self._strays += int((kept_us[1:] != written_us).sum())
            steps_us = np.diff(kept_us)
            paces_us = hold(np.append(pace_us, steps_us), np.append(False, steps_us <= 0))
            falls = np.flatnonzero(steps_us < 0)
            steps_us[falls] = self._bridge(kept_us[falls], kept_us[falls + 1], paces_us[falls])
            if now_us + steps_us.sum() > _MAX_US:
                raise LogError(_TOO_LONG)
            time_us = now_us + np.cumsum(steps_us)
            now_us, last_us, pace_us = time_us[-1], kept_us[-1], paces_us[-1]
            yield time_us.round(6) if self.is_fine else time_us

    def report(self) -> None:
        """Call after one pass over `chunks`."""
        if self._strays:
            message = f"The time is out of order in {counted(self._strays, 'row')}; kept each at"
            self._findings.warnings.append(f"{message} the time of the row before.")
        message = f"The time restarts {counted(self._restarts, 'time')}; joined the parts in order."
        if self._restarts and self._falls:
            self._findings.warnings.append(message)
        elif self._restarts:
            option = "--time-falls restart|hold, or --time-column NAME"
            self._findings.doubt("time_falls", message, option)

    def _bridge(self, before_us: Floats, after_us: Floats, pace_us: Floats) -> Floats:
        """The time that passed across each restart."""
        since_zero_us = after_us + (-np.inf if self._days else self._origin_us)
        from_zero = (since_zero_us >= 0) & (self._is_step_time | (since_zero_us <= pace_us))
        gaps_us = np.where(from_zero, since_zero_us, pace_us)
        wraps = np.zeros(len(gaps_us), bool)
        for period_us in (_DAY_US, _HOUR_US) if self._can_wrap else ():
            # Midnight, or the hour that a spreadsheet drops when it shows mm:ss.
            wrapped_us = after_us + period_us - before_us
            fits = (wrapped_us >= 0) & (wrapped_us <= np.maximum(3 * pace_us, period_us // 24))
            fits &= before_us + self._origin_us < period_us
            gaps_us, wraps = np.where(fits, wrapped_us, gaps_us), wraps | fits
        self._restarts += int((~wraps).sum())
        return gaps_us

    def _written_us(self, records: np.ndarray) -> Floats:
        time_us = np.round((records["time"] - self._origin) * self._scale_us, 6 * self.is_fine)
        if not np.abs(time_us).max() < _MAX_US:
            raise LogError(_TOO_LONG)
        if self._days:
            codes, days = np.array(sorted(self._days.items())).T
            time_us += days[np.searchsorted(codes, records["date"])] * float(_DAY_US)
        return time_us

    def _runs_backwards(self) -> bool:
        falls = rises = 0
        for chunk in self._spool.chunks():
            steps_us = np.diff(self._written_us(chunk))
            falls, rises = falls + int((steps_us < 0).sum()), rises + int((steps_us > 0).sum())
        return falls >= 2 and falls > 10 * rises and not self._falls

    def _read_dates(self, given: str | None) -> dict[int, int]:
        """Days from the earliest date, with day and month read to make the log shortest."""
        codes = {c for chunk in self._spool.chunks() for c in np.unique(chunk["date"]).tolist()}
        readings = {o: days for o, days in date_readings(codes).items() if given in (None, o)}
        if not (best := next(iter(readings), None)):
            raise LogError(f"its dates do not all fit {given or 'one order of day and month'}")
        if any(reading != readings[best] for reading in readings.values()):
            message = f"The dates fit several orders; took {best}, which makes the log shortest."
            self._findings.doubt("date_order", message, f"--date-order {'|'.join(readings)}")
        return readings[best]


def _strays(time_us: Floats, at_end: bool) -> Mask:
    """Rows that drop out of line, alone or as a short run of one value, and rows that leap out.

    `at_end` says whether a fall in the very last rows counts, where nothing follows to tell.
    """
    stray = np.zeros(len(time_us), bool)
    padded_us = np.append(time_us, [_MAX_US * (2 if at_end else -2)] * _LONGEST_STRAY_RUN)
    fall = np.flatnonzero(np.diff(time_us) < 0) + 1
    is_open = np.ones(len(fall), bool)
    for run in range(1, _LONGEST_STRAY_RUN + 1):
        resumes = is_open & (padded_us[fall + run] >= time_us[fall - 1])
        for offset in range(run):
            stray[fall[resumes] + offset] = True
        is_open &= ~resumes & (padded_us[fall + run] == time_us[fall])
    leaps = fall[~stray[fall] & (fall >= 2)]
    stray[leaps[time_us[leaps] > time_us[leaps - 2]] - 1] = True
    return stray
