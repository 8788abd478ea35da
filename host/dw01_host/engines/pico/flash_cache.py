"""The cache between the core and the flash (RP2040 datasheet, 2.6.3): 16 KB, two ways."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals import xip_ctrl

# A quad read of one 8-byte line is 28 clocks of the flash (address 6, mode 2, dummy 4, data 16),
# and the Pico runs its flash at half of clk_sys.
MISS_CYCLES = 56
_SETS = 1024
_CACHED_WINDOW = 0x10  # an address's top byte
_READS = ("read_uint8", "read_uint16", "read_uint32")


class FlashCache(xip_ctrl.RPXIPCtrl):
    """Stalls the core on a miss. The datasheet does not say which way a miss replaces; here it is
    the one used longer ago. The core's prefetch is left out."""

    def __init__(self, mcu: Any, stall: Callable[[int], None]) -> None:
        super().__init__(mcu, "XIP_CTRL")
        self.misses = 0
        self._mcu, self._stall = mcu, stall
        self._newer, self._older = [0] * _SETS, [0] * _SETS
        self._modelled = False

    @property
    def modelled(self) -> bool:
        """While this is off, flash is as fast as RAM and the emulator faster. It comes on cold."""
        return self._modelled

    @modelled.setter
    def modelled(self, on: bool) -> None:
        if on != self._modelled:
            self._modelled = on
            self.flush()
            for name in _READS:
                read = getattr(type(self._mcu), name).__get__(self._mcu)
                setattr(self._mcu, name, self._through_cache(read) if on else read)

    def flush(self) -> None:
        self._newer[:] = self._older[:] = [0] * _SETS

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if (offset == xip_ctrl.FLUSH and value & 1) or not self.ctrl & 1:
            self.flush()

    def _through_cache(self, read: Callable[[int], int]) -> Callable[[int], int]:
        newer, fetch = self._newer, self._fetch

        def cached_read(address: int) -> int:
            if address >> 24 == _CACHED_WINDOW and newer[address >> 3 & 1023] != address >> 3:
                fetch(address >> 3)
            return read(address)

        return cached_read

    def _fetch(self, line: int) -> None:
        index = line % _SETS
        if self._older[index] != line:
            self.misses += 1
            self._stall(MISS_CYCLES)
        if self.ctrl & 1:
            self._older[index], self._newer[index] = self._newer[index], line
