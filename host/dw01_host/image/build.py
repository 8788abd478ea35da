"""The files that go on the Pico: compiled firmware, `boot.py` and the settings."""

import re
import subprocess
import tempfile
import zlib
from functools import cache
from pathlib import Path

import dw01
from dw01.storage import store
from dw01_host.errors import Dw01Error
from dw01_host.image import mpy

# The oldest MicroPython with hard timers, and the `sys.implementation._mpy` of this build.
OLDEST_MICROPYTHON = (1, 26, 0)
MPY_VERSION, MPY_SUB_VERSION, MPY_ARCH_ARMV6M = 6, 3, 4

# The modules that every start loads, in that order.
_START_UP = (
    "runtime", "interrupt/tick", "board", "rules", "interrupt/senses", "interrupt/scale",
    "interrupt/ring", "interrupt/tuning", "limits", "rp2040/fuse", "state", "storage/store",
    "schema", "parts", "presets", "rp2040/chip", "rp2040/stack", "rp2040/guard",
    "rp2040/guard_program", "rp2040/sampler", "service/control", "storage/files",
    "storage/journal", "log", "storage/wear", "service/housekeeping", "service/supply",
    "service/standby", "rp2040/claims", "service/sharing", "service/backstop",
    "service/fenced_machine", "service/fenced_rp2",
)  # fmt: skip

_PACKAGE = Path(dw01.__file__).parent


def board_files(choices: dict, calibration: dict | None = None) -> dict[str, bytes]:
    """Everything that a blank board needs, by its path on the board."""
    return firmware_files() | {store.SETTINGS_FILE: store.encode(choices, calibration or {})}


def firmware_files(native: bool = True) -> dict[str, bytes]:
    """Every file but the settings, by its path on the board.

    Without `native` all is bytecode and the register modules are left out: that runs on mocks.
    """
    return dict(_compiled(native))


def write_build(folder: Path, files: dict[str, bytes]) -> None:
    """Write `files` into `folder`, over an earlier build but never over someone's own boot.py."""
    boot = folder / "boot.py"
    if boot.exists() and not (folder / store.SETTINGS_FILE).exists():
        raise Dw01Error(f"{boot} is not from an earlier build; name another folder")
    for stale in folder.glob("dw01/**/*.mpy"):
        stale.unlink()
    for path, data in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)


@cache
def _compiled(native: bool) -> dict[str, bytes]:
    # A wheel has no place for a loose top-level file, so it carries boot.py as data.
    packaged_boot = Path(__file__).parent.with_name("boot.py.txt")
    boot = packaged_boot if packaged_boot.exists() else _PACKAGE.parent / "boot.py"
    files = {"boot.py": boot.read_bytes()}
    for path, source in sources().items():
        if native or source.parent.name != "rp2040":
            files[path] = compile_module(source, native)
    if native:
        files["dw01/start-up.mpy"] = join({f"/{n}.mpy": files[f"dw01/{n}.mpy"] for n in _START_UP})
    return files


def join(modules: dict[str, bytes]) -> bytes:
    """Each module after a line with its path and size."""
    return b"".join(f"{path} {len(code)}\n".encode() + code for path, code in modules.items())


def sources() -> dict[str, Path]:
    """Each module that goes on the board, by its path there."""
    return {
        source.relative_to(_PACKAGE.parent).with_suffix(".mpy").as_posix(): source
        for source in sorted(_PACKAGE.rglob("*.py"))
        if source.stem != "moved" and (source.stem != "__init__" or source.parent == _PACKAGE)
    }


def without_viper(source: str) -> str:
    """The same code for a MicroPython on another processor: viper's functions become bytecode."""
    return source.replace("@micropython.viper", "@micropython.bytecode")


def for_the_board(source: str, native: bool) -> str:
    """Answer in advance what a module asks about where it runs, so that the rest is left out.

    Loading a name costs the board time and heap. Every line keeps its number.
    """
    source = re.sub(r"^(TYPE_CHECKING = False|const = int)\b.*", "", source, flags=re.MULTILINE)
    answers = {
        "TYPE_CHECKING": False,
        'sys.implementation.name == "micropython"': True,
        'sys.implementation.name != "micropython"': False,
        'sys.platform == "rp2"': native,
        'sys.platform != "rp2"': not native,
    }
    for question, answer in answers.items():
        source = source.replace(question, str(answer))
    if len(re.findall(r"\bsys\b", source)) == 1:
        source = source.replace("import sys\n", "\n")
    return source if native else without_viper(source)


def compile_module(source: Path, native: bool) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        output, text = Path(folder, "out.mpy"), source.read_text("utf-8")
        source = Path(folder, source.name)
        source.write_text(for_the_board(text, native), "utf-8")
        options = ["-march=armv6m", "-s", source.name, "-o", str(output)]
        process = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE)
        errors = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            raise Dw01Error(f"mpy-cross failed on {source.name}: {' '.join(errors.split())}")
        code = output.read_bytes()
    mpy.check_header(code, MPY_VERSION, MPY_SUB_VERSION, MPY_ARCH_ARMV6M)
    return _with_crc(code)


def _with_crc(code: bytes) -> bytes:
    """The board's loader checks this before it runs the file; MicroPython ignores it."""
    return code + zlib.crc32(code).to_bytes(4, "little")
