"""What the tick hands to main code: its events, and the samples before the latest trip.

The tick is the only writer. A reader keeps its own place, and may be interrupted at any point.
"""

import sys
from array import array

from ..rules import CLOCK_MASK, NAMES

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
    from ..hosted import ptr32

const = int  # MicroPython's compiler folds const() away; CPython calls it

EVENT_SLOTS = const(64)
HISTORY_SAMPLES = const(256)

# An event's fields are the arguments of `push`. The first two, the clock's wraps and its reading,
# are the uptime; `gates` has DO in bit 0 and CO in bit 1. A current trip's `vm_mv` is what caused
# it, or with AT_LEAST among the gates, the level that it passed.
EVENT_FIELDS = const(8)
AT_LEAST = const(1 << 2)


class EventRing:
    """The latest EVENT_SLOTS events. `trips` counts all of them by fault, read or not."""

    def __init__(self) -> None:
        self.words = array("i", bytes(4 * EVENT_FIELDS * EVENT_SLOTS))
        self.written = 0  # wraps like the clock
        self.trips = [0] * len(NAMES)

    @micropython.viper
    def push(  # noqa: ANN201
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
        words, written, mask = ptr32(self.words), int(self.written), int(CLOCK_MASK)
        at = EVENT_FIELDS * (written & (EVENT_SLOTS - 1))
        words[at] = wraps
        words[at + 1] = clock_us
        words[at + 2] = fault_index
        words[at + 3] = tripped
        words[at + 4] = cell_mv
        words[at + 5] = vm_mv
        words[at + 6] = temperature_dc
        words[at + 7] = gates
        self.trips[fault_index] = (int(self.trips[fault_index]) + tripped) & mask
        self.written = (written + 1) & mask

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

    def __init__(self) -> None:
        # The last word counts the samples, and goes back to HISTORY_SAMPLES at twice that.
        self.live = array("i", bytes(4 * HISTORY_SAMPLES + 4))
        self._frozen = array("i", self.live)
        self.freezes = 0

    at = property(lambda self: self.live[-1] % HISTORY_SAMPLES)  # where the next sample goes
    full = property(lambda self: self.live[-1] >= HISTORY_SAMPLES)

    @micropython.viper
    def freeze(self):  # noqa: ANN201
        """Keep the samples so far by swapping buffers, and return the new live one."""
        self.live, self._frozen = self._frozen, self.live
        ptr32(self.live)[HISTORY_SAMPLES] = 0
        self.freezes = (int(self.freezes) + 1) & int(CLOCK_MASK)
        return self.live

    def before_last_trip(self) -> "list[int] | None":
        """Oldest first, ending at the tick of the trip. None if another trip came meanwhile."""
        freezes = self.freezes
        frozen = self._frozen
        full, at = divmod(frozen[-1], HISTORY_SAMPLES)
        samples = frozen[at:-1] + frozen[:at] if full else frozen[:at]
        return list(samples) if freezes == self.freezes else None


def advance(count: int, step: int) -> int:
    """Add modulo the clock's period, without ever making a big integer."""
    return (count - (CLOCK_MASK - step) - 1) & CLOCK_MASK
