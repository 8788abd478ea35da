"""The free-running ADC and its DMA: cell and VM in turn, with no help from the CPU.

One channel moves a pair of samples to two slots, then starts a second that copies VM to the
guard, which starts the first again; so no transfer count runs out. The DMA's sniffer adds up those
copies, which gives VM's mean. The slots are the address registers of a third, idle channel,
because the heap does not outlive a soft reset. An interrupt may call everything here.
"""

from array import array

import micropython
from micropython import const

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
# A conversion needs 96 clocks. With these, no usual PWM frequency keeps step with the samples.
_CLOCKS_AT_48_MHZ = const(97)
_CLOCKS_AT_12_MHZ = const(103)
_CS_ENABLE = const(1)
_CS_READY = const(1 << 8)
_AINSEL_AT = const(12)
_VM_INPUT = const(1)
_CS_NAMES_VM = const(_VM_INPUT << _AINSEL_AT)
_CS_RUNNING = const(_CS_ENABLE | 1 << 3 | 0b011 << 16)  # start many, on inputs 0 and 1
_CS_MODE_BITS = const(_CS_ENABLE | 1 << 3 | 0b11111 << 16)
_CS_THERMOMETER = const(1 << 1)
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
_SNIFF_CTRL = const(0x10D)
_SNIFF_DATA = const(0x10E)
_SUM_THE_COPIES = const(1 | _COPY_CHANNEL << 1 | 15 << 5)
_SNIFFED = const(1 << 23)
# Enabled, high priority, whole words, a rising write address in a ring, no interrupt.
_COMMON_CTRL = const(1 | 1 << 1 | 2 << 2 | 1 << 5 | 1 << 10 | 1 << 21)
_PAIR_CTRL = const(_COMMON_CTRL | 3 << 6 | _COPY_CHANNEL << 11 | 36 << 15)  # paced by the ADC
_COPY_CTRL = const(_COMMON_CTRL | 4 << 6 | _PAIR_CHANNEL << 11 | 63 << 15 | _SNIFFED)  # unpaced
_AWAITS_VM = const(4)  # in the pair channel's write address

