"""The running board, as one object. Only main code writes it; the tick keeps its own state."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .interrupt.tick import Protector
    from .service.housekeeping import Housekeeper
    from .storage.journal import Journal

USER_STOPPED = 1 << 18  # remembered with the faults, since STOPPED alone may mean "no settings"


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
        self.choices: dict = {}
        self.calibration: dict = {}
        # Each is None, or one line that says why both gates are held open.
        self.settings_problem: str | None = None
        self.firmware_problem: str | None = None
        self.first_points: dict = {}  # the console's, by channel, until the second point comes
        # Housekeeping calls each of these every period, after its own work, with the ms gone by.
        self.jobs: list[Callable[[int], object]] = []
        # Asked every period before a supply cut, with its reason, until it answers True.
        self.before_cut: Callable[[str], object] | None = None
        self.server: Any = None  # after `dw01.serve()`
        self.alerts: Any = None  # once the program has asked for any

    clear = __init__


state = State()
