"""Asking the firmware in the frames of `dw01.program.frames`, which no printing can garble.

A program that has called `dw01.serve()` answers as it runs. Otherwise the prompt is made to, and
the board itself starts main.py again when this side leaves or falls silent.
"""

import binascii
import contextlib
import json
import re
import secrets
import time

from dw01.program import frames
from dw01_host.errors import Dw01Error

from .link import LEAVE_RAW_REPL, RAW_PROMPT, SOFT_REBOOT, BoardError, Link, Program

_ANSWER = re.compile(re.escape(frames.ANSWER.encode()) + rb"(?=(\w{8})( (\w+) (\d+) ([^\r\n]*)))")
_ATTEND = "__import__('dw01').attend({},{})"
_COPIES = (1, 2, 4, 8, 8)
_GREETINGS = 4
_LEAST_PATIENCE_S = 2.0  # a program's callback may hold the board up for one


class _AtPrompt(Exception):
    """The REPL took the request."""


def patience_s(timeout_s: float) -> float:
    """How long a program has to show that it serves, before it is interrupted."""
    return min(timeout_s / 2, max(_LEAST_PATIENCE_S, timeout_s / 10))


class Conversation:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._is_open = False
        self._comment = frames.REQUEST + secrets.token_hex(3).encode()
        self._asked = 0

    def open(self) -> bool:
        """False if the firmware is too old or too broken for it; the link then has the prompt."""
        link = self._link
        wait_s = patience_s(link.timeout_s) / _GREETINGS
        self._is_open = True
        with contextlib.suppress(_AtPrompt):
            for _ in range(_GREETINGS):  # a board that is starting hears nothing
                if greeting := self._try(["greet"], 2, wait_s, again=True):
                    if greeting["restarts"]:  # it still attends to a host that has died
                        link.program = Program.HELD
                    return True
        return self._make_the_prompt_attend()

    def ask(self, request: list) -> dict:
        try:
            answer = self._ask(request)
        except _AtPrompt:  # the program has ended
            if not self._make_the_prompt_attend():
                raise self._link.silence() from None
            return self.ask(request)
        if "raised" in answer:
            raise BoardError(self._link.port, answer["raised"])
        return answer

    def keep_open(self) -> None:
        self.ask(["greet"])

    def close(self) -> None:
        link, was_open, self._is_open = self._link, self._is_open, False
        with contextlib.suppress(Dw01Error):
            try:
                if was_open and self._ask(["leave"])["restarts"]:
                    link.read_until(SOFT_REBOOT)
                    link.program = Program.RESTARTED
            except _AtPrompt:
                link.write(LEAVE_RAW_REPL)

    def _make_the_prompt_attend(self) -> bool:
        link = self._link
        self._is_open = False
        link.take_prompt(self._comment)
        patience_ms = round(1000 * max(link.timeout_s, _LEAST_PATIENCE_S))
        self._is_open = True
        link.hand_over(_ATTEND.format(patience_ms, link.program is Program.HELD))
        try:
            if not self._ask(["greet"])["restarts"] and link.program is Program.HELD:
                link.program = Program.ENDED
        except _AtPrompt:
            self._is_open, program = False, link.program
            link.take_prompt(self._comment)
            link.program = program
        return self._is_open

    def _ask(self, request: list) -> dict:
        for copies in _COPIES:
            answer = self._try(request, copies, self._link.timeout_s)
            if answer is None:
                raise self._link.silence()
            if answer:
                return answer
        raise self._link.garbled()

    def _try(self, request: list, copies: int, wait_s: float, again: bool = False) -> dict | None:
        """The answer; {} if a line of it was lost; None after silence."""
        link = self._link
        self._asked += not again
        tag = self._comment.removeprefix(frames.REQUEST) + b"%d" % self._asked
        text = json.dumps(request).encode()
        link.write(b"%s%s %d %s%s" % (frames.REQUEST, tag, copies, text, frames.REQUEST_END))
        lines: dict[int, bytes] = {}
        heard_s, searched = time.monotonic(), 0
        while time.monotonic() < heard_s + wait_s:
            link.listen()
            start, searched = searched, link.heard.rfind(b"\n") + 1
            new = bytes(link.heard[start:searched])
            for found in _ANSWER.finditer(new):
                crc, body, its_tag, number, line = found.groups()
                if its_tag != tag or crc != b"%08x" % binascii.crc32(body):
                    continue
                if not line:
                    del link.heard[: start + found.end()]
                    return _join(lines, int(number))
                lines[int(number)], heard_s = line, time.monotonic()
            if RAW_PROMPT in new:
                raise _AtPrompt
        return {} if lines else None


def _join(lines: dict[int, bytes], count: int) -> dict:
    try:
        return json.loads(b"".join(lines[number] for number in range(count)))
    except (KeyError, ValueError):
        return {}
