"""The firmware's sampler.py on the emulated ADC and DMA."""

from itertools import pairwise

import pytest
from pico.register_rig import CELL, DO, ROUND_US, THERMISTOR, VM, Rig

GOOD = 2900 << 12 | 1329
PHASES_US = [step / 8 for step in range(32)]


@pytest.fixture(params=["end", "start"], ids="AINSEL advances at the {}".format)
def rig(request):
    return Rig(cell=2900, vm=1329, thermistor=2048, ainsel_advances=request.param).start()


def read_at(rig, phase_us):
    rig.run_for(12 + (phase_us - rig.now_us) % 4)
    return rig.measure()[0]


def test_the_first_samples_are_there_when_start_returns(rig):
    assert rig.measure()[0] == GOOD


def test_it_reads_both_inputs_at_every_phase(rig):
    for step, phase_us in enumerate(PHASES_US):
        rig.set(CELL, 4095 - step)
        rig.set(VM, step)
        assert read_at(rig, phase_us) == (4095 - step) << 12 | step


def test_no_transfer_count_runs_down(rig):
    rig.run_for(100)
    before = rig.blocks.dma.state()
    rig.blocks.shortcuts = False
    rig.run_for(96 * ROUND_US)
    assert rig.blocks.dma.state() == before


@pytest.mark.parametrize("failure", ["stalled", "unserved"])
def test_a_stall_reads_as_bad_and_a_restart_neither_hangs_nor_hides_it(rig, failure):
    rig.fail(failure)
    rig.measure()
    assert read_at(rig, 0) < 0
    began_us = rig.now_us
    rig.sampler.start()
    assert rig.now_us - began_us < 100
    assert read_at(rig, 0) < 0
    rig.fail(failure, on=False)
    rig.run_for(20)
    rig.sampler.start()
    assert read_at(rig, 0) == GOOD


def test_a_slip_reads_as_bad_at_every_phase_until_a_restart(rig):
    for phase_us in PHASES_US:
        rig.fail("loses_next")
        assert read_at(rig, phase_us) < 0
        assert read_at(rig, phase_us) < 0
        rig.sampler.start()
        assert read_at(rig, phase_us) == GOOD


def test_an_overflow_of_an_even_number_of_samples_reads_as_bad(rig):
    rig.fail("unserved")
    rig.run_for(16)
    rig.fail("unserved", on=False)
    assert read_at(rig, 0) < 0


def test_a_program_that_takes_the_adc_over_reads_as_bad(rig):
    rig.mcu.write_uint32(0x4004C000, 0x4005)  # one conversion of the chip's thermometer
    assert read_at(rig, 0) < 0


@pytest.mark.parametrize("number", [THERMISTOR, 3, 4])
def test_another_input_takes_one_turn_of_the_cell_and_none_of_vm(rig, number):
    rig.sampler.read_input(4)  # which switches the thermometer on
    vm_times_us = []
    rig.set(VM, lambda now_us: vm_times_us.append(now_us) or 1329)
    # It would trip on one sample of the cell or of the thermistor.
    rig.guard.load(1, 1500, 1, 1)
    rig.guard.engage(0b010, DO)
    for step, phase_us in enumerate(PHASES_US):
        rig.set(number, 2000 + step)
        rig.run_for(8 + (phase_us - rig.now_us) % 4)
        assert rig.sampler.read_input(number) == 2000 + step
        assert rig.measure()[0] in (GOOD, -1)
        assert read_at(rig, phase_us) == GOOD
    assert rig.gates == DO
    assert all(b - a == pytest.approx(ROUND_US, abs=0.02) for a, b in pairwise(vm_times_us))


def test_the_mean_of_a_steady_vm_is_exact_however_far_apart_the_calls_are(rig):
    rig.set(VM, 4000)
    rig.run_for(20)
    rig.measure()
    for step in range(60):
        rig.run_for(step * 37.3)
        assert rig.measure()[1] == 4000
    rig.run_for(400_000)  # a flash erase
    assert rig.measure()[1] < 0


@pytest.mark.parametrize("khz", [10, 50, 125, 250])
def test_the_mean_of_a_pwm_does_not_depend_on_its_phase(rig, khz):
    for phase_us in (0, 0.7, 1.9):
        rig.set(VM, lambda now_us, at=phase_us: 2000 * ((now_us + at) * khz / 1000 % 1 < 0.3))
        rig.measure()
        rig.run_for(1164)  # three beats of 250 kHz with the sampler's 247.4
        assert rig.measure()[1] == pytest.approx(600, abs=2000 / 40)


def test_a_program_that_takes_the_sniffer_reads_as_bad(rig):
    rig.mcu.write_uint32(0x50000434, 1)
    assert read_at(rig, 0) < 0
