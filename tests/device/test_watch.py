"""`dw01 watch`: its lines, its recording, its live view and its patience."""

import csv
import json
import signal
import subprocess

import pytest
from device.boards import DW01
from rich.console import Console

from dw01_host.device.dashboard import Dashboard
from dw01_host.device.discovery import Port
from dw01_host.device.monitor import Monitor
from dw01_host.device.recording import Recording


def test_it_records_through_an_unplugged_cable_and_replay_finds_the_trip(board, dw01, tmp_path):
    record = tmp_path / "cell.csv"
    command = [*DW01, "watch", "--json", "--interval", "0.05", "--record", record]
    command += ["--duration", "90"]  # so that a reading that never comes fails, and does not hang
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        events = []

        def until(wanted):
            for line in map(json.loads, watch.stdout):
                events.extend((event["action"], event["fault"]) for event in line["events"])
                if wanted(line):
                    return line
            pytest.fail("watch ended")

        try:
            until(lambda line: line["connected"])
            board.act("unplug")
            assert "check" in until(lambda line: not line["connected"])["problem"]
            board.act("cell 4.4", "plug")
            until(lambda line: line.get("faults") == ["overcharge"])
            board.act("wait 1", "cell 4.0")
            until(lambda line: line.get("faults") == [])
            board.act("power-cycle")
            until(lambda line: line.get("boot") == 2)
        finally:
            watch.send_signal(signal.SIGTERM)
            watch.communicate()
    assert watch.returncode == 0
    assert events == [("trip", "overcharge"), ("release", "overcharge"), ("reset", None)]

    with record.open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:4] == ["time_s", "cell_v", "vm_v", "temperature_c"]
    times = [float(row["time_s"]) for row in rows]
    assert times == sorted(times)
    replayed = dw01.json("replay", record)
    assert replayed["rows"] == len(rows)
    assert [(event["action"], event["fault"]) for event in replayed["events"]] == events[:2]
    assert "exists" in dw01.error("watch", "--record", record)


def test_a_recording_replays_each_trip_as_the_fault_that_it_was(board, dw01, tmp_path):
    monitor = Monitor(Port(board.port), 30, with_samples=True)
    recording = Recording(tmp_path / "cell.csv")
    for action in ("show", "load 4A", "clear", "short", "clear", "cell 2.3", "cell 3.5", "wait 1"):
        board.act("wait 0.1", action)  # so that each row lasts longer than a release takes
        recording.add(monitor.look())
    monitor.close()
    recording.close()
    events = dw01.json("replay", tmp_path / "cell.csv")["events"]
    trips = [event["fault"] for event in events if event["action"] == "trip"]
    assert trips == ["discharge_overcurrent", "short_circuit", "overdischarge"]


def test_off_a_terminal_it_prints_lines_and_ends_by_itself(board, dw01):
    board.act("charger 1A")
    lines = dw01("watch", "--duration", 0.2, "--interval", 0.1).out.splitlines()
    assert len(lines) >= 2
    assert all("A charging" in line and "discharge on, charge on" in line for line in lines)


def test_the_live_view_fits_80_by_24_with_everything_on_it(start_board):
    board = start_board("--set", "temperature=on")
    monitor = Monitor(Port(board.port), 30)
    dashboard = Dashboard(monitor, "Recording to [red]a\x1b.csv")
    for action in ("load 1A", "short", "clear", "temperature 50", "clear", "cell 2.4"):
        board.act(action)
        dashboard.add(monitor.look())
    monitor.close()
    console = Console(width=80, height=24, color_system=None)
    with console.capture() as capture:
        console.print(dashboard)
    view = capture.get()
    assert len(view.splitlines()) < 24
    for expected in ("2.400 V", "50.0 °C", "off: overdischarge", "-0.100 V", "-5.0 °C"):
        assert expected in view
    assert "trip overdischarge" in view
    assert "[red]a\\x1b.csv" in view
