"""Numbers as people write them: decimal commas, thousands marks, a unit after the digits."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .fields import MISSING
from .model import Floats, Mask
from .units import SCALES, SPELLINGS

_NUMBER = re.compile(r"([-+]?[.,]?\d[\d.,' ]*?)(e[-+]?\d{1,4})? ?°?([^\W\d_]{0,7})", re.I)
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def is_number(text: str, role: str = "") -> bool:
    return bool(_PLAIN.fullmatch(text)) or not math.isnan(parse_number(text, ".", role)[0])


def parse_number(text: str, decimal: str, role: str) -> tuple[float, str | None]:
    """The value, or NaN, and the unit written after it. `decimal` only settles forms like 1,234."""
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("μ", "u")
    match = _NUMBER.fullmatch(text) if len(text) < 60 else None
    unit = SPELLINGS.get(role, {}).get(match[3].lower()) if match else None
    if not match or (match[3] and not unit):
        return math.nan, None
    digits, exponent = match[1], match[2] or ""
    grouped = _GROUPED.fullmatch(digits)
    if grouped and not exponent and not (_EITHER_WAY.fullmatch(digits) and grouped[1] == decimal):
        digits = digits.replace(grouped[1], "")
    try:
        return float(digits.replace(",", ".") + exponent), unit
    except ValueError:
        return math.nan, None


def parse_numbers(
    column: np.ndarray, decimal: str, role: str, unit: str | None
) -> tuple[Floats, Mask]:
    """The values in the column's unit, NaN where there is none, and which cells are damaged."""
    if column.dtype.kind == "f":
        return np.where(infinite := np.isinf(column), np.nan, column), infinite
    codes, found = pd.factorize(column)
    texts = [str(text).strip() for text in found]
    plain = texts if decimal == "." else [t.replace(".", "?").replace(",", ".") for t in texts]
    values = np.array(pd.to_numeric(np.array(plain, object), errors="coerce"), float)
    scales = SCALES.get(role, {})
    damaged = np.zeros(len(texts) + 1, bool)  # the extra entry is for blank cells, whose code is -1
    for at in np.flatnonzero(~np.isfinite(values)):
        value, written = parse_number(texts[at], decimal, role)
        if written in scales and unit in scales:
            value *= scales[str(written)] / scales[str(unit)]
        values[at] = value if math.isfinite(value) else math.nan
        damaged[at] = not math.isfinite(value) and texts[at] not in MISSING
    return np.append(values, np.nan)[codes], damaged[codes]


def unit_after_digits(texts: Iterable[str], role: str) -> str | None:
    """The commonest unit in cells such as `3.70 V`."""
    units = Counter(unit for text in texts if (unit := parse_number(text, ".", role)[1]))
    return units.most_common(1)[0][0] if units else None


def decimal_mark(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """The decimal mark that the cells prove, and a cell that could be read either way."""
    votes: Counter[str] = Counter()
    open_case = None
    for text in texts:
        match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text))
        marks = re.findall("[.,]", match[1]) if match else []
        if not match or not marks or not (match[3] or is_number(text)):
            continue
        if _EITHER_WAY.fullmatch(match[1]) and not match[2]:
            open_case = open_case or text
        elif marks.count(marks[-1]) > 1:
            votes["." if marks[-1] == "," else ","] += 1
        else:
            votes[marks[-1]] += 1
    return (votes.most_common(1)[0][0] if votes else None), open_case
