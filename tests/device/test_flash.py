"""`dw01 flash` on the virtual board, with a cut at every step."""

import struct

import pytest
from device.boards import files_in, firmware

from dw01.storage import store
from dw01.version import VERSION
from dw01_host.device.files import BoardFiles
from dw01_host.image import build

CHOICES, CALIBRATION = {"part": "ace-dw01", "fet_mohm": 30}, {"cell": [95, 760]}
USERS_FILES = {"notes.txt": b"mine", "lib/tool.py": b"x = 1\n", "dw01/wiring.txt": b"red to +"}

# Run on the virtual board: from now on, copy every write to the flash into a journal.
KEEP_JOURNAL = """
import struct, sys, vfs
class Journalled:
    def __init__(self, file, path):
        self.file, self.readinto = file, file.readinto
        self.journal = vfs.VfsPosix().open(path, 'wb')
    def seek(self, at):
        self.at = self.file.seek(at)
    def write(self, data):
        self.journal.write((struct.pack('<II', self.at, len(data)) + data) * bool(data))
        self.file.write(data)
flash = sys.modules['virtual_board'].flash
flash.file = Journalled(flash.file, {path!r})
"""


@pytest.fixture(scope="module")
def old_files(tmp_path_factory):
    files = firmware(CHOICES, CALIBRATION, "0.0.1", tmp_path_factory.mktemp("old"))
    return files | USERS_FILES | {"dw01/retired.mpy": files["dw01/version.mpy"]}


def package(files):
    return {
        path: data for path, data in files.items() if path.startswith("dw01/") and ".mpy" in path
    }


def assert_updated(files, choices):
    assert package(files) == package(build.firmware_files(native=False))
    assert store.decode(files["dw01.settings"]) == (choices, CALIBRATION)
    assert files.items() >= USERS_FILES.items()
    assert not [path for path in files if path.startswith(("dw01.update", "dw01.old"))]


def test_from_blank_to_guarded(start_board, dw01):
    board = start_board("--blank")
    assert not board.act("load 1A")["discharge_on"]
    for command in ("status", "events", "config", "calibrate", "selftest", "watch"):
        assert dw01.error(command).endswith("has no firmware: run `dw01 flash`")
    assert "must be under" in dw01.error("flash", "--set", "overcharge_mv=3000")
    assert board.files() == {}

    result = dw01("flash", "--part", "hxy-dw01", "--set", "fet_mohm=40", "--port", board.port)
    assert result.out.startswith(f"hxy-dw01, firmware {VERSION}")
    assert board.act("clear", "load 1A")["current_a"] == -1
    assert not board.act("clear", "cell 4.29")["charge_on"]  # this part's level is 4.28 V


def test_an_update_keeps_settings_calibration_log_and_the_users_files(start_board, dw01, old_files):
    board = start_board(files=old_files)
    assert f"firmware 0.0.1 and this is dw01 {VERSION}" in dw01("status").err
    board.act("short", "clear", "short", "clear")
    log = dw01.json("events")["events"]
    assert dw01.json("flash")["version"] == VERSION
    assert_updated(board.files(), CHOICES)
    assert dw01.json("events")["events"][:-1] == log
    assert "0 files copied" in dw01("flash").err


