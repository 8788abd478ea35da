"""The rest of the RP2040: plain pins, the clock, the tick's timer and the watchdog."""

import time

import machine
import micropython
from micropython import const

from .. import board
from . import stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..viper import ptr32

_IO_BANK = const(0x40014000)
_PADS = const(0x4001C000)
_PAD_ANALOG = const(1 << 7)  # no driver, no input buffer, no pulls
_PAD_AFTER_RESET = const(0x56)  # pulled down
_SETTLE_US = const(25_000)  # twelve times the slowest input's time constant, a cold thermistor's
_PAD_PULLED_UP = const(1 << 6 | 1 << 3)
_CHIP_RESET = const(0x40064008)
_HAD_RUN = const(1 << 16)
_FUNCTION_NONE = const(31)
_FUNCTION_SIO = const(5)
# From here on addresses are in words, as in `guard`.
_SIO = const(0xD0000000 >> 2)
_CPUID = const(0)
_GPIO_IN = const(1)
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLEAR = const(6)
_GPIO_OE = const(8)
_GPIO_OE_SET = const(9)
_GPIO_OE_CLEAR = const(10)
_INTERRUPT_STATE = const(0xE000ED04 >> 2)
_TIMER = const(0x40054000 >> 2)
_TIME_HIGH = const(9)
_TIME_LOW = const(10)
_WATCHDOG = const(0x40058000 >> 2)
_WATCHDOG_LOAD = const(1)
_WATCHDOG_REASON = const(2)
_WATCHDOG_SCRATCH2 = const(5)
_WATCHDOG_SCRATCH3 = const(6)
_WATCHDOG_SCRATCH4 = const(7)
_WATCHDOG_MS = const(1500)
_SET_BY_WATCHDOG_ENABLE = const(0x3121)  # scratch 4's lower half; the boot ROM overwrites it
# Programs can write the scratch registers too, so the bits above these are a checksum.
_KEPT_BITS = const(22)
_KEPT = const((1 << _KEPT_BITS) - 1)
_MIX = const(0x278DDE6D)
_SIGN = const(0x200)  # always set, so that no positive number passes
_FIRST_RELEASES_STOP = const(0x41)  # from bit 12 up, and with no checksum
_LONGEST_TICK_US = const(1000)
_OUTPUT_PINS = (
    board.VM_PULL_UP_PIN,
    board.VM_PULL_DOWN_PIN,
    board.LED_PIN,
    board.POWER_OFF_PIN,
    board.WAKE_ON_RECOVERY_PIN,
)
_OUTPUTS = sum(1 << pin for pin in _OUTPUT_PINS)

now_us = time.ticks_us
now_ms = time.ticks_ms
wait_us = time.sleep_us
reserve_stack = stack.reserve
collect_garbage = stack.collect_garbage

_timer = machine.Timer(-1)  # held here: a timer that is collected stops


def _release_analog_pads() -> "Any":
    """A reset's pull-downs load the inputs' filters. Returns when they went, if they were on."""
    released_us = None
    for pin in (board.CELL_PIN, board.VM_PIN, board.TEMPERATURE_PIN):
        if machine.mem32[_PADS + 4 + 4 * pin] == _PAD_AFTER_RESET:
            machine.mem32[_PADS + 4 + 4 * pin] = _PAD_ANALOG
            released_us = now_us()
    return released_us


_released_us = _release_analog_pads()  # now, so that they settle while the rest is loaded


def start() -> None:
    """Set up every pin but the gates, and let the inputs settle. Outputs keep their level."""
    for pin in (board.CELL_PIN, board.VM_PIN, board.TEMPERATURE_PIN):
        make_analog(pin)
    if _released_us is not None:
        wait_us(max(_SETTLE_US - abs(time.ticks_diff(now_us(), _released_us)), 0))
    keep_outputs()


def make_analog(pin: int) -> bool:
    """Returns whether its pad was anything else."""
    pad = _PADS + 4 + 4 * pin
    set_function(pin, _FUNCTION_NONE)
    before, machine.mem32[pad] = machine.mem32[pad], _PAD_ANALOG
    return before != _PAD_ANALOG


@micropython.viper
def keep_outputs() -> int:
    """Drive each plain output. Returns the mask of those that were not being driven."""
    sio, functions = ptr32(int(_SIO) << 2), ptr32(int(_IO_BANK >> 2) << 2)
    outputs = int(_OUTPUTS)
    taken = outputs & (sio[_GPIO_OE] ^ outputs)
    sio[_GPIO_OE_SET] = outputs
    pin = 0
    while outputs >> pin:
        if (outputs >> pin) & 1 and functions[2 * pin + 1] != _FUNCTION_SIO:
            functions[2 * pin + 1] = _FUNCTION_SIO
            taken |= 1 << pin
        pin += 1
    return taken


