"""Skipping quiet time, and running under MicroPython, change no event."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sheets import SHEETS

from dw01_host.engines import Pins, open_board, resolve
from dw01_host.engines.bench import Bench

choices = st.fixed_dictionaries(
    {"part": st.sampled_from(list(SHEETS))},
    optional={
        "recovery": st.just("charger"),
        "zero_volt_charge": st.just("inhibit"),
        "first_connect": st.just("wait"),
        "temperature": st.just("on"),
        "backoff": st.just("on"),
    },
)
pins = st.builds(
    Pins,
    st.sampled_from([0.2, 2.0, 2.45, 2.6, 3.1, 3.7, 4.2, 4.29, 4.31, 4.4]),
    st.sampled_from([0.0, 0.0, 0.1, 0.2, 0.7, 2.0, 4.2, -0.1, -0.3, -0.8, -2.0]),
    st.sampled_from([25, 25, -30, -5, 43, 50, 70]),
    st.booleans(),
)
durations_us = st.one_of(st.integers(1, 500), st.integers(1, 15_000), st.integers(1, 400_000))
waveforms = st.lists(st.tuples(pins, durations_us), min_size=1, max_size=12)


def play(engine, chosen, waveform, skip=True):
    with open_board(engine, resolve(chosen), waveform[0][0]) as board:
        for each, duration_us in waveform:
            board.set_pins(each)
            board.run_for(duration_us, skip=skip)
        return board.events, board.edges


@given(choices, waveforms)
def test_skipping_gives_the_events_of_stepping_every_tick(chosen, waveform):
    assert play("host", chosen, waveform) == play("host", chosen, waveform, skip=False)


@settings(max_examples=30)
@given(choices, waveforms)
def test_micropython_gives_the_events_of_cpython(chosen, waveform):
    assert play("micropython", chosen, waveform) == play("host", chosen, waveform)


def test_finish_counts_a_short_that_no_tick_has_seen_and_nothing_later():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        board.run_until(800)
        board.set_pins(Pins(3.7, 2.0))
        board.run_for(320)
        board.set_pins(Pins(3.7))
        board.finish()
    assert [(event.action, event.fault) for event in board.events] == [("trip", "short_circuit")]


@pytest.mark.parametrize("engine", ["host", pytest.param("pico", marks=pytest.mark.pico)])
def test_a_back_offs_wait_is_skipped_and_ends_on_time(engine, monkeypatch):
    ticks, tick = [], Bench._tick
    monkeypatch.setattr(Bench, "_tick", lambda bench: ticks.append(tick(bench)))
    chosen = {"backoff": "on", "backoff_first_ms": 60_000, "backoff_forget_ms": 100_000}
    with open_board(engine, resolve(chosen), Pins(3.7)) as board:
        for wait_us in (10_000, 70_000_000):
            board.set_pins(Pins(3.7, 3.7))
            board.run_for(5000)
            gone_us = board.now_us
            board.set_pins(Pins(3.7))
            board.run_for(wait_us)
        assert board.events[-1].time_us - gone_us == pytest.approx(60e6, abs=1500)
        assert len(ticks) < 2000 if engine == "host" else board.backend.emulator.now_us < 1e6
