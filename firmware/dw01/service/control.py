"""The few ways in which main code may change a running protector."""

import sys
import time

from ..interrupt.tuning import Tuning
from ..rules import FAULTS
from ..schema import NUMBERS, SettingsError, resolve
from ..state import SWITCHED_OFF, USER_STOPPED, state
from ..storage import files, store
from ..storage.journal import Journal
from .housekeeping import Housekeeper
from .supply import Supply

_LONGEST_DELAY_MS = NUMBERS["overcharge_delay_ms"][1]
_NO_WAKE_ON_LOAD = "this is a revision 1 board, which only a charger wakes, and no load"


def sleep_ms(milliseconds: int) -> None:
    """How main code waits for the tick. Whoever owns a mocked clock replaces this."""
    time.sleep(milliseconds / 1000)


def start_housekeeping(reset_cause: "str | None", unstored: int) -> None:
    protector, chip = state.protector, state.chip
    if sys.platform == "rp2":
        from ..rp2040 import claims
        from . import sharing

        claims.claim_the_guards_blocks()
    state.board_revision = chip.board_revision()
    state.journal = journal = Journal(protector, chip, state.folder)
    journal.begin(reset_cause, unstored)
    _store_stop()
    supply = Supply(protector, chip, journal, restarted=reset_cause != "power_on")
    state.housekeeper = Housekeeper(protector, chip, journal, supply)
    if sys.platform == "rp2":
        sharing.move_in(state.housekeeper)
        if not reset_cause:
            _finish_running_delays()


def _finish_running_delays() -> None:
    """A soft reset restarts each delay, so a main.py that exits at once could stop every trip."""
    rules = state.protector.rules
    for _ in range(_LONGEST_DELAY_MS // 10):
        if not rules.timing & ~rules.faults & FAULTS:
            return
        sleep_ms(10)


def is_stopped_by_user() -> bool:
    return bool(state.holds & USER_STOPPED)


def set_stopped(by_user: bool) -> None:
    """Open both gates at once; or end a stop, `off` and standby, and leave them to the rules."""
    if by_user:
        state.hold(USER_STOPPED)
    else:
        state.hold(drop=state.holds)
    _store_stop()


def _store_stop() -> None:
    try:
        files.set_marker(state.folder + store.STOP_FILE, is_stopped_by_user())
    except OSError as error:
        if state.journal:
            state.journal.problem = files.describe(error)


def off() -> None:
    """Open both gates at once. Housekeeping then logs it and cuts the supply."""
    if not state.housekeeper:
        raise SettingsError(f"the supply cannot be cut: {state.firmware_problem}")
    state.hold(SWITCHED_OFF)


def off_warning() -> str:
    """What will wake this board from `off`."""
    if state.board_revision == 1:
        return _NO_WAKE_ON_LOAD
    return "a charger wakes it; so does a load, unless something is on the pack's terminals now"


def setting_warnings(settings: dict) -> "list[str]":
    """Where this board cannot do, or cannot safely do, what these settings ask."""
    from .. import ratings

    warnings = ratings.warnings(settings)
    if settings["standby"] == "on" and state.board_revision == 1:
        warnings.append(f"standby=on is ignored, since {_NO_WAKE_ON_LOAD}")
    elif settings["standby"] == "on" and settings["first_connect"] == "wait":
        warnings.append("with first_connect=wait, a load that ends standby waits for a charger")
    return warnings


def apply(choices: dict, calibration: dict) -> None:
    """Store these and hand them to the tick: both or neither."""
    tuning = Tuning(resolve(choices), calibration)
    if state.board_revision == 1 and choices.get("standby") == "on" != state.choices.get("standby"):
        raise SettingsError(f"standby=on is refused, since {_NO_WAKE_ON_LOAD}")
    path, data = state.folder + store.SETTINGS_FILE, store.encode(choices, calibration)
    try:
        if state.settings_problem:
            files.set_aside(path)
        if store.read(path) != data:
            files.replace(path, (data,))
        _adopt(choices, calibration, tuning)
    except OSError as error:
        raise SettingsError(f"{store.SETTINGS_FILE} cannot be written: {files.describe(error)}")
    except (KeyboardInterrupt, MemoryError):
        if store.read(path) == data:  # it came after the rename
            _adopt(choices, calibration, tuning)
        raise


def _adopt(choices: dict, calibration: dict, tuning: Tuning) -> None:
    state.protector.retune(tuning)
    state.choices, state.calibration, state.settings_problem = choices, calibration, None
    state.hold()
