"""The zip that a fab gets, and what gerbv, which shares no code with KiCad, sees in it."""

import hashlib
import io
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, sparse

from dw01_host.errors import Dw01Error
from hardware.pcb.board import Footprint, Pad

LARGEST_MM = (80, 55)
PIXEL_MM = 0.05
_MARGIN_MM = 1
_MM_PER_INCH = 25.4
_ENDINGS = {
    "top": ".gtl", "bottom": ".gbl", "top_mask": ".gts", "bottom_mask": ".gbs",
    "top_silk": ".gto", "bottom_silk": ".gbo", "paste": ".gtp", "outline": ".gm1",
    "plated": "-PTH.drl", "unplated": "-NPTH.drl",
}  # fmt: skip


def fingerprint(board_file: Path) -> bytes:
    """The zip's comment. It shows a stale zip to someone who has no KiCad."""
    digest = hashlib.sha256(board_file.read_text("utf-8-sig").encode()).hexdigest()
    return f"{board_file.name} sha256 {digest}".encode()


def pack(files: dict[str, str], board_file: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = fingerprint(board_file)
        for name, text in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unpack(packed: bytes) -> tuple[dict[str, str], bytes]:
    """The files, and the fingerprint of the board that they were plotted from."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}, archive.comment


def pixel(x_mm: float, y_mm: float) -> tuple[int, int]:
    return int((y_mm + _MARGIN_MM) / PIXEL_MM), int((x_mm + _MARGIN_MM) / PIXEL_MM)


@dataclass(frozen=True)
class Layers:
    """Each file as an array of booleans, indexed by `pixel`. A mask is true where it is open."""

    top: np.ndarray
    bottom: np.ndarray
    top_mask: np.ndarray
    bottom_mask: np.ndarray
    top_silk: np.ndarray
    bottom_silk: np.ndarray
    paste: np.ndarray
    outline: np.ndarray
    plated: np.ndarray
    unplated: np.ndarray

    @cached_property
    def board(self) -> np.ndarray:
        return ndimage.binary_fill_holes(self.outline)

    @cached_property
    def conductors(self) -> np.ndarray:
        """Top and bottom, with one number for all the copper that is joined. Zero is bare."""
        top, top_count = ndimage.label(self.top)
        bottom, bottom_count = ndimage.label(self.bottom)
        bottom[self.bottom] += top_count
        barrels = self.plated & self.top & self.bottom
        count = top_count + bottom_count + 1
        links = sparse.coo_array(
            (np.ones(barrels.sum()), (top[barrels], bottom[barrels])), shape=(count, count)
        )
        _, joined = sparse.csgraph.connected_components(links, directed=False)
        return joined[np.stack([top, bottom])]

    def conductor_at(self, pad: Pad) -> int:
        return int(self.conductors[0][pixel(pad.x_mm, pad.y_mm)])


def _draw(file: Path) -> np.ndarray:
    width, height = ((side + 2 * _MARGIN_MM) / _MM_PER_INCH for side in LARGEST_MM)
    corner = -_MARGIN_MM / _MM_PER_INCH
    picture = file.with_suffix(".png")
    command = [
        "gerbv", "--export=png", f"--output={picture}", f"--dpi={_MM_PER_INCH / PIXEL_MM:.0f}",
        "--border=0", f"--origin={corner:f}x{corner:f}", f"--window_inch={width:f}x{height:f}",
        "--background=#000000", "--foreground=#FFFFFFFF", "--antialias", str(file),
    ]  # fmt: skip
    try:
        done = subprocess.run(command, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise Dw01Error("gerbv is not installed, and it reads the Gerbers back") from error
    if done.returncode or not picture.exists():
        raise Dw01Error(f"gerbv cannot read {file.name}: {' '.join(done.stderr.split())}")
    with Image.open(picture) as image:
        return np.asarray(image.convert("L"))[::-1] > 127


def read_back(packed: bytes) -> Layers:
    drawn = {}
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)
        for layer, ending in _ENDINGS.items():
            if not (file := next(Path(folder).glob("*" + ending), None)):
                raise Dw01Error(f"the zip has no {ending} file")
            drawn[layer] = _draw(file)
    return Layers(**drawn)


def _pad_faults(layers: Layers, footprint: Footprint) -> Iterator[str]:
    for pad in footprint.pads:
        at = pixel(pad.x_mm, pad.y_mm)
        needs = {"opening in the mask": layers.top_mask[at]}
        if pad.drilled:
            needs["hole"] = layers.plated[at] if pad.number else layers.unplated[at]
        if pad.number:
            needs["copper"] = layers.top[at]
        if footprint.machine_placed:
            half = np.array([pad.width_mm, pad.height_mm]) / 2
            centre = np.array([pad.x_mm, pad.y_mm])
            area = map(slice, pixel(*centre - half), pixel(*centre + half))
            needs["solder paste"] = layers.paste[tuple(area)].any()
        yield from (f"{pad} has no {what}" for what, present in needs.items() if not present)


def _net_faults(layers: Layers, pads: list[Pad]) -> Iterator[str]:
    first_on_conductor: dict[int, Pad] = {}
    first_on_net: dict[str, Pad] = {}
    for pad in pads:
        conductor = layers.conductor_at(pad)
        other = first_on_conductor.setdefault(conductor, pad)
        if conductor and other is not pad and (other.net != pad.net or not pad.net):
            yield f"{pad} is shorted to {other}"
        if (
            pad.net
            and layers.conductor_at(first := first_on_net.setdefault(pad.net, pad)) != conductor
        ):
            yield f"{pad} is not joined to {first}, on {pad.net}"


def faults(layers: Layers, footprints: list[Footprint]) -> Iterator[str]:
    """What a bare-board test of these files would find."""
    if ((layers.top | layers.bottom) & ~layers.board).any() or not layers.board.any():
        yield "the outline does not close round the copper within {} × {} mm".format(*LARGEST_MM)
        return
    for footprint in footprints:
        yield from _pad_faults(layers, footprint)
    yield from _net_faults(layers, [pad for each in footprints for pad in each.pads if pad.number])
