"""Sharing MicroPython's input with the REPL, by way of a second terminal that never types."""

import io
import os

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HANDS_OFF_PERIODS = const(12)  # the host waits for twenty

_os: "Any" = os


class Terminal(io.IOBase):
    """MicroPython asks a second terminal for input exactly when something waits for a key.

    It calls these methods from inside `print` too. They have no jump, so they take no Ctrl-C.
    """

    def __init__(self) -> None:
        self.has_reader = False
        self._hands_off = 0
        users_own = self._before = _os.dupterm(self)
        # There is room for one, and `give_back` makes do without.
        if users_own and not isinstance(users_own, Terminal):
            _os.dupterm(users_own)

    def leave(self) -> None:
        """Give the place back, unless another has taken it since."""
        other = _os.dupterm(self._before)
        if other is not self:
            _os.dupterm(other)

    def is_unread(self, has_input: bool) -> bool:
        """Asked every period. A reader that is busy with a long paste may not wait for a while."""
        if self.has_reader:
            self._hands_off = _HANDS_OFF_PERIODS
        self.has_reader = False
        self._hands_off = max(self._hands_off - 1, 0) if has_input else 0
        return has_input and not self._hands_off

    def give_back(self, typed: bytes) -> None:
        """Put these in the input again, for the program or the REPL."""
        if typed:
            keyboard = _Keyboard(typed)
            before = _os.dupterm(keyboard)
            try:
                _os.dupterm_notify(None)
            finally:
                _os.dupterm(before)

    def readinto(self, _key: bytearray) -> None:
        self.has_reader = True

    def write(self, text: bytes) -> int:
        return len(text)

    def ioctl(self, _request: int, _argument: int) -> int:
        return 0


class _Keyboard(io.IOBase):
    def __init__(self, typed: bytes) -> None:
        self._keys = list(reversed(typed))

    @micropython.native
    def readinto(self, key: bytearray) -> "int | None":
        if not self._keys:
            return None
        key[0] = self._keys.pop()
        return 1
