"""The firmware and the pack together."""

import numpy as np
import pytest
from pack.pack_helpers import happened, run, scenario

from dw01_host.engines import Pins, open_board, resolve
from dw01_host.errors import Dw01Error
from dw01_host.pack.reader import load_scenario, shipped_names
from dw01_host.pack.simulator import simulate

PARTS = ("dw01b", "dw01az", "hxy-dw01", "ace-dw01", "dpdw03")
REPORTED = ("new-pack", "inrush", "motor", "empty-cell", "rebound")
OVERDISCHARGED = ["trip overdischarge", "release overdischarge"]


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_scenario_does_what_it_expects(name):
    verdicts = simulate(name).verdicts
    assert verdicts
    assert [verdict for verdict in verdicts if not verdict.met] == []


@pytest.mark.parametrize("name", REPORTED)
def test_the_cure_cures_what_users_report(name):
    ill, cured = simulate(name), simulate(name, cure=True)
    symptoms, health = ill.scenario.expectations, ill.scenario.cure.expectations

    def meets(result, expectations):
        return all(each.check(result.trace, result.charge).met for each in expectations)

    assert (meets(ill, symptoms), meets(ill, health)) == (True, False)
    assert (meets(cured, symptoms), meets(cured, health)) == (False, True)
    assert (ill.cured, cured.cured, cured.passed) == (False, True, True)


def test_the_motors_cure_is_within_the_ratings_with_the_level_that_it_advises():
    assert "can burn" in simulate("motor", cure=True).warnings[0]
    safe = simulate("motor", settings={"short_mv": 600}, cure=True)
    assert (safe.passed, safe.warnings) == (True, [])


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("name", ["timing-voltage", "timing-current", "timing-charger"])
def test_every_part_follows_the_timing_diagrams(name, part):
    assert simulate(name, part).passed


@pytest.mark.parametrize("engine", ["micropython", pytest.param("pico", marks=pytest.mark.pico)])
def test_the_engines_agree(engine):
    host, other = (simulate("timing-current", engine=each) for each in ("host", engine))
    assert happened(other) == happened(host)
    for mine, theirs in zip(host.events, other.events, strict=True):
        assert abs(mine.time_us - theirs.time_us) <= (10 if mine.action == "trip" else 1000)
        assert theirs.vm_v == pytest.approx(mine.vm_v, abs=0.01)


def test_microseconds_are_resolved_hours_into_a_cycle_of_few_steps():
    result = simulate("full-cycle", "ace-dw01")
    assert 3 <= result.events[0].time_us - 11_400_000_000 <= 10  # the datasheet says 5 µs
    assert len(result.trace.time_us) < 3000


def test_a_slow_crossing_comes_when_the_charge_says():
    # 1 V an hour, from 3.0 V less 50 mV of sag to 2.5 V. One ADC step takes 4.7 s.
    cell = """{capacity = "1 Ah", curve = [["0 %", "2 V"], ["100 %", "3 V"]], charge = "100 %",
        resistance = "50 mohm", relaxation_resistance = "0 ohm", surface_lead = "0 s"}"""
    result = run("1 h", cell=" ".join(cell.split()), load='{kind = "current", current = "1 A"}')
    (trip,) = result.events
    assert trip.time_s == pytest.approx(0.45 * 3600, abs=4.7)
    assert result.trace.cause(trip).delay_us == pytest.approx(55_000, abs=2000)


