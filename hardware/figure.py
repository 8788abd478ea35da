"""One measured figure and its limits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps

from hardware.corners import CORNERS, Corner

_PER_BASE_UNIT = {"m": 1e3, "µ": 1e6}


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    low: float | None = None
    high: float | None = None
    # Of a figure taken at every corner, `value` is the worst.
    corner: str | None = None
    typical: float | None = None

    @property
    def margin(self) -> float:
        """To the nearer limit: negative outside it."""
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return min(self.value - low, high - self.value) if math.isfinite(self.value) else -math.inf

    @property
    def passed(self) -> bool:
        """A value that is not a number misses every limit."""
        above = self.low is None or self.value >= self.low
        return above and (self.high is None or self.value <= self.high)

    @property
    def limit(self) -> str:
        if self.low is None:
            return "" if self.high is None else f"≤ {self.high:g}"
        return f"≥ {self.low:g}" if self.high is None else f"{self.low:g} to {self.high:g}"


def measured(
    name: str, base_value: float, unit: str, low: float | None = None, high: float | None = None
) -> Figure:
    """`base_value` is in volts, amps, ohms or seconds; the limits are in `unit`."""
    return Figure(name, float(base_value) * _PER_BASE_UNIT.get(unit[:1], 1), unit, low, high)


def at_corners(bench: Callable[[Corner], Iterator[Figure]]) -> Callable[[], Iterator[Figure]]:
    """Run a bench at every corner, and keep the worst of each figure beside the typical one."""

    @wraps(bench)
    def worst() -> Iterator[Figure]:
        for figures in zip(*(list(bench(corner)) for corner in CORNERS), strict=True):
            figure, corner = min(zip(figures, CORNERS, strict=True), key=lambda x: x[0].margin)
            yield replace(figure, corner=corner.name, typical=figures[0].value)

    return worst
