"""`dw01 replay` as a user runs it. Levels and delays are typed from the datasheets."""

import gzip
import io
import json
import re
import sys
from pathlib import Path

import pytest

from dw01_host.cli import main
from dw01_host.replay import LogOptions, replay

NEWARE = Path(__file__).resolve().parents[2] / "shared/logs/bdf_neware_time_bug.bdf.csv"
OVERCHARGE = "time_s,cell_v,vm_v\n0,3.7,0\n1,4.4,0\n2,4.4,0\n"
ONE_TICK_S = 0.001


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *arguments):
        path = tmp_path / "log.csv"
        path.write_text(text, encoding="utf-8")
        status = main(["replay", str(path), *arguments])
        printed = capsys.readouterr()
        if status:
            return printed.err
        return json.loads(printed.out) if "--json" in arguments else printed.out

    return run


def happenings(report):
    return [(event["action"], event["fault"]) for event in report["events"]]


def test_json_of_an_overcharge(run):
    report = run(OVERCHARGE, "--json")
    expected = {
        "part": "dw01b", "rows": 3, "duration_s": 2.0, "min_cell_v": 3.7, "max_cell_v": 4.4,
        "min_current_a": None, "max_current_a": None,
        "events": [{"time_s": pytest.approx(1.11, abs=ONE_TICK_S), "action": "trip",
                    "fault": "overcharge", "cell_v": 4.4, "vm_v": 0.0,
                    "charge_on": False, "discharge_on": True}],
    }  # fmt: skip
    assert {key: report[key] for key in expected} == expected


def test_times_count_from_the_first_row_and_resolve_microseconds(run):
    report = run("time_s,cell_v,vm_v\n50,3.7,0\n51,3.7,2\n51.0004,3.7,2\n", "--json")
    assert happenings(report) == [("trip", "short_circuit")]
    assert report["events"][0]["time_s"] == pytest.approx(1.0003, abs=10e-6)


def test_last_row_ends_the_run(run):
    assert run("time_s,cell_v,vm_v\n0,3.7,0\n1,4.4,0\n1.1,4.4,2\n", "--json")["events"] == []


def test_single_row(run):
    assert run("time_s,cell_v,vm_v\n5,3.7,0\n", "--json")["duration_s"] == 0


def test_current_becomes_vm_through_the_fets(run):
    text = "time_s,cell_v,current_a\n0,3.7,0\n1,3.6,-4\n2,3.7,0\n3,3.7,0\n"
    report = run(text, "--json")
    assert happenings(report) == [(a, "discharge_overcurrent") for a in ("trip", "release")]
    assert (report["events"][0]["vm_v"], report["min_current_a"]) == (0.2, -4)
    assert run(text, "--json", "--set", "fet_mohm=30")["events"] == []


def test_vm_wins_over_current(run):
    report = run("time_s,cell_v,vm_v,current_a\n0,3.7,0,-9\n1,3.7,0,-9\n", "--json")
    assert (report["events"], report["reading"]["vm_from"]) == ([], "vm")


def test_temperature_is_judged_when_switched_on(run):
    text = "time_s,cell_v,vm_v,temperature_c\n0,3.7,0,\n1,3.7,0,50\n2,3.7,0,\n3,3.7,0,\n"
    assert run(text, "--json")["events"] == []
    report = run(text, "--json", "--set", "temperature=on")
    assert happenings(report) == [("trip", "charge_temperature")]
    assert "no temperature fault" in run(OVERCHARGE, "--set", "temperature=on")


def test_all_parts(run):
    text = "time_s,cell_v,vm_v\n0,3.7,0\n1,4.29,0\n2,4.29,0\n"  # only hxy-dw01 trips at 4.28 V
    trips = {r["part"]: len(r["events"]) for r in run(text, "--json", "--part", "all")["parts"]}
    assert trips == {"dw01b": 0, "dw01az": 0, "hxy-dw01": 1, "ace-dw01": 0, "dpdw03": 0}
    lines = run(text, "--part", "all").splitlines()
    assert any("hxy-dw01" in line and "overcharge" in line for line in lines)
    assert sum("no trip" in line for line in lines) == 4


@pytest.mark.parametrize(
    ("cell_v", "corner", "delays_s"),
    [(4.27, "min", [0.08]), (4.27, "typ", []), (4.33, "max", []), (4.37, "max", [0.15])],
)
def test_corners(run, cell_v, corner, delays_s):
    report = run(OVERCHARGE.replace("4.4", str(cell_v)), "--json", "--corner", corner)
    found_s = [event["time_s"] - 1 for event in report["events"]]
    assert found_s == pytest.approx(delays_s, abs=ONE_TICK_S)


@pytest.mark.parametrize("corner", ["min", "max"])
def test_own_setting_outranks_the_corner_of_every_part(run, corner):
    arguments = "--json", "--part", "all", "--corner", corner, "--set", "overcharge_mv=4500"
    assert [report["events"] for report in run(OVERCHARGE, *arguments)["parts"]] == [[]] * 5


