"""The guard's PIO program: a comparator with a timer, and a dead-man. It can only open a gate.

A comparator gets every VM sample in its FIFO. It keeps its level and delay in ISR and the samples
left in Y. PIO can't subtract, so it counts sample and level down against each other: first their
upper six bits, then, if those are equal, their lower six. That takes at most 1.3 µs.

Comparator n raises flag n when it trips, and flag 4 + n on each sample that restarts its delay.
Raising a trip flag takes the token, flag 7, so the tick learns which comparator was first.
"""

_TOKEN_FLAG = 7
_COUNT_BITS = 20

X, Y, NULL, ISR, OSR = 1, 2, 3, 6, 7
_ALWAYS, _X_DOWN, _Y_DOWN, _X_NOT_Y = 0, 2, 4, 5
_PULL = 0x80A0
_GATE_LOW = 0x1000  # the optional side-set, enabled, with every pin 0


def jmp(address: int, condition: int = _ALWAYS) -> int:
    return condition << 5 | address


def shift_in(source: int, bits: int) -> int:
    return 0x4000 | source << 5 | bits


def mov(target: int, source: int) -> int:
    return 0xA000 | target << 5 | source


def _out(target: int, bits: int) -> int:
    return 0x6000 | target << 5 | bits


def _take_flag(flag: int) -> int:
    return 0x20C0 | flag


def _raise_own_flag(first_flag: int) -> int:
    return 0xC010 | first_flag


COUNT, TRIP, _RESTART, NEXT_SAMPLE = 0, 2, 4, 8
_COARSE, AT_OR_OVER, UNDER, DEAD_MAN = 26, 27, 29, 31

# A comparator wraps to COUNT from AT_OR_OVER or from UNDER: that chooses its direction.
PROGRAM = (
    mov(Y, OSR),  # COUNT
    jmp(NEXT_SAMPLE, _Y_DOWN),
    _take_flag(_TOKEN_FLAG) | _GATE_LOW,  # TRIP: the gate opens even if the token is gone
    _raise_own_flag(0),
    _raise_own_flag(4),  # _RESTART
    mov(OSR, ISR),
    _out(NULL, 12),
    _out(Y, _COUNT_BITS),
    _PULL,  # NEXT_SAMPLE
    mov(X, ISR),  # both scratch registers are needed, so pack what must be kept:
    mov(ISR, Y),  # the count,
    shift_in(OSR, 6),  # the sample's lower half
    shift_in(X, 6),  # and the level's upper half
    _out(NULL, 6),
    _out(Y, 6),
    mov(OSR, ISR),
    mov(ISR, X),
    _out(X, 6),
    jmp(_COARSE, _X_NOT_Y),
    mov(Y, OSR),  # the upper halves are equal: fetch the lower ones
    mov(OSR, ISR),
    _out(NULL, 6),
    _out(X, 6),
    mov(OSR, Y),
    _out(Y, 6),
    jmp(AT_OR_OVER),
    _out(NULL, 6),  # _COARSE
    jmp(UNDER, _X_DOWN),  # AT_OR_OVER, if the level runs out first
    jmp(_RESTART),
    jmp(AT_OR_OVER, _Y_DOWN),  # UNDER, if the sample runs out first
    jmp(_RESTART),
    jmp(DEAD_MAN, _Y_DOWN),  # DEAD_MAN, which wraps to TRIP
)
