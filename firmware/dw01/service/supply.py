"""Cutting the board's own supply: in overdischarge, in standby, and when it is switched off.

A cut is stored, then the program has its moment, and then the pin rises. The board ignores that
edge while something would wake it, and USB outlasts it; so the edge is repeated, and this watches
for what would wake the board. Only the writes need the heap.
"""

from .. import board, log
from ..rules import CHARGER_MV, OVERDISCHARGE
from ..state import STANDING_BY, SWITCHED_OFF, UNTIL_CHARGED, state
from ..storage.journal import Journal
from .standby import LoadWatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interrupt.tick import Protector

const = int  # MicroPython's compiler folds const() away; CPython calls it

REBOUND_MS = 10_000  # a cell that only sagged under its load is released by then
GRACE_MS = 2000  # for `state.before_cut`
_GIVE_UP_MS = const(20_000)  # on a flash that won't take the overdischarge
_RETRY_MS = const(5000)
_LATCH_AFTER_MS = const(5000)  # a state that lasts this long is stored, whatever the wear budget
_EDGE_EVERY_MS = const(1500)  # longer than the Pico outlives a cut
_EDGE_LOW_US = const(1000)
_FAILING_MV = const(25)  # from the least that runs the Pico: this cell won't last the wait

# With both gates open and no pull, VM floats between the first two unless something is attached.
_FLOATS_FROM_MV = const(450)
_FLOATS_TO_MV = const(1100)
_STEADY_MV = const(50)
_LOAD_MV = const(1500)
_CHARGER_MV = const(-100)
# A capacitor on the terminals holds VM down as a charger does, until the pull-up has emptied it.
_LIFT_AFTER_MS = const(10_000)
_LIFT_UNTIL_MS = const(120_000)

_ACTIONS = {"overdischarge": log.SUPPLY_CUT, "standby": log.STANDBY, "off": log.OFF}


def wakes_on_recovery(protector: "Protector") -> bool:
    """The board's own detector wakes it at a fixed level, which must be enough to release."""
    limits = protector.tuning.limits
    return not limits.power_down and limits.overdischarge_release_mv <= board.WAKE_MV


