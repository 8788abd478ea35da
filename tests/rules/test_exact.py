"""The rules alone, to the millivolt and the microsecond."""

from copy import copy

import pytest
from chip import LONG_US, Chip
from sheets import SHEETS

from dw01 import rules as r
from dw01.limits import Limits
from dw01.schema import resolve


@pytest.mark.parametrize("part", SHEETS)
def test_detection_begins_just_past_each_level_and_takes_its_whole_delay(part):
    sheet = SHEETS[part]
    for fault, pin, level, past, delay_us in (
        (r.OVERCHARGE, "cell", sheet.overcharge_mv, 1, sheet.overcharge_us),
        (r.OVERDISCHARGE, "cell", sheet.overdischarge_mv, -1, sheet.overdischarge_us),
        (r.DISCHARGE_OVERCURRENT, "vm", sheet.overcurrent_mv, 1, sheet.overcurrent_us),
        (r.SHORT_CIRCUIT, "vm", sheet.short_mv, 1, sheet.short_us),
        (r.CHARGE_OVERCURRENT, "vm", sheet.charger_mv, -1, sheet.charge_overcurrent_us),
    ):
        assert not Chip(part=part).hold(**{pin: level}) & fault
        chip = Chip(part=part)
        chip.assert_takes(delay_us, **{pin: level + past})
        assert chip.rules.faults == fault


HOT, INHIBIT = {"temperature": "on"}, {"zero_volt_charge": "inhibit"}
BYPASSED = r.CHARGE_TEMPERATURE | r.DIODE_BYPASS


@pytest.mark.parametrize(
    ("faults", "bit", "choices", "pins", "pin", "last", "past", "delay_us"),
    [
        (r.OVERCHARGE, r.OVERCHARGE, {}, {}, "cell", 4100, -1, 700),
        (r.OVERCHARGE, r.OVERCHARGE, {}, {"vm": 151}, "cell", 4301, -1, 700),
        (r.OVERCHARGE, r.OVERCHARGE, {}, {"cell": 4200}, "vm", 150, 1, 700),
        (r.OVERCHARGE, r.OVERCHARGE, {"part": "hxy-dw01"}, {}, "vm", -151, 1, 1000),
        (r.OVERDISCHARGE, r.OVERDISCHARGE, {}, {}, "cell", 2900, 1, 700),
        (r.OVERDISCHARGE, r.OVERDISCHARGE, {}, {"vm": 2900}, "cell", 2900, 1, 700),
        (r.OVERDISCHARGE, r.OVERDISCHARGE, {}, {"vm": -501}, "cell", 2500, 1, 700),
        (r.OVERDISCHARGE, r.OVERDISCHARGE, {}, {"cell": 2600}, "vm", -500, -1, 700),
        (r.OVERDISCHARGE, r.OVERDISCHARGE, {"recovery": "charger"}, {}, "vm", 2340, -1, 700),
        (r.SHORT_CIRCUIT, r.SHORT_CIRCUIT, {}, {}, "vm", 150, -1, 1800),
        (r.DISCHARGE_OVERCURRENT, r.DISCHARGE_OVERCURRENT, {}, {}, "vm", 150, -1, 1800),
        (r.SHORT_CIRCUIT, r.SHORT_CIRCUIT, {"part": "dpdw03"}, {}, "vm", 40, -1, 1000),
        (r.CHARGE_OVERCURRENT, r.CHARGE_OVERCURRENT, {}, {}, "vm", -500, 1, 700),
        (r.CHARGE_OVERCURRENT, r.CHARGE_OVERCURRENT, {"part": "dpdw03"}, {}, "vm", -40, 1, 1000),
        (r.FIRST_CONNECT, r.FIRST_CONNECT, {}, {}, "vm", 150, -1, 700),
        (r.OVERDISCHARGE, r.ZERO_VOLT_INHIBIT, INHIBIT, {}, "cell", 1200, -1, 700),
        (r.ZERO_VOLT_INHIBIT, r.ZERO_VOLT_INHIBIT, INHIBIT, {}, "cell", 1200, 1, 700),
        (0, r.CHARGE_TEMPERATURE, HOT, {}, "dc", 450, 1, 250_000),
        (0, r.CHARGE_TEMPERATURE, HOT, {}, "dc", 0, -1, 250_000),
        (0, r.CHARGE_TEMPERATURE, HOT | {"charge_min_c": 10}, {}, "dc", 100, -1, 250_000),
        (0, r.DISCHARGE_TEMPERATURE, HOT, {}, "dc", 600, 1, 250_000),
        (0, r.DISCHARGE_TEMPERATURE, HOT, {}, "dc", -200, -1, 250_000),
        (r.CHARGE_TEMPERATURE, r.CHARGE_TEMPERATURE, HOT, {}, "dc", 401, -1, 250_000),
        (r.CHARGE_TEMPERATURE, r.CHARGE_TEMPERATURE, HOT, {}, "dc", 49, 1, 250_000),
        (r.DISCHARGE_TEMPERATURE, r.DISCHARGE_TEMPERATURE, HOT, {}, "dc", 551, -1, 250_000),
        (r.DISCHARGE_TEMPERATURE, r.DISCHARGE_TEMPERATURE, HOT, {}, "dc", -151, 1, 250_000),
        (
            r.CHARGE_TEMPERATURE,
            r.SHORT_CIRCUIT,
            HOT | {"part": "dpdw03"},
            {"dc": -50},
            "vm",
            1000,
            1,
            200,
        ),
    ],
)
def test_each_other_change_has_its_level_and_delay(
    faults, bit, choices, pins, pin, last, past, delay_us
):
    assert not (Chip(faults, **choices).hold(**pins, **{pin: last}) ^ faults) & bit
    for step_us in (0, 50):
        chip, moved = Chip(faults, step_us=step_us, **choices), pins | {pin: last + past}
        early_us = 0 if bit & r.CURRENT_FAULTS & ~faults else step_us
        chip.step(**moved)
        assert not (chip.step(delay_us - early_us - 1, **moved) ^ faults) & bit
        assert (chip.step(1, **moved) ^ faults) & bit


