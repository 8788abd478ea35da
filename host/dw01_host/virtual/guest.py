"""The virtual board's inside. This file runs under MicroPython only, as `virtual_board`.

It gives the firmware mocks for its three register modules and littlefs at "/", and then runs
boot.py and main.py as a Pico does. The server moves the clock: each of its steps is a scheduled
callback, so it comes between two bytecodes of the main thread much as an interrupt would.
"""

import json
import os
import sys
import time

import micropython
import vfs
from mocked.bench import Bench
from mocked.mock import MockChip, MockGuard
from virtual_devices import Alarm, Clock, Terminal, Timer, module_like, time_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK_BYTES = 4096
_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6  # a block device's requests
_WATCHDOG_US = 1_500_000
_HOUSEKEEPING_US = 100_000
_LONGEST_BOOT_S = 15  # for a boot.py that never ends, and is not the stock one
_FIRST_TICKS_US = 60_000  # more than the server's longest step
_SPARE_PIECES, _SPARE_PIECE_BYTES = 16, 2048
_BY_WATCHDOG, _BY_SOFTWARE = 1, 2
_SCRATCH = ("scratch", "unstored")


class Flash:
    """A block device in a file. No method has a jump, at which a step or a Ctrl-C could come."""

    def __init__(self, path: str) -> None:
        self.file = open(path, "r+b")  # noqa: SIM115 (open for the life of the process)
        self.blocks = os.stat(path)[6] // _BLOCK_BYTES

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self.file.seek(block * _BLOCK_BYTES + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block: int, buffer: bytes, offset: int) -> None:
        self.file.seek(block * _BLOCK_BYTES + offset)
        self.file.write(buffer)

    def ioctl(self, request: int, block: int) -> int:
        self.writeblocks(block, b"\xff" * _BLOCK_BYTES * (request == _BLOCK_ERASE), 0)
        return {_BLOCK_COUNT: self.blocks, _BLOCK_SIZE: _BLOCK_BYTES}.get(request, 0)


class Boot:
    """Starting the protector takes a slow host long, so the board's clock does not count it.

    It only runs for the first ticks, in which VM follows the gates that have just closed.
    """

    over_at_s = time.time() + _LONGEST_BOOT_S
    first_ticks_end_us = 0

    @classmethod
    def is_under_way(cls) -> bool:
        return time.time() < cls.over_at_s

    @classmethod
    def needs_ticks(cls) -> bool:
        return cls.is_under_way() and bool(chip.tick) and chip.time_us < cls.first_ticks_end_us

    @classmethod
    def set_ctrl_c(cls, character: int) -> None:
        """The stock boot.py gives Ctrl-C back as its last act, before any line of the user's."""
        micropython.kbd_intr(character)
        if character >= 0:
            cls.over_at_s = 0


class Chip(MockChip):
    masked = False

    def without_interrupts(self, call: "Any") -> None:
        self.masked = True
        try:
            call()
        finally:
            self.masked = False
        while Boot.needs_ticks():
            time.sleep(0.001)


class PinsBench(Bench):
    """A bench that needs no protector, since a board may have none."""

    def __init__(self) -> None:
        super().__init__()
        self.chip = Chip()
        self.guard = MockGuard(self.chip, self.sampler)
        self._told_outputs = 0

    def outputs(self) -> int:
        return self.guard.gates | self.chip.pin_outputs

    def _rest_us(self) -> int:
        return 0

    def _collect(self, edges: list, events: list) -> None:
        if self.outputs() != self._told_outputs:
            self._told_outputs = self.outputs()
            edges.append(self._told_outputs)


class Machine:
    """Resets, timers and sleep. Its pins and registers lead nowhere."""

    mem32: dict = {}  # noqa: RUF012
    Timer = Timer

    @staticmethod
    def lightsleep(milliseconds: int) -> None:
        time.sleep(milliseconds / 1000)

    class Pin:
        IN, OUT = 0, 1

        def __init__(self, *_: object, **__: object) -> None:
            pass

    @staticmethod
    def reset() -> None:
        _hard_reset(_BY_SOFTWARE)

    @staticmethod
    def soft_reset() -> None:
        raise SystemExit


flash_path, control_fd, keyboard_fd, counts, kept, runs_main = json.loads(
    os.getenv("DW01_GUEST") or ""
)
control = open(control_fd, "r+b")  # noqa: SIM115
Terminal.keyboard = open(keyboard_fd, "wb")  # noqa: SIM115
Alarm.address = int(os.getenv("DW01_ALARM") or "")
flash = Flash(flash_path)
bench = PinsBench()
chip = bench.chip
spare_heap: list = [None] * _SPARE_PIECES


