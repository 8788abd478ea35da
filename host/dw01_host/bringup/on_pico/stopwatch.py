"""PIO0 as a stopwatch: it raises VM's pad, and counts until DO falls.

It is set up through its registers, so that it runs on through a soft reset. A Pico W's radio takes
the first free machine and the top of the program memory, so this takes the other ends.
"""

import time

import machine
from machine import mem32

from dw01 import board

_PIO = 0x50200000
_SET, _CLEAR = 0x2000, 0x3000
_CTRL, _FSTAT, _TXF, _RXF, _INSTR_MEM = _PIO, _PIO + 0x04, _PIO + 0x1C, _PIO + 0x2C, _PIO + 0x48
_CLKDIV, _EXECCTRL, _SHIFTCTRL, _, _INSTR, _PINCTRL = range(_PIO + 0x110, _PIO + 0x128, 4)
_ENABLE, _RESTART, _RX_EMPTY = 1 << 3, 1 << 7, 1 << 11
_JOIN_FIFOS = 1 << 31  # a change of this bit empties them
_VM_PAD, _PAD_DRIVES = 0x4001C004 + 4 * board.VM_PIN, 0x10
_VM_FUNCTION, _FUNCTION_PIO0 = 0x40014004 + 8 * board.VM_PIN, 6

_PROGRAM = (
    0x80A0,  # pull
    0xA047,  # mov y, osr
    0x0082,  # wait: jmp y-- wait
    0xA02B,  # mov x, ~null
    0xE001,  # set pins, 1
    0x0046,  # count: jmp x-- next
    0x00C5,  # next: jmp pin count
    0xA0C9,  # mov isr, ~x
    0x8020,  # push
    0xE000,  # set pins, 0
)
_CYCLES_PER_COUNT = 2
_SLOW_DIVIDER = 250
# Instructions that the CPU forces on it.
_JUMP_TO_START, _SET_LOW, _SET_OUTPUT, _COPY_Y, _PUSH = 0x0000, 0xE000, 0xE081, 0xA0C2, 0x8020


def start(wait_cycles: int, divider: int) -> None:
    """Hold VM low for this many of the divided clock's cycles, and then short it."""
    stop()
    for address, instruction in enumerate(_PROGRAM):
        mem32[_INSTR_MEM + 4 * address] = instruction
    mem32[_CLKDIV] = divider << 16
    mem32[_EXECCTRL] = board.DISCHARGE_GATE_PIN << 24 | len(_PROGRAM) - 1 << 12
    mem32[_SHIFTCTRL] = _JOIN_FIFOS
    mem32[_SHIFTCTRL] = 0
    mem32[_CTRL + _SET] = _RESTART
    mem32[_INSTR] = _JUMP_TO_START
    mem32[_TXF] = wait_cycles
    mem32[_CTRL + _SET] = _ENABLE


def stand_by() -> None:
    """Run, with a short that is minutes away."""
    start(1 << 29, _SLOW_DIVIDER)


def stop() -> None:
    """Leaves VM driven low."""
    mem32[_CTRL + _CLEAR] = _ENABLE
    mem32[_PINCTRL] = 1 << 26 | board.VM_PIN << 5
    mem32[_INSTR] = _SET_LOW
    mem32[_INSTR] = _SET_OUTPUT
    mem32[_VM_FUNCTION], mem32[_VM_PAD] = _FUNCTION_PIO0, _PAD_DRIVES


def delay_us(clock_mhz: float) -> "float | None":
    """From the short to DO's fall. None if DO has not fallen, or was low already."""
    counts = 0 if mem32[_FSTAT] & _RX_EMPTY else mem32[_RXF]
    stop()
    return counts * _CYCLES_PER_COUNT * (mem32[_CLKDIV] >> 16) / clock_mhz if counts > 1 else None


def count_clock_mhz() -> float:
    """The system clock against the timer, which runs from the crystal."""
    stand_by()
    began_us, began = _look()
    time.sleep_ms(20)
    ended_us, ended = _look()
    stop()
    return (began - ended) * _SLOW_DIVIDER / time.ticks_diff(ended_us, began_us)


def _look() -> tuple:
    """The time and the cycles still to wait, at one moment."""
    interrupts = machine.disable_irq()
    mem32[_INSTR] = _COPY_Y
    now_us = time.ticks_us()
    machine.enable_irq(interrupts)
    mem32[_INSTR] = _PUSH
    return now_us, mem32[_RXF]