@pytest.mark.parametrize("name", ["timing-voltage", "timing-current", "motor", "inrush"])
def test_long_steps_give_the_events_of_short_fixed_ones(name):
    story, result = load_scenario(name), simulate(name)
    settings, step_us = resolve(story.choices), max(story.duration_us // 20_000, 1)
    pack, changes = story.make_pack(settings), list(story.changes())
    with open_board("host", settings, Pins(*pack.point[:2])) as board:
        for time_us in range(0, story.duration_us, step_us):
            while changes and changes[0][0] <= time_us:
                changes.pop(0)[1](pack)
            pack.set_outputs(board.outputs)
            board.set_pins(Pins(*pack.point[:2]))
            board.run_for(step_us, skip=False)
            pack.take(pack.look_ahead(step_us))
    assert happened(board) == happened(result)
    for fixed, adaptive in zip(board.events, result.events, strict=True):
        assert abs(fixed.time_us - adaptive.time_us) <= (1500 if step_us > 25 else 0)


@pytest.mark.parametrize(("on_time", "trips"), [("250 us", 0), ("350 us", 10)])
def test_pulses_trip_only_when_longer_than_the_delay(on_time, trips):
    load = f'{{kind = "short", at = "1 ms", period = "100 ms", on_time = "{on_time}"}}'
    assert happened(run(load=load)).count("trip short_circuit") == trips


@pytest.mark.parametrize("part", PARTS)
def test_a_load_on_the_body_diode_releases_overcharge_and_trips_nothing(part):
    load = '{kind = "current", current = "1 A", at = "0.5 s"}'
    result = run("10 s", part, cell='{voltage = "4.36 V"}', load=load)
    assert happened(result) == ["trip overcharge", "release overcharge"]
    assert result.trace.vm_v.max() > 0.7


@pytest.mark.parametrize("part", PARTS)
def test_a_floating_vm_does_not_pass_for_a_load_in_overcharge(part):
    charger = '{voltage = "5 V", current = "2 A", until = "5 s"}'
    result = run("5 min", part, cell='{voltage = "4.2 V"}', charger=charger)
    assert happened(result) == ["trip overcharge"]
    assert 4.1 < result.trace.cell_v[-1] < 4.25


def test_power_down_waits_for_a_charger_although_the_cell_has_recovered():
    result = run(
        "20 min",
        changes={"recovery": "charger"},
        cell='{charge = "15 %"}',
        load='{kind = "current", current = "1.5 A", until = "10 min"}',
        charger='{at = "15 min"}',
    )
    assert happened(result) == OVERDISCHARGED
    assert result.events[1].cell_v > 3.2
    assert 900 < result.events[1].time_s < 900.003


def test_a_charger_weaker_than_the_load_does_not_save_the_cell():
    load = '{kind = "current", current = "2 A"}'
    result = run("10 min", cell='{charge = "12 %"}', load=load, charger='{current = "0.5 A"}')
    assert result.trace.current_a.min() == pytest.approx(-1.95, abs=0.001)  # it trickles at last
    assert happened(result)[:2] == OVERDISCHARGED


def test_back_off_slows_a_load_that_chatters():
    tables = {"cell": '{resistance = "1 ohm"}', "load": '{kind = "current", current = "2 A"}'}
    assert happened(run("8 s", **tables)).count("trip overdischarge") > 100
    events = run("8 s", changes={"backoff": "on"}, **tables).events
    pauses_s = np.diff([event.time_s for event in events])[::2]
    assert pauses_s == pytest.approx([0, 1, 2, 4], abs=0.003)


def test_bursts_of_load_do_not_let_a_frozen_cell_charge():
    result = run(
        "5 s",
        changes={"temperature": "on"},
        temperature='{value = "-10 C"}',
        charger='{current = "1 A"}',
        load='{kind = "current", current = "2 A", at = "1 s", period = "0.2 s", on_time = "5 ms"}',
    )
    charged_as = np.trapezoid(result.trace.current_a, result.trace.time_us / 1e6)
    assert charged_as < 0.2  # of the 4 As on offer


@pytest.mark.parametrize(
    ("wire", "faults"),
    [("cell", ["sensor"]), ("thermistor", ["sensor"]), ("vm", ["short_circuit", "sensor"])],
)
def test_an_open_sense_wire_opens_both_gates(wire, faults):
    open_wire = f'{{wire = "{wire}", at = "0.2 s", until = "0.5 s"}}'
    result = run(changes={"temperature": "on"}, open_wire=open_wire)
    assert happened(result) == [
        f"{action} {fault}" for action in ("trip", "release") for fault in faults
    ]
    assert (result.events[0].discharge_on, result.events[0].charge_on) == (False, False)


def test_the_real_fets_may_differ_from_the_setting():
    load = '{kind = "current", current = "2 A"}'
    assert happened(run(load=load)) == []
    assert happened(run(load=load, pack='{fet_resistance = "0.1 ohm"}')) == [
        "trip discharge_overcurrent"
    ]


def test_hours_of_chatter_are_refused_with_their_cause():
    story = scenario("5 h", cell='{resistance = "1 ohm"}', load='{kind="current", current="2 A"}')
    with pytest.raises(Dw01Error, match=r"s\.toml: .* of 18000 s, after \d+ trips .*overdischarge"):
        simulate(story, max_steps=1000)


def test_too_many_pulses_are_refused_before_the_run():
    with pytest.raises(Dw01Error, match="3,600,000 pulses"):
        run("1 h", load='{kind = "short", period = "1 ms", on_time = "1 us"}')


def test_what_the_simulation_cannot_show_is_warned_of():
    assert run().warnings == []
    assert "2.25 V" in run(cell='{voltage = "2 V"}').warnings[0]
    assert "temperature is off" in run(temperature='{value = "80 C"}').warnings[0]
    assert "cut its own supply" in simulate("rebound").warnings[0]
    assert simulate("rebound", cure=True).warnings == []
