"""Finding a Pico by its USB identity. Nothing here opens a port or writes to a drive."""

import contextlib
import re
import string
import sys
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports

from dw01_host.errors import Dw01Error
from dw01_host.image.boards import NO_PICO_2

_RASPBERRY_PI_VID = 0x2E8A
_MICROPYTHON_PID = 0x0005
_BOOTSEL_INFO_FILE = "INFO_UF2.TXT"
_RP2040_ID, _RP2350_ID = "RPI-RP2", "RP2350"

NO_BOARD = (
    "no Pico with MicroPython found: plug one in with a data cable, name it with --port, "
    "or try `dw01 virtual`"
)


class Port(NamedTuple):
    """A serial port. The serial number finds the same board again under another name."""

    name: str
    serial_number: str | None = None


def pico_ports() -> list[Port]:
    return sorted(
        Port(each.device, each.serial_number)
        for each in list_ports.comports()
        if (each.vid, each.pid) == (_RASPBERRY_PI_VID, _MICROPYTHON_PID)
    )


def find_port(named: str | None) -> Port:
    """The port that the user named, or else the only Pico."""
    ports = pico_ports()
    if named:
        return next((port for port in ports if port.name == named), Port(named))
    if len(ports) > 1:
        names = ", ".join(port.name for port in ports)
        raise Dw01Error(f"{len(ports)} Picos found ({names}): choose one with --port")
    if ports:
        return ports[0]
    if bootsel_drives():
        raise Dw01Error("the Pico is in BOOTSEL mode and runs nothing: run `dw01 flash`")
    refuse_pico_2()
    raise Dw01Error(NO_BOARD)


def find_again(port: Port) -> Port:
    """Where a board is after it was away. Its old name may now be another device's."""
    if not port.serial_number:
        return port
    for each in pico_ports():
        if each.serial_number == port.serial_number:
            return each
    raise Dw01Error(f"the board that was on {port.name} is gone: check its cable")


def bootsel_drives() -> list[Path]:
    return [drive for drive in _mount_points() if is_bootsel_drive(drive)]


def is_bootsel_drive(drive: Path) -> bool:
    return _board_id(drive) == _RP2040_ID


def refuse_pico_2(drive: Path | None = None) -> None:
    """Raise if this drive, or by default any, is that of a Pico 2 in BOOTSEL mode."""
    drives = [drive] if drive else _mount_points()
    if any(_board_id(each).startswith(_RP2350_ID) for each in drives):
        raise Dw01Error(NO_PICO_2)


def _board_id(drive: Path) -> str:
    info = drive / _BOOTSEL_INFO_FILE
    with contextlib.suppress(OSError):
        if info.is_file():
            with info.open(encoding="ascii", errors="replace") as file:
                if found := re.search(r"^Board-ID: (.*)", file.read(1024), re.MULTILINE):
                    return found[1]
    return ""


def _mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:\\") for letter in string.ascii_uppercase[2:]]
    if sys.platform == "darwin":
        return sorted(
            drive
            for name in (_RP2040_ID, _RP2350_ID)
            for drive in Path("/Volumes").glob(name + "*")
        )
    try:
        return fat_mounts(Path("/proc/mounts").read_text("utf-8", "surrogateescape"))
    except OSError:
        return []


def fat_mounts(mount_table: str) -> list[Path]:
    """Only FAT is looked at, because a look at a dead network mount would hang."""
    rows = (line.split() for line in mount_table.splitlines())
    return [
        Path(re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), row[1]))
        for row in rows
        if row[2] in ("vfat", "msdos")
    ]
