"""Whether a program has timers running. MicroPython keeps no list of them, so search the heap."""

import micropython
from machine import Timer
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

_RAM = const(0x20000000)
_HEAP_END = const(0x20040000)
_BLOCK = const(16)
# The words of MicroPython's machine_timer_obj_t, after its type.
_ALARM_ID = const(2)  # negative once it is stopped or collected
_MODE = const(3)  # 0 or 1
_CALLBACK = const(6)


def has_timers() -> bool:
    return _search(id(Timer))


@micropython.viper
def _search(timer_type: int) -> bool:
    block = ptr32(_RAM)
    while int(block) < _HEAP_END:
        if block[0] == timer_type and block[_ALARM_ID] > 0 and block[_MODE] | 1 == 1:
            callback = block[_CALLBACK]
            # The firmware's own callbacks are forged, so their type is not in the flash.
            if callback >> 18 == _RAM >> 18 and callback & 3 == 0 and ptr32(callback)[0] < _RAM:
                return True
        block = ptr32(int(block) + _BLOCK)
    return False
