"""The virtual board behaves as a Pico does, for mpremote and for a person."""

import json
import os
import signal
import time

import pytest
import serial
from device.boards import firmware, wait_until


def gates(meter):
    return meter["discharge_on"], meter["charge_on"]


def test_load_charger_and_short_reach_the_firmware(board, dw01):
    # DW01B: 150 mV is 3 A through 50 mΩ; 4.30 V, released under 4.10 V; 2.50 V, over 2.90 V.
    for actions, faults, expected_gates in [
        (["load 2.8A"], [], (True, True)),
        (["load 3200 mA"], ["discharge_overcurrent"], (False, True)),
        (["load off", "short"], ["short_circuit"], (False, True)),
        (["clear", "cell 4.28V", "charger 1A 4.6V"], ["overcharge"], (True, False)),
        (["charger off", "cell 2.4"], ["overdischarge"], (False, True)),
        (["cell 2.8"], ["overdischarge"], (False, True)),
        (["cell 3.0", "load 10ohm"], [], (True, True)),
    ]:
        assert gates(board.act(*actions)) == expected_gates, actions
        assert dw01.json("status")["faults"] == faults


def test_actions_come_from_the_keyboard_and_from_another_terminal(board, dw01):
    assert dw01.json("virtual", "load", "2W")["current_a"] == pytest.approx(-2 / 3.63, abs=0.01)
    assert dw01.json("virtual", "temperature", "-10")["temperature_c"] == -10
    assert "unknown action 'lode'" in dw01.error("virtual", "lode")
    assert "is a voltage; give a current" in dw01.error("virtual", "load", "3V")
    assert "needs a value" in dw01.error("virtual", "cell")
    assert "another virtual board" in dw01.error("virtual", "--folder", board.folder)
    board.process.stdin.write("short\n")
    board.process.stdin.flush()
    assert json.loads(board.process.stdout.readline())["attached"] == ["load", "short"]
    board.process.communicate("quit\n")
    assert board.process.returncode == 0
    assert not os.path.lexists(board.port)
    assert "no virtual board runs" in dw01.error("virtual", "show")


def test_unmodified_mpremote_works_and_never_drops_the_load(board, tmp_path):
    (tmp_path / "data.bin").write_bytes(bytes(range(256)) * 4)
    (tmp_path / "guest.py").write_text("print('mounted')\n")
    board.act("load 1A")
    board.run("mark = 1")
    assert board.mpremote("eval", "'mark' in globals()").strip() == "False"  # it did soft-reset
    copied = board.mpremote(
        *("cp", tmp_path / "data.bin", ":", "+", "cp", ":data.bin", tmp_path / "back.bin"),
        *("+", "ls", "+", "exec", "import dw01; dw01.status()"),
    )
    assert (tmp_path / "back.bin").read_bytes() == bytes(range(256)) * 4
    assert "dw01.settings" in copied
    assert "discharge on" in copied
    assert "mounted" in board.mpremote("mount", tmp_path, "exec", "import guest")
    meter = board.act("wait 2s")
    assert (meter["discharge_on"], meter["discharge_cuts"], meter["resets"]) == (True, 0, 0)


def test_a_soft_reset_keeps_a_fault_and_a_hard_one_is_logged(board, dw01):
    board.act("cell 4.35", "cell 4.2")
    board.mpremote("soft-reset")
    assert dw01.json("status")["faults"] == ["overcharge"]
    board.mpremote("reset")
    wait_until(lambda: board.act("show")["resets"] == 1)
    board.run("pass")
    causes = [event["cause"] for event in dw01.json("events")["events"] if event["cause"]]
    assert causes == ["power_on", "requested"]


def test_it_protects_while_the_prompt_is_busy_and_ctrl_c_ends_the_loop(board):
    with serial.Serial(board.port, timeout=60) as port:
        port.write(b"print(6 * 7)\r\x05while True: garbage = [0] * 50\x04")
        assert port.read_until(b"* 50\r\n").count(b"\r\n42\r\n") == 1
        assert gates(board.act("cell 2.3")) == (False, True)
        assert gates(board.act("cell 3.5")) == (True, True)
        port.write(b"\x03")
        assert b"KeyboardInterrupt" in port.read_until(b">>> ")
    assert gates(board.act("cell 4.4")) == (True, False)


