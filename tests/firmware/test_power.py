"""The slow state, on the emulated Pico. The limits are the DW01B's datasheet's."""

import pytest
from firmware.on_pico import OFF, ON, gate_edges, microseconds_to, stored_events

from dw01 import board
from dw01_host.engines import front_end
from dw01_host.errors import Dw01Error
from dw01_host.image.build import board_files

pytestmark = pytest.mark.pico

DO_OPEN, CO_OPEN = (False, True), (True, False)
SLOW_HZ, FAST_HZ = 12e6, 125e6
MARK_PIN, WAKE_PIN = 15, 14
PROLOGUE = f"import machine, time; mark = machine.Pin({MARK_PIN}, 1, value=0)\n"


def power_up(choices=None, main_py=None, image=None, usb=False, cell_v=3.7, **options):
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    files = board_files(choices or {}) | ({"main.py": main_py.encode()} if main_py else {})
    pico = emulator.Emulator(files, image, usb=usb, **options)
    pico.set_pins(cell_v)
    assert pico.run_for(1e6, lambda: any(pico.gates))
    return pico


def is_slow(pico):
    clocks = pico.clocks
    return clocks.sys_hz == SLOW_HZ and not (clocks.pll_sys_vco_hz or clocks.pll_usb_vco_hz)


def await_slow(pico, within_us=1.5e6):
    assert pico.run_for(within_us, lambda: is_slow(pico))
    pico.run_for(10_000)
    pico.edges.clear()


def await_fast(pico, within_us=300_000):
    assert pico.run_for(within_us, lambda: pico.clocks.adc_hz == 48e6 and pico.clocks.usb_hz)
    assert pico.clocks.sys_hz == FAST_HZ


@pytest.fixture(scope="module")
def shared():
    return power_up()


@pytest.fixture
def slow(shared):
    shared.unplug_usb()
    shared.set_pins(3.7, 0.0)
    shared.flash_cache = False
    assert shared.run_for(3e6, lambda: shared.gates == ON)
    await_slow(shared)
    shared.flash_cache = True
    yield shared
    assert shared.clock_glitches == []


@pytest.fixture
def plugged(slow):
    slow.flash_cache = False
    slow.plug_usb()
    await_fast(slow)
    slow.exec("pass")
    return slow


def test_with_no_usb_and_no_program_it_guards_from_the_crystal(slow):
    assert (slow.clocks.adc_hz, slow.clocks.usb_hz) == (SLOW_HZ, 0)
    assert {"sys_pio0", "sys_pwm", "sys_uart0"} <= slow.clocks.gated
    slow.run_for(300_000)
    assert is_slow(slow)
    assert gate_edges(slow) == []


@pytest.mark.parametrize("load_stays_us", [0, 700, 250_000])
def test_a_short_is_cut_and_released_on_time(slow, load_stays_us):
    assert 100 <= microseconds_to(slow, DO_OPEN, vm_v=2.0) <= 500
    slow.set_pins(vm_v=3.7)
    slow.run_for(load_stays_us)
    if load_stays_us > 200_000:  # a held fault needs no hurry, once it is in the log
        await_slow(slow, within_us=500_000)
    assert 1200 <= microseconds_to(slow, ON, vm_v=0.0) <= 2400


def test_a_chopped_overload_is_cut_at_a_common_pwm_frequency(slow):
    began_us, high, low = slow.now_us, front_end.vm_counts(0.6), front_end.vm_counts(0)
    slow.set_adc(board.VM_PIN, lambda now_us: high if now_us % 16 < 8 else low)
    assert slow.run_for(9000, lambda: slow.gates == DO_OPEN)
    assert slow.now_us - began_us >= 5000


def test_an_overcharge_is_cut_and_logged(slow):
    assert 80_000 <= microseconds_to(slow, CO_OPEN, cell_v=4.4) <= 150_000
    slow.flash_cache = False
    assert slow.run_for(20e6, lambda: ("trip", "overcharge") in stored_events(slow))
    assert not slow.watchdog_resets_us


@pytest.mark.parametrize("failure", ["stall_adc", "lose_sample"])
def test_a_broken_sampler_opens_both_gates_until_it_is_sound(slow, failure):
    getattr(slow, failure)()
    assert slow.run_for(2000, lambda: slow.gates == OFF)
    slow.stall_adc(False)
    assert slow.run_for(200_000, lambda: slow.gates == ON)


def test_usb_brings_back_full_speed_and_the_repl_without_moving_a_gate(plugged):
    assert plugged.exec("import machine; print(machine.freq())").strip() == "125000000"
    assert gate_edges(plugged) == []


@pytest.mark.parametrize("change", ["plug_usb", "unplug_usb"])
@pytest.mark.parametrize("before_us", [5, 150])
def test_a_short_that_begins_as_the_clock_changes_is_cut_on_time(slow, change, before_us):
    """It begins just before the ADC's clock stops for the change, or as the PLL starts."""
    if change == "unplug_usb":
        slow.plug_usb()
        await_fast(slow)
    slow.flash_cache = True
    adc_hz = slow.clocks.adc_hz
    getattr(slow, change)()
    if before_us > 100 and change == "plug_usb":
        while not slow.clocks.pll_sys_vco_hz:
            slow.run_for(100)
    else:
        while slow.clocks.adc_hz == adc_hz:
            slow.run_for(before_us * 4)
    assert 100 <= microseconds_to(slow, DO_OPEN, vm_v=2.0) <= 500


