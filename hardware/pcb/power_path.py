"""The resistance of the power path's copper, and how true its Kelvin joints are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hardware.circuit import GND, Part
from hardware.figure import Figure
from hardware.pcb.board import Footprint, Pad
from hardware.pcb.gerbers import Layers, pixel
from hardware.pcb.sheet import Sheet

Pin = tuple[str, str]  # a part, and its pin's name

# Each stretch of copper that a discharge crosses, from the cell's plus to its minus.
LEGS: tuple[tuple[Pin, Pin], ...] = (
    (("J1", "plus"), ("F1", "a")),
    (("F1", "b"), ("J2", "plus")),
    (("J2", "minus"), ("Q15", "s")),
    (("Q15", "d"), ("R1", "b")),
    (("R1", "a"), ("Q1", "d")),
    (("Q1", "s"), ("J1", "minus")),
)
VM_TAP = ("R17", "a")
GROUND_TAP = ("U1", "agnd")
RATED_A = 5
# Pixels to a cell's side. The narrowest track is still two cells wide.
_STEP = 2


@dataclass(frozen=True)
class Copper:
    mohm: dict[str, float]  # by net
    sensed_mohm: float  # between the two taps: what the copper adds to `fet_mohm`
    tap_mohm: float  # of that, what lies outside the FETs' source pads
    ground_spread_mohm: float  # the furthest that a small part's ground is from the ADC's

    def figures(self) -> Iterator[Figure]:
        for net, mohm in self.mohm.items():
            yield Figure(f"copper of {net}", mohm, "mΩ")
        yield Figure("copper that adds to fet_mohm", self.sensed_mohm, "mΩ")
        heat_w = sum(self.mohm.values()) / 1000 * RATED_A**2
        yield Figure(f"heat in the copper at {RATED_A} A", heat_w, "W", high=0.2)
        for name, mohm in (
            ("error of the two Kelvin taps", self.tap_mohm),
            ("drop across the signal ground", self.ground_spread_mohm),
        ):
            yield Figure(f"{name} at {RATED_A} A", mohm * RATED_A, "mV", high=0.5)


def _cell(x_mm: float, y_mm: float) -> tuple[int, int]:
    row, column = pixel(x_mm, y_mm)
    return round(row / _STEP), round(column / _STEP)


def _joint(pads: list[Pad], copper: np.ndarray) -> np.ndarray:
    """The copper under a pin's solder. A wire through the board joins both layers."""
    joint = np.zeros_like(copper)
    for pad in pads:
        reach = 0.35 if pad.drilled else 0.5  # a square inside the round pad
        x, y = reach * pad.width_mm, reach * pad.height_mm
        low, high = _cell(pad.x_mm - x, pad.y_mm - y), _cell(pad.x_mm + x, pad.y_mm + y)
        joint[: 1 + pad.drilled, low[0] : high[0], low[1] : high[1]] = True
    return joint & copper


def _millivolts(
    layers: Layers, pads: dict[Pin, list[Pad]], source: Pin, sink: Pin
) -> dict[Pin, float]:
    """At every pin of the net, with 1 A from `source` to `sink`."""
    conductor = layers.conductor_at(pads[source][0])
    copper = layers.conductors[:, ::_STEP, ::_STEP] == conductor
    pins = [pin for pin in pads if layers.conductor_at(pads[pin][0]) == conductor]
    holes, _ = ndimage.label(layers.plated[::_STEP, ::_STEP] & copper[0])
    vias = [
        ((rows.start + rows.stop) // 2, (columns.start + columns.stop) // 2)
        for rows, columns in ndimage.find_objects(holes)
    ]
    sheet = Sheet(copper, vias, [_joint(pads[pin], copper) for pin in pins])
    volts = sheet.millivolts(pins.index(source), pins.index(sink))
    return dict(zip(pins, map(float, volts), strict=True))


def measure(layers: Layers, footprints: list[Footprint], parts: Mapping[str, Part]) -> Copper:
    pads = {
        (footprint.ref, pin): [pad for pad in footprint.pads if pad.number in map(str, numbers)]
        for footprint in footprints
        if footprint.ref in parts
        for pin, numbers in parts[footprint.ref].device.pins.items()
    }
    legs = {parts[source[0]].nets[source[1]]: (source, sink) for source, sink in LEGS}
    volts = {net: _millivolts(layers, pads, *leg) for net, leg in legs.items()}
    mohm = {net: volts[net][source] for net, (source, _) in legs.items()}

    nets = list(legs)
    between_sources = sum(mohm[net] for net in nets[nets.index("VM") + 1 : nets.index(GND)])
    ground = volts[GND][GROUND_TAP]
    taps = volts["VM"][VM_TAP] + mohm[GND] - ground
    power_parts = {"D1"} | {ref for leg in LEGS for ref, _ in leg}
    small = [mv for (ref, _), mv in volts[GND].items() if ref not in power_parts]
    return Copper(mohm, between_sources + taps, taps, float(np.abs(np.array(small) - ground).max()))
