"""DW01 protection for one lithium cell. At the board's REPL, start with `dw01.help()`.

Importing this starts nothing: boot.py does that. The console is loaded for each call.
"""

import sys

if sys.implementation.name != "micropython":
    from . import moved  # noqa: F401


def _console(name: str, *arguments: object) -> None:
    _call("interface.console", name, arguments)


def _call(module: str, name: str, arguments: tuple) -> None:
    def call() -> None:
        getattr(__import__("dw01." + module, None, None, (name,)), name)(*arguments)

    loader = sys.modules.get("dw01.loader")  # only boot.py brings it in
    if loader:
        with loader.Loader():
            call()
    else:
        call()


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


def start() -> None:
    """Undo `stop()`. A gate closes only if no fault holds it open."""
    _console("start")


def help() -> None:
    """List these functions."""
    _console("show_help")


def reply(request: str) -> None:
    """For programs: `remote.reply`, leaving nothing on the heap."""
    _call("remote", "reply", (request,))
