"""The assembler's parts and placement files, in JLCPCB's columns with notes after them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hardware.circuit import Part
from hardware.pcb.board import Footprint

STOCK_FILE = Path(__file__).parent / "stock.csv"

# KiCad draws a package with pin 1 at the upper left, and the assembler as it lies in its tape.
# These are the degrees between the two that its users report. None was checked against a reel.
_TURNS = {
    "SOT-23": 180, "SOT-23-5": 270, "SOT-363": 180, "SOIC": 270, "Vishay_PowerPAK": 270,
    "R_Array": 90,
}  # fmt: skip
# An upload form may guess the encoding wrongly.
_IN_ASCII = str.maketrans("µΩ×", "uRx")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _machine_placed(footprints: list[Footprint]) -> list[Footprint]:
    def by_ref(footprint: Footprint) -> list[str]:
        return [piece.zfill(3) for piece in re.split(r"(\d+)", footprint.ref)]

    return sorted((each for each in footprints if each.machine_placed), key=by_ref)


def _package(footprint: Footprint) -> str:
    return footprint.name.partition(":")[2]


def stock() -> dict[str, dict[str, str]]:
    """By manufacturer's part number: the stock number, and the list that it was seen in."""
    with STOCK_FILE.open(encoding="utf-8-sig", newline="") as file:
        return {row["mpn"]: row for row in csv.DictReader(file)}


def parts_file(footprints: list[Footprint], parts: Mapping[str, Part]) -> str:
    alike: dict[str, list[Footprint]] = {}
    for footprint in _machine_placed(footprints):
        alike.setdefault(parts[footprint.ref].device.mpn, []).append(footprint)
    seen = stock()
    rows = []
    for mpn, group in alike.items():
        device = parts[group[0].ref].device
        number, note = "", "NO NUMBER SEEN: search for the part"
        if row := seen.get(mpn):
            number, note = row["lcsc"], f"{row['list']}, {row['date']}"
        refs = ",".join(footprint.ref for footprint in group)
        value = device.value.translate(_IN_ASCII)
        rows.append([mpn, refs, _package(group[0]), number, value, device.manufacturer, note])
    header = ["Comment", "Designator", "Footprint", "LCSC Part #", "Value", "Maker", "Seen in"]
    return _table(header, rows)


def _turn(footprint: Footprint) -> int:
    families = [family for family in _TURNS if _package(footprint).startswith(family)]
    return _TURNS[max(families, key=len)] if families else 0


def placement_file(footprints: list[Footprint], parts: Mapping[str, Part]) -> str:
    rows = []
    for footprint in _machine_placed(footprints):
        either_way = parts[footprint.ref].device.pins.keys() == {"a", "b"}
        rows.append([
            footprint.ref, f"{footprint.x_mm:.3f}mm", f"{footprint.y_mm:.3f}mm", "Top",
            f"{(footprint.degrees + _turn(footprint)) % 360:g}",
            "either way round" if either_way else "UNCHECKED: compare pin 1 in the preview",
        ])  # fmt: skip
    return _table(["Designator", "Mid X", "Mid Y", "Layer", "Rotation", "Note"], rows)
