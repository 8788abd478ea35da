"""New firmware over the first release's, by `dw01 flash` and by mip; and a wrong compiler."""

import subprocess
import zlib

import mpy_cross
import pytest
from device.boards import firmware

from dw01.storage import store
from dw01_host.errors import Dw01Error
from dw01_host.image import build, mip, mpy

# That release's modules lay flat in one folder.
FLAT_MODULES = """board calibration checks chip console control explain fenced_machine files guard
guard_program hosted housekeeping journal limits loader log parts presets remote ring rules sampler
scale schema store supply tenancy tick tuning version wear"""
STAND_INS = dict.fromkeys(FLAT_MODULES.split(), "raise SystemError('stale')") | {
    "__init__": """def reply(_): print('{"protocol": 1, "version": "0.1.0", "result": null}')""",
    "runtime": "def boot(): pass",
}
OLD_BOOT = b"""from dw01 import runtime
runtime.boot()
# `dw01 flash` replaces everything above this line, and keeps what is below.
"""
SETTINGS = b'{"settings": {"part": "ace-dw01"}, "calibration": {"cell": [95, 760]}}\n'
KEPT = {
    "dw01.settings": b"dw01-settings 1 %08x\n" % zlib.crc32(SETTINGS) + SETTINGS,
    "dw01/wiring.txt": b"red to +",
    "dw01/notes/cell.txt": b"18650",
    "main.py": b"pass\n",
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    source = tmp_path_factory.mktemp("released") / "module.py"
    compiled = {}
    for text in set(STAND_INS.values()):
        source.write_text(text)
        compiled[text] = build.compile_module(source, False)
    modules = {f"dw01/{name}.mpy": compiled[text] for name, text in STAND_INS.items()}
    return modules | KEPT | {"boot.py": OLD_BOOT + b"MINE = 1\n"}


def without_log(files):
    return {path: data for path, data in files.items() if path != store.LOG_FILE}


def files_under(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_flash_leaves_nothing_of_the_flat_release(start_board, dw01, released):
    board = start_board(files=released)
    status = dw01.json("flash")
    assert (status["part"], status["discharge_on"]) == ("ace-dw01", True)
    new = firmware()
    assert without_log(board.files()) == new | KEPT | {"boot.py": new["boot.py"] + b"MINE = 1\n"}


def test_a_mip_package_gives_a_blank_board_its_settings(start_board, tmp_path):
    files = firmware({"part": "dpdw03"})
    mip.write_package(tmp_path / "mip", files)
    board = start_board(files=files_under(tmp_path / "mip"))
    assert board.act("wait 1s")["discharge_on"]
    assert board.files().items() >= files.items()


def test_mip_leaves_nothing_of_the_flat_release_and_keeps_the_settings(
    start_board, released, tmp_path
):
    mip.write_package(tmp_path / "mip", firmware())
    board = start_board(files=released)
    board.mpremote("mip", "install", tmp_path / "mip/package.json")
    assert board.act("power-cycle", "wait 1s")["discharge_on"]
    assert without_log(board.files()) == firmware() | KEPT


@pytest.mark.pico
def test_the_mip_package_of_the_real_build_boots_on_a_pico(dw01, tmp_path):
    from dw01_host.engines.pico.emulator import Emulator

    dw01("build", "--mip", tmp_path)
    pico = Emulator(files_under(tmp_path))
    assert pico.run_for(3e6, lambda: pico.gates == (True, True))


def test_a_package_never_replaces_someones_own(dw01, tmp_path):
    (tmp_path / "package.json").write_text("mine")
    assert "name another folder" in dw01.error("build", "--mip", tmp_path)
    assert (tmp_path / "package.json").read_text() == "mine"


def test_a_compiler_of_another_format_changes_nothing_on_the_board(board, dw01, monkeypatch):
    run = mpy_cross.run

    def write_version_5(*arguments, **options):
        run(*arguments, **options).communicate()
        with open(arguments[arguments.index("-o") + 1], "r+b") as output:
            output.write(b"M\x05")
        return subprocess.Popen(["true"], **options)

    before = without_log(board.files())
    monkeypatch.setattr(mpy_cross, "run", write_version_5)
    monkeypatch.setattr(build, "_compiled", build._compiled.__wrapped__)
    assert "the installed mpy-cross writes .mpy 5." in dw01.error("flash")
    assert without_log(board.files()) == before


def test_machine_code_of_mpy_cross_1_22_is_refused():
    mpy.check_header(b"M\x06\x00\x1f", 6, 3, 4)
    mpy.check_header(b"M\x06\x13\x1f", 6, 3, 4)
    with pytest.raises(Dw01Error, match=r"writes \.mpy 6\.2 .* needs 6\.3"):
        mpy.check_header(b"M\x06\x12\x1f", 6, 3, 4)
