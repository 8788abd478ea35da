"""The clock tree: from the PLLs to the 12 MHz crystal and back, with the guard running.

The core may be slow only while the ADC is, or the comparators would fall behind. The ring
oscillator stays on, since a watchdog reset starts from it. The SDK is not told of any of this.
"""

# ruff: noqa: F821
# mypy: disable-error-code="name-defined"

import time

import micropython
from machine import mem32
from micropython import const

from . import guard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

CRYSTAL_HZ = const(12_000_000)

_CLOCKS = const(0x40008000)
_SYS = const(0x3C)  # each generator's control; its divider and its selection follow
_PERI = const(0x48)
_USB = const(0x54)
_ADC = const(0x60)
_RTC = const(0x6C)
_WAKE_EN = const(0xA0)
_ENABLE = const(1 << 11)
_FROM_CRYSTAL = const(3 << 5)
_PLL_SYS = const(0x40028000)
_PLL_USB = const(0x4002C000)
_LOCK_AT = const(31)
_OSCILLATOR_OFF = const(1 | 1 << 5)
_DIVIDERS_OFF = const(1 << 3)
_SET = const(0x2000)
_CLEAR = const(0x3000)
_ADC_DIV = const(0x4004C010 >> 2)
_FAST_DIV = const((97 - 1) << 8)  # as `sampler` has them
_SLOW_DIV = const((103 - 1) << 8)
_SIE_CTRL = const(0x5011004C)
_PULL_UP = const(1 << 16)

# In WAKE_EN0: both I2Cs, JTAG, PWM and both SPIs. In WAKE_EN1: the test bench and both UARTs.
_UNUSED_0 = const(0b11 << 6 | 1 << 9 | 1 << 17 | 0b1111 << 24)
_UNUSED_1 = const(1 << 4 | 0b1111 << 6)
_PIO0_GATE = const(1 << 12)

# The registers, and their bits, that show a program using a block.
PIO0_IN_USE = (0x50200000, 0xF)
_IN_USE = (
    PIO0_IN_USE,
    (0x400500A0, 0xFF),  # PWM
    (0x40034030, 1),  # UART 0 and 1
    (0x40038030, 1),
    (0x4003C004, 2),  # SPI 0 and 1
    (0x40040004, 2),
    (0x4004406C, 1),  # I2C 0 and 1
    (0x4004806C, 1),
    (0x40014100, -1),  # a pin's interrupt
    (0x40014104, -1),
    (0x40014108, -1),
    (0x4001410C, ~0xF),  # but for GP24's, which a W's driver keeps on with the radio off
)

_NVIC = const(0xE000E100)  # enable; then, every 0x80, disable and pending
_TIMER_IRQS = const(0xF)
_USB_IRQ = const(1 << 5)
_FROM_THE_OTHER_CORE = const(1 << 15)


def has_busy_blocks() -> bool:
    return any(mem32[register] & bits for register, bits in _IN_USE)


def adc_is_slow() -> bool:
    return mem32[_CLOCKS + _ADC] & _FROM_CRYSTAL != 0


def core_is_slow() -> bool:
    return mem32[_CLOCKS + _SYS] & 1 == 0


@micropython.viper
def switch_adc():
    """To its other clock. That stands still for a moment, as the change would glitch it."""
    control = ptr32(int((_CLOCKS + _ADC) >> 2) << 2)
    source = (control[0] ^ _FROM_CRYSTAL) & _FROM_CRYSTAL
    control[0] = control[0] & _FROM_CRYSTAL
    for _ in range(8):  # three of the crystal's cycles, at the core's fastest
        pass
    control[0] = source
    control[0] = source | _ENABLE
    ptr32(int(_ADC_DIV) << 2)[0] = _SLOW_DIV if source else _FAST_DIV