def test_a_voltage_delay_ends_on_the_nearest_step():
    Chip(step_us=750).assert_takes(109_250, cell=4400)
    Chip(step_us=750).assert_takes(54_250, cell=2000)


def test_a_delay_runs_across_the_clocks_wrap():
    chip = Chip()
    chip.now_us = 2**30 - 1000
    chip.assert_takes(110_000, cell=4400)


def test_td_divides_the_overcharge_delay_alone():
    Chip(part="dw01az").assert_takes(6250, cell=4400, test_pin=True)
    Chip(part="dw01az").assert_takes(50_000, cell=2000, test_pin=True)
    Chip(part="dw01b").assert_takes(110_000, cell=4400, test_pin=True)
    Chip(r.OVERCHARGE, part="dw01az").assert_takes(1000, test_pin=True)


@pytest.mark.parametrize(
    ("level", "sign", "fault"), [(4300, 1, r.OVERCHARGE), (2500, -1, r.OVERDISCHARGE)]
)
@pytest.mark.parametrize(
    ("excess_mv", "rides_through"),
    [
        ([20, -19], True),
        ([20, -20], False),
        ([20, 20, -20, -19], True),
        ([200, -79], True),
        ([200, -80], False),
        ([81, -80], False),
        ([20, -40, 20, -19], True),
        ([1, 0], True),
    ],
)
def test_ripple_is_judged_by_its_mean_within_80_mv(level, sign, fault, excess_mv, rides_through):
    chip = Chip()
    for excess in excess_mv:
        chip.step(cell=level + sign * excess)
    assert chip.step(LONG_US, cell=level + sign) == (fault if rides_through else 0)


def test_credit_alone_never_trips():
    chip = Chip()
    chip.step(cell=4400)
    assert chip.step(LONG_US, cell=4299) == 0


