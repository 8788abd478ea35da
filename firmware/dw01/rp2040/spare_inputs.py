"""The ADC's two inputs that the protector does not use: VSYS, and the chip's thermometer."""

import sys
import time

from machine import Pin
from micropython import const

from . import chip, sampler

VSYS = const(3)
THERMOMETER = const(4)
IS_W = "Pico W" in sys.implementation._machine  # type: ignore[attr-defined]
RADIO_ON_PIN = const(23)  # on a W, like the next
_VSYS_ENABLE_PIN = const(25)
_VSYS_PIN = const(29)


def read(number: int) -> int:
    """One conversion, in counts."""
    if number == VSYS:
        if IS_W and chip.read_pin(RADIO_ON_PIN):
            raise RuntimeError("dw01: VSYS shares its pin with the radio, which is on")
        was_off = IS_W and not chip.read_pin(_VSYS_ENABLE_PIN)
        if was_off:
            Pin(_VSYS_ENABLE_PIN, Pin.OUT, value=1)
        if chip.make_analog(_VSYS_PIN) or was_off:
            time.sleep_ms(1)  # for its filter
    counts = []
    # The thermometer's first conversion switches it on.
    for _ in range(2 if number == THERMOMETER else 1):
        chip.without_interrupts(lambda: counts.append(sampler.read_input(number)))
    return counts[-1]
