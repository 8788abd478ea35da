"""Cutting the board's own supply in overdischarge, so that it does not empty the cell it guards.

Apart from the writes, nothing here allocates: a full heap must not keep the board awake.
"""

from .. import board, log
from ..rules import CHARGER_MV, OVERDISCHARGE
from ..storage.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interrupt.tick import Protector

const = int  # MicroPython's compiler folds const() away; CPython calls it

REBOUND_MS = 10_000  # a cell that only sagged under its load is released by then
_GIVE_UP_MS = const(30_000)  # cut even though the flash won't take the overdischarge
_RETRY_MS = const(5000)
_LATCH_AFTER_MS = const(5000)  # a state that lasts this long is stored, whatever the wear budget


def wakes_on_recovery(protector: "Protector") -> bool:
    """The board's own detector wakes it at a fixed level, which must be enough to release."""
    limits = protector.tuning.limits
    return not limits.power_down and limits.overdischarge_release_mv <= board.WAKE_MV


class Supply:
    def __init__(self, protector: "Protector", chip: "Any", journal: Journal) -> None:
        self._protector, self._chip, self._journal = protector, chip, journal
        # Only USB keeps the Pico running with the pin high, perhaps through a soft reset.
        self.is_cut = bool(chip.read_pin(board.POWER_OFF_PIN))
        self.idle = False  # until an overdischarge, `step` has nothing to do
        self.waited_ms = 0
        self._wakes = bool(chip.read_pin(board.WAKE_ON_RECOVERY_PIN))
        self._noted = False
        self._next_try_ms = REBOUND_MS
        self._latch_stale_ms = 0

    def step(self, elapsed_ms: int) -> None:
        overdischarged = bool(self._protector.rules.faults & OVERDISCHARGE)
        self._keep_latch(overdischarged, elapsed_ms)
        wakes = overdischarged and wakes_on_recovery(self._protector)
        # The board takes the wake pin as the supply is cut, so a new level needs a new cut.
        if not overdischarged or self._sees_charger() or wakes != self._wakes:
            self._chip.set_pin(board.POWER_OFF_PIN, 0)
            self._chip.set_pin(board.WAKE_ON_RECOVERY_PIN, int(wakes))
            self._wakes = wakes
            self.is_cut = self._noted = False
            self.waited_ms, self._next_try_ms = 0, REBOUND_MS
        elif not self.is_cut:
            self.waited_ms += elapsed_ms
            if self._is_stored() or self.waited_ms >= _GIVE_UP_MS:
                self._chip.set_pin(board.POWER_OFF_PIN, 1)
                self.is_cut = True
        self.idle = not overdischarged and not self._journal.latched

    def _is_stored(self) -> bool:
        if self.waited_ms < self._next_try_ms:
            return False
        self._next_try_ms = self.waited_ms + _RETRY_MS
        journal = self._journal
        if not self._noted:
            self._noted = bool(journal.even_with_a_full_heap(_note_cut))
        return bool(journal.even_with_a_full_heap(Journal.write)) and journal.latched

    def _keep_latch(self, overdischarged: bool, elapsed_ms: int) -> None:
        stale = overdischarged != self._journal.latched
        self._latch_stale_ms = self._latch_stale_ms + elapsed_ms if stale else 0
        if self._latch_stale_ms >= _LATCH_AFTER_MS:
            self._latch_stale_ms = 0
            self._journal.even_with_a_full_heap(Journal.write_latch)

    def _sees_charger(self) -> bool:
        tuning, sample = self._protector.tuning, self._protector.sample
        vm_counts = sample & 0xFFF
        if sample < 0 or vm_counts > board.VM_MAX_COUNTS:
            return False
        return tuning.cell.to_mv(sample >> 12) - tuning.vm.to_mv(vm_counts) > CHARGER_MV


def _note_cut(journal: Journal) -> bool:
    journal.note(log.SUPPLY_CUT)
    return True
