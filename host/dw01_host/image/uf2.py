"""UF2, the format that the RP2040's boot ROM takes: flash contents in addressed blocks."""

import struct

from dw01_host.errors import Dw01Error

from .boards import NO_PICO_2

FLASH_START = 0x10000000
FLASH_BYTES = 2 * 1024 * 1024
SECTOR_BYTES = 4096
PAGE_BYTES = 256
RP2040_FAMILY = 0xE48BFF56
_RP2350_FAMILIES = range(0xE48BFF57, 0xE48BFF5C)

# Two magic numbers, flags, address, size, number, count, family, payload, a last magic number.
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_NOT_FOR_FLASH = 1
_HAS_FAMILY = 0x2000


def decode(data: bytes, name: str = "the image") -> dict[int, bytes]:
    """The pages that a UF2 writes to a Pico's flash, by address. `name` is for errors."""
    if data[:8] != struct.pack("<2I", *_MAGIC[:2]):
        raise Dw01Error(f"{name} is not a UF2 file")
    if len(data) % _BLOCK.size:
        raise Dw01Error(f"{name} is cut short")
    pages = {}
    promised = 0
    for index, block in enumerate(_BLOCK.iter_unpack(data)):
        first, second, flags, address, size, _, count, family, payload, last = block
        if (first, second, last) != _MAGIC:
            raise Dw01Error(f"{name} is damaged at byte {index * _BLOCK.size}")
        promised = max(promised, count)
        if flags & _NOT_FOR_FLASH:
            continue
        if not flags & _HAS_FAMILY or family != RP2040_FAMILY:
            why = f"; {NO_PICO_2}" if family in _RP2350_FAMILIES else ""
            raise Dw01Error(f"{name} is not for the RP2040{why}")
        if size != PAGE_BYTES or address % size or not 0 <= address - FLASH_START < FLASH_BYTES:
            raise Dw01Error(f"{name} has a block at {address:#x} that is no page of a Pico's flash")
        pages[address] = payload[:size]
    if not pages or len(data) // _BLOCK.size < promised:
        raise Dw01Error(f"{name} is cut short")
    return pages


def encode(pages: dict[int, bytes]) -> bytes:
    """A UF2 of these pages, in whole sectors: the boot ROM may skip the erase of a partial one."""
    sectors = sorted({address - address % SECTOR_BYTES for address in pages})
    addresses = [at for start in sectors for at in range(start, start + SECTOR_BYTES, PAGE_BYTES)]
    return b"".join(
        _BLOCK.pack(
            *_MAGIC[:2],
            _HAS_FAMILY,
            address,
            PAGE_BYTES,
            number,
            len(addresses),
            RP2040_FAMILY,
            pages.get(address, b"").ljust(PAGE_BYTES, b"\xff"),
            _MAGIC[2],
        )
        for number, address in enumerate(addresses)
    )


def to_pages(address: int, data: bytes) -> dict[int, bytes]:
    """`data` as the pages from `address` on."""
    return {address + at: data[at : at + PAGE_BYTES] for at in range(0, len(data), PAGE_BYTES)}


def to_flash(pages: dict[int, bytes]) -> bytearray:
    """A whole flash chip that holds these pages and is otherwise erased."""
    flash = bytearray(b"\xff" * FLASH_BYTES)
    for address, page in pages.items():
        flash[address - FLASH_START : address - FLASH_START + len(page)] = page
    return flash
