"""Finding out whether anything is on the pack's terminals, without cutting its power.

VM cannot show a light load across two conducting FETs. With CO alone open, a load is still fed
through CO's body diode, and microamps show across the pull-down; a charger draws VM the other way.
The tick closes CO at the first sign of either, so a look can last for the whole set time.
"""

from ..state import state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interrupt.tick import Protector

const = int  # MicroPython's compiler folds const() away; CPython calls it

_DO = const(1)
_BOTH_GATES = const(3)
_NO_CURRENT_MV = const(60)  # either way, clear of an uncalibrated board's error
_RESTS_IN_A_LOOK = const(8)  # a look that finds a load costs it a diode's drop for one tick


class LoadWatch:
    def __init__(self, protector: "Protector") -> None:
        self._protector = protector
        self._looks = False
        self._quiet_ms = 0  # in this rest, or this look

    def step(self, elapsed_ms: int) -> bool:
        """Returns True once the terminals have been bare for the set time."""
        protector = self._protector
        settings, gates, vm_mv = protector.tuning.settings, protector.gates, protector.vm_mean_mv
        enabled = settings["standby"] == "on" and state.board_revision > 1
        no_current = -_NO_CURRENT_MV < vm_mv < _NO_CURRENT_MV and protector.sample >= 0
        # A fault that holds CO open makes a look of its own.
        looks = protector.looking or gates == _DO
        if not (enabled and no_current and gates & _DO) or looks != self._looks:
            self._quiet_ms, self._looks = 0, looks
            if protector.looking and not enabled:
                protector.stop_looking()
            return False
        self._quiet_ms += elapsed_ms
        after_ms = 1000 * settings["standby_after_s"]
        if looks and self._quiet_ms >= after_ms:
            self._quiet_ms = 0
            return True
        if gates == _BOTH_GATES and self._quiet_ms >= after_ms // _RESTS_IN_A_LOOK:
            protector.look()
            self._quiet_ms, self._looks = 0, True
        return False
