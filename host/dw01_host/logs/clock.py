"""Times written as text: durations such as `1d 02:03:04.5`, times of day and date-times.

pandas parses one format at a time, slowly unless it is ISO 8601, and guesses the order of day and
month from one cell. Here cells are grouped by shape (every digit as 0), each shape is matched once,
and numpy reads the digits. Dates stay as written until the whole file has shown their order.
"""

import datetime as dt
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from .model import Floats, Ints
from .options import DATE_ORDERS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"(?P<a>0{1,4})[-/.?] ?(?P<b>00?)[-/.?] ?(?P<c>0{1,4})[.?]?",
    rf"(?P<day>00?)[-/. ]*{_MONTH}[-/, ]*(?P<year>0000|00)",
    rf"{_MONTH}[- ](?P<day>00?)[-, ]+(?P<year>0000)",
)
_HALF = r" ?(?P<half>[ap])\.?m\.?"
_TIME_OF_DAY = (
    rf"(?P<h>00?)[:.-](?P<m>00?)(?:[:.-](?P<s>00?)(?:[.,:](?P<f>0+))?)?(?:{_HALF})?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>00):?(?P<zm>00)?)?"
)
_SECONDS = r"(?P<s>00?)(?:[.,](?P<f>0+))?"
_DAYS = r"(?P<d>0{1,5})(?: ?d(?:ays?)?,? *|[-.: ])"
_SHAPES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<m>0{{1,6}}):{_SECONDS}",
        rf"(?:{_DAYS})?(?P<h>0{{1,6}}):(?P<m>00?):{_SECONDS}",
        r"(?P<h>0{1,6}):(?P<m>00?):(?P<s>00?):(?P<f>000)",
        rf"(?P<h>00?):(?P<m>00)(?::{_SECONDS})?{_HALF}",
        rf"(?:{_DAYS})?(?:(?P<h>0{{1,6}})h ?)?(?P<m>00?)m(?:in)? ?{_SECONDS}s",
        rf"(?P<a>0000)(?P<b>00)(?P<c>00)[t_ -](?P<h>00):?(?P<m>00):?{_SECONDS}z?",
        *(rf"(?:[a-z]{{3,9}},? )??{date}(?:[t_, ]+{_TIME_OF_DAY})?" for date in _DATES),
    )
]
_TO_SHAPE = bytes.maketrans(b"123456789\t", b"000000000 ")
_SECONDS_IN = {"d": 86400, "h": 3600, "m": 60, "s": 1}


def is_clock(text: str) -> bool:
    return _match(_shape(text)) is not None


def is_minutes_seconds(text: str) -> bool:
    """Whether this has the form 12:30, which could be hours and minutes too."""
    return re.fullmatch("0+:00?", _shape(text)) is not None


def parse_clocks(column: np.ndarray) -> tuple[Floats, Ints]:
    """Seconds, NaN where a cell is no time, and a code for each date, 0 where there is none."""
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in column]
    joined = "\n".join(texts).replace("\u202f", " ").encode("ascii", "replace").lower()
    digits = np.frombuffer(joined, np.uint8)
    starts = np.concatenate(([0], np.flatnonzero(digits == ord("\n")) + 1))
    codes, shapes = pd.factorize(np.array(joined.translate(_TO_SHAPE).split(b"\n"), object))
    seconds, dates = np.full(len(texts), np.nan), np.zeros(len(texts), np.int64)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes, groups, strict=True):
        if match := _match(shape.decode()):
            seconds[rows], dates[rows] = _read_shape(match, digits, starts[rows])
    return seconds, dates


def date_readings(codes: Collection[int]) -> dict[str, dict[int, int]]:
    """For each order that fits every date code, their days from the earliest. Shortest first."""
    readings, written = {}, {c: (c // 10**8, c // 10**4 % 10**4, c % 10**4) for c in codes}
    for order in DATE_ORDERS:
        with suppress(ValueError):
            parts = {
                c: dict(zip("ymd" if w[0] > 31 else order, w, strict=True))
                for c, w in written.items()
            }
            days = {
                c: dt.date(p["y"] + 2000 * (p["y"] < 100), p["m"], p["d"]) for c, p in parts.items()
            }
            first = min(days.values())
            readings[order] = {code: (day - first).days for code, day in days.items()}
    return dict(sorted(readings.items(), key=lambda reading: max(reading[1].values())))


def _shape(text: str) -> str:
    plain = text.strip().replace("\u202f", " ").encode("ascii", "replace")
    return plain.lower().translate(_TO_SHAPE).decode()


def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (p.fullmatch(shape) for p in _SHAPES if len(shape) <= 60)), None)


def _read_shape(match: re.Match[str], digits: np.ndarray, starts: Ints) -> tuple[Floats, Ints]:
    present = {name: text for name, text in match.groupdict().items() if text}

    def number(group: str) -> Ints:
        value = np.zeros(len(starts), np.int64)
        if group in present:
            for at in range(*match.span(group))[:9]:
                value = value * 10 + (digits[starts + at] - ord("0"))
        return value

    seconds = number("f") / 10.0 ** min(len(present.get("f", "")), 9)
    seconds += sum(number(group) * scale for group, scale in _SECONDS_IN.items())
    if "half" in present:
        seconds += 43200 * (int(present["half"] == "p") - (number("h") == 12).astype(int))
    if "sign" in present:
        seconds -= int(present["sign"] + "1") * (number("zh") * 3600 + number("zm") * 60)
    if "month" in present:
        year = number("year") + (2000 if len(present["year"]) == 2 else 0)
        return seconds, year * 10**8 + (_MONTHS.index(present["month"]) + 1) * 10**4 + number("day")
    return seconds, number("a") * 10**8 + number("b") * 10**4 + number("c")
