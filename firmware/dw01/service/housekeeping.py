"""The slow work beside the tick: the LED, the supply cut, the log, and `state.jobs`.

Most periods have nothing to do, and the core may be at a tenth of its speed, so they do little.
"""

from ..board import LED_PIN
from ..rules import CLOCK_MASK, OVERDISCHARGE, SENSOR, STOPPED
from ..state import state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interrupt.tick import Protector
    from ..storage.journal import Journal
    from .supply import Supply

const = int  # MicroPython's compiler folds const() away; CPython calls it

PERIOD_MS = 100
_ROUND_MS = const(1000)  # the longest from one round of everything to the next
_LONGEST_MS = const(200_000_000)  # more than any wait here, and still a small integer
_BOTH_GATES = const(3)
_SECOND_CORE = const(2)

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
        # These three come from `sharing`, on the Pico.
        self.flash: Any = None
        self.pass_on_ctrl_c: Any = lambda: None
        self.run_again: Any = lambda: None
        self.worked_ms = self._round_ms = chip.now_ms()
        self._dark_periods = 0
        self._is_put_off = False

    def run(self, timer: object = True) -> None:
        """A scheduled callback takes, at its first jump, a Ctrl-C meant for the user's program."""
        try:
            return self._work(timer)
        except MemoryError:
            return None  # the next period carries on
        except KeyboardInterrupt:
            pass
        self.pass_on_ctrl_c()

    def before_reset(self, action: "int | None" = None) -> None:
        """Store what waits, if the budget allows; or else `action` with it, whatever the budget."""
        journal = self._journal
        if self.flash and self.flash.busy:
            return

        def store(journal: "Journal") -> None:
            journal.collect()
            if action:
                journal.note(action)
            if action or (journal.pending and journal.budget.can_afford()):
                journal.write()

        with journal:
            journal.even_with_a_full_heap(store)

    def _work(self, timer: object) -> None:
        protector, journal, flash = self._protector, self._journal, self.flash
        faults = protector.rules.faults
        if timer:
            dark = self._dark_periods + 1
            if faults or dark == 1 or dark >= _HEALTHY:
                dark = self._blink(dark, faults)
            self._dark_periods = dark
        else:
            self._is_put_off = False
        if journal.held or (flash and (flash.busy or flash.threads) and self._must_wait(flash)):
            return
        now_ms = self._chip.now_ms()
        elapsed_ms, self.worked_ms = (now_ms - self.worked_ms) & CLOCK_MASK, now_ms
        if (
            (now_ms - self._round_ms) & CLOCK_MASK >= _ROUND_MS
            or faults & (OVERDISCHARGE | STOPPED)
            or protector.events.written != journal.place
            or journal.pending
            or not self.supply.idle
        ):
            round_ms = min((now_ms - self._round_ms) & CLOCK_MASK, _LONGEST_MS)
            self._round_ms = now_ms
            # The supply first, so that no trouble with the log can keep the board awake.
            self.supply.step(round_ms)
            journal.keep_up(round_ms)
            taken = self._chip.keep_outputs()
            if taken and not state.warnings:
                _warn_of(taken)
        for job in state.jobs:
            job(elapsed_ms)

    def _must_wait(self, flash: "Any") -> bool:
        """littlefs is not re-entrant, and only its blocks show that it is at work."""
        threads, flash.threads = flash.threads, 0
        if threads & _SECOND_CORE:
            return True
        if flash.busy and not self._is_put_off:
            try:
                self.run_again()  # or a program that writes without a pause would keep this out
                self._is_put_off = True
            except RuntimeError:
                pass  # the scheduler's queue is full
        return flash.busy

    def _blink(self, dark: int, faults: int) -> int:
        periods = _HEALTHY
        if faults & (SENSOR | STOPPED):
            periods = _NEEDS_A_PERSON
        elif faults and self._protector.gates != _BOTH_GATES:
            periods = _GATE_OPEN
        lit = dark >= periods
        self._chip.set_pin(LED_PIN, lit and not self.supply.is_cut)
        return 0 if lit else dark


def _warn_of(taken_pins: int) -> None:
    pins = ", ".join(f"GP{pin}" for pin in range(30) if taken_pins >> pin & 1)
    state.warnings.append(
        f"a program took {pins}, which the protector took back; name the pins of each bus"
    )