def test_a_power_cut_at_any_write_leaves_one_version_or_open_gates(
    start_board, dw01, old_files, tmp_path
):
    board = start_board(files=old_files)
    board.run(KEEP_JOURNAL.format(path=str(tmp_path / "journal")))
    flash = bytearray(board.flash.read_bytes())
    dw01("flash", "--set", "fet_mohm=20")
    board.stop()
    new_choices = CHOICES | {"fet_mohm": 20}
    allowed = [
        (package(old_files), CHOICES),
        ({}, CHOICES),
        ({}, new_choices),
        (package(build.firmware_files(native=False)), new_choices),
    ]

    journal, at, writes = (tmp_path / "journal").read_bytes(), 0, 0
    last_of_each = {}
    while at < len(journal):
        offset, size = struct.unpack_from("<II", journal, at)
        data, at, writes = journal[at + 8 : at + 8 + size], at + 8 + size, writes + 1
        for part in (data[: size // 2], data):  # torn, and whole
            flash[offset : offset + len(part)] = part
            files = files_in(bytes(flash))
            choices, calibration = store.decode(files["dw01.settings"])
            assert (calibration, files["notes.txt"]) == (CALIBRATION, b"mine")
            last_of_each[allowed.index((package(files), choices))] = bytes(flash)
    assert writes > 100
    assert list(last_of_each) == [0, 1, 2, 3]

    for stage, version in enumerate(["0.0.1", None, None, VERSION]):
        board = start_board(littlefs=last_of_each[stage])
        meter = board.act("show")
        assert meter["discharge_on"] == meter["charge_on"] == bool(version)
        if version:
            assert dw01.json("status")["version"] == version
        else:
            assert "no firmware" in dw01.error("status")
        assert dw01.json("flash", "--set", "fet_mohm=20")["discharge_on"]
        assert_updated(board.files(), new_choices)
        board.stop()


def test_a_pulled_cable_leaves_the_old_firmware_protecting(start_board, dw01, old_files):
    board = start_board(files=old_files)
    board.act("load 1A")
    write, written = BoardFiles.write, []

    def write_until_pulled(self, path, data, on_bytes):
        written.append(path)
        write(self, path, data, lambda _: len(written) == 12 and board.act("unplug"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BoardFiles, "write", write_until_pulled)
        assert "is gone: check its cable" in dw01.error("flash")
        assert board.act("plug")["discharge_cuts"] == 0
        assert dw01.json("status")["version"] == "0.0.1"
        dw01("flash")
    assert written.count(written[0]) == 1  # it carried on, and did not begin again
    assert_updated(board.files(), CHOICES)


def test_a_copy_that_does_not_verify_is_never_run(start_board, dw01, old_files, monkeypatch):
    board = start_board(files=old_files)
    write = BoardFiles.write
    monkeypatch.setattr(
        BoardFiles,
        "write",
        lambda self, path, data, tell: write(
            self, path, data[: -1 if "rules" in path else None], tell
        ),
    )
    assert "differs from the build" in dw01.error("flash")
    assert package(board.files()) == package(old_files)
    monkeypatch.setattr(BoardFiles, "write", write)
    dw01("flash")
    assert_updated(board.files(), CHOICES)


def test_a_full_file_system_says_how_much_to_free(start_board, dw01, old_files):
    board = start_board(files=old_files | {"data.bin": bytes(1160 * 1024)})
    assert "file system is full: free " in dw01.error("flash")
    assert package(board.files()) == package(old_files)
    assert dw01.json("selftest")["passed"]


def test_a_users_own_boot_py_is_kept_and_runs_after_the_protector(start_board, dw01):
    boot = b"import sys\nGUARDED = sys.modules['dw01.runtime'].protector is not None\n"
    board = start_board(files={"boot.py": boot})
    assert "Your boot.py is kept" in dw01("flash").err
    assert board.run("print(GUARDED)") == "True"
    once = board.files()["boot.py"]
    dw01("flash")
    assert once.endswith(boot)
    assert board.files()["boot.py"] == once


def test_the_stock_part_of_boot_py_is_updated_and_lines_below_it_are_kept(start_board, dw01):
    stock = firmware()["boot.py"]
    outdated = stock.replace(b"import sys", b"import no_such_module")
    board = start_board(files=firmware() | {"boot.py": outdated + b"MINE = 1\n"})
    dw01("flash")
    assert board.files()["boot.py"] == stock + b"MINE = 1\n"


def test_unreadable_settings_are_replaced_only_by_a_named_part(start_board, dw01):
    board = start_board(files=firmware() | {"dw01.settings": b"dw01-settings 9 0\n{}"})
    assert "newer firmware" in dw01.error("flash")
    assert not board.act("show")["discharge_on"]
    assert dw01.json("flash", "--part", "dpdw03")["part"] == "dpdw03"
    assert board.files()["dw01.settings.unreadable"] == b"dw01-settings 9 0\n{}"


def test_a_damaged_module_is_named_and_flash_mends_it(start_board, dw01):
    files = firmware()
    start_board(files=files | {"dw01/interrupt/tick.mpy": files["dw01/interrupt/tick.mpy"][:500]})
    error = dw01.error("status")
    assert "tick.mpy is damaged" in error
    assert "run `dw01 flash`" in error
    assert dw01.json("flash")["discharge_on"]


def test_a_boot_py_that_keeps_the_protector_from_starting_is_named(start_board, dw01):
    board = start_board(files={"boot.py": b"this is not Python\\\n)"})
    assert dw01.error("flash").endswith("check the board's boot.py")
    assert not board.act("show")["discharge_on"]