def test_the_guards_word_trips_at_once_but_only_a_gate_that_was_on():
    assert Chip().step(flags=r.SHORT_CIRCUIT) == r.SHORT_CIRCUIT
    assert Chip().step(flags=r.CURRENT_FAULTS) == r.SHORT_CIRCUIT | r.CHARGE_OVERCURRENT
    assert Chip(r.OVERDISCHARGE).step(cell=2000, flags=r.LOAD_FAULTS) == r.OVERDISCHARGE
    assert Chip(r.OVERCHARGE).step(cell=4400, flags=r.CHARGE_OVERCURRENT) == r.OVERCHARGE
    chip = Chip()
    chip.step(cell=4400)
    assert chip.step(LONG_US, cell=4400, flags=r.SHORT_CIRCUIT) == r.OVERCHARGE | r.SHORT_CIRCUIT


def test_both_load_faults_can_release_together():
    assert Chip(r.LOAD_FAULTS).hold() == 0


def test_a_break_seen_by_the_guard_restarts_the_delay():
    chip = Chip()
    chip.step(vm=200)
    assert chip.step(7000, vm=200, interrupted=r.DISCHARGE_OVERCURRENT) == 0
    assert chip.step(6999, vm=200) == 0
    assert chip.step(1, vm=200) == r.DISCHARGE_OVERCURRENT


def test_a_bad_sample_opens_both_gates_at_once_and_is_not_judged():
    chip = Chip(r.OVERCHARGE)
    assert chip.step(cell=0, flags=r.SENSOR) == r.OVERCHARGE | r.SENSOR
    assert chip.hold(cell=0, flags=r.SENSOR) == r.OVERCHARGE | r.SENSOR
    assert chip.gates == ""
    chip.assert_takes(50_000, cell=4400)
    assert chip.gates == "DO"


@pytest.mark.parametrize("flag", [r.SENSOR, r.STOPPED])
def test_after_a_sensor_fault_or_stop_a_gate_waits_for_a_cell_in_range(flag):
    chip = Chip()
    chip.step(flags=flag)
    assert chip.gates == ""
    chip.step(cell=2000)
    chip.step(50_000, cell=2000)
    assert (chip.rules.faults, chip.gates) == (0, "CO")
    chip.step(cell=2510)
    assert chip.gates == "CO"
    chip.step(cell=3000)
    assert chip.gates == "CODO"


def test_a_new_protector_has_its_gates_open_and_a_resumed_one_keeps_them():
    fresh = r.Rules(Limits(resolve({})))
    assert (fresh.faults, fresh.charge_on, fresh.discharge_on, fresh.quiet) == (
        0,
        False,
        False,
        False,
    )
    assert Chip(first_connect="wait").gates == "CODO"
    waiting = Chip(r.OVERCHARGE, resumed=False, first_connect="wait")
    assert waiting.rules.faults == r.OVERCHARGE | r.FIRST_CONNECT
    assert Chip(r.OVERCHARGE).rules.armed == r.LOAD_FAULTS


def test_the_defaults_of_a_step_are_a_mild_day_and_no_signals():
    rules = r.Rules(Limits(resolve({"part": "dw01az", "temperature": "on", "charge_max_c": 25})))
    for now_us in (0, 99_999):
        rules.step(now_us, 4400, 0)
    assert (rules.faults, rules.timing, rules.discharge_on) == (0, r.OVERCHARGE, True)
    rules.step(100_000, 4400, 0)
    assert rules.faults == r.OVERCHARGE


def test_quiet_means_that_another_step_changes_nothing():
    chip = Chip(resumed=False)
    quiet = []
    for after_us, cell in ((1, 3700), (1, 3700), (1, 4400), (LONG_US, 4400), (1, 4400)):
        chip.step(after_us, cell)
        quiet.append(chip.rules.quiet)
    assert quiet == [False, True, False, False, True]
    chip.step(cell=4400, flags=r.SHORT_CIRCUIT)
    assert not chip.rules.quiet


