"""Stand-ins for MicroPython's UF2, with the binary information that the Pico SDK gives one."""

import struct

from dw01_host.image import uf2

# From ports/rp2/boards in MicroPython's source.
STORAGE_KB = {"pico": 1408, "pico_w": 848}


def fake_micropython(version="1.28.0", board="pico", storage_kb=None, flash_kb=2048):
    size = 1024 * (storage_kb or STORAGE_KB[board])
    start = 0x10000000 + 1024 * flash_kb - size
    flash = bytearray(0x400)
    for offset, data in {
        0x1D4: struct.pack("<5I", 0x7188EBF2, 0x10000200, 0x10000210, 0, 0xE71AA390),
        0x200: struct.pack("<4I", 0x20000000, 0x10000220, 0x10000240, 0x10000260),
        0x220: struct.pack("<H2sII", 6, b"RP", 0xB63CFFBB, 0x10000300),
        0x240: struct.pack("<H2s4IH", 7, b"MP", 0, start - 4096, 4096, 0, 1),  # read-only ROMFS
        0x260: struct.pack("<H2s4IH", 7, b"MP", 0, start, size, 0, 3),
        0x300: f"{board}\0MicroPython v{version} on".encode(),
    }.items():
        flash[offset : offset + len(data)] = data
    return uf2.encode(uf2.to_pages(uf2.FLASH_START, bytes(flash)))
