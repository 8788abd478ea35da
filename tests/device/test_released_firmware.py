"""Today's host with the first release's firmware, built from the repository's history."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASE = "3734e86"
MAIN = b"""
import machine, time
machine.Timer(period=100, callback=lambda _: print('noise'))
while True: time.sleep(1)
"""
BUILD = """
import pathlib, sys
from dw01_host import build, micropython_image as image
files = build.board_files({}) | {'main.py': sys.stdin.buffer.read()}
pathlib.Path(sys.argv[1]).write_bytes(image.with_files(image.read_image(), files))
"""


@pytest.mark.pico
def test_it_answers_through_a_printing_timer(plug_in, dw01, tmp_path, impatient):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "firmware", "host"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
    )
    if archive.returncode:
        pytest.skip("the repository's history is not here")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as sources:
        sources.extractall(tmp_path)
    script = f"import sys; sys.path[:0] = ['firmware', 'host']\n{BUILD}"
    command = [sys.executable, "-c", script, "flash.uf2"]
    subprocess.run(command, cwd=tmp_path, input=MAIN, check=True)
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    pico = emulator.Emulator(image=(tmp_path / "flash.uf2").read_bytes())
    plug_in(pico)
    pico.read_until(b"noise")
    pico.edges.clear()
    status = dw01("status")
    assert "3.700 V" in status.out
    assert "has been started again" in status.err
    assert [edge for edge in pico.edges if edge.pin in (2, 3)] == []
