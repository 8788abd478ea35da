"""Guesses from values alone: the direction of an unsigned current, and columns with no names."""

import numpy as np
import pytest
from logs.log_helpers import read, table

from dw01_host.errors import Dw01Error
from dw01_host.logs import spool

HEADER = "Time (s),Voltage (V),Current (A)"


def cell_under(steps, noise_v=0.001, step_s=10):
    """A 2 Ah cell of 40 mΩ, with 20 mΩ more that settles over a minute, under (amperes, rows)."""
    amperes = np.repeat(*zip(*steps, strict=True)).astype(float)
    rng, slow_v, volts = np.random.default_rng(0), 0.0, []
    for ampere, charge_ah in zip(amperes, np.cumsum(amperes) * step_s / 3600, strict=True):
        slow_v += (0.02 * ampere - slow_v) * (1 - np.exp(-step_s / 60))
        volts.append(3.7 + 0.4 * charge_ah + 0.04 * ampere + slow_v)
    return (volts + rng.normal(0, noise_v, len(volts))).round(3), amperes


def unsigned(volts, amperes):
    return table(HEADER, range(0, 10 * len(volts), 10), volts, np.abs(amperes))


CYCLES = {
    "rests between": [(0, 5), (2, 60), (0, 30), (-4, 40), (0, 30), (1, 50), (0, 5)],
    "no rests": [(2, 60), (-4, 40), (1, 80), (-0.5, 90)],
    "the same current each way": [(2, 60), (-2, 60), (2, 60), (-2, 60)],
    "a charge that tapers": [(0, 3), (2, 80), (1, 3), (0.5, 3), (0.2, 3), (0, 9), (-4, 30)],
    "bursts, then a charge": [*[(-0.3, 20), (-4, 6)] * 5, (0, 10), (1, 60)],
    "short pulses each way": [(0, 5), (-5, 1), (0, 5), (4, 1), (0, 5), (-5, 2), (0, 3)],
}


@pytest.mark.parametrize("name", CYCLES)
@pytest.mark.parametrize("noise_v", [0, 0.003])
def test_unsigned_current_is_signed_row_by_row(name, noise_v):
    volts, amperes = cell_under(CYCLES[name], noise_v)
    log = read(unsigned(volts, amperes))
    assert log.current_a == amperes.tolist()
    assert "unsigned" in log.doubts["current_sign"].message
    assert not read(unsigned(volts, amperes), current_sign="voltage").doubts


def test_direction_carries_across_chunks(monkeypatch):
    monkeypatch.setattr(spool, "CHUNK_ROWS", 50)
    volts, amperes = cell_under(CYCLES["rests between"])
    assert read(unsigned(volts, amperes)).current_a == amperes.tolist()


@pytest.mark.parametrize("late_rows", [0, 1, -1])
@pytest.mark.parametrize("burst_rows", [1, 8])
@pytest.mark.parametrize("between_a", [0, -0.2])
def test_recovery_between_bursts_is_no_charge(late_rows, burst_rows, between_a):
    volts, amperes = cell_under([(between_a, 30), (-5, burst_rows)] * 6 + [(between_a, 30)])
    late = np.pad(volts, 1, "edge")[1 - late_rows :][: len(volts)]
    assert read(unsigned(late, amperes)).current_a == amperes.tolist()


def test_row_that_ends_a_discharge_at_its_cut_off_does_not_turn_it_round():
    volts = [3.9, 4.0, 4.1, 4.2, 4.15, 4.1, 3.9, 3.7, 3.5, 3.0, 3.2]
    amperes = [0, 1, 1, 1, 0, -1, -1, -1, -1, 0, 0]
    assert read(unsigned(volts, amperes)).current_a == amperes


def test_cell_that_runs_flat_into_a_resistor_only_falls():
    volts = [4.1, 3.9, 3.6, 2.7, 0.9, 0.5, 0.4]
    log = read(unsigned(volts, np.divide(volts, 10)))
    assert log.current_a == [-0.41, -0.39, -0.36, -0.27, -0.09, -0.05, -0.04]
    assert "rises" not in log.doubts["current_sign"].message


