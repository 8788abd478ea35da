"""The tick leaves the rules alone while their answer can't change. That changes nothing."""

from hypothesis import given, settings
from hypothesis import strategies as st
from rules.test_engines import choices

from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Board, Pins, resolve
from dw01_host.engines.bench import Bench

QUICK = {"overcharge_delay_ms": 30, "overdischarge_delay_ms": 12, "temperature_delay_ms": 100}


class Restless(Bench):
    def _tick(self):
        self.protector.retune(self.protector.tuning)
        super()._tick()


def counting_steps(board):
    rules, steps = board.backend.protector.rules, []
    step = rules.step
    rules.step = lambda *arguments: steps.append(step(*arguments))
    return steps


@settings(max_examples=150)
@given(choices, st.randoms(use_true_random=True), st.integers(0, 2**32))
def test_judging_every_tick_gives_the_same_events_and_edges(chosen, choose, seed):
    choose.seed(seed)
    resolved = resolve(chosen | QUICK | {"backoff_first_ms": 20, "backoff_forget_ms": 100})
    boards = [Board(bench, resolved, Pins(3.7)) for bench in (Bench(), Restless())]
    cell_levels, vm_levels, _ = boards[0].tuning.limits.levels()
    pins = Pins(3.7)
    for _ in range(40):
        aside_mv = choose.choice((0, 1, 2, 30, 200)) * choose.choice((-1, 1))
        change = choose.choice(
            (
                {"cell_v": (choose.choice(cell_levels) + aside_mv) / 1000},
                {"cell_v": pins.cell_v + aside_mv / 1000},
                {"vm_v": (choose.choice((0, 4000, *vm_levels)) + aside_mv) / 1000},
                {"vm_v": pins.cell_v - 1.36 + aside_mv / 1000},
                {"vm_v": 0},
                {"temperature_c": choose.choice((25, -5, 70)), "test_pin": choose.random() < 0.5},
            )
        )
        pins = pins._replace(**change)
        duration_us = choose.randrange(1, choose.choice((1000, 5000, 50_000)))
        for board in boards:
            board.set_pins(pins)
            board.run_for(duration_us, skip=False)
    resting, restless = boards
    assert (resting.events, resting.edges) == (restless.events, restless.edges)


def test_a_lasting_fault_and_a_running_delay_take_few_steps():
    board = Board(Bench(), resolve({}), Pins(3.7))
    steps = counting_steps(board)
    board.set_pins(Pins(4.4))
    board.run_for(1_000_000, skip=False)
    assert [event.fault for event in board.events] == ["overcharge"]
    assert len(steps) < 6


def test_a_pulsed_load_across_the_overcurrent_level_takes_no_steps():
    board = Board(Bench(), resolve({}), Pins(3.7))
    board.run_for(5 * TICK_US, skip=False)
    steps = counting_steps(board)
    for pulse in range(200):
        board.set_pins(Pins(3.7, 0.4 * (pulse % 2)))
        board.run_for(250, skip=False)
    assert (steps, board.events) == ([], [])


def test_the_release_of_a_brief_short_is_timed_from_the_tick_that_hears_of_it():
    board = Board(Bench(), resolve({}), Pins(3.7))
    for phase_us in range(0, TICK_US, 13):
        board.run_for(10 * TICK_US + (phase_us - board.now_us) % TICK_US)
        board.set_pins(Pins(3.7, 3.0))
        board.run_for(1000, stop_at_edge=True)
        board.set_pins(Pins(3.7))
        board.run_for(5000)
        trip, release = board.events[-2:]
        assert 1200 <= release.time_us - trip.time_us <= 2400


def test_a_stalled_sampler_is_restarted_now_and_then_and_its_return_is_seen_at_once():
    board = Board(Bench(), resolve({}), Pins(3.7))
    steps = counting_steps(board)
    board.backend.sampler.stalled = True
    board.run_for(300_000)
    assert 8 <= len(steps) <= 14
    board.backend.sampler.stalled = False
    board.run_for(52_000)
    assert [(event.action, event.fault) for event in board.events] == [
        ("trip", "sensor"),
        ("release", "sensor"),
    ]
