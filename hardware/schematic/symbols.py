"""The symbols that a layout places. Each draws itself and says where its pins are.

A point is a complex number, x + yj, with y upwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import schemdraw
from schemdraw import elements
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText

from hardware import catalogue
from hardware.circuit import PARTS

LEFT, RIGHT, UP, DOWN = -1 + 0j, 1 + 0j, 1j, -1j
_FONT_PT = 10
_PIN_NAMES = {"v3v3": "3V3", "vref": "ADC_VREF", "clr": "/CLR", "qn3": "/Q3"}
_SPECIAL_SYMBOLS: dict[str, Callable] = {
    catalogue.SCHOTTKY.mpn: elements.Schottky,
    catalogue.TVS.mpn: elements.DiodeTVS,
    catalogue.LED.mpn: elements.LED,
    catalogue.C_BULK.mpn: lambda: elements.Capacitor2(polar=True),
}
_SYMBOLS: dict[str, Callable] = {
    "R": elements.ResistorIEC, "RT": elements.Thermistor, "C": elements.Capacitor,
    "D": elements.Diode, "F": elements.Fuse, "JP": elements.Switch, "RN": elements.ResistorIEC,
}  # fmt: skip


class Pin(NamedTuple):
    ref: str
    name: str
    at: complex
    outward: complex


class Pen:
    """Draws on the sheet, from a panel's origin."""

    def __init__(self, drawing: schemdraw.Drawing, origin: complex) -> None:
        self._drawing, self._origin = drawing, origin
        self._ink = elements.Element().at((0, 0)).theta(0)

    def finish(self) -> None:
        self._drawing.add(self._ink)

    def xy(self, point: complex) -> tuple[float, float]:
        point += self._origin
        return round(point.real, 3), round(point.imag, 3)

    def add(self, element: elements.Element) -> None:
        self._drawing.add(element)

    def line(self, *points: complex, color: str = "black") -> None:
        self._ink.segments.append(Segment([self.xy(point) for point in points], color=color))

    def arrow(self, tip: complex, direction: complex) -> None:
        corners = (tip, tip - direction * (0.25 + 0.1j), tip - direction * (0.25 - 0.1j))
        self._ink.segments.append(SegmentPoly([self.xy(point) for point in corners], fill="black"))

    def dot(self, at: complex, radius: float = 0.07, fill: str = "black") -> None:
        self._ink.segments.append(SegmentCircle(self.xy(at), radius, fill=fill, zorder=4))

    def text(
        self, text: str, at: complex, side: complex, color: str = "black", size: int = _FONT_PT
    ) -> None:
        """Write on `side` of the point, or centred on it for 0."""
        across = {LEFT: "right", RIGHT: "left"}.get(side, "center")
        lines = text.split("\n")
        pitch = size / 30
        top = at + 1j * pitch * ((len(lines) - 1) / 2 + side.imag * len(lines) / 2)
        for row, line in enumerate(lines):
            place = self.xy(top - 1j * pitch * row + 0.12 * side)
            self._ink.segments.append(
                SegmentText(place, line, align=(across, "center"), color=color, fontsize=size)  # type: ignore[arg-type]
            )


class Symbol(Protocol):
    def draw(self, pen: Pen) -> list[Pin]: ...


def _caption(ref: str, unit: str = "") -> str:
    letter = "ABCD"[int(unit) - 1] if unit else ""
    return f"{ref}{letter}\n{PARTS[ref].device.value.removeprefix('4×')}"


@dataclass
class Two:
    """A part with two ends. `start` is its pin `a`, which for a diode is the anode."""

    ref: str
    start: complex
    end: complex
    side: complex = 0  # of the caption; above or to the right if not given
    unit: str = ""

    def draw(self, pen: Pen) -> list[Pin]:
        device = PARTS[self.ref].device
        make = _SPECIAL_SYMBOLS.get(device.mpn) or _SYMBOLS[self.ref.rstrip("0123456789")]
        pen.add(make().endpoints(pen.xy(self.start), pen.xy(self.end)))
        along = (self.end - self.start) / abs(self.end - self.start)
        side = self.side or (UP if along.real else RIGHT)
        gap = 0.9 if device is catalogue.LED else 0.3
        pen.text(_caption(self.ref, self.unit), (self.start + self.end) / 2 + gap * side, side)
        first = "a" if "a" in device.pins else "a" + self.unit  # two diodes share their anode
        other = ("k" if "k" + self.unit in device.pins else "b") + self.unit
        return [Pin(self.ref, first, self.start, -along), Pin(self.ref, other, self.end, along)]


