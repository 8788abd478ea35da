"""The rest of the RP2040: plain pins, the clock, the tick's timer and the watchdog."""

import time

import machine
import micropython
from micropython import const

from .. import board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..viper import ptr32

_IO_BANK = const(0x40014000)
_PADS = const(0x4001C000)
_PAD_ANALOG = const(1 << 7)  # no driver, no input buffer, no pulls
_FUNCTION_NONE = const(31)
_FUNCTION_SIO = const(5)
# From here on addresses are in words, as in `guard`.
_SIO = const(0xD0000000 >> 2)
_GPIO_IN = const(1)
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLEAR = const(6)
_GPIO_OE_SET = const(9)
_TIMER = const(0x40054000 >> 2)
_TIME_HIGH = const(9)
_TIME_LOW = const(10)
_WATCHDOG = const(0x40058000 >> 2)
_WATCHDOG_REASON = const(2)
_WATCHDOG_SCRATCH2 = const(5)
_WATCHDOG_SCRATCH3 = const(6)  # the boot ROM uses the others
_WATCHDOG_MS = const(1500)

now_us = time.ticks_us

_timer = machine.Timer(-1)  # held here: a timer that is collected stops


def start() -> None:
    """Set up every pin but the gates. Outputs keep their level, which is low after a reset."""
    for pin in (board.CELL_PIN, board.VM_PIN, board.TEMPERATURE_PIN):
        set_function(pin, _FUNCTION_NONE)
        machine.mem32[_PADS + 4 + 4 * pin] = _PAD_ANALOG
    for pin in (
        board.VM_PULL_UP_PIN,
        board.VM_PULL_DOWN_PIN,
        board.LED_PIN,
        board.POWER_OFF_PIN,
        board.WAKE_ON_RECOVERY_PIN,
    ):
        machine.mem32[4 * (_SIO + _GPIO_OE_SET)] = 1 << pin
        set_function(pin, _FUNCTION_SIO)


def set_function(pin: int, function: int) -> None:
    machine.mem32[function_register(pin)] = function


def function_register(pin: int) -> int:
    return _IO_BANK + 4 + 8 * pin


def start_watchdog() -> "Callable[[], None]":
    """Returns the call that feeds it. Nothing stops it again."""
    return machine.WDT(timeout=_WATCHDOG_MS).feed


def start_tick(tick: "Callable[[object], None]", period_us: int) -> None:
    """Call `tick` in a hard interrupt, until it raises."""
    _timer.init(period=period_us, tick_hz=1_000_000, callback=tick, hard=True)  # type: ignore[call-overload]


def without_interrupts(call: "Callable[[], None]") -> None:
    state = machine.disable_irq()
    try:
        call()
    finally:
        machine.enable_irq(state)


@micropython.viper
def set_pin(pin: int, level: int):  # noqa: ANN201
    """An interrupt may call this, and all below."""
    ptr32(int(_SIO) << 2)[_GPIO_OUT_SET if level else _GPIO_OUT_CLEAR] = 1 << pin


@micropython.viper
def read_pin(pin: int) -> int:
    return (ptr32(int(_SIO) << 2)[_GPIO_IN] >> pin) & 1


@micropython.viper
def clock_wraps(recent_us: int) -> int:
    """How often the 30-bit clock had wrapped when it read `recent_us`."""
    timer = ptr32(int(_TIMER) << 2)
    high, low = timer[_TIME_HIGH], timer[_TIME_LOW]
    if timer[_TIME_HIGH] != high:
        high, low = timer[_TIME_HIGH], timer[_TIME_LOW]
    wraps = (high << 2) | ((low >> 30) & 3)
    return wraps - 1 if (low & 0x3FFFFFFF) < recent_us else wraps


@micropython.viper
def remember(word: int):  # noqa: ANN201
    """Keep 30 bits through every reset but a loss of power."""
    ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_SCRATCH2] = word


@micropython.viper
def recall() -> int:
    return ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_SCRATCH2] & 0x3FFFFFFF


@micropython.viper
def add_unstored(step: int) -> int:
    """Add to a 30-bit count that outlasts every reset but a loss of power, and return it."""
    watchdog = ptr32(int(_WATCHDOG) << 2)
    count = (watchdog[_WATCHDOG_SCRATCH3] + step) & 0x3FFFFFFF
    watchdog[_WATCHDOG_SCRATCH3] = count
    return count


@micropython.viper
def watchdog_reason() -> int:
    """Why the chip last reset. 0: power or the RUN pin; 1: a timeout; 2: software asked."""
    return ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_REASON] & 3
