"""Serving, callbacks and readings on the emulated Pico, where the scheduler and stdin are real."""

import pytest

from dw01 import log
from dw01.storage import store
from dw01_host.image.build import board_files

pytestmark = pytest.mark.pico

ON = (True, True)
SERVES = b"""
import dw01, time
dw01.serve()
print('started')
while True: time.sleep_ms(50)
"""
CATCHING = """
import machine, time
machine.Timer(period=100, callback=lambda _: print('noise'))
try:
    print('started')
    time.sleep(1000)
except KeyboardInterrupt: pass
"""


@pytest.fixture(scope="module")
def shared_pico():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    return emulator.Emulator(board_files({}) | {"main.py": SERVES})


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


def test_a_program_serves_and_then_gives_way_to_ctrl_c_and_to_a_long_paste(pico, plug_in, dw01):
    pico.read_until(b"started")
    plug_in(pico)
    pico.write(b"stray keys")
    assert dw01("status").err == ""
    assert "unknown setting" in dw01.error("config", "set", "x" * 900 + "=1")
    pico.write(b"\x03")
    assert b"KeyboardInterrupt" in pico.read_until(b">>> ")
    lines = b"".join(b"time.sleep_ms(5); total += %d\r" % number for number in range(60))
    pico.write(b"total = 0\r" + lines + b"print('total', total, end=';')\r")
    pico.read_until(b"total %d;" % sum(range(60)))


def test_a_reading_is_a_mean_and_costs_little_time_and_heap(pico):
    measure = """
import dw01, gc, time
gc.collect(); free = gc.mem_free()
dw01.read()
gc.collect(); kept = free - gc.mem_free()
began = time.ticks_us(); reading = dw01.read()
print(kept, time.ticks_diff(time.ticks_us(), began), *reading)
"""
    pico.exec("import dw01")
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
    def stored_shorts():
        return log.decode(pico.files()[store.LOG_FILE]).counts()["trips"]["short_circuit"]

    before = stored_shorts()
    code = f"import dw01, time\ndef hang(event): {hang}\ndw01.on_trip(hang)\nprint('set')\n{main}"
    pico.start_exec(code)
    pico.read_until(b"set")
    short(pico)
    pico.run_for(500_000)
    short(pico)
    assert pico.gates == (False, True)
    pico.read_until(b"is removed", 3e6)
    if main:
        pico.read_until(b"alive", 1e6)
    pico.exec("import dw01; dw01.reply('[\"flush\"]')")
    assert stored_shorts() == before + 2


def test_a_program_that_does_not_serve_is_restarted_by_the_board(pico, plug_in, dw01, impatient):
    plug_in(pico)
    pico.start_exec(f"f = open('main.py', 'w'); f.write({CATCHING!r}); f.close()")
    pico.write(b"\x02\x04")
    pico.read_until(b"started")
    pico.edges.clear()
    assert "has been started again" in dw01("status").err
    pico.read_until(b"started")
    assert [edge for edge in pico.edges if edge.pin in (2, 3)] == []
