"""Ending a scheduled callback that overruns: a hard timer types Ctrl-C at it.

What the timer runs is native code, since bytecode would take that Ctrl-C itself.
"""

import io
import os

import machine
import micropython
from micropython import const

from .stack import for_interrupt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = const(3)
_AGAIN_MS = const(5)
_CLEANING_UP_RINGS = const(40)
_SWEEP_US = const(400)

_os: "Any" = os


class Alarm(io.IOBase):
    def __init__(self) -> None:
        self.rings = 0
        self._reads = 0
        self._timer: Any = machine.Timer(-1)
        self._echo: Any = machine.Timer(-1)
        self._ring_again, self._type_again = for_interrupt(self._ring), for_interrupt(self._type)

    def start(self, after_ms: int) -> None:
        self.rings = 0
        self._timer.init(mode=0, period=after_ms, callback=self._ring_again, hard=True)

    @micropython.native
    def stop(self) -> None:
        """One Ctrl-C may still be on its way."""
        self._timer.deinit()
        self._echo.deinit()

    @micropython.native
    def _ring(self, _timer: object) -> None:
        self.rings += 1
        if self.rings == 1:
            self._type(None)
            self._timer.init(period=_AGAIN_MS, callback=self._ring_again, hard=True)
        elif self.rings > _CLEANING_UP_RINGS:
            # A loop around a bare `except` ends only if a second one comes inside that handler.
            after_us = 1 + 13 * self.rings % _SWEEP_US
            self._type(None)
            self._echo.init(
                mode=0, period=after_us, tick_hz=1_000_000, callback=self._type_again, hard=True
            )

    @micropython.native
    def _type(self, _timer: object) -> None:
        self._reads = 0
        before = _os.dupterm(self)
        _os.dupterm_notify(None)
        _os.dupterm(before)
        if self._reads > 1:
            micropython.kbd_intr(-1)

    @micropython.native
    def readinto(self, key: bytearray) -> int:
        """Asked twice only at the prompt, where Ctrl-C is a key like any other."""
        self._reads += 1
        if self._reads > 1:
            micropython.kbd_intr(_CTRL_C)
        key[0] = _CTRL_C
        return 1
