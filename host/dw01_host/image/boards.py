"""The Picos that the firmware runs on. In BOOTSEL mode nothing tells one from the other."""

import re
from typing import NamedTuple

from dw01_host.errors import Dw01Error

NO_PICO_2 = "the Pico 2 (RP2350) is not supported: the firmware needs an RP2040 Pico or Pico W"


class Board(NamedTuple):
    name: str  # as --board takes it
    title: str
    build: str  # MicroPython's name for it


PICO = Board("pico", "Pico", "RPI_PICO")
PICO_W = Board("pico-w", "Pico W", "RPI_PICO_W")
BOARDS = (PICO, PICO_W)

# An H is the same board with its headers fitted.
_BY_LETTERS = {"pico": PICO, "picoh": PICO, "picow": PICO_W, "picowh": PICO_W, "w": PICO_W}


def recognise(name: str) -> Board | None:
    """The board of that name as a person, the SDK or MicroPython spells it, if it is one here."""
    return _BY_LETTERS.get(_letters(name))


def parse(name: str) -> Board:
    if board := recognise(name):
        return board
    if _letters(name).startswith(("pico2", "rp2350")):
        raise Dw01Error(NO_PICO_2)
    raise Dw01Error(f"the board must be {PICO.name} or {PICO_W.name}, not {name!r}")


def _letters(name: str) -> str:
    return re.sub(r"^(raspberry ?pi|rpi)|with rp2040$|[\W_]", "", name.strip().lower())
