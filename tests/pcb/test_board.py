"""The committed board and its order files, and that each check of them can fail."""

import csv
import functools
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hardware.circuit import PARTS
from hardware.pcb import assembly, board, gerbers, kicad, power_path
from hardware.pcb.__main__ import GERBERS, PARTS_FILE, PLACEMENT_FILE

from dw01_host.errors import Dw01Error

footprints = functools.cache(board.read_footprints)


def footprint(ref):
    return next(each for each in footprints() if each.ref == ref)


def pad(ref, number):
    return next(each for each in footprint(ref).pads if each.number == str(number))


def at(ref, number):
    return gerbers.pixel(pad(ref, number).x_mm, pad(ref, number).y_mm)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def layers():
    if not shutil.which("gerbv"):
        pytest.skip("gerbv is not installed")
    return gerbers.read_back(GERBERS.read_bytes())


def painted(layers, layer, a, b, value, margin=0):
    """With the box between two pixels filled in, or cleared."""
    changed = getattr(layers, layer).copy()
    low, high = np.minimum(a, b) - margin, np.maximum(a, b) + margin + 1
    changed[low[0] : high[0], low[1] : high[1]] = value
    return replace(layers, **{layer: changed})


def test_the_board_is_the_circuit():
    assert list(board.differences(footprints(), PARTS)) == []


def test_the_order_files_were_made_from_this_board():
    assert gerbers.unpack(GERBERS.read_bytes())[1] == gerbers.fingerprint(board.BOARD_FILE)
    assert PARTS_FILE.read_text() == assembly.parts_file(footprints(), PARTS)
    assert PLACEMENT_FILE.read_text() == assembly.placement_file(footprints(), PARTS)


def test_the_assembler_leaves_only_the_through_hole_parts():
    listed = [ref for row in rows(PARTS_FILE) for ref in row["Designator"].split(",")]
    assert sorted(listed) == sorted(row["Designator"] for row in rows(PLACEMENT_FILE))
    assert PARTS.keys() - listed == {"C8", "J1", "J2", "J3", "JP1", "JP2", "R11", "RT1", "U1"}
    assert PARTS_FILE.read_bytes().isascii()


def test_what_was_not_checked_is_marked():
    for row in rows(PARTS_FILE):
        assert bool(row["LCSC Part #"]) != row["Seen in"].startswith("NO NUMBER")
    notes = {row["Designator"]: row["Note"] for row in rows(PLACEMENT_FILE)}
    assert all(notes[ref].startswith("UNCHECKED") for ref in ("Q1", "U3", "D4", "D7", "RN1"))
    assert notes["R1"] == "either way round"
    assert assembly.stock().keys() <= {part.device.mpn for part in PARTS.values()}


def test_the_picos_pins_lie_as_its_datasheet_draws_them():
    first, last_on_left, last = (pad("U1", number) for number in (1, 20, 40))
    assert (last.x_mm - first.x_mm, last.y_mm - first.y_mm) == pytest.approx((17.78, 0))
    assert first.y_mm - last_on_left.y_mm == pytest.approx(48.26)


@pytest.mark.parametrize(
    ("ref", "change", "complaint"),
    [
        ("R1", {"nets": {"a": "CO_DRAIN", "b": "DO_DRAIN"}}, "R1 pad 1 is on DO_DRAIN"),
        ("R1", {"nets": {"a": "DO_DRAIN"}}, "the circuit has it on no net"),
        ("R2", {"device": PARTS["R3"].device}, "R2's value is"),
        ("R2", {"device": PARTS["R1"].device}, "R2's footprint is"),
        ("R2", {"device": PARTS["U2"].device}, "R2 has no pad 3"),
        ("R2", {"device": PARTS["R11"].device}, "R2 is on the board once more"),
        ("R11", {"device": PARTS["R2"].device}, "R11 is not on the board"),
    ],
)
def test_a_change_to_the_circuit_alone_is_found(ref, change, complaint):
    parts = PARTS | {ref: replace(PARTS[ref], **change)}
    assert complaint in "\n".join(board.differences(footprints(), parts))


