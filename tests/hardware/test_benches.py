"""The benches can fail. `make circuit` runs them all on the real circuit."""

import json
from dataclasses import replace

import pytest
from click.testing import CliRunner
from hardware import ngspice
from hardware.__main__ import main
from hardware.benches import BENCHES, accuracy
from hardware.catalogue import resistor
from hardware.circuit import PARTS
from hardware.figure import Figure, at_corners
from hardware.rig import Rig

from dw01_host.errors import Dw01Error

needs_ngspice = pytest.mark.skipif(
    not ngspice.library_path(), reason="ngspice's shared library (libngspice0) is not installed"
)


@pytest.mark.parametrize(
    ("value", "passed"), [(1, True), (2, True), (0.9, False), (2.1, False), (float("nan"), False)]
)
def test_a_figure_passes_only_inside_its_limits(value, passed):
    assert Figure("x", value, "V", 1, 2).passed == passed


def test_a_miss_is_shown_and_exits_1(monkeypatch):
    monkeypatch.setitem(BENCHES, "usb", lambda: [Figure("never", float("inf"), "ms", high=1)])
    text, as_json = (CliRunner().invoke(main, ["usb", *flag]) for flag in ([], ["--json"]))
    assert (text.exit_code, as_json.exit_code) == (1, 1)
    assert "MISS" in text.output
    assert json.loads(as_json.output)["figures"][0]["passed"] is False


def test_without_ngspice_one_line_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(ngspice, "library_path", lambda: None)
    with pytest.raises(Dw01Error, match="apt install libngspice0"):
        ngspice.simulator.__wrapped__()


@needs_ngspice
def test_a_deck_that_ngspice_rejects_is_an_error_and_the_next_one_runs():
    with pytest.raises(Dw01Error, match="ngspice failed"):
        Rig(extra="Xnothing CELL 0 NO_SUCH_MODEL").run()
    assert Rig().run().volts("VREF")[-1] == pytest.approx(3, abs=1e-3)


@needs_ngspice
def test_the_monte_carlo_is_seeded():
    assert list(accuracy.monte_carlo(20)) == list(accuracy.monte_carlo(20))


@needs_ngspice
@pytest.mark.parametrize(
    ("bench", "ref", "value", "miss"),
    [
        ("leakage", "R21", "10M", "through an open CO"),
        ("usb", "R29", "10M", "into the cell"),
        ("loop-overcharge", "R13", "1M3", "4.3 V passed to current gone"),
    ],
)
def test_a_wrong_resistor_is_caught(monkeypatch, bench, ref, value, miss):
    monkeypatch.setitem(PARTS, ref, replace(PARTS[ref], device=resistor(value)))
    assert miss in next(figure for figure in BENCHES[bench]() if not figure.passed).name


@needs_ngspice
def test_a_speed_up_capacitor_on_vm_trips_ace_dw01_on_a_12_v_charger(monkeypatch):
    monkeypatch.setitem(PARTS["C6"].nets, "a", "VM_SENSE")
    assert "trip short_circuit" in list(BENCHES["loop-charger"]())[-1].name


def test_the_worst_corner_is_kept_beside_the_typical_figure():
    def bench(corner):
        yield Figure("heat", corner.celsius, "°C", high=40)
        yield Figure("cold", corner.celsius, "°C", low=-30)

    found = [(f.value, f.corner, f.typical, f.passed) for f in at_corners(bench)()]
    assert found == [(50, "hot", 25, False), (-20, "cold", 25, True)]
