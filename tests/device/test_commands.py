"""status, events, config, calibrate, selftest and repl, end to end on the virtual board."""

import csv
import io
import os
import subprocess
import termios
import tomllib

import pytest
from device.boards import DW01, firmware, wait_until

from dw01_host.device import settings_file
from dw01_host.device.event_log import trace_of
from dw01_host.errors import Dw01Error


class Typist(io.StringIO):
    """A person at the prompt: each step sets the virtual board up and types a line."""

    def __init__(self, board, steps, is_terminal=False):
        self._board, self._steps, self._is_terminal = board, iter(steps), is_terminal

    def isatty(self):
        return self._is_terminal

    def readline(self):
        action, typed = next(self._steps, ("show", None))
        meter = self._board.act(action)
        return "" if typed is None else typed.format(**meter) + "\n"


def test_no_command_resets_the_board_or_drops_the_load(board, dw01, tmp_path):
    board.act("load 1A")
    names = "print(sorted(globals()), 'dw01.remote' in __import__('sys').modules)"
    board.run("mark = 1")
    before = board.run(names)
    for command in [
        ["status"],
        ["events"],
        ["config"],
        ["config", "set", "part=dw01az"],
        ["config", "export", tmp_path / "a.toml"],
        ["config", "reset"],
        ["config", "import", tmp_path / "a.toml"],
        ["calibrate", "--reset"],
        ["selftest"],
        ["watch", "--duration", 0.1],
    ]:
        dw01(*command)
    assert board.run(names) == before
    meter = board.act("show")
    assert (meter["discharge_on"], meter["discharge_cuts"], meter["resets"]) == (True, 0, 0)


def test_status_gives_the_readings_and_says_why_a_gate_is_open(board, dw01):
    board.act("load 2A", "temperature 40")
    status = dw01.json("status")
    assert status["current_ma"] == pytest.approx(-2000, abs=30)
    assert status["temperature_dc"] == pytest.approx(400, abs=2)
    assert "A discharging" in dw01("status").out
    board.act("clear", "cell 2.4")
    text = dw01("status").out
    assert "off: overdischarge; closes over 2.900 V, or over 2.500 V on a charger" in text
    assert "-0.100 V" in text
    assert "slow without it" in text
    dw01("config", "set", "part=ace-dw01")
    assert "stays fast without USB" in dw01("status").out


def test_events_as_table_json_csv_and_plot(board, dw01, tmp_path):
    assert "nothing has tripped" in dw01.error("events", "--plot", tmp_path / "none.png")
    board.act("load 4A", "clear")
    story = [("reset", ""), ("trip", "discharge_overcurrent"), ("release", "discharge_overcurrent")]
    rows = list(csv.DictReader(io.StringIO(dw01("events", "--csv").out)))
    assert [(row["action"], row["fault"]) for row in rows] == story
    assert [row["discharge_on"] for row in rows[1:]] == ["0", "1"]

    table = dw01("events", "--last", 1, "--csv", tmp_path / "e.csv", "--plot", tmp_path / "t.svg")
    assert "release discharge_overcurrent" in table.out
    assert "trip discharge_overcurrent" not in table.out
    assert "lifetime trips: discharge_overcurrent 1" in table.out
    assert len((tmp_path / "e.csv").read_text().splitlines()) == 2
    assert "discharge_overcurrent" in (tmp_path / "t.svg").read_text("utf-8")

    # 4 A through 50 mΩ is 0.2 V, and the DW01B waits 7 ms.
    trace = trace_of(dw01.json("events")["last_trip"], dw01.json("config")["settings"])
    loaded = trace.time_us[trace.vm_v > 0.15]
    assert trace.events[0].time_us - loaded[0] == pytest.approx(7000, abs=1000)
    assert trace.vm_v[[0, -4]] == pytest.approx([0, 0.2], abs=0.003)


