"""The running board, as one object. Only main code writes it; the tick keeps its own state."""

from .rules import STOPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .interrupt.tick import Protector
    from .service.housekeeping import Housekeeper
    from .storage.journal import Journal

# Why main code holds both gates open. The chip remembers the first three beside the faults.
USER_STOPPED = 1 << 18
SWITCHED_OFF = 1 << 19
UNTIL_CHARGED = 1 << 20  # switched off with a load attached, which must not wake it
STANDING_BY = 1
RESTARTING = 2
REMEMBERED_HOLDS = USER_STOPPED | SWITCHED_OFF | UNTIL_CHARGED


class State:
    def __init__(self) -> None:
        # `runtime.boot` sets these.
        self.protector: Protector = None  # type: ignore[assignment]  # until it has started
        self.chip: Any = None
        self.guard: Any = None
        self.folder = "/"
        # `service.control` sets these, and changes the next.
        self.journal: Journal | None = None
        self.housekeeper: Housekeeper | None = None
        self.board_revision = 0
        self.holds = 0
        self.choices: dict = {}
        self.calibration: dict = {}
        # Each is None, or one line that says why both gates are held open.
        self.settings_problem: str | None = None
        self.firmware_problem: str | None = None
        self.warnings: list[str] = []
        self.first_points: dict = {}  # the console's, by channel, until the second point comes
        # Housekeeping calls each of these every period, after its own work, with the ms gone by.
        self.jobs: list[Callable[[int], object]] = []
        # Asked every period before a supply cut, with its reason, while it answers False.
        self.before_cut: Callable[[str], object] | None = None
        self.power: Any = None  # once USB has been away
        self.server: Any = None  # after `dw01.serve()`
        self.alerts: Any = None  # once the program has asked for any

    clear = __init__

    def hold(self, add: int = 0, drop: int = 0) -> None:
        """Open both gates at once, or let the rules close them if nothing else holds them open."""
        self.holds = self.holds & ~drop | add
        self.chip.without_interrupts(_tell_the_tick)


def _tell_the_tick() -> None:
    protector, chip = state.protector, state.chip
    stopped = bool(state.holds or state.settings_problem or state.firmware_problem)
    protector.memo = state.holds & REMEMBERED_HOLDS
    chip.remember(chip.recall() & ~REMEMBERED_HOLDS | protector.memo)
    protector.set_stopped(stopped)
    if stopped and not protector.rules.faults & STOPPED:
        protector.tick()


state = State()
