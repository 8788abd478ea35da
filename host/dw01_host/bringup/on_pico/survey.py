"""Finding out whether anything is on the pins, without disturbing a board that guards a cell."""

import time

from machine import mem32

from dw01 import board

_PADS = 0x4001C004
_GPIO_IN = 0xD0000004
_LISTEN = 0b11000000  # the pad's driver off and its input on
_PULL_UP, _PULL_DOWN = 0b1000, 0b0100
# The protection board holds these inputs firmly. A pull on one of its outputs could cut its supply.
_HARMLESS = (board.TD_PIN, board.CELL_PIN, board.VM_PIN, board.TEMPERATURE_PIN)
_HEADER = range(23)


def held_pins() -> list:
    """The pins that do not follow the chip's own pulls, as far as it is safe to look."""
    for pin in _HARMLESS:
        if not _floats(pin):
            return [pin]
    return [pin for pin in _HEADER if not _floats(pin)]


def _floats(pin: int) -> bool:
    pad = _PADS + 4 * pin
    before = mem32[pad]
    try:
        for pull, level in ((_PULL_UP, 1), (_PULL_DOWN, 0)):
            mem32[pad] = _LISTEN | pull
            time.sleep_us(100)
            if mem32[_GPIO_IN] >> pin & 1 != level:
                return False
    finally:
        mem32[pad] = before
    return True
