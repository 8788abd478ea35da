"""A chip made of MicroPython's Unix port: its own REPL on pipes, and the firmware on the mocks.

`guest` is the other half. Every reset is a new process, given what the real chip would keep.
"""

import contextlib
import importlib.util
import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import dw01
from dw01_host.engines.micropython import lay_out_mocks
from dw01_host.errors import Dw01Error, missing_extra
from dw01_host.image import micropython_image

from . import launcher

_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_FRIENDLY_BANNER = b'Type "help()" for more information.\r\n'
_WHOLE_FRIENDLY_BANNER = re.compile(rb"MicroPython v[^\n]*\n.*?>>> \r\n", re.DOTALL)
_CTRL_A, _CTRL_C = b"\x01", b"\x03"
_WAKE_AGAIN_S = 0.002
_PATIENCE_S = 0.05
# Steps that leave a Ctrl-C unread prove that a program runs, however slow this machine is.
_STEPS_TO_READ = 3
_STUCK_S = 5.0


class UnixChip:
    """A `Chip`; see `server`."""

    has_port = True  # a pipe keeps what is typed early
    _control: socket.socket
    _bell: int  # see `launcher`
    _step_address: int  # of the guest's function, once it has started
    _stdout: int
    _asked: bool  # a step is under way
    _asked_counts = (0, 0, 0)  # which it runs on
    _unread_steps: int | None  # since a Ctrl-C was typed that may still be unread

    def __init__(self, folder: Path, files: Callable[[], dict[str, bytes]]) -> None:
        """`files()` fill a new flash; one that `folder` already has is used as it is."""
        if not importlib.util.find_spec("micropython_unix"):
            raise missing_extra("MicroPython", "micropython")
        self._flash = folder / "littlefs.bin"
        self.is_new = not self._flash.exists()
        if self.is_new:
            self._flash.write_bytes(micropython_image.make_file_system(files()))
        self._library = tempfile.TemporaryDirectory(prefix="dw01-")
        _lay_out_library(Path(self._library.name))
        self.hard_resets = 0
        self._counts, self._asked_s = (0, 0, 0), time.monotonic()
        self._output = bytearray()
        self._process: subprocess.Popen | None = None

    def set_counts(self, cell: int, vm: int, thermistor: int) -> None:
        self._counts = (cell, vm, thermistor)

    def set_cable(self, plugged: bool) -> None:
        """It has no clocks to slow down."""

    def power_up(self) -> None:
        self._stop()
        self._restart({"reason": 0})

    def run(self, duration_us: int) -> tuple[int, int]:
        """Time stands still for a guest that is starting, or too busy to answer."""
        assert self._process
        if self._step_address and not self._asked:
            self._type_input(may_interrupt=True)
            self._asked, self._asked_s, self._asked_counts = True, time.monotonic(), self._counts
            with contextlib.suppress(OSError):
                self._control.sendall(json.dumps([duration_us, self._counts]).encode() + b"\n")
            self._ring(self._step_address)
        give_up_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < give_up_s:
            if self._asked:
                self._process.send_signal(signal.SIGUSR2)
            control = self._control.fileno()
            ready = select.select([control, self._stdout], [], [], _WAKE_AGAIN_S)[0]
            self._take_output()
            if control in ready and (elapsed_us := self._take_messages()) is not None:
                # A late step ran before the pack was changed, so its time is not the new pack's.
                return elapsed_us * (self._asked_counts == self._counts), self._outputs
        if time.monotonic() > self._asked_s + _STUCK_S:
            if self._unread_steps is not None:
                self._unread_steps = _STEPS_TO_READ
            self._type_input(may_interrupt=True)
        return 0, self._outputs

    def write(self, data: bytes) -> None:
        self._input += data
        if not self._asked:  # a step may take the input out and put it back
            self._type_input(may_interrupt=False)

    def read(self) -> bytes:
        self._take_output()
        data = bytes(self._output)
        self._output.clear()
        return data

    def readable(self) -> list[int]:
        return [self._stdout]

    def close(self) -> None:
        self._stop()
        self._library.cleanup()

    def _restart(self, kept: dict) -> None:
        """`kept` has a "reason" after a hard reset, and the whole chip's state after a soft one."""
        if "reason" in kept:
            self.hard_resets += 1
            self._outputs, self._is_raw, self._input = 0, False, bytearray()
        else:
            self._output += b"MPY: soft reboot\r\n"
        self._kept = kept
        self._asked, self._step_address = False, 0
        self._messages = b""
        self._unread_steps = None
        # The Pico stays in its raw REPL through a soft reset, and this port has to be led back.
        self._held_output = b"" if self._is_raw else None
        self._unread, self._stdin = os.pipe()
        self._stdout, stdout = os.pipe()
        bell, self._bell = os.pipe()
        self._control, control = socket.socketpair()
        os.set_blocking(self._stdin, False)
        os.set_blocking(self._stdout, False)
        if self._is_raw:
            os.write(self._stdin, _CTRL_A)
        descriptors = control.fileno(), self._stdin
        start = [str(self._flash), *descriptors, self._counts, kept, not self._is_raw]
        arguments = [str(bell), "-i", "-c", "__import__('virtual_board').start()"]
        self._process = subprocess.Popen(
            [sys.executable, "-P", launcher.__file__, *arguments],
            cwd=self._library.name,
            env=os.environ
            | {"MICROPYPATH": ".frozen", "DW01_GUEST": json.dumps(start)}
            | {"HOME": self._library.name},  # for the REPL's history file
            stdin=self._unread,
            stdout=stdout,
            stderr=stdout,
            pass_fds=(*descriptors, bell),
            start_new_session=True,  # a Ctrl-C in the server's terminal is not for the board
        )
        control.close()
        os.close(stdout)
        os.close(bell)

    def _ring(self, word: int) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._bell, word.to_bytes(launcher.WORD_BYTES))

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
            self._take_output()
            self._control.close()
            for descriptor in (self._stdin, self._unread, self._stdout, self._bell):
                os.close(descriptor)

    def _take_messages(self) -> int | None:
        """The time that the guest ran for, once it has said."""
        try:
            data = self._control.recv(65536)
        except ConnectionError:
            data = b""
        *lines, self._messages = (self._messages + data).split(b"\n")
        elapsed_us, restart = None, not data
        for message in map(json.loads, lines):
            self._step_address = message.get("step_address", self._step_address)
            self._kept = message["kept"]
            if message.get("restart"):
                restart = True
                break
            if "elapsed_us" in message:
                elapsed_us, self._outputs = message["elapsed_us"], message["outputs"]
                self._asked = False
                if self._unread_steps is not None and not message["is_booting"]:
                    self._unread_steps += 1
        if not restart:
            return elapsed_us
        self._stop()
        if not self._step_address:
            said = (self._held_output or self._output).decode(errors="replace").split()
            raise Dw01Error(f"MicroPython did not start: {' '.join(said)[-300:]}")
        self._restart(self._kept)
        return 0

    def _take_output(self) -> None:
        try:
            data = os.read(self._stdout, 1 << 20)
        except BlockingIOError:
            return
        if self._held_output is not None:
            self._held_output += data
            if _RAW_BANNER not in self._held_output:
                return
            data, self._held_output = _WHOLE_FRIENDLY_BANNER.sub(b"", self._held_output), None
        raw_at, friendly_at = data.rfind(_RAW_BANNER), data.rfind(_FRIENDLY_BANNER)
        if raw_at != friendly_at:
            self._is_raw = raw_at > friendly_at
        # This port leaves line ends to a terminal. The raw REPL may carry binary data.
        self._output += data if self._is_raw else re.sub(rb"(?<!\r)\n", b"\r\n", data)

    def _type_input(self, may_interrupt: bool) -> None:
        """Pass input on. A Ctrl-C that nothing reads interrupts the program, but not a step."""
        if self._unread_steps is not None:
            if select.select([self._unread], [], [], 0)[0]:
                if not may_interrupt or self._unread_steps < _STEPS_TO_READ:
                    return
                os.read(self._unread, 1 << 20)  # the Pico, too, drops what came before it
                self._ring(0)
            self._unread_steps = None
        before, ctrl_c, _ = self._input.partition(_CTRL_C)
        with contextlib.suppress(BlockingIOError):
            written = os.write(self._stdin, before + ctrl_c) if self._input else 0
            del self._input[:written]
            if ctrl_c and written > len(before):
                self._unread_steps = 0


def _lay_out_library(folder: Path) -> None:
    lay_out_mocks(folder)
    shutil.copy(Path(__file__).with_name("guest.py"), folder / "virtual_board.py")
    shutil.copy(Path(__file__).with_name("guest_devices.py"), folder / "virtual_devices.py")
    # The mocks need the firmware's constants even when the board has no firmware.
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dw01.__file__).parent, folder / "dw01", ignore=ignore)
