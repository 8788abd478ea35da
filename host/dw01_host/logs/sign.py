"""Which way the current flows: from a state column, or from how the voltage answers it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from .model import Findings, Floats, counted, hold
from .table import Layout

CHARGE, DISCHARGE, REST, UNKNOWN, BLANK = 1, -1, 0, 2, 3

_WORDS = {
    REST: r"\b(r|rest\w*|pau|pause|idle|ocv|wait|ruhe|repos|not charging)\b|[搁静]置|休止",
    DISCHARGE: r"\b(d|dis|ela|ccd|cpd|crd|rated)\b|di?s?ch|dsg|entlad|d[eé]s?ch?arg"
    "|放[电電]|разряд",
    CHARGE: r"\b(c|cha|lad|ccc|cvc|ratec)\b|charg|chr?g|lad(en|ung)|carga|充[电電]|заряд",
}
_SIGNIFICANT = 0.05  # of the largest current
_CLEAR_V = 0.03  # a movement that neither warmth nor a meter's last digit explains
_CONVENTIONS = {1: "charge-positive", -1: "discharge-positive"}
_OPTION = "--current-sign charge-positive|discharge-positive"
_STATE_OPTION = "--state-column NAME --discharge-state VALUE"

Chunks = Callable[[], Iterator[dict[str, np.ndarray]]]
"""Gives the log again: amperes as written under "current", and any "voltage" and "state"."""


@dataclass(frozen=True)
class Sign:
    convention: str  # a value of --current-sign
    basis: str


@lru_cache(maxsize=1024)
def state_code(text: str) -> int:
    words = re.sub(r"[\W_\d]+", " ", text.lower())
    if re.search(r"\bcharg\w* discharg", words):  # the name of a test, not a direction
        return UNKNOWN
    return next((code for code, pattern in _WORDS.items() if re.search(pattern, words)), UNKNOWN)


def parse_states(column: np.ndarray, discharge_states: tuple[str, ...]) -> np.ndarray:
    """If the user names the states that discharge, every other state charges."""
    codes, texts = pd.factorize(column)
    states = [state_code(str(text)) for text in texts]
    if named := {state.strip().casefold() for state in discharge_states}:
        states = [DISCHARGE if str(text).strip().casefold() in named else CHARGE for text in texts]
    return np.array([*states, BLANK], np.int8)[codes]


def settle_sign(
    chunks: Chunks, span_a: Floats, step_s: float, layout: Layout, findings: Findings
) -> Sign:
    name, fixed_by, peak_a = layout.columns["current"].name, layout.format, max(span_a, key=abs)
    floor_a, written = abs(peak_a) * _SIGNIFICANT, int(np.sign(peak_a))
    if not floor_a:
        return Sign("charge-positive", "no current flows")
    if "state" in next(chunks()) and (sign := _by_state(chunks, floor_a, findings)):
        return sign
    if re.search("discharg|entlade", name, re.I) and not re.search(r"\bcharg", name, re.I):
        return Sign(_CONVENTIONS[-1 if span_a.max() > floor_a else 1], "header")
    is_one_way = np.abs(span_a).min() < floor_a
    with_v = against_v = unexplained_v = 0.0
    is_load = False  # a meter on a supply sees bursts, where a charger's current only tapers
    for values in chunks():
        amperes = values["current"]
        is_load |= "voltage" not in values or np.abs(amperes).max() > 2 * abs(amperes[0])
        if "voltage" in values:
            shown_v, stray_v = _answers(values["voltage"], amperes, abs(peak_a), step_s)
            with_v += shown_v[shown_v > 0].sum()
            against_v -= shown_v[shown_v < 0].sum()
            unexplained_v = max(unexplained_v, stray_v * is_one_way)
        if not is_one_way and with_v > 1 + 20 * against_v:
            break  # a signed current keeps its convention
    if fixed_by:
        if against_v > max(_CLEAR_V, 0 if is_one_way and written > 0 else 4 * with_v):
            message = f"Took charge as positive, as {fixed_by} has it, but the voltage disagrees."
            findings.doubt("current_sign", message, _OPTION + "|voltage")
        return Sign("charge-positive", fixed_by)
    if (is_mixed := min(with_v, against_v) > _CLEAR_V) and is_one_way:
        message = "The current is unsigned; took each row's direction from the voltage's steps."
        findings.doubt("current_sign", message, f"--current-sign voltage, or {_STATE_OPTION}")
        return Sign("voltage", "guess")
    if with_v > 4 * against_v:
        factor, why = 1, "the voltage follows the current"
    elif against_v > 4 * with_v or against_v > max(with_v, _CLEAR_V):
        factor, why = -1, f"the voltage {'mostly ' if is_mixed else ''}moves against the current"
    elif is_load and (is_one_way or not with_v):
        factor, why = -written, "the largest current is then a load; no voltage shows its direction"
    else:
        factor, why = 1, "is usual; the file does not show which way the current flows"
    if unexplained_v > 4 * _CLEAR_V:
        why += f", but the voltage also turns back by {unexplained_v:.2f} V, so it may be unsigned"
    elif with_v > 4 * against_v:
        return Sign("charge-positive", "the voltage follows it")
    message = f"Took {_CONVENTIONS[factor].replace('-', ' as ')}, as {why}."
    findings.doubt("current_sign", message, _OPTION)
    return Sign(_CONVENTIONS[factor], "guess")


def _answers(volts: Floats, amperes: Floats, peak_a: float, step_s: float) -> tuple[Floats, float]:
    """The volts by which parts of the log follow the current as written, and any unexplained."""
    # A capture is smooth and has no steps, but in two seconds only the current moves the voltage.
    rows = int(min(len(volts), 2 / step_s)) if 0 < step_s <= 0.02 else 1
    v, a = (x[: len(x) // rows * rows].reshape(-1, rows) for x in (volts, amperes))
    if rows > 1 and (varies := a.std(axis=1) > _SIGNIFICANT * peak_a).mean() > 0.1:
        swing_v = np.mean((a - a.mean(axis=1, keepdims=True)) * v, axis=1) / a.std(axis=1)
        return 2 * swing_v[varies & (np.abs(swing_v) > v.std(axis=1) / 2 + 1e-6)], 0
    starts, shown_v, stray_v = _stretches(volts, amperes, peak_a)
    return shown_v * np.sign(amperes[starts]), stray_v


def states_by_voltage(volts: Floats, amperes: Floats, peak_a: float, before: int) -> np.ndarray:
    """A state for each row. A stretch that shows none takes that of a neighbour with no rest
    between them, or else counts as a load, which is the side on which the protector trips first.
    """
    starts, shown_v, _ = _stretches(volts, amperes, peak_a)
    rests = np.abs(amperes[starts]) <= peak_a * _SIGNIFICANT / 5
    states = np.where(rests, UNKNOWN, np.sign(shown_v))
    states[0] = states[0] or before
    states = hold(states, states == 0)
    states = np.where(rests | (np.abs(states) == 1), states, 0)[::-1]
    states = hold(states, states == 0)[::-1]
    states = np.where(rests | (states == CHARGE), states, DISCHARGE)
    return np.repeat(states, np.diff(starts, append=len(volts)))


def _stretches(volts: Floats, amperes: Floats, peak_a: float) -> tuple[np.ndarray, Floats, float]:
    """Cuts the rows at each step. Gives the stretches' first rows, the volts by which each shows
    a charge (positive) or a discharge, and the most that any moved back against its own drift.

    At a step the voltage moves with the larger of the two currents, whichever way the smaller
    flows. Between steps it drifts with the current.
    """
    size_a = np.abs(amperes)
    flows = size_a > peak_a * _SIGNIFICANT / 5
    rise_v, rise_a = np.diff(volts, prepend=volts[0]), np.diff(size_a, prepend=size_a[0])
    jump_v = np.abs(rise_v)
    is_step = np.abs(np.diff(amperes, prepend=amperes[0])) > 2 * _SIGNIFICANT * peak_a
    # A resistor's current follows a cell that runs flat, which says nothing of its direction.
    is_step &= (rise_v * rise_a <= 0) | (2 * jump_v * size_a < np.abs(rise_a * volts))
    is_step[1:] |= flows[1:] != flows[:-1]
    bends_v = np.abs(np.diff(rise_v))[1:][~(is_step[2:] | is_step[1:-1])]
    noise_v = 0.004 + (2 * np.median(bends_v[:5000]) if bends_v.size > 8 else 0)
    # A lone jump in the voltage, at the same size of current, may be a reversal.
    calm_v, near_step = np.pad(jump_v * ~is_step, 1), np.pad(is_step, 1, constant_values=True)
    beside_v = np.maximum(calm_v[:-2], calm_v[2:])
    least_v = max(noise_v, _CLEAR_V, 1.5 * jump_v.min(where=jump_v > 0, initial=np.inf))
    is_jump = (jump_v > least_v) & (jump_v > 2 * beside_v) & ~near_step[:-2] & ~near_step[2:]
    starts = np.append(0, np.flatnonzero(is_step | is_jump))
    ends = np.append(starts[1:], len(volts)) - 1
    # Two meters that are read in turn can disagree by a row, so a step must stand out.
    steps_v = (rise_v * (is_step & (jump_v > noise_v) & (jump_v > beside_v)))[starts]
    entry_v = steps_v * (rise_a[starts] >= 0)
    exit_v = np.append(-(steps_v * (rise_a[starts] <= 0))[1:], 0)
    is_lone = (starts == ends) & (entry_v * exit_v <= 0) & (ends < len(volts) - 1)
    is_late = is_step[starts] & (steps_v == 0)  # the voltage's step may lie a row to either side
    first = np.minimum(starts + is_late, ends)
    last = np.maximum(ends - np.append(is_late[1:], False), first)
    drift_v, late_v = volts[last] - volts[first], volts[last] - volts[(first + last) // 2]
    # After a heavier load a cell recovers too, but ever more slowly.
    goes_on = np.abs(late_v) > np.where(np.abs(drift_v) > jump_v[starts], _CLEAR_V / 2, _CLEAR_V)
    goes_on &= np.abs(size_a[last] - size_a[first]) < size_a[first] / 4
    recovers = (rise_a[starts] < -_SIGNIFICANT * peak_a) & ~goes_on
    drift_v[recovers | (np.abs(drift_v) < 2 * noise_v)] = 0
    # The row that ends a test may hold the cut-off, so a last step yields to what came before.
    exit_v[(entry_v + drift_v) * np.sign(exit_v) < -_CLEAR_V] = 0
    shown_v = (np.where(is_lone, 0, entry_v + exit_v) + drift_v) * flows[starts]
    ways = np.repeat(np.where(shown_v < 0, -1, flows[starts] & ~recovers), ends - starts + 1)
    gained_v = np.cumsum(rise_v * ways * ~(is_step | is_jump))
    return starts, shown_v, float((np.maximum.accumulate(gained_v) - gained_v).max())


def _by_state(chunks: Chunks, floor_a: float, findings: Findings) -> Sign | None:
    rows: Counter[tuple[int, int]] = Counter()
    for values in chunks():
        # Even a small current shows the convention, if its row names a direction.
        for code in (CHARGE, DISCHARGE, UNKNOWN):
            least_a = floor_a if code == UNKNOWN else floor_a / 50
            amperes = values["current"][values["state"] == code]
            rows.update({(code, sign): int((amperes * sign > least_a).sum()) for sign in (1, -1)})
    charge, discharge = (
        (rows[code, 1] > 4 * rows[code, -1]) - (rows[code, -1] > 4 * rows[code, 1])
        for code in (CHARGE, DISCHARGE)
    )
    unnamed = rows[UNKNOWN, 1] + rows[UNKNOWN, -1]
    if discharge == 1 and (charge == -1 or (not charge and rows[UNKNOWN, -1])):
        return Sign("discharge-positive", "state column")
    if discharge == 1 or charge == discharge == -1:
        if unnamed > 1:  # a tester's closing row repeats the last current
            message = f"The state names no direction in {counted(unnamed, 'row')} with current"
            findings.doubt("current_sign", f"{message}; kept the direction before.", _STATE_OPTION)
        return Sign("state", "state column")
    if discharge == -1 or (charge == 1 and not unnamed):
        return Sign("charge-positive", "state column")
    return Sign("discharge-positive", "state column") if charge == -1 else None
