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


def test_a_mended_line_that_floats_there_does_not_keep_the_fault():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        assert hold(board, 3.7, 0) == [("trip", "sensor")]
        assert hold(board, 3.7, OPEN_COUNTS)[0] == ("release", "sensor")


def test_no_recorded_voltage_reads_as_an_open_line():
    volts = np.arange(2.3, 2.52, 0.001)
    counts = np.array([front_end.vm_counts(each) for each in volts])
    assert np.abs(counts - OPEN_COUNTS).min() > 28
    assert np.abs(counts - (1329 + 819.2 * volts)).max() < 30
    with open_board("host", resolve({"short_mv": 2390}), Pins(3.7)) as board:
        one_by_one = [board._bands.of_counts(2920, each, 2048) for each in counts]
        assert list(board.bands(np.full_like(volts, 3.7), volts)) == one_by_one
