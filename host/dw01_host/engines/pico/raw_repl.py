"""MicroPython's raw REPL, spoken over the emulated Pico's USB serial port."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from dw01_host.errors import Dw01Error

_INTERRUPTS = 10
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


class RawRepl(ABC):
    #: Bytes from the USB serial port that `read` has not taken yet.
    received: bytearray
    #: Whether a computer has enumerated the board and opened that port.
    usb_connected: bool

    @abstractmethod
    def run_for(self, duration_us: float, until: Callable[[], object] | None = None) -> bool: ...

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        data = bytes(self.received)
        self.received.clear()
        return data

    def read_until(self, ending: bytes, timeout_us: float = 5e6) -> bytes:
        """Run until `ending` arrives, and take everything up to its end."""
        if not self.run_for(timeout_us, lambda: ending in self.received):
            instead = bytes(self.received[-200:])
            raise Dw01Error(f"the emulated Pico did not send {ending!r}, but {instead!r}")
        data, _, self.received = self.received.partition(ending)
        return bytes(data + ending)

    def start_exec(self, code: str) -> None:
        """Interrupt what runs, and start `code` at the raw REPL. There is no soft reset."""
        self.run_for(5e6, lambda: self.usb_connected)
        self.received.clear()
        for _ in range(_INTERRUPTS):  # a program may swallow one
            self.write(b"\r\x03")
            self.run_for(1000)  # an interrupt throws away the input that came with it
            self.write(b"\r\x01")
            if self.run_for(100_000, lambda: _RAW_PROMPT in self.received):
                break
        self.read_until(_RAW_PROMPT)
        self.write(code.encode() + b"\x04")
        self.read_until(b"OK")

    def exec(self, code: str, timeout_us: float = 5e6) -> str:
        """Run `code` at the raw REPL and return what it prints. Its exception is a Dw01Error."""
        self.start_exec(code)
        output = self.read_until(b"\x04", timeout_us)[:-1]
        if traceback := self.read_until(b"\x04>")[:-2]:
            raise Dw01Error(" ".join(traceback.decode(errors="replace").split()))
        return output.decode(errors="replace").replace("\r\n", "\n")
