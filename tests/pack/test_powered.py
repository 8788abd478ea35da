"""A board that is fed from the cell that it guards."""

import numpy as np
import pytest
from pack.pack_helpers import happened, run, scenario

from dw01.schema import SettingsError
from dw01_host.errors import Dw01Error
from dw01_host.pack.simulator import simulate
from dw01_host.pack.summary import as_json, print_summary
from dw01_host.pictures import write_vcd
from dw01_host.pictures.diagram import draw

EMPTY = '{voltage = "2.45 V", capacity = "1 Ah"}'
STANDBY = {"standby": "on", "standby_after_s": 80}


def story(result):
    return [(event.action, event.why) for event in result.supply.events]


def current_ma(result, time_s):
    return 1000 * np.interp(1e6 * time_s, result.trace.time_us, result.trace.current_a)


def test_the_board_draws_nothing_unless_the_scenario_asks():
    result = run("30 d")
    assert (result.supply, as_json(result)["board"]) == (None, None)
    assert -current_ma(result, 1000) < 0.002  # what the VM divider feeds


def test_the_first_circuit_at_full_speed_empties_3_ah_in_four_days():
    cell = '{charge = "100 %", capacity = "3 Ah"}'
    result = run("6 d", cell=cell, board="{revision = 1, program = true}")
    assert result.events[0].time_s / 86400 == pytest.approx(3000 / 29 / 24, rel=0.1)
    assert result.supply.used_ah == pytest.approx(3 * (1 - result.charge[-1]), rel=0.002)


def test_an_overdischarge_cuts_the_supply_after_the_wait_for_a_rebound():
    result = run("1 h", cell=EMPTY, board="{}", pack='{drain = "50 uA"}')
    assert story(result) == [("cut", "overdischarge")]
    assert result.supply.events[0].time_us / 1e6 == pytest.approx(10, abs=0.5)
    assert 0.050 < -current_ma(result, 1000) < 0.065
    cut, fault = as_json(result)["end"]["why_open"]["discharge"]
    assert cut.endswith("it wakes on a charger or a cell over 3.17 V")
    assert fault.startswith("overdischarge; closes")


@pytest.mark.parametrize(("recovery", "wakes"), [("auto", ["a recovered cell"]), ("charger", [])])
def test_a_cell_that_recovers_slowly_wakes_the_board_unless_it_waits_for_a_charger(recovery, wakes):
    cell = '{charge = "15 %", surface_time = "5 min"}'
    load = '{kind = "current", current = "1.5 A", until = "5 min"}'
    result = run("1 h", changes={"recovery": recovery}, cell=cell, load=load, board="{}")
    assert story(result) == [("cut", "overdischarge"), *(("wake", why) for why in wakes)]
    assert happened(result) == ["trip overdischarge", *(["release overdischarge"] * len(wakes))]
    assert result.warnings == []


@pytest.mark.parametrize(("board", "gains"), [("{}", True), ("{revision = 1}", False)])
def test_an_empty_cell_gains_from_7_ma_on_the_present_circuit_only(board, gains):
    charger = '{current = "7 mA", trickle_below = "0 V", at = "1 min"}'
    result = run("2 min", cell=EMPTY, charger=charger, board=board)
    assert story(result) == [("cut", "overdischarge"), ("wake", "a charger")]
    assert (current_ma(result, 100) > 0) == gains


@pytest.mark.parametrize(
    ("table", "device", "waker"),
    [
        ("load", 'kind = "current", current = "20 uA"', "a load"),
        ("charger", 'current = "0.1 A"', "a charger"),
    ],
)
def test_standby_cuts_the_supply_until_something_is_attached(table, device, waker):
    result = run("1 h", changes=STANDBY, board="{}", **{table: f'{{{device}, at = "50 min"}}'})
    assert story(result) == [("cut", "standby"), ("wake", waker)]
    cut_s, wake_s = (event.time_us / 1e6 for event in result.supply.events)
    assert 80 <= cut_s <= 91
    assert 3000 < wake_s < 3000.5
    assert 0 < -current_ma(result, 1000) <= 0.015
    assert (result.events, result.trace.output("discharge_on")[1][-1]) == ([], True)


@pytest.mark.parametrize(("choice", "least_ma", "most_ma"), [("allow", 8, 16), ("inhibit", -1, 0)])
def test_a_cell_too_low_for_the_pico_charges_without_it(choice, least_ma, most_ma):
    changes = {"zero_volt_charge": choice}
    result = run("10 s", changes=changes, cell='{voltage = "1 V"}', charger="{}", board="{}")
    assert (result.events, story(result)) == ([], [("cut", "a cell too low to run the Pico")])
    assert least_ma < current_ma(result, 5) < most_ma


def test_a_short_trips_as_it_does_without_the_supply_and_restarts_nothing():
    load = '{kind = "short", at = "0.5 s", until = "0.6 s"}'
    plain, fed = run(load=load), run(load=load, board="{}")
    assert [event.time_us for event in fed.events] == [event.time_us for event in plain.events]
    assert story(fed) == []


@pytest.mark.parametrize(("part", "gains"), [("dw01b", True), ("ace-dw01", False)])
def test_a_program_pauses_on_an_empty_cell_unless_its_part_is_too_fast_to_slow(part, gains):
    cell, charger = '{voltage = "2.35 V"}', '{current = "10 mA", trickle_below = "0 V"}'
    result = run("20 s", part, cell=cell, charger=charger, board="{program = true}")
    assert current_ma(result, 5) < -20
    assert (current_ma(result, 15) > 0) == gains
    assert any("full speed" in warning for warning in result.warnings) != gains


def test_a_cut_that_repeats_is_named_once(capsys):
    charger = '{current = "5 mA", at = "1 min", period = "1 min", on_time = "1 s"}'
    result = run("6 min", cell=EMPTY, charger=charger, board="{}")
    print_summary(result)
    text = capsys.readouterr().out
    assert len(as_json(result)["board"]["events"]) == 11
    assert (text.count(" wake "), text.count("is cut 6 times (overdischarge)")) == (1, 1)


def test_the_pictures_show_the_cut(tmp_path):
    trace = run("1 min", cell=EMPTY, board="{}").trace
    write_vcd(trace, tmp_path / "a.vcd")
    assert "supply_cut" in (tmp_path / "a.vcd").read_text()
    assert any("supply is cut" in axes.get_xlabel() for axes in draw(trace).axes)


@pytest.mark.parametrize(("wanted", "met"), [('"off", after = "20 s"', True), ('"on"', False)])
def test_the_supply_may_be_expected(wanted, met):
    assert run("1 min", cell=EMPTY, board="{}", expect=f"{{supply = {wanted}}}").passed == met


def test_what_cannot_be_simulated_is_refused_or_warned_of():
    with pytest.raises(Dw01Error, match="revision: must be 1 or 2"):
        scenario(board="{revision = 3}")
    with pytest.raises(Dw01Error, match="--on host only"):
        simulate(scenario(board="{}"), engine="pico")
    with pytest.raises(SettingsError, match="revision 2"):
        run(changes=STANDBY, board="{revision = 1}")
    assert "Add [board]" in run(changes=STANDBY).warnings[0]