@dataclass
class Transistor:
    """Its gate or base is 1.5 from `at`; its source or emitter, and its other end, are 1."""

    ref: str
    at: complex
    gate: complex
    source: complex
    unit: str = ""

    def draw(self, pen: Pen) -> list[Pin]:
        device = PARTS[self.ref].device

        def point(to_gate: float, to_source: float) -> complex:
            return self.at + to_gate * self.gate + to_source * self.source

        if device in (catalogue.PNP, catalogue.NPN):
            names = "bec"
            pen.line(point(1.5, 0), point(0.6, 0))
            pen.line(point(0.6, -0.45), point(0.6, 0.45))
            for end in (1, -1):
                pen.line(point(0, end), point(0, 0.55 * end), point(0.6, 0.2 * end))
            inward = point(0.6, 0.2) - point(0, 0.55)
            if device is catalogue.PNP:
                pen.arrow(point(0.55, 0.23), inward / abs(inward))
            else:
                pen.arrow(point(0, 0.55), -inward / abs(inward))
        else:
            names = "gsd"
            pen.line(point(1.5, 0), point(0.75, 0))
            pen.line(point(0.75, -0.45), point(0.75, 0.45))
            for middle in (-0.4, 0, 0.4):
                pen.line(point(0.58, middle - 0.13), point(0.58, middle + 0.13))
                pen.line(point(0.58, middle), point(0, middle))
            pen.line(point(0, 1), point(0, 0))
            pen.line(point(0, -1), point(0, -0.4))
            if device in (catalogue.PMOS, catalogue.POWER_PMOS):
                pen.arrow(point(0.05, 0), -self.gate)
            else:
                pen.arrow(point(0.53, 0), self.gate)
        pen.text(_caption(self.ref, self.unit), point(-0.1, 0), -self.gate)
        ends = ((1.5, self.gate), (1, self.source), (1, -self.source))
        return [
            Pin(self.ref, name + self.unit, self.at + reach * way, way)
            for name, (reach, way) in zip(names, ends, strict=True)
        ]


def _numbered(pen: Pen, pin: Pin) -> Pin:
    """Draw an IC pin's lead, with its number."""
    pen.line(pin.at, pin.at - 0.5 * pin.outward)
    number = PARTS[pin.ref].device.pins[pin.name][0]
    pen.text(str(number), pin.at - 0.27 * pin.outward - 0.08j, UP, "gray", 8)
    return pin


@dataclass
class Amplifier:
    """`at` is its + input. The − input is 1 lower, and the output 2.5 to the right of both."""

    ref: str
    at: complex
    unit: str

    def draw(self, pen: Pen) -> list[Pin]:
        at = self.at
        pen.line(at + 0.5 + 0.45j, at + 2 - 0.5j, at + 0.5 - 1.45j, at + 0.5 + 0.45j)
        pen.text("+", at + 0.75 - 0.1j, 0)
        pen.text("−", at + 0.75 - 0.9j, 0)
        pen.text(_caption(self.ref, self.unit), at + 1.6 + 0.1j, UP)
        ends = (("pos", at, LEFT), ("neg", at - 1j, LEFT), ("out", at + 2.5 - 0.5j, RIGHT))
        return [_numbered(pen, Pin(self.ref, name + self.unit, *end)) for name, *end in ends]


@dataclass
class Box:
    """An IC or a header. `at` is its first pin on the left, and the rows are 1 apart.

    An empty name leaves a row free.
    """

    ref: str
    at: complex
    left: Sequence[str]
    right: Sequence[str] = ()
    width: float = 4

    def draw(self, pen: Pen) -> list[Pin]:
        top_left, across = self.at + 0.5 + 0.5j, self.width - 1
        down = -1j * max(len(self.left), len(self.right))
        pen.line(top_left, top_left + across, top_left + across + down, top_left + down, top_left)
        pen.text(_caption(self.ref).replace("\n", " "), top_left + across / 2, UP)
        pins = []
        for names, first, way in ((self.left, 0, LEFT), (self.right, self.width, RIGHT)):
            for row, name in enumerate(names):
                if not name:
                    continue
                at = self.at + first - 1j * row
                pen.text(_PIN_NAMES.get(name, name.upper()), at - 0.5 * way, -way, size=9)
                pins.append(_numbered(pen, Pin(self.ref, name, at, way)))
        return pins


@dataclass
class Terminal:
    ref: str
    name: str
    at: complex
    caption: str
    side: complex

    def draw(self, pen: Pen) -> list[Pin]:
        pen.dot(self.at, 0.14, "white")
        pen.text(f"{self.ref}\n{self.caption}", self.at + 0.15 * self.side, self.side)
        return [Pin(self.ref, self.name, self.at, self.side)]
