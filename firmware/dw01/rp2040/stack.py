"""Stack for the firmware's callbacks, however deep the user's program is when they come.

Callbacks run on main code's stack, and MicroPython refuses every call past one limit. The stack
grows down toward the heap, so `reserve` takes the top of the heap, and a wrapped callback lifts the
limit into that room while it runs. The stack stays in one piece, so the collector sees all of it.
"""

# ruff: noqa: F821
# mypy: disable-error-code="name-defined, call-overload"

import gc
import io
import sys

import micropython
from machine import mem32
from micropython import const
from uctypes import addressof

from .fuse import forge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TOP = const(0x20042000)
_BOTTOM = const(0x20040000)  # and the heap's end
_MAIN_LIMIT = const(_TOP - _BOTTOM - 256)  # as MicroPython sets it
_HOUSEKEEPING_BYTES = const(5120)
_INTERRUPT_BYTES = const(1024)
_ROOM_BYTES = const(_HOUSEKEEPING_BYTES + _INTERRUPT_BYTES)
_HEADER_BYTES = const(96)  # at most, of the objects that `reserve` makes

# A wrapper's words.
_CALLBACK = const(1)
_ITS_CODE = const(2)
_LIMIT_ADDRESS = const(3)
_LIMIT_INSIDE = const(4)
_LIMIT_AFTER = const(5)  # 0: as it was
_CALL_INDEX_WORD = const(2)  # in a type; the index is the word's third byte, and counts from 1
_FIRST_SLOT_WORD = const(5)


_room: "bytearray | None" = None


@micropython.asm_thumb
def _wrapper_code():
    """Returns the address of its body, which is called with (wrapper, n_args, n_kw, args)."""
    mov(r0, pc)
    b(END)
    push({r4, r5, r6, lr})
    ldr(r4, [r0, 4 * _LIMIT_ADDRESS])
    ldr(r5, [r0, 4 * _LIMIT_AFTER])
    cmp(r5, 0)
    bne(LIFT)
    ldr(r5, [r4, 0])
    label(LIFT)
    ldr(r6, [r0, 4 * _LIMIT_INSIDE])
    str(r6, [r4, 0])
    ldr(r6, [r0, 4 * _ITS_CODE])
    ldr(r0, [r0, 4 * _CALLBACK])
    bl(CALL)
    str(r5, [r4, 0])
    pop({r4, r5, r6, pc})
    label(CALL)
    bx(r6)
    label(END)


@micropython.asm_thumb
def _clear(r0, r1):  # type: ignore[no-untyped-def]  # noqa: ANN001
    """From r0 up to r1, or to the stack pointer."""
    mov(r2, 0)
    mov(r3, sp)
    label(NEXT)
    cmp(r0, r1)
    bcs(END)
    cmp(r0, r3)
    bcs(END)
    str(r2, [r0, 0])
    add(r0, 4)
    b(NEXT)
    label(END)


def collect_garbage() -> None:
    """The collector takes what old frames left in the room for live pointers, so clear it first."""
    _clear(_BOTTOM - _ROOM_BYTES, _BOTTOM)
    gc.collect()


def _find_limit() -> int:
    """It follows the stack's top in the interpreter's state, a little before `sys.modules`."""
    for address in range(id(sys.modules), id(sys.modules) - 512, -4):
        if mem32[address] == _TOP:
            return address + 4
    raise RuntimeError("this MicroPython keeps its stack elsewhere")


_limit_address = _find_limit()


def for_interrupt(callback: "Any") -> "Any":
    """`callback`, for a hard interrupt."""
    return _wrap(callback, _MAIN_LIMIT + _ROOM_BYTES, 0)


def for_main_code(callback: "Any") -> "Any":
    """`callback`, for main code at any depth."""
    return _wrap(callback, _MAIN_LIMIT + _HOUSEKEEPING_BYTES, 0)


def for_scheduler(callback: "Any") -> "Any":
    """As `for_main_code`. It also puts back the limit, which an exception leaves lifted."""
    return _wrap(callback, _MAIN_LIMIT + _HOUSEKEEPING_BYTES, _MAIN_LIMIT)


def _wrap(callback: "Any", limit_inside: int, limit_after: int) -> "Any":
    its_type = id(type(callback))
    call_slot = (mem32[its_type + 4 * _CALL_INDEX_WORD] >> 16 & 0xFF) - 1
    its_code = mem32[its_type + 4 * (_FIRST_SLOT_WORD + call_slot)]
    return forge(
        _wrapper_code(), [id(callback), its_code, _limit_address, limit_inside, limit_after]
    )


def reserve() -> None:
    """Take the top of the heap. It is handed out from the bottom, so first fill all below."""
    global _room
    mem32[_limit_address] = _MAIN_LIMIT
    holes = []
    while _room is None:
        holes.append(bytearray(_ROOM_BYTES))
        free_from = addressof(holes[-1]) + _ROOM_BYTES
        try:
            filler = io.BytesIO(_BOTTOM - _ROOM_BYTES - _HEADER_BYTES - free_from)
        except MemoryError:
            continue  # that was not the last hole
        room = bytearray(_ROOM_BYTES)
        for _ in range(min(_BOTTOM - addressof(room) - _ROOM_BYTES, _HEADER_BYTES)):
            room.extend(b"\0")  # in place
        filler.close()
        if addressof(room) + len(room) == _BOTTOM:
            _room = room
    holes.clear()
    gc.collect()  # what is loaded next fills the gaps, and leaves the program one large block
