"""Finds the columns that the names leave open by their values, or refuses to guess."""

import re

import numpy as np

from .model import Column, Findings, LogError
from .names import NATIVE, is_open, meanings, unit_in
from .options import SIGNALS
from .sample import Sample
from .table import Layout

_OTHER_QUANTITY = re.compile(r"pow|watt|energ|charg|capac|[(\[]", re.I)
_AS_CURRENT = "--vm-column {0} if it is VM, or --current-column {0} --current-scale AMPS"


def cell_likeness(sample: Sample, index: int) -> int:
    """3 if it stays in a cell's range, 2 if it visits that, 1 for a dead cell, 0 for no cell."""
    volts = sample.volts(index)
    if not volts.size or not ((volts % 1).any() or unit_in(sample.names[index], "voltage")):
        return 0  # nobody logs whole volts
    low, middle, high = np.percentile(volts, [10, 50, 90], method="higher")
    steps = np.diff(volts)
    if steps.size > 3 and (np.median(np.abs(steps)) > 1 or (volts[0] < 1 and (steps > 0).all())):
        return 0  # several quantities in turn, or a time
    is_live = 2 <= middle < 4.75 or 2 <= high < 4.75
    return 2 + int(low > 2) if is_live else int(0.5 < low <= high < 2)


def advances(sample: Sample, index: int) -> bool:
    """Whether a column could be a time. Only a clock may stand still for most rows."""
    values, steps = sample.finite(index, "time"), sample.steps(index)
    is_clock = sample.holds_clocks(index) or (values > 1e9).all()
    rises = (steps > 0).sum() >= (min(len(steps), 1) if is_clock else len(steps) * 0.4)
    return bool(values.size and rises and (steps < 0).sum() <= len(steps) / 20)


def guess_columns(layout: Layout, sample: Sample, wanted: set[str], findings: Findings) -> None:
    """Fill the wanted roles. A refusal names all that is missing, and only columns that fit."""
    table, columns, names = layout.table, layout.columns, sample.names
    at = {role: column.index for role, column in columns.items()}
    free = [i for i in table.filled if i < len(names) and i not in at.values()]
    cells = [i for i in free if cell_likeness(sample, i) > (not is_open(names[i]))]
    cells = [i for i in cells if not _OTHER_QUANTITY.search(names[i])]
    if cells and "voltage" in wanted:
        timed = "time" in wanted and cells[0] == free[0] != cells[-1] and advances(sample, free[0])
        at["voltage"] = max(cells[timed:], key=lambda i: cell_likeness(sample, i))
    if "time" in wanted:
        for index in _times(sample, free, at.get("voltage", table.width))[:1]:
            # Rows may be numbered at any rate.
            if not (_counts_rows(sample, index) and (table.names or table.interval_s)):
                at["time"] = index
        layout.interval_s = None if "time" in at else table.interval_s
    after = at.get("voltage", -2) + 1
    if "current" in wanted and not table.names and after in set(free) - set(at.values()):
        at |= {"current": after} if _could_be_current(sample, after, at.get("time")) else {}
    # Far from the time, in a wide record with no names, any column could pass for a cell.
    if table.names or len(table.filled) < 7 or after - at.get("time", 0) < 4:
        roles = [role for role, index in at.items() if role in wanted and is_open(names[index])]
        columns |= {role: sample.column(role, at[role], True) for role in roles}
        if taken := ", ".join(f"{columns[role].label} as the {role}" for role in roles):
            why = "The names leave the columns open" if table.names else "The file has no header"
            option = ", ".join(f"--{role}-column N" for role in roles)
            findings.doubt("columns", f"{why}. Took {taken}.", option)
    probes = [i for i in free if i not in at.values() and _could_be_vm(sample, i)]
    as_current = _AS_CURRENT.format(probes[0] + 1 if len(probes) == 1 else "N")
    advice = {}
    is_expected = "voltage" in wanted and ("voltage" in at or layout.format == NATIVE)
    if "voltage" not in columns and (is_expected or not columns.keys() & SIGNALS):
        alone = "--voltage-column none" if columns.keys() & SIGNALS else as_current
        advice["voltage"] = f"--voltage-column N (for current faults alone, {alone})"
    if "time" not in columns and not layout.interval_s:
        advice["time"] = "--interval SECONDS (or --time-column N, if it has one)"
    if advice:
        advice |= {role: f"--{role}-column {at[role] + 1}" for role in advice.keys() & at.keys()}
        cause = f"no {next(iter(advice))} column among {sample.listed}"
        cause += ", and no time column; give " if len(advice) > 1 else "; give "
        cause += " and ".join(advice.values())
        cause += "" if table.names or "voltage" in columns else ", and any --current-column"
        raise LogError(cause, table.header_line or table.lines_before_data + 1)
    if probes and {"vm", "current"} <= wanted - columns.keys():
        labels = ", ".join(Column(i, names[i]).label for i in probes[:3])
        findings.doubt("vm_column", f"Did not use {labels}, which may show the load.", as_current)


def _times(sample: Sample, free: list[int], voltage: int) -> list[int]:
    """The rising columns before the voltage, a row's number last; then any that rise evenly."""
    rising = [i for i in free if i != voltage and advances(sample, i)]
    rising = [i for i in rising if not sample.holds_dates_only(i)]
    early = sorted((i for i in rising if i < voltage), key=lambda i: _counts_rows(sample, i))
    steps = {i: s for i in rising if (s := sample.steps(i)[:20]).size > 1}
    return early + [i for i, s in steps.items() if np.mean(np.isclose(s, np.median(s), 0.1)) > 0.8]


def _counts_rows(sample: Sample, index: int) -> bool:
    return bool((sample.steps(index)[:19] == 1).all())


def _could_be_current(sample: Sample, index: int, time: int | None) -> bool:
    """Not a scope's channel, a count that only grows, or what reads like a percentage."""
    values = sample.finite(index, "current")
    if not values.size or (time is not None and sample.finite(time, "time").min(initial=0) < 0):
        return False
    is_share = values.min() >= 0 and np.median(values) > 12 and values.max() <= 100
    return not is_share and not (len(set(values)) > 2 and (np.diff(values) >= 0).all())


def _could_be_vm(sample: Sample, index: int) -> bool:
    """A voltage that comes near 0 V, and is neither a time nor a logic level."""
    volts, name = sample.volts(index), sample.names[index]
    most_v = np.abs(volts if name else sample.finite(index, "voltage")).max(initial=0)
    is_low = np.abs(volts).min(initial=1) < 0.5 and (volts % 1).any() and 0 < most_v < 6
    is_time = volts.size > 2 and (np.diff(volts) > 0).all()
    return bool(is_low and not is_time and (is_open(name) or "voltage" in meanings(name)))