@pytest.mark.parametrize(
    ("faults", "pull_up", "pull_down"),
    [
        (0, False, False),
        (r.OVERCHARGE, False, False),
        (r.OVERDISCHARGE, True, False),
        (r.FIRST_CONNECT, True, False),
        (r.SHORT_CIRCUIT, False, True),
        (r.DISCHARGE_OVERCURRENT | r.OVERDISCHARGE, False, True),
    ],
)
def test_the_vm_pulls(faults, pull_up, pull_down):
    rules = Chip(faults).rules
    assert (rules.pull_up, rules.pull_down) == (pull_up, pull_down)


@pytest.mark.parametrize(("part", "armed"), [("dw01b", 0), ("dw01az", r.SHORT_CIRCUIT)])
def test_overcharge_masks_load_faults_only_over_the_level(part, armed):
    chip = Chip(r.OVERCHARGE, part=part)
    chip.step(cell=4301)
    assert chip.rules.armed == armed
    chip.step(cell=4300)
    assert chip.rules.armed == r.LOAD_FAULTS
    not_yet = Chip(part=part)
    not_yet.step(cell=4400)
    assert not_yet.rules.armed == r.CURRENT_FAULTS


def test_the_diode_bypass_needs_a_load_and_lifts_no_other_fault():
    chip = Chip(r.CHARGE_TEMPERATURE, **HOT)
    assert chip.hold(dc=-50, vm=150) == r.CHARGE_TEMPERATURE
    chip.assert_takes(40_000, dc=-50, vm=151)
    assert (chip.rules.faults, chip.gates, chip.rules.armed) == (BYPASSED, "CODO", r.CURRENT_FAULTS)
    assert chip.hold(dc=-50, vm=40) == BYPASSED
    chip.step(dc=-50, vm=39)
    assert (chip.step(0, dc=-50, vm=39), chip.rules.armed) == (
        r.CHARGE_TEMPERATURE,
        r.SHORT_CIRCUIT,
    )
    assert (
        not Chip(r.CHARGE_TEMPERATURE | r.SHORT_CIRCUIT, **HOT).hold(dc=-50, vm=3000)
        & r.DIODE_BYPASS
    )
    cold_start = Chip(resumed=False, **HOT)
    cold_start.step(dc=-50)
    cold_start.assert_takes(40_000, dc=-50, vm=700)
    cold_start.step(dc=-50, vm=100)
    assert (cold_start.step(dc=-50, vm=100), cold_start.gates) == (r.DIODE_BYPASS, "CODO")
    assert Chip(BYPASSED | r.OVERCHARGE, **HOT).gates == "DO"
    assert Chip(r.DIODE_BYPASS, **HOT).hold(vm=100) == 0
    warm = Chip(**HOT)
    assert warm.hold(vm=200) == r.DISCHARGE_OVERCURRENT


def test_switching_an_option_off_releases_its_fault():
    stale = r.ZERO_VOLT_INHIBIT | r.CHARGE_TEMPERATURE | r.DISCHARGE_TEMPERATURE
    assert Chip(stale | r.SHORT_CIRCUIT).hold(cell=1000, dc=900) == r.OVERDISCHARGE


def test_backoff_doubles_to_its_cap_and_is_forgotten():
    chip = Chip(backoff="on", backoff_max_ms=5000)
    for wait_us in (1800, 1_000_000, 2_000_000, 4_000_000, 5_000_000, 5_000_000):
        assert chip.step(flags=r.SHORT_CIRCUIT, vm=3700) == r.SHORT_CIRCUIT | r.RETRYING
        assert chip.step(60_000_000, vm=3700) == r.SHORT_CIRCUIT | r.RETRYING
        chip.assert_takes(wait_us)
    chip.assert_takes(30_000_000)
    assert (chip.rules.faults, chip.rules.backoff_us) == (0, 0)
    chip.step(flags=r.SHORT_CIRCUIT, vm=3700)
    chip.assert_takes(1800)


def test_backoff_slows_only_the_release_of_what_a_load_caused():
    chip = Chip(r.RETRYING, backoff="on")
    chip.assert_takes(55_000, cell=2000)
    chip.assert_takes(1_000_000)
    chip.assert_takes(110_000, cell=4400)
    chip.assert_takes(700)
    chip.assert_takes(7000, vm=200)
    assert chip.rules.backoff_us == 2_000_000
    chip.rules.limits = Limits(resolve({}))
    chip.assert_takes(1800)


