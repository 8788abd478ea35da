"""ngspice, through its shared library: that lets the firmware act between two time steps."""

import ctypes
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_short, c_void_p
from ctypes.util import find_library
from functools import cache
from typing import Any, Protocol

import numpy as np

from dw01_host.errors import Dw01Error

LIBRARY_VARIABLE = "NGSPICE_LIBRARY_PATH"
_FAILURES = ("error", "aborted", "timestep too small")


class Partner(Protocol):
    """What stands on the other side of a closed loop."""

    def observe(self, time_s: float, volts: Callable[[str], float]) -> None:
        """Called at each accepted time step."""

    def max_step_s(self, time_s: float) -> float:
        """How long it may be left with the volts that it last saw."""

    def source_volts(self, source: str) -> float:
        """The present value of a source that the deck marks `external`."""


class _Vector(ctypes.Structure):
    _fields_ = (
        ("name", c_char_p), ("type", c_int), ("flags", c_short),
        ("real", POINTER(c_double)), ("complex", c_void_p), ("length", c_int),
    )  # fmt: skip


class _Value(ctypes.Structure):
    _fields_ = (
        ("name", c_char_p), ("real", c_double), ("imaginary", c_double),
        ("is_scale", c_bool), ("is_complex", c_bool),
    )  # fmt: skip


class _Step(ctypes.Structure):
    _fields_ = (("count", c_int), ("index", c_int), ("values", POINTER(POINTER(_Value))))


def library_path() -> str | None:
    return os.environ.get(LIBRARY_VARIABLE) or find_library("ngspice")


class Ngspice:
    """The library holds one circuit for the whole process, so get this from `simulator()`."""

    def __init__(self, path: str) -> None:
        self._library = ctypes.CDLL(path)
        self._library.ngGet_Vec_Info.restype = POINTER(_Vector)
        self._complaints: list[str] = []
        self._columns: dict[str, int] = {}
        self._loaded = False
        self._partner: Partner | None = None
        self._partner_error: BaseException | None = None
        self._max_step_s: Callable[[float], float] | None = None
        double_p = POINTER(c_double)
        # ctypes frees a callback that nothing refers to.
        self._callbacks = text, leave, step, start, source, pace = (
            CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)(self._on_text),
            CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)(lambda *_: 0),
            CFUNCTYPE(c_int, POINTER(_Step), c_int, c_int, c_void_p)(self._on_step),
            CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)(lambda *_: 0),
            CFUNCTYPE(c_int, double_p, c_double, c_char_p, c_int, c_void_p)(self._on_source),
            CFUNCTYPE(c_int, c_double, double_p, c_double, c_int, c_int, c_int, c_void_p)(
                self._on_pace
            ),
        )
        self._library.ngSpice_Init(text, None, leave, step, start, None, None)
        self._library.ngSpice_Init_Sync(source, None, pace, None, None)
        self.command("set num_threads=1")

    def load(self, deck: str) -> None:
        if self._loaded:
            self.command("destroy all")
            self.command("remcirc")
        lines = [line.encode() for line in deck.splitlines()]
        self._complaints.clear()
        self._library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))
        self._loaded = True
        self._raise_on_failure()

    def command(self, line: str) -> None:
        self._complaints.clear()
        self._library.ngSpice_Command(line.encode())
        self._raise_on_failure()

    def transient(
        self, stop_s: float, max_step_s: Callable[[float], float], partner: Partner | None = None
    ) -> None:
        """Run from the deck's `.ic`, and all else at 0 V. `max_step_s` limits each step."""
        self._max_step_s, self._partner, self._partner_error = max_step_s, partner, None
        self._columns = {}
        try:
            self.command(f"tran 1u {stop_s} 0 100m uic")
        finally:
            self._max_step_s = self._partner = None
        if self._partner_error:
            raise self._partner_error

    def vector(self, name: str) -> np.ndarray:
        found = self._library.ngGet_Vec_Info(name.lower().encode())
        if not found:
            raise Dw01Error(f"ngspice has no result named {name}")
        return np.ctypeslib.as_array(found.contents.real, (found.contents.length,)).copy()

    def _raise_on_failure(self) -> None:
        if any(word in line.lower() for line in self._complaints for word in _FAILURES):
            raise Dw01Error("ngspice failed: " + " / ".join(self._complaints[-4:]))

    def _on_text(self, text: bytes, *_: Any) -> int:
        stream, _space, line = text.decode(errors="replace").partition(" ")
        if stream == "stderr":
            self._complaints.append(line.strip())
        return 0

    def _on_step(self, step: Any, *_: Any) -> int:
        if self._partner and not self._partner_error:
            values = step.contents.values
            if not self._columns:
                count = step.contents.count
                names = (values[i].contents.name.decode().lower() for i in range(count))
                # A net that starts with a digit comes as "v(3v3)".
                self._columns = {
                    name.removeprefix("v(").rstrip(")"): i for i, name in enumerate(names)
                }

            def volts(net: str) -> float:
                return values[self._columns[net.lower()]].contents.real

            try:
                self._partner.observe(volts("time"), volts)
            except BaseException as error:  # ctypes would swallow it
                self._partner_error = error
        return 0

    def _on_source(self, volts: Any, _time_s: float, name: bytes, *_: Any) -> int:
        volts[0] = self._partner.source_volts(name.decode()) if self._partner else 0.0
        return 0

    def _on_pace(
        self, time_s: float, step_s: Any, _old_s: float, _redo: int, _id: int, place: int, _: Any
    ) -> int:
        if self._max_step_s and place == 0:  # 0 is just before a new step
            step_s[0] = min(step_s[0], self._max_step_s(time_s))
            if self._partner:
                step_s[0] = min(step_s[0], self._partner.max_step_s(time_s))
        return 0


@cache
def simulator() -> Ngspice:
    path = library_path()
    if not path:
        raise Dw01Error(
            "ngspice's library is missing: run `apt install libngspice0` or "
            f"`brew install libngspice`, or name the file in {LIBRARY_VARIABLE}"
        )
    try:
        return Ngspice(path)
    except OSError as error:
        raise Dw01Error(f"cannot load ngspice's library: {error}") from error
