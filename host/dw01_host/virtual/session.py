"""One run of the virtual board: putting it together in a folder, and taking its user's actions."""

import contextlib
import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from dw01 import schema
from dw01.storage import store
from dw01_host.errors import Dw01Error
from dw01_host.image import build
from dw01_host.pack import Cell, Pack

from . import actions, control
from .server import Chip, Server
from .terminal import Terminal

Reply = Callable[[dict[str, Any]], None]

_CELL_START_V = 3.7


@contextlib.contextmanager
def open_server(
    folder: Path | None, engine: str, choices: dict | None, adc_gain: float
) -> Iterator[Server]:
    """Without `choices` a new board has no firmware. Without a folder nothing is kept."""
    with contextlib.ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dw01-")))
        folder = folder.absolute()
        folder.mkdir(parents=True, exist_ok=True)
        _claim(folder, stack)
        chip = stack.enter_context(contextlib.closing(_make_chip(folder, engine, choices)))
        terminal = Terminal(folder / "port")
        stack.callback(terminal.unplug)
        settings = schema.resolve(choices or {})
        # Another chemistry's limits may lie either side of a lithium-ion cell's resting voltage.
        lowest_v, highest_v = (
            settings[f"{fault}_release_mv"] / 1000 for fault in ("overdischarge", "overcharge")
        )
        cell_v = (
            _CELL_START_V if lowest_v < _CELL_START_V < highest_v else (lowest_v + highest_v) / 2
        )
        pack = Pack(Cell(), Cell().charge_at(cell_v), settings["fet_mohm"] / 1000)
        yield Server(chip, pack, terminal, adc_gain)


def serve(server: Server, on_ready: Callable[[], None], keyboard: int | None, show: Reply) -> None:
    """Until "quit". Actions come from the socket, and from `keyboard`, whose outcome is shown."""
    waiting: list[tuple[int, Reply]] = []
    typed = b""
    with contextlib.closing(control.Listener(server.terminal.path.parent)) as listener:
        sources: list[Any] = [listener.socket] if keyboard is None else [listener.socket, keyboard]
        settled_us = actions.perform(server, "clear")
        while server.now_us < settled_us or not server.terminal.is_plugged:
            server.serve_once([])
        on_ready()
        while True:
            requests: list[tuple[str, Reply]] = []
            for source in server.serve_once(sources):
                if source is listener.socket:
                    line, client = listener.accept()
                    requests.append((line, partial(control.answer, client)))
                elif data := os.read(source, 4096):
                    *lines, typed = (typed + data).split(b"\n")
                    requests += [(line.decode(errors="replace"), show) for line in lines]
                else:
                    sources.remove(source)
            for line, reply in requests:
                if line.strip().lower() in ("quit", "exit"):
                    reply(server.meter())
                    return
                try:
                    waiting.append((actions.perform(server, line), reply))
                except Dw01Error as error:
                    reply({"error": str(error)})
            for each in [each for each in waiting if each[0] <= server.now_us]:
                waiting.remove(each)
                each[1](server.meter())


def _claim(folder: Path, stack: contextlib.ExitStack) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Dw01Error(f"another virtual board is running in {folder}") from None
    for link in (folder / "port", folder / "control"):
        if link.exists() and not link.is_symlink():
            raise Dw01Error(f"{link} is in the way: give the virtual board a folder of its own")


def _make_chip(folder: Path, engine: str, choices: dict | None) -> Chip:
    def files() -> dict[str, bytes]:
        if choices is None:
            return {}
        settings = {store.SETTINGS_FILE: store.encode(choices, {})}
        return build.firmware_files(native=engine == "pico") | settings

    if engine == "pico":
        from .emulated_chip import EmulatedChip

        return EmulatedChip(folder, files)
    from .unix_chip import UnixChip

    return UnixChip(folder, files)
