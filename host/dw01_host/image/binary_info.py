"""What a program built with the Pico SDK says about itself, in the table that picotool reads."""

import struct
from collections.abc import Iterator

from .uf2 import FLASH_START

# A mark, where the list of entries starts and ends, a table that is not needed here, another mark.
_HEADER = struct.Struct("<5I")
_HEADER_OFFSETS = range(0x100, 0x200, 4)
_MARKS = (0x7188EBF2, 0xE71AA390)
_MOST_ENTRIES = 4096

# Every entry begins with its type and its maker's tag.
_TEXT = struct.Struct("<H2sII")  # then an identifier and the text's address
_BOARD_NAME = (6, b"RP", 0xB63CFFBB)
_DRIVE = struct.Struct("<H2s4xII4xH")  # then its address, its size and its flags
_MICROPYTHON_DRIVE = (7, b"MP")
_WRITABLE = 2


def board_name(flash: bytes | bytearray) -> str | None:
    """The SDK's name for the board that the program was built for, such as "pico_w"."""
    for kind, tag, identifier, address in _entries(flash, _TEXT):
        if (kind, tag, identifier) == _BOARD_NAME:
            start = address - FLASH_START
            return flash[start : start + 64].partition(b"\0")[0].decode(errors="replace")
    return None


def file_system(flash: bytes | bytearray) -> range | None:
    """The offsets in flash at which MicroPython keeps its files."""
    for kind, tag, address, size, flags in _entries(flash, _DRIVE):
        if (kind, tag) == _MICROPYTHON_DRIVE and flags & _WRITABLE:
            return range(address - FLASH_START, address - FLASH_START + size)
    return None


def _entries(flash: bytes | bytearray, layout: struct.Struct) -> Iterator[tuple]:
    """Every entry that lies in flash, read as if it had this layout."""
    for offset in _HEADER_OFFSETS:
        first_mark, start, end, _, last_mark = _HEADER.unpack_from(flash, offset)
        if (first_mark, last_mark) == _MARKS:
            for pointer in range(start - FLASH_START, end - FLASH_START, 4)[:_MOST_ENTRIES]:
                entry = int.from_bytes(flash[pointer : pointer + 4], "little") - FLASH_START
                if 0 <= entry <= len(flash) - layout.size:
                    yield layout.unpack_from(flash, entry)
            return
