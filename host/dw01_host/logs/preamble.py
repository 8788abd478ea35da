"""What an instrument says of its table in the settings that it writes above or beside it."""

import re
from itertools import pairwise, zip_longest

_SPACING = re.compile(
    r"\W*(?:(?:sampl\w+|time|[xt])[ _]?)?(?:(?P<rate>rate)|interval|inc(?:rement)?|delta[ _]?[xt]"
    r"|(?<=[eg] )period) ?(?:[(\[](?P<named>[\w/]+)[)\]])?[ :=(]+(?:ch\d:)?\+?(?P<number>\d[\d.,]*"
    r"(?:e[-+]?\d{1,3})?) ?(?P<unit>[pnuµμmkg]?(?:s|sec|hz|sa?/s|sps))?\)?",
    re.I,
)
_FRACTIONS = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_MULTIPLES = {"k": 1e3, "m": 1e6, "g": 1e9}


def stated_interval_s(rows: list[list[str]]) -> float | None:
    """The spacing of the samples. Its value stands in the cell of its name, beside it or below."""
    for row, below in pairwise([*rows, []]):
        for name, beside, under in zip_longest(row, row[1:], below, fillvalue=""):
            texts = (name, f"{name} {beside}", f"{name} {under}")
            if not (found := next(filter(None, map(_SPACING.fullmatch, texts)), None)):
                continue
            unit, digits = (found["unit"] or found["named"] or "").lower(), found["number"]
            if found["rate"]:
                is_clear = "sampl" in name.lower()  # a tester's rate is a current
            else:  # a bare 100 could be in any unit
                is_clear = bool(re.fullmatch(".?s(ec)?", unit) if unit else not digits.isdigit())
            if is_clear and len(re.findall("[.,]", digits)) < 2:
                prefixes = _MULTIPLES if found["rate"] else _FRACTIONS
                value = float(digits.replace(",", ".")) * prefixes.get(unit[:1], 1)
                if 1e-12 <= value <= 1e12:
                    return 1 / value if found["rate"] else value
    return None


def stated_units(rows: list[list[str]]) -> list[str]:
    """The channels' units, in order, from a line such as `Vertical Units,CH1:V,CH2:A`."""
    line = re.search(r"(?im)^(vertical|y) ?units?\b.*", "\n".join(map(" ".join, rows)))
    return re.findall(r"\b[mu]?[VA]\b", line[0]) if line else []