def test_config_changes_all_or_nothing_and_outlasts_the_power(board, dw01):
    assert "overcharge_mv = 4200 (was 4300)" in dw01("config", "set", "overcharge_mv=4200").out
    assert not board.act("cell 4.25")["charge_on"]
    for words, cause in [
        (["set", "fet_mohm=20", "colour=red"], "unknown setting 'colour'"),
        (["set", "fet_mohm=20", "overcharge_mv=4000"], "overcharge_release_mv=4100 must be under"),
        (["set", "overcharge_mv=9000"], "overcharge_mv must be from"),
        (["set", "part='\"\\\x04é"], "part must be one of"),
        (["set", "fet_mohm"], "needs KEY=VALUE"),
        (["reset", "colour"], "unknown setting"),
        (["show", "colour"], "no setting 'colour'"),
        (["import"], "takes one FILE"),
    ]:
        assert cause in dw01.error("config", *words)
    board.act("power-cycle")
    board.run("pass")
    assert dw01.json("config")["choices"] == {"overcharge_mv": 4200}
    assert dw01.json("config", "show", "fet_mohm")["settings"] == {"fet_mohm": 50}
    assert dw01.json("config", "reset", "overcharge_mv")["settings"]["overcharge_mv"] == 4300


def test_config_export_and_import_carry_the_settings_and_leave_calibration(
    start_board, dw01, tmp_path
):
    choices, calibration = {"preset": "long-life", "fet_mohm": 22.5}, {"cell": [95, 760]}
    start_board(files=firmware(choices, calibration))
    exported = dw01("config", "export").out
    assert tomllib.loads(exported) == {"version": 1, "settings": choices | {"part": "dw01b"}}
    (tmp_path / "a.toml").write_text(exported)
    assert dw01.json("config", "reset")["choices"] == {}
    dw01("config", "--set", "backoff=on")
    stored = dw01.json("config", "import", tmp_path / "a.toml")
    assert (stored["choices"], stored["calibration"]) == (choices | {"part": "dw01b"}, calibration)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_settings_file_is_read_as_people_save_it(tmp_path, encoding):
    text = '# für die Lampe\r\nPart = "DW01AZ"\r\ntemperature = true\r\nfet_mohm = "40"\r\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    expected = {"part": "dw01az", "temperature": "on", "fet_mohm": 40}
    assert settings_file.load(tmp_path / "a.toml") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no settings"),
        ("version = 2\n[settings]\nfet_mohm = 4", "reads version 1 only"),
        ("[settings]\n\nfet_mohm = 0", "line 3.*fet_mohm: must be from 1"),
        ("[settings]\npart = dw01b", "line 2.*not valid TOML"),
        ("fet_mohm = 4\n[settings]\nbackoff = true", "fet_mohm: unknown key"),
    ],
)
def test_a_bad_settings_file_is_refused_by_line(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(Dw01Error, match=cause):
        settings_file.load(tmp_path / "a.toml")


def test_damaged_settings_hold_the_gates_open_until_a_part_is_named(start_board, dw01):
    board = start_board(files=firmware() | {"dw01.settings": b"dw01-settings 1 0\n{}"})
    assert "off: dw01.settings is damaged" in dw01("status").out
    assert "config set part=" in dw01.error("config")
    assert "config set part=" in dw01.error("calibrate")
    assert dw01.error("selftest") == "dw01: the self-test failed: settings"
    dw01("config", "set", "part=hxy-dw01")
    assert board.act("wait 0.1")["discharge_on"]
    assert dw01.json("selftest")["passed"]


def test_calibration_removes_the_adc_error(start_board, dw01, monkeypatch):
    board = start_board("--adc-error", "3")
    assert dw01.json("status")["cell_mv"] == pytest.approx(3700 * 1.03, abs=2)
    steps = [("cell 3.0", "30.1"), ("show", "three"), ("show", "3,000 V"), ("show", "3.0")]
    monkeypatch.setattr("sys.stdin", Typist(board, [*steps, ("cell 4.1", "4100 mV")], True))
    assert dw01("calibrate").err.count("Refused") == 3
    monkeypatch.setattr("sys.stdin", Typist(board, [("cell 3.7", "0"), ("load 2", "{vm_v}")]))
    dw01("calibrate", "vm")
    status, meter = dw01.json("status"), board.act("show")
    assert status["cell_mv"] == pytest.approx(1000 * meter["cell_v"], abs=10)
    assert status["vm_mv"] == pytest.approx(100, abs=1)
    assert dw01.json("calibrate", "--reset")["line"] is None
    assert list(dw01.json("config")["calibration"]) == ["vm"]


def test_calibration_refuses_an_implausible_reading_and_stores_nothing(board, dw01, monkeypatch):
    for steps, cause in [
        ([("show", "3.2")], "too far from the board's own reading"),
        ([("show", "3.7"), ("cell 3.9", "3.9")], "at least 500 mV apart"),
        ([("cell 3.3", "3.2"), ("cell 4.0", "4.1")], "gain is -22"),
        ([("show", "4.0")], "no meter reading was given"),
    ]:
        monkeypatch.setattr("sys.stdin", Typist(board, steps))
        assert cause in dw01.error("calibrate", "cell")
    assert dw01.json("config")["calibration"] == {}


def test_repl_reaches_the_console_without_a_reset(board, dw01):
    assert "needs a terminal" in dw01.error("repl")
    board.run("mark = 6")
    near, far = os.openpty()
    with subprocess.Popen([*DW01, "repl"], stdin=far, stdout=far, stderr=far) as process:
        os.close(far)

        def expect(ending):
            heard = b""
            while ending not in heard:
                heard += os.read(near, 4096)

        expect(b"to exit this shell")
        wait_until(lambda: not termios.tcgetattr(near)[3] & termios.ICANON)
        os.write(near, b"import dw01; dw01.status(); print(mark * 7)\r")
        expect(b"\r\n42\r\n")
        os.write(near, b"\x1d")
    os.close(near)
    assert process.returncode == 0


def test_off_opens_both_gates_cuts_the_supply_and_is_logged(board, dw01):
    board.act("charger 1A")
    assert "take the charger off" in dw01.error("off")
    board.act("clear", "load 1A")
    assert "a charger wakes it" in dw01("off").out
    meter = board.act("wait 2s")
    assert (meter["discharge_on"], meter["charge_on"]) == (False, False)
    assert dw01.json("events")["events"][-1]["action"] == "off"
    assert dw01("off", "--undo").out == "discharge on\ncharge on\n"
    board.act("wait 1s")  # for housekeeping, which lowers the pin
    assert not dw01.json("status")["supply_cut"]
    assert "switching off" in board.run("import dw01; dw01.off()")
    board.act("wait 1s")
    assert dw01.json("status")["supply_cut"]


def test_a_current_fault_is_shown_with_the_current_that_caused_it(board, dw01):
    board.act("load 5A", "clear", "short", "clear")
    overload, short = (each for each in dw01.json("events")["events"] if each["action"] == "trip")
    assert (overload["cause_current_ma"], overload["cause_is_at_least"]) == (
        pytest.approx(-5000, abs=50),
        False,
    )
    # The DW01B's short-circuit level is 1.36 V, which is 27.2 A through 50 mΩ.
    assert (short["cause_current_ma"], short["cause_is_at_least"]) == (-27200, True)
    for shown in (dw01("events").out, board.run("import dw01; dw01.events()")):
        assert " 5.0 A" in shown
        assert "at least 27.2 A" in shown
    rows = list(csv.DictReader(io.StringIO(dw01("events", "--csv").out)))
    assert [row["cause_is_at_least"] for row in rows] == ["", "0", "", "1", ""]
    assert rows[3]["cause_current_a"] == "-27.200"


def test_config_warns_of_settings_that_the_fets_cannot_survive(board, dw01):
    assert "warning" not in dw01("config").out
    assert (
        "overcurrent_delay_ms"
        in dw01("config", "set", "overcurrent_delay_ms=2000").out.partition("warning")[2]
    )
    assert "warning" in dw01("config").out
    assert "warning" not in dw01("config", "reset").out
