"""The emulated Pico itself, with plain MicroPython on it."""

import pytest

from dw01_host.engines.pico.emulator import Emulator
from dw01_host.errors import Dw01Error

pytestmark = pytest.mark.pico

REASON, SCRATCH2, CHIP_RESET = 0x40058008, 0x40058014, 0x40064008


@pytest.fixture(scope="module")
def pico():
    return Emulator({"lib/answer.py": b"VALUE = 42\n"})


def test_code_runs_at_the_raw_repl_and_finds_the_files(pico):
    assert pico.exec("import answer\nprint(answer.VALUE)\n" + "# padding\n" * 200) == "42\n"
    with pytest.raises(Dw01Error, match="ZeroDivisionError"):
        pico.exec("1 // 0")
    pico.start_exec("while True: pass")
    with pytest.raises(Dw01Error, match="did not send"):
        pico.read_until(b">", 1000)
    assert pico.exec("print('interrupted')") == "interrupted\n"


def test_an_idle_core_sleeps_and_time_is_exact(pico):
    pico.exec("pass")
    start_us, awake_us = pico.now_us, pico.awake_us
    pico.run_for(60e6)
    assert pico.now_us == pytest.approx(start_us + 60e6, abs=0.1)
    assert pico.awake_us - awake_us < 1000
    pico.start_exec("while True: 12345 // len('busy')")
    awake_us = pico.awake_us
    pico.run_for(5000)
    assert pico.awake_us - awake_us == pytest.approx(5000, abs=1)


def test_pins_and_the_adc(pico):
    pico.set_adc(26, 0xABC)
    pico.set_adc(27, lambda now_us: 5000)
    pico.set_input(6, True)
    printed = pico.exec(
        "import machine, time\n"
        "print([machine.ADC(n).read_u16() >> 4 for n in (0, 1)], machine.Pin(6, 0).value())\n"
        "pin = machine.Pin(2, 1); pin.on(); time.sleep_us(1000); pin.off()"
    )
    pico.set_adc(27, 0)
    rise, fall = pico.edges
    assert printed == "[2748, 4095] 1\n"
    assert (rise[1:], fall[1:]) == ((2, True), (2, False))
    assert 1000 < fall.time_us - rise.time_us < 1100


def test_an_erase_holds_interrupts_off_and_the_file_outlasts_the_power(pico):
    pico.erase_us = 400_000
    longest_gap_us = pico.exec(
        "import machine, time\n"
        "last, gap = time.ticks_us(), 0\n"
        "def note(_):\n"
        "    global last, gap\n"
        "    now = time.ticks_us(); gap = max(gap, now - last); last = now\n"
        "timer = machine.Timer(period=5, callback=note, hard=True)\n"
        "with open('kept', 'wb') as file: file.write(b'x' * 3000)\n"
        "time.sleep_ms(6); timer.deinit(); print(gap)"
    )
    pico.erase_us = 0
    assert 400_000 < int(longest_gap_us) < 410_000
    assert {write.is_erase for write in pico.flash_writes} == {True, False}
    pico.power_cycle()
    assert pico.files()["kept"] == b"x" * 3000
    assert pico.exec("print(len(open('kept').read()))") == "3000\n"


def test_the_watchdog_keeps_its_scratch_and_tells_why_and_power_clears_both(pico):
    def remembered():
        return pico.exec(f"from machine import mem32; print(mem32[{REASON}], mem32[{SCRATCH2}])")

    pico.exec(
        f"import machine; machine.mem32[{SCRATCH2}] = 77\n"
        "machine.Pin(3, 1).on(); machine.WDT(timeout=200)"
    )
    hung_us = pico.now_us
    pico.hang()
    assert pico.run_for(1e6, lambda: pico.watchdog_resets_us)
    assert pico.now_us == pytest.approx(hung_us + 200_000, abs=3000)
    assert pico.edges[-1] == (pico.now_us, 3, False)
    assert remembered() == "1 77\n"
    pico.start_exec("import machine, time; time.sleep_ms(5); machine.reset()")
    assert pico.run_for(1e6, lambda: len(pico.watchdog_resets_us) == 2)
    assert remembered() == "2 77\n"
    pico.power_cycle()
    assert remembered() == "0 0\n"


def test_the_run_pin_clears_the_scratch_and_a_uf2_looks_like_a_timeout(pico):
    def remembered():
        registers = f"mem32[{REASON}], mem32[{SCRATCH2}], hex(mem32[{CHIP_RESET}])"
        return pico.exec(f"from machine import mem32; print({registers})")

    pico.exec(f"import machine; machine.mem32[{SCRATCH2}] = 77")
    pico.start_exec("machine.Pin(3, 1).on(); machine.bootloader()")
    assert pico.run_for(1e6, lambda: pico.in_bootsel)
    assert not pico.run_for(10e6, lambda: pico.usb_connected or pico.is_high(3))
    pico.copy_uf2()
    assert remembered() == "1 77 0x100\n"
    pico.pull_run()
    assert remembered() == "0 0 0x10000\n"


def test_a_tick_that_feeds_the_watchdog_keeps_the_boot_rom_waiting():
    pico = Emulator({})
    pico.start_exec(
        "import machine\n"
        "dog = machine.WDT(timeout=1000)\n"
        "timer = machine.Timer(period=1, callback=lambda _: dog.feed(), hard=True)\n"
        "machine.bootloader()"
    )
    assert not pico.run_for(100_000, lambda: pico.in_bootsel)


