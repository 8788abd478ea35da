"""Every library that pyproject.toml names, used once through a command. `make oldest` runs this."""

import io
import re
import tomllib
import urllib.request
from importlib.metadata import version
from pathlib import Path

import openpyxl
import pytest
from device.images import fake_micropython

from dw01_host.image import micropython_image, uf2

ROWS = [("time_s", "cell_v", "vm_v"), (0, 3.7, 0), (1, 4.4, 0), (2, 4.4, 0)]


def test_each_library_is_at_its_lower_bound():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    for requirement in project["project"]["dependencies"]:
        name, bound = re.match(r"(.+)>=([^,]+)", requirement).groups()
        assert version(name) == bound


def test_a_board_is_flashed_asked_and_watched(start_board, dw01, tmp_path):
    start_board("--blank")
    assert dw01.json("flash", "--set", "fet_mohm=40")["discharge_on"]
    assert "fet_mohm = 40" in dw01("config", "export").out
    assert "reset" in dw01("events").out
    dw01("watch", "--duration", 0.3, "--record", tmp_path / "cell.csv")
    assert dw01.json("replay", tmp_path / "cell.csv")["events"] == []


def test_an_image_is_made_from_a_download(dw01, tmp_path, monkeypatch):
    monkeypatch.delenv("DW01_MICROPYTHON_UF2", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(urllib.request, "urlopen", lambda *_, **__: io.BytesIO(fake_micropython()))
    dw01("image", tmp_path / "out.uf2", "--board", "pico")
    flash = uf2.to_flash(uf2.decode((tmp_path / "out.uf2").read_bytes()))
    assert micropython_image.read_file_system(flash)["dw01/rules.mpy"][:3] == b"M\x06\x13"


@pytest.mark.parametrize("name", ["log.csv", "log.xlsx"])
def test_a_log_is_replayed(dw01, tmp_path, name):
    (tmp_path / "log.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in ROWS))
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert "overcharge" in dw01("replay", tmp_path / name).out


def test_a_scenario_is_drawn(dw01, tmp_path):
    dw01("simulate", "inrush", "--plot", tmp_path / "a.png", "--vcd", tmp_path / "a.vcd")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "$enddefinitions" in (tmp_path / "a.vcd").read_text()


def test_a_mistake_is_named_and_a_key_is_completed(dw01, monkeypatch, capsys):
    assert "Did you mean status?" in dw01.error("stauts")
    monkeypatch.setenv("_DW01_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", "dw01 config set recovery = c")
    monkeypatch.setenv("COMP_CWORD", "5")
    with pytest.raises(SystemExit):
        dw01()
    assert capsys.readouterr().out == "plain,charger\n"
