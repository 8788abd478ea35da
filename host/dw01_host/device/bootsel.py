"""Putting MicroPython on a Pico that is in BOOTSEL mode."""

import contextlib
import os
import time
from pathlib import Path

from dw01_host.errors import Dw01Error

from . import discovery

_ARRIVAL_S = 20
_POLL_S = 0.2


def find_drive(named: Path | None) -> Path | None:
    if named:
        discovery.refuse_pico_2(named)
        if not discovery.is_bootsel_drive(named):
            raise Dw01Error(f"{named} is not the RPI-RP2 drive of a Pico in BOOTSEL mode")
        return named
    drives, ports = discovery.bootsel_drives(), discovery.pico_ports()
    if drives and len(drives) + len(ports) > 1:
        names = ", ".join([*map(str, drives), *(port.name for port in ports)])
        raise Dw01Error(f"several Picos found ({names}): choose one with --drive or --port")
    return drives[0] if drives else None


def install_micropython(drive: Path, image: bytes) -> discovery.Port:
    """Copy the UF2, and return the port on which that Pico comes back."""
    known = set(discovery.pico_ports())
    try:
        descriptor = os.open(
            drive / "micropython.uf2", os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        )
    except OSError as error:
        raise Dw01Error(f"cannot write to {drive} ({error.strerror}): mount it writable") from None
    # The Pico restarts on the last block, so the drive may vanish under a write that succeeded.
    with contextlib.suppress(OSError), open(descriptor, "wb") as file:
        file.write(image)
        file.flush()
        os.fsync(descriptor)
    deadline = time.monotonic() + _ARRIVAL_S
    while time.monotonic() < deadline:
        if arrived := set(discovery.pico_ports()) - known:
            return arrived.pop()
        time.sleep(_POLL_S)
    raise Dw01Error(
        "the Pico did not come back with MicroPython: replug it, and run `dw01 flash` again"
    )