def start() -> None:
    for name, value in kept.get("chip", {}).items():
        setattr(chip, name, value)
    for name, value in kept.get("guard", {}).items():
        setattr(bench.guard, name, value)
    chip.reset_reason = kept.get("reason", chip.reset_reason)
    chip.stop_tick()
    bench.set_counts(*counts, False)

    # From here on "dw01" is what the flash holds, not the copy that the mocks were loaded with.
    for name in [name for name in sys.modules if name.partition(".")[0] == "dw01"]:
        del sys.modules[name]
    devices = sys.modules["virtual_devices"]
    registers = {"chip": chip, "guard": bench.guard, "sampler": bench.sampler}
    registers.update(terminal=devices, alarm=devices)
    modules: dict = {"machine": Machine, "time": time_module()}
    modules["micropython"] = module_like(micropython, kbd_intr=Boot.set_ctrl_c)
    modules["dw01.rp2040"] = type("rp2040", (), registers)
    sys.modules.update(modules)
    Clock.now_us = chip.time_us
    Boot.first_ticks_end_us = chip.time_us + _FIRST_TICKS_US
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
    sys.atexit(_say)  # type: ignore[attr-defined]
    _say(step_address=id(_step))
    has_booted = _run("boot.py")
    Boot.over_at_s = 0
    if has_booted and runs_main:
        _run("main.py")


def _run(path: str) -> bool:
    main = __import__("__main__").__dict__
    try:
        if path in os.listdir():
            with open(path) as file:
                code = compile(file.read(), path, "exec")
            exec(code, main)
    except SystemExit:
        _say(restart=True)
    except BaseException as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
        return False
    return True


def _step(_: object) -> None:
    """A tick needs no heap, but this does, and main code may have locked or filled it."""
    micropython.heap_lock()
    locks = micropython.heap_unlock()
    for _ in range(locks):
        micropython.heap_unlock()
    for index in range(len(spare_heap)):
        spare_heap[index] = None
    try:
        _serve()
        for index in range(len(spare_heap)):
            spare_heap[index] = bytearray(_SPARE_PIECE_BYTES)
    except MemoryError:
        pass
    finally:
        for _ in range(locks):
            micropython.heap_lock()


def _serve() -> None:
    duration_us, new_counts = json.loads(control.readline())
    start_us, is_booting = chip.time_us, Boot.is_under_way()
    Clock.is_running = not is_booting
    try:
        if not chip.masked and (Boot.needs_ticks() or not is_booting):
            bench.set_counts(*new_counts, False)
            _advance(duration_us)
    finally:
        _say(elapsed_us=chip.time_us - start_us, outputs=bench.outputs(), is_booting=is_booting)


def _advance(duration_us: int) -> None:
    period = Clock.now_us // _HOUSEKEEPING_US
    bench.run_until(chip.time_us + duration_us, True, False)
    if chip.time_us - chip.watchdog_fed_us > _WATCHDOG_US:
        _hard_reset(_BY_WATCHDOG)
    Clock.advance_in_step = lambda slept_us: bench.run_until(chip.time_us + slept_us, False, False)
    try:
        Clock.move_to(chip.time_us)
        housekeep = getattr(sys.modules.get("dw01.runtime"), "housekeep", None)
        if housekeep and Clock.now_us // _HOUSEKEEPING_US != period:
            housekeep()
    finally:
        Clock.advance_in_step = None


def _say(**message: object) -> None:
    """Every message carries what a soft reset keeps, in case it is this process's last."""
    state = {"chip": _plain_attributes(chip), "guard": _plain_attributes(bench.guard)}
    _send(dict(message, kept=state))


def _hard_reset(reason: int) -> None:
    scratch = {name: getattr(chip, name) for name in _SCRATCH}
    _send({"kept": {"reason": reason, "chip": scratch}, "restart": True})


def _send(message: dict) -> None:
    control.write(json.dumps(message).encode() + b"\n")
    while message.get("restart"):  # until the server ends this process
        time.sleep(1)


def _plain_attributes(mock: object) -> dict:
    kinds = (bool, int, list)
    return {name: value for name, value in mock.__dict__.items() if isinstance(value, kinds)}
