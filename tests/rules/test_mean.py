"""The rules' judgement of VM's mean, to the millivolt and the microsecond."""

import pytest
from chip import LONG_US, Chip
from sheets import SHEETS

from dw01 import rules as r

SHEET = SHEETS["dw01b"]
each_way = pytest.mark.parametrize(
    ("fault", "level_mv", "sign", "delay_us"),
    [
        (r.DISCHARGE_OVERCURRENT, SHEET.overcurrent_mv, 1, SHEET.overcurrent_us),
        (r.CHARGE_OVERCURRENT, SHEET.charger_mv, -1, SHEET.charge_overcurrent_us),
    ],
)


def chop(chip, mean_mv, after_us=1, **signals):
    """One step in which the guard saw every current fault's condition break."""
    signals = {"vm": mean_mv, "interrupted": r.CURRENT_FAULTS} | signals
    return chip.step(after_us, vm_mean_mv=mean_mv, **signals)


def chopping(mean_mv, **choices):
    """A chip 2 µs into a chopped current."""
    chip = Chip(**choices)
    for _ in range(3):
        chop(chip, mean_mv)
    return chip


@each_way
@pytest.mark.parametrize("start_us", [5, 2**30 - 1000])
def test_a_mean_just_past_the_level_takes_the_whole_delay(
    fault, level_mv, sign, delay_us, start_us
):
    chip = Chip()
    chip.now_us = start_us
    for after_us in (1, 1, delay_us - 2):
        assert chop(chip, level_mv + sign, after_us, vm=0) == 0
        assert (chip.rules.rest_us, chip.rules.quiet) == (0, False)
    assert chop(chip, level_mv + sign, vm=0) == fault


@each_way
def test_a_mean_at_the_level_never_trips_and_is_quiet(fault, level_mv, sign, delay_us):
    chip = chopping(level_mv)
    assert (chop(chip, level_mv, LONG_US), chip.rules.quiet) == (0, True)
    assert chip.rules.rest_us > 0


@each_way
def test_the_strict_reading_takes_no_notice_of_the_mean(fault, level_mv, sign, delay_us):
    chip = chopping(level_mv + sign * 50, current_reading="strict")
    assert chop(chip, level_mv + sign * 50, LONG_US) == 0


@each_way
@pytest.mark.parametrize(
    ("excess_mv", "rides_through"),
    [
        ([20, -19], True),
        ([20, -20], False),
        ([20, 20, -39], True),
        ([200, -79], True),
        ([200, -80], False),
        ([200, -1, -1], False),
        ([200, 0, 0], False),
        ([200, -1, 1, -1], True),
        ([200, -90, 20, -20], False),
    ],
)
def test_a_break_is_a_step_that_spends_the_credit_or_two_in_a_row_inside_the_level(
    fault, level_mv, sign, delay_us, excess_mv, rides_through
):
    chip = Chip()
    for excess in excess_mv:
        chop(chip, level_mv + sign * excess)
    assert chop(chip, level_mv + sign, LONG_US) == (fault if rides_through else 0)


@each_way
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("sample_off_mv", "trips"), [(43, False), (44, True)])
def test_a_mean_is_in_doubt_by_a_quarter_of_the_samples_distance_from_it(
    fault, level_mv, sign, delay_us, side, sample_off_mv, trips
):
    chip, mean_mv = chopping(level_mv + sign * 80), level_mv - sign * 10
    assert chop(chip, mean_mv, LONG_US, vm=mean_mv + side * sample_off_mv) == trips * fault


@each_way
def test_a_lone_pulse_is_left_to_the_exact_timers(fault, level_mv, sign, delay_us):
    chip, mean_mv = Chip(), level_mv + sign * 50
    chop(chip, mean_mv)
    chop(chip, mean_mv, interrupted=0)
    assert chop(chip, mean_mv, delay_us, vm=0) == 0
    assert chop(chip, mean_mv, vm=0) == fault  # it went on, so it was a chop


@each_way
def test_one_chop_is_remembered_until_the_mean_breaks(fault, level_mv, sign, delay_us):
    mean_mv = level_mv + sign * 50
    for means_mv, trips in (([mean_mv] * 2, True), ([0, mean_mv, mean_mv], False)):
        chip = chopping(mean_mv)
        for each_mv in means_mv:
            chop(chip, each_mv, vm=0, interrupted=0)
        assert chop(chip, mean_mv, LONG_US, vm=0, interrupted=0) == trips * fault


@each_way
@pytest.mark.parametrize("signals", [{}, {"vm_mean_mv": 0, "flags": r.SENSOR}])
def test_a_step_with_no_mean_to_trust_restarts_the_delay(fault, level_mv, sign, delay_us, signals):
    chip = chopping(level_mv + sign * 50)
    chip.step(**signals)
    assert not chop(chip, level_mv + sign * 50, LONG_US) & fault


def test_a_chopped_short_is_a_short_only_past_its_level_and_within_2_ms():
    for past_mv, fault in ((0, 0), (1, r.SHORT_CIRCUIT)):
        chip = Chip()
        assert chop(chip, SHEET.short_mv + past_mv, vm=0) == 0
        assert chop(chip, SHEET.short_mv + past_mv, 2000, vm=0) == fault


@pytest.mark.parametrize(
    ("faults", "pins", "mean_mv"),
    [(r.OVERDISCHARGE, {"cell": 2000}, 2000), (r.OVERCHARGE, {"cell": 4400}, -900)],
)
def test_the_mean_behind_an_open_gate_is_no_new_fault(faults, pins, mean_mv):
    chip = Chip(faults)
    for after_us in (1, 1, 1, LONG_US):
        assert chop(chip, mean_mv, after_us, **pins) == faults
    assert chip.rules.rest_us > 0


@each_way
def test_a_fault_is_released_only_once_the_mean_is_inside_the_level(
    fault, level_mv, sign, delay_us
):
    assert Chip(fault).hold(vm_mean_mv=level_mv) == fault
    assert Chip(fault).hold(vm_mean_mv=level_mv - sign) == 0
    assert Chip(fault).hold(vm=level_mv, vm_mean_mv=0) == fault


def test_a_chopped_short_is_cut_where_only_the_short_is_armed():
    chip = Chip(r.OVERCHARGE, part="dw01az")
    chip.step(cell=4400)
    chop(chip, 2000, cell=4400, vm=0)
    assert chop(chip, 2000, 2000, cell=4400, vm=0) == r.OVERCHARGE | r.SHORT_CIRCUIT


@each_way
def test_a_gate_that_opens_ends_the_timing_of_the_mean(fault, level_mv, sign, delay_us):
    mean_mv = level_mv + sign * 50
    chip = chopping(mean_mv)
    for after_us in (1, LONG_US, 1):
        assert chop(chip, mean_mv, after_us, flags=r.STOPPED) == r.STOPPED
    assert chip.rules.quiet


def test_a_moment_past_the_short_level_does_not_restart_the_overcurrents_delay():
    chip = chopping(200)
    chop(chip, SHEET.short_mv + 1)
    assert chop(chip, 200, SHEET.overcurrent_us - 3) == r.DISCHARGE_OVERCURRENT


def test_two_steps_inside_both_levels_are_a_break_for_both():
    chip = Chip(short_mv=160)
    for mean_mv in (300, 149, 149):
        chop(chip, mean_mv)
    assert chop(chip, 155, LONG_US) == 0
