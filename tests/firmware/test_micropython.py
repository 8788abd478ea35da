import os
import re
import subprocess
from pathlib import Path

import pytest

import dw01
from dw01_host.engines.micropython import find_micropython, lay_out_mocks
from dw01_host.errors import Dw01Error
from dw01_host.image.build import firmware_files, write_build

HERE = Path(__file__).parent
SCENARIOS = re.findall(r"^def (\w+)\(\):", (HERE / "on_littlefs.py").read_text(), re.MULTILINE)


def run(code, *folders):
    try:
        interpreter = find_micropython()
    except Dw01Error as error:
        pytest.skip(str(error))
    search_path = ":".join(str(folder) for folder in folders)
    done = subprocess.run(
        [interpreter, "-c", code],
        cwd=folders[0],
        env={**os.environ, "MICROPYPATH": search_path},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_on_littlefs(tmp_path, scenario):
    lay_out_mocks(tmp_path)
    code = f"from firmware.on_littlefs import {scenario}; {scenario}()"
    run(code, tmp_path, HERE.parent, Path(dw01.__file__).parent.parent)


@pytest.fixture
def built(tmp_path):
    write_build(tmp_path, firmware_files(native=False))
    return tmp_path


LOAD_THE_RULES = """
from dw01.loader import Loader
try:
    with Loader():
        import dw01.rules
except ImportError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: None, ""),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "dw01/rules.mpy is damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"_mv", b"_ma")), "is damaged"),
        (lambda path: path.write_bytes(b""), "dw01/rules.mpy is damaged"),
        (lambda path: path.unlink(), "dw01/rules.mpy is missing"),
    ],
)
def test_the_loader_runs_no_damaged_module(built, damage, words):
    damage(built / "dw01/rules.mpy")
    printed = run(LOAD_THE_RULES, built)
    assert words in printed
    assert bool(printed) == bool(words)


def test_the_console_is_forgotten_after_each_call_unless_the_user_imported_it(built):
    code = """
import sys, dw01.loader
dw01.help()
assert "dw01.remote" not in sys.modules and "dw01.schema" not in sys.modules
assert "dw01.state" in sys.modules
from dw01 import remote
dw01.help()
assert sys.modules["dw01.remote"] is remote and "dw01.interface.console" not in sys.modules
"""
    assert run(code, built).count("dw01.status()") == 2
