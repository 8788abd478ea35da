import pytest
from firmware.rig import CO, DO

import dw01
from dw01 import remote
from dw01.schema import SettingsError
from dw01.service import control


def test_two_cell_points_move_the_threshold_to_the_meters_volts(rig):
    def apply(true_v, milliseconds=10):
        rig.hold(milliseconds, cell_v=0.98 * true_v + 0.02)  # this board reads 66 mV low at 4.3 V

    for true_v in (3.0, 4.1):
        apply(true_v)
        dw01.calibrate(cell=true_v)
    rig.power_cycle()
    apply(4.295, 300)
    assert rig.gates == DO | CO
    apply(4.305, 300)
    assert rig.gates == DO


def test_two_vm_points_move_the_guards_level(rig):
    for true_v in (0.1, -0.1):
        rig.hold(10, vm_v=true_v - 0.015)
        dw01.calibrate(vm=true_v)
    rig.hold(20, vm_v=0.146 - 0.015)
    assert rig.gates == DO | CO
    rig.hold(20, vm_v=0.154 - 0.015)
    assert rig.gates == CO
    dw01.calibrate(vm="default")
    assert remote.settings()["calibration"] == {}


def test_a_second_point_too_near_the_first_replaces_it(rig, capsys):
    dw01.calibrate(cell=3.7)
    rig.hold(10, cell_v=3.9)
    dw01.calibrate(cell=3.9)
    assert capsys.readouterr().out.count("first point taken") == 2
    assert remote.settings()["calibration"] == {}


@pytest.mark.parametrize(
    ("reading", "words"),
    [
        ({"cell": 3700}, "give volts"),
        ({"cell": -3.7}, "too far"),
        ({"cell": float("nan")}, "too far"),
        ({"cell": "3,7"}, "reading in volts"),
        ({"vm": 0.3}, "too far"),
        ({"pack": 3.7}, "cell or vm"),
        ({}, "one meter reading"),
    ],
)
def test_an_implausible_reading_is_refused(rig, reading, words):
    with pytest.raises(SettingsError, match=words):
        dw01.calibrate(**reading)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([[2385, 3000], [2461, 3100]], "500 mV apart"),
        ([[2385, 3150], [3149, 3850]], "gain is"),
        ([[2385, 3000]], "two points"),
    ],
)
def test_an_implausible_line_is_refused(rig, points, words):
    with pytest.raises(SettingsError, match=words):
        remote.calibrate("cell", points)
    assert remote.settings()["calibration"] == {}


def test_a_moving_voltage_is_not_measured(rig):
    control.sleep_ms = lambda milliseconds: rig.hold(milliseconds, cell_v=rig.cell_v + 0.002)
    with pytest.raises(SettingsError, match="not steady"):
        remote.measure("cell")