def test_a_program_reads_vsys_and_the_temperature_while_the_guard_runs(plugged):
    plugged.set_chip(temperature_c=40)
    code = "import machine; print(*(machine.ADC(n).read_u16() * 3.3 / 65535 for n in (29, 4)))"
    third_v, sensor_v = map(float, plugged.exec(code).split())
    assert 3 * third_v == pytest.approx(4.7, abs=0.06)
    assert 27 - (sensor_v - 0.706) / 0.001721 == pytest.approx(40, abs=7)  # the ADC's offset
    assert gate_edges(plugged) == []


@pytest.mark.parametrize("hz", [48_000_000, 200_000_000])
def test_another_clock_keeps_the_delays(plugged, hz):
    try:
        plugged.exec(f"import machine; machine.freq({hz})")
        assert (plugged.clocks.sys_hz, gate_edges(plugged)) == (hz, [])
        assert microseconds_to(plugged, DO_OPEN, vm_v=2.0) == pytest.approx(300, abs=6)
        assert 1200 <= microseconds_to(plugged, ON, vm_v=0.0) <= 2400
        with pytest.raises(Dw01Error, match="ValueError: dw01: the guard needs"):
            plugged.exec("machine.freq(20_000_000)")
    finally:
        plugged.exec("machine.freq(125_000_000)")


@pytest.mark.parametrize("ainsel_advances", ["start", "end"])
def test_the_slowest_core_reads_each_other_input_rightly_at_every_phase(ainsel_advances):
    """48 MHz gives it 97 cycles to a conversion, and the slow state 103. This leaves it 81."""
    pico = power_up(usb=True, ainsel_advances=ainsel_advances)
    for pin, counts in ((28, 1000), (29, 2000)):
        pico.set_adc(pin, counts)
    printed = pico.exec(
        "import machine, time; from dw01.rp2040 import chip, sampler; seen = set()\n"
        "chip.make_analog(29); machine._machine.freq(40_000_000)\n"
        "for turn in range(100):\n"
        " chip.without_interrupts(lambda: seen.add(sampler.read_input(2 + turn % 2)))\n"
        " time.sleep_us(40 + turn % 7)\n"
        "print(sorted(seen))"
    )
    assert (printed, len(gate_edges(pico))) == ("[1000, 2000]\n", 2)


def test_the_dead_man_keeps_its_time_and_the_board_starts_again(slow):
    slow.hang()
    began_us = slow.now_us
    assert slow.run_for(2e6, lambda: slow.gates == OFF)
    assert slow.now_us - began_us == pytest.approx(750_000, abs=2000)
    slow.flash_cache = False
    assert slow.run_for(3e6, lambda: slow.gates == ON)


def test_a_program_runs_fast_sleeps_slowly_and_is_woken_by_its_pin():
    pico = power_up(
        main_py=PROLOGUE
        + "time.sleep_ms(300); mark.on(); machine.lightsleep(400); mark.off()\n"
        + f"machine.Pin({WAKE_PIN}, 0).irq(lambda _: mark.on(), machine.Pin.IRQ_RISING)\n"
        + "machine.lightsleep(); time.sleep_ms(1); mark.off()"
    )
    pico.set_input(WAKE_PIN, False)
    seen_hz = []
    for high in (True, False, True, False):
        if len(seen_hz) == 2:
            await_slow(pico)
            pico.set_input(WAKE_PIN, True)
        began_us = pico.now_us
        assert pico.run_for(2e6, lambda high=high: pico.is_high(MARK_PIN) == high)
        seen_hz.append(pico.clocks.sys_hz)
        if len(seen_hz) == 2:
            assert pico.now_us - began_us == pytest.approx(400_000, abs=40_000)
            assert any(change.clocks.sys_hz == SLOW_HZ for change in pico.clock_changes)
    assert seen_hz == [FAST_HZ] * 4
    pico.run_for(500_000)
    assert (pico.clocks.sys_hz, pico.gates) == (FAST_HZ, ON)  # it has left a pin's interrupt on


@pytest.mark.parametrize(
    ("choices", "main_py", "goes_slow"),
    [
        ({}, "print('done')", True),
        ({}, PROLOGUE + "t = machine.Timer(period=50, callback=lambda _: mark.toggle())", False),
        ({"part": "ace-dw01"}, None, False),
    ],
)
def test_it_goes_slow_only_when_nothing_needs_the_clock(choices, main_py, goes_slow):
    pico = power_up(choices, main_py)
    assert pico.run_for(700_000, lambda: is_slow(pico)) == goes_slow


def test_an_empty_cell_on_a_charger_pauses_the_program_until_it_is_released():
    pico = power_up(main_py=PROLOGUE + "while True: mark.toggle(); time.sleep_ms(10)", cell_v=2.4)
    pico.set_pins(vm_v=-0.6)
    await_slow(pico)
    pico.run_for(400_000)
    assert is_slow(pico)
    assert not any(edge.pin == MARK_PIN for edge in pico.edges)
    pico.set_pins(2.6)
    assert pico.run_for(10_000, lambda: pico.gates == ON)
    pico.set_pins(vm_v=0)
    assert pico.run_for(400_000, lambda: any(edge.pin == MARK_PIN for edge in pico.edges))
    assert (pico.clocks.sys_hz, pico.gates) == (FAST_HZ, ON)


@pytest.mark.pico_w
def test_a_pico_w_goes_slow_and_sees_usb_without_its_radio(pico_w_image):
    pico = power_up(image=pico_w_image)
    await_slow(pico)
    pico.plug_usb()
    await_fast(pico)
