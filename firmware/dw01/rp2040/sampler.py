"""The free-running ADC and its DMA: cell and VM in turn, 2 µs each, with no help from the CPU.

One channel moves a pair of samples to two slots, then starts a second that copies VM to the
guard, which starts the first again; so no transfer count runs out. The slots are the address
registers of a third, idle channel, because the heap does not outlive a soft reset.
An interrupt may call everything here.
"""

import micropython
from micropython import const

from . import guard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

# Addresses are in words, as in `guard`.
_ADC = const(0x4004C000 >> 2)
_CS = const(0)
_FCS = const(2)
_FIFO = const(3)
_DIV = const(4)
_XOR = const(0x400)
_CS_ENABLE = const(1)
_CS_READY = const(1 << 8)
_CS_RUNNING = const(_CS_ENABLE | 1 << 3 | 0b011 << 16)  # start many, on inputs 0 and 1
_CS_MODE_BITS = const(_CS_ENABLE | 1 << 3 | 0b11111 << 16)
_CS_SWAP_CELL_AND_THERMISTOR = const(0b101 << 16)
_FCS_TO_DMA = const(1 | 1 << 3 | 1 << 24)
_FCS_EMPTY = const(1 << 8)
_FCS_LOST_A_SAMPLE = const(0b11 << 10)

_DMA = const(0x50000000 >> 2)
_SLOT_CHANNEL = const(9)
_PAIR_CHANNEL = const(10)
_COPY_CHANNEL = const(11)
_CELL_SLOT = const(16 * _SLOT_CHANNEL)
_VM_SLOT = const(_CELL_SLOT + 1)
_PAIR = const(16 * _PAIR_CHANNEL)
_COPY = const(16 * _COPY_CHANNEL)
_READ_ADDR = const(0)
_WRITE_ADDR = const(1)
_TRANS_COUNT = const(2)
_CTRL_TRIG = const(3)
_CTRL = const(4)
_BUSY = const(1 << 24)
_CHAN_ABORT = const(0x111)
_DBG_CTDREQ = const(0x200)
# Enabled, high priority, whole words, a rising write address in a ring, no interrupt.
_COMMON_CTRL = const(1 | 1 << 1 | 2 << 2 | 1 << 5 | 1 << 10 | 1 << 21)
_PAIR_CTRL = const(_COMMON_CTRL | 3 << 6 | _COPY_CHANNEL << 11 | 36 << 15)  # paced by the ADC
_COPY_CTRL = const(_COMMON_CTRL | 4 << 6 | _PAIR_CHANNEL << 11 | 63 << 15)  # unpaced
_AWAITS_VM = const(4)  # in the pair channel's write address

_STALE = const(1 << 12)  # no sample has this value
_PATIENCE = const(100)  # polls: several conversions, so that dead hardware can't hang the tick


@micropython.viper
def start():  # noqa: ANN201
    """Start, or start again in step, and wait for the first samples."""
    adc, dma = ptr32(int(_ADC) << 2), ptr32(int(_DMA) << 2)
    adc[_CS] = _CS_ENABLE
    polls = _PATIENCE
    while polls > 0 and (adc[_CS] & _CS_READY) == 0:
        polls -= 1
    dma[_PAIR + _CTRL] = _PAIR_CHANNEL << 11  # disabled, and chained to nothing
    dma[_COPY + _CTRL] = _COPY_CHANNEL << 11
    dma[_CHAN_ABORT] = (1 << _PAIR_CHANNEL) | (1 << _COPY_CHANNEL)
    polls = _PATIENCE
    # CHAN_ABORT clears too early (erratum E13), so ask the channels.
    while polls > 0 and (dma[_PAIR + _CTRL] | dma[_COPY + _CTRL]) & _BUSY:
        polls -= 1
    while polls > 0 and (adc[_FCS] & _FCS_EMPTY) == 0:
        polls -= 1 + (adc[_FIFO] & 0)
    adc[_FCS] = _FCS_TO_DMA | _FCS_LOST_A_SAMPLE
    adc[_DIV] = 0

    slots = int(_DMA + _CELL_SLOT) << 2
    dma[_CELL_SLOT] = _STALE
    dma[_COPY + _READ_ADDR] = slots + 4
    dma[_COPY + _WRITE_ADDR] = int(guard.SAMPLE_FIFOS) << 2
    dma[_COPY + _TRANS_COUNT] = 4
    dma[_COPY + _CTRL] = _COPY_CTRL
    dma[_DBG_CTDREQ + _PAIR] = 0
    dma[_PAIR + _READ_ADDR] = int(_ADC + _FIFO) << 2
    dma[_PAIR + _WRITE_ADDR] = slots
    dma[_PAIR + _TRANS_COUNT] = 2
    dma[_PAIR + _CTRL_TRIG] = _PAIR_CTRL
    adc[_CS] = _CS_RUNNING
    _swap_for_one_turn(0)


@micropython.viper
def read() -> int:
    """The newest samples as `cell << 12 | vm`; negative if they are stale or out of step."""
    adc, dma = ptr32(int(_ADC) << 2), ptr32(int(_DMA) << 2)
    cell, vm = dma[_CELL_SLOT], dma[_VM_SLOT]
    dma[_CELL_SLOT] = _STALE
    # The input being converted must be the slot that DMA fills next. Both move on every 2 µs, a
    # few cycles apart, so the best of five looks decides. (Erratum E12 spares this address bit.)
    in_step = out_of_step = status = 0
    while in_step < 3 and out_of_step < 3:
        status = adc[_CS]
        if ((status >> 12) ^ (dma[_PAIR + _WRITE_ADDR] >> 2)) & 1:
            out_of_step += 1
        else:
            in_step += 1
    if cell >= _STALE or in_step < 3:
        return -1
    if (status & _CS_MODE_BITS) != _CS_RUNNING or adc[_FCS] & _FCS_LOST_A_SAMPLE:
        return -1
    return (cell << 12) | (vm & 0xFFF)


@micropython.viper
def read_thermistor() -> int:
    """Convert the thermistor once, in the cell's turn, so that VM keeps its pace.

    The inputs may change only while VM is being converted, so nothing may interrupt this.
    """
    return int(_swap_for_one_turn(_CS_SWAP_CELL_AND_THERMISTOR))


@micropython.viper
def _swap_for_one_turn(inputs: int) -> int:
    """Toggle these inputs as two conversions of VM begin, and return the sample between them.

    It makes no call: that would run from flash, where a cache miss outlasts a conversion.
    """
    adc, dma = ptr32(int(_ADC) << 2), ptr32(int(_DMA) << 2)
    swaps = 0
    while swaps < 2:
        polls = _PATIENCE
        while polls > 0 and dma[_PAIR + _WRITE_ADDR] & _AWAITS_VM:
            polls -= 1
        while polls > 0 and (dma[_PAIR + _WRITE_ADDR] & _AWAITS_VM) == 0:
            polls -= 1
        adc[_XOR + _CS] = inputs
        swaps += 1
    counts = dma[_CELL_SLOT]
    if inputs:
        dma[_CELL_SLOT] = _STALE  # it must not pass for the cell
    return counts
