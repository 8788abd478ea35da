"""Telling the SDK that PIO1 and three DMA channels are taken, so that drivers go elsewhere.

MicroPython can claim them, but stops whatever it has claimed at a soft reset. So it claims them and
is then made to forget, which leaves them the SDK's until a hard reset.
"""

import gc
from array import array

import machine
import micropython
import rp2
from micropython import const

from . import guard_program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..viper import ptr8

_RAM = const(0x20000000)
_HEAP_END = const(0x20040000)
_PIO1_MACHINES = const(0xF0)  # in both the SDK's byte of claims and MicroPython's
_MACHINES_4_AND_6 = const(0x50)
_INSTRUCTIONS = const(32)
_FIRST_DMA_CHANNEL = const(9)
_CHANNEL_OFFSET = const(4)  # in an rp2.DMA
_CHANNEL_CLOSED = const(0xFF)


def claim_the_guards_blocks() -> None:
    _claim_instructions()
    _claim_dma_channels()
    if not _is_refused(4):  # or they are claimed from before a soft reset
        _claim_state_machines()


def _claim_instructions() -> None:
    """This writes the running program over itself. A soft reset frees it, and erases nothing."""
    program: Any = rp2.asm_pio()(lambda: None)
    words = list(guard_program.PROGRAM)
    program[0] = array("H", words + [0] * (_INSTRUCTIONS - len(words)))
    rp2.PIO(1).add_program(program)


def _claim_dma_channels() -> None:
    channels: list = []
    try:
        while True:
            channels.append(rp2.DMA())
    except OSError:
        pass
    for dma in channels:
        if dma.channel >= _FIRST_DMA_CHANNEL:
            if machine.mem8[id(dma) + _CHANNEL_OFFSET] != dma.channel:
                raise RuntimeError("this MicroPython keeps its DMA channels elsewhere")
            machine.mem8[id(dma) + _CHANNEL_OFFSET] = _CHANNEL_CLOSED
        dma.close()


def _claim_state_machines() -> None:
    """MicroPython's byte follows the claims, and is the one without which it refuses them."""
    mem8 = machine.mem8
    rp2.StateMachine(6)
    heap_bytes = (gc.mem_free() + gc.mem_alloc()) * 131 // 128  # with the collector's tables
    addresses = _find(_MACHINES_4_AND_6, _HEAP_END - heap_bytes)
    interrupts = machine.disable_irq()  # so that nothing else changes a byte meanwhile
    try:
        addresses = [at for at in addresses if mem8[at] & _PIO1_MACHINES == _MACHINES_4_AND_6]
        rp2.StateMachine(5)
        rp2.StateMachine(7)
        for at in addresses:
            if mem8[at] & _PIO1_MACHINES == _PIO1_MACHINES:
                mem8[at] ^= _PIO1_MACHINES
                if _is_refused(4):
                    return
                mem8[at] ^= _PIO1_MACHINES
    finally:
        machine.enable_irq(interrupts)
    raise RuntimeError("this MicroPython keeps its state machines elsewhere")


@micropython.viper
def _find(machines: int, end: int):
    found = []
    at = int(_RAM)
    while at < end:
        if ptr8(at)[0] & _PIO1_MACHINES == machines:
            found.append(at)
        at += 1
    return found


def _is_refused(state_machine: int) -> bool:
    try:
        rp2.StateMachine(state_machine)
    except ValueError:
        return True
    return False
