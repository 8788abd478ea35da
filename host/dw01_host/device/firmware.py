"""Asking the running firmware, through `dw01.remote` on the board."""

import contextlib
import json
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

import click

from dw01.remote import PROTOCOL
from dw01.version import VERSION
from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import printable

from .conversation import Conversation
from .discovery import find_port
from .link import BoardError, Link, Program

# The first loads its code for each call and gives the heap back. The second keeps it loaded.
_REPLY = "__import__('dw01').reply"
_RESIDENT_REPLY = "__import__('dw01.remote',None,None,('reply',)).reply"
_STILL_HERE_S = 1.0
_PROGRAM_NOTES = {
    Program.RESTARTED: "main.py was interrupted for this, and has been started again; "
    "one that calls dw01.serve() is left running",
    Program.HELD: "main.py was interrupted, and may not be running: "
    "press Ctrl-D in `dw01 repl` if it is not",
    Program.ENDED: "a program was interrupted for this, and is not running: "
    "only main.py can be started again",
}


class Refused(Dw01Error):
    """The board answered, but with no result."""


class NotRunning(Refused):
    """The files are there, but the protector did not start."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}: run `dw01 flash`")
        self.cause = cause


class Firmware:
    """Asks at the link's raw REPL, which every firmware understands, unless `connect` made it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._conversation: Conversation | None = None
        self._asked_s = time.monotonic()
        #: The board's, once it has answered.
        self.version: str | None = None
        self._modules_before: list[str] | None = None

    @classmethod
    def connect(cls, link: Link) -> Self:
        """Disturb the board's program as little as its firmware allows. `close` must follow."""
        firmware = cls(link)
        firmware._conversation = Conversation(link)
        try:
            if not firmware._conversation.open():
                firmware._conversation = None
        except BaseException:
            firmware.close()
            raise
        return firmware

    @property
    def is_conversing(self) -> bool:
        return self._conversation is not None

    def close(self) -> None:
        with self.link, contextlib.suppress(Dw01Error):
            if self._conversation:
                self._conversation.close()
            self.unload()

    def wait(self, duration_s: float) -> None:
        """Keep the board's attention, and keep taking its output, which would hold a program up."""
        end_s = time.monotonic() + duration_s
        while (now_s := time.monotonic()) < end_s:
            if self._conversation and now_s > self._asked_s + _STILL_HERE_S:
                self._conversation.keep_open()
                self._asked_s = time.monotonic()
            self.link.discard_output()
            time.sleep(min(end_s - now_s, 0.02))

    def stay_loaded(self) -> None:
        """Answer faster, at a cost in the board's heap until `unload`."""
        if not self._conversation:
            self.ask("hello")
            self._modules_before = self.link.evaluate("list(__import__('sys').modules)")

    def unload(self) -> None:
        if self._modules_before is not None:
            kept, self._modules_before = self._modules_before, None
            self.link.run(
                "(lambda m:[delattr(m[n[:n.rfind('.')]],m.pop(n).__name__.split('.')[-1]) "
                "for n in sorted(m,reverse=True) "
                f"if n[:5]=='dw01.' and n not in {kept!r}])(__import__('sys').modules)"
            )

    def ask(self, name: str, *arguments: object) -> Any:
        """The result of the function of that name in `dw01.remote`."""
        port = self.link.port.name
        try:
            answer = self._answer([name, *arguments])
        except BoardError as error:
            if error.exception == "ImportError: no module named 'dw01'":
                raise Refused(f"the board on {port} has no firmware: run `dw01 flash`") from None
            if error.exception.startswith("MemoryError"):
                raise Refused("the board's heap is too full to answer: free some") from None
            if error.exception.startswith("RuntimeError: maximum recursion"):
                raise Refused("the program leaves the board too little stack to answer") from None
            raise NotRunning(f"the firmware on {port} is broken ({error.exception})") from None
        self.version = answer["version"]
        if answer["protocol"] != PROTOCOL:
            advice = "upgrade pico-dw01" if answer["protocol"] > PROTOCOL else "run `dw01 flash`"
            raise Refused(f"firmware {self.version} cannot talk to dw01 {VERSION}: {advice}")
        if "error" in answer:
            is_down = answer["error"].startswith("the protector is not running")
            raise (NotRunning if is_down else Refused)(answer["error"])
        return answer["result"]

    def _answer(self, request: list) -> dict:
        self._asked_s = time.monotonic()
        if self._conversation:
            return self._conversation.ask(request)
        reply = _REPLY if self._modules_before is None else _RESIDENT_REPLY
        return self.link.run_for_json(f"{reply}({json.dumps(request)!r})")


@contextlib.contextmanager
def open_firmware(port: str | None, timeout_s: float) -> Iterator[Firmware]:
    """The firmware of the named board, or of the only Pico."""
    with signals_as_ctrl_c():
        link = Link(find_port(port), timeout_s, take_prompt=False)
        try:
            with contextlib.closing(Firmware.connect(link)) as firmware:
                yield firmware
            note_version(firmware.version or VERSION)
        finally:
            note_program(link.program)


@contextlib.contextmanager
def signals_as_ctrl_c() -> Iterator[None]:
    """So that a closed terminal or a `kill` also leaves the board as it was found."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with contextlib.ExitStack() as stack:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:  # or `nohup` would not work
                stack.callback(signal.signal, number, signal.SIG_DFL)
                signal.signal(number, signal.default_int_handler)
        yield


def note_program(program: Program) -> None:
    if program in _PROGRAM_NOTES:
        with contextlib.suppress(OSError):  # the terminal may be gone
            note(_PROGRAM_NOTES[program])


def note_version(version: str) -> None:
    if version != VERSION:
        note(f"the board has firmware {version} and this is dw01 {VERSION}; they work together")


def note(text: str) -> None:
    """On standard error, so that it stays out of JSON and CSV."""
    click.echo(f"note: {printable(text)}", err=True)
