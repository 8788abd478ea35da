"""Serving, callbacks and readings on the emulated Pico, where the scheduler and stdin are real."""

import pytest

from dw01_host.image.build import board_files

pytestmark = pytest.mark.pico

ON = (True, True)
QUIET = "import dw01\nif 'noise' in dir(): noise.deinit()\n"
SERVES = """
import dw01, time
dw01.serve()
print('started')
while True: time.sleep_ms(50)
"""
CATCHING = b"""
import machine, time
noise = machine.Timer(period=100, callback=lambda _: print('noise'))
try:
    print('started')
    time.sleep(1000)
except KeyboardInterrupt: pass
"""


@pytest.fixture(scope="module")
def shared_pico():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    return emulator.Emulator(board_files({}) | {"main.py": CATCHING})


@pytest.fixture
def pico(shared_pico):
    shared_pico.set_pins(3.7, 0.0)
    assert shared_pico.run_for(2e6, lambda: shared_pico.usb_connected and shared_pico.gates == ON)
    yield shared_pico
    assert shared_pico.watchdog_resets_us == []


def short(pico):
    pico.set_pins(vm_v=2.0)
    pico.run_for(3000)
    pico.set_pins(vm_v=0.0)


def test_a_program_that_does_not_serve_is_restarted_by_the_board(pico, plug_in, dw01, impatient):
    plug_in(pico)
    pico.read_until(b"noise")
    pico.edges.clear()
    assert "has been started again" in dw01("status").err
    pico.read_until(b"started")
    assert [edge for edge in pico.edges if edge.pin in (2, 3)] == []


def test_a_program_serves_and_then_gives_way_to_ctrl_c_and_to_a_long_paste(pico, plug_in, dw01):
    pico.start_exec(QUIET + SERVES)
    pico.read_until(b"started")
    plug_in(pico)
    pico.write(b"stray keys")
    longer_than_its_buffer = "part=" + "x" * 600
    assert dw01.attempt("config", "set", longer_than_its_buffer).err.startswith("dw01: part must")
    pico.write(b"\x03")
    assert b"KeyboardInterrupt" in pico.read_until(b"\x04>")
    lines = b"".join(b"time.sleep_ms(5); total += %d\r" % number for number in range(30))
    pico.write(b"\x02total = 0\r" + lines + b"print('total', total, end=';')\r")
    pico.read_until(b"total %d;" % sum(range(30)))


def test_a_reading_is_a_mean_and_costs_little_time_and_heap(pico):
    measure = """
import dw01, gc, time
gc.collect(); free = gc.mem_free()
dw01.read()
gc.collect(); kept = free - gc.mem_free()
began = time.ticks_us(); reading = dw01.read()
print(kept, time.ticks_diff(time.ticks_us(), began), *reading)
"""
    pico.exec(QUIET)
    pico.set_pins(3.9, 0.05, 30)
    pico.run_for(60_000)
    kept, took_us, cell_mv, current_ma, temperature_dc, *gates = pico.exec(measure).split()
    assert int(kept) < 3000
    assert int(took_us) < 10_000
    assert int(cell_mv) == pytest.approx(3900, abs=2)
    assert int(current_ma) == pytest.approx(-1000, abs=13)  # 50 mV across 50 mΩ
    assert int(temperature_dc) == pytest.approx(300, abs=3)
    assert gates == ["True", "True"]


SLEEPS = "time.sleep(1000)"
CATCHES = "\n while True:\n  try: time.sleep(1000)\n  except: pass"


@pytest.mark.parametrize(
    ("hang", "main"),
    [(CATCHES, "while True: time.sleep_ms(200); print('alive')"), (SLEEPS, "")],
    ids=["catching everything, under a program", "at the prompt"],
)
def test_a_callback_that_hangs_is_ended_and_the_log_goes_on(pico, hang, main):
    def logged_shorts():
        counts = "__import__('dw01.state').state.state.journal.log.counts()"
        return int(pico.exec(f"{QUIET}print({counts}['trips']['short_circuit'])").split()[-1])

    before = logged_shorts()
    code = f"import dw01, time\ndef hang(event): {hang}\ndw01.on_trip(hang)\nprint('set')\n{main}"
    pico.start_exec(code)
    pico.read_until(b"set")
    short(pico)
    pico.run_for(500_000)
    short(pico)
    assert pico.gates == (False, True)
    pico.read_until(b"is removed", 3e6)
    pico.run_for(250_000)
    assert (b"alive" in pico.read()) == bool(main)
    assert logged_shorts() == before + 2
