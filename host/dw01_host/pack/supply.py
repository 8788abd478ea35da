"""The board's supply circuit: its latch, what clears that, and the detector of a flat cell.

The firmware decides when to cut the supply. This is the part that works while the Pico does not.
"""

from dataclasses import dataclass
from math import exp
from typing import NamedTuple

from .circuit import Point

_STOPS_UNDER_V, _STARTS_OVER_V = 2.20, 2.31
_RECOVERED_V = 3.17
_LOAD_OVER_V = 1.8
_BOOT_US = 250_000


class _Circuit(NamedTuple):
    #: The detector sees the cell through a filter, and waits before it starts the Pico.
    filter_s: float
    start_us: int
    #: The source (volts, ohms) that VM floats to between open gates, if a load can wake the board.
    load_sense: tuple[float, float] | None


_CIRCUITS = {1: _Circuit(0.1, 300_000, None), 2: _Circuit(0.33, 2_600_000, (0.9, 300e3))}
REVISIONS = tuple(_CIRCUITS)


@dataclass(frozen=True)
class OwnSupply:
    """A scenario's board, fed from the cell."""

    revision: int = max(REVISIONS)
    #: A program keeps the Pico at full speed.
    program: bool = False


class Cut(NamedTuple):
    """What the latch took from the Pico's pins."""

    pull_up: bool
    on_recovery: bool


class SupplyEvent(NamedTuple):
    time_us: int
    #: "cut" or "wake".
    action: str
    why: str


class SupplyRecord(NamedTuple):
    """What the board's supply did in a run."""

    events: list[SupplyEvent]
    used_ah: float
    #: If it ends cut, what would bring it back.
    wakes_on: str | None


class SupplyCircuit:
    def __init__(self, revision: int, cell_v: float) -> None:
        """The cell has been connected for a while."""
        self._circuit = _CIRCUITS[revision]
        self.load_sense = self._circuit.load_sense
        self.cut: Cut | None = None
        self.is_flat = cell_v < _STARTS_OVER_V
        #: When the firmware runs from, and what started it, while the Pico has its supply.
        self.start: tuple[int, str] | None = None if self.is_flat else (0, "")
        self._filtered_v, self._now_us = cell_v, 0

    def follow(self, now_us: int, point: Point) -> None:
        kept = exp((self._now_us - now_us) / 1e6 / self._circuit.filter_s)
        self._filtered_v = point.cell_v + (self._filtered_v - point.cell_v) * kept
        self._now_us = now_us
        if self._filtered_v < _STOPS_UNDER_V:
            self.is_flat, self.cut, self.start = True, None, None
        elif self.is_flat and self._filtered_v > _STARTS_OVER_V:
            self.is_flat = False
            self.start = now_us + self._circuit.start_us + _BOOT_US, "a cell that can run it"
        elif self.cut and (waker := self._waker(self.cut, point)):
            self.cut, self.start = None, (now_us + _BOOT_US, waker)

    def try_cut(self, pull_up: bool, on_recovery: bool, point: Point) -> bool:
        """The latch does not hold against something that would wake the board."""
        cut = Cut(pull_up or not self.load_sense, on_recovery)
        if not self._waker(cut, point):
            self.cut, self.start = cut, None
        return self.start is None

    def wakes_on(self) -> str | None:
        if self.start:
            return None
        if not self.cut:
            return f"a cell over {_STARTS_OVER_V} V"
        wakers = ["a charger"] + ["a load"] * (not self.cut.pull_up)
        return " or ".join(wakers + [f"a cell over {_RECOVERED_V} V"] * self.cut.on_recovery)

    def _waker(self, cut: Cut, point: Point) -> str:
        charger_under_v = point.cell_v / 3
        if self.load_sense:  # a charger must reach a cell of 3.5 V, and pass one of 2.4 V by 0.5 V
            charger_under_v = min(0.45 * (point.cell_v - 3.5), 0.0)
        if point.vm_v < charger_under_v:
            return "a charger"
        if not cut.pull_up and point.vm_v > _LOAD_OVER_V:
            return "a load"
        return "a recovered cell" if cut.on_recovery and point.cell_v > _RECOVERED_V else ""
