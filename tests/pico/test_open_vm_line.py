"""An open VM line reads a steady 2.41 V, which a real load may also pass through."""

import numpy as np
import pytest

from dw01.interrupt.tick import VM_LINE_BROKEN
from dw01_host.engines import Pins, front_end, open_board, resolve

OPEN_COUNTS = 3303  # 2.41 V


def hold(board, cell_v, vm_counts):
    seen = len(board.events)
    board.set_counts(front_end.cell_counts(cell_v), vm_counts)
    board.run_for(200_000)
    return [(event.action, event.fault) for event in board.events[seen:]]


@pytest.mark.parametrize("engine", ["host", "micropython"])
@pytest.mark.parametrize("off_by_counts", [-25, 0, 25])
def test_it_opens_both_gates_as_a_sensor_fault_until_it_is_mended(engine, off_by_counts):
    with open_board(engine, resolve({}), Pins(3.7)) as board:
        tripped = hold(board, 3.7, OPEN_COUNTS + off_by_counts)
        assert tripped == [("trip", "short_circuit"), ("trip", "sensor")]
        assert board.outputs[:4] == (False, False, False, True)  # only the pull-down is on
        assert hold(board, 2.45, OPEN_COUNTS) == []
        assert engine != "host" or board.backend.protector.sensor_cause == VM_LINE_BROKEN
        assert hold(board, 3.7, 1329) == [("release", "short_circuit"), ("release", "sensor")]
        assert board.outputs[:2] == (True, True)


def test_a_short_that_lifts_vm_to_a_low_cell_is_only_a_short():
    with open_board("host", resolve({"part": "dw01az"}), Pins(2.45)) as board:
        assert hold(board, 2.45, OPEN_COUNTS) == [("trip", "short_circuit")]


def test_vm_that_sinks_through_it_after_a_trip_is_no_sensor_fault():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        assert hold(board, 3.7, 4095) == [("trip", "short_circuit")]
        assert hold(board, 3.7, OPEN_COUNTS) == []


def test_a_broken_line_keeps_the_pull_down_on_so_that_a_mended_one_cannot_float():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        assert hold(board, 3.7, 0) == [("trip", "sensor")]
        assert board.outputs[:4] == (False, False, False, True)
        assert hold(board, 3.7, 1329) == [("release", "sensor")]


def follow_the_pulls(board, cell_v, pulled_up_v, pulled_down_v, duration_us):
    """A sound line. Returns for how long the pulls were not those it began with."""
    usual, swapped_us, end_us = board.outputs, 0, board.now_us + duration_us
    while board.now_us < end_us:
        vm_v = pulled_down_v if board.outputs.pull_down else pulled_up_v
        board.set_counts(front_end.cell_counts(cell_v), round(1329 + 819.2 * vm_v))
        began_us, swapped = board.now_us, board.outputs != usual
        board.run_until(end_us, stop_at_edge=True)
        swapped_us += swapped * (board.now_us - began_us)
    return swapped_us


@pytest.mark.parametrize("engine", ["host", "micropython"])
@pytest.mark.parametrize(
    ("part", "cell_v", "vm_v", "fault"),
    [
        ("dw01b", 3.7, 3.7, "short_circuit"),
        ("dw01b", 2.0, 2.0, "overdischarge"),
        ("dw01az", 2.42, 2.0, "short_circuit"),  # where a real short lifts VM to the same level
    ],
)
def test_a_line_that_opens_while_do_is_open_is_found_by_the_pulls(
    engine, part, cell_v, vm_v, fault
):
    with open_board(engine, resolve({"part": part}), Pins(3.7)) as board:
        board.set_pins(Pins(cell_v, 0 if fault == "overdischarge" else vm_v))
        board.run_for(100_000)
        assert [event.fault for event in board.events] == [fault]
        board.set_counts(front_end.cell_counts(cell_v), OPEN_COUNTS)
        board.run_for(600_000)
        assert [(event.fault, event.sensor_cause) for event in board.events[1:]] == [
            ("sensor", "vm_line")
        ]
        assert board.outputs[:2] == (False, False)


@pytest.mark.parametrize(
    ("cell_v", "first_vm_v", "pulled_up_v", "pulled_down_v"),
    [
        (3.7, 3.7, 3.7, 2.41),  # after a short, a load of 8 kΩ against the pull-down
        (2.7, 0, 2.41, 0.02),  # an empty cell has rebounded, with nothing attached
        (2.41, 0, 2.41, 2.41),  # an empty cell, still under its load
    ],
)
def test_a_sound_line_at_the_same_level_passes_and_is_seldom_disturbed(
    cell_v, first_vm_v, pulled_up_v, pulled_down_v
):
    with open_board("host", resolve({"recovery": "charger"}), Pins(3.7)) as board:
        board.set_pins(Pins(3.7 if first_vm_v else 2.3, first_vm_v))
        board.run_for(100_000)
        swapped_us = follow_the_pulls(board, cell_v, pulled_up_v, pulled_down_v, 3_000_000)
        assert len(board.events) == 1
        assert swapped_us < 1000


def test_no_recorded_voltage_reads_as_an_open_line():
    volts = np.arange(2.3, 2.52, 0.001)
    counts = np.array([front_end.vm_counts(each) for each in volts])
    assert np.abs(counts - OPEN_COUNTS).min() > 28
    assert np.abs(counts - (1329 + 819.2 * volts)).max() < 30
    with open_board("host", resolve({"short_mv": 2390}), Pins(3.7)) as board:
        one_by_one = [board._bands.of_counts(2920, each, 2048) for each in counts]
        assert list(board.bands(np.full_like(volts, 3.7), volts)) == one_by_one
