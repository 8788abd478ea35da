"""The footprints and pads of the KiCad board, read without KiCad, and set against the circuit.

Positions are those of the Gerbers: millimetres from the board's lower left corner, with y up.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sexpdata

from dw01_host.errors import Dw01Error
from hardware.circuit import Part

BOARD_FILE = Path(__file__).parent / "pico-dw01.kicad_pcb"


@dataclass(frozen=True)
class Pad:
    ref: str
    number: str
    net: str | None
    x_mm: float
    y_mm: float
    width_mm: float
    height_mm: float
    drilled: bool

    def __str__(self) -> str:
        return f"{self.ref} pad {self.number}"


@dataclass(frozen=True)
class Footprint:
    ref: str
    name: str
    value: str
    x_mm: float
    y_mm: float
    degrees: float  # anticlockwise
    on_top: bool
    board_only: bool  # a test point, a hole or a fiducial: nothing is fitted
    pads: tuple[Pad, ...]

    @property
    def machine_placed(self) -> bool:
        return not self.board_only and not any(pad.drilled for pad in self.pads)


def _children(node: list[Any], *tags: str) -> list[list[Any]]:
    return [child[1:] for child in node if isinstance(child, list) and str(child[0]) in tags]


def _place(node: list[Any]) -> tuple[complex, float]:
    x, y, *degrees = _children(node, "at")[0]
    return complex(x, -y), degrees[0] if degrees else 0


def _footprint(node: list[Any], origin: complex) -> Footprint:
    texts = {str(kind).lower(): text for kind, text, *_ in _children(node, "fp_text", "property")}
    centre, degrees = _place(node)
    centre -= origin
    pads = []
    for pad in _children(node, "pad"):
        if not any(str(layer).endswith(".Cu") for layer in _children(pad, "layers")[0]):
            continue  # a window in the stencil
        offset, pad_degrees = _place(pad)
        at = centre + offset * cmath.rect(1, math.radians(degrees))
        width, height = _children(pad, "size")[0][:: -1 if pad_degrees % 180 == 90 else 1]
        net = next((entry[-1] for entry in _children(pad, "net")), None)
        drilled = bool(_children(pad, "drill"))
        pads.append(
            Pad(texts["reference"], str(pad[0]), net, at.real, at.imag, width, height, drilled)
        )
    return Footprint(
        texts["reference"], node[0], texts["value"], centre.real, centre.imag, degrees % 360,
        on_top=_children(node, "layer")[0] == ["F.Cu"],
        board_only=any("board_only" in map(str, flags) for flags in _children(node, "attr")),
        pads=tuple(pads),
    )  # fmt: skip


def read_footprints(path: Path = BOARD_FILE) -> list[Footprint]:
    try:
        board = sexpdata.loads(path.read_text(encoding="utf-8-sig"), nil=None, true=None)
        x, y = _children(_children(board, "setup")[0], "aux_axis_origin")[0]
        return [_footprint(node, complex(x, -y)) for node in _children(board, "footprint")]
    except Exception as error:  # sexpdata's errors share no narrower class
        raise Dw01Error(
            f"{path} is not a whole KiCad board with its drill origin set ({type(error).__name__})"
        ) from error


def _part_differences(footprint: Footprint, part: Part) -> Iterator[str]:
    device = part.device
    for what, found, wanted in (
        ("footprint", footprint.name, device.footprint),
        ("value", footprint.value, device.value),
    ):
        if found != wanted:
            yield f"{part.ref}'s {what} is {found} on the board, and {wanted} in the circuit"
    if footprint.board_only or not footprint.on_top:
        yield f"{part.ref} is not fitted on the top side"
    nets = {str(n): part.nets.get(pin) for pin, numbers in device.pins.items() for n in numbers}
    for number in sorted(nets.keys() - {pad.number for pad in footprint.pads}):
        yield f"{part.ref} has no pad {number}"
    for pad in footprint.pads:
        if pad.net != (net := nets.get(pad.number)):
            yield f"{pad} is on {pad.net or 'no net'}, and the circuit has it on {net or 'no net'}"


def differences(footprints: list[Footprint], parts: Mapping[str, Part]) -> Iterator[str]:
    """Every way in which the board is not the circuit."""
    missing = {ref: part for ref, part in parts.items() if part.device.footprint}
    nets = {net for part in parts.values() for net in part.nets.values()}
    for footprint in footprints:
        if footprint.ref in missing:
            yield from _part_differences(footprint, missing.pop(footprint.ref))
        elif not footprint.board_only:
            yield f"{footprint.ref} is on the board once more than in the circuit"
        elif strange := {pad.net for pad in footprint.pads if pad.net} - nets:
            yield f"{footprint.ref} is on {min(strange)}, which the circuit does not have"
    for ref in missing:
        yield f"{ref} is not on the board"
