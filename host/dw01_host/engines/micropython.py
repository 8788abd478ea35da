"""The bench in a real MicroPython process, driven by one line of JSON for each call."""

import json
import os
import platform
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import dw01
from dw01_host.errors import Dw01Error, missing_extra
from dw01_host.image.build import without_viper

_SERVER = """
import json, sys
from mocked.bench import Bench
bench = Bench()
for line in sys.stdin:
    method, arguments = json.loads(line)
    result = getattr(bench, method)(*arguments)
    if method != "set_counts":
        print(json.dumps(result))
"""


def find_micropython() -> str:
    """The interpreter beside this Python, or else on the PATH."""
    search_path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    found = shutil.which("micropython", path=search_path)
    if not found:
        raise missing_extra("MicroPython", "micropython")
    return found


def lay_out_mocks(folder: Path) -> None:
    """Put the mocks in `folder` as the package `mocked`, which MicroPython can import."""
    (folder / "mocked").mkdir()
    for name in ("mock.py", "mock_chip.py", "bench.py"):
        shutil.copy(Path(__file__).with_name(name), folder / "mocked")


def lay_out_firmware(folder: Path) -> None:
    """Put the package `dw01` in `folder`. Of a host's processors, viper compiles only for x86."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dw01.__file__).parent, folder / "dw01", ignore=ignored)
    if platform.machine() != "x86_64":
        for source in (folder / "dw01").rglob("*.py"):
            source.write_text(without_viper(source.read_text("utf-8")), "utf-8")


class MicroPythonBackend:
    """A `Backend`; see `engines.board`."""

    def __init__(self) -> None:
        interpreter = find_micropython()
        self._folder = tempfile.TemporaryDirectory(prefix="dw01-")
        folder = Path(self._folder.name)
        lay_out_mocks(folder)
        lay_out_firmware(folder)
        self._process = subprocess.Popen(
            [interpreter, "-c", _SERVER],
            cwd=folder,
            env={**os.environ, "MICROPYPATH": f".frozen:{folder}"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        self._send("set_counts", cell, vm, thermistor, bool(test_pin))

    def boot(self, settings: dict, calibration: dict | None = None) -> None:
        self._call("boot", settings, calibration)

    def run_until(self, until_us: int, stop_at_edge: bool = False, skip: bool = True) -> tuple:
        return tuple(self._call("run_until", int(until_us), stop_at_edge, skip))

    def causes(self) -> tuple:
        return tuple(self._call("causes"))

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.communicate()
        self._folder.cleanup()

    def _send(self, method: str, *arguments: object) -> None:
        assert self._process.stdin
        self._process.stdin.write(json.dumps([method, arguments]) + "\n")

    def _call(self, method: str, *arguments: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        self._send(method, *arguments)
        self._process.stdin.flush()
        line = self._process.stdout.readline()
        try:
            return json.loads(line)
        except ValueError:
            output = (line + self._process.stdout.read()).split("\n")
            where_and_what = " ".join(part.strip() for part in output[-3:]).strip()
            raise Dw01Error(f"the firmware failed under MicroPython: {where_and_what}") from None
