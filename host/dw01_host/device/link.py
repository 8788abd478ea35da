"""The serial link to MicroPython's raw REPL. What a program prints meanwhile is passed over."""

import contextlib
import enum
import errno
import json
import re
import secrets
import sys
import time
from collections.abc import Iterator
from typing import Any, Self

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from dw01_host.errors import Dw01Error

from .discovery import Port, find_again

if sys.platform == "win32":
    _PORT_ERRORS: tuple = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n"
LEAVE_RAW_REPL = b"\x02"
SOFT_REBOOT = b"soft reboot\r\n"
_BANNER = b'Type "help()" for more information.'
_ENTER_RAW_REPL, _INTERRUPT, _END = b"\r\x01", b"\x03", b"\x04"
# A soft reset would catch the newest events unstored.
_STORE_LOG = """try: __import__('dw01').reply('["flush"]')\nexcept Exception: pass"""
_HAS_MAIN = "'main.py' in __import__('os').listdir('/')"
_ASK_AGAIN_S = 1.0  # a second Ctrl-C would cut a program's cleaning up short
_RETRY_S = 0.1
_LISTEN_S = 0.05
_TRIES = 6


class LinkLost(Dw01Error):
    """The board is unplugged, restarting or silent."""


class BoardError(Dw01Error):
    """Code raised on the board. `exception` is the last line of its traceback."""

    def __init__(self, port: Port, exception: str) -> None:
        super().__init__(f"the board on {port.name} raised {exception}")
        self.exception = exception


class Program(enum.Enum):
    """What has become of the program that the board was running."""

    UNTOUCHED = enum.auto()  # or there was none
    HELD = enum.auto()  # stopped, and to be started again
    RESTARTED = enum.auto()
    ENDED = enum.auto()  # stopped, and not main.py


