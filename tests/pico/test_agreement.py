"""The PIO guard, its mock and the rules agree; and so do the three engines."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pico.register_rig import CO, DO, VM, Rig
from sheets import SHEETS

from dw01.interrupt.tuning import TICK_US, Tuning
from dw01.limits import Limits
from dw01.rules import CURRENT_FAULTS, Rules
from dw01_host.engines import ENGINES, Pins, open_board, resolve
from dw01_host.engines.mock import MockChip, MockGuard, MockSampler

REST = 1329
# No delay here is within two samples of a multiple of this, so no pulse is a close call.
GRAIN_US = 28


def arm(guard, tuning):
    for index, comparator in enumerate(tuning.comparators):
        guard.load(index, *comparator)
    guard.engage(CURRENT_FAULTS, DO | CO)


def first_trip_of_pio(tuning, waveform):
    rig = Rig(vm=REST).start()
    arm(rig.guard, tuning)
    rig.run_for(20)
    start_us, seen = rig.now_us, len(rig.edges)
    for counts, duration_us in waveform:
        rig.set(VM, counts)
        rig.run_for(duration_us)
    trips = rig.edges[seen:]
    return (rig.guard.poll() & CURRENT_FAULTS, trips[0][0] - start_us) if trips else (0, 0)


def first_trip_of_mock(tuning, waveform):
    chip, sampler = MockChip(), MockSampler()
    guard = MockGuard(chip, sampler)
    guard.start()
    arm(guard, tuning)
    for counts, duration_us in [(REST, 20), *waveform]:
        sampler.vm_counts, end_us = counts, chip.time_us + duration_us
        while chip.time_us < end_us:
            to_us = min(end_us, guard.next_change_us())
            guard.advance(to_us)
            chip.time_us = to_us
            if guard.gates != DO | CO:
                return guard.poll() & CURRENT_FAULTS, to_us - 20
    return 0, 0


def first_trip_of_rules(tuning, waveform):
    rules, now_us = Rules(Limits(tuning.settings), resumed=True), 0
    for counts, duration_us in waveform:
        for _ in range(duration_us // 4):
            rules.step(now_us, 3700, tuning.vm.to_mv(counts))
            if rules.faults:
                return rules.faults, now_us
            now_us += 4
    return 0, 0


@settings(max_examples=60)
@given(st.sampled_from(list(SHEETS)), st.data())
def test_the_guard_its_mock_and_the_rules_trip_alike(part, data):
    chosen = {"part": part, "overcurrent_delay_ms": 1, "charge_overcurrent_delay_ms": 2}
    tuning = Tuning(resolve(chosen))
    near_levels = [level + side for level, _, _ in tuning.comparators for side in (-1, 0)]
    counts = st.one_of(st.sampled_from(near_levels), st.integers(0, 4095))
    grains = st.one_of(st.integers(1, 12), st.integers(1, 80))
    pulses = data.draw(st.lists(st.tuples(counts, grains), min_size=2, max_size=12))
    waveform = [(level, length * GRAIN_US) for level, length in pulses] + [(REST, GRAIN_US)]

    fault, time_us = first_trip_of_pio(tuning, waveform)
    for other in (first_trip_of_mock, first_trip_of_rules):
        assert other(tuning, waveform) == (fault, pytest.approx(time_us, abs=7))


@pytest.mark.pico
@pytest.mark.parametrize(
    "chosen",
    [
        {"part": "hxy-dw01", "overcharge_delay_ms": 20, "overdischarge_delay_ms": 15},
        {
            "part": "ace-dw01",
            "overcharge_delay_ms": 20,
            "overdischarge_delay_ms": 15,
            "recovery": "charger",
            "zero_volt_charge": "inhibit",
            "first_connect": "wait",
        },
    ],
    ids=lambda chosen: chosen["part"],
)
def test_three_engines_give_the_same_events_for_random_input(chosen):
    choose = random.Random(1)
    # Each row outlasts every delay, so none ends as a close call.
    rows = [
        (
            Pins(
                choose.choice((0.3, 2.0, 2.7, 3.7, 3.7, 4.2, 4.4)),
                choose.choice((0.0, 0.0, 0.0, 0.3, 2.0, -0.1, -1.0)),
            ),
            choose.choice((50_000, 3_600_000_000)) + choose.randrange(TICK_US),
        )
        for _ in range(24)
    ]

    def play(engine):
        with open_board(engine, resolve(chosen), Pins(3.7)) as board:
            for pins, duration_us in [(Pins(3.7), 5000), *rows]:
                board.set_pins(pins)
                board.run_for(duration_us)
            return board.events, board.outputs

    (on_host, outputs), on_micropython, (on_pico, pico_outputs) = map(play, ENGINES)
    assert on_micropython == (on_host, outputs)
    assert pico_outputs == outputs
    assert len({event.fault for event in on_host}) >= 4
    assert [event.as_json() for event in on_pico] == [
        event.as_json() | {"time_s": pytest.approx(event.time_s, abs=2e-3)} for event in on_host
    ]
