"""The emulated Pico itself, with plain MicroPython on it."""

import pytest

from dw01_host.engines.pico.emulator import Emulator
from dw01_host.errors import Dw01Error

pytestmark = pytest.mark.pico

REASON, SCRATCH2 = 0x40058008, 0x40058014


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
    start_us, cycles = pico.now_us, pico.mcu.core.cycles
    pico.run_for(60e6)
    assert pico.now_us == pytest.approx(start_us + 60e6, abs=0.1)
    assert pico.mcu.core.cycles - cycles < 125_000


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
