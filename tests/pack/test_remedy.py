"""The least change that lets a current trip pass."""

import pytest
from pack.pack_helpers import happened, run

from dw01_host.engines import Pins, open_board, resolve
from dw01_host.trace import remedy


def advise(rows, budget_s=60, **choices):
    """For a recording of (ms, VM) or (ms, VM, cell), which cannot react to a trip."""

    def play(settings, watch=lambda events: None):
        with open_board("host", settings, Pins(3.7)) as board:
            for time_ms, vm_v, *cell_v in rows:
                board.run_until(round(1000 * time_ms))
                watch(board.events)
                board.set_pins(Pins(*(cell_v or [3.7]), vm_v))
            board.run_for(10_000)
            board.finish()
            watch(board.events)
        return board.events

    settings = resolve(choices)
    return {each.fault: each for each in remedy.advise(settings, play(settings), play, budget_s)}


def changes(advice):
    return {each.kind: each.changes for each in advice.remedies}


def test_the_longest_and_the_highest_of_several_bursts_set_the_remedies():
    rows = [(10, 0.3), (22.5, 0), (100, 0.2), (130.5, 0)]
    found = changes(advise(rows)["discharge_overcurrent"])
    assert found["delay"] == {"overcurrent_delay_ms": 31}
    assert found["level"] == {"overcurrent_mv": pytest.approx(300, abs=2)}


def test_a_charge_level_moves_down_and_may_have_been_given_as_a_current():
    found = changes(advise([(10, -0.25), (30.5, 0)], part="dpdw03")["charge_overcurrent"])
    assert found["delay"] == {"charge_overcurrent_delay_ms": 21}
    assert found["level"] == {"charge_overcurrent_mv": pytest.approx(-250, abs=2)}


def test_the_overcurrent_that_takes_a_shorts_place_is_loosened_too():
    found = changes(advise([(10, 1.5), (18.5, 0)])["short_circuit"])
    assert found["delay"] == {
        "short_delay_us": pytest.approx(8500, abs=10),
        "overcurrent_delay_ms": 9,
    }
    assert found["level"] == {"short_mv": pytest.approx(1500, abs=2), "overcurrent_delay_ms": 9}


def test_a_later_short_is_not_let_through_for_the_sake_of_an_overcurrent():
    found = advise([(10, 0.3), (22.5, 0), (100, 2.95), (200, 0)])
    assert changes(found["discharge_overcurrent"])["delay"] == {"overcurrent_delay_ms": 13}
    assert found["short_circuit"].lines() == [
        "No delay or level that can be set lets short_circuit pass."
    ]


def test_a_remedy_that_would_burn_the_fets_says_so():
    mild, long = (advise([(10, 0.17), (end_ms, 0)]) for end_ms in (22.5, 2000))
    assert "survive" not in " ".join(mild["discharge_overcurrent"].lines())
    assert "would not survive that: overcurrent_delay_ms=199" in " ".join(
        long["discharge_overcurrent"].lines()
    )


def test_a_search_that_runs_out_of_time_claims_nothing():
    (advice,) = advise([(10, 0.3), (22.5, 0)], budget_s=0).values()
    assert (advice.remedies, advice.unfinished) == ([], ["delay", "level"])
    assert "took too long" in advice.lines()[0]


def test_in_a_closed_loop_each_remedy_passes_and_one_less_trips():
    load = '{kind = "motor", stall_current = "9 A", running_current = "1 A", spin_up = "10 ms"}'
    (advice,) = run("0.1 s", load=load).remedies(60)
    assert len(advice.remedies) == 2
    for each in advice.remedies:
        less = {key: value - 1 for key, value in each.changes.items()}
        assert happened(run("0.1 s", changes=each.changes, load=load)) == []
        assert happened(run("0.1 s", changes=less, load=load)) == ["trip discharge_overcurrent"]


def test_a_load_that_pulls_the_cell_under_its_level_does_not_pass():
    cell, load = '{resistance = "0.4 ohm"}', '{kind = "current", current = "4 A", until = "0.2 s"}'
    (advice,) = run("0.3 s", cell=cell, load=load).remedies(60)
    assert advice.remedies == []
    assert advice.lines()[0].endswith("overdischarge trips in its place.")


def test_a_broken_sense_line_gets_no_remedy():
    result = run(open_wire='{wire = "vm", at = "0.2 s", until = "0.3 s"}')
    assert "trip short_circuit" in happened(result)
    assert result.remedies() == []


def test_the_budget_also_ends_a_search_in_which_every_run_trips():
    settings = resolve({})
    with open_board("host", settings, Pins(3.7)) as board:
        board.set_pins(Pins(3.7, 2.0))
        board.run_for(10_000)
    runs = []

    def trips_again(trial, watch):
        runs.append(trial)
        watch(board.events)

    (advice,) = remedy.advise(settings, board.events, trips_again, budget_s=0)
    assert advice.unfinished == ["delay", "level"]
    assert runs == []
