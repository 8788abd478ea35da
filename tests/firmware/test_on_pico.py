"""The fail-safe promises, on the emulated Pico. A boot is slow, so the tests share one board."""

import pytest
from firmware.on_pico import (
    GATE_PINS,
    OFF,
    ON,
    assert_the_guards_blocks_are_refused,
    await_restart,
    await_stored,
    gate_edges,
    microseconds_to,
    stored_events,
)

from dw01 import board
from dw01.storage import store
from dw01_host.errors import Dw01Error
from dw01_host.image.build import board_files

pytestmark = pytest.mark.pico

MAIN_PY = b"""
import machine, time
led = machine.Pin(25, machine.Pin.OUT)
while True:
    led.toggle()
    time.sleep_ms(20)
"""


@pytest.fixture(scope="module")
def shared_pico():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    return emulator.Emulator(board_files({}) | {"main.py": MAIN_PY})


def test_the_cell_is_guarded_within_350_ms_and_main_py_runs_beside_it(pico):
    assert next(edge for edge in pico.earlier_edges if edge.pin in GATE_PINS).time_us < 350_000
    assert pico.run_for(1e6, lambda: any(edge.pin == 25 for edge in pico.edges))
    pico.run_for(100_000)
    assert sum(edge.pin == 25 for edge in pico.edges) >= 4
    assert gate_edges(pico) == []


def test_the_console_gives_back_its_heap_and_works_from_any_directory(pico):
    printed = pico.exec(
        "import dw01, gc, os; gc.collect(); before = gc.mem_free();"
        "os.chdir('/dw01'); dw01.status(); os.chdir('/')"
    )
    assert "discharge on\ncharge on\n" in printed
    # Apart, since until a statement ends a stale pointer on the stack may hold the modules.
    kept_bytes = int(pico.exec("gc.collect(); print(before - gc.mem_free())"))
    assert kept_bytes < 5000  # its names stay; it and `remote` are 30 KB
    assert gate_edges(pico) == []


def test_a_power_cut_at_any_flash_write_leaves_the_old_settings_or_the_new(pico):
    pico.start_exec("import dw01; dw01.set(fet_mohm=40, overcharge_release_mv=4150)")
    found = []
    while b"\x04>" not in pico.received:
        count = len(pico.flash_writes)
        assert pico.run_for(
            2e6, lambda count=count: len(pico.flash_writes) > count or b"\x04>" in pico.received
        )
        found.append(store.decode(pico.files()[store.SETTINGS_FILE])[0])
    new = {"fet_mohm": 40, "overcharge_release_mv": 4150}
    assert (found[0], found[-1]) == ({}, new)
    assert all(choices in ({}, new) for choices in found)
    assert gate_edges(pico) == []


@pytest.mark.parametrize("call", ["deepsleep(10)", "ADC(0)", "ADC(27)"])
def test_what_would_blind_the_protector_is_refused(pico, call):
    with pytest.raises(Dw01Error, match="RuntimeError: dw01: "):
        pico.exec(f"import machine; machine.{call}")
    assert gate_edges(pico) == []


@pytest.mark.parametrize("log_has_work", [False, True])
def test_ctrl_c_reaches_a_busy_program_and_not_the_housekeeping(pico, log_has_work):
    pico.run_for(1.5e6)  # the log stores what earlier tests left it
    pico.start_exec("while True: pass")
    if log_has_work:
        microseconds_to(pico, (False, True), vm_v=2.0)
    pico.run_for(2000)
    pico.hang(150_000)  # after this both are pending, and the callback runs first
    pico.write(b"\x03")
    assert b"KeyboardInterrupt" in pico.read_until(b"\x04>", 200_000)
    assert len(gate_edges(pico)) == log_has_work