@pytest.mark.parametrize("written", [1, -1])
@pytest.mark.parametrize("noise", [0.002, 0.03])
@pytest.mark.parametrize("ohms", [0.04, 0], ids=["a cell", "a bench supply"])
def test_smooth_inrush_on_a_current_probe_is_a_load(written, noise, ohms):
    rng, time_s = np.random.default_rng(0), np.linspace(0, 0.02, 600)
    load_a = (1 - np.exp(-time_s / 2e-4)) * (1 + 25 * np.exp(-time_s / 2e-3))
    volts = (3.9 - ohms * load_a + rng.normal(0, noise, 600)).round(3)
    amperes = (written * (load_a + rng.normal(0, 20 * noise, 600))).round(3)
    assert min(read(table("Time(s),CH1V,CH2A", time_s, volts, amperes)).current_a) < -17


def test_charge_alone_is_no_doubt():
    log = read(unsigned(*cell_under([(0, 3), (1, 100), (0.5, 5), (0.2, 5), (0, 9)])))
    assert (min(log.current_a), log.doubts) == (0, {})


def test_bursts_from_a_bench_supply_are_a_load():
    log = read(unsigned([3.7] * 6, [0.01, 0.01, 4, 4, 0.01, 0.01]))
    assert min(log.current_a) == -4
    assert "load" in log.doubts["current_sign"].message


FALLING_V = [4.11, 4.02, 3.95, 3.9, 3.84, 3.8, 3.77, 3.7]


@pytest.mark.parametrize(
    "other",
    [[1, 1, 1, 2, 2, 2, 3, 3], [20, 21, 25, 26, 40, 41, 55, 90], [99, 90, 81, 70, 62, 55, 48, 40]],
    ids=["a status", "something that grows unevenly", "a percentage"],
)
def test_column_with_no_name_is_not_taken_for_what_it_cannot_be(other):
    text = table("", FALLING_V, other, separator=" ")
    with pytest.raises(Dw01Error, match=r"no time column .*; give --interval SECONDS"):
        read(text)
    log = read(text, interval=2)
    assert (log.time_s[-1], log.cell_v) == (14, FALLING_V)
    assert log.current_a is None


def test_current_that_passes_through_a_cells_range_is_not_its_voltage():
    assert read(table("", range(8), [0.1, 0.1, *[3.5] * 6], FALLING_V)).cell_v == FALLING_V


def test_rising_voltage_beside_a_current_of_its_size_is_no_time():
    log = read(table("", range(8), FALLING_V[::-1], [3.5] * 8))
    assert (log.time_s[-1], log.cell_v[0], log.current_a[0]) == (7, 3.7, 3.5)


def test_column_that_reads_like_a_cell_outranks_a_supply():
    assert read("time_s,Solar voltage,battery\n0,5.5,3.9\n1,5.4,3.8\n").cell_v == [3.9, 3.8]


def test_quantities_that_take_turns_in_one_column_are_no_cell():
    with pytest.raises(Dw01Error, match="no voltage column"):
        read("1,3.7\n2,3.6\n3,0.02\n4,2.1\n5,7.6\n" * 4, interval=1)


def test_damaged_first_row_with_no_header_is_no_preamble():
    with pytest.raises(Dw01Error, match="line 1: column 2 is '#REF!'"):
        read("0,#REF!,-1\n10,3.8,-1\n20,3.75,-1.5\n")


def test_wide_records_of_two_kinds_are_refused_with_options_that_work():
    lines = [f"$1;2;{500 * n};1;0;-310;12050;{4100 - 9 * n};{-n};251;0;0;7" for n in range(6)]
    text = "\n".join([*lines[:3], "$1;128;1000;410;0;0;0;0;9", *lines[3:], ""])
    with pytest.raises(Dw01Error, match="give --voltage-column 8 and --time-column 3"):
        read(text)
    log = read(text, voltage_column="8", time_column="3")
    assert (log.time_s[-1], min(log.cell_v), log.current_a) == (2.5, 4.055, None)


@pytest.mark.parametrize(
    "text",
    [
        table("", range(10), [3.7] * 8 + [128.0] * 2),
        table("time (s),voltage", range(3), [12.6, 12.5, 12.4]),
        table("time (s),Pack voltage (V),I (A)", range(3), [12.6, 12.5, 12.4], [1] * 3),
        table("time (s),vbat", range(3), [812, 810, 805]),
    ],
    ids=["a column that leaps", "three cells", "a pack", "raw counts"],
)
def test_guess_that_gives_no_cell_is_refused(text):
    with pytest.raises(Dw01Error, match=r"no cell in V or mV; give --voltage-scale"):
        read(text)


def test_row_with_no_reading_still_takes_its_interval():
    assert read("Voltage (V),Note\n3.7,a\nNaN,b\n3.6,c\n", interval=1).time_s == [0, 2]
