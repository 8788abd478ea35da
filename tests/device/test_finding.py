"""Finding a board, BOOTSEL, and one line for each way in which there is none to talk to."""

import errno
import io
import os
import select
import signal
import urllib.error
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from device.images import fake_micropython

from dw01_host.device import discovery
from dw01_host.device.interpreter import Interpreter, firmware_for
from dw01_host.errors import Dw01Error
from dw01_host.image import micropython_image, uf2

COMMANDS = ["flash", "status", "events", "config", "calibrate", "selftest", "off", "repl", "watch"]
PICO = "Raspberry Pi Pico with RP2040"
ARMV6M_MPY_6_3 = 0x1306


def usb(name, vid=0x2E8A, pid=0x0005, serial_number="E660"):
    return SimpleNamespace(device=name, vid=vid, pid=pid, serial_number=serial_number)


@pytest.fixture
def ports(monkeypatch):
    found = []
    monkeypatch.setattr(discovery.list_ports, "comports", lambda: found)
    return found


@pytest.fixture
def silent_device():
    """A serial port's name, and a function that says whether anything was written to it."""
    near, far = os.openpty()
    yield os.ttyname(far), lambda: bool(select.select([near], [], [], 0)[0])
    os.close(near)
    os.close(far)


@pytest.fixture
def drive(tmp_path, monkeypatch):
    path = tmp_path / "RPI-RP2"
    path.mkdir()
    (path / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Pi RP2\nBoard-ID: RPI-RP2\n")
    monkeypatch.setattr(discovery, "_mount_points", lambda: [tmp_path, path])
    monkeypatch.delenv("DW01_MICROPYTHON_UF2", raising=False)
    monkeypatch.setattr(micropython_image.platformdirs, "user_cache_path", tmp_path.joinpath)
    return path


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_written_to_a_device_that_is_not_the_one_pico(
    command, dw01, ports, silent_device
):
    name, was_written_to = silent_device
    ports += [usb(name, 0x2341, 0x0043), usb(name, pid=0x000C)]  # an Arduino and a debug probe
    assert "no Pico" in dw01.error(command)
    ports += [usb(name), usb(name, serial_number="E661")]
    assert dw01.error(command).endswith("choose one with --port")
    assert not was_written_to()


def test_the_only_pico_is_found_and_found_again_by_its_serial_number(
    board, dw01, ports, monkeypatch
):
    monkeypatch.delenv("DW01_PORT")
    ports.append(usb(board.port))
    assert dw01.json("status")["discharge_on"]
    assert discovery.find_again(discovery.Port("its old name", "E660")).name == board.port
    with pytest.raises(Dw01Error, match="is gone"):
        discovery.find_again(discovery.Port(board.port, "another"))


def test_a_port_that_will_not_open_says_why(dw01, silent_device, tmp_path, monkeypatch):
    name, was_written_to = silent_device
    (tmp_path / "notes.txt").write_text("mine")
    assert "does not exist" in dw01.error("status", "--port", tmp_path / "ttyACM9")
    assert "as a serial port" in dw01.error("status", "--port", tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert "is a URL" in dw01.error("status", "--port", "loop://")
    with serial.Serial(name, exclusive=True):
        assert "is busy: close the program" in dw01.error("status", "--port", name)

    for error, cause in [
        (serial.SerialException(errno.EACCES, "could not open port"), "dialout"),
        (serial.SerialException("could not open port 'COM3': PermissionError(13, ...)"), "is busy"),
    ]:

        def refuse(_port, error=error):
            raise error

        monkeypatch.setattr(serial.Serial, "open", refuse)
        assert cause in dw01.error("status", "--port", name)
    assert not was_written_to()


def test_a_board_that_is_silent_or_falls_silent_gets_one_line(board, dw01, silent_device):
    assert "does not answer" in dw01.error("flash", "--port", silent_device[0], "--timeout", 0.2)
    with board.link() as link:
        link.timeout_s = 0.2
        board.process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(Dw01Error, match="does not answer"):
                link.run("pass")
        finally:
            board.process.send_signal(signal.SIGCONT)
    assert dw01.json("status")["discharge_on"]  # half a request does not confuse the next


@pytest.mark.parametrize(("protocol", "advice"), [(0, "run `dw01 flash`"), (99, "upgrade")])
def test_firmware_of_another_protocol_says_which_side_to_update(board, dw01, protocol, advice):
    board.run(f"import dw01.remote; dw01.remote.PROTOCOL = {protocol}")
    assert advice in dw01.error("status")


def test_a_micropython_that_cannot_load_the_build_is_refused():
    assert "dw01/rp2040/guard.mpy" in firmware_for(
        Interpreter((1, 26, 0), PICO, ARMV6M_MPY_6_3, False)
    )
    for version, machine, mpy, cause in [
        ((1, 25, 0), PICO, ARMV6M_MPY_6_3, "1.25.0 is older than 1.26.0: hold BOOTSEL"),
        ((1, 17, 0), "rp2", 0, "1.17.0 is older"),
        ((2, 0, 0), PICO, 0x1007, "cannot load"),
        ((1, 28, 0), PICO, 0x0306, "cannot load"),
        ((1, 28, 0), "Raspberry Pi Pico2 with RP2350", 0x1F06, "Pico 2 .* not supported"),
        ((1, 28, 0), "ESP32 module with ESP32", 0x2B06, "needs an RP2040"),
    ]:
        with pytest.raises(Dw01Error, match=cause):
            firmware_for(Interpreter(version, machine, mpy, False))


def test_a_pico_in_bootsel_gets_micropython_and_then_the_firmware(
    start_board, dw01, drive, monkeypatch
):
    board = start_board("--blank")
    monkeypatch.delenv("DW01_PORT")
    monkeypatch.setattr(urllib.request, "urlopen", lambda *_, **__: io.BytesIO(fake_micropython()))
    copy = drive / "micropython.uf2"
    monkeypatch.setattr(discovery.list_ports, "comports", lambda: [usb(board.port)] * copy.exists())
    assert "BOOTSEL" in dw01.error("status")
    assert dw01.json("flash", "--part", "dw01az")["part"] == "dw01az"
    assert copy.read_bytes() == fake_micropython()


def test_bootsel_writes_nothing_when_in_doubt(dw01, drive, ports, tmp_path, monkeypatch):
    def no_network(*_, **__):
        raise urllib.error.URLError("Name or service not known")

    monkeypatch.setattr(urllib.request, "urlopen", no_network)
    assert "cannot download" in dw01.error("flash")
    for image, cause in [
        (fake_micropython("1.19"), "1.19, which is too old"),
        (uf2.encode({uf2.FLASH_START: b"blink"}), "is not MicroPython"),
        (b"<html>", "not a UF2"),
    ]:
        (tmp_path / "a.uf2").write_bytes(image)
        assert cause in dw01.error("flash", "--micropython", tmp_path / "a.uf2")
    assert "unknown setting" in dw01.error("flash", "--set", "colour=red")
    assert "not the RPI-RP2 drive" in dw01.error("flash", "--drive", tmp_path)
    ports.append(usb("another"))
    assert "choose one with --drive or --port" in dw01.error("flash")
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]


def test_only_fat_mounts_are_looked_at():
    table = "nas:/ /mnt/nas nfs rw 0 0\n/dev/sda1 /media/a\\040b/RPI-RP2 vfat rw 0 0\n"
    assert discovery.fat_mounts(table) == [Path("/media/a b/RPI-RP2")]


def test_image_holds_the_build_and_says_what_it_replaces(dw01, tmp_path):
    source, out = tmp_path / "micropython.uf2", tmp_path / "out.uf2"
    source.write_bytes(fake_micropython())
    assert "image itself" in dw01.error("image", source, "--micropython", source)
    assert "replaces everything" in dw01("image", out, "--micropython", source, "--part=dpdw03").out
    dw01("build", tmp_path / "files", "--part=dpdw03")
    files = micropython_image.read_file_system(uf2.to_flash(uf2.decode(out.read_bytes())))
    assert len(files) > 20
    assert files == {path: (tmp_path / "files" / path).read_bytes() for path in files}
