"""The hardware guard on PIO1: three comparators, the dead-man, and both gate pins.

It is set up through its registers, so it outlives a soft reset. An interrupt may call everything
here but `start`.
"""

import micropython
from micropython import const

from ..board import CHARGE_GATE_PIN, DISCHARGE_GATE_PIN
from . import chip
from . import guard_program as program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

# Addresses are in words, which makes them small integers: viper is slow to unpack a big one.
_PIO = const(0x50300000 >> 2)
SAMPLE_FIFOS = const(_PIO + 4)
# Registers, as word offsets.
_CTRL = const(0)
_IRQ = const(12)
_IRQ_FORCE = const(13)
_PADOUT = const(15)
_INSTR_MEM = const(18)
_CLKDIV = const(50)
_EXECCTRL = const(51)
_SHIFTCTRL = const(52)
_INSTR = const(54)
_PINCTRL = const(55)
_MACHINE_STRIDE = const(6)
_SET = const(0x800)
_CLEAR = const(0xC00)

_SIDE_SET_OPTIONAL = const(1 << 30)
_OUT_RIGHT_IN_LEFT = const(1 << 19)
_FUNCTION_PIO1 = const(7)
_GATE_FUNCTIONS = chip.function_register(DISCHARGE_GATE_PIN) >> 2  # CO's is two words on

_DEAD_MAN = const(3)  # its state machine; 0 to 2 are the comparators, in the order of fault bits
_DEAD_MAN_INSTR = const(_INSTR + _MACHINE_STRIDE * _DEAD_MAN)
_DEAD_MAN_PINCTRL = const(_PINCTRL + _MACHINE_STRIDE * _DEAD_MAN)
_DEAD_MAN_DIVIDER = const(62_500)  # 2 kHz at 125 MHz
_DEAD_MAN_COUNT = const(1500)  # 750 ms: longer than a flash erase or a soft reset

_TOKEN = const(1 << 7)

# Instructions that the CPU forces on a state machine. Constants cost the tick no look-up.
_FEED = const(0xA046)  # mov y, isr
_SET_Y = const(0xE040)  # set y, 0
_SET_PINS = const(0xE000)  # set pins, 0
_DRIVE_PINS = const(0xE083)  # set pindirs, 3
_SHIFT_IN_Y = const(0x4044)  # in y, 4
_KEEP_COUNT = const(0xA026)  # mov x, isr
_RESTORE_COUNT = const(0xA041)  # mov y, x
_DROP_SAMPLE = const(0x8080)  # pull noblock
_BEGIN = program.jmp(program.NEXT_SAMPLE)

# The dead-man's side-set always covers both gates. Its `set pins` is aimed at those to be moved.
_DEAD_MAN_PINCTRL_FOR = tuple(
    3 << 29 | DISCHARGE_GATE_PIN << 10 | pins << 26 | first_pin << 5
    for first_pin, pins in (
        (0, 0),
        (DISCHARGE_GATE_PIN, 1),
        (CHARGE_GATE_PIN, 1),
        (DISCHARGE_GATE_PIN, 2),
    )
)


def start() -> None:
    """Take the gate pins, both low, and start the dead-man. No comparator is armed."""
    _write(_CTRL, 0xF0)  # stop and restart every state machine
    for address, instruction in enumerate(program.PROGRAM):
        _write(_INSTR_MEM + address, instruction)
    _configure(0, program.AT_OR_OVER, program.COUNT, DISCHARGE_GATE_PIN, 1, 1)
    _configure(1, program.AT_OR_OVER, program.COUNT, DISCHARGE_GATE_PIN, 1, 1)
    _configure(2, program.UNDER, program.COUNT, CHARGE_GATE_PIN, 1, 1)
    _configure(_DEAD_MAN, program.DEAD_MAN, program.TRIP, DISCHARGE_GATE_PIN, 2, _DEAD_MAN_DIVIDER)
    _write(_DEAD_MAN_INSTR, _SET_PINS)
    _write(_DEAD_MAN_INSTR, _DRIVE_PINS)
    for shift in range(28, -4, -4):
        _write(_DEAD_MAN_INSTR, _SET_Y | _DEAD_MAN_COUNT >> shift & 15)
        _write(_DEAD_MAN_INSTR, _SHIFT_IN_Y)
    _write(_DEAD_MAN_INSTR, _FEED)
    _write(_DEAD_MAN_INSTR, program.jmp(program.DEAD_MAN))
    _write(_IRQ, 0xFF)
    _write(_IRQ_FORCE, _TOKEN)
    _write(_CTRL, 1 << _DEAD_MAN)
    chip.set_function(DISCHARGE_GATE_PIN, _FUNCTION_PIO1)
    chip.set_function(CHARGE_GATE_PIN, _FUNCTION_PIO1)


