"""Which MicroPython a board runs, and whether it can load this build."""

import re
from pathlib import Path
from typing import NamedTuple

from dw01_host.errors import Dw01Error
from dw01_host.image import boards, build, uf2

from .link import Link

_REPLACE_IT = "hold BOOTSEL while you plug the Pico in, and run `dw01 flash` again"
_OLDEST = ".".join(map(str, build.OLDEST_MICROPYTHON))
_BANNER = re.compile(rb"MicroPython v(\d+\.\d+(?:\.\d+)?)")


class Interpreter(NamedTuple):
    version: tuple[int, ...]
    machine: str
    mpy: int  # `sys.implementation._mpy`: version in bits 0-7, sub-version 8-9, architecture 10-13
    is_virtual: bool

    @property
    def version_text(self) -> str:
        return ".".join(map(str, self.version))


def identify(link: Link) -> Interpreter:
    version, machine, mpy, is_virtual = link.evaluate(
        "(lambda s:(s.implementation.version[:3],getattr(s.implementation,'_machine',s.platform),"
        "getattr(s.implementation,'_mpy',0),'virtual_board' in s.modules))(__import__('sys'))"
    )
    return Interpreter(tuple(version), machine, mpy, is_virtual)


def firmware_for(interpreter: Interpreter) -> dict[str, bytes]:
    """The files that this MicroPython can run, or an error that says what to do."""
    native = not interpreter.is_virtual
    if "RP2350" in interpreter.machine:
        raise Dw01Error(boards.NO_PICO_2)
    # Old versions name only their port.
    if native and "RP2040" not in interpreter.machine and interpreter.machine != "rp2":
        raise Dw01Error(f"the board is a {interpreter.machine}: the firmware needs an RP2040 Pico")
    if interpreter.version < build.OLDEST_MICROPYTHON:
        raise Dw01Error(
            f"MicroPython {interpreter.version_text} is older than {_OLDEST}: {_REPLACE_IT}"
        )
    mpy = interpreter.mpy
    loads_native = (mpy >> 8 & 3, mpy >> 10 & 15) == (build.MPY_SUB_VERSION, build.MPY_ARCH_ARMV6M)
    if mpy & 0xFF != build.MPY_VERSION or (native and not loads_native):
        raise Dw01Error(
            f"MicroPython {interpreter.version_text} cannot load this build's .mpy files "
            f"({build.MPY_VERSION}.{build.MPY_SUB_VERSION}, armv6m): {_REPLACE_IT}"
        )
    return build.firmware_files(native)


def check_image(image: bytes, path: Path) -> str:
    """The version of MicroPython in a UF2, if it is new enough."""
    banner = _BANNER.search(uf2.to_flash(uf2.decode(image)))
    advice = f"name a build of {_OLDEST} or later"
    if not banner:
        raise Dw01Error(f"{path} is not MicroPython: {advice}")
    version = banner[1].decode()
    if (*map(int, version.split(".")), 0) < build.OLDEST_MICROPYTHON:
        raise Dw01Error(f"{path} is MicroPython {version}, which is too old: {advice}")
    return version
