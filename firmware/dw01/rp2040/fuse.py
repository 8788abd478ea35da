"""Joins viper functions into one callback, which runs each without going through the runtime.

MicroPython's call of a function costs several microseconds, and many more once a program has pushed
it out of the flash cache. A tick is a dozen small functions, so that would be most of its time.
"""

# ruff: noqa: F821
# mypy: disable-error-code="name-defined"

from array import array

import micropython
from machine import mem32
from micropython import const
from uctypes import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A row of the table, in bytes. A row whose condition has no address ends it.
_CONDITION = const(0)
_CODE = const(4)
_FUNCTION = const(8)
_ARGUMENTS = const(12)
_ARGUMENT = const(16)
_ROW = const(20)
_CALL_IS_THE_FIRST_SLOT = const(1 << 16)
_CODE_OF_A_FUNCTION = const(12)  # in MicroPython's mp_obj_fun_bc_t


@micropython.asm_thumb
def _runner_code():
    """Returns the address of its body, which is called with an object that points to the table."""
    mov(r0, pc)
    b(END)
    push({r4, r5, r6, lr})
    ldr(r4, [r0, 4])
    ldr(r6, [r0, 8])  # None
    b(FIRST)
    label(CALL)
    bx(r5)
    label(ROW)
    ldr(r0, [r0, 0])
    cmp(r0, 0)
    beq(NEXT)
    ldr(r5, [r4, _CODE])
    ldr(r0, [r4, _FUNCTION])
    ldr(r1, [r4, _ARGUMENTS])
    mov(r2, 0)
    mov(r3, r4)
    add(r3, _ARGUMENT)
    bl(CALL)
    label(NEXT)
    add(r4, _ROW)
    label(FIRST)
    ldr(r0, [r4, _CONDITION])
    cmp(r0, 0)
    bne(ROW)
    mov(r0, r6)
    pop({r4, r5, r6, pc})
    label(END)


def fuse(stages: list, _fail_safe: object) -> "Any":
    """As `hosted.fuse`. Keep the stages alive. One that can raise must fail safe by itself."""
    table = array("I", bytes(_ROW * (len(stages) + 1)))
    for row, (function, argument, condition) in enumerate(stages):
        at = row * _ROW // 4
        # The row's own code address serves as a condition that always holds.
        table[at] = addressof(condition) if condition else addressof(table) + row * _ROW + _CODE
        table[at + 1], table[at + 2] = mem32[id(function) + _CODE_OF_A_FUNCTION] | 1, id(function)
        table[at + 3] = argument is not None
        # Viper takes a pointer from a small integer faster than from a buffer.
        is_words = isinstance(argument, memoryview)
        table[at + 4] = addressof(argument) << 1 | 1 if is_words else id(argument)
    return forge(_runner_code(), [addressof(table), id(None)])


def forge(code: int, fields: "list[int]") -> "Any":
    """An object with these words after its type, which is called by running the machine code."""
    # The type follows them. It has one slot, laid out as native modules do.
    words = array("I", [0] + fields + [id(type), 0, _CALL_IS_THE_FIRST_SLOT, 0, 0, code | 1])
    words[0] = addressof(words) + 4 + 4 * len(fields)
    holder: Any = array("O", [None])
    mem32[addressof(holder)] = addressof(words)
    return holder[0]
