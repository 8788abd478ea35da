"""What comes out of the log reader."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dw01_host.errors import Dw01Error

from .units import FACTORS, TEMPERATURE_SCALES

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

NOMINAL_CELL_V = 3.7
Progress = Callable[[str, float, float | None], None]
"""Called with the stage's name, the work done, and the total where it is known."""


class LogError(Dw01Error):
    """A log cannot be read. The reader puts the file's name in front."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Doubt:
    """A reading that the file leaves open and that can change the result."""

    topic: str
    message: str
    option: str


@dataclass
class Findings:
    """Everything the user must be told about how a log was read."""

    doubts: list[Doubt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def doubt(self, topic: str, message: str, option: str) -> None:
        self.doubts.append(Doubt(topic, message, option))


@dataclass
class Column:
    """A column in use. `basis` says where its unit came from."""

    index: int
    name: str
    unit: str | None = None
    basis: str = "header"
    is_clock: bool = False  # holds text such as 12:00:05 rather than numbers
    is_guess: bool = False  # its name did not settle what it holds
    scale: float | None = None  # seconds, volts, amperes or degrees for each unit, by an option

    @property
    def label(self) -> str:
        return quoted(self.name) if self.name else f"column {self.index + 1}"

    def in_base_unit(self, values: Floats) -> Floats:
        values = values.clip(-1e9, 1e9)  # keeps sums finite; no instrument reads this
        if self.unit in TEMPERATURE_SCALES:
            return values * TEMPERATURE_SCALES[self.unit][0] + TEMPERATURE_SCALES[self.unit][1]
        # Dividing by 1000 gives the nearest float to 3.712; multiplying by 0.001 may not.
        return values / (1 / self.scale if self.scale else round(1 / FACTORS[str(self.unit)]))


@dataclass(frozen=True)
class Rows:
    """Consecutive rows. Time counts from the log's first row and never falls; charge is positive.

    A missing quantity is None, or for the cell NOMINAL_CELL_V. Temperature is NaN at first.
    """

    time_us: Ints
    cell_v: Floats
    vm_v: Floats | None
    current_a: Floats | None
    temperature_c: Floats | None
    exact_us: Floats | None = None  # the time with its fraction, if rows are under 1 µs apart


def hold(values: np.ndarray, gaps: Mask) -> np.ndarray:
    """Each value in a gap replaced by the last one before the gap. The first is always kept."""
    if not gaps.any():
        return values
    return values[np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))))]


def quoted(text: str) -> str:
    """Text from a file, made short and harmless for a one-line message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
