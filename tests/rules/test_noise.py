"""The voltage faults under the ADC's noise and wide codes, with a charger's ripple."""

import numpy as np
import pytest

from dw01 import board
from dw01 import rules as r
from dw01.interrupt.tuning import TICK_US, Tuning
from dw01.schema import resolve

NOISE_COUNTS = 2 ** (12 - 8.7) / 12**0.5  # 8.7 effective bits
WIDE_CODES = (512, 1536, 2560, 3584)  # each swallows about 8 counts
RIPPLE_MV = 30  # peak: half as much again as the margin under test
MINUTE_TICKS = 60_000_000 // TICK_US


def level_on(code):
    return round(1000 * (code - board.CELL_COUNTS_AT_0V) / board.CELL_COUNTS_PER_V)


# The default levels, and the worst that a user could choose: on a wide code.
CASES = pytest.mark.parametrize(
    ("key", "level_mv", "past", "delay_us"),
    [
        ("overcharge_mv", 4300, 1, 110_000),
        ("overdischarge_mv", 2500, -1, 55_000),
        ("overdischarge_mv", level_on(1536), -1, 55_000),
    ],
)


def readings_mv(tuning, mean_mv, first_tick, ticks, ripple_hz, random):
    time_s = (first_tick + np.arange(ticks)) * TICK_US / 1e6
    cell_mv = mean_mv + RIPPLE_MV * np.sin(2 * np.pi * ripple_hz * time_s)
    ideal = board.CELL_COUNTS_AT_0V + cell_mv * board.CELL_COUNTS_PER_V / 1000
    counts = np.rint(ideal + random.normal(0, NOISE_COUNTS, ticks)).astype(int)
    for code in WIDE_CODES:
        counts[abs(counts - code) <= 4] = code
    return tuning.cell.to_mv(counts).tolist()


@CASES
def test_20_mv_inside_a_level_never_trips(request, key, level_mv, past, delay_us):
    minutes = 24 * 60 if request.config.getoption("exhaustive") else 2
    tuning, random = Tuning(resolve({key: level_mv})), np.random.default_rng(1)
    rules = r.Rules(tuning.limits, resumed=True)
    steps_past = 0
    for minute in range(minutes):
        first = minute * MINUTE_TICKS
        ripple_hz = (100, 120)[minute % 2]
        minute_mv = readings_mv(
            tuning, level_mv - 20 * past, first, MINUTE_TICKS, ripple_hz, random
        )
        for tick, cell_mv in enumerate(minute_mv, first):
            is_past = (cell_mv - level_mv) * past > 0
            if is_past or not rules.quiet:
                steps_past += is_past
                rules.step(tick * TICK_US & r.CLOCK_MASK, cell_mv, 0)
                assert not rules.faults
    assert steps_past > 0.1 * minutes * MINUTE_TICKS  # the ripple really crossed the level


@CASES
@pytest.mark.parametrize("ripple_hz", [0, 100, 120, 47_000])
def test_20_mv_past_a_level_trips_within_one_ripple_of_the_delay(
    key, level_mv, past, delay_us, ripple_hz
):
    tuning, random = Tuning(resolve({key: level_mv})), np.random.default_rng(2)
    ticks = (delay_us + 10_000) // TICK_US
    for trial in range(100):
        rules = r.Rules(tuning.limits, resumed=True)
        noisy_mv = readings_mv(tuning, level_mv + 20 * past, trial, ticks, ripple_hz, random)
        for tick, cell_mv in enumerate(noisy_mv):
            rules.step(tick * TICK_US, cell_mv, 0)
        assert rules.faults, trial