def test_a_program_cannot_keep_a_gate_on_against_a_fault(pico):
    microseconds_to(pico, (False, True), vm_v=2.0)
    pico.exec(f"import machine; machine.Pin({board.DISCHARGE_GATE_PIN}, machine.Pin.OUT, value=1)")
    pico.run_for(1000)
    _, taken, taken_back = gate_edges(pico)
    assert taken_back.time_us - taken.time_us < 1000


def test_a_soft_reset_at_the_repl_and_a_ctrl_c_into_it_move_no_gate(pico):
    pico.exec("pass")
    pico.write(b"\x02\x04")
    pico.read_until(b"soft reboot")
    pico.run_for(60_000)
    pico.write(b"\x03")
    assert pico.run_for(1e6, lambda: any(edge.pin == 25 for edge in pico.edges))  # main.py
    assert gate_edges(pico) == []
    assert 80_000 <= microseconds_to(pico, (True, False), cell_v=4.4) <= 150_000


def test_a_soft_reset_lets_no_program_run_until_a_running_delay_has_ended(pico):
    slow = store.encode({"overcharge_delay_ms": 300}, {})  # longer than the rest of the start
    pico.exec(f"with open('{store.SETTINGS_FILE}', 'wb') as file: file.write({slow})")
    pico.write(b"\x04")
    pico.read_until(b"soft reboot")
    pico.set_pins(cell_v=4.4)
    pico.read_until(b"raw REPL")
    assert pico.gates == (True, False)


def test_a_short_during_mpremotes_soft_reset_is_cut_on_time_and_logged(pico):
    pico.exec("pass")
    pico.write(b"\x04")
    pico.read_until(b"soft reboot")
    pico.run_for(100_000)
    assert gate_edges(pico) == []
    assert 100 <= microseconds_to(pico, (False, True), vm_v=2.0) <= 500
    pico.read_until(b"raw REPL")
    await_stored(pico, ("trip", "short_circuit"))
    assert [edge.pin for edge in gate_edges(pico)] == [board.DISCHARGE_GATE_PIN]
    assert [action for action, _ in stored_events(pico)].count("reset") == 1
    assert_the_guards_blocks_are_refused(pico)


def test_a_full_heap_delays_no_trip_and_the_trip_is_stored(pico):
    pico.start_exec(
        "import time\n"
        "def hog(chain=None):\n"
        " for size in (8000, 500, 0):\n"
        "  try:\n"
        "   while True: chain = (chain, bytes(size))\n"
        "  except MemoryError: pass\n"
        " print('full')\n"
        " time.sleep(9)\n"
        "hog()"
    )
    pico.read_until(b"full")
    assert gate_edges(pico) == []
    assert 5000 <= microseconds_to(pico, (False, True), vm_v=0.2) <= 9000
    await_stored(pico, ("trip", "discharge_overcurrent"))
    pico.write(b"\x03")
    pico.read_until(b"\x04>")


@pytest.mark.parametrize(("vm_v", "least_us", "most_us"), [(2.0, 100, 500), (0.2, 5000, 9000)])
def test_a_400_ms_erase_delays_no_current_fault(pico, vm_v, least_us, most_us):
    pico.exec("pass")
    pico.erase_us, count = 400_000, len(pico.flash_writes)
    pico.start_exec("with open('data.bin', 'wb') as file: file.write(bytes(600))")
    assert pico.run_for(1e6, lambda: any(each.is_erase for each in pico.flash_writes[count:]))
    pico.erase_us, feeds = 0, pico.watchdog_feeds
    pico.run_for(100_000)
    assert least_us <= microseconds_to(pico, (False, True), vm_v=vm_v) <= most_us
    assert pico.watchdog_feeds == feeds  # no tick has run
    pico.read_until(b"\x04>")
    assert pico.gates == (False, True)


def test_a_trip_during_the_users_file_writes_corrupts_neither_file(pico):
    pico.start_exec(
        "for turn in range(12):\n"
        " with open('data.bin', 'wb') as file: file.write(bytes([turn]) * 9000)"
    )
    microseconds_to(pico, (True, False), vm_v=-0.6)
    pico.read_until(b"\x04\x04>")
    await_stored(pico, ("trip", "charge_overcurrent"))
    assert pico.files()["data.bin"] == bytes([11]) * 9000


