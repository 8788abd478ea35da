"""DW01 protection for one lithium cell. At the board's REPL, start with `dw01.help()`.

Importing this starts nothing: boot.py does that. The console is loaded for each call.
"""

import sys

if sys.implementation.name != "micropython":
    from . import moved  # noqa: F401


TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Callback = Callable[[Any], object] | None


def _console(name: str, *arguments: object) -> None:
    _call("interface.console", name, *arguments)


def _call(module: str, name: str, *arguments: object) -> "Any":
    def call() -> object:
        return getattr(__import__("dw01." + module, None, None, (name,)), name)(*arguments)

    loader = sys.modules.get("dw01.loader")  # only boot.py brings it in
    if not loader:
        return call()
    with loader.Loader():
        return call()


def status() -> None:
    """Print the readings, the gates, and why a gate is open."""
    _console("show_status")


def watch(seconds: "float | None" = None, every_s: float = 1) -> None:
    """Print the readings and each new event, for `seconds` or until Ctrl-C."""
    _console("watch", seconds, every_s)


def events(last: "int | None" = 20, samples: bool = False) -> None:
    """Print the newest events, or all with None; with `samples`, those before the last trip."""
    _console("show_events", last, samples)


def settings() -> None:
    """Print every setting and the calibration."""
    _console("show_settings")


def set(**changes: object) -> None:
    """Change and store settings, all or none. The value "default" gives a key back."""
    _console("change", changes)


def calibrate(**meter_volts: object) -> None:
    """Take one of two points, as `cell=3.012` or `vm=0.1`. "default" forgets a calibration."""
    _console("calibrate", meter_volts)


def selftest() -> None:
    """Check the board without interrupting the load."""
    _console("show_selftest")


def stop() -> None:
    """Open both gates until `start()` or a loss of power."""
    _console("stop")


def off() -> None:
    """Open both gates, log it, and cut the board's own supply."""
    _console("off")


def start() -> None:
    """Undo `stop()` or `off()`. A gate closes only if no fault holds it open."""
    _console("start")


def help() -> None:
    """List these functions."""
    _console("show_help")


def reply(request: str) -> None:
    """For programs: `remote.reply`, leaving nothing on the heap."""
    _call("remote", "reply", request)


def attend(patience_ms: int, restart: bool) -> None:
    """For the host: answer from the prompt until it leaves, and then perhaps restart main.py."""
    _call("program.server", "attend", patience_ms, restart)


def serve() -> None:
    """Answer the host's commands beside this program, so that they never interrupt it."""
    _call("program.server", "serve")


def read() -> tuple:
    """`cell_mv`, `current_ma`, `temperature_dc`, `discharge_on` and `charge_on`, averaged."""
    loaded = sys.modules.get("dw01.program.reading")
    return loaded.read() if loaded else _call("program.reading", "read")


def on_trip(callback: "Callback") -> None:
    """Call `callback(event)` after each trip. It has one second. None ends this."""
    _call("program.alerts", "on", "trip", callback)


def on_release(callback: "Callback") -> None:
    """As `on_trip`, for each release."""
    _call("program.alerts", "on", "release", callback)


def on_low_cell(level_mv: "int | None", callback: "Callback" = None) -> None:
    """Warn once when the cell has been under this level for a second, or is cut off."""
    _call("program.alerts", "on_low_cell", level_mv, callback)


def on_supply_cut(callback: "Callback") -> None:
    """As `on_trip`, two seconds before the board cuts its own supply."""
    _call("program.alerts", "on", "supply_cut", callback)


def changes() -> "Any":
    """All of those events, for `async for` or `await changes.next()`."""
    return _call("program.alerts", "changes")