_GUARD_FIFOS = const(0x50300010 >> 2)  # four of them
_TIME_US = const(0x40054028 >> 2)
_CLOCKS = const(0x40008000 >> 2)
_SYS_CLOCK = const(0x3C >> 2)
_ADC_CLOCK = const(0x60 >> 2)
_FROM_THE_PLL = const(1)
_FROM_CRYSTAL = const(3 << 5)
_CLOCK_MASK = const((1 << 30) - 1)
_LONGEST_MEAN_US = const(16_000)
# Rounds in 2**19 µs.
_ROUNDS_AT_48_MHZ = const(((48 << 19) + _CLOCKS_AT_48_MHZ) // (2 * _CLOCKS_AT_48_MHZ))
_ROUNDS_AT_12_MHZ = const(((12 << 19) + _CLOCKS_AT_12_MHZ) // (2 * _CLOCKS_AT_12_MHZ))
_GPIO_IN = const(0xD0000004 >> 2)

# AINSEL may name the input being converted, or the next one; no source says. `start` looks, and
# notes what it reads as the cell's turn begins in a spare field of the idle channel.
_NOTED_AINSEL = const(_CELL_SLOT + _CTRL)

_STALE = const(1 << 12)  # no sample has this value
# Polls: a round of the slow ADC, at the core's fastest. Dead hardware must not hang the tick.
_PATIENCE = const(250)
_SLOW_CORES_PATIENCE = const(24)


@micropython.viper
def start():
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
    slow = ptr32(int(_CLOCKS) << 2)[_ADC_CLOCK] & _FROM_CRYSTAL
    adc[_DIV] = (_CLOCKS_AT_12_MHZ - 1) << 8 if slow else (_CLOCKS_AT_48_MHZ - 1) << 8

    slots = int(_DMA + _CELL_SLOT) << 2
    dma[_CELL_SLOT] = _STALE
    dma[_COPY + _READ_ADDR] = slots + 4
    dma[_COPY + _WRITE_ADDR] = int(_GUARD_FIFOS) << 2
    dma[_COPY + _TRANS_COUNT] = 4
    dma[_COPY + _CTRL] = _COPY_CTRL
    dma[_SNIFF_CTRL] = _SUM_THE_COPIES
    dma[_DBG_CTDREQ + _PAIR] = 0
    dma[_PAIR + _READ_ADDR] = int(_ADC + _FIFO) << 2
    dma[_PAIR + _WRITE_ADDR] = slots
    dma[_PAIR + _TRANS_COUNT] = 2
    dma[_PAIR + _CTRL_TRIG] = _PAIR_CTRL
    adc[_CS] = _CS_RUNNING
    polls = _PATIENCE
    while polls > 0 and (dma[_PAIR + _WRITE_ADDR] & _AWAITS_VM) == 0:
        polls -= 1
    while polls > 0 and dma[_PAIR + _WRITE_ADDR] & _AWAITS_VM:
        polls -= 1
    dma[_NOTED_AINSEL] = adc[_CS] & _CS_NAMES_VM


@micropython.viper
def measure(reading: ptr32):
    """Renew four words: the time, `cell << 12 | vm`, VM's mean since the last call, and the pins.

    The sample is negative if it is stale or out of step, and the mean if it is not known. All are
    taken just as a round ends, so the time between two calls tells how many rounds were summed.
    """
    adc, pair = ptr32(int(_ADC) << 2), ptr32(int(_DMA + _PAIR) << 2)
    sniffer, clock = ptr32(int(_DMA + _SNIFF_CTRL) << 2), ptr32(int(_TIME_US) << 2)
    clocks = ptr32(int(_CLOCKS) << 2)
    polls = _PATIENCE if clocks[_SYS_CLOCK] & _FROM_THE_PLL else _SLOW_CORES_PATIENCE
    while polls > 0 and (pair[_WRITE_ADDR] & _AWAITS_VM) == 0:  # erratum E12 spares this bit
        polls -= 1
    while polls > 0 and pair[_WRITE_ADDR] & _AWAITS_VM:
        polls -= 1
    status, now_us = adc[_CS], clock[0] & _CLOCK_MASK
    total = sniffer[1]
    sniffer[1] = 0

    slots = ptr32(int(_DMA + _CELL_SLOT) << 2)
    cell, vm = slots[0], slots[1] & 0xFFF
    slots[0] = _STALE
    running = _CS_RUNNING | (slots[_CTRL] & _CS_NAMES_VM)
    sound = polls > 0 and cell < _STALE and (status & (_CS_MODE_BITS | _CS_NAMES_VM)) == running
    if sound and sniffer[0] == _SUM_THE_COPIES and (adc[_FCS] & _FCS_LOST_A_SAMPLE) == 0:
        reading[1] = (cell << 12) | vm
    else:
        reading[1] = -1

    reading[3] = ptr32(int(_GPIO_IN) << 2)[0]
    lasted_us = (now_us - reading[0]) & _CLOCK_MASK
    reading[0], reading[2] = now_us, -1
    if lasted_us < _LONGEST_MEAN_US:
        per_us = _ROUNDS_AT_12_MHZ if clocks[_ADC_CLOCK] & _FROM_CRYSTAL else _ROUNDS_AT_48_MHZ
        rounds = (lasted_us * per_us + (1 << 18)) >> 19
        if rounds > 0:
            reading[2] = ((total >> 1) + rounds) // (2 * rounds)


def read_thermistor() -> int:
    return read_input(2)


def read_input(number: int) -> int:
    """One conversion of the ADC's input 2, 3 or 4, for main code with interrupts off."""
    word = array("i", [number])
    convert_once(word)  # type: ignore[arg-type]
    return word[0]


@micropython.viper
def convert_once(word: ptr32):
    """Replace an input's number with its sample, taken in the cell's turn so VM keeps its pace.

    The inputs may change only while AINSEL names VM, so nothing may interrupt this. It makes no
    call: that would run from flash, where a cache miss outlasts a conversion.
    """
    # A slow core has a hundred cycles for each swap. Viper keeps these two in registers.
    adc = ptr32(int(_ADC) << 2)
    polls = _PATIENCE
    toggle, slots = ptr32(int(_ADC + _XOR) << 2), ptr32(int(_DMA + _CELL_SLOT) << 2)
    inputs = (1 << word[0] | 1) << 16
    first = inputs | (_CS_THERMOMETER & (adc[_CS] ^ _CS_THERMOMETER) if word[0] == 4 else 0)
    is_converting = slots[_CTRL] & _CS_NAMES_VM  # after the second swap; see `_NOTED_AINSEL`
    while polls and adc[_CS] >> _AINSEL_AT & 7 == _VM_INPUT:
        polls -= 1
    while polls and adc[_CS] >> _AINSEL_AT & 7 != _VM_INPUT:
        polls -= 1
    toggle[_CS] = first  # the thermometer stays on
    polls = _PATIENCE
    while polls and adc[_CS] >> _AINSEL_AT & 7 == _VM_INPUT:
        polls -= 1
    while polls and adc[_CS] >> _AINSEL_AT & 7 != _VM_INPUT:
        polls -= 1
    toggle[_CS] = inputs
    while polls and is_converting and not slots[_PAIR - _CELL_SLOT + _WRITE_ADDR] & _AWAITS_VM:
        polls -= 1
    word[0] = slots[0]
    slots[0] = _STALE  # it must not pass for the cell