@micropython.viper
def is_running() -> bool:
    """Whether a guard from before a soft reset is still on duty."""
    pio = ptr32(int(_PIO) << 2)
    return (pio[_CTRL] & (1 << _DEAD_MAN)) != 0 and (pio[_IRQ] & (1 << _DEAD_MAN)) == 0


@micropython.viper
def poll() -> int:
    """Feed the dead-man, keep the gate pins, and take what happened since the last call.

    Bits 0 to 2: that comparator tripped. 3: the dead-man did. 4 to 6: that comparator saw a
    healthy sample. 8 and 9: DO and CO are high.
    """
    pio = ptr32(int(_PIO) << 2)
    gates = (pio[_PADOUT] >> int(DISCHARGE_GATE_PIN)) & 0b11  # first: a low pin's flag follows it
    flags = pio[_IRQ] & 0x7F
    pio[_IRQ] = flags & 0x77  # the dead-man's flag stays until `start`
    if flags & 0b111:
        pio[_IRQ_FORCE] = _TOKEN
    pio[_DEAD_MAN_INSTR] = _FEED
    if pio[_CTRL] & (1 << _DEAD_MAN):  # on duty: take the pins back from a program that took them
        functions = ptr32(int(_GATE_FUNCTIONS) << 2)
        functions[0] = _FUNCTION_PIO1
        functions[2] = _FUNCTION_PIO1
    return flags | (gates << 8)


@micropython.viper
def load(comparator: int, level_counts: int, samples: int, first_samples: int):  # noqa: ANN201
    """Set a comparator to trip after `samples` in a row at or over the level; number 2, under it.

    Until one healthy sample has come, its delay is `first_samples`. If it was running it runs on,
    and the samples of these few microseconds wait in its FIFO.
    """
    pio = ptr32(int(_PIO) << 2)
    instr = _INSTR + _MACHINE_STRIDE * comparator
    was_running = pio[_CTRL] & (1 << comparator)
    pio[_CLEAR + _CTRL] = was_running
    pio[_SET + _CTRL] = 16 << comparator
    # DMA owns its FIFO, so each word goes into ISR by instructions: the first count, then the rest.
    word = first_samples - 1
    shift = 60
    while shift >= 0:
        pio[instr] = _SET_Y | ((word >> (shift & 31)) & 15)
        pio[instr] = _SHIFT_IN_Y
        if shift == 32:
            pio[instr] = _KEEP_COUNT
            word = ((samples - 1) << 12) | ((level_counts & 63) << 6) | (level_counts >> 6)
        shift -= 4
    pio[instr] = _RESTORE_COUNT
    pio[instr] = int(_BEGIN)
    pio[_IRQ_FORCE] = _TOKEN  # in case it was stopped while it held the token
    pio[_SET + _CTRL] = was_running


@micropython.viper
def engage(comparators: int, gates_to_close: int):  # noqa: ANN201
    """Run exactly these loaded comparators and, in the same microsecond, close these gates."""
    pio = ptr32(int(_PIO) << 2)
    starting = comparators & (pio[_CTRL] ^ 0b111)
    pinctrl = int(_DEAD_MAN_PINCTRL_FOR[gates_to_close])
    instr = _INSTR
    while starting:
        if starting & 1:  # its FIFO is full of samples from when it stopped
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
            pio[instr] = _DROP_SAMPLE
        starting >>= 1
        instr += _MACHINE_STRIDE
    pio[_CTRL] = comparators | (1 << _DEAD_MAN)
    if gates_to_close:
        pio[_DEAD_MAN_PINCTRL] = pinctrl
        pio[_DEAD_MAN_INSTR] = _SET_PINS | 0b11


@micropython.viper
def open_gates(gates: int):  # noqa: ANN201
    """`gates` has DO in bit 0 and CO in bit 1, and is not 0. The other gate is left alone."""
    pio = ptr32(int(_PIO) << 2)
    pio[_DEAD_MAN_PINCTRL] = int(_DEAD_MAN_PINCTRL_FOR[gates])
    pio[_DEAD_MAN_INSTR] = _SET_PINS


def _configure(
    machine: int, wrap_from: int, wrap_to: int, pin: int, pins: int, divider: int
) -> None:
    stride = _MACHINE_STRIDE * machine
    _write(_CLKDIV + stride, divider << 16)
    _write(_EXECCTRL + stride, _SIDE_SET_OPTIONAL | wrap_from << 12 | wrap_to << 7)
    _write(_SHIFTCTRL + stride, _OUT_RIGHT_IN_LEFT)
    _write(_PINCTRL + stride, (pins + 1) << 29 | pins << 26 | pin << 10 | pin << 5)


@micropython.viper
def _write(register: int, value: int):  # noqa: ANN202
    ptr32(int(_PIO) << 2)[register] = value
