"""Each program in examples/, as main.py."""

import csv
import http.client
import json
import socket
from pathlib import Path

import pytest
from device.boards import firmware, wait_until

from dw01_host.image.build import board_files

EXAMPLES = Path(__file__).parents[2] / "examples"
LOOPBACK_WIFI = b"""
class WLAN:
    IF_STA = 0
    joined = False
    def __init__(self, _): pass
    def active(self, _): pass
    def connect(self, name, password): self.joined = True
    def isconnected(self): return self.joined
    def ipconfig(self, _): return '127.0.0.1', '255.0.0.0'
"""


def example(name, **changes):
    """Its files, with these of its constants changed."""
    lines = (EXAMPLES / name).read_text("utf-8").splitlines()
    for constant, value in changes.items():
        (at,) = (at for at, line in enumerate(lines) if line.startswith(f"{constant} = "))
        lines[at] = f"{constant} = {value!r}"
    return {"main.py": "\n".join(lines).encode()}


def test_every_example_is_run_here():
    here = Path(__file__).read_text("utf-8")
    assert [path.name for path in EXAMPLES.glob("*.py") if f'("{path.name}"' not in here] == []


def test_the_low_battery_shutdown_closes_its_file_and_switches_off(start_board, dw01):
    board = start_board(files=firmware() | example("low_battery.py"))
    assert dw01("status").err == ""
    board.act("load 100mA", "cell 3.25", "wait 1s")
    lines = wait_until(lambda: board.files().get("work.txt")).decode().splitlines()
    assert (lines[0], lines[-1]) == ("working at 3700 mV", "shut down")
    wait_until(lambda: not board.act("wait 0.1s")["discharge_on"])
    board.act("wait 2.5s")
    assert dw01.json("status")["supply_cut"]


def test_the_logger_adds_a_row_after_each_sleep(start_board, dw01):
    board = start_board(files=firmware() | example("sleeping_logger.py", EVERY_MS=100))

    def rows():
        return list(csv.DictReader(board.files().get("cell.csv", b"").decode().splitlines()))

    board.act("load 1A", "temperature 30")
    assert dw01("events").err == ""
    count = len(rows())
    wait_until(lambda: len(rows()) > count + 1)
    assert float(rows()[-1]["current_ma"]) == pytest.approx(-1000, abs=13)
    assert float(rows()[-1]["temperature_c"]) == pytest.approx(30, abs=0.2)


def test_the_report_gives_the_cell_and_its_trips_over_http(start_board, dw01):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    files = example("pico_w_report.py", PORT=port) | {"network.py": LOOPBACK_WIFI}
    board = start_board(files=firmware() | files)
    assert dw01("status").err == ""
    board.act("short")

    def get():
        client = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
        try:
            client.request("GET", "/")
            return json.load(client.getresponse())
        except ConnectionRefusedError:
            return None
        finally:
            client.close()

    wait_until(lambda: (get() or {}).get("events"))
    assert get() == {
        "cell_mv": pytest.approx(3700, abs=5),
        "current_ma": None,
        "temperature_dc": 250,
        "discharge_on": False,
        "charge_on": True,
        "events": [{"action": "trip", "fault": "short_circuit"}],
    }


@pytest.mark.pico
def test_the_logger_sleeps_on_the_slow_clock_with_its_gates_on():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    files = board_files({}) | example("sleeping_logger.py", EVERY_MS=150)
    pico = emulator.Emulator(files, usb=False)
    assert pico.run_for(
        3e6, lambda: pico.clocks.sys_hz == 12_000_000 and pico.gates == (True, True)
    )
    pico.edges.clear()
    pico.set_pins(3.6, 0.05)
    pico.run_for(500_000)
    rows = list(csv.DictReader(pico.files()["cell.csv"].decode().splitlines()))
    assert [int(rows[at]["cell_mv"]) for at in (0, -1)] == pytest.approx([3700, 3600], abs=3)
    assert int(rows[-1]["current_ma"]) == pytest.approx(-1000, abs=13)
    assert [edge for edge in pico.edges if edge.pin in (2, 3)] == []


@pytest.mark.pico_w
def test_the_report_starts_the_radio_of_a_pico_w_and_still_serves(pico_w_image, plug_in, dw01):
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    pico = emulator.Emulator(board_files({}) | example("pico_w_report.py"), pico_w_image)
    pico.read_until(b"joining your network")
    pico.run_for(100_000)
    assert b"Traceback" not in pico.read()
    plug_in(pico)
    status = dw01("status")
    assert (status.err, "3.700 V" in status.out) == ("", True)
