"""The supply cut's last resort, for a program that keeps MicroPython's scheduler from running.

A hard interrupt calls it, so it stores nothing, and is machine code, which takes no Ctrl-C.
"""

import sys

from .. import board
from ..rules import OVERDISCHARGE
from ..state import SWITCHED_OFF, state

TYPE_CHECKING = False
if TYPE_CHECKING or sys.platform != "rp2":
    from .. import hosted as micropython
if TYPE_CHECKING:
    from .housekeeping import Housekeeper

PERIOD_MS = 1000
# For how many periods housekeeping may be silent.
IN_OVERDISCHARGE = 30
BEFORE_A_CUT = 3


class Backstop:
    def __init__(self, housekeeper: "Housekeeper") -> None:
        self._housekeeper = housekeeper
        self._seen_ms = -1
        self._silent = 0

    @micropython.viper
    def watch(self, _timer: object):
        housekeeper, set_pin = self._housekeeper, state.chip.set_pin
        supply = housekeeper.supply
        if housekeeper.worked_ms != self._seen_ms:
            self._seen_ms, self._silent = housekeeper.worked_ms, 0
            return
        overdischarged = state.protector.rules.faults & OVERDISCHARGE
        switched_off = state.holds & SWITCHED_OFF
        if not (overdischarged or switched_off or supply.is_standby_due):
            self._silent = 0
            set_pin(board.POWER_OFF_PIN, 0)
            return
        self._silent = int(self._silent) + 1
        if self._silent < (BEFORE_A_CUT if supply.is_due or switched_off else IN_OVERDISCHARGE):
            return
        if overdischarged:
            set_pin(board.VM_PULL_DOWN_PIN, 0)
            set_pin(board.VM_PULL_UP_PIN, 1)
            set_pin(board.WAKE_ON_RECOVERY_PIN, supply.wakes_on_recovery)
        # The board ignores an edge while a charger is there, so keep making them.
        supply.is_cut = True
        set_pin(board.POWER_OFF_PIN, 1 - int(state.chip.read_pin(board.POWER_OFF_PIN)))
