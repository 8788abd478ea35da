"""Fast chopped current is judged by its mean. Delays and levels are the datasheets'."""

import math
import random

import pytest
from sheets import SHEETS

from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Pins, front_end, open_board, resolve

PHASES_US = (1, 170, 333, 500, 639)


def pwm(high_mv, period_us, on_us, low_mv=0):
    return [(high_mv, on_us), (low_mv, period_us - on_us)]


def sine(mean_mv, peak_mv, period_us):
    return [(mean_mv + peak_mv * math.sin(math.tau * at / 8), period_us // 8) for at in range(8)]


def noise(mean_mv):
    choose = random.Random(1)
    return [(choose.gauss(mean_mv, 3.4), 12) for _ in range(997)]


def first_trip(waveform, for_us, phase_us=1, engine="host", **choices):
    """Repeat these (vm_mv, duration_us). Returns the trip, and how long after the start it came."""
    with open_board(engine, resolve(choices), Pins(3.7)) as board:
        board.run_until(4 * TICK_US + phase_us)
        began_us = board.now_us
        while board.now_us < began_us + for_us and not board.events:
            for vm_mv, duration_us in waveform:
                board.set_pins(Pins(3.7, vm_mv / 1000))
                board.run_for(duration_us)
                if board.events or board.now_us >= began_us + for_us:
                    break
        if not board.events:
            return None, 0
        return board.events[0], board.events[0].time_us - began_us


REPORTED = {
    "20 A under 20 kHz PWM at 90%": (pwm(1000, 50, 45), "discharge_overcurrent", 9000),
    "a 50 A short that bounces": (pwm(2500, 250, 245), "short_circuit", 2000),
    "4.5 A with a boost converter's ripple": (sine(225, 79, 40), "discharge_overcurrent", 9000),
    "160 mV with the ADC's noise": (noise(160), "discharge_overcurrent", 9000),
}


@pytest.mark.parametrize("case", REPORTED)
def test_each_reported_overload_is_cut_alike_on_the_mocks_and_not_when_strict(case):
    waveform, fault, within_us = REPORTED[case]
    trip, took_us = first_trip(waveform, 12_000)
    assert (trip.fault, took_us <= within_us) == (fault, True)
    assert first_trip(waveform, 12_000, engine="micropython") == (trip, took_us)
    if "noise" not in case:
        assert first_trip(waveform, 20_000, current_reading="strict")[0] is None


@pytest.mark.pico
def test_the_emulated_pico_cuts_them_within_a_tick_of_the_mocks():
    with open_board("pico", resolve({}), Pins(3.7)) as board:
        for waveform, fault, within_us in REPORTED.values():
            board.set_pins(Pins(3.7))
            board.run_until((board.now_us // TICK_US + 20) * TICK_US + 100)
            began_us, seen = board.now_us, len(board.events)
            while not board.events[seen:] and board.now_us < began_us + 12_000:
                for vm_mv, duration_us in waveform[:200]:
                    board.set_counts(2920, front_end.vm_counts(vm_mv / 1000))
                    board.run_for(duration_us)
            trip = board.events[seen]
            assert (trip.fault, trip.time_us - began_us <= within_us) == (fault, True)
            on_host_us = first_trip(waveform[:200], 12_000, 100)[1]
            assert trip.time_us - began_us == pytest.approx(on_host_us, abs=TICK_US + 200)


@pytest.mark.parametrize("part", SHEETS)
@pytest.mark.parametrize("period_us", [100, 91, 64, 40])  # the last two keep step with the tick
@pytest.mark.parametrize("side", ["discharge_overcurrent", "charge_overcurrent"])
def test_a_mean_past_the_level_trips_within_2_ms_of_the_delay_and_one_inside_never(
    part, period_us, side
):
    sheet, on_us = SHEETS[part], period_us // 2
    level_mv, delay_us = sheet.overcurrent_mv, sheet.overcurrent_us
    if side == "charge_overcurrent":
        level_mv, delay_us = sheet.charger_mv, min(sheet.charge_overcurrent_us, 10_000)
    choices = {"part": part, "charge_overcurrent_delay_ms": 10}
    at_the_level_mv = level_mv * period_us / on_us
    for phase_us in PHASES_US[:: 1 + (part != "dw01b")]:
        past = pwm(1.06 * at_the_level_mv, period_us, on_us)
        trip, took_us = first_trip(past, delay_us + 2000, phase_us, **choices)
        assert trip.fault == side
        assert delay_us - TICK_US <= took_us <= delay_us + 2000
    inside = pwm(0.97 * at_the_level_mv, period_us, on_us)
    assert first_trip(inside, 3 * delay_us, **choices)[0] is None


@pytest.mark.parametrize("part", ["dw01b", "hxy-dw01", "dpdw03"])
@pytest.mark.parametrize("mean_over_level", [1.1, 1.8])
def test_a_chopped_short_is_cut_within_2_ms(part, mean_over_level):
    for phase_us in PHASES_US:
        short = pwm(SHEETS[part].short_mv * mean_over_level / 0.8, 100, 80)
        trip, _ = first_trip(short, 2000, phase_us, part=part)
        assert trip.fault == "short_circuit"


@pytest.mark.parametrize("between_mv", [0, 140])
@pytest.mark.parametrize("chopped", [False, True])
def test_a_break_of_2_ms_restarts_the_delay(between_mv, chopped):
    burst = pwm(1000, 50, 45) * 100 if chopped else [(1000, 6950)]
    for phase_us in PHASES_US:
        assert first_trip([*burst, (between_mv, 2000)], 45_000, phase_us)[0] is None


@pytest.mark.parametrize("short_delay_us", [300, 700, 3000])
def test_a_lone_pulse_shorter_than_the_short_delay_passes_at_any_height(short_delay_us):
    pulses = [(3350, short_delay_us - 10), (0, 2113)]
    for part in ("dw01b", "dpdw03"):
        assert first_trip(pulses, 60_000, part=part, short_delay_us=short_delay_us)[0] is None


def test_a_radios_bursts_pass():
    assert first_trip(pwm(900, 4615, 577, low_mv=20), 200_000)[0] is None


def test_with_noise_the_level_is_within_5_mv():
    assert first_trip(noise(154), 9000)[0].read_vm_v == pytest.approx(0.154, abs=0.002)
    assert first_trip(noise(146), 60_000)[0] is None


def test_a_load_chopped_in_step_with_the_tick_is_not_taken_to_have_gone():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        board.set_pins(Pins(3.7, 2.0))
        board.run_until(3 * TICK_US + 10)
        for _ in range(400):  # each tick samples a gap
            for vm_v, duration_us in ((3.7, 20), (0.0, 20)):
                board.set_pins(Pins(3.7, vm_v))
                board.run_for(duration_us)
        assert [event.action for event in board.events] == ["trip"]


def test_a_chopped_load_on_the_body_diode_closes_co():
    with open_board("host", resolve({"temperature": "on"}), Pins(3.7, 0.0, -10)) as board:
        for _ in range(1100):
            for vm_v in (0.0, 0.9):
                board.set_pins(Pins(3.7, vm_v, -10))
                board.run_for(20)
        assert board.outputs.charge_on


@pytest.mark.parametrize(
    ("vm_v", "fault", "read_v", "at_least"),
    [
        (0.25, "discharge_overcurrent", 0.25, False),
        (2.0, "short_circuit", 1.36, True),
        (-0.8, "charge_overcurrent", -0.8, False),
    ],
)
def test_a_trip_says_what_caused_it_and_not_what_vm_did_next(vm_v, fault, read_v, at_least):
    with open_board("host", resolve({}), Pins(3.7)) as board:
        board.run_until(1000)
        board.set_pins(Pins(3.7, vm_v))
        board.run_for(200_000, stop_at_edge=True)
        board.set_pins(Pins(3.7, 3.7 if vm_v > 0 else -1.4))
        board.run_for(2000)
    (trip,) = board.events
    assert (trip.fault, trip.cause_is_at_least) == (fault, at_least)
    assert trip.read_vm_v == pytest.approx(read_v, abs=0.002)
