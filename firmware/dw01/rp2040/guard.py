"""The hardware guard on PIO1: three comparators, the dead-man, and both gate pins.

It is set up through its registers, so it outlives a soft reset. An interrupt may call everything
here. What each tick calls names no global, since a look-up costs more than all the rest.
"""

from array import array

import micropython
from micropython import const

from .. import board
from . import guard_program as program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

# Addresses are in words, which makes them small integers: viper is slow to unpack a big one.
_PIO = const(0x50300000 >> 2)
# Registers, as word offsets.
_CTRL = const(0)
_IRQ = const(12)
_IRQ_FORCE = const(13)
_SEAL = const(14)  # INPUT_SYNC_BYPASS: the guard reads no pin, so the word is spare
_PADOUT = const(15)
_INSTR_MEM = const(18)
_CLKDIV = const(50)
_EXECCTRL = const(51)
_SHIFTCTRL = const(52)
_INSTR = const(54)
_PINCTRL = const(55)
_STRIDE = const(6)  # from one state machine's registers to the next one's
_XOR = const(0x400)
_SET = const(0x800)
_CLEAR = const(0xC00)

_BROKEN_SEAL = const(1)

_DO_PIN = const(2)
assert (board.DISCHARGE_GATE_PIN, board.CHARGE_GATE_PIN) == (_DO_PIN, _DO_PIN + 1)
_DO_FUNCTION = const((0x40014004 >> 2) + 2 * _DO_PIN)  # CO's is two words on
_FUNCTION_PIO1 = const(7)
_SIDE_SET_OPTIONAL = const(1 << 30)
_SIDE_SET_BITS = const(3)  # both gates, and the enable; at bit 29, past a small integer
_OUT_RIGHT_IN_LEFT = const(1 << 19)

_DEAD_MAN = const(3)  # its state machine; 0 to 2 are the comparators, in the order of fault bits
_DEAD_MAN_INSTR = const(_INSTR + _STRIDE * _DEAD_MAN)
_DEAD_MAN_PINCTRL = const(_PINCTRL + _STRIDE * _DEAD_MAN)
_DEAD_MAN_HZ = const(2000)
_DEAD_MAN_COUNT = const(1500)  # 750 ms: longer than a flash erase or a soft reset
_SYSTEM_HZ = const(125_000_000)

# Its side-set always covers both gates. Its `set pins` is aimed at those to be moved.
_AIM_AT_DO = const(1 << 26 | _DO_PIN << 10 | _DO_PIN << 5)
_AIM_AT_BOTH = const(_AIM_AT_DO + (1 << 26))

_TOKEN = const(1 << 7)
_OVERWRITTEN = const(1 << 7)  # takes the token's place in what `poll` returns

# Instructions that the CPU forces on a state machine. A jump is its bare address.
_X = const(1)
_Y = const(2)
_PINDIRS = const(4)
_ISR = const(6)
_IN = const(0x4000)
_MOV = const(0xA000)
_SET_PINS = const(0xE000)
_DROP_SAMPLE = const(0x8080)  # pull noblock
_SET_Y = const(_SET_PINS | _Y << 5)
_SHIFT_IN_Y = const(_IN | _Y << 5 | 4)
_FEED = const(_MOV | _Y << 5 | _ISR)
_KEEP_COUNT = const(_MOV | _X << 5 | _ISR)
_RESTORE_COUNT = const(_MOV | _Y << 5 | _X)

_ADC_CLOCK = const(0x40008060 >> 2)  # CLK_ADC_CTRL
_FROM_CRYSTAL = const(3 << 5)

_NEXT_SAMPLE = const(8)
_DEAD_MAN_LOOP = const(31)
assert (program.NEXT_SAMPLE, program.DEAD_MAN) == (_NEXT_SAMPLE, _DEAD_MAN_LOOP)
_REPORTED = array("i", [0])
PROGRAM = memoryview(array("I", program.PROGRAM))


