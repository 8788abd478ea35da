"""Asking the running firmware, through `dw01.remote` on the board."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import click

from dw01.remote import PROTOCOL
from dw01.version import VERSION
from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import printable

from .discovery import find_port
from .link import BoardError, Link

# The first loads its code for each call and gives the heap back. The second keeps it loaded.
_REPLY = "__import__('dw01').reply"
_RESIDENT_REPLY = "__import__('dw01.remote',None,None,('reply',)).reply"


class Refused(Dw01Error):
    """The board answered, but with no result."""


class NotRunning(Refused):
    """The files are there, but the protector did not start."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}: run `dw01 flash`")
        self.cause = cause


class Firmware:
    def __init__(self, link: Link) -> None:
        self.link = link
        #: The board's, once it has answered.
        self.version: str | None = None
        self._modules_before: list[str] | None = None

    def stay_loaded(self) -> None:
        """Answer faster, at a cost in the board's heap until `unload`."""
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
        reply = _REPLY if self._modules_before is None else _RESIDENT_REPLY
        try:
            answer = self.link.run_for_json(f"{reply}({json.dumps([name, *arguments])!r})")
        except BoardError as error:
            if error.exception == "ImportError: no module named 'dw01'":
                raise Refused(f"the board on {port} has no firmware: run `dw01 flash`") from None
            if error.exception.startswith("MemoryError"):
                raise Refused("the board's heap is too full to answer: free some") from None
            raise NotRunning(f"the firmware on {port} is broken ({error.exception})") from None
        self.version = answer["version"]
        if answer["protocol"] != PROTOCOL:
            advice = "upgrade pico-dw01" if answer["protocol"] > PROTOCOL else "run `dw01 flash`"
            raise Refused(f"firmware {self.version} cannot talk to dw01 {VERSION}: {advice}")
        if "error" in answer:
            is_down = answer["error"].startswith("the protector is not running")
            raise (NotRunning if is_down else Refused)(answer["error"])
        return answer["result"]


@contextlib.contextmanager
def open_firmware(port: str | None, timeout_s: float) -> Iterator[Firmware]:
    """The firmware of the named board, or of the only Pico."""
    with Link(find_port(port), timeout_s) as link:
        firmware = Firmware(link)
        yield firmware
    note_version(firmware.version or VERSION)
    if link.stopped_main:
        note("main.py was interrupted for this, and has been started again")


def note_version(version: str) -> None:
    if version != VERSION:
        note(f"the board has firmware {version} and this is dw01 {VERSION}; they work together")


def note(text: str) -> None:
    """On standard error, so that it stays out of JSON and CSV."""
    click.echo(f"note: {printable(text)}", err=True)
