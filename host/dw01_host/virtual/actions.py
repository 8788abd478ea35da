"""What a user can do to the virtual board, one line of text each."""

import re
from collections.abc import Callable

from dw01_host.errors import Dw01Error
from dw01_host.pack import CellState, Charger, CurrentLoad, PowerLoad, Resistor, Short, quantities

from .server import Server

_SETTLE_US = 300_000  # longer than any part's delay
_CELL_VOLTAGE = quantities.VOLTAGE.within(0, 5)
_WAIT = quantities.TIME.within(0, 600)
_WORD = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?\s*[^\s\d+−.-]*|\S+")


def perform(server: Server, line: str) -> int:
    """Do it, and return the board's time at which the outcome can be told."""
    verb, *words = _WORD.findall(line) or ["show"]
    verb = verb.lower()
    if verb not in _ACTIONS:
        raise Dw01Error(f"unknown action {verb!r}; choose from {', '.join(_ACTIONS)}, quit")
    action, fewest, most = _ACTIONS[verb]
    if not fewest <= len(words) <= most:
        problem = "needs a value" if len(words) < fewest else f"does not take {words[most]!r}"
        raise Dw01Error(f"{verb} {problem}: see `dw01 virtual --help`")
    wait_us = None
    if verb in ("load", "charger", "short") and words == ["off"]:
        server.pack.detach(verb)
    else:
        try:
            wait_us = action(server, *words)
        except ValueError as error:
            raise Dw01Error(f"{verb}: {error}") from None
    done_us = server.now_us + (_SETTLE_US if wait_us is None else wait_us)
    server.hurry_until_us = max(server.hurry_until_us, done_us)
    return done_us


def _amount(quantity: quantities.Quantity, word: str) -> float:
    """A bare number is in the quantity's plain unit."""
    word = word.strip()
    return quantity.parse(word + next(iter(quantity.units)) if word[-1] in "0123456789." else word)


def _load(server: Server, word: str = "1 A") -> None:
    unit = word.strip().lower()
    if unit.endswith("w"):
        server.pack.attach("load", PowerLoad(_amount(quantities.POWER, word)))
    elif unit.endswith(("ohm", "ohms", "ω")):
        server.pack.attach("load", Resistor(_amount(quantities.RESISTANCE, word)))
    else:
        server.pack.attach("load", CurrentLoad(_amount(quantities.CURRENT, word)))


def _charger(server: Server, *words: str) -> None:
    limits = {}
    for word in words:
        if word.strip().lower().endswith("v"):
            limits["volts"] = _amount(quantities.VOLTAGE, word)
        else:
            limits["amps"] = _amount(quantities.CURRENT, word)
    server.pack.attach("charger", Charger(**limits))


def _short(server: Server, word: str = "") -> None:
    server.pack.attach("short", Short(_amount(quantities.RESISTANCE, word)) if word else Short())


def _clear(server: Server) -> None:
    for name in list(server.pack.devices):
        server.pack.detach(name)


def _cell(server: Server, word: str) -> None:
    pack = server.pack
    pack.set_cell_state(CellState(pack.cell.charge_at(_amount(_CELL_VOLTAGE, word))))


def _temperature(server: Server, word: str) -> None:
    server.pack.temperature_c = _amount(quantities.TEMPERATURE, word)


def _cable(server: Server, plugged: bool) -> None:
    server.cable_in = plugged
    server.chip.set_cable(plugged)


# Each has its fewest and most words, and may return how long to wait for its outcome.
_ACTIONS: dict[str, tuple[Callable[..., int | None], int, int]] = {
    "load": (_load, 0, 1),
    "charger": (_charger, 0, 2),
    "short": (_short, 0, 1),
    "clear": (_clear, 0, 0),
    "cell": (_cell, 1, 1),
    "temperature": (_temperature, 1, 1),
    "wait": (lambda _server, word: round(1e6 * _amount(_WAIT, word)), 1, 1),
    "unplug": (lambda server: _cable(server, False), 0, 0),
    "plug": (lambda server: _cable(server, True), 0, 0),
    "power-cycle": (lambda server: server.chip.power_up(), 0, 0),
    "show": (lambda _server: 0, 0, 0),
}
