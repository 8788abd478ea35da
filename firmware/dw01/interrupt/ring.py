"""What the tick hands to main code: its events, and the samples before the latest trip.

The tick is the only writer. A reader keeps its own place, and may be interrupted at any point.
"""

import sys
from array import array

from ..rules import NAMES

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
    from ..hosted import ptr32
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

EVENT_SLOTS = const(64)
HISTORY_SAMPLES = const(256)
_LIVE_BANK = const(1)
_FROZEN_COUNT = const(2)
_FREEZES = const(3)
_BANKS = const(4)
HISTORY_WORDS = const(_BANKS + 2 * HISTORY_SAMPLES)
_CLOCK_MASK = const((1 << 30) - 1)

# An event's fields are the arguments of `push`. The first two, the clock's wraps and its reading,
# are the uptime; `gates` has DO in bit 0 and CO in bit 1. A current trip's `vm_mv` is what caused
# it, or with AT_LEAST among the gates, the level that it passed.
EVENT_FIELDS = const(8)
AT_LEAST = const(1 << 2)


class EventRing:
    """The latest EVENT_SLOTS events. `trips` counts all of them by fault, read or not."""

    def __init__(self) -> None:
        self.words: Any = array("i", bytes(4 * EVENT_FIELDS * EVENT_SLOTS))
        self.written = 0  # wraps like the clock
        self.trips = [0] * len(NAMES)

    @micropython.viper
    def push(
        self,
        wraps: int,
        clock_us: int,
        fault_index: int,
        tripped: int,
        cell_mv: int,
        vm_mv: int,
        temperature_dc: int,
        gates: int,
    ):
        """Only the tick calls this."""
        words, written = ptr32(self.words), int(self.written)
        at = EVENT_FIELDS * (written & (EVENT_SLOTS - 1))
        words[at] = wraps
        words[at + 1] = clock_us
        words[at + 2] = fault_index
        words[at + 3] = tripped
        words[at + 4] = cell_mv
        words[at + 5] = vm_mv
        words[at + 6] = temperature_dc
        words[at + 7] = gates
        if tripped:
            self.trips[fault_index] = (int(self.trips[fault_index]) + 1) & _CLOCK_MASK
        self.written = (written + 1) & _CLOCK_MASK

    def read(self, place: int) -> "tuple[int, int, list[tuple]]":
        """Return (new place, events overwritten unread, events) since `place`, first 0."""
        lost = 0
        events = []
        for _ in range((self.written - place) & _CLOCK_MASK):
            at = EVENT_FIELDS * (place & (EVENT_SLOTS - 1))
            event = tuple(self.words[at : at + EVENT_FIELDS])
            if (self.written - place) & _CLOCK_MASK > EVENT_SLOTS:
                lost += 1
            else:
                events.append(event)
            place = advance(place, 1)
        return place, lost, events


class History:
    """One sample a tick, as `cell_counts << 12 | vm_counts`, or negative where it was bad."""

    def __init__(self, words: "Any" = None) -> None:
        """The tick fills `words`. The first counts samples, and wraps to HISTORY_SAMPLES."""
        self._words = words or memoryview(array("i", bytes(4 * HISTORY_WORDS)))

    live = property(lambda self: self._bank(self._words[_LIVE_BANK]))
    at = property(lambda self: self._words[0] % HISTORY_SAMPLES)  # where the next sample goes
    full = property(lambda self: self._words[0] >= HISTORY_SAMPLES)
    freezes = property(lambda self: self._words[_FREEZES])  # one for each trip

    def _bank(self, first: int) -> memoryview:
        return self._words[_BANKS + first : _BANKS + first + HISTORY_SAMPLES]

    def before_last_trip(self) -> "list[int] | None":
        """Oldest first, ending at the tick of the trip. None if another trip came meanwhile."""
        freezes = self.freezes
        frozen = self._bank(self._words[_LIVE_BANK] ^ HISTORY_SAMPLES)
        full, at = divmod(self._words[_FROZEN_COUNT], HISTORY_SAMPLES)
        samples = (list(frozen[at:]) if full else []) + list(frozen[:at])
        return samples if freezes == self.freezes else None


def advance(count: int, step: int) -> int:
    """Add modulo the clock's period, without ever making a big integer."""
    return (count - (_CLOCK_MASK - step) - 1) & _CLOCK_MASK
