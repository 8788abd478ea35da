"""`--board`: a Pico, a Pico W and a Pico 2 all show a drive, and only the user knows which."""

import io
import os
import sys
import urllib.request

import littlefs
import pytest
from device.images import fake_micropython

from dw01_host.device import bootsel, discovery
from dw01_host.errors import Dw01Error
from dw01_host.image import boards, micropython_image, uf2

PLAIN, WIRELESS = fake_micropython(), fake_micropython(board="pico_w")
DOWNLOADS = {
    "https://micropython.org/resources/firmware/RPI_PICO-20260406-v1.28.0.uf2": PLAIN,
    "https://micropython.org/resources/firmware/RPI_PICO_W-20260406-v1.28.0.uf2": WIRELESS,
}


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """The images that flash has copied to a BOOTSEL drive. It goes no further than that."""
    images = []

    def copy(_drive, image):
        images.append(image)
        raise Dw01Error("copied")

    (tmp_path / "INFO_UF2.TXT").write_bytes(b"UF2 Bootloader v3.0\r\nBoard-ID: RPI-RP2\r\n")
    monkeypatch.setattr(discovery, "_mount_points", lambda: [tmp_path])
    monkeypatch.setattr(bootsel, "install_micropython", copy)
    monkeypatch.setattr(urllib.request, "urlopen", lambda url, **_: io.BytesIO(DOWNLOADS[url]))
    monkeypatch.setattr(micropython_image.platformdirs, "user_cache_path", tmp_path.joinpath)
    monkeypatch.delenv("DW01_MICROPYTHON_UF2", raising=False)
    return images


@pytest.fixture
def type_in(monkeypatch, capsys):
    def type_in(text):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text))
        monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)

    return type_in


@pytest.mark.parametrize("name", ["pico-w", "Pico W", "pico_w", "RPI_PICO_W", "picoWH"])
def test_a_pico_w_gets_its_own_micropython(dw01, copied, name):
    assert "warning" not in dw01.attempt("flash", "--board", name).err
    assert copied == [WIRELESS]


def test_a_script_is_warned_and_gets_the_plain_pico(dw01, copied):
    assert "warning: no --board, so this is for the Pico; on a Pico W" in dw01.attempt("flash").err
    assert copied == [PLAIN]


def test_a_terminal_is_asked_until_it_names_a_board(dw01, copied, type_in):
    type_in("\nyes\npico w\n")
    assert dw01.attempt("flash").err.count("Which board is it") == 3
    type_in("pico 2\n")
    assert "not supported" in dw01.attempt("flash").err
    type_in("")
    assert dw01.attempt("flash").status == 130
    assert copied == [WIRELESS]


def test_an_image_for_the_other_board_is_never_copied(dw01, copied, tmp_path, monkeypatch, type_in):
    (tmp_path / "plain.uf2").write_bytes(PLAIN)
    monkeypatch.setenv("DW01_MICROPYTHON_UF2", str(tmp_path / "plain.uf2"))
    assert "for the Pico, not the Pico W" in dw01.error("flash", "--board", "pico-w")
    type_in("pico-w\n")
    assert "name the RPI_PICO_W build" in dw01.attempt("flash").err
    assert copied == []


def test_a_pico_2_is_refused_plainly(dw01, copied, tmp_path):
    (tmp_path / "INFO_UF2.TXT").write_text("Model: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    for arguments in (["flash"], ["flash", "--drive", tmp_path], ["status"]):
        assert "the Pico 2 (RP2350) is not supported" in dw01.error(*arguments)
    (tmp_path / "2.uf2").write_bytes(PLAIN.replace(b"\x56\xff\x8b\xe4", b"\x57\xff\x8b\xe4"))
    error = dw01.error("image", tmp_path / "out.uf2", "--micropython", tmp_path / "2.uf2")
    assert "the Pico 2 (RP2350) is not supported" in error
    assert copied == []


def test_a_running_board_is_known_by_its_own_name():
    assert boards.recognise("Raspberry Pi Pico W with RP2040") == boards.PICO_W
    assert boards.recognise("Raspberry Pi Pico with RP2040") == boards.PICO
    assert boards.recognise("Pimoroni Pico LiPo 4MB with RP2040") is None


@pytest.mark.parametrize(
    ("board", "storage_kb"), [("pico", 1408), ("pico_w", 848), ("another_maker", 1024)]
)
def test_the_files_go_where_the_image_looks_for_them(dw01, tmp_path, board, storage_kb):
    source, out = tmp_path / "in.uf2", tmp_path / "out.uf2"
    source.write_bytes(fake_micropython(board=board, storage_kb=storage_kb))
    assert dw01.json("image", out, "--micropython", source)["board"] == board.replace("_w", "-w")
    flash = uf2.to_flash(uf2.decode(out.read_bytes()))
    storage = littlefs.UserContext(buffer=flash[-1024 * storage_kb :])
    volume = littlefs.LittleFS(storage, mount=False, block_size=4096, block_count=storage_kb // 4)
    volume.mount()
    assert sorted(volume.listdir("/")) == ["boot.py", "dw01", "dw01.settings"]
    assert "dw01/rules.mpy" in micropython_image.read_file_system(flash)


def test_what_is_no_image_is_refused_without_reading_it_to_its_end(dw01, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "disk.img").open("wb") as file:
        file.truncate(1 << 36)
    (tmp_path / "big.uf2").write_bytes(fake_micropython(flash_kb=16384))
    for source, cause in [
        ("/dev/zero", "is not a file"),
        (tmp_path / "pipe", "is not a file"),
        (tmp_path / "disk.img", "is over 4 MB"),
        (tmp_path / "big.uf2", "does not fit a Pico's flash"),
    ]:
        assert cause in dw01.error("image", tmp_path / "out.uf2", "--micropython", source)
    assert not (tmp_path / "out.uf2").exists()


@pytest.mark.pico
def test_the_real_image_names_its_board_and_its_file_system():
    image = micropython_image.read_image()
    span = micropython_image.binary_info.file_system(uf2.to_flash(uf2.decode(image)))
    starts = {"pico": 0xA0000, "pico_w": 0x12C000}
    assert span == range(starts[micropython_image.board_name(image)], 0x200000)
