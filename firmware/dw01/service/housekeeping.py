"""The slow work beside the tick: the LED, and waking the journal and the supply cut."""

from ..board import LED_PIN
from ..rules import OVERDISCHARGE, SENSOR, STOPPED
from ..state import state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interrupt.tick import Protector
    from ..storage.journal import Journal
    from .supply import Supply

const = int  # MicroPython's compiler folds const() away; CPython calls it

PERIOD_MS = 100
_CLOCK_WRAP_MS = const(1_073_741)
_LONGEST_MS = const(200_000_000)  # more than any wait here, and still a small integer
_BOTH_GATES = const(3)

# Periods from one flash of the LED to the next.
_HEALTHY = const(40)
_GATE_OPEN = const(10)
_NEEDS_A_PERSON = const(2)


class Housekeeper:
    def __init__(
        self, protector: "Protector", chip: "Any", journal: "Journal", supply: "Supply"
    ) -> None:
        self._protector, self._chip, self._journal = protector, chip, journal
        self.supply = supply
        self.flash: Any = None  # this and the next come from `sharing`, on the Pico
        self.pass_on_ctrl_c: Any = lambda: None
        self._then_us = chip.now_us()
        self._then_wraps = chip.clock_wraps(self._then_us)
        self._journal_ms = self._supply_ms = self._dark_periods = 0

    def run(self, _timer: object = None) -> None:
        """A scheduled callback takes, at its first jump, a Ctrl-C meant for the user's program."""
        try:
            return self._work()
        except MemoryError:
            return None  # the next period carries on
        except KeyboardInterrupt:
            pass
        self.pass_on_ctrl_c()

    def _work(self) -> None:
        elapsed_ms = self._elapsed_ms()
        self._keep_house(elapsed_ms)
        for job in state.jobs:
            job(elapsed_ms)

    def _keep_house(self, elapsed_ms: int) -> None:
        journal = self._journal
        self._journal_ms = min(self._journal_ms + elapsed_ms, _LONGEST_MS)
        self._supply_ms = min(self._supply_ms + elapsed_ms, _LONGEST_MS)
        self._blink()
        if journal.held or (self.flash and self.flash.busy):
            return
        # The supply first, so that no trouble with the log can keep the board awake.
        elapsed_ms, self._supply_ms = self._supply_ms, 0
        if self._protector.rules.faults & OVERDISCHARGE or not self.supply.idle:
            self.supply.step(elapsed_ms)
        if journal.pending or self._protector.events.written != journal.place:
            elapsed_ms, self._journal_ms = self._journal_ms, 0
            journal.keep_up(elapsed_ms)

    def _elapsed_ms(self) -> int:
        now_us = self._chip.now_us()
        wraps = self._chip.clock_wraps(now_us)
        elapsed_ms = now_us // 1000 - self._then_us // 1000
        elapsed_ms += _CLOCK_WRAP_MS * (wraps - self._then_wraps)
        self._then_us, self._then_wraps = now_us, wraps
        return max(elapsed_ms, 0)

    def _blink(self) -> None:
        protector = self._protector
        periods = _HEALTHY if protector.gates == _BOTH_GATES else _GATE_OPEN
        if protector.rules.faults & (SENSOR | STOPPED):
            periods = _NEEDS_A_PERSON
        dark = self._dark_periods + 1
        self._dark_periods = dark if dark < periods else 0
        self._chip.set_pin(LED_PIN, 0 if self._dark_periods or self.supply.is_cut else 1)
