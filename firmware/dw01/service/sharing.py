"""Sharing the Pico with the user's program and with mpremote. Only the real chip needs this."""

import io
import os
import sys

import vfs

from .housekeeping import PERIOD_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .housekeeping import Housekeeper

_timer: "Any" = None  # held here: a timer that is collected stops
_ctrl_c = io.BytesIO(b"\x03")


class WatchedFlash:
    """A block device that says when littlefs is in the middle of an operation.

    The flash runs scheduled callbacks from inside its reads and writes, and littlefs is not
    re-entrant. Bytecode runs them only at a jump, and these methods have none.
    """

    def __init__(self, device: "Any") -> None:
        self._device = device
        self.ioctl = device.ioctl  # an erase runs no callback
        self.busy = False

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> "int | None":
        self.busy = True
        try:
            return self._device.readblocks(block, buffer, offset)
        finally:
            self.busy = False

    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> "int | None":
        self.busy = True
        try:
            return self._device.writeblocks(block, buffer, offset)
        finally:
            self.busy = False


def remount(device: "Any", mount_point: str) -> WatchedFlash:
    """Mount the file system again as MicroPython did, but on a watched device."""
    flash = WatchedFlash(device)
    file_system = vfs.VfsLfs2(flash, progsize=256)  # type: ignore[abstract, arg-type]
    vfs.umount(mount_point)
    vfs.mount(file_system, mount_point)
    return flash


def _pass_on_ctrl_c() -> None:
    """Type a Ctrl-C on a second terminal, the one way to raise it later. No jump may follow."""
    terminal: Any = os
    _ctrl_c.seek(0)
    users_own = terminal.dupterm(_ctrl_c)
    terminal.dupterm_notify(None)
    terminal.dupterm(users_own)


def move_in(housekeeper: "Housekeeper") -> None:
    global _timer
    import machine
    import rp2

    from . import fenced_machine

    housekeeper.flash = remount(rp2.Flash(), "/")
    housekeeper.pass_on_ctrl_c = _pass_on_ctrl_c
    _timer = machine.Timer(-1, period=PERIOD_MS, callback=housekeeper.run)

    sys.modules["machine"] = sys.modules["umachine"] = fenced_machine
    main: Any = __import__("__main__")
    main.machine = fenced_machine  # MicroPython has put the real one there
