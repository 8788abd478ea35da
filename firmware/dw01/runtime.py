"""Starting the protector, at power-up and after a soft reset.

Loading code is most of the time from reset to guarded, so whatever can wait is in `control`.
Each attribute of `state` is also one of this module, as in `runtime.protector`.
"""

import sys

from .interrupt.tick import DEAD_MAN_FIRED, STATE_BITS, TICK_RAISED, Protector
from .interrupt.tuning import Tuning
from .rules import OVERDISCHARGE, STOPPED
from .state import REMEMBERED_HOLDS, USER_STOPPED, state
from .storage import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

_GUARD_DEAD_MAN_FLAG = const(1 << 3)

if sys.implementation.name != "micropython":
    from .moved import forward_writes

    forward_writes(__name__, state)


def __getattr__(name: str) -> "Any":
    return getattr(state, name)


def boot(hardware: "tuple | None" = None, stored_in: str = "/") -> None:
    """Guard the cell, and only then start the rest. `hardware` is (chip, sampler, guard)."""
    from .schema import SettingsError, resolve  # here, so that the board can forget it again

    chip, sampler, guard = hardware or _real_hardware()
    state.clear()
    state.chip, state.guard = chip, guard
    state.folder = folder = stored_in.rstrip("/") + "/"

    remembered, unstored = chip.recall(), chip.add_unstored(0)
    cause = _reset_cause(remembered)
    try:
        state.choices, state.calibration, settings = store.load(folder)
    except SettingsError as error:
        settings = resolve({})  # only gives the tick something to run on: it is stopped
        state.settings_problem = str(error)
    faults = remembered & STATE_BITS
    if cause and store.exists(folder + store.LATCH_FILE):
        faults |= OVERDISCHARGE
    state.holds = remembered & REMEMBERED_HOLDS
    lost_power = cause == "power_on" and chip.lost_power()
    if cause and not lost_power and store.exists(folder + store.STOP_FILE):
        state.holds |= USER_STOPPED  # the RUN pin clears what the chip remembers
    stopped = bool(state.settings_problem or state.holds)

    protector = Protector(chip, sampler, guard, Tuning(settings, state.calibration))
    protector.memo = state.holds
    protector.start(faults | STOPPED if stopped else faults, resume=not (cause or stopped))
    state.protector = protector
    try:
        chip.reserve_stack()
        from .service import control

        control.start_housekeeping(cause, unstored)
    except Exception as error:
        # With no supply cut the board would empty the cell, so don't let it pass for sound.
        state.firmware_problem = f"a firmware file is broken ({error!r})"
    state.hold()


def housekeep() -> None:
    """Store events, blink, and cut the supply. On mocks, call this every 100 ms of their time."""
    if state.housekeeper:
        state.housekeeper.run()


def _real_hardware() -> tuple:
    from .rp2040 import chip, guard, sampler

    return chip, sampler, guard


def _reset_cause(remembered: int) -> "str | None":
    """One of `log.RESET_CAUSES`, or None after a soft reset that the guard has stood through."""
    chip, guard = state.chip, state.guard
    if remembered & TICK_RAISED:
        return "tick_error"
    if not remembered & DEAD_MAN_FIRED:
        if guard.is_running():
            # Without the faults that opened its gates, a guard cannot be taken over.
            return None if chip.remembers() else "requested"
        if not guard.poll() & _GUARD_DEAD_MAN_FLAG:
            return ("power_on", "watchdog", "requested", "requested")[chip.watchdog_reason()]
    return "tick_stalled"