def _set_up() -> array:
    """What `start` writes, as registers and values in turn. The gates are low within 1 µs."""
    words = [_CTRL, 0xF0]  # stop and restart every state machine
    for machine, wrap_from, wrap_to, pin, pins in (
        (_DEAD_MAN, program.DEAD_MAN, program.TRIP, _DO_PIN, 2),
        (0, program.AT_OR_OVER, program.COUNT, _DO_PIN, 1),
        (1, program.AT_OR_OVER, program.COUNT, _DO_PIN, 1),
        (2, program.UNDER, program.COUNT, _DO_PIN + 1, 1),
    ):
        at = _STRIDE * machine
        words += [_PINCTRL + at, (pins + 1) << 29 | pins << 26 | pin << 10 | pin << 5]
        words += [_EXECCTRL + at, _SIDE_SET_OPTIONAL | wrap_from << 12 | wrap_to << 7]
        words += [_SHIFTCTRL + at, _OUT_RIGHT_IN_LEFT]
        words += [_CLKDIV + at, (_SYSTEM_HZ // _DEAD_MAN_HZ if machine == _DEAD_MAN else 1) << 16]
        if machine != _DEAD_MAN:
            continue
        forced = [_SET_PINS, _SET_PINS | _PINDIRS << 5 | 0b11]
        for shift in (12, 8, 4, 0):
            forced += [_SET_Y | _DEAD_MAN_COUNT >> shift & 15, _SHIFT_IN_Y]
        for instruction in forced + [_FEED, program.jmp(program.DEAD_MAN)]:
            words += [_DEAD_MAN_INSTR, instruction]
    for address, instruction in enumerate(program.PROGRAM):
        words += [_INSTR_MEM + address, instruction]
    return array("I", words + [_IRQ, 0xFF, _IRQ_FORCE, _TOKEN, _CTRL, 1 << _DEAD_MAN])


_SET_UP = _set_up()
del _set_up


@micropython.viper
def start():
    """Take the gate pins, both low, and start the dead-man. No comparator is armed."""
    pio, words = ptr32(int(_PIO) << 2), ptr32(_SET_UP)
    at, end = 0, int(len(_SET_UP))
    while at < end:
        pio[words[at]] = words[at + 1]
        at += 2
    if ptr32(int(_ADC_CLOCK) << 2)[0] & _FROM_CRYSTAL:
        retime(12_000_000)
    poll()  # takes the pins, and seals what was written


@micropython.viper
def retime(system_hz: int):
    """Keep the dead-man's time at another system clock. Over 131 MHz it can only get shorter."""
    divider = system_hz // _DEAD_MAN_HZ if system_hz < _DEAD_MAN_HZ << 16 else 0xFFFF
    ptr32(int(_PIO) << 2)[_CLKDIV + _STRIDE * _DEAD_MAN] = divider << 16


@micropython.viper
def is_running() -> bool:
    """Whether a guard from before a soft reset is still on duty."""
    pio = ptr32(int(_PIO) << 2)
    return (pio[_CTRL] & (1 << _DEAD_MAN)) != 0 and (pio[_IRQ] & (1 << _DEAD_MAN)) == 0


@micropython.viper
def poll() -> int:
    """`report`, for a caller that has no words."""
    report(_REPORTED)  # type: ignore[arg-type]
    return int(_REPORTED[0])


@micropython.viper
def report(flags_word: ptr32):
    """Feed the dead-man, keep the gate pins, and take what happened since the last call.

    Bits 0 to 2: that comparator tripped. 3: the dead-man did. 4 to 6: that comparator saw a
    healthy sample. 7: someone else has written to the guard. 8 and 9: DO and CO are high.
    """
    pio = ptr32(int(_PIO) << 2)
    gates = (pio[_PADOUT] >> _DO_PIN) & 0b11  # first: a low pin's flag follows it
    flags = pio[_IRQ] & 0x7F
    pio[_IRQ] = flags & 0x77  # the dead-man's flag stays until `start`
    if flags & 0b111:
        pio[_IRQ_FORCE] = _TOKEN
    # Whoever takes a state machine sets its EXECCTRL, and the SDK loads programs from the top,
    # where the dead-man's INSTR shows it.
    seal = pio[_EXECCTRL] + pio[_EXECCTRL + _STRIDE] + pio[_EXECCTRL + 2 * _STRIDE]
    seal = (seal + pio[_EXECCTRL + 3 * _STRIDE] + pio[_DEAD_MAN_INSTR]) << 4 ^ pio[_CTRL]
    if (seal ^ pio[_SEAL]) & 0x3FFFFFFF:
        flags |= _OVERWRITTEN if pio[_SEAL] else 0  # an earlier release's guard has no seal
        pio[_SEAL] = seal & 0x3FFFFFFF
    pio[_DEAD_MAN_INSTR] = _FEED
    if seal & (1 << _DEAD_MAN):  # on duty: take the pins back from a program that took them
        functions = ptr32(int(_DO_FUNCTION) << 2)
        functions[0] = _FUNCTION_PIO1
        functions[2] = _FUNCTION_PIO1
    flags_word[0] = flags | (gates << 8)


@micropython.viper
def is_intact() -> bool:
    read_back(PROGRAM)  # type: ignore[arg-type]
    return ptr32(int(_PIO) << 2)[_SEAL] != _BROKEN_SEAL


@micropython.viper
def read_back(words: ptr32):
    """Compare the program with these words. If it differs, the next report says so.

    Only a state machine can show an instruction, so the dead-man walks through them.
    """
    pio = ptr32(int(_PIO) << 2)
    pio[_CLEAR + _CTRL] = 1 << _DEAD_MAN
    address = differs = 0
    while address < 32:
        pio[_DEAD_MAN_INSTR] = address
        expected = words[address]
        address += 1
        differs |= pio[_DEAD_MAN_INSTR] ^ expected
    pio[_DEAD_MAN_INSTR] = _DEAD_MAN_LOOP
    pio[_SET + _CTRL] = 1 << _DEAD_MAN
    if differs:
        pio[_SEAL] = _BROKEN_SEAL


@micropython.viper
def load(comparator: int, level_counts: int, steps: int, first_steps: int):
    """Set a comparator to trip after `steps` of 4 µs at or over the level; number 2, under it.

    Until one healthy sample has come, its delay is `first_steps`. If it was running it runs on,
    and the samples of these few microseconds wait in its FIFO.
    """
    # A sample of VM comes every 97/96 of a step, or 103/24 from the crystal; see `sampler`.
    # These are those ratios without a division, which would take longer than all the rest.
    if ptr32(int(_ADC_CLOCK) << 2)[0] & _FROM_CRYSTAL:
        count, word = (steps * 1909 >> 13) - 1, (first_steps * 1909 >> 13) - 1
    else:
        count = steps - ((steps * 1351 + (steps >> 2) + (1 << 16)) >> 17) - 1
        word = count + first_steps - steps
    count, word = count if count > 0 else 0, word if word > 0 else 0

    pio = ptr32(int(_PIO) << 2)
    instr = ptr32(int(_PIO + _INSTR + _STRIDE * comparator) << 2)
    was_running = pio[_CTRL] & (1 << comparator)
    pio[_CLEAR + _CTRL] = was_running
    pio[_SET + _CTRL] = 16 << comparator  # which also empties ISR
    # DMA owns its FIFO, so each word goes into ISR by instructions: the first count, then the rest.
    shift = 48
    while shift >= 0:
        instr[0] = _SET_Y | ((word >> (shift & 31)) & 15)
        instr[0] = _SHIFT_IN_Y
        if shift == 32:
            instr[0] = _KEEP_COUNT
            word = (count << 12) | ((level_counts & 63) << 6) | (level_counts >> 6)
        shift -= 4
    instr[0] = _RESTORE_COUNT
    instr[0] = _NEXT_SAMPLE
    pio[_IRQ_FORCE] = _TOKEN  # in case it was stopped while it held the token
    pio[_SET + _CTRL] = was_running


@micropython.viper
def engage(comparators: int, gates_to_close: int):
    """Run exactly these loaded comparators and, in the same microsecond, close these gates."""
    pio = ptr32(int(_PIO) << 2)
    toggled = (pio[_CTRL] ^ comparators) & 0b111
    starting = toggled & comparators
    aim = _AIM_AT_BOTH if gates_to_close == 3 else _AIM_AT_DO + ((gates_to_close & 2) << 4)
    instr = _INSTR
    while starting:
        if starting & 1:  # its FIFO is full of samples from when it stopped
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
        starting >>= 1
        instr += _STRIDE
    pio[_XOR + _CTRL] = toggled
    if gates_to_close:
        pio[_DEAD_MAN_PINCTRL] = aim | int(_SIDE_SET_BITS) << 29
        pio[_DEAD_MAN_INSTR] = _SET_PINS | 0b11
    pio[_SEAL] = pio[_SEAL] ^ toggled


@micropython.viper
def open_gates(gates: int):
    """`gates` has DO in bit 0 and CO in bit 1, and is not 0. The other gate is left alone."""
    pio = ptr32(int(_PIO) << 2)
    aim = _AIM_AT_BOTH if gates == 3 else _AIM_AT_DO + ((gates & 2) << 4)
    pio[_DEAD_MAN_PINCTRL] = aim | int(_SIDE_SET_BITS) << 29
    pio[_DEAD_MAN_INSTR] = _SET_PINS
