"""Sharing the Pico with the user's program and with mpremote. Only the real chip needs this."""

import io
import os
import sys

import micropython
import vfs

from ..state import state
from .housekeeping import PERIOD_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .housekeeping import Housekeeper

_VBUS_PIN = 24
_ctrl_c = io.BytesIO(b"\x03")


class WatchedFlash:
    """A block device that says when littlefs is in the middle of an operation.

    The flash runs scheduled callbacks from inside its reads and writes, and littlefs is not
    re-entrant. Bytecode runs them only at a jump, and these methods have none.
    """

    def __init__(self, device: "Any") -> None:
        self._device = device
        self.thread: Any = lambda: 1
        self.ioctl = device.ioctl  # an erase runs no callback
        self.busy = False
        self.threads = 0  # those that have used it since this was cleared: 1 and 2 on the Pico
        self.keeps_alive: tuple = ()  # a mount outlasts whatever a program does to its modules

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> "int | None":
        self.busy = True
        self.threads |= self.thread()
        try:
            return self._device.readblocks(block, buffer, offset)
        finally:
            self.busy = False

    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> "int | None":
        self.busy = True
        self.threads |= self.thread()
        try:
            return self._device.writeblocks(block, buffer, offset)
        finally:
            self.busy = False


def remount(device: "Any", mount_point: str) -> WatchedFlash:
    """Mount the file system again as MicroPython did, but on a watched device."""
    flash: Any = WatchedFlash(device)
    if sys.platform == "rp2":
        from _thread import get_ident

        from ..rp2040.stack import for_main_code

        flash.thread = get_ident
        # Or a file would take more of the program's stack than it does without the protector.
        flash.readblocks = for_main_code(flash.readblocks)
        flash.writeblocks = for_main_code(flash.writeblocks)
    file_system = vfs.VfsLfs2(flash, progsize=256)  # type: ignore[abstract]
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
    import machine
    import rp2

    from ..rp2040 import stack
    from . import backstop, fenced_machine, fenced_rp2

    run = stack.for_scheduler(housekeeper.run)
    housekeeper.flash = flash = remount(rp2.Flash(), "/")
    housekeeper.pass_on_ctrl_c = _pass_on_ctrl_c
    housekeeper.run_again = lambda: micropython.schedule(run, None)
    watch = stack.for_interrupt(backstop.Backstop(housekeeper).watch)
    # A timer that is collected stops.
    flash.keeps_alive = (
        machine.Timer(-1, period=PERIOD_MS, callback=run),
        machine.Timer(-1, period=backstop.PERIOD_MS, callback=watch, hard=True),  # type: ignore[call-overload]
    )

    def await_unplugging(_elapsed_ms: int) -> None:
        # A W's pin does not show VBUS, and reads low while its radio is off.
        if state.power or state.chip.read_pin(_VBUS_PIN):
            return
        loader = sys.modules.get("dw01.loader")
        if not (loader and loader.is_at_work()):
            fenced_machine._load("service.power", "start").step(0)

    state.jobs.append(await_unplugging)
    rp2.PIO = fenced_rp2.PIO  # type: ignore[misc, assignment]
    sys.modules["machine"] = sys.modules["umachine"] = fenced_machine
    main: Any = __import__("__main__")
    main.machine = fenced_machine  # MicroPython has put the real one there
