"""What `import machine` gives the user's program: all of it but what would blind the protector."""

# mypy: disable-error-code="no-redef, assignment"

import machine as _machine
from machine import *  # noqa: F403


def lightsleep(*_: object) -> None:
    raise RuntimeError("dw01: sleep stops the guard's clock with the gates on; use time.sleep")


deepsleep = lightsleep


def freq(*new_hz: int) -> int:
    if new_hz and new_hz[0] != _machine.freq():
        raise RuntimeError("dw01: the guard is timed for this clock, so it cannot be changed")
    return _machine.freq()


class ADC:
    CORE_TEMP = _machine.ADC.CORE_TEMP

    def __init__(self, *_: object, **__: object) -> None:
        raise RuntimeError("dw01: the protector has the ADC; its readings are in remote.status()")
