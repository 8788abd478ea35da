"""The virtual board's USB port: a pseudo-terminal behind a link that keeps its name."""

import contextlib
import os
import time
import tty
from pathlib import Path

_UNREAD_S = 0.5  # the Pico, too, gives up on a host that does not read


class Terminal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._ends: tuple[int, int] | None = None
        self._unsent = bytearray()
        self._sent_s = 0.0

    @property
    def is_plugged(self) -> bool:
        return self._ends is not None

    def plug(self) -> None:
        if not self._ends:
            # The far end stays open here too, or this one would hang up between two clients.
            self._ends = near, far = os.openpty()
            tty.setraw(far)
            os.set_blocking(near, False)
            self.path.unlink(missing_ok=True)
            self.path.symlink_to(os.ttyname(far))

    def unplug(self) -> None:
        if self._ends:
            self.path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None
            self._unsent.clear()

    def readable(self) -> list[int]:
        return [self._ends[0]] if self._ends else []

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ends[0], 65536) if self._ends else b""
        return b""

    def write(self, data: bytes) -> None:
        if not self._ends:
            return
        self._unsent += data
        try:
            del self._unsent[: os.write(self._ends[0], self._unsent) if self._unsent else 0]
            self._sent_s = time.monotonic()
        except BlockingIOError:
            if time.monotonic() > self._sent_s + _UNREAD_S:
                self._unsent.clear()