def test_usb_comes_back_after_each_unplugging_and_gp24_tells(pico):
    pico.exec(
        "import machine\nvbus, seen = machine.Pin(24, 0), []\n"
        "vbus.irq(lambda pin: seen.append(pin.value()))"
    )
    for host in (False, True):
        pico.unplug_usb()
        assert not pico.run_for(50_000, lambda: pico.usb_connected)
        pico.plug_usb(host)
        assert pico.run_for(50_000, lambda: pico.usb_connected) == host
    assert pico.exec("vbus.irq(None); print(seen)") == "[0, 1, 0, 1]\n"


def test_usb_needs_its_48_mhz(pico):
    clk_usb_div = 0x40008058
    pico.start_exec(
        "import machine, time\ntime.sleep_ms(2)\n"
        f"machine.mem32[{clk_usb_div}] = 0x200; time.sleep_ms(200)\n"
        f"machine.mem32[{clk_usb_div}] = 0x100"
    )
    pico.run_for(150_000)
    assert (pico.clocks.usb_hz, pico.usb_connected) == (24e6, False)
    assert pico.exec("print('back')") == "back\n"


@pytest.mark.parametrize("flash_cache", [False, True])
def test_the_core_and_its_cache_misses_follow_freq_and_the_timer_does_not(pico, flash_cache):
    pico.exec(
        "import machine, time\npin = machine.Pin(2, 1)\n"
        "def work():\n"
        "    machine.mem32[0x14000004] = 1\n"
        "    pin.on(); sum(range(99)); pin.off(); pin.on(); time.sleep_ms(50); pin.off()"
    )
    pico.flash_cache, lengths_us = flash_cache, []
    for hz in (50_000_000, 125_000_000):
        pico.exec(f"machine.freq({hz}); work(); work()")
        began, worked, slept, woke = (edge.time_us for edge in pico.edges[-4:])
        assert pico.clocks.sys_hz == hz
        assert woke - slept == pytest.approx(50_000, rel=0.03)
        lengths_us.append(worked - began)
    pico.flash_cache = False
    assert lengths_us[0] / lengths_us[1] == pytest.approx(2.5, rel=0.02)
    assert pico.clock_glitches == []


def test_micropythons_lightsleep_gates_all_but_the_timer_and_usb(pico):
    began_us, changes = pico.now_us, len(pico.clock_changes)
    pico.exec("import machine; machine.lightsleep(300)")
    asleep = next(each.clocks for each in pico.clock_changes[changes:] if each.clocks.gated)
    assert (asleep.sys_hz, asleep.adc_hz, asleep.pll_sys_vco_hz, asleep.ring_hz) == (12e6, 0, 0, 0)
    assert "sys_pio1" in asleep.gated
    assert "sys_timer" not in asleep.gated
    assert pico.now_us - began_us == pytest.approx(300_000, abs=10_000)
    assert (pico.clocks.sys_hz, pico.clocks.gated) == (125e6, frozenset())


def test_vsys_and_the_cores_temperature_read_as_the_datasheet_says(pico):
    pico.set_chip(vsys_v=3.9, temperature_c=60)
    printed = pico.exec(
        "import machine, time\n"
        "inputs = machine.ADC(machine.Pin(29)), machine.ADC(4); time.sleep_ms(1)\n"
        "print(*(((each.read_u16() >> 4) - 15) * 3.0 / 4096 for each in inputs))"
    )
    third_v, sensor_v = map(float, printed.split())
    assert (3 * third_v, sensor_v) == pytest.approx((3.9, 0.706 - 33 * 0.001721), abs=0.002)


@pytest.mark.parametrize("flash_cache", [False, True])
def test_a_thread_runs_on_the_second_core_beside_the_first(pico, flash_cache):
    pico.flash_cache = flash_cache
    printed = pico.exec(
        "import _thread, gc, machine, time\n"
        "seen, CPUID = [], 0xD0000000\n"
        "def work():\n"
        "    time.sleep_ms(2); gc.collect()\n"
        "    with open('by_thread', 'w') as file: file.write('kept')\n"
        "    seen.append((machine.mem32[CPUID], sum(999 // n for n in range(1, 50))))\n"
        "_thread.start_new_thread(work, ())\n"
        "while not seen: assert 1000 // (len(seen[:0]) + 7) == 142\n"
        "print(machine.mem32[CPUID], seen)"
    )
    pico.flash_cache = False
    assert printed == f"0 [(1, {sum(999 // n for n in range(1, 50))})]\n"
    assert pico.files()["by_thread"] == b"kept"


def test_a_soft_reset_ends_the_thread(pico):
    # It takes no lock: MicroPython hangs if it stops a thread that holds one.
    pico.exec(
        "import _thread, machine\n"
        "def blink(pin):\n"
        "    while True: pin.toggle()\n"
        "_thread.start_new_thread(blink, (machine.Pin(2, 1),))"
    )
    pico.edges.clear()
    pico.run_for(1000)
    assert len(pico.edges) > 5
    pico.write(b"\x04")
    pico.read_until(b"CTRL-B to exit")
    pico.edges.clear()
    pico.run_for(1000)
    assert pico.edges == []


@pytest.mark.pico_w
def test_a_pico_w_runs_its_radio(pico_w_image):
    pico = Emulator({}, pico_w_image)
    vbus = "machine.Pin('WL_GPIO2', machine.Pin.IN).value()"
    assert pico.exec(f"import machine; machine.Pin('LED').on(); print({vbus})") == "1\n"
    assert pico.radio.led
    printed = pico.exec(
        "import network; wlan = network.WLAN(); wlan.active(True); print(len(wlan.scan()))"
    )
    assert printed == "1\n"
    pico.start_exec(f"import time; time.sleep_ms(20); machine.Pin('LED').value({vbus})")
    pico.unplug_usb()
    pico.run_for(50_000)
    assert not pico.radio.led
