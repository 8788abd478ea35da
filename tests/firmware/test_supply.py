import pytest
from firmware.rig import CO, DO, POWER_OFF, PULL_UP, Rig

from dw01 import board, log, remote, runtime
from dw01.service.backstop import Backstop
from dw01.state import state


def run_flat(rig, milliseconds, cell_v=2.3):
    """Trip on overdischarge; the pull-up then holds VM at the cell."""
    rig.hold(100, cell_v=cell_v, vm_v=0.0)
    rig.hold(milliseconds, vm_v=cell_v)


def test_the_overdischarge_is_in_flash_before_the_supply_is_cut(rig, tmp_path):
    stored_at_the_cut = []

    def set_pin(pin, level, set_pin=rig.chip.set_pin):
        if pin == board.POWER_OFF_PIN and level:
            stored_at_the_cut.extend(log.decode((tmp_path / "dw01.log").read_bytes()).events(2))
            assert (tmp_path / "dw01.overdischarged").exists()
        set_pin(pin, level)

    for _ in range(70):  # with the wear budget spent
        rig.short()
    runtime.journal.budget.credit_ms = 0
    rig.chip.set_pin = set_pin
    run_flat(rig, 9500)
    assert not rig.is_cut
    rig.hold(1000)
    assert rig.edges[-1][1] == CO | PULL_UP | POWER_OFF
    assert [(event["action"], event["fault"]) for event in stored_at_the_cut] == [
        ("trip", "overdischarge"),
        ("supply_cut", None),
    ]


@pytest.mark.parametrize(
    ("choices", "wakes"),
    [({}, 1), ({"recovery": "charger"}, 0), ({"overdischarge_release_mv": 3300}, 0)],
)
def test_a_recovered_cell_wakes_only_a_board_that_would_then_release(tmp_path, choices, wakes):
    rig = Rig(tmp_path, choices)
    run_flat(rig, 5000)
    assert rig.chip.levels[board.WAKE_ON_RECOVERY_PIN] == wakes  # settled well before the cut
    rig.hold(6000)
    assert (rig.is_cut, rig.chip.levels[board.WAKE_ON_RECOVERY_PIN]) == (True, wakes)


def test_a_cell_that_rebounds_is_never_cut(rig):
    run_flat(rig, 8000)
    rig.hold(20_000, cell_v=3.0, vm_v=0.0)
    assert not any(outputs & POWER_OFF for _, outputs in rig.edges)
    assert rig.gates == DO | CO


def test_a_charger_keeps_the_board_awake_and_its_removal_starts_the_wait_again(rig):
    run_flat(rig, 8000)
    rig.hold(60_000, vm_v=-0.6)
    rig.hold(8000, vm_v=2.3)
    assert not any(outputs & POWER_OFF for _, outputs in rig.edges)
    rig.hold(3000)
    assert rig.is_cut


@pytest.mark.parametrize("pins", [{"vm_v": -0.6}, {"cell_v": 3.0, "vm_v": 3.0}])
def test_on_usb_the_pin_drops_for_a_charger_or_a_release(rig, pins):
    run_flat(rig, 11_000)
    assert remote.status()["supply_cut"]
    rig.hold(200, **pins)
    assert not rig.is_cut


def test_on_usb_a_soft_reset_neither_drops_the_pin_nor_logs_a_second_cut(rig):
    run_flat(rig, 11_000)
    rig.edges.clear()
    rig.soft_reset()
    rig.hold(20_000)
    assert rig.edges == []
    assert rig.story().count(("supply_cut", None)) == 1


def test_a_flash_that_cannot_be_written_delays_the_cut_but_does_not_prevent_it(rig, tmp_path):
    (tmp_path / "dw01.log.new").mkdir()
    run_flat(rig, 25_000)
    assert not rig.is_cut
    rig.hold(6000)
    assert rig.is_cut


def test_a_board_woken_by_a_charger_is_still_overdischarged(tmp_path):
    rig = Rig(tmp_path, {"recovery": "charger"})
    run_flat(rig, 11_000)
    rig.pins(cell_v=2.45, vm_v=-0.6)
    rig.power_cycle()
    rig.hold(30_000)
    assert (rig.gates, rig.is_cut) == (CO, False)
    rig.hold(10, cell_v=2.55)
    assert rig.gates == DO | CO


