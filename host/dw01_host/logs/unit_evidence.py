"""Settles each column's unit: by option, header, format, other columns, or else a named guess."""

import numpy as np

from .model import Column, Findings, LogError
from .names import ARBIN, probed
from .options import LogOptions
from .spool import CHUNK_ROWS, Spool
from .table import Layout
from .units import FACTORS, SCALES, choices

_UNIX_TIME_S = (1e9, 4e9)  # 2001 to 2096
_SPREADSHEET_DAYS = (36526, 73050)  # 2000 to 2099
_LARGEST_CELL_AH, _LARGEST_CURRENT_A = 60, 50
_BASE = {"time": "s", "voltage": "V", "vm": "V", "current": "A", "temperature": "°C"}


def settle_units(layout: Layout, spool: Spool, options: LogOptions, findings: Findings) -> None:
    def guess(role: str, unit: str, why: str = "") -> None:
        said = f"says {column.unit}" if (column := columns[role]).unit else "has no unit"
        message = f"The {role} ({column.label}) {said}; took {unit}{why}."
        option = f"--{role}-unit {'|'.join(choices(role))}, or --{role}-scale"
        findings.doubt(f"{role}_unit", message, option)
        column.unit, column.basis = unit, "guess"

    columns = layout.columns
    for role, column in columns.items():
        column.scale = options.scale(quantity := role.removeprefix("discharge_"))
        unit = f"{column.scale:g} {_BASE[quantity]}" if column.scale else options.unit(quantity)
        if column.scale or (unit and column.basis != "values"):  # a unit in the cells stands
            column.unit, column.basis = unit, "option"
        elif layout.format == ARBIN and not column.unit and role in ("time", "current"):
            column.unit, column.basis = _BASE[role], ARBIN
    time, voltage, current, vm = map(columns.get, ("time", "voltage", "current", "vm"))
    if voltage and (unit := _voltage_unit(voltage, spool.spread("voltage"))) != voltage.unit:
        guess("voltage", str(unit), ", as only that gives one cell")
    volts, by_clock = str(voltage.unit) if voltage else "V", _unit("time", layout.seconds_per_count)
    if time and not time.unit:
        time.unit, time.basis = _witness(layout, spool, by_clock)
    elif time and time.basis != "option" and by_clock not in (None, time.unit):
        message = f"Took {time.label} as {time.unit}, but the file's clock suggests {by_clock}."
        findings.doubt("time_unit", message, f"--time-unit {time.unit}|{by_clock}")
    if time and current and "charge" in columns and bool(time.unit) != bool(current.unit):
        _by_charge(time, current, columns["charge"], spool.read(0, CHUNK_ROWS))
    if current and not current.unit and not any(spool.span("current")):
        current.unit, current.basis = "A", "values"  # zero in any unit
    elif current and not current.unit:
        guess("current", _likely_current_unit(np.abs(spool.spread("current")), volts))
    if current and (twin := columns.get("discharge_current")):
        twin.unit = twin.unit or current.unit
    if time and not time.unit and time.is_clock:
        guess("time", "s", ", so that 12:30 is minutes and seconds (min would make it hours)")
    elif time and not time.unit:
        unit = _likely_time_unit(time, current, spool)
        guess("time", unit, f" (rows {np.median(spool.time_steps()) * FACTORS[unit]:.3g} s apart)")
    if vm and not vm.unit:
        guess("vm", "mV" if volts == "V" and max(map(abs, spool.span("vm"))) > 30 else volts)
    if "temperature" in columns and not columns["temperature"].unit:
        guess("temperature", "K" if np.median(spool.spread("temperature")) > 200 else "C")


