"""The few ways in which main code may change a running protector."""

import sys
import time

from ..interrupt.tuning import Tuning
from ..rules import FAULTS, STOPPED
from ..schema import NUMBERS, SettingsError, resolve
from ..state import USER_STOPPED, state
from ..storage import files, store
from ..storage.journal import Journal
from .housekeeping import Housekeeper
from .supply import Supply

_LONGEST_DELAY_MS = NUMBERS["overcharge_delay_ms"][1]


def sleep_ms(milliseconds: int) -> None:
    """How main code waits for the tick. Whoever owns a mocked clock replaces this."""
    time.sleep(milliseconds / 1000)


def start_housekeeping(reset_cause: "str | None", unstored: int) -> None:
    protector, chip = state.protector, state.chip
    state.journal = journal = Journal(protector, chip, state.folder)
    journal.begin(reset_cause, unstored)
    state.housekeeper = Housekeeper(protector, chip, journal, Supply(protector, chip, journal))
    if sys.platform == "rp2":
        from . import sharing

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
    return bool(state.protector.memo & USER_STOPPED)


def set_stopped(by_user: bool) -> None:
    """Open both gates at once, or let the rules close them if nothing else holds them open."""
    protector, chip = state.protector, state.chip
    stopped = bool(by_user or state.settings_problem or state.firmware_problem)

    def between_ticks() -> None:
        protector.memo = USER_STOPPED if by_user else 0
        chip.remember(chip.recall() & ~USER_STOPPED | protector.memo)
        protector.set_stopped(stopped)
        if stopped and not protector.rules.faults & STOPPED:
            protector.tick()

    chip.without_interrupts(between_ticks)


def apply(choices: dict, calibration: dict) -> None:
    """Store these and hand them to the tick: both or neither."""
    tuning = Tuning(resolve(choices), calibration)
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
    set_stopped(is_stopped_by_user())
