"""What `import machine` gives the user's program: all of it but what would blind the protector."""

# mypy: disable-error-code="no-redef, assignment, attr-defined"

import machine as _machine
from machine import *  # noqa: F403

from .. import log
from ..rp2040 import chip, stack
from ..state import RESTARTING, state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_WATCHDOG_MS = 8388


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


def reset() -> None:
    try:
        if chip.in_main_code():
            state.housekeeper.before_reset()  # type: ignore[union-attr]
    finally:
        _machine.reset()


def bootloader(*arguments: "Any") -> None:
    """Nothing guards the cell in BOOTSEL."""
    try:
        state.hold(RESTARTING)
        if chip.in_main_code():
            state.housekeeper.before_reset(log.BOOTLOADER)  # type: ignore[union-attr]
    finally:
        _machine.bootloader(*arguments)


class WDT:
    """The tick feeds the chip's watchdog, so a program's is a timer that resets the chip."""

    _timer: "Any" = _machine.Timer(-1)
    _reset = stack.for_interrupt(lambda _: _machine.reset())
    _timeout_ms = 0

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0:
            raise ValueError(f"WDT({id}) doesn't exist")
        if not 0 <= timeout <= _LONGEST_WATCHDOG_MS:
            raise ValueError(f"timeout exceeds {_LONGEST_WATCHDOG_MS}")
        WDT._timeout_ms = timeout
        self.feed()

    def feed(self) -> None:
        timer = WDT._timer
        timer.init(mode=timer.ONE_SHOT, period=WDT._timeout_ms, callback=WDT._reset, hard=True)


if hasattr(_machine, "mem_backup"):

    def mem_backup(region: int = 0) -> "Any":
        """The first region ends before the protector's two scratch registers."""
        regions = _machine.mem_backup(-1)
        if region == -1:
            return (regions[0][:2],) + regions[1:]
        return _machine.mem_backup(region) if region else regions[0][:2]