@pytest.mark.parametrize("text", ["", "(kicad_pcb (setup", "(kicad_pcb (setup))", "\xff"])
def test_a_damaged_board_file_is_named(tmp_path, text):
    (path := tmp_path / "cut.kicad_pcb").write_bytes(text.encode("latin-1"))
    with pytest.raises(Dw01Error, match=r"cut\.kicad_pcb is not a whole KiCad board"):
        board.read_footprints(path)


def test_the_zip_passes_a_bare_board_test(layers):
    assert list(gerbers.faults(layers, footprints())) == []


@pytest.mark.parametrize(
    ("layer", "a", "b", "value", "complaint"),
    [
        ("top", ("R2", 1), ("R2", 2), True, "is shorted to"),
        ("plated", ("F1", 2), ("J2", 1), False, "is not joined to"),
        ("plated", ("J1", 1), ("J1", 1), False, "J1 pad 1 has no hole"),
        ("top_mask", ("R2", 1), ("R2", 1), False, "R2 pad 1 has no opening in the mask"),
        ("paste", ("R2", 1), ("R2", 1), False, "R2 pad 1 has no solder paste"),
        ("outline", ("J1", 1), ("J1", 1), False, "the outline does not close"),
    ],
)
def test_a_fault_in_the_gerbers_is_found(layers, layer, a, b, value, complaint):
    damaged = painted(layers, layer, at(*a), at(*b), value, margin=1 if value else 110)
    assert complaint in "\n".join(gerbers.faults(damaged, footprints()))


def test_a_second_joint_between_the_grounds_misses_the_kelvin_limits(layers):
    # Along the left edge, from the cell's terminal to the signal ground above it.
    edge = [gerbers.pixel(0.3, y_mm) for y_mm in (pad("J1", 2).y_mm, 47)]
    bridged = painted(layers, "bottom", *edge, True, margin=4)
    for end, reach_mm in zip(edge, (1, 8), strict=True):
        inland = (end[0], gerbers.pixel(reach_mm, 0)[1])
        bridged = painted(bridged, "bottom", end, inland, True, margin=4)
    figures = power_path.measure(bridged, footprints(), PARTS).figures()
    assert any("Kelvin" in figure.name for figure in figures if not figure.passed)


def test_kicad_finds_a_broken_rule_and_a_missing_track(tmp_path):
    if (
        not shutil.which(kicad.PYTHON)
        or subprocess.run([kicad.PYTHON, "-c", "import pcbnew"]).returncode
    ):
        pytest.skip("KiCad is not installed")
    copy = tmp_path / board.BOARD_FILE.name
    lines = board.BOARD_FILE.read_text("utf-8").splitlines()
    neck = next(line for line in lines if "(segment" in line and "(width 0.15)" in line)
    lines.remove(neck)
    copy.write_text("\n".join(lines), "utf-8")
    with pytest.raises(Dw01Error, match="holds the design rules"):
        kicad.check_and_plot(copy)
    project = json.loads(board.BOARD_FILE.with_suffix(".kicad_pro").read_text())
    project["board"]["design_settings"]["rules"]["min_through_hole_diameter"] = 0.4
    copy.with_suffix(".kicad_pro").write_text(json.dumps(project))
    plotted = kicad.check_and_plot(copy)
    kinds = {violation.partition(":")[0] for violation in plotted.violations}
    assert {"[unconnected_items]", "[drill_out_of_range]"} <= kinds
    assert plotted.files != gerbers.unpack(GERBERS.read_bytes())[0]


def test_a_python_without_kicad_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(kicad, "PYTHON", str(tmp_path / "python"))
    with pytest.raises(Dw01Error, match="set KICAD_PYTHON"):
        kicad.check_and_plot(board.BOARD_FILE)