def _voltage_unit(column: Column, values: np.ndarray) -> str | None:
    """Refuses a guess, at the column or at its unit, that does not give one cell."""
    shares = {u: np.mean(np.abs(values * s - 3) <= 2) for u, s in SCALES["voltage"].items()}
    likely = max(shares, key=lambda unit: shares[unit])  # which puts most rows at 1 to 5 V
    is_lithium, is_free = shares[likely] > 0.1, column.is_guess and not column.scale
    is_wild = is_free and np.mean(np.abs(values) * FACTORS[likely] > 6) > 0.05
    if is_wild or not (column.unit or is_lithium):
        span = f"{column.label} runs from {values.min():g} to {values.max():g}"
        advice = "give --voltage-scale VOLTS, or --voltage-column N or none"
        raise LogError(f"{span}, which is no cell in V or mV; {advice}")
    if not column.unit:
        column.unit, column.basis = likely, "values"
    return likely if is_lithium and column.basis != "option" else column.unit


def _unit(role: str, scale: float | None, low: float = 0.5, high: float = 2) -> str | None:
    return next((unit for unit, s in SCALES[role].items() if low < (scale or 0) / s < high), None)


def _witness(layout: Layout, spool: Spool, by_clock: str | None) -> tuple[str | None, str]:
    """The unit of a time, if anything vouches for one, and what does."""
    first, step = spool.read(0, 1)["time"][0], np.median(spool.time_steps())
    # Arduino's micros() passes through the range of Unix seconds, with far larger steps.
    unix = _unit("time", 1 / first, 1 / _UNIX_TIME_S[1], 1 / _UNIX_TIME_S[0])
    witnesses = {
        "the file's clock": by_clock,
        "the stated interval": _unit("time", (layout.table.interval_s or 0) / step, 0.9, 1.1),
        "SPICE": "s" if any(map(probed, layout.table.names)) else None,
        "Unix time": unix if unix and FACTORS[unix] <= min(1, 900 / step) else None,
    }
    return next(((unit, basis) for basis, unit in witnesses.items() if unit), (None, ""))


def _by_charge(time: Column, current: Column, charge: Column, rows: np.ndarray) -> None:
    """Charge is current times time, so two known units give the third."""
    counted = np.abs(np.diff(rows["charge"])) * FACTORS[str(charge.unit)] * 3600
    flowed = np.abs(rows["current"][1:]) * np.diff(rows["time"])
    was_reset = np.abs(rows["charge"][1:]) < np.abs(rows["charge"][:-1]) / 2
    usable = (flowed > 0) & np.isfinite(counted) & ~was_reset
    known = time.scale or current.scale or FACTORS[str(time.unit or current.unit)]
    role, column = ("current", current) if time.unit else ("time", time)
    scale = counted[usable].sum() / flowed[usable].sum() / abs(known)
    if usable.sum() >= 3 and (unit := _unit(role, scale, 1 / 3)):  # it may count one way only
        column.unit, column.basis = unit, f"the charge in {charge.label}"


def _likely_current_unit(sizes: np.ndarray, voltage_unit: str) -> str:
    """The largest that one cell could give. Whole numbers go no larger than the voltage's."""
    most = 1 if (sizes % 1).any() else FACTORS.get(voltage_unit, 1)
    if (flowing := np.sort(sizes[sizes > 0])).size:  # a tenth may be short circuits
        most = min(most, _LARGEST_CURRENT_A / flowing[-1 - flowing.size // 10])
    return next((unit for unit, scale in SCALES["current"].items() if scale <= most), "nA")


def _likely_time_unit(column: Column, current: Column | None, spool: Spool) -> str:
    rows, step = spool.read(0, CHUNK_ROWS), np.median(spool.time_steps())
    is_whole = not (rows["time"] % 1).any()
    amperes = current.in_base_unit(np.nan_to_num(rows["current"][1:])) if current else 0
    swing_ah = np.ptp(np.cumsum(np.append(0, amperes * np.diff(rows["time"]).clip(0)))) / 3600
    is_named_date = any(word in column.name.lower() for word in ("date", "datum", "stamp"))
    is_in_days = 0 < step < (0.05 if is_named_date else 0.009)
    if is_in_days and _SPREADSHEET_DAYS[0] < rows["time"][0] < _SPREADSHEET_DAYS[1]:
        return "d"
    if is_whole and step >= 100_000:
        return "us"
    is_odd = is_whole and step >= 50 and (step % 30 or step >= 1000) and step not in (1800, 3600)
    return "ms" if is_odd or swing_ah > _LARGEST_CELL_AH else "s"
