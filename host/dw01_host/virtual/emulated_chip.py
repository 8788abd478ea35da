"""A chip made of the emulated RP2040, with the official MicroPython and the real build."""

from collections.abc import Callable
from pathlib import Path

from dw01_host.engines.pico.backend import PinsBackend
from dw01_host.engines.pico.emulator import Emulator
from dw01_host.image import micropython_image, uf2

_SLICE_US = 2000  # short, because the port is only served between two


class EmulatedChip:
    """A `Chip`; see `server`."""

    def __init__(self, folder: Path, files: Callable[[], dict[str, bytes]]) -> None:
        """`files()` fill a new flash; one that `folder` already has is used as it is."""
        self._saved = folder / "flash.uf2"
        self.is_new = not self._saved.exists()
        if self.is_new:
            self._pico = Emulator(files())
        else:
            self._pico = Emulator(image=micropython_image.read_image(self._saved))
        self._pins = PinsBackend(self._pico)
        self._power_ups = self._now_us = self._outputs = 0
        self._counts = (-1, -1, -1)

    @property
    def hard_resets(self) -> int:
        return self._power_ups + len(self._pico.watchdog_resets_us)

    @property
    def has_port(self) -> bool:
        return self._pico.usb_connected

    def set_counts(self, cell: int, vm: int, thermistor: int) -> None:
        if (cell, vm, thermistor) != self._counts:
            self._counts = (cell, vm, thermistor)
            self._pins.set_counts(cell, vm, thermistor, False)

    def set_cable(self, plugged: bool) -> None:
        (self._pico.plug_usb if plugged else self._pico.unplug_usb)()

    def power_up(self) -> None:
        self._power_ups += 1
        self._pico.power_cycle()

    def run(self, duration_us: int) -> tuple[int, int]:
        start_us = self._now_us
        until_us = start_us + min(duration_us, _SLICE_US)
        self._now_us, _, edges, _ = self._pins.run_until(until_us, stop_at_edge=True)
        self._pico.flash_writes.clear()
        if edges:
            self._outputs = edges[-1][1]
        return self._now_us - start_us, self._outputs

    def write(self, data: bytes) -> None:
        if data and self._pico.usb_connected:
            self._pico.write(data)

    def read(self) -> bytes:
        return self._pico.read()

    def readable(self) -> list[int]:
        return []

    def close(self) -> None:
        self._saved.write_bytes(uf2.encode(uf2.to_pages(uf2.FLASH_START, self._pico.flash)))