@pytest.mark.parametrize(
    "trouble",
    [
        "micropython.heap_lock()",
        "try:\n  while True: hog = [hog, 1, 2, 3]\n except MemoryError: pass",
    ],
)
def test_it_protects_with_a_locked_or_full_heap(board, trouble):
    code = f"import micropython, time\ndef f(hog=None):\n {trouble}\n print('set')\n"
    with serial.Serial(board.port, timeout=60) as port:
        port.write(b"\x01" + code.encode() + b" while True: time.sleep_ms(5)\nf()\x04")
        assert port.read_until(b"set\n").endswith(b"OKset\n")
        assert gates(board.act("cell 4.4")) == (True, False)
        assert gates(board.act("cell 4.0")) == (True, True)


def test_a_stopped_tick_opens_the_gates_and_the_watchdog_restarts_it(board):
    board.run("import dw01.runtime as r; r.chip.stop_tick()")
    assert gates(board.act("wait 0.8s")) == (False, False)
    meter = board.act("wait 1.2s")
    assert (gates(meter), meter["resets"]) == ((True, True), 1)


def test_a_folder_keeps_the_flash(start_board, dw01):
    first = start_board("--part", "ace-dw01")
    dw01("config", "set", "fet_mohm=33")
    first.stop()
    start_board(littlefs=first.flash.read_bytes())
    assert dw01.json("config")["choices"] == {"part": "ace-dw01", "fet_mohm": 33}


def test_a_new_board_logs_the_vm_of_its_closed_gates(board, dw01):
    (reset,) = dw01.json("events")["events"]
    assert (reset["discharge_on"], reset["charge_on"], reset["vm_mv"]) == (True, True, 0)


def test_a_slow_start_takes_none_of_the_boards_time(start_board, dw01):
    stock = firmware()["boot.py"]
    dawdles = b"""
        runtime._real_hardware()[0].reserve_stack = lambda: __import__('time').sleep(1)
        runtime.boot()"""
    slow = stock.replace(b"\n        runtime.boot()", dawdles)
    assert slow != stock
    start_board(files=firmware() | {"boot.py": slow}).act("load 5A")
    reset, trip = dw01.json("events")["events"]
    assert (reset["action"], trip["action"]) == ("reset", "trip")


def test_the_users_lines_of_boot_py_run_guarded_and_ctrl_c_ends_them(start_board):
    hangs = b"import time\nwhile True: time.sleep_ms(5)\n"
    board = start_board(files=firmware() | {"boot.py": firmware()["boot.py"] + hangs})
    assert gates(board.act("short")) == (False, True)
    assert board.run("print(6 * 7)") == "42"


def test_the_self_test_finds_the_tick_although_the_host_holds_the_board_up(board):
    with serial.Serial(board.port, timeout=60) as port:
        port.write(b"\x01import dw01, time\nprint('set'); time.sleep(0.2); dw01.selftest()\x04")
        assert port.read_until(b"set\n").endswith(b"set\n")
        board.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        board.process.send_signal(signal.SIGCONT)
        assert b"runs every 640 us" in port.read_until(b"\x04")


def test_a_short_that_comes_during_a_slow_step_still_lasts_only_its_delay(board):
    dawdles = """
import machine, time
def dawdle(_):
    print(end='busy')
    began_ms = time.ticks_ms()
    while time.ticks_ms() - began_ms < 500: pass
machine.Timer(mode=machine.Timer.ONE_SHOT, period=50, callback=dawdle)
"""
    with serial.Serial(board.port, timeout=60) as port:
        port.write(f"\x01{dawdles}\x04".encode())
        assert port.read_until(b"busy").endswith(b"busy")
    assert board.act("short")["cell_v"] == pytest.approx(3.7, abs=0.001)