class Supply:
    def __init__(
        self, protector: "Protector", chip: "Any", journal: Journal, restarted: bool = False
    ) -> None:
        """A board `restarted` in overdischarge waits no longer, or it might never get to cut."""
        self._protector, self._chip, self._journal = protector, chip, journal
        self._load_watch = LoadWatch(protector)
        self._latch_stale_ms = 0
        self.idle = False  # `step` then has nothing to do at once
        self.wakes_on_recovery = wakes_on_recovery(protector)
        # Only USB keeps the Pico running with the pin high, perhaps through a soft reset.
        was_cut = bool(chip.read_pin(board.POWER_OFF_PIN))
        self._begin(self._reason(), was_cut)
        if restarted and self.reason == "overdischarge" and journal.latched:
            self.waited_ms = REBOUND_MS

    def step(self, elapsed_ms: int) -> None:
        protector = self._protector
        self.wakes_on_recovery = wakes_on_recovery(protector)
        self._keep_latch(bool(protector.rules.faults & OVERDISCHARGE), elapsed_ms)
        if self._load_watch.step(elapsed_ms):
            state.hold(STANDING_BY)
        reason = self._reason()
        if reason != self.reason or self._recovers() != self._recover_pin:
            self._begin(reason)
        elif reason:
            self.waited_ms = min(self.waited_ms + elapsed_ms, _LIFT_UNTIL_MS)
            if self._is_woken():
                self._wake()
            elif self.is_due or self._is_stored():
                self._cut(elapsed_ms)
        elif self.is_cut:
            self._begin(None)
        self.idle = not (self.reason or self._journal.latched)

    def _reason(self) -> "str | None":
        if state.holds & SWITCHED_OFF:
            return "off"
        if self._protector.rules.faults & OVERDISCHARGE:
            return None if self._sees_charger() else "overdischarge"
        return "standby" if state.holds & STANDING_BY else None

    def _recovers(self) -> bool:
        return self.reason == "overdischarge" and self.wakes_on_recovery

    def _begin(self, reason: "str | None", was_cut: bool = False) -> None:
        """The board takes the pull-up and the wake pin at the edge, so a change needs a new cut."""
        self.reason = reason
        self.is_cut = self.is_due = self._noted = was_cut and reason is not None
        self.is_standby_due = False
        self.waited_ms = self._due_ms = self._next_try_ms = self._floated_mv = 0
        self._edge_in_ms = _EDGE_EVERY_MS if self.is_cut else 0
        self._recover_pin = self._recovers()
        self._chip.set_pin(board.POWER_OFF_PIN, self.is_cut)
        self._chip.set_pin(board.WAKE_ON_RECOVERY_PIN, self._recover_pin)
        # Where the pull-up is off at the cut, a load wakes the board.
        self._wakes_on_load = reason == "standby" or (
            reason == "off"
            and state.board_revision > 1
            and not state.holds & UNTIL_CHARGED
            and not self._protector.rules.faults & OVERDISCHARGE
        )
        self._may_be_loaded = reason == "off" and self._wakes_on_load
        waits = reason is None or (reason == "overdischarge" and not was_cut)
        self._hold_pulls(None if waits else not self._wakes_on_load)
        if reason != "standby" and state.holds & STANDING_BY:
            state.hold(drop=STANDING_BY)

    def _hold_pulls(self, pull_up: "bool | None") -> None:
        self._pull_up = pull_up
        self._protector.hold_pulls(pull_up)

    def _is_woken(self) -> bool:
        vm_mv = self._protector.vm_mean_mv
        if self.reason == "overdischarge":
            return False
        if self.reason == "standby" and (
            self._protector.tuning.settings["standby"] == "off"
            or (vm_mv < _FLOATS_FROM_MV and self.waited_ms >= _LIFT_UNTIL_MS)
        ):
            return True
        may_see_load = self._wakes_on_load and not self._may_be_loaded
        return self._noted and (vm_mv < _CHARGER_MV or (may_see_load and vm_mv > _LOAD_MV))

    def _wake(self) -> None:
        state.hold(drop=SWITCHED_OFF | UNTIL_CHARGED | STANDING_BY)
        self._begin(None)
        self._journal.even_with_a_full_heap(_note_start)

    def _is_stored(self) -> bool:
        """Or given up on: a flash that refuses must not keep the board awake."""
        overdischarged = self.reason == "overdischarge"
        wait_ms = REBOUND_MS if overdischarged and not self._cell_is_failing() else 0
        if self.waited_ms < max(wait_ms, self._next_try_ms):
            return False
        self._next_try_ms = self.waited_ms + _RETRY_MS
        journal = self._journal
        if not self._noted:
            self._noted = bool(journal.even_with_a_full_heap(_note_cut))
        stored = journal.even_with_a_full_heap(Journal.write)
        if overdischarged:
            return bool(stored and journal.latched) or self.waited_ms >= wait_ms + _GIVE_UP_MS
        self._noted = True
        return True

    def _cut(self, elapsed_ms: int) -> None:
        was_due, self.is_due = self.is_due, True
        self.is_standby_due = self.reason == "standby"
        self._due_ms = min(self._due_ms + elapsed_ms, GRACE_MS) if was_due else 0
        self._edge_in_ms = max(self._edge_in_ms - elapsed_ms, 0)
        if not self._are_pulls_ready() or self._edge_in_ms:
            return
        if not self.is_cut and self._due_ms < GRACE_MS and _program_needs_longer(self.reason):
            return
        if self.is_cut:
            self._chip.set_pin(board.POWER_OFF_PIN, 0)
            self._chip.wait_us(_EDGE_LOW_US)
        self._chip.set_pin(board.POWER_OFF_PIN, 1)
        self.is_cut, self._edge_in_ms = True, _EDGE_EVERY_MS

    def _are_pulls_ready(self) -> bool:
        """Set them for the cut. A change needs one period to move VM."""
        vm_mv, before = self._protector.vm_mean_mv, self._pull_up
        if self._may_be_loaded:
            # Whatever is attached now would wake the board again, if a load could.
            earlier_mv, self._floated_mv = self._floated_mv, vm_mv
            floats = _FLOATS_FROM_MV <= vm_mv <= _FLOATS_TO_MV
            if floats and not earlier_mv:
                return False
            self._wakes_on_load = floats and abs(vm_mv - earlier_mv) <= _STEADY_MV
            self._may_be_loaded = False
            state.hold(0 if self._wakes_on_load else UNTIL_CHARGED)
        lifts = self._wakes_on_load and vm_mv < _FLOATS_FROM_MV and self.waited_ms > _LIFT_AFTER_MS
        self._hold_pulls(lifts or not self._wakes_on_load)
        return self._pull_up == before and not lifts

    def _keep_latch(self, overdischarged: bool, elapsed_ms: int) -> None:
        stale = overdischarged != self._journal.latched
        self._latch_stale_ms = self._latch_stale_ms + elapsed_ms if stale else 0
        if self._latch_stale_ms >= _LATCH_AFTER_MS:
            self._latch_stale_ms = 0
            self._journal.even_with_a_full_heap(Journal.write_latch)

    def _cell_is_failing(self) -> bool:
        sample = self._protector.sample
        cell_mv = self._protector.tuning.cell.to_mv(sample >> 12)
        return sample >= 0 and cell_mv < board.SUPPLY_MIN_MV + _FAILING_MV

    def _sees_charger(self) -> bool:
        tuning, sample = self._protector.tuning, self._protector.sample
        vm_counts = sample & 0xFFF
        if sample < 0 or vm_counts > board.VM_MAX_COUNTS:
            return False
        return tuning.cell.to_mv(sample >> 12) - tuning.vm.to_mv(vm_counts) > CHARGER_MV


def _program_needs_longer(reason: "Any") -> bool:
    try:
        return state.before_cut is not None and state.before_cut(reason) is False
    except BaseException:
        return False


def _note_cut(journal: Journal) -> bool:
    housekeeper: Any = state.housekeeper
    journal.note(_ACTIONS[housekeeper.supply.reason])
    return True


def _note_start(journal: Journal) -> None:
    journal.note(log.START)