def test_a_cell_too_weak_to_last_the_wait_is_cut_at_once(rig):
    run_flat(rig, 600, cell_v=2.26)
    assert rig.is_cut


@pytest.mark.parametrize("reset", [Rig.soft_reset, Rig.hard_reset])
def test_a_program_that_keeps_resetting_does_not_keep_the_board_awake(rig, reset):
    run_flat(rig, 1000)
    reset(rig)
    rig.hold(400)
    assert rig.is_cut


def test_the_pull_up_is_on_at_the_cut_even_under_a_load_fault(rig):
    rig.hold(30, cell_v=2.3)
    rig.hold(11_000, vm_v=2.3)
    assert set(remote.status()["faults"]) == {"overdischarge", "short_circuit"}
    assert rig.edges[-1][1] == CO | PULL_UP | POWER_OFF
    rig.hold(1000, cell_v=3.2, vm_v=0.0)
    assert rig.edges[-1][1] == DO | CO


def test_the_edge_is_repeated_since_the_board_may_have_ignored_it(rig):
    run_flat(rig, 11_000)
    levels = rig.record_pin(board.POWER_OFF_PIN)
    rig.hold(4500)
    assert levels == [0, 1] * 3


@pytest.mark.parametrize(
    ("answer", "least_ms", "most_ms"),
    [
        (lambda: True, 0, 0),
        (lambda: None, 0, 0),
        (lambda: 1 // 0, 0, 0),
        (lambda: False, 1800, 2000),
    ],
)
def test_the_program_has_a_bounded_moment_after_the_log_is_stored(rig, answer, least_ms, most_ms):
    asked = []

    def before_cut(reason):
        asked.append((reason, rig.chip.time_us, runtime.journal.pending, rig.is_cut))
        return answer()

    state.before_cut = before_cut
    run_flat(rig, 14_000)
    cut_us = next(time_us for time_us, outputs in rig.edges if outputs & POWER_OFF)
    assert {(reason, *rest) for reason, _, *rest in asked} == {("overdischarge", False, False)}
    assert 1000 * least_ms <= cut_us - asked[0][1] <= 1000 * most_ms


def starve(rig, seconds):
    """The backstop's timer runs, and housekeeping does not. Returns the pin in each second."""
    backstop, levels = Backstop(state.housekeeper), []
    backstop.watch(None)
    for _ in range(seconds):
        rig.run_us(1_000_000, housekeeping=False)
        backstop.watch(None)
        levels.append(rig.is_cut)
    return levels


def test_the_backstop_cuts_an_overdischarge_that_housekeeping_never_sees(rig):
    assert not any(starve(rig, 40))
    rig.pins(cell_v=2.3)
    assert starve(rig, 32) == [False] * 29 + [True, False, True]
    assert rig.chip.levels[board.WAKE_ON_RECOVERY_PIN]
    rig.hold(200, cell_v=3.7)
    assert not rig.is_cut


def test_the_backstop_cuts_when_the_programs_moment_never_ends(rig):
    state.before_cut = lambda _: False
    run_flat(rig, 10_500)
    assert starve(rig, 3) == [False, False, True]


def test_the_backstop_leaves_a_working_housekeeping_alone(rig):
    backstop = Backstop(state.housekeeper)
    run_flat(rig, 100)
    rig.pins(vm_v=-0.6)
    for _ in range(40):
        rig.hold(1000)
        backstop.watch(None)
    assert not any(outputs & POWER_OFF for _, outputs in rig.edges)


def test_no_other_fault_cuts_the_supply(rig):
    rig.hold(40_000, cell_v=4.4)
    rig.hold(40_000, cell_v=3.7, vm_v=3.7)
    assert not any(outputs & POWER_OFF for _, outputs in rig.edges)


@pytest.mark.parametrize(
    ("change", "flashes"),
    [(lambda rig: None, 2), (lambda rig: rig.pins(4.4), 8), (lambda rig: remote.stop(), 40)],
)
def test_the_led_flashes_faster_the_more_is_wrong(rig, change, flashes):
    change(rig)
    rig.hold(1000)
    lit = 0
    for _ in range(80):
        rig.hold(100)
        lit += rig.chip.levels[board.LED_PIN]
    assert lit == flashes
