"""Reads the running firmware's Python objects out of the emulated RAM, at no cost in its time."""

import struct
from typing import Any

_RAM_START = 0x20000000
_PORT = 0x40070000  # no block of the RP2040 is here
_WORD = struct.Struct("<I")


class Probe:
    """Follows attributes by name, from `sys.modules` down. An object is its address or its word.

    MicroPython keys its dictionaries by numbers that it hands out at run time. `announcement`, run
    on the board first, writes those of the wanted `names` to a port that only the emulator has.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._announced: list[int] = []

    @property
    def announcement(self) -> bytes:
        # Keyword names are interned, which long string literals are not.
        keys = "".join(f"next(iter(dict(**{{{name!r}: 0}}))), " for name in self._names)
        return (
            "import machine, sys\n"
            f"for each in (sys.modules, {keys}): machine.mem32[{_PORT}] = id(each)\n"
        ).encode()

    def attach(self, mcu: Any) -> None:
        """Listen to a chip that has not yet run the announcement."""
        self._announced.clear()
        self._ram = mcu.sram
        mcu.peripherals[_PORT >> 12] = self

    def write_uint32_atomic(self, _offset: int, value: int, _atomic_type: int) -> None:
        self._announced.append(value & 0xFFFFFFFF)

    def module(self, name: str) -> int | None:
        """The globals of an imported module, as an object that `get` takes."""
        if len(self._announced) <= len(self._names):
            return None
        module = self.get(self._announced[0], name)
        return module and self._word(module + 4)

    def get(self, owner: int | None, *path: str) -> int | None:
        """An attribute of an instance or an entry of a dictionary; None if it is not there."""
        for name in path:
            if owner is None or not self._is_in_ram(owner):
                return None
            key = self._announced[1 + self._names.index(name)]
            # Both begin with their type and a map: its flags, its size and its table of pairs.
            size, table = struct.unpack_from("<2I", self._ram, owner + 8 - _RAM_START)
            if not self._is_in_ram(table):
                return None
            pairs = struct.unpack_from(f"<{2 * size}I", self._ram, table - _RAM_START)
            owner = pairs[2 * pairs[::2].index(key) + 1] if key in pairs[::2] else None
        return owner

    def integer(self, owner: int | None, *path: str) -> int:
        word = self.get(owner, *path)
        assert word is not None, f"the firmware has no {'.'.join(path)}"
        return (word >> 1) - ((word & 1 << 31) and 1 << 31)

    def integers(self, owner: int | None, *path: str) -> memoryview:
        """The items of an `array("i")`, or of a view of a whole one, in place."""
        array = self.get(owner, *path)
        assert array is not None, f"the firmware has no {'.'.join(path)}"
        length, items = struct.unpack_from("<2I", self._ram, array + 8 - _RAM_START)
        return memoryview(self._ram)[items - _RAM_START :][: 4 * length].cast("i")

    def _is_in_ram(self, address: int) -> bool:
        return address % 4 == 0 and 0 <= address - _RAM_START < len(self._ram)

    def _word(self, address: int) -> int:
        return _WORD.unpack_from(self._ram, address - _RAM_START)[0]
