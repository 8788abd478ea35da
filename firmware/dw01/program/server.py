"""Answering the host: beside a running program (`serve`), or from the prompt (`attend`).

Besides those of `remote`, there are two requests: "greet" and "leave".
"""

import json
import os
import select
import sys
import time

from ..loader import Loader
from ..state import state
from . import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

_FORGET_MS = const(3000)  # a host that is silent for this long has gone
_MOST_TYPED_BYTES = const(2048)
_MOST_KEPT_BYTES = const(256)  # half of MicroPython's input buffer
_POLL_MS = const(20)


def serve() -> None:
    from ..rp2040 import terminal

    if not state.server:
        state.server = server = Server()
        server.terminal = terminal.Terminal()
        state.jobs.append(server.step)


def attend(patience_ms: int, restart: bool) -> None:
    (state.server or Server()).attend(patience_ms, restart and _has_main_py())


class Server:
    def __init__(self) -> None:
        self.terminal: Any = None
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._requests: list[bytes] = []
        self._unfinished = b""
        self._remote: Any = None  # held only while a host is there
        self._silent_ms = _FORGET_MS
        self._attending = self._restarts = self._has_left = False

    def step(self, elapsed_ms: int) -> None:
        """A job of housekeeping. It allocates nothing until something is typed."""
        if self._attending:
            return
        if self.terminal.is_unread(self._has_input(0)):
            self.terminal.give_back(self._read()[-_MOST_KEPT_BYTES:])
        if self._requests:
            self._answer_all()
        elif self._silent_ms < _FORGET_MS:
            self._silent_ms += elapsed_ms
        else:
            self._remote, self._unfinished = None, b""

    def attend(self, patience_ms: int, restart: bool) -> None:
        """Until the host leaves or falls silent, so that a host that dies leaves nothing undone."""
        self._attending, self._restarts, self._has_left = True, restart, False
        self._silent_ms = 0
        try:
            while not self._has_left and self._silent_ms < patience_ms:
                began_ms = time.ticks_ms()
                if self._has_input(_POLL_MS):
                    self._read()
                self._silent_ms += time.ticks_diff(time.ticks_ms(), began_ms)
                self._answer_all()
        finally:
            self._attending = self._restarts = False
        if restart:
            # Only a soft reset ends the timers, tasks and threads that the program left behind.
            try:
                self._load().answer('["flush"]')
            finally:
                __import__("machine").soft_reset()

    def _has_input(self, wait_ms: int) -> bool:
        for _ in self._input.ipoll(wait_ms):
            return True
        return False

    def _read(self) -> bytes:
        """Take the requests from the input, and return the rest."""
        typed = bytearray(self._unfinished)
        while len(typed) < _MOST_TYPED_BYTES and self._has_input(0):
            typed.extend(sys.stdin.buffer.read(1))
        requests, unfinished, other = frames.split(bytes(typed))
        self._requests += requests
        self._unfinished = unfinished if len(unfinished) < _MOST_TYPED_BYTES else b""
        if unfinished:
            self._silent_ms = 0
        return other

    def _answer_all(self) -> None:
        while self._requests:
            try:
                tag, copies, request = self._requests.pop(0).decode().split(" ", 2)
                answer = frames.Answer(tag, int(copies), sys.stdout.write)
            except ValueError:  # not from a host after all
                continue
            self._answer(request, answer)
            self._silent_ms = 0

    def _answer(self, request: str, answer: frames.Answer) -> None:
        if request in ('["greet"]', '["leave"]'):
            if request == '["leave"]':
                self._has_left, self._remote = True, None
            answer.add(json.dumps({"restarts": self._restarts}))
        else:
            try:
                with Loader():
                    remote = self._load()
                    remote.write_json(remote.answer(request), answer.add)
            except Exception as error:  # a damaged file, or a full heap or stack
                self._remote = None
                answer.restart(json.dumps({"raised": f"{type(error).__name__}: {error}"}))
        answer.end()

    def _load(self) -> "Any":
        if not self._remote:
            self._remote = __import__("dw01.remote", None, None, ("answer",))
        return self._remote


def _has_main_py() -> bool:
    try:
        return bool(os.stat("/main.py"))
    except OSError:
        return False
