"""What a report says of chatter, of sag, and of the state that a pack is left in."""

from dataclasses import replace

import pytest
from pack.pack_helpers import happened, run

from dw01_host.pack.reader import load_scenario
from dw01_host.pack.simulator import simulate
from dw01_host.pack.summary import as_json, print_summary

WEAK_CELL = '{resistance = "1 ohm"}'


@pytest.fixture
def said(capsys):
    def text(result):
        print_summary(result)
        return " ".join(capsys.readouterr().out.split())

    return text


def test_chatter_is_named_once_and_json_keeps_every_event(said):
    result = run("3 s", cell=WEAK_CELL, load='{kind = "current", current = "2 A"}')
    report, text = as_json(result), said(result)
    (chatter,) = report["chatter"]
    assert len(report["events"]) >= 2 * chatter["trips"] - 1 > 100
    assert chatter["period_s"] == pytest.approx(0.056, abs=0.002)  # the datasheet's two delays
    assert text.count("trip overdischarge") == 1
    assert "trips with 2 A out of the cell, and releases as the cell rebounds" in text


def test_chatter_on_a_full_cell_is_laid_to_the_bursts_of_load(said):
    load = '{kind = "current", current = "2 A", at = "30 s", period = "30 s", on_time = "0.5 s"}'
    result = run("5 min", cell='{charge = "99 %"}', charger='{voltage = "5 V"}', load=load)
    (chatter,) = as_json(result)["chatter"]
    assert (chatter["fault"], round(chatter["period_s"])) == ("overcharge", 30)
    assert chatter["max_output_v"] == pytest.approx(5, abs=0.001)
    assert "releases as load (2 A) starts" in said(result)


def test_chatter_on_an_empty_cell_is_laid_to_the_chargers_trickle(said):
    cell = '{voltage = "2.4 V", capacity = "1 Ah"}'
    result = run("25 s", cell=cell, charger='{current = "500 mA"}')
    assert "leaves and re-enters its trickle" in said(result)


def test_spells_with_one_cause_are_named_together():
    load = '{kind = "current", current = "2 A", period = "10 s", on_time = "0.5 s"}'
    (chatter,) = as_json(run("30 s", cell=WEAK_CELL, load=load))["chatter"]
    assert (chatter["spells"], round(chatter["period_s"], 2)) == (3, 0.06)


def test_trips_that_come_two_at_a_time_are_chatter_too():
    load = '{kind = "current", current = "2 A", period = "5 s", on_time = "130 ms"}'
    (chatter,) = as_json(run("30 s", cell=WEAK_CELL, load=load))["chatter"]
    assert chatter["trips"] == 12


def test_trips_by_different_loads_are_not_chatter():
    shorts = (f'{{kind = "short", at = "0.{n} s", until = "0.{n}1 s"}}' for n in range(1, 7))
    result = run(load=f"[{', '.join(shorts)}]")
    assert (happened(result).count("trip short_circuit"), result.chatter) == (6, [])


def test_sag_is_told_apart_from_a_trip(said):
    cell = '{voltage = "3.7 V", resistance = "0.3 ohm", relaxation_resistance = "0 ohm"}'
    load = '{kind = "current", current = "2 A", at = "0.5 s", until = "0.501 s"}'
    text = said(run(cell=cell, load=load))
    assert "Nothing tripped" in text
    assert "Output 3.000 to 3.700 V. With DO on it sags to 3.000 V at 0.501 s, under 2 A." in text


def test_a_light_load_is_named_as_what_keeps_the_gate_open(said):
    loads = '[{kind = "resistor", resistance = "10 kohm"}, {kind = "short", until = "0.1 s"}]'
    text = said(run(cell='{voltage = "3.5 V"}', load=loads))
    assert "VM is held at 2.10" in text  # 15 kΩ of pull-down under 10 kΩ
    assert text.endswith("through load 1 (10 kohm).")


def test_a_load_that_takes_the_whole_trickle_is_named(said):
    load = '{kind = "current", current = "40 mA", min_voltage = "1.8 V"}'
    text = said(run(cell='{voltage = "2.4 V"}', load=load, charger='{current = "200 mA"}'))
    assert "20 mA comes from charger (4.2 V), which only trickles" in text
    assert "All of it goes to load (40 mA), so the cell gains nothing." in text


@pytest.mark.parametrize(
    ("start", "peak_a"),
    [("charged = true", 0), ('voltage = "3.6 V"', 0.5), ("charged = false", 18.5)],
)
def test_a_capacitor_starts_at_its_voltage(start, peak_a):
    load = f'{{kind = "capacitor", capacitance = "1 mF", resistance = "102 mohm", {start}}}'
    result = run("1 ms", cell='{voltage = "3.7 V"}', load=load)
    assert -result.trace.current_a.min() == pytest.approx(peak_a, abs=0.001)


def test_the_shipped_bursts_trip_without_their_capacitor():
    story = load_scenario("reservoir")
    bare = simulate(replace(story, timeline=story.timeline[1:]))
    assert happened(bare).count("trip discharge_overcurrent") == 5


def test_an_open_gate_is_explained_in_the_words_of_status(said):
    result = run(load='{kind = "short", at = "0.1 s"}')
    (reason,) = as_json(result)["end"]["why_open"]["discharge"]
    assert reason.startswith("short_circuit; closes when the load is removed")
    assert f"The discharge gate is open: {reason}." in said(result)
    assert as_json(run())["end"]["why_open"] == {}


def test_an_events_reason_is_what_the_firmware_read_and_not_what_the_pack_did():
    load, wire = '{kind = "current", current = "0.5 A"}', '{wire = "vm", at = "0.1 s"}'
    short, sensor = as_json(run(load=load, open_wire=wire))["events"]
    assert short["vm_v"] == pytest.approx(0.025, abs=0.001)
    assert short["read_vm_v"] >= 1.36
    assert "0.025" not in short["why"]
    assert sensor["why"].startswith("the VM sense line is open")
    assert sensor["read_vm_v"] == pytest.approx(2.41, abs=0.01)


@pytest.mark.parametrize(("on_time", "reading", "trips"), [
    ("70 us", "mean", True), ("40 us", "mean", False), ("70 us", "strict", False)
])  # fmt: skip
def test_a_chopped_load_trips_by_its_mean(on_time, reading, trips):
    load = f'{{kind = "current", current = "6 A", period = "100 us", on_time = "{on_time}"}}'
    events = as_json(run("12 ms", changes={"current_reading": reading}, load=load))["events"]
    assert bool(events) == trips
    if trips:
        assert events[0]["time_s"] == pytest.approx(0.007, abs=0.002)
        assert events[0]["read_vm_v"] == pytest.approx(0.7 * 6 * 0.05, abs=0.015)
        assert events[0]["delay_s"] is None
