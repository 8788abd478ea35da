"""What the tick hands to main code: its events, and the samples before the latest trip.

The tick is the only writer. A reader keeps its own place, and may be interrupted at any point.
"""

import sys
from array import array

from ..rules import CLOCK_MASK, NAMES

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from .. import hosted as micropython

const = int  # MicroPython's compiler folds const() away; CPython calls it

EVENT_SLOTS = const(64)
HISTORY_SAMPLES = const(256)

# An event's fields are the arguments of `push`. The first two, the clock's wraps and its reading,
# are the uptime; `gates` has DO in bit 0 and CO in bit 1.
EVENT_FIELDS = const(8)


class EventRing:
    """The latest EVENT_SLOTS events. `trips` counts all of them by fault, read or not."""

    @micropython.bytecode
    def __init__(self) -> None:
        self.words = array("i", bytes(4 * EVENT_FIELDS * EVENT_SLOTS))
        self.written = 0  # wraps like the clock
        self.trips = [0] * len(NAMES)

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
    ) -> None:
        """Only the tick calls this."""
        words = self.words
        at = EVENT_FIELDS * (self.written & (EVENT_SLOTS - 1))
        words[at] = wraps
        words[at + 1] = clock_us
        words[at + 2] = fault_index
        words[at + 3] = tripped
        words[at + 4] = cell_mv
        words[at + 5] = vm_mv
        words[at + 6] = temperature_dc
        words[at + 7] = gates
        self.trips[fault_index] = advance(self.trips[fault_index], tripped)
        self.written = advance(self.written, 1)

    @micropython.bytecode
    def read(self, place: int) -> "tuple[int, int, list[tuple]]":
        """Return (new place, events overwritten unread, events) since `place`, first 0."""
        lost = 0
        events = []
        for _ in range((self.written - place) & CLOCK_MASK):
            at = EVENT_FIELDS * (place & (EVENT_SLOTS - 1))
            event = tuple(self.words[at : at + EVENT_FIELDS])
            if (self.written - place) & CLOCK_MASK > EVENT_SLOTS:
                lost += 1
            else:
                events.append(event)
            place = advance(place, 1)
        return place, lost, events


class History:
    """One sample a tick, as `cell_counts << 12 | vm_counts`, or negative where it was bad."""

    @micropython.bytecode
    def __init__(self) -> None:
        self.live = array("i", bytes(4 * HISTORY_SAMPLES))
        self.at = 0  # where the next sample goes
        self.full = False
        self.freezes = 0
        self._frozen = array("i", bytes(4 * HISTORY_SAMPLES))
        self._frozen_at = 0
        self._frozen_full = False

    def push(self, sample: int) -> None:
        at = self.at
        self.live[at] = sample
        if at == HISTORY_SAMPLES - 1:
            self.at = 0
            self.full = True
        else:
            self.at = at + 1

    def freeze(self) -> None:
        """Keep the samples so far, by swapping buffers. Only the tick calls this."""
        self.live, self._frozen = self._frozen, self.live
        self._frozen_at, self._frozen_full = self.at, self.full
        self.at, self.full = 0, False
        self.freezes = advance(self.freezes, 1)

    @micropython.bytecode
    def before_last_trip(self) -> "list[int] | None":
        """Oldest first, ending at the tick of the trip. None if another trip came meanwhile."""
        freezes = self.freezes
        frozen, at, full = self._frozen, self._frozen_at, self._frozen_full
        samples = frozen[at:] + frozen[:at] if full else frozen[:at]
        return list(samples) if freezes == self.freezes else None


def advance(count: int, step: int) -> int:
    """Add modulo the clock's period, without ever making a big integer."""
    return (count - (CLOCK_MASK - step) - 1) & CLOCK_MASK
