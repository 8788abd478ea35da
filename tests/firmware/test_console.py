import json
import subprocess
import sys

import pytest
from firmware.rig import Rig

import dw01
from dw01 import remote, runtime
from dw01.service import control

FUNCTIONS = [
    "status",
    "watch",
    "events",
    "settings",
    "set",
    "calibrate",
    "selftest",
    "stop",
    "start",
]


def test_importing_the_package_loads_nothing_else():
    code = "import dw01, sys; print([name for name in sys.modules if name.startswith('dw01.')])"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"['dw01.moved']"


def test_help_names_every_function_and_no_module_shadows_one(rig, capsys):
    dw01.selftest()
    dw01.help()
    text = capsys.readouterr().out
    for name in FUNCTIONS:
        assert f"dw01.{name}(" in text
        assert callable(getattr(dw01, name))


def test_status_gives_current_and_margins(rig, capsys):
    rig.hold(10, cell_v=3.9, vm_v=0.1)
    dw01.status()
    lines = capsys.readouterr().out.splitlines()
    assert lines[1:4] == [
        "cell 3.900 V, VM 0.100 V, current -2.00 A, 25.0 C",
        "discharge on",
        "charge on",
    ]
    assert "overcharge 400 mV, overdischarge 1400 mV, discharge_overcurrent 50 mV" in lines[4]


@pytest.mark.parametrize(
    ("choices", "cell_v", "vm_v", "line"),
    [
        (
            {},
            2.4,
            0,
            "discharge off: overdischarge; closes over 2.900 V, or over 2.500 V on a charger",
        ),
        ({"recovery": "charger"}, 2.4, 0, "discharge off: overdischarge; closes only on a charger"),
        ({}, 4.4, 0, "charge off: overcharge; closes under 4.100 V, or under 4.300 V with a load"),
        ({"part": "hxy-dw01"}, 4.4, 0, "with a load, once the charger is removed"),
        (
            {},
            3.7,
            0.2,
            "off: discharge_overcurrent; closes when the load is removed (VM under 0.150",
        ),
        ({}, 3.7, -0.6, "charge off: charge_overcurrent; closes when the charger is removed"),
        (
            {"zero_volt_charge": "inhibit"},
            1,
            0,
            "charge off: zero_volt_inhibit; closes over 1.200 V",
        ),
        (
            {"first_connect": "wait"},
            3.7,
            3,
            "discharge off: first_connect=wait; closes on a charger",
        ),
        ({"temperature": "on", "charge_max_c": 20}, 3.7, 0, "temperature; closes from 5 to 15 C"),
        ({}, -0.1, 0, "charge off: sensor; the cell's sense line is open or shorted"),
    ],
)
def test_status_says_why_a_gate_is_open_and_what_closes_it(
    tmp_path, capsys, choices, cell_v, vm_v, line
):
    Rig(tmp_path, choices, cell_v, vm_v).hold(400)
    dw01.status()
    text = capsys.readouterr().out
    assert line in text
    assert "current" not in text.splitlines()[1]  # VM means no current with a gate open


def test_status_tells_of_a_back_off(tmp_path):
    rig = Rig(tmp_path, {"backoff": "on"})
    rig.chatter(2)
    assert remote.status()["discharge_reasons"][0].endswith("after a back-off of 1 s")


def test_watch_prints_each_new_event_once_and_ends_at_ctrl_c(rig, capsys):
    steps = [rig.short, lambda: rig.hold(1000)]

    def sleep_ms(_):
        if not steps:
            raise KeyboardInterrupt
        steps.pop(0)()

    control.sleep_ms = sleep_ms
    dw01.watch()
    text = capsys.readouterr().out
    assert (text.count("trip short_circuit"), text.count("reset"), text.count("\n")) == (1, 0, 5)


def test_events_and_settings_are_printed(rig, capsys):
    rig.chatter(10)
    dw01.set(fet_mohm=33.5)
    dw01.events()
    dw01.settings()
    dw01.events(samples=True)
    text = capsys.readouterr().out
    assert "trip short_circuit x8 by at least 40.6 A: cell 3.700 V, VM 1.360" in text
    assert "lifetime trips: short_circuit 10" in text
    assert "* fet_mohm = 33.5\n" in text
    assert text.endswith("0.00 ms  cell 3.700 V, VM 2.000 V\n")


def test_a_sound_board_passes_the_selftest_without_moving_a_gate(rig):
    rig.edges.clear()
    assert [check for check in remote.selftest()["checks"] if not check["passed"]] == []
    assert rig.edges == []


def ripple(rig, _folder):
    control.sleep_ms = lambda milliseconds: rig.hold(milliseconds, cell_v=7.6 - rig.cell_v)


def open_thermistor(rig, _folder):
    remote.change({"temperature": "on"})
    rig.thermistor = 4095
    rig.pins()


@pytest.mark.parametrize(
    ("name", "break_it"),
    [
        ("tick", lambda rig, _: rig.chip.stop_tick()),
        ("guard", lambda rig, _: (rig.chip.stop_tick(), rig.hold(1000))),
        ("sampler", lambda rig, _: setattr(rig.sampler, "stalled", True)),
        ("cell", lambda rig, _: rig.pins(cell_v=-0.1)),
        ("cell", ripple),
        ("vm", lambda rig, _: rig.pins(vm_v=-1.6)),
        ("thermistor", open_thermistor),
        ("rules", lambda rig, _: setattr(runtime.protector.tuning.limits, "overcharge_mv", 2000)),
        ("settings", lambda _, folder: (folder / "dw01.settings").write_text("part=dw01b")),
        ("log", lambda _, folder: (folder / "dw01.log").write_text("")),
    ],
)
def test_the_selftest_finds_what_is_broken(rig, tmp_path, name, break_it):
    break_it(rig, tmp_path)
    answer = remote.selftest()
    assert name in [check["name"] for check in answer["checks"] if not check["passed"]]
    assert not answer["passed"]


@pytest.mark.parametrize("name", ["hello", "status", "events", "last_trip", "settings"])
def test_a_reply_is_one_line_of_json(rig, capsys, name):
    rig.short()
    remote.reply(json.dumps([name]))
    line, rest = capsys.readouterr().out.split("\n")
    answer = json.loads(line)
    assert (answer["protocol"], answer["result"], rest) == (1, getattr(remote, name)(), "")


@pytest.mark.parametrize(
    ("request_text", "words"),
    [
        ('["change", {"short_mv": 1}]', "short_mv must be from"),
        ('["balance"]', "does not know the request 'balance'"),
        ('["events", -1]', "count of events"),
        ('["change", 3]', "malformed"),
    ],
)
def test_a_refused_request_is_an_error_line(rig, capsys, request_text, words):
    remote.reply(request_text)
    assert words in json.loads(capsys.readouterr().out)["error"]


def test_a_protector_that_did_not_start_says_so():
    with pytest.raises(remote.NotRunningError, match="not running"):
        dw01.status()
