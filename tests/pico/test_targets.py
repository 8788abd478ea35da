"""The built firmware on the emulated Pico, against the datasheets. All time is emulated."""

import math

import pytest
from benchmarks.scope import CO, DO, HEALTHY_MV, Scope
from sheets import SHEETS

pytestmark = pytest.mark.pico

RELEASE_US = 3000
SHORT_PHASES = 8


@pytest.fixture(scope="module")
def booted():
    return Scope()


@pytest.fixture
def scope(booted):
    yield booted
    booted.ripple = None
    booted.pico.set_pins(HEALTHY_MV / 1000, 0)
    booted.pico.run_for(200_000, lambda: all(booted.pico.gates))
    assert not booted.pico.watchdog_resets_us


def on_time(typical_us):
    return pytest.approx(typical_us, rel=0.05, abs=5)


@pytest.mark.parametrize("load", ["idle", "gc"])
@pytest.mark.parametrize("part", SHEETS)
def test_a_short_is_cut_on_time_and_released_at_every_phase(scope, part, load):
    scope.use(part, load)
    earliest_us, latest_us = (1200, 2400) if part == "dw01b" else (0, RELEASE_US)
    for _ in range(SHORT_PHASES):
        delay_us = scope.step(DO, HEALTHY_MV, 3000, 1000)
        assert delay_us == on_time(SHEETS[part].short_us)
        assert part != "ace-dw01" or delay_us <= 7
        assert earliest_us <= scope.recover(DO) <= latest_us


@pytest.mark.parametrize(
    ("part", "load"), [*((part, "idle") for part in SHEETS), ("hxy-dw01", "gc")]
)
def test_10_mv_past_each_level_trips_on_time_and_10_mv_inside_does_not(scope, part, load):
    sheet = SHEETS[part]
    scope.use(part, load)
    for gate, level_mv, release_mv, outward, delay_us in (
        (CO, sheet.overcharge_mv, sheet.overcharge_release_mv, 10, sheet.overcharge_us),
        (DO, sheet.overdischarge_mv, sheet.overdischarge_release_mv, -10, sheet.overdischarge_us),
    ):
        assert scope.step(gate, level_mv - outward, 0, 1.06 * delay_us) is None
        assert scope.step(gate, level_mv + outward, 0, 2 * delay_us) == on_time(delay_us)
        assert scope.step(gate, release_mv + outward, 0, RELEASE_US) is None
        assert scope.step(gate, release_mv - outward, 0, RELEASE_US)
    for gate, level_mv, outward, delay_us in (
        (DO, sheet.overcurrent_mv, 10, sheet.overcurrent_us),
        (CO, sheet.charger_mv, -10, sheet.charge_overcurrent_us),
    ):
        assert scope.step(gate, HEALTHY_MV, level_mv - outward, 1.06 * delay_us) is None
        assert scope.step(gate, HEALTHY_MV, level_mv + outward, 2 * delay_us) == on_time(delay_us)
        assert scope.recover(gate, RELEASE_US)
    assert scope.step(DO, HEALTHY_MV, sheet.short_mv - 10, 1000) is None
    assert scope.step(DO, HEALTHY_MV, sheet.short_mv + 10, 1000) == on_time(sheet.short_us)


def test_a_short_that_is_gone_before_the_tick_hears_of_it_is_released_in_time(scope):
    scope.use("dw01b")
    for _ in range(SHORT_PHASES):
        assert scope.step(DO, HEALTHY_MV, 3000, 1000)
        scope.pico.set_pins(vm_v=0)
        assert scope.pico.run_for(RELEASE_US, lambda: all(scope.pico.gates))
        scope.wait(RELEASE_US)


def test_dw01b_lets_a_250_us_inrush_pass(scope):
    scope.use("dw01b", "gc")
    for _ in range(SHORT_PHASES):
        assert scope.step(DO, HEALTHY_MV, 3000, 250) is None
        scope.pico.set_pins(vm_v=0)
        scope.wait(2000)
    assert all(scope.pico.gates)


def test_closing_onto_a_waiting_load_is_no_short_but_closing_onto_a_short_is(scope):
    scope.use("ace-dw01")
    pico = scope.pico
    for falls_after_us, stays_closed in ((5, True), (30, True), (100, False)):
        assert scope.step(DO, 2000, 0, 100_000)
        assert scope.step(DO, 2000, 2000, RELEASE_US) is None  # the load lifts VM to the cell
        assert scope.step(DO, 3200, 3200, RELEASE_US)
        scope.wait(falls_after_us)
        assert pico.is_high(DO) == stays_closed
        pico.set_pins(vm_v=0.05)
        assert pico.run_for(5000, lambda: not pico.is_high(DO)) != stays_closed


@pytest.mark.parametrize(
    ("cell_mv", "vm_mv", "settle_us"),
    [(HEALTHY_MV, 0, 3000), (4400, 0, 3000), (HEALTHY_MV, 3000, 5000)],
    ids=["healthy", "timing a delay", "in a fault"],
)
def test_the_tick_takes_at_most_a_tenth_of_the_core(scope, cell_mv, vm_mv, settle_us):
    scope.use("dw01b")
    scope.pico.set_pins(cell_mv / 1000, vm_mv / 1000)
    scope.wait(settle_us)
    assert 0.02 < scope.ticks(20_000).share <= 0.10


@pytest.mark.parametrize("failure", ["stall_adc", "stall_dma"])
def test_a_stalled_sampler_opens_both_gates_and_costs_the_core_little(scope, failure):
    scope.use("dw01b")
    stall = getattr(scope.pico, failure)
    stall()
    scope.wait(RELEASE_US)
    assert scope.pico.gates == (False, False)
    assert 0.02 < scope.ticks(35_000).share <= 0.2
    stall(False)
    assert scope.pico.run_for(100_000, lambda: all(scope.pico.gates))


def test_ripple_across_a_level_leaves_main_code_a_share_and_trips_by_its_mean(scope):
    scope.use("dw01b")
    scope.ripple = lambda now_us: (4290 + 40 * math.sin(now_us / 300), 0)
    scope.wait(700_000)
    assert all(scope.pico.gates)
    assert scope.ticks(20_000).share < 0.08
    scope.ripple = lambda now_us: (4320 + 40 * math.sin(now_us / 300), 0)
    scope.wait(104_500)
    assert all(scope.pico.gates)
    scope.wait(11_000)
    assert scope.pico.gates == (True, False)


def test_the_emulators_shortcut_changes_no_edge_of_the_whole_firmware():
    def play(shortcuts):
        scope = Scope(shortcuts=shortcuts)
        for vm_mv in (3000, 300):
            scope.step(DO, HEALTHY_MV, vm_mv, 10_000)
            scope.recover(DO)
        return scope.pico.edges, scope.pico.mcu.core.cycles

    edges, cycles = play(shortcuts=True)
    assert (edges, cycles) == play(shortcuts=False)
    assert [edge.high for edge in edges if edge.pin == DO] == [True, False, True, False, True]
