"""The very file that `dw01 image` writes, booted on the emulated Pico behind `dw01 virtual`."""

import pytest


@pytest.mark.pico
def test_the_image_boots_protects_and_answers(start_board, dw01, tmp_path, monkeypatch):
    monkeypatch.setenv("DW01_TIMEOUT", "120")
    (tmp_path / "board0").mkdir()
    dw01("image", tmp_path / "board0/flash.uf2", "--part", "ace-dw01", "--set", "fet_mohm=25")
    board = start_board("--on", "pico")
    assert board.mpremote("resume", "eval", "6 * 7").strip() == "42"  # as soon as it is announced
    meter = board.act("short")
    assert (meter["discharge_on"], meter["charge_on"], meter["discharge_cuts"]) == (False, True, 1)
    status = dw01.json("status")
    assert (status["part"], status["faults"]) == ("ace-dw01", ["short_circuit"])
    assert status["cell_mv"] == pytest.approx(3700, abs=5)
    meter = board.act("clear")
    assert (meter["discharge_on"], meter["resets"]) == (True, 0)