def test_chatter_loses_no_event_and_stays_off_the_flash(pico):
    counts = "print(sum(j.log.trips), j.log.dropped, j.budget.credit_ms // 1_800_000)"
    ask = f"from dw01.runtime import journal as j\nwith j: j.collect(); {counts}"
    trips, dropped, credit = map(int, pico.exec(ask).split())
    for _ in range(50):
        assert microseconds_to(pico, (False, True), vm_v=2.0) <= 500
        pico.run_for(2000)
        pico.run_for(7700 - microseconds_to(pico, ON, vm_v=0.0))
    assert pico.exec(ask).split() in (
        [str(trips + 50), str(dropped), str(credit - writes)] for writes in (0, 1, 2)
    )


@pytest.mark.parametrize("failure", ["stall_adc", "stall_dma", "lose_sample"])
def test_a_broken_sampler_opens_both_gates(pico, failure):
    getattr(pico, failure)()
    assert microseconds_to(pico, OFF) < 3000
    pico.stall_adc(False)
    pico.stall_dma(False)
    assert microseconds_to(pico, ON) > 45_000


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (
            "from dw01.runtime import protector as p; p._to_drive = None; p.set_stopped(True)",
            "tick_error",
        ),
        ("from dw01.rp2040 import chip; chip._timer.deinit()", "watchdog"),
        (None, "watchdog"),  # a hang with interrupts off
    ],
)
def test_a_stopped_tick_opens_both_gates_and_the_restart_says_why(pico, code, cause):
    if code:
        pico.start_exec(code)
    else:
        pico.hang()
    assert microseconds_to(pico, OFF) < 1e6
    await_restart(pico)
    assert stored_events(pico)[-1] == ("reset", cause)
    assert pico.gates == ON


def test_an_overdischarge_is_stored_cuts_the_supply_and_outlasts_it(pico):
    pico.exec("from dw01.service import supply; supply.REBOUND_MS = 300")
    microseconds_to(pico, (False, True), cell_v=2.4)
    pico.set_pins(vm_v=2.4)
    assert pico.run_for(1e6, lambda: pico.is_high(board.POWER_OFF_PIN))
    assert pico.is_high(board.VM_PULL_UP_PIN)
    assert pico.is_high(board.WAKE_ON_RECOVERY_PIN)
    pico.set_pins(cell_v=2.8, vm_v=2.8)
    pico.power_cycle()
    assert stored_events(pico)[-2:] == [("trip", "overdischarge"), ("supply_cut", None)]
    pico.edges.clear()
    assert pico.run_for(1e6, lambda: pico.usb_connected)
    assert [edge.pin for edge in gate_edges(pico)] == [board.CHARGE_GATE_PIN]


def test_the_joined_file_has_every_module_of_the_start_up_in_order():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    wanted = ("boot.py", "dw01.settings", "__init__.mpy", "loader.mpy", "start-up.mpy")
    files = {path: data for path, data in board_files({}).items() if path.endswith(wanted)}
    printed = emulator.Emulator(files).exec("print(dw01.runtime.firmware_problem)")
    assert printed == "None\n"


def test_a_damaged_file_leaves_the_gates_open_and_the_repl_reachable(pico):
    """Last, since it ruins the board."""
    pico.exec("with open('dw01/start-up.mpy', 'r+b') as f: f.seek(3000); f.write(bytes(8))")
    pico.write(b"\x04")
    assert microseconds_to(pico, OFF) < 200_000
    assert b"dw01/start-up.mpy is damaged" in pico.read_until(b"raw REPL")
    pico.edges.clear()
    pico.run_for(5e6)
    assert pico.watchdog_resets_us == []
    pico.power_cycle()
    assert "damaged" in pico.exec("print(DW01_FAILURE)")
    assert gate_edges(pico) == []
