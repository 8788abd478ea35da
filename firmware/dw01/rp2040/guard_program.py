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


def _goto(label: str, condition: int = _ALWAYS) -> tuple:
    return label, condition


def _assemble(*lines: "str | int | tuple") -> "tuple[tuple[int, ...], dict[str, int]]":
    """A string labels the next instruction. `rp2.asm_pio` has one wrap, and hides its labels."""
    code: list = []
    labels = {}
    for line in lines:
        if isinstance(line, str):
            labels[line] = len(code)
        else:
            code.append(line)
    words = (each if isinstance(each, int) else jmp(labels[each[0]], each[1]) for each in code)
    return tuple(words), labels


# A comparator wraps to "count" from "at_or_over" or from "under": that chooses its direction.
PROGRAM, _LABELS = _assemble(
    "count",        mov(Y, OSR),
                    _goto("next_sample", _Y_DOWN),
    "trip",         _take_flag(_TOKEN_FLAG) | _GATE_LOW,  # it opens even if the token is gone
                    _raise_own_flag(0),
    "restart",      _raise_own_flag(4),
                    mov(OSR, ISR),
                    _out(NULL, 12),
                    _out(Y, _COUNT_BITS),
    "next_sample",  _PULL,
                    mov(X, ISR),  # both scratch registers are needed, so pack what must be kept:
                    mov(ISR, Y),  # the count,
                    shift_in(OSR, 6),  # the sample's lower half
                    shift_in(X, 6),  # and the level's upper half
                    _out(NULL, 6),
                    _out(Y, 6),
                    mov(OSR, ISR),
                    mov(ISR, X),
                    _out(X, 6),
                    _goto("coarse", _X_NOT_Y),
                    mov(Y, OSR),  # the upper halves are equal: fetch the lower ones
                    mov(OSR, ISR),
                    _out(NULL, 6),
                    _out(X, 6),
                    mov(OSR, Y),
                    _out(Y, 6),
                    _goto("at_or_over"),
    "coarse",       _out(NULL, 6),
    "at_or_over",   _goto("under", _X_DOWN),  # falls through if the level runs out first
                    _goto("restart"),
    "under",        _goto("at_or_over", _Y_DOWN),  # and this, if the sample does
                    _goto("restart"),
    "dead_man",     _goto("dead_man", _Y_DOWN),  # wraps to "trip"
)  # fmt: skip

COUNT, TRIP, NEXT_SAMPLE = _LABELS["count"], _LABELS["trip"], _LABELS["next_sample"]
AT_OR_OVER, UNDER, DEAD_MAN = _LABELS["at_or_over"], _LABELS["under"], _LABELS["dead_man"]
