"""Chooses the columns to read, from their names and a sample of their values."""

import re

import numpy as np

from .clock import is_minutes_seconds
from .model import Column, Findings, LogError, quoted
from .names import BY_UNIT, EXACT, NAMED, NATIVE, STEP_TIME, format_of, is_open, meanings
from .numbers import decimal_mark, is_number
from .options import ROLES, LogOptions
from .positions import advances, cell_likeness, guess_columns
from .sample import Sample
from .sign import state_code
from .table import Layout, Table, is_named

_DISCHARGE = re.compile("discharg|dchg|entlade", re.I)
_CHARGE = re.compile("(?<!dis)charg|(?<!d)chg|(?<!ent)lade", re.I)


class Chooser:
    def __init__(
        self, table: Table, sample: Sample, options: LogOptions, findings: Findings
    ) -> None:
        self.table, self.sample, self.options, self.findings = table, sample, options, findings
        self.layout = Layout(table, format=format_of(table.names), interval_s=options.interval)
        self.columns, self.names = self.layout.columns, sample.names

    def choose(self) -> Layout:
        self._check_width()
        self._choose_channel()
        for role in ROLES:
            if (given := self.options.column(role)) and given.lower() != "none":
                self._take(role, self._find(given))
        wanted = {role for role in ROLES if not self.options.column(role)}
        wanted -= {"time"} if self.options.interval else set()
        for role in sorted(wanted - {"state"}, key=ROLES.index):
            getattr(self, f"_choose_{role}")()
        guess_columns(self.layout, self.sample, wanted - self.columns.keys(), self.findings)
        if "state" in wanted and "current" in self.columns:
            self._choose_state()
        self._choose_decimal_mark()
        if time := self.columns.get("time"):
            self._study_time(time)
        return self.layout

    def _find(self, given: str) -> int:
        named = [at for at, name in enumerate(self.table.names) if is_named(name, given)]
        named = [at for at in named if not given.isdecimal() or self.sample.holds_numbers(at)]
        if not named and not (given.isdecimal() and 1 <= int(given[:9]) <= self.table.width):
            cause = f"no column {quoted(given)}; it has {self.sample.listed}"
            raise LogError(cause, self.table.header_line)
        return named[0] if named else int(given) - 1

    def _take(self, role: str, index: int, doubt: str = "") -> None:
        column = self.columns[role] = self.sample.column(role, index, bool(doubt))
        if doubt:
            message = f"Took {column.label} as the {role}; {doubt}."
            self.findings.doubt(f"{role}_column", message, f"--{role}-column NAME")

    def _named(self, role: str) -> dict[int, int]:
        """The rank of each free column whose name fits, best first."""
        taken = {column.index for column in self.columns.values()}
        ranks = {i: m.rank for i, name in enumerate(self.names) if (m := meanings(name).get(role))}
        return {i: ranks[i] for i in sorted(ranks.keys() - taken, key=lambda i: (ranks[i], i))}

    def _usable(self, role: str) -> list[int]:
        """With no numbers in any, the best names, so that the bad cell gets reported."""
        named = self._named(role)
        usable = [i for i in named if self.sample.holds_numbers(i, role)]
        return usable or [i for i, rank in named.items() if rank < BY_UNIT]

    def _take_best(self, role: str, usable: list[int]) -> None:
        ranks = self._named(role)
        if best := [i for i in usable if ranks[i] == min(ranks[other] for other in usable)]:
            # Beside a plain Voltage, V1 and V2 are auxiliary inputs.
            index, *others = [i for i in best if not re.search(r"\d", self.names[i])] or best
            rivals = ", ".join(Column(i, self.names[i]).label for i in others[:3])
            doubt = "its name leaves that open" if ranks[index] == BY_UNIT else ""
            self._take(role, index, f"{rivals} would fit too" if rivals else doubt)

    def _choose_voltage(self) -> None:
        """A name that could be any voltage, such as a scope's, must be borne out by the values."""
        usable, ranks = self._usable("voltage"), self._named("voltage")
        usable = [i for i in usable if ranks[i] <= NAMED and not is_open(self.names[i])] or usable
        likeness = {i: cell_likeness(self.sample, i) for i in usable}
        likely = sorted(filter(likeness.get, usable), key=lambda i: -likeness[i])
        sure = [i for i in usable if not is_open(self.names[i])]
        inputs = (i for i in self.table.filled if i < len(self.names) and is_open(self.names[i]))
        least_v = np.inf if any(cell_likeness(self.sample, i) > 1 for i in inputs) else 1
        sure = [i for i in sure if ranks[i] < BY_UNIT or (self.sample.volts(i) > least_v).any()]
        sure = usable if self.options.voltage_scale else sure
        better = [i for i in sure if all(ranks[i] < ranks[other] for other in likely)]
        self._take_best("voltage", likely + better)

    def _choose_vm(self) -> None:
        self._take_best("vm", self._usable("vm"))

    def _choose_current(self) -> None:
        named = self._named("current")
        into = [i for i in named if _CHARGE.search(self.names[i])]
        out = [i for i in named if _DISCHARGE.search(self.names[i])]
        if len(named) == 2 and len(into) == len(out) == 1 and into != out:
            self._take("current", into[0])
            self._take("discharge_current", out[0])
        else:
            self._take_best("current", self._usable("current"))

    def _choose_temperature(self) -> None:
        named = list(self._named("temperature"))
        found = {i: self.sample.finite(i, "temperature") for i in named}
        # The range is wide enough for Fahrenheit and kelvin.
        usable = [i for i in named if found[i].any() and -60 < np.median(found[i]) < 400]
        usable = named if self.layout.format == NATIVE or self.options.temperature_scale else usable
        self._take_best("temperature", usable or [i for i in named if not self.sample.texts(i)])
        if named and "temperature" not in self.columns:
            message = f"Left out {quoted(self.names[named[0]])}: it reads as if no sensor is on."
            self.findings.doubt("temperature_column", message, "--temperature-column NAME")

    def _choose_state(self) -> None:
        named, scores = self._named("state"), {}
        for index in range(self.table.width):
            codes = [state_code(text) for text in self.sample.texts(index)]
            known = [code for code in codes if abs(code) <= 1]
            # A column of "C" beside a temperature is a unit, so other names need more proof.
            if known and (index in named or (-1 in known and len(set(known)) > 1)):
                scores[index] = (len(set(known)), len(known) / len(codes))
        if scores:
            self._take("state", max(scores, key=lambda index: scores[index]))

    def _choose_time(self) -> None:
        sample, named = self.sample, self._named("time")
        ranks = {i: BY_UNIT for i in range(self.table.width) if sample.holds_clocks(i)}
        ranks |= {i: r for i, r in named.items() if i in ranks or sample.holds_numbers(i, "time")}

        def preference(index: int) -> tuple[bool, bool, int, int]:
            steps, rank = sample.steps(index), ranks[index]
            restarts = bool((steps < 0).any() and (steps > 0).any()) and rank != EXACT
            return (not steps.any(), restarts or rank >= BY_UNIT, rank, index)

        usable = [i for i in ranks if ranks[i] != BY_UNIT or advances(sample, i)]
        if usable := [i for i in usable if not sample.holds_dates_only(i)]:
            at = min(usable, key=preference)
            is_sure = ranks[at] != BY_UNIT or at in self.table.filled[:1] or sample.holds_clocks(at)
            self._take("time", at, "" if is_sure else "its name leaves that open")

    def _study_time(self, time: Column) -> None:
        """The form of a time written as text, and the columns that can vouch for a unit."""
        sample, current = self.sample, self.columns.get("current")
        rank = meaning.rank if (meaning := meanings(time.name).get("time")) else None
        self.layout.is_step_time = rank == STEP_TIME
        if time.is_clock:
            dates = [index for index in range(self.table.width) if sample.holds_dates_only(index)]
            is_of_day = rank not in (EXACT, STEP_TIME) and not sample.holds_dates(time.index)
            if dates and is_of_day and sample.finite(time.index).max(initial=0) < 86400:
                self._take("date", min(dates, key=lambda index: abs(index - time.index)))
            time.unit, time.basis = "s", "values"
            is_short = all(map(is_minutes_seconds, sample.texts(time.index)))
            if is_short and not re.search("m+:s+", time.name, re.I):
                is_hours = "date" in self.columns or re.search("h+:m+", time.name, re.I)
                time.unit, time.basis = "min" if is_hours else None, "header"
        if not (time.is_clock and time.unit):
            others = self._named("time")
            self.layout.seconds_per_count = sample.seconds_per_count(time.index, others)
        if current and not (time.unit and current.unit) and (charges := self._named("charge")):
            self._take("charge", next(iter(charges)))

    def _choose_decimal_mark(self) -> None:
        used = [c.index for r, c in sorted(self.columns.items(), reverse=True) if not c.is_clock]
        mark, open_case = decimal_mark(text for i in used for text in self.sample.texts(i))
        given = {"point": ".", "comma": ","}.get(self.options.decimal or "")
        if not (mark := given or mark or self.sample.proven_mark) and open_case:
            # Only forms like 3,712. As the cell's voltage that is 3.712 V or 3712 mV.
            mark, voltage = "," if "," in open_case else ".", self.columns.get("voltage")
            if voltage and any(mark in text for text in self.sample.texts(voltage.index)):
                mark = {",": ".", ".": ","}[mark] if voltage.unit == "mV" else mark
            elif mark == "," or self.table.dialect.name == "semicolon":
                message = f"Read the mark in {quoted(open_case)} as a decimal mark, not thousands."
                self.findings.doubt("decimal", message, "--decimal point|comma")
        self.layout.decimal = self.sample.decimal = mark or "."

    def _choose_channel(self) -> None:
        if self.options.where:
            name, _, value = self.options.where.partition("=")
            self.layout.where = (self._find(name), value.strip())
            self.sample.keep(*self.layout.where)
        for index in () if self.options.where else self._named("channel"):
            texts, name = self.sample.texts(index), self.names[index]
            if 1 < len(set(texts)) <= len(texts) / 2 and not re.search(r"(\d| \w)$|\[", name):
                message = f"{quoted(name)} varies: rows of several cells were read as one."
                self.findings.doubt("channel", message, "--where COLUMN=VALUE")

    def _check_width(self) -> None:
        """More numbers in a row than names in the header may mean that the columns are shifted."""
        named, width = len(self.table.names), self.table.width
        if named and any(is_number(t) for at in range(named, width) for t in self.sample.texts(at)):
            counts = f"the rows have {width} fields but the header has {named}"
            has_points = any("." in cell for row in self.sample.rows for cell in row)
            if self.table.dialect.name == "comma" and not has_points:
                cause = f"{counts}; a comma cannot be both separator and decimal mark"
                raise LogError(cause, self.table.lines_before_data + 1)
            if not self.options.voltage_column:
                message = f"Matched names to columns from the left, though {counts}."
                self.findings.doubt("columns", message, "--time-column N, --voltage-column N")
