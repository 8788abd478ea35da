"""Starting the protector, at power-up and after a soft reset, and the state that it runs with.

Loading code is most of the time from reset to guarded, so whatever can wait is in `control`.
"""

from .interrupt.tick import DEAD_MAN_FIRED, STATE_BITS, TICK_RAISED, Protector
from .interrupt.tuning import Tuning
from .rules import OVERDISCHARGE, STOPPED
from .storage import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .service.housekeeping import Housekeeper
    from .storage.journal import Journal

const = int  # MicroPython's compiler folds const() away; CPython calls it

USER_STOPPED = 1 << 18  # remembered with the faults, since STOPPED alone may mean "no settings"
_GUARD_DEAD_MAN_FLAG = const(1 << 3)

protector: Protector = None  # type: ignore[assignment]  # until `boot` has started it
journal: "Journal | None" = None
housekeeper: "Housekeeper | None" = None
chip: "Any" = None
guard: "Any" = None
folder = "/"
choices: dict = {}
calibration: dict = {}
first_points: dict = {}  # the console's, by channel, until a calibration's second point comes
# Each is None, or one line that says why both gates are held open.
settings_problem: "str | None" = None
firmware_problem: "str | None" = None


def boot(hardware: "tuple | None" = None, stored_in: str = "/") -> None:
    """Guard the cell, and only then start the rest. `hardware` is (chip, sampler, guard)."""
    from .schema import SettingsError, resolve  # here, so that the board can forget it again

    global chip, guard, folder, protector, journal, housekeeper
    global choices, calibration, settings_problem, firmware_problem
    protector = journal = housekeeper = None  # type: ignore[assignment]
    settings_problem = firmware_problem = None
    chip, sampler, guard = hardware or _real_hardware()
    folder = stored_in.rstrip("/") + "/"

    remembered, unstored = chip.recall(), chip.add_unstored(0)
    cause = _reset_cause(remembered)
    try:
        choices, calibration, settings = store.load(folder)
    except SettingsError as error:
        # The defaults only give the tick something to run on: it is stopped.
        choices, calibration, settings = {}, {}, resolve({})
        settings_problem = str(error)
    faults = remembered & STATE_BITS
    if cause and store.exists(folder + store.LATCH_FILE):
        faults |= OVERDISCHARGE
    stopped = bool(settings_problem or remembered & USER_STOPPED)

    starting = Protector(chip, sampler, guard, Tuning(settings, calibration))
    starting.memo = remembered & USER_STOPPED
    starting.start(faults | STOPPED if stopped else faults, resume=not (cause or stopped))
    protector = starting
    try:
        from .service import control

        control.start_housekeeping(cause, unstored)
    except Exception as error:
        # With no supply cut the board would empty the cell, so don't let it pass for sound.
        firmware_problem, stopped = f"a firmware file is broken ({error!r})", True
    protector.set_stopped(stopped)


def housekeep() -> None:
    """Store events, blink, and cut the supply. On mocks, call this every 100 ms of their time."""
    if housekeeper:
        housekeeper.run()


def _real_hardware() -> tuple:
    from .rp2040 import chip, guard, sampler

    return chip, sampler, guard


def _reset_cause(remembered: int) -> "str | None":
    """One of `log.RESET_CAUSES`, or None after a soft reset that the guard has stood through."""
    if remembered & TICK_RAISED:
        return "tick_error"
    if not remembered & DEAD_MAN_FIRED:
        if guard.is_running():
            return None
        if not guard.poll() & _GUARD_DEAD_MAN_FLAG:
            return ("power_on", "watchdog", "requested", "requested")[chip.watchdog_reason()]
    return "tick_stalled"
