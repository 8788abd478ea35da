"""The firmware's warnings about the FETs: against the datasheets, and against the thermal bench."""

import pytest
from hardware import ngspice
from hardware.benches import thermal

from dw01 import ratings, schema
from dw01.parts import PARTS


def warnings(**choices):
    return ratings.warnings(schema.resolve(choices))


@pytest.mark.parametrize(("seconds", "c_per_w"), [(0.02, 3.9), (10, 40), (1e4, 75)])
def test_the_board_cools_a_fet_no_better_than_its_datasheet_allows(seconds, c_per_w):
    assert c_per_w <= ratings.rise_c(1, 0, seconds) <= 1.7 * c_per_w


@pytest.mark.parametrize(("amps", "seconds"), [(8, 60), (12, 3), (32, 0.1)])
def test_the_fuse_is_a_slow_4_a_one(amps, seconds):
    assert ratings.fuse_s(amps) == pytest.approx(seconds, rel=0.02)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("more", [{}, {"fet_mohm": 48}, {"fet_mohm": 53}, {"fet_mohm": 77}])
def test_no_part_warns_by_default(part, more):
    assert warnings(part=part, **more) == []


def test_each_setting_that_burns_the_fets_gets_one_line():
    lines = warnings(fet_mohm=15, short_delay_us=9000, overcurrent_mv=900, overcurrent_delay_ms=900)
    assert [line.split()[0] for line in lines] == [
        "overcurrent_delay_ms=900", "overcurrent_mv=900", "short_delay_us=9000",
    ]  # fmt: skip
    assert all(line.isascii() and "\n" not in line for line in lines)


@pytest.mark.parametrize("fet_mohm", [1, 1000])
def test_the_ends_of_every_range_are_judged(fet_mohm):
    assert warnings(fet_mohm=fet_mohm, short_delay_us=2, overcurrent_mv=20, short_mv=50) == []


@pytest.mark.skipif(not ngspice.library_path(), reason="libngspice0 is not installed")
def test_it_warns_wherever_the_bench_burns_a_fet_and_not_where_the_bench_is_cool():
    choices = [{"short_delay_us": us, "overcurrent_delay_ms": 20} for us in (300, 1000, 3000, 9000)]
    choices += [
        {"short_mv": mv, "overcurrent_delay_ms": ms}
        for mv in (600, 1000, 1360, 1750, 2900)
        for ms in (2, 10, 100, 4000)
    ]
    choices += [{"overcurrent_mv": mv} for mv in (300, 500, 750, 1000)]
    choices += [{"charge_overcurrent_mv": -1400, "charge_overcurrent_delay_ms": 4000}]
    burnt = 0
    for chosen in choices:
        settings = schema.resolve(chosen)
        warned = {line.split("=")[0] for line in ratings.warnings(settings)}
        for key, junctions_c in thermal.junctions_c(settings).items():
            burnt += max(junctions_c) > 150
            assert max(junctions_c) <= 150 or key in warned, (chosen, key)
            assert max(junctions_c) > 110 or key not in warned, (chosen, key)
    assert burnt > 5