def test_without_backoff_a_second_trip_releases_as_fast_as_the_first():
    chip = Chip()
    for _ in range(3):
        assert chip.step(flags=r.SHORT_CIRCUIT, vm=3700) == r.SHORT_CIRCUIT
        chip.assert_takes(1800)


def test_levels_lists_every_threshold():
    cell, vm, temperature = Limits(resolve({"part": "dpdw03", "temperature": "on"})).levels()
    assert set(cell) == {1200, 2400, 3000, 4100, 4300}
    assert set(vm) == {-180, -40, 40, 180, 675, 1000}
    assert set(temperature) == {-200, -150, 0, 50, 400, 450, 550, 600}
    assert Limits(resolve({})).levels()[2] == ()


@pytest.mark.parametrize(
    ("pins", "timing"),
    [
        ({"cell": 4400, "vm": 2000}, r.OVERCHARGE | r.LOAD_FAULTS),
        ({"cell": 1000, "vm": -900}, r.OVERDISCHARGE | r.ZERO_VOLT_INHIBIT | r.CHARGE_OVERCURRENT),
        ({"dc": 900}, r.CHARGE_TEMPERATURE | r.DISCHARGE_TEMPERATURE),
    ],
)
def test_faults_that_begin_together_are_all_timed(pins, timing):
    chip = Chip(**HOT, **INHIBIT)
    chip.step(**pins)
    assert chip.rules.timing == timing


def test_every_fault_can_be_released_in_the_same_step():
    assert Chip(r.FAULTS | r.FIRST_CONNECT, **HOT, **INHIBIT).hold() == 0


def test_one_healthy_sample_restarts_a_current_delay():
    chip = Chip()
    chip.step(vm=200)
    chip.step()
    chip.assert_takes(7000, vm=200)


def test_the_guards_word_is_dropped_while_both_gates_are_open():
    assert Chip(r.STOPPED).step(flags=r.STOPPED | r.CURRENT_FAULTS) == r.STOPPED


def test_td_divides_in_whole_microseconds():
    Chip(part="dw01az", overcharge_delay_ms=101).assert_takes(6312, cell=4400, test_pin=True)


def test_a_first_trip_has_no_backoff():
    chip = Chip(backoff="on")
    assert chip.rules.backoff_us == 0
    chip.step(flags=r.SHORT_CIRCUIT)
    assert chip.rules.backoff_us == 0


FOR_EVER_US = 2**30 - 1


def test_the_rules_rest_until_their_nearest_delay_ends():
    chip = Chip()
    assert chip.rules.rest_us == 0
    chip.step()
    assert chip.rules.rest_us == FOR_EVER_US
    chip.step(cell=4380)
    assert chip.rules.rest_us == 110_000
    chip.step(1000, cell=4380, vm=200)
    assert chip.rules.rest_us == 7000
    chip.step(1000, cell=4380)
    assert chip.rules.rest_us == 108_000
    chip.step(108_000, cell=4380)
    assert chip.rules.rest_us == 0
    chip.step(cell=4380)
    assert chip.rules.rest_us == FOR_EVER_US
    chip.step(cell=4200)  # the load faults are armed again
    assert (chip.rules.rest_us, chip.rules.quiet) == (0, False)


@pytest.mark.parametrize(("level", "sign"), [(4300, 1), (2500, -1)])
def test_the_rules_do_not_rest_while_ripple_credit_is_earned_or_spent(level, sign):
    chip = Chip()
    resting = []
    for excess in (79, 1, 1, 0, -1):
        chip.step(cell=level + sign * excess)
        resting.append(chip.rules.rest_us > 0)
    assert resting == [False, True, True, False, False]


def test_time_that_an_engine_skipped_counts_toward_every_running_delay():
    chip = Chip()
    chip.step(cell=4400, vm=200)
    chip.rules.age(6000)
    assert chip.step(999, cell=4400, vm=200) == 0
    assert chip.step(1, cell=4400, vm=200) == r.DISCHARGE_OVERCURRENT
    assert not chip.step(102_999, cell=4400, vm=200) & r.OVERCHARGE
    assert chip.step(1, cell=4400, vm=200) & r.OVERCHARGE