def test_nearness_to_each_limit(run):
    text = "time_s,cell_v,vm_v\n0,3.7,0\n1,4.25,0.2\n1.005,3,0\n2,3.7,0\n"
    report = run(text, "--json")
    limits = {limit["fault"]: limit for limit in report["limits"]}
    assert report["events"] == []
    assert (limits["overcharge"]["margin"], limits["overcharge"]["time_s"]) == (0.05, 1)
    assert limits["overdischarge"]["margin"] == 0.5
    overcurrent = limits["discharge_overcurrent"]
    assert (overcurrent["margin"], overcurrent["longest_past_s"]) == (-0.05, 0.005)


def test_warns_only_of_the_delays_that_the_rows_cannot_judge(run):
    def warnings(step_s):
        rows = "".join(f"{row * step_s:.6f},3.7,0\n" for row in range(10))
        return " ".join(run("time_s,cell_v,vm_v\n" + rows, "--json")["warnings"])

    assert "delay of discharge_overcurrent, short_circuit:" in warnings(0.01)
    assert warnings(0.0001) == ""


def test_doubt_is_in_text_and_json_until_settled(run):
    text = "time,voltage\n0,3.7\n100,3.7\n"
    assert "--time-unit" in run(text)
    assert "--time-unit" in run(text, "--json")["doubts"][0]["option"]
    report = run(text, "--json", "--time-unit", "MIN")
    assert (report["doubts"], report["duration_s"]) == ([], 6000)


def test_text_report_says_what_was_read_and_what_a_recording_cannot_do(run):
    printed = run("t/ms,U/mV,I/mA\n0,3700,0\n1000,3600,-4000\n2000,3590,-4000\n")
    for words in ("'U/mV' in mV", "charge is positive", "cannot react", "-3.000 A", "1 trip"):
        assert words in printed


def test_doubts_stand_under_the_verdict_and_say_what_is_at_stake(run):
    lines = run("t/s,U/V,I/A\n0,3.7,4\n1,3.7,4\n").splitlines()
    at = lines.index("dw01b, on host: no trip, with 1 doubt")
    assert lines[at + 1].startswith("Doubt: Took charge as positive")
    assert "4 A would be past the overcurrent level" in lines[at + 1]


def test_log_of_current_alone_is_judged_for_current_faults(run):
    text = "Timestamp(ms),Current(uA)\n0,12\n10,3500000\n30,14\n40,12\n"
    report = run(text, "--json")
    assert happenings(report) == [(a, "discharge_overcurrent") for a in ("trip", "release")]
    assert (report["min_cell_v"], report["min_current_a"]) == (None, -3.5)
    assert {limit["signal"] for limit in report["limits"]} == {"vm_v"}
    assert "no voltage fault was judged" in run(text)


def test_current_trip_names_the_least_change_that_lets_it_pass(run):
    text = "time_s,cell_v,current_a\n0,3.7,0\n1,3.6,-4.01\n1.0115,3.7,0\n2,3.7,0\n"
    (advice,) = run(text, "--json")["remedies"]
    assert advice["delay"]["settings"] == {"overcurrent_delay_ms": 12}
    level_mv = advice["level"]["settings"]["overcurrent_mv"]
    assert level_mv == pytest.approx(4.01 * 50, abs=1.5)  # one step of the ADC
    assert run(text, "--json", "--set", f"overcurrent_mv={level_mv}")["events"] == []
    assert run(text, "--json", "--set", f"overcurrent_mv={level_mv - 1}")["events"]
    assert "passes with --set overcurrent_delay_ms=12" in run(text)


@pytest.mark.parametrize(
    ("cell_v", "vm_v", "warning"),
    [
        (5.4, 0, None),
        (8.4, 0, "The cell reaches 8.4 V, past the 5.5 V"),
        (-6, 0, "The cell reaches -6 V, past the 5.5 V"),
        (4.2, -7.5, None),
        (4.2, -15, "terminals reach 19.2 V (the cell less VM), past the 12 V"),
        (3.7, 9, "terminals reach -5.3 V (the cell less VM), past the -5 V"),
    ],
)
def test_voltage_that_the_board_does_not_survive(run, cell_v, vm_v, warning):
    report = run(f"time_s,cell_v,vm_v\n0,3.7,0\n1,3.7,0\n1.001,{cell_v},{vm_v}\n", "--json")
    found = [text for text in report["warnings"] if "survives" in text]
    assert warning in found[0] if warning else not found


def test_inrush_in_the_manual(run):
    manual = (Path(__file__).resolve().parents[1] / "docs/replay.md").read_text(encoding="utf-8")
    text, session = re.findall(r"```(?:csv|console)\n(.*?)```", manual, re.S)
    command, *shown = session.splitlines()
    assert set(shown) <= set(run(text, *command.split()[4:]).splitlines())