class Link:
    """An open port, by default with the board in its raw REPL. Closing gives the prompt back."""

    def __init__(self, port: Port, timeout_s: float, take_prompt: bool = True) -> None:
        self.port, self.timeout_s = port, timeout_s
        self.program = Program.UNTOUCHED
        #: What the board has sent and nothing has taken yet.
        self.heard = bytearray()
        self._has_prompt = self._is_midway = False
        self._serial = open_transport(port, timeout_s).serial
        self._serial.timeout = _LISTEN_S
        try:
            if take_prompt:
                self.take_prompt()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def stopped_main(self) -> bool:
        """The user's main.py was running, and is started again when the link closes."""
        return self.program in (Program.HELD, Program.RESTARTED)

    @stopped_main.setter
    def stopped_main(self, stopped: bool) -> None:
        self.program = Program.HELD if stopped else Program.UNTOUCHED

    def write(self, data: bytes) -> None:
        with self._translated_errors():
            self._serial.write(data)

    def listen(self) -> bool:
        """Add to `heard` what comes in a moment, and say whether anything did."""
        with self._translated_errors():
            data = self._serial.read(self._serial.in_waiting or 1)
        self.heard += data
        return bool(data)

    def discard_output(self) -> None:
        with self._translated_errors():
            self._serial.read(self._serial.in_waiting)
        self.heard.clear()

    def read_until(self, ending: bytes) -> bytes:
        """Take all up to `ending`, and return what came before it."""
        heard_s = began_s = time.monotonic()
        while ending not in self.heard:
            if self.listen():
                heard_s = time.monotonic()
            # A board that prints without end has not answered either.
            if time.monotonic() > min(heard_s + self.timeout_s, began_s + 10 * self.timeout_s):
                raise self.silence()
        before, _, self.heard = self.heard.partition(ending)
        return bytes(before)

    def silence(self) -> LinkLost:
        """Give the board up, and return the error that says so."""
        self.abandon()
        return LinkLost(
            f"the board on {self.port.name} does not answer: check that it runs MicroPython and "
            "that its program ends at Ctrl-C or calls dw01.serve(), and unplug and replug it"
        )

    def take_prompt(self, comment: bytes = b"") -> None:
        """Get to the raw REPL, and note what that stopped. `comment` was typed just before."""
        if not comment:
            comment = b"#" + secrets.token_hex(4).encode()
            self.write(comment + b"\r")
        must_interrupt = RAW_PROMPT not in self.heard
        try:
            self._interrupt()
        finally:
            if RAW_PROMPT not in self.heard:
                # A program that is slow to end still finds this, and so starts again.
                with contextlib.suppress(*_PORT_ERRORS):
                    self._serial.write(b"\r" + LEAVE_RAW_REPL + _END)
        if RAW_PROMPT not in self.heard:
            raise self.silence()
        if self.program is Program.UNTOUCHED and not self._is_midway:
            self.program = _what_stopped(self.read_until(RAW_PROMPT), comment, must_interrupt)
        self._has_prompt = self._is_midway = True
        # Answers to earlier requests may still come. Those end before this one's does.
        mark = secrets.token_hex(4).encode()
        self.write(b"print('%s')" % mark + _END)
        for ending in (mark, _END, _END):
            self.read_until(ending)
        self._is_midway = False

    def hand_over(self, line: str) -> None:
        """Run `line` from the ordinary prompt. What it starts now has the port."""
        self.write(LEAVE_RAW_REPL + line.encode() + b"\r")
        self._has_prompt = False

    def run(self, code: str) -> str:
        """Run `code` on the board, and return what it printed."""
        if self._is_midway or not self._has_prompt:  # the user's Ctrl-C came during a request
            self.heard.clear()
            self.take_prompt()
        self._is_midway = True
        self.write(code.encode() + _END)
        self.read_until(b"OK")
        output, traceback = (self.read_until(_END).decode(errors="replace") for _ in range(2))
        self._is_midway = False
        if raised := re.findall(r"^\w*(?:Error|Exception|Interrupt)\b[^\r\n]*", traceback, re.M):
            raise BoardError(self.port, raised[-1])
        return output

    def evaluate(self, expression: str) -> Any:
        """The value of an expression, by way of JSON. It leaves no name behind on the board."""
        counted = "(lambda t:print('[%d,%s]'%(len(t.encode()),t)))"
        statement = f"{counted}(__import__('json').dumps({expression}))"
        for text, value in self._answers(statement):
            if text.startswith(f"[{len(text.partition(',')[2].encode()) - 1},"):
                return value[1]
        raise self.garbled()

    def run_for_json(self, statement: str) -> Any:
        """Run a call that prints JSON, and return that value. It may be run more than once."""
        for _, value in self._answers(statement):
            return value
        raise self.garbled()

    def garbled(self) -> Dw01Error:
        return Dw01Error(f"the answer from {self.port.name} is garbled again and again")

    def close(self) -> None:
        try:
            with contextlib.suppress(Dw01Error):
                if self._has_prompt and self._serial.is_open:
                    self._give_prompt_back()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Close the port without a word to the board."""
        with contextlib.suppress(*_PORT_ERRORS):
            self._serial.close()

    def _interrupt(self) -> None:
        deadline = time.monotonic() + self.timeout_s
        while RAW_PROMPT not in self.heard and time.monotonic() < deadline:
            # Ctrl-C empties the board's input, and a board that is starting hears nothing.
            self.write(_INTERRUPT + _ENTER_RAW_REPL)
            ask_again = time.monotonic() + max(_ASK_AGAIN_S, self.timeout_s / 10)
            while RAW_PROMPT not in self.heard and time.monotonic() < ask_again:
                self.listen()

    def _answers(self, call: str) -> Iterator[tuple[str, Any]]:
        """The JSON, as text and value, of each try that gives any."""
        mark = secrets.token_hex(4)
        code = f"print(end={mark!r}),{call}"
        for _ in range(_TRIES):
            output = self.run(code).partition(mark)[2].lstrip()
            with contextlib.suppress(ValueError):
                value, length = json.JSONDecoder().raw_decode(output)
                yield output[:length], value
            # No timer's callback can come in the middle of another scheduled call.
            code = (
                f"__import__('micropython').schedule(lambda _:(print(end={mark!r}),{call}),0);"
                "__import__('time').sleep_ms(20)"
            )

    def _give_prompt_back(self) -> None:
        if self.program is Program.HELD and not self.evaluate(_HAS_MAIN):
            self.program = Program.ENDED
        if self.program is not Program.HELD:
            self.write(_INTERRUPT * self._is_midway + LEAVE_RAW_REPL)
            return
        # Only a soft reset ends the timers, tasks and threads that the program left behind.
        self.run(_STORE_LOG)
        self.write(LEAVE_RAW_REPL + _END)
        self.read_until(SOFT_REBOOT)
        self.program = Program.RESTARTED

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except serial.SerialTimeoutException:
            raise self.silence() from None
        except _PORT_ERRORS:
            self.abandon()
            raise LinkLost(
                f"the board on {self.port.name} is gone: check its cable, and close any other "
                "program that has the port"
            ) from None


def _what_stopped(heard: bytes, comment: bytes, was_interrupted: bool) -> Program:
    """From what came before the raw prompt. A program may end without a traceback."""
    if re.search(re.escape(comment) + rb"[^\n]*\n(>>>|\.\.\.|===) ", heard):
        return Program.UNTOUCHED  # the prompt echoed it
    # The banner follows main.py. An earlier host may have left it held, or run it by hand.
    if _BANNER in heard or re.search(rb'File "/?(main|server)\.py"', heard):
        return Program.HELD
    has_ended = b">>> " in heard or _END + b">" in heard
    return Program.ENDED if has_ended and was_interrupted else Program.UNTOUCHED


def reconnect(port: Port, timeout_s: float) -> Link:
    """Wait for a board that is restarting."""
    deadline = time.monotonic() + 3 * timeout_s
    while True:
        try:
            return Link(find_again(port), timeout_s)
        except Dw01Error:
            if time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_S)


def open_transport(port: Port, timeout_s: float) -> SerialTransport:
    if "://" in port.name:
        raise Dw01Error(f"{port.name} is a URL: name a serial port, such as /dev/ttyACM0 or COM3")
    try:
        transport = SerialTransport(port.name)
    except (TransportError, *_PORT_ERRORS):
        raise Dw01Error(_why_it_will_not_open(port.name)) from None
    transport.serial.timeout = transport.serial.write_timeout = timeout_s
    return transport


def _why_it_will_not_open(name: str) -> str:
    """mpremote hides the cause, so try again without it."""
    try:
        serial.Serial(name, 115200, exclusive=True).close()
    except _PORT_ERRORS as error:
        code, text = getattr(error, "errno", None), str(error)
    else:
        code, text = errno.EBUSY, ""
    # On Windows pyserial gives only text, and a port in use is "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or (code is None and "PermissionError" in text):
        return f"{name} is busy: close the program that has it (dw01 watch, mpremote, Thonny)"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {name}: join its group (`sudo usermod -aG dialout $USER`; "
            "uucp on Arch) and log in again"
        )
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return f"{name} does not exist: check the cable, and --port or DW01_PORT"
    return f"{name} cannot be opened as a serial port: check --port or DW01_PORT"
