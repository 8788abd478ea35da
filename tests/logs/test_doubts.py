"""Columns, units and signs that the file leaves open must never pass in silence."""

import numpy as np
import pytest
from logs.log_helpers import read, table

from dw01_host.errors import Dw01Error

HEADER = "Time (s),Voltage (V),Current (A)"
FALLING_V = np.linspace(4.1, 3.2, 20).round(3)


@pytest.mark.parametrize(
    ("states", "written"),
    [
        (["R", "C", "D", "D"], [0, 1, 2, 2]),
        (["Rest", "CCCV_Chg", "CC_DChg", ""], [0, 1, 2, 2]),
        (["Ruhe", "Laden", "Entladen", "Entladen"], [0, 1, 2, 2]),
        (["idle", "charging", "discharging", "discharging"], [0, -1, 2, 2]),
        (["PAU", "CHA", "DCH", "DCH"], [0, 1, -2, -2]),
    ],
)
def test_state_column_gives_the_sign(states, written):
    log = read(table(f"{HEADER},Mode", range(4), [3.7] * 4, written, states))
    assert log.current_a == [0, 1, -2, -2]
    assert not log.doubts


def test_unsigned_discharge_after_a_rest_longer_than_the_first_block():
    rows = 150_000
    states, amperes = ["Rest"] * rows + ["Discharge"] * 2, [0] * rows + [2, 2]
    log = read(table(f"{HEADER},State", range(rows + 2), [3.7] * (rows + 2), amperes, states))
    assert log.current_a[-1] == -2


def test_discharge_written_as_positive_is_seen_in_the_voltage():
    text = table(HEADER, range(20), FALLING_V, [1.5] * 20)
    assert read(text).current_a == [-1.5] * 20
    assert "--current-sign" in read(text).doubts["current_sign"].option
    assert read(text, current_sign="charge-positive").current_a == [1.5] * 20


def test_format_that_fixes_the_sign_is_followed_but_questioned():
    log = read(table("time_s,cell_v,current_a", range(20), FALLING_V, [1.5] * 20))
    assert log.current_a == [1.5] * 20
    assert "voltage disagrees" in log.doubts["current_sign"].message


def test_unsigned_current_without_a_state_is_a_doubt():
    log = read(table(HEADER, range(40), [*FALLING_V, *FALLING_V[::-1]], [1] * 40))
    assert "unsigned" in log.doubts["current_sign"].message


def test_numbered_states_must_be_explained():
    text = table(f"{HEADER},Mode", range(3), [3.7] * 3, [0, 1, 2], [1, 2, 3])
    assert "current_sign" in read(text, state_column="Mode").doubts
    log = read(text, state_column="Mode", discharge_state=("3",))
    assert (log.current_a, log.doubts) == ([0, 1, -2], {})
    with pytest.raises(Dw01Error, match="no row of 'Mode' is a discharge"):
        read(text, state_column="Mode", current_sign="state")


def test_sign_without_evidence_is_a_doubt():
    assert "current_sign" in read(table(HEADER, range(20), [3.7] * 20, [1] * 20)).doubts


@pytest.mark.parametrize(("written", "amperes"), [(-1.5, -1.5), (-1500, -1.5)])
def test_current_without_a_unit_is_a_doubt(written, amperes):
    text = table("Time (s),Voltage (V),Current", range(20), FALLING_V, [written] * 20)
    assert read(text).current_a[0] == amperes
    assert list(read(text).doubts) == ["current_unit"]
    assert read(text, current_unit="uA").current_a[0] == round(written / 1e6, 6)


def test_charge_column_gives_the_unit_of_current():
    columns = range(0, 7200, 360), FALLING_V, [-20] * 20, range(0, 40, 2)
    log = read(table("Time (s),Voltage (V),Current,Capacity (mAh)", *columns))
    assert log.current_a[0] == -0.02
    assert not log.doubts


@pytest.mark.parametrize(
    ("voltage", "current", "amperes"),
    [(3.9, 450_000, 0.45), (3_900_000, 45_000, 0.045), (3900, 45, 0.045), (3.9, 4.5, 4.5)],
)
def test_a_current_with_no_unit_is_one_that_a_cell_could_give(voltage, current, amperes):
    text = f"time_s,voltage_now,current_now\n0,{voltage},{current}\n1,{voltage},{current}\n"
    log = read(text, current_sign="charge-positive")
    assert log.current_a == [amperes] * 2
    assert "current_unit" in log.doubts


def test_a_load_is_not_taken_for_a_charge_against_most_of_the_evidence():
    amperes = [5] * 10 + [1] * 10 + [0] * 10 + [1] * 10
    volts = [3.70] * 10 + [3.76] * 10 + [3.78] * 10 + [3.805] * 10
    log = read(table("Time (s),Voltage (V),Current (A)", range(40), volts, amperes))
    assert log.current_a[0] == -5
    assert "against the current" in log.doubts["current_sign"].message


def test_millivolts_labelled_as_volts():
    log = read("Time (s),Volts\n0,3700\n1,3650\n")
    assert log.cell_v == [3.7, 3.65]
    assert "says V; took mV" in log.doubts["voltage_unit"].message


def test_two_voltages_are_a_doubt():
    text = "Time (s),Cell 1 (V),Cell 2 (V)\n0,3.7,4.1\n1,3.6,4.0\n"
    assert "'Cell 2 (V)'" in read(text).doubts["voltage_column"].message
    for given in ("cell 2 (v)", "3"):
        log = read(text, voltage_column=given)
        assert (log.cell_v, log.doubts) == ([4.1, 4.0], {})


def test_rows_of_two_channels_are_a_doubt():
    text = table("Channel,Time (s),Voltage (V)", [1, 2] * 3, range(6), [3.7, 4.1] * 3)
    assert "channel" in read(text).doubts
    assert read(text, where="Channel=2").cell_v == [4.1] * 3


def test_no_header():
    text = table("", range(1, 21), np.arange(20) / 2, FALLING_V, [-1] * 20)
    log = read(text)
    assert (log.time_s[1], log.cell_v[0], log.current_a[0]) == (0.5, 4.1, -1)
    assert "no header" in log.doubts["columns"].message


def test_names_that_mean_nothing_must_be_given():
    text = "a,b\n0,3.7\n1,3.6\n"
    with pytest.raises(Dw01Error, match=r"no voltage column among 'a', 'b'.*--voltage-column"):
        read(text)
    assert read(text, time_column="a", voltage_column="b").cell_v == [3.7, 3.6]
    with pytest.raises(Dw01Error, match="no column 'c'"):
        read(text, voltage_column="c")


def test_more_fields_than_names():
    assert "columns" in read("Time (s),Voltage (V)\n1,0.0,3.7\n2,0.5,3.7\n").doubts
    with pytest.raises(Dw01Error, match="both separator and decimal mark"):
        read("Time (s),Voltage (V)\n0,3,7\n1,3,6\n")


def test_comma_that_could_mark_thousands():
    text = "Time (s);Voltage (mV)\n1,000;3700\n2,000;3700\n"
    assert "decimal" in read(text).doubts
    assert read(text, decimal="point").time_s == [0, 1000]
