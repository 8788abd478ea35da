import sys

import pytest
from firmware.rig import CO, DO, Rig

import dw01
from dw01 import board, remote, runtime
from dw01.service import control
from dw01_host.image.build import firmware_files

RESETS = [Rig.soft_reset, Rig.hard_reset, Rig.pull_run, Rig.power_cycle]


def test_a_soft_reset_moves_no_gate_and_is_no_new_boot(rig):
    rig.edges.clear()
    rig.soft_reset()
    rig.hold(2000)
    assert rig.edges == []
    assert remote.status()["boot"] == 1
    assert rig.story() == [("reset", "power_on")]
    rig.hold(120, cell_v=4.4)
    assert rig.gates == DO


def test_a_short_during_a_soft_reset_is_cut_and_then_logged(rig):
    rig.pins(vm_v=2.0)
    shorted_us = rig.chip.time_us
    rig.edges.clear()
    rig.soft_reset()
    assert rig.edges[0][0] - shorted_us <= 500
    assert rig.gates == CO
    assert rig.story()[-1] == ("trip", "short_circuit")


@pytest.mark.parametrize("reset", RESETS)
def test_an_unreleased_overdischarge_outlasts_a_reset(rig, reset):
    rig.hold(600, cell_v=2.4)
    rig.hold(100, cell_v=2.7)  # over detection, under release
    rig.edges.clear()
    reset(rig)
    rig.hold(1000)
    assert not any(outputs & DO for _, outputs in rig.edges)
    assert rig.gates == CO
    rig.hold(600, cell_v=2.95)
    assert rig.gates == DO | CO
    rig.hold(100, cell_v=2.7)
    reset(rig)
    assert rig.gates == DO | CO


@pytest.mark.parametrize("reset", RESETS)
@pytest.mark.parametrize(("cell_v", "gate"), [(4.4, CO), (2.3, DO)])
def test_a_restart_never_pulses_a_gate_onto_a_cell_out_of_range(tmp_path, reset, cell_v, gate):
    rig = Rig(tmp_path, {}, cell_v=cell_v)
    edges = rig.edges
    reset(rig)  # before the fault's delay has run out
    rig.hold(500)
    assert not any(outputs & gate for _, outputs in edges + rig.edges)
    assert rig.gates == (DO | CO) & ~gate


@pytest.mark.parametrize("reset", [Rig.soft_reset, Rig.hard_reset, Rig.pull_run])
def test_stop_opens_both_gates_at_once_and_outlasts_a_reset(rig, reset):
    control.sleep_ms = lambda _: None  # no tick between the stop and the reset
    dw01.stop()
    assert rig.gates == 0
    reset(rig)
    reset(rig)
    rig.hold(500)
    assert rig.gates == 0
    dw01.start()
    reset(rig)
    assert rig.gates == DO | CO


def test_a_loss_of_power_ends_a_stop_for_good(rig):
    dw01.stop()
    rig.power_cycle()
    assert rig.gates == DO | CO
    rig.pull_run()
    assert rig.gates == DO | CO


def test_a_soft_reset_with_spoilt_scratch_registers_closes_no_gate_on_a_fault(rig):
    rig.hold(200, cell_v=4.4)
    dw01.stop()
    rig.chip.scratch_is_sound = False
    rig.edges.clear()
    rig.soft_reset()
    dw01.start()
    rig.hold(500)
    assert not any(outputs & CO for _, outputs in rig.edges)
    assert rig.gates == DO
    assert rig.story()[-3:-1] == [("reset", "requested"), ("start", None)]


def test_start_forces_no_gate_against_a_fault(rig):
    dw01.stop()
    rig.hold(200, cell_v=4.4)
    rig.edges.clear()
    dw01.start()
    rig.hold(500)
    assert rig.gates == DO
    assert not any(outputs & CO for _, outputs in rig.edges)


def test_events_that_a_reset_catches_unstored_are_counted_once(rig):
    rig.short(then_ms=10)
    rig.soft_reset()
    rig.soft_reset()
    assert remote.events()["counts"]["dropped"] == 2
    rig.hold(1000)
    rig.soft_reset()
    assert remote.events()["counts"]["dropped"] == 2


def test_an_exception_in_the_tick_opens_the_gates_and_is_logged(rig):
    rig.sampler.cell_counts = None
    with pytest.raises(TypeError):
        rig.run_ms(1)
    assert rig.gates == 0
    rig.hard_reset(reason=1)
    assert rig.story()[-1] == ("reset", "tick_error")
    assert rig.gates == DO | CO


def test_a_stopped_tick_opens_the_gates_within_a_second_and_is_logged(rig):
    rig.chip.stop_tick()
    rig.hold(999)
    assert rig.gates == 0
    rig.hard_reset(reason=1)
    assert rig.story()[-1] == ("reset", "watchdog")


def test_a_soft_reset_that_outlasts_the_dead_man_starts_afresh(rig):
    rig.soft_reset(takes_ms=900)
    assert rig.story()[-1] == ("reset", "tick_stalled")
    assert rig.gates == DO | CO


def test_each_reset_has_its_boot_number_and_cause(rig):
    rig.hard_reset(reason=2)
    rig.hard_reset(reason=1)
    rig.power_cycle()
    answer = remote.events()
    assert [(event["boot"], event["cause"]) for event in answer["events"]] == [
        (1, "power_on"),
        (2, "requested"),
        (3, "watchdog"),
        (4, "power_on"),
    ]
    assert answer["counts"]["resets"]["power_on"] == 2


def test_boot_py_names_the_boards_gate_pins():
    pins = f"for gate_pin in {board.DISCHARGE_GATE_PIN, board.CHARGE_GATE_PIN}:"
    assert pins.encode() in firmware_files(native=False)["boot.py"]


def test_a_broken_file_of_the_main_code_opens_the_gates_and_says_so(rig, monkeypatch):
    with monkeypatch.context() as broken:
        broken.delattr(dw01.service, "control")
        broken.setitem(sys.modules, "dw01.service.control", None)
        rig.soft_reset()
    dw01.start()
    assert rig.gates == 0
    assert "a firmware file is broken" in remote.status()["charge_reasons"][0]
    assert not remote.selftest()["passed"]
    rig.soft_reset()
    assert (rig.gates, runtime.firmware_problem) == (DO | CO, None)
