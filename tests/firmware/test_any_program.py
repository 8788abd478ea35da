"""Whatever the user's program does, on the emulated Pico. A boot is slow, so they share one."""

import pytest
from firmware.on_pico import (
    ON,
    assert_the_guards_blocks_are_refused,
    await_stored,
    gate_edges,
    microseconds_to,
    stored_events,
)

from dw01 import board
from dw01_host.errors import Dw01Error
from dw01_host.image.build import board_files

pytestmark = pytest.mark.pico

# Runs `job` as deep as MicroPython allows.
AT_THE_LIMIT = """
import time
def at_the_limit(job):
    try:
        return at_the_limit(job)
    except RuntimeError:
        return job()
def wait():
    print('waiting')
    while True:
        time.sleep(9)
"""
PROGRAMS = {
    "deepest stack": AT_THE_LIMIT + "at_the_limit(wait)",
    "endless runaway recursion": "def f(): f()\nprint('waiting')\nwhile True:\n"
    " try: f()\n except RuntimeError: pass",
    "locked heap": AT_THE_LIMIT + "import micropython as m\nm.heap_lock(); m.heap_lock()\n"
    "try: wait()\nfinally: assert (m.heap_unlock(), m.heap_unlock()) == (1, 0)",
    "full heap, no collector, deepest stack": AT_THE_LIMIT + "import gc\ndef hog(chain=None):\n"
    " for size in (8000, 500, 0):\n  try:\n   while True: chain = (chain, bytes(size))\n"
    "  except MemoryError: pass\n gc.disable()\n try: wait()\n finally: chain = None; gc.enable()\n"
    "def deep(calls): deep(calls - 1) if calls else hog()\ndeep(DEPTH)",
    "asyncio": "import asyncio\nasync def spin():\n while True: await asyncio.sleep_ms(20)\n"
    "async def main():\n print('waiting'); await asyncio.gather(spin(), spin())\n"
    "asyncio.run(main())",
    "second thread": "import _thread, gc, time\nturns = [1]\ndef f(): f()\ndef work():\n"
    " while turns:\n  try: f()\n  except RuntimeError: gc.collect(); time.sleep_ms(100)\n"
    " turns.append(0)\n_thread.start_new_thread(work, ())\nprint('waiting')\n"
    "try: time.sleep(9)\nfinally:\n turns.clear()\n while not turns: time.sleep_ms(10)",
    "endless writing": "print('waiting')\nwhile True:\n"
    " with open('data.bin', 'wb') as file: file.write(bytes(300))",
}


@pytest.fixture(scope="module")
def shared_pico():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    pico = emulator.Emulator(board_files({"overcharge_delay_ms": 10}))
    pico.exec(
        "def depth(calls=0):\n try: return depth(calls + 1)\n except RuntimeError: return calls\n"
        "DEPTH = depth() - 3"
    )
    return pico


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_load_stays_on_and_a_fault_is_cut_and_stored(pico, name):
    trips = stored_trips(pico)
    most_us = 30_000 if name == "endless writing" else 12_000  # the flash turns interrupts off
    pico.start_exec(PROGRAMS[name])
    pico.read_until(b"waiting")
    pico.run_for(20_000)
    assert gate_edges(pico) == []
    assert 9000 <= microseconds_to(pico, (True, False), cell_v=4.4) <= most_us
    assert any(pico.run_for(100_000) or stored_trips(pico) > trips for _ in range(5))
    assert b"Error" not in pico.read()
    microseconds_to(pico, ON, cell_v=3.7)
    pico.write(b"\x03")
    assert pico.read_until(b"\x04>").split()[-2].endswith(b"KeyboardInterrupt:")
    # Or the next trips would be merged with this one.
    pico.exec("from dw01.state import state; state.journal._runs[3] = (-1 << 40, 0)")


def stored_trips(pico):
    return stored_events(pico).count(("trip", "overcharge"))


def assert_guarded(pico):
    """No gate has moved, and the guard still cuts a short on time."""
    pico.run_for(40_000)
    assert gate_edges(pico) == []
    assert 100 <= microseconds_to(pico, (False, True), vm_v=2.0) <= 500
    microseconds_to(pico, ON, vm_v=0.0)
    pico.edges.clear()


def test_a_program_may_use_a_file_as_deep_as_it_can_call(pico):
    pico.exec(AT_THE_LIMIT + "def deep(calls):\n if calls: return deep(calls - 1)\n"
        " with open('data.bin', 'wb') as file: file.write(bytes(600))\ndeep(DEPTH)")  # fmt: skip
    assert pico.files()["data.bin"] == bytes(600)
    assert (
        int(pico.exec("time.sleep(0.1); print(depth() - DEPTH)")) == 3
    )  # and the limit is as it was


def test_the_guards_blocks_are_refused(pico):
    assert_the_guards_blocks_are_refused(pico)
    assert_guarded(pico)


def test_i2s_does_not_spill_over_onto_the_guard(pico):
    with pytest.raises(Dw01Error, match="no free state machines"):
        pico.exec(
            "import rp2; from machine import I2S, Pin\n"
            "for number in range(4): rp2.StateMachine(number)\n"
            "I2S(0, sck=Pin(16), ws=Pin(17), sd=Pin(18), mode=I2S.TX, bits=16, format=I2S.MONO,"
            " rate=8000, ibuf=2000)"
        )
    assert_guarded(pico)


def test_a_pin_that_a_default_i2c_takes_is_taken_back_with_a_warning(pico):
    pico.exec("import machine, time; machine.I2C(0); time.sleep(1.1)")
    assert "took GP4, GP5" in pico.exec("from dw01.state import state; print(state.warnings)")
    microseconds_to(pico, (False, True), vm_v=2.0)
    pico.run_for(2000)
    assert (pico.is_high(board.VM_PULL_UP_PIN), pico.is_high(board.VM_PULL_DOWN_PIN)) == (0, 1)


def test_a_program_that_holds_the_scheduler_cannot_keep_an_empty_cell_awake(pico):
    pico.start_exec(
        "import machine, time\n"
        "from dw01.service import backstop; backstop.IN_OVERDISCHARGE = 1\n"
        "machine.Timer(mode=machine.Timer.ONE_SHOT, period=1, callback=lambda _: time.sleep(3))\n"
        "time.sleep_ms(5)"
    )
    microseconds_to(pico, (False, True), cell_v=2.4)
    pico.set_pins(vm_v=2.4)
    assert pico.run_for(2.1e6, lambda: pico.is_high(board.POWER_OFF_PIN))
    assert ("trip", "overdischarge") not in stored_events(pico)  # so it was held up
    pico.read_until(b"\x04>")
    await_stored(pico, ("trip", "overdischarge"))


def test_forgetting_every_module_stops_nothing(pico):
    """Last, since the board is of no more use."""
    pico.exec("import gc, sys; sys.modules.clear(); collect = gc.collect")
    pico.exec("(lambda collect: (globals().clear(), collect()))(collect); bytes(9000)")
    assert_guarded(pico)
    await_stored(pico, ("release", "short_circuit"))
