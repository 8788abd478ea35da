"""The mocked pins, clock, timer and watchdog. Like `mock`, it also runs under MicroPython."""

import gc

from dw01 import board
from dw01.rules import CLOCK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The board's outputs, as bits.
DISCHARGE_ON, CHARGE_ON, PULL_UP, PULL_DOWN, POWER_OFF = 1, 2, 4, 8, 16
_PIN_BITS = {
    board.VM_PULL_UP_PIN: PULL_UP,
    board.VM_PULL_DOWN_PIN: PULL_DOWN,
    board.POWER_OFF_PIN: POWER_OFF,
}

NEVER = 1 << 61


class MockChip:
    """Stands in for `dw01.rp2040.chip`."""

    def __init__(self, time_us: int = 0) -> None:
        self.time_us = time_us
        self.levels = [0] * 30
        self.pin_outputs = 0
        self.scratch = self.unstored = 0
        self.scratch_is_sound = True
        self.reset_reason = 0
        self.had_run = False
        self.revision = 2
        self.tick: Callable[[object], None] | None = None
        self.period_us = 0
        self.next_tick_us = NEVER
        self.watchdog_fed_us = NEVER

    def start(self) -> None:
        pass

    def keep_outputs(self) -> int:
        return 0

    def board_revision(self) -> int:
        return self.revision

    def start_watchdog(self) -> "Callable[[], None]":
        self._feed_watchdog()
        return self._feed_watchdog

    def _feed_watchdog(self) -> None:
        self.watchdog_fed_us = self.time_us

    def start_tick(self, tick: "Callable[[object], None]", period_us: int) -> None:
        self.tick, self.period_us = tick, period_us
        self.next_tick_us = self.time_us + period_us

    def stop_tick(self) -> None:
        """What an exception or a soft reset does to the real timer."""
        self.tick, self.next_tick_us = None, NEVER

    def without_interrupts(self, call: "Callable[[], None]") -> None:
        call()

    def now_us(self) -> int:
        return self.time_us & CLOCK_MASK

    def now_ms(self) -> int:
        return self.time_us // 1000 & CLOCK_MASK

    def wait_us(self, duration_us: int) -> None:
        pass

    def reserve_stack(self) -> None:
        pass

    def collect_garbage(self) -> None:
        gc.collect()

    def clock_wraps(self, recent_us: int) -> int:
        return (self.time_us - recent_us) >> 30

    def set_pin(self, pin: int, level: int) -> None:
        self.levels[pin] = level
        bit = _PIN_BITS.get(pin, 0)
        self.pin_outputs = self.pin_outputs | bit if level else self.pin_outputs & ~bit

    def read_pin(self, pin: int) -> int:
        return self.levels[pin]

    def remember(self, word: int) -> None:
        self.scratch, self.scratch_is_sound = word, True

    def remembers(self) -> bool:
        return self.scratch_is_sound

    def recall(self) -> int:
        return self.scratch if self.scratch_is_sound else 0

    def add_unstored(self, step: int) -> int:
        self.unstored = (self.unstored + step) & CLOCK_MASK
        return self.unstored

    def watchdog_reason(self) -> int:
        return self.reset_reason

    def lost_power(self) -> bool:
        return not (self.reset_reason or self.had_run)
