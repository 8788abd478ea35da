"""`dw01.read()`."""

import pytest

import dw01


def test_it_is_the_mean_of_a_pulsed_load(rig):
    for _ in range(20):
        for duration_us, cell_v, vm_v in ((1000, 3.6, 0.1), (3000, 3.7, 0.0)):
            rig.pins(cell_v, vm_v)
            rig.bench.run_until(rig.chip.time_us + duration_us, skip=False)
    reading = dw01.read()
    # 2 A through 50 mΩ, a quarter of the time.
    assert reading.current_ma == pytest.approx(-500, abs=70)
    assert reading.cell_mv == pytest.approx(3675, abs=5)
    assert reading[2:] == (250, True, True)


def test_a_steady_cell_reads_the_same_wherever_the_history_stands(rig):
    rig.pins(3.7, 0.05)
    rig.bench.run_until(rig.chip.time_us + 50_000, skip=False)
    readings = set()
    for _ in range(20):
        rig.bench.run_until(rig.chip.time_us + 10_000, skip=False)
        readings.add(dw01.read())
    assert [each[:2] for each in readings] == [pytest.approx((3700, -1000), abs=13)]


def test_vm_behind_an_open_gate_is_never_taken_for_a_current(rig):
    rig.hold(100, vm_v=3.0)
    assert dw01.read()[:2] == (pytest.approx(3700, abs=1), None)
    rig.hold(10, vm_v=0.0)
    assert dw01.read()[1:] == (0, 250, True, True)


def test_a_broken_sensor_gives_no_reading(rig):
    rig.thermistor = 4095
    rig.hold(100)
    rig.sampler.stalled = True
    rig.hold(10)
    assert dw01.read() == (None, None, None, False, False)
