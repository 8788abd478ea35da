"""The resistance solver against shapes whose resistance is known."""

import numpy as np
import pytest
from hardware.pcb.sheet import Sheet

SQUARE_MOHM = 0.4926  # 35 µm of annealed copper at 20 °C


def cells(shape, *index):
    chosen = np.zeros(shape, bool)
    chosen[index] = True
    return chosen


def test_a_strip_is_its_count_of_squares_and_a_side_tap_carries_nothing():
    shape = (2, 40, 101)
    copper = cells(shape, 0, slice(10)) | cells(shape, 0, slice(None), 25)
    ends = [cells(shape, 0, slice(10), column) for column in (0, 100)]
    volts = Sheet(copper, [], [*ends, cells(shape, 0, 39, 25)]).millivolts(0, 1)
    assert volts == pytest.approx([10 * SQUARE_MOHM, 0, 7.5 * SQUARE_MOHM], rel=1e-3)


def test_a_ring_follows_the_logarithm_of_its_radii():
    radius = np.hypot(*np.mgrid[-62:63, -62:63])
    top = np.array([True, False])[:, None, None]
    sheet = Sheet(top & (radius < 62), [], [top & (radius <= 15), top & (abs(radius - 61) <= 1)])
    assert sheet.millivolts(0, 1)[0] == pytest.approx(SQUARE_MOHM * np.log(4) / 2 / np.pi, rel=0.03)


@pytest.mark.parametrize(("vias", "mohm"), [(1, 1.626), (2, 0.813), (0, np.nan)])
def test_vias_are_plated_tubes_in_parallel(vias, mohm):
    shape = (2, 1, 2)
    sheet = Sheet(np.ones(shape, bool), [(0, 0), (0, 1)][:vias], [cells(shape, 0), cells(shape, 1)])
    assert sheet.millivolts(0, 1)[0] == pytest.approx(mohm, rel=1e-3, nan_ok=True)