def capture(vm_v, step_s):
    rows = "".join(f"{row},3.7,{volts},\n" for row, volts in enumerate(vm_v))
    return f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-04,{step_s:e}\n{rows}"


def test_capture_in_steps_under_a_microsecond_times_a_short(run):
    report = run(capture([0.01] * 500 + [2] * 2000, 2e-7), "--json", "--vm-column", "CH2")
    assert happenings(report) == [("trip", "short_circuit")]
    assert report["events"][0]["time_s"] == pytest.approx(400e-6, abs=10e-6)
    assert (report["duration_s"], report["warnings"]) == (499.8e-6, [])


@pytest.mark.parametrize("shift", range(4))
def test_spikes_in_step_with_the_microsecond_count_by_their_mean(run, shift):
    spikes = ([2, 0, 0, 0] * 600)[shift:]  # 0.5 V on average, whichever row ends the microsecond
    assert run(capture(spikes, 2.5e-7), "--json", "--vm-column", "3")["events"] == []
    dips = ([0, 2, 2, 2] * 600)[shift:]
    assert run(capture(dips, 2.5e-7), "--json", "--vm-column", "3")["events"]


def test_edge_of_many_short_steps_leaves_its_last_value(run):
    edge = "".join(f"{1e-3 + n * 1e-8:.9e}\t3.7\t{n / 100}\n" for n in range(21))
    report = run(f"time\tV(cell)\tV(vm)\n0\t3.7\t0\n{edge}0.02\t3.7\t0.2\n", "--json")
    assert report["events"][0]["time_s"] == pytest.approx(0.008, abs=10e-6)


def test_text_from_the_file_stays_text(run):
    printed = run("Time (s),Voltage \x1b[31m[bold] (V)\n0,3.7\n\x1b]0;title\x07\n1,3.7\n2,3.7\n")
    assert "[bold]" in printed
    assert all(line.isprintable() for line in printed.splitlines())


def test_malformed_input_is_one_line_with_file_line_and_cause(run):
    (line,) = run("time_s,cell_v,vm_v\n0,3.7,0\n1,high,0\n2,3.7,0\n").splitlines()
    assert "log.csv, line 3: 'cell_v' is 'high', not a number" in line


def test_standard_input(monkeypatch, capsys):
    packed = io.BytesIO(gzip.compress(OVERCHARGE.encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    assert main(["replay", "-", "--json"]) == 0
    assert happenings(json.loads(capsys.readouterr().out)) == [("trip", "overcharge")]


def test_progress_bar_goes_to_a_terminal_only(tmp_path, monkeypatch, capsys):
    (tmp_path / "log.csv").write_text(OVERCHARGE)
    arguments = ["replay", str(tmp_path / "log.csv"), "--json"]
    main(arguments)
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(arguments)
    printed = capsys.readouterr()
    assert "Playing dw01b" in printed.err
    assert json.loads(printed.out)["rows"] == 3


def test_pictures(run, tmp_path):
    run(OVERCHARGE, "--plot", str(tmp_path / "a.png"), "--vcd", str(tmp_path / "a.vcd"))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert " overcharge $end" in (tmp_path / "a.vcd").read_text()
    assert "one part" in run(OVERCHARGE, "--part", "all", "--vcd", str(tmp_path / "b.vcd"))


def test_trace_of_a_long_log_keeps_a_spike_and_the_onset_of_a_trip():
    volts = [3.7 + row % 7 / 1000 for row in range(300_000)]
    volts[123_456], volts[250_001:] = 2.7, [4.4] * 49_999
    rows = "".join(f"{row}e-3,{cell_v:.3f}\n" for row, cell_v in enumerate(volts))
    result = replay(io.BytesIO(f"time_s,cell_v\n{rows}".encode()), trace=True)
    assert len(result.trace.time_us) < 50_000
    assert result.trace.cell_v.min() == 2.7
    assert result.trace.time_us[(result.trace.cell_v > 4.3).argmax()] == 250_001_000


def test_python_api():
    log = io.BytesIO(b"time,voltage\n0,3.7\n1000,2.2\n2000,2.2\n")
    changes, options = {"overdischarge_mv": 2300}, LogOptions(time_unit="ms")
    (event,) = replay(log, "dw01az", changes, options=options).events
    assert (event.fault, event.time_s) == ("overdischarge", pytest.approx(1.05, abs=ONE_TICK_S))


@pytest.mark.skipif(not NEWARE.exists(), reason="the public logs are not in ../shared/logs")
@pytest.mark.parametrize(
    "engine", ["host", "micropython", pytest.param("pico", marks=pytest.mark.pico)]
)
def test_public_log_of_a_high_voltage_cell(engine):
    trip, release = replay(NEWARE, engine=engine).events
    assert (trip.action, trip.fault, release.action) == ("trip", "overcharge", "release")
    assert trip.time_s == pytest.approx(13460.11, abs=20.001)  # two rows of 10 s
