"""A link to a bare Pico that outlasts its resets, and leaves its stored data as it was."""

import base64
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dw01 import board
from dw01.storage import store
from dw01.version import VERSION
from dw01_host.device.discovery import find_port
from dw01_host.device.files import CHUNK_BYTES, BoardFiles
from dw01_host.device.firmware import note_program, signals_as_ctrl_c
from dw01_host.device.interpreter import identify
from dw01_host.device.link import RAW_PROMPT, Link, LinkLost, reconnect
from dw01_host.errors import Dw01Error
from dw01_host.image.build import compile_module

STATE = "__import__('dw01').state.state"

_ON_PICO = Path(__file__).with_name("on_pico")
_RUNS_THIS_FIRMWARE = (
    f"'dw01.state' in __import__('sys').modules and bool({STATE}.journal) "
    f"and __import__('dw01.version').version.VERSION == {VERSION!r}"
)
# What the firmware may write as it restarts. Nothing in a run writes the settings.
_KEPT_FILES = (store.LOG_FILE, store.LATCH_FILE)
_SCRATCH_FILE = "dw01.bringup"
_HOLD_LOG = f"(lambda j:(j.__enter__(),j.collect(),j.pending and j.write()))({STATE}.journal)"
# Imports a compiled module from RAM, through a file system that holds nothing else.
_IMPORT = """
import sys, vfs
class OneFile:
 def mount(*_): pass
 umount = mount
 def stat(_, path):
  if path != '/{name}.mpy': raise OSError(2)
  return (0x8000,) + (0,) * 9
 def open(*_): return module_file
module_file.seek(0)
vfs.mount(OneFile(), '/.bringup')
usual, sys.path = sys.path, ['/.bringup']
sys.modules.pop('{name}', None)
try: import {name}
finally:
 sys.path = usual
 vfs.umount('/.bringup')
 del OneFile, usual, module_file
"""


class Session:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.interpreter = identify(link)
        self._kept: dict[str, bytes | None] = {}

    def refuse_unless_ready(self) -> None:
        """A board that is guarding a cell goes on undisturbed."""
        if self.interpreter.is_virtual:
            raise Dw01Error("the virtual board has no chip to check: plug in a Pico")
        if not self.link.evaluate(_RUNS_THIS_FIRMWARE):
            raise Dw01Error("bringup needs this dw01's firmware to be running: run `dw01 flash`")
        self.link.run(_HOLD_LOG)  # first, since on a bare Pico even a look at the pins is a fault
        try:
            files = BoardFiles(self.link)
            self._kept = {path: files.read(path) for path in _KEPT_FILES}
            self.load("survey")
            pins = self.ask("survey.held_pins()")
            self.link.run("del survey, sys.modules['survey']")
            if pins:
                what = "the protection board" if pins == [board.TD_PIN] else "something"
                raise Dw01Error(
                    f"{what} holds {', '.join(f'GP{pin}' for pin in pins)}: bringup drives the "
                    "pins, so it needs a Pico with nothing but its USB cable"
                )
        except BaseException:
            self.link.run(f"{STATE}.journal.held = False")
            raise

    def load(self, name: str) -> None:
        """Import a module of `on_pico` at the prompt."""
        code = compile_module(_ON_PICO / f"{name}.py", True)
        self.link.run(f"import ubinascii, uio; module_file = uio.BytesIO({len(code)})")
        for start in range(0, len(code), CHUNK_BYTES):
            text = base64.b64encode(code[start : start + CHUNK_BYTES])
            self.link.run(f"module_file.write(ubinascii.a2b_base64({text!r}))")
        self.link.run(_IMPORT.format(name=name))

    def ask(self, call: str) -> Any:
        """Quicker than the link's `evaluate`, whose import looks through the flash first."""
        return self.link.run_for_json(f"print(__import__('ujson').dumps(({call})))")

    def run_to_soft_reset(self, code: str) -> str:
        output = self.link.run(code)
        self.link.read_until(RAW_PROMPT)
        return output

    def run_and_reconnect(self, code: str) -> bool:
        """Run code that may take USB down, and say whether it did."""
        lost = self.link
        try:
            lost.run(code)
        except LinkLost:
            self.link = reconnect(lost.port, lost.timeout_s)
            if lost.stopped_main:
                self.link.stopped_main = True
            return True
        return False

    def restore(self) -> None:
        """However a run ended, leave the board running as usual with the log that it had."""
        self.run_and_reconnect("import machine")
        if self.ask("'stopwatch' in globals()"):  # it was cut short
            self.run_and_reconnect("machine.reset()")
        self.link.run(_HOLD_LOG)
        files = BoardFiles(self.link)
        for path, data in self._kept.items():
            if data is None:
                files.remove(path)
            else:
                files.write(_SCRATCH_FILE, data, lambda _: None)
                files.move(_SCRATCH_FILE, path)
        # The firmware reads the log again, and must not count the run's last events as lost.
        self.run_to_soft_reset(
            f"import machine; chip = {STATE}.chip\n"
            "chip.add_unstored(-chip.add_unstored(0)); machine.soft_reset()"
        )


@contextlib.contextmanager
def open_session(port: str | None, timeout_s: float) -> Iterator[Session]:
    """Refuses any board but a bare Pico that runs this firmware."""
    with signals_as_ctrl_c(), Link(find_port(port), timeout_s) as link:
        session = Session(link)
        try:
            session.refuse_unless_ready()
            yield session
        finally:
            session.link.close()
            note_program(session.link.program)
