"""What `import machine` gives the user's program: all of it but what would blind the protector."""

# mypy: disable-error-code="no-redef, assignment, attr-defined"

import sys
import time

import machine as _machine
from machine import *  # noqa: F403

from .. import log
from ..rp2040 import chip, stack
from ..state import RESTARTING, state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_WATCHDOG_MS = 8388
_watchdog: "Any" = _machine.Timer(-1)


def _load(module: str, name: str, *arguments: object) -> "Any":
    """Call a function of a module that costs no heap until now."""
    if "dw01." + module in sys.modules:
        return getattr(sys.modules["dw01." + module], name)(*arguments)
    return sys.modules["dw01"]._call(module, name, *arguments)


def lightsleep(duration_ms: "int | None" = None) -> None:
    if duration_ms is not None and (duration_ms <= 1 or not chip.in_main_code()):
        time.sleep_ms(duration_ms)
    elif chip.in_main_code():
        _load("service.power", "start").sleep(duration_ms)


def deepsleep(*_: object) -> None:
    raise RuntimeError("dw01: deepsleep ends in a reset, which drops the load; use lightsleep")


def freq(*new_hz: int) -> "int | None":
    return _load("service.power", "set_freq", *new_hz) if new_hz else _machine.freq()


class ADC:
    CORE_TEMP = _machine.ADC.CORE_TEMP

    def __init__(self, source: "Any") -> None:
        is_vsys = source in (3, 29) or (not isinstance(source, int) and "GPIO29" in repr(source))
        if not is_vsys and source != ADC.CORE_TEMP:
            raise RuntimeError(
                "dw01: the protector has GP26 to GP28; dw01.read() gives their values"
            )
        self._number = 3 if is_vsys else ADC.CORE_TEMP

    def read_u16(self) -> int:
        """Scaled as if to 3.3 V, as programs expect, though the board's reference is 3.0 V."""
        return _load("rp2040.spare_inputs", "read", self._number) * 14_549 // 1000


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
        once = _watchdog.ONE_SHOT
        _watchdog.init(mode=once, period=WDT._timeout_ms, callback=WDT._reset, hard=True)


if hasattr(_machine, "mem_backup"):

    def mem_backup(region: int = 0) -> "Any":
        """The first region ends before the protector's two scratch registers."""
        regions = _machine.mem_backup(-1)
        if region == -1:
            return (regions[0][:2],) + regions[1:]
        return _machine.mem_backup(region) if region else regions[0][:2]
