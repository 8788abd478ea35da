"""Numbers with units, as a scenario writes them: "250 us", "2.2 Ah", "45 mΩ"."""

import re
import unicodedata
from dataclasses import dataclass, replace

from dw01_host.logs.model import quoted
from dw01_host.terminal.report import duration

_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """A kind of value and its allowed range, in the first of `units`."""

    name: str
    example: str
    units: dict[str, float]
    lowest: float
    highest: float

    def within(self, lowest: float, highest: float | None = None) -> "Quantity":
        return replace(self, lowest=lowest, highest=self.highest if highest is None else highest)

    def parse(self, value: object) -> float:
        """Raises ValueError with the reason."""
        like = f'{self.name} such as "{self.example}"'
        if not isinstance(value, str):
            raise ValueError(f"needs {like}, with its unit and in quotes")
        text = unicodedata.normalize("NFKC", value).replace("−", "-").strip()
        match = _NUMBER_AND_UNIT.fullmatch(text[:100])
        if not match:
            raise ValueError(f"needs {like}, not {quoted(value)}")
        number, unit = match.groups()
        if unit.startswith(","):
            raise ValueError(f"{quoted(value)} has a comma; write a decimal point, and no grouping")
        scale = self._scale(unit)
        if scale is None:
            other = next((each.name for each in _ALL if each._scale(unit)), None)
            problem = f"is {other}" if other else "has an unknown unit" if unit else "has no unit"
            raise ValueError(f"{quoted(value)} {problem}; give {like}")
        amount = float(f"{float(number) * scale:.14g}")  # so that "1 us" is not under 1e-6
        if not self.lowest <= amount <= self.highest:
            span = f"{self.show(self.lowest)} to {self.show(self.highest)}"
            raise ValueError(f"must be from {span}, not {quoted(value)}")
        return amount

    def show(self, amount: float) -> str:
        return f"{amount:.10g} {next(iter(self.units))}"

    def _scale(self, unit: str) -> float | None:
        for prefix, factor in _PREFIXES.items():
            for known, scale in self.units.items():
                if unit.startswith(prefix) and unit[len(prefix) :].lower() == known.lower():
                    return factor * scale
        return None


def amperes(amps: float) -> str:
    """Its size, with the prefix that suits it: "143 µA", "20 mA", "1.5 A"."""
    size = float(f"{abs(amps):.3g}")
    if size >= 1:
        return f"{size:g} A"
    return f"{size * 1e3:.3g} mA" if size >= 1e-3 else f"{round(size * 1e6, 2):g} µA"


def span(seconds: float) -> str:
    """As `duration`, and on up to days."""
    for unit in ("d", "h", "min"):
        if seconds >= 3 * _TIME_UNITS[unit]:
            return f"{seconds / _TIME_UNITS[unit]:.1f} {unit}"
    return duration(seconds)


_TIME_UNITS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
TIME = Quantity("a time", "250 ms", _TIME_UNITS, 0, 3650 * 86400)
PERIOD = TIME.within(1e-6)
VOLTAGE = Quantity("a voltage", "3.7 V", {"V": 1}, 0, 30)
CURRENT = Quantity("a current", "500 mA", {"A": 1}, 1e-6, 1000)
POWER = Quantity("a power", "2.5 W", {"W": 1}, 1e-6, 5000)
RESISTANCE = Quantity("a resistance", "50 mohm", {"ohm": 1, "ohms": 1, "Ω": 1}, 1e-4, 1e9)
CAPACITANCE = Quantity("a capacitance", "470 uF", {"F": 1}, 1e-9, 10_000)
CAPACITY = Quantity("a capacity", "2000 mAh", {"Ah": 1}, 1e-6, 10_000)
PERCENTAGE = Quantity("a percentage", "50 %", {"%": 1}, 0, 100)
TEMPERATURE = Quantity("a temperature", "25 C", {"°C": 1, "C": 1, "degC": 1}, -40, 110)
_ALL = (TIME, VOLTAGE, CURRENT, POWER, RESISTANCE, CAPACITANCE, CAPACITY, PERCENTAGE, TEMPERATURE)
