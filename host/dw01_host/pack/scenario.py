"""A scenario: a pack, what happens to it and when, and what is expected of the protector."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from heapq import merge
from math import ceil
from typing import Protocol

from .cell import Cell
from .circuit import Pack
from .devices import Device
from .expectations import Expectation
from .supply import OwnSupply

Change = tuple[int, Callable[[Pack], None]]  # at this microsecond, do this

_RAMP_STEP_C = 0.1


class Timed(Protocol):
    def changes(self, end_us: int) -> Iterator[Change]:
        """What it does to the pack, in order of time."""


@dataclass(frozen=True, eq=False)
class Attachment:
    """A device from `at_us` to `until_us`. With a period, only for `on_us` of each."""

    device: Device
    at_us: int = 0
    until_us: int | None = None
    period_us: int = 0
    on_us: int = 0
    #: As a report calls it: "load 1 (10 kohm)".
    name: str = ""

    def __str__(self) -> str:
        return self.name or f"the {type(self.device).__name__}"

    def starts_us(self, end_us: int) -> range:
        return range(self.at_us, min(self.until_us or end_us, end_us), self.period_us or end_us)

    def spans_us(self, end_us: int) -> Iterator[tuple[int, int]]:
        until_us = self.until_us or end_us
        for start_us in self.starts_us(end_us):
            yield start_us, min(start_us + self.on_us, until_us) if self.period_us else until_us

    def changes(self, end_us: int) -> Iterator[Change]:
        for start_us, stop_us in self.spans_us(end_us):
            yield start_us, lambda pack: pack.attach(self, self.device)
            yield stop_us, lambda pack: pack.detach(self)


@dataclass(frozen=True)
class Temperature:
    """From `at_us` on, the cell moves from `from_c` to `to_c`, which takes `ramp_us`."""

    at_us: int
    from_c: float
    to_c: float
    ramp_us: int = 0

    def changes(self, end_us: int) -> Iterator[Change]:
        steps = max(min(ceil(abs(self.to_c - self.from_c) / _RAMP_STEP_C), self.ramp_us), 1)
        for step in range(1, steps + 1):
            degrees = self.from_c + (self.to_c - self.from_c) * step / steps
            yield self.at_us + self.ramp_us * step // steps, _set_temperature(degrees)


def _set_temperature(degrees: float) -> Callable[[Pack], None]:
    return lambda pack: setattr(pack, "temperature_c", degrees)


@dataclass(frozen=True)
class OpenWire:
    wire: str
    at_us: int = 0
    until_us: int | None = None

    def changes(self, end_us: int) -> Iterator[Change]:
        yield self.at_us, lambda pack: pack.open_wires.append(self.wire)
        yield self.until_us or end_us, lambda pack: pack.open_wires.remove(self.wire)


@dataclass(frozen=True)
class Cure:
    """Settings that change the outcome, and what is expected with them."""

    choices: dict
    expectations: tuple[Expectation, ...] = ()
    about: str = ""


@dataclass(frozen=True)
class Scenario:
    name: str
    duration_us: int
    timeline: tuple[Timed, ...] = ()
    cell: Cell = field(default_factory=Cell)
    charge: float = 0.5
    #: Further arguments of `Pack`. Its FETs are by default what the settings say they are.
    circuit: dict[str, float] = field(default_factory=dict)
    choices: dict = field(default_factory=dict)
    expectations: tuple[Expectation, ...] = ()
    cure: Cure | None = None
    title: str = ""
    about: str = ""
    #: Without it the board draws nothing, and its firmware runs whatever the cell does.
    board: OwnSupply | None = None

    @property
    def attachments(self) -> list[Attachment]:
        return [each for each in self.timeline if isinstance(each, Attachment)]

    def make_pack(self, settings: dict) -> Pack:
        circuit = {"fet_ohm": settings["fet_mohm"] / 1000} | self.circuit
        return Pack(self.cell, self.charge, **circuit)

    def changes(self) -> Iterator[Change]:
        """In order of time. They may run past the end."""
        streams = (each.changes(self.duration_us) for each in self.timeline)
        return merge(*streams, key=lambda change: change[0])