def stop_the_rest(gate_unused: bool) -> bool:
    """USB and its PLL, once the ADC is slow. Returns whether USB was showing itself to a host."""
    was_shown = mem32[_SIE_CTRL] & _PULL_UP != 0
    mem32[_SIE_CTRL + _CLEAR] = _PULL_UP  # a host would give up on a device that does not answer
    mem32[_CLOCKS + _CLEAR + _USB] = _ENABLE
    _move_rtc()  # to the crystal, for good: it ticks at the same rate
    mem32[_CLOCKS + _CLEAR + _PERI] = _ENABLE
    if gate_unused:
        pio0 = 0 if mem32[PIO0_IN_USE[0]] & PIO0_IN_USE[1] else _PIO0_GATE
        mem32[_CLOCKS + _CLEAR + _WAKE_EN] = _UNUSED_0 | pio0
        mem32[_CLOCKS + _CLEAR + _WAKE_EN + 4] = _UNUSED_1
    mem32[_PLL_USB + _SET + 4] = _OSCILLATOR_OFF | _DIVIDERS_OFF
    return was_shown


def start_the_rest(show_usb: bool) -> None:
    mem32[_PLL_USB + _CLEAR + 4] = _OSCILLATOR_OFF
    while not mem32[_PLL_USB] >> _LOCK_AT:
        pass
    mem32[_PLL_USB + _CLEAR + 4] = _DIVIDERS_OFF
    mem32[_CLOCKS + _SET + _WAKE_EN] = _UNUSED_0 | _PIO0_GATE
    mem32[_CLOCKS + _SET + _WAKE_EN + 4] = _UNUSED_1
    mem32[_CLOCKS + _SET + _PERI] = mem32[_CLOCKS + _SET + _USB] = _ENABLE
    if show_usb:
        mem32[_SIE_CTRL + _SET] = _PULL_UP


@micropython.viper
def slow_core():
    """Call this with interrupts off."""
    control = ptr32(int((_CLOCKS + _SYS) >> 2) << 2)
    control[_CLEAR >> 2] = 1
    while control[2] != 1:
        pass
    ptr32(int(_PLL_SYS >> 2) << 2)[(_SET >> 2) + 1] = _OSCILLATOR_OFF | _DIVIDERS_OFF
    guard.retime(CRYSTAL_HZ)


@micropython.viper
def hurry(words: ptr32):
    """Undo `slow_core`: a stage of the tick. The second word is what to give `guard.retime`."""
    # It calls nothing until the core is fast: that would take hundreds of microseconds.
    pll = ptr32(int(_PLL_SYS >> 2) << 2)
    pll[(_CLEAR >> 2) + 1] = _OSCILLATOR_OFF
    while not pll[0] >> _LOCK_AT:  # if it never locks, the dead-man opens the gates
        pass
    pll[(_CLEAR >> 2) + 1] = _DIVIDERS_OFF
    control = ptr32(int((_CLOCKS + _SYS) >> 2) << 2)
    control[_SET >> 2] = 1
    while control[2] != 2:
        pass
    guard.retime(words[1])
    words[0] = words[1] = 0


def _move_rtc() -> None:
    if not mem32[_CLOCKS + _RTC] & _FROM_CRYSTAL:
        mem32[_CLOCKS + _CLEAR + _RTC] = _ENABLE
        time.sleep_us(100)  # three of its cycles
        mem32[_CLOCKS + _RTC] = _FROM_CRYSTAL
        mem32[_CLOCKS + _RTC + 4] = 256 << 8
        mem32[_CLOCKS + _SET + _RTC] = _ENABLE


def hold_interrupts() -> int:
    """Keep a program's interrupts pending, so that it runs them at full speed. Returns them."""
    held = mem32[_NVIC] & 0x3FFFFFF & ~(_TIMER_IRQS | _USB_IRQ | _FROM_THE_OTHER_CORE)
    mem32[_NVIC + 0x80] = held
    return held


def release_interrupts(held: int) -> None:
    mem32[_NVIC] = held


def nap(ticks: int, held: int) -> bool:
    """Sleep through this many interrupts. Returns early, and True, if a held one is pending."""
    return _nap(ticks, held, _NVIC + 0x100) != 0


@micropython.asm_thumb
def _nap(r0, r1, r2):  # noqa: ANN001
    label(AGAIN)
    ldr(r3, [r2, 0])
    and_(r3, r1)
    bne(END)
    wfi()
    sub(r0, 1)
    bgt(AGAIN)
    label(END)
    mov(r0, r3)