def board_revision() -> int:
    """Revision 1 has a resistor from this pin to ground. VM's pull-down comes on for a moment."""
    pin, mem32 = board.VM_PULL_DOWN_PIN, machine.mem32
    pad = _PADS + 4 + 4 * pin
    usual, mem32[pad] = mem32[pad], _PAD_PULLED_UP
    mem32[4 * (_SIO + _GPIO_OE_CLEAR)] = 1 << pin
    wait_us(50)
    revision = 1 + read_pin(pin)
    mem32[4 * (_SIO + _GPIO_OE_SET)] = 1 << pin
    mem32[pad] = usual
    return revision


def set_function(pin: int, function: int) -> None:
    machine.mem32[function_register(pin)] = function


def function_register(pin: int) -> int:
    return _IO_BANK + 4 + 8 * pin


def start_watchdog() -> "Callable[[], None]":
    """Returns the call that feeds it. Nothing stops it again."""
    machine.WDT(timeout=_WATCHDOG_MS)
    return _feed_watchdog


@micropython.viper
def _feed_watchdog():
    """But not once the boot ROM has taken it over: that waits for it to run out."""
    watchdog = ptr32(int(_WATCHDOG) << 2)
    if watchdog[_WATCHDOG_SCRATCH4] & 0xFFFF == _SET_BY_WATCHDOG_ENABLE:
        watchdog[_WATCHDOG_LOAD] = 2000 * _WATCHDOG_MS  # it counts twice a microsecond (erratum E1)


def start_tick(tick: "Callable[[object], None]", period_us: int) -> None:
    """Call `tick` in a hard interrupt, until it raises."""
    tick = stack.for_interrupt(tick)
    _timer.init(period=period_us, tick_hz=1_000_000, callback=tick, hard=True)  # type: ignore[call-overload]


def lost_power() -> bool:
    """Whether the last reset came from the supply, and not from the RUN pin or the watchdog."""
    return not (watchdog_reason() or machine.mem32[_CHIP_RESET] & _HAD_RUN)


def without_interrupts(call: "Callable[[], None]") -> None:
    state = machine.disable_irq()
    try:
        if machine.mem32[4 * (_SIO + _CPUID)]:
            wait_us(_LONGEST_TICK_US)  # the second core can only keep a tick from beginning
        call()
    finally:
        machine.enable_irq(state)


@micropython.viper
def set_pin(pin: int, level: int):
    """An interrupt may call this, and all below."""
    ptr32(int(_SIO) << 2)[_GPIO_OUT_SET if level else _GPIO_OUT_CLEAR] = 1 << pin


@micropython.viper
def in_main_code() -> bool:
    """On the first core, and in no interrupt."""
    interrupt = ptr32(int(_INTERRUPT_STATE) << 2)[0] & 0x1FF
    return interrupt | ptr32(int(_SIO) << 2)[_CPUID] == 0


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
def remember(word: int):
    """Keep 22 bits through every reset but a loss of power or the RUN pin."""
    sealed = (word * _MIX >> 23 | _SIGN) << _KEPT_BITS | word
    ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_SCRATCH2] = sealed


@micropython.viper
def remembers() -> bool:
    """Whether `recall` gives what `remember` was last given."""
    sealed = ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_SCRATCH2]
    word = sealed & _KEPT
    return sealed == (word * _MIX >> 23 | _SIGN) << _KEPT_BITS | word


@micropython.viper
def recall() -> int:
    sealed = ptr32(int(_WATCHDOG) << 2)[_WATCHDOG_SCRATCH2]
    return sealed & _KEPT if remembers() or sealed >> 12 == _FIRST_RELEASES_STOP else 0


@micropython.viper
def add_unstored(step: int) -> int:
    """Add to a count that lasts as `remember` does, and return it."""
    watchdog = ptr32(int(_WATCHDOG) << 2)
    count = watchdog[_WATCHDOG_SCRATCH3] & _KEPT
    if watchdog[_WATCHDOG_SCRATCH3] != (count * _MIX >> 23 | _SIGN) << _KEPT_BITS | count:
        count = 0
    count += step
    if count >> _KEPT_BITS:
        count = 0 if count < 0 else _KEPT
    watchdog[_WATCHDOG_SCRATCH3] = (count * _MIX >> 23 | _SIGN) << _KEPT_BITS | count
    return count


@micropython.viper
def watchdog_reason() -> int:
    """Why the chip last reset. 0: power or the RUN pin; 1: a timeout; 2: software asked."""
    watchdog = ptr32(int(_WATCHDOG) << 2)
    reason = watchdog[_WATCHDOG_REASON] & 3
    if reason == 1 and watchdog[_WATCHDOG_SCRATCH4] & 0xFFFF != _SET_BY_WATCHDOG_ENABLE:
        return 2  # the boot ROM restarts by a timeout, as after a UF2
    return reason