def test_a_copy_goes_its_own_way():
    chip = Chip()
    chip.step(cell=4400)
    original, chip.rules = chip.rules, copy(chip.rules)
    assert chip.step(110_000, cell=4400) == r.OVERCHARGE
    assert (original.faults, chip.rules.limits) == (0, original.limits)


@pytest.mark.parametrize(("faults", "short_mv"), [(0, 675), (r.OVERCHARGE, 1000)])
def test_adopted_limits_apply_at_once_and_keep_the_faults(faults, short_mv):
    rules, other = Chip(faults).rules, Chip(part="dpdw03").rules
    rules.adopt_limits(other)
    assert (rules.faults, rules.short_mv, rules.limits) == (faults, short_mv, other.limits)


@pytest.mark.parametrize(("last_mv", "past"), [(40, 1), (-40, -1)])
def test_standbys_look_opens_co_until_vm_shows_a_load_or_a_charger(last_mv, past):
    chip = Chip()
    chip.rules.set_looking(True)
    assert (chip.hold(vm=last_mv), chip.gates) == (r.LOOKING, "DO")
    assert (chip.step(vm=last_mv + past), chip.gates) == (0, "CODO")


def test_standbys_look_ends_on_request_or_at_a_fault_or_a_stop():
    chip = Chip(r.RETRYING)
    for looking in (True, True, False):
        chip.rules.set_looking(looking)
        assert chip.rules.faults == r.RETRYING | looking * r.LOOKING
    assert Chip(r.LOOKING).hold(cell=2000) == r.OVERDISCHARGE
    assert Chip(r.LOOKING).step(flags=r.STOPPED) == r.STOPPED


def test_a_reading_far_under_the_range_is_still_low():
    chip = Chip()
    assert chip.hold(vm=-20_000) == r.CHARGE_OVERCURRENT
    assert min(chip.rules.state) >= 0  # viper on a 64-bit host would lose the sign


@pytest.mark.parametrize("fault", [r.SHORT_CIRCUIT, r.OVERDISCHARGE])
def test_a_fault_that_opens_do_leaves_co_on(fault):
    assert Chip(fault).gates == "CO"


def test_without_the_inhibit_a_dead_cell_may_charge():
    chip = Chip()
    chip.step(cell=0)
    assert chip.rules.timing == r.OVERDISCHARGE


def test_without_the_lock_a_charger_does_not_hold_an_overcharge():
    assert not Chip(r.OVERCHARGE).hold(cell=4000, vm=-900) & r.OVERCHARGE


def test_watching_the_temperature_does_not_close_co_on_a_full_new_cell():
    chip = Chip(resumed=False, **HOT)
    chip.step(cell=4400)
    assert chip.gates == "DO"


def test_a_cell_over_the_level_masks_nothing_until_it_has_tripped():
    chip = Chip(r.SHORT_CIRCUIT)
    chip.assert_takes(1800, cell=4400)
    assert chip.rules.armed == r.CURRENT_FAULTS


@pytest.mark.parametrize(("past_mv", "inside_mv"), [(4380, 4299), (2420, 2501)])
def test_ripple_disturbs_no_other_delay(past_mv, inside_mv):
    chip = Chip(backoff="on")
    for after_us, cell in ((1, past_mv), (1, inside_mv), (6998, past_mv)):
        assert chip.step(after_us, cell, vm=200) == 0
    assert chip.rules.backoff_us == 0
    assert chip.step(1, past_mv, vm=200) & r.DISCHARGE_OVERCURRENT


def test_the_rules_do_not_rest_on_one_millivolt_of_credit_or_on_a_delay_of_nothing():
    chip = Chip()
    chip.step(cell=4301)
    assert chip.rules.rest_us == 0
    chip = Chip(BYPASSED, **HOT)
    chip.step(dc=-50, vm=39)
    assert chip.rules.rest_us == 0
