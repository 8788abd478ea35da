"""What the commands do to the user's program: one copy runs afterwards, or they say none does."""

import re
import signal
import subprocess

import pytest
import serial
from device.boards import DW01, firmware, wait_until

from dw01.program import frames
from dw01_host.device import conversation

# Each start has a number, and whatever is left of it goes on printing that.
NUMBERED = """
import asyncio, machine, sys, time
with open('starts', 'a') as file: file.write('.')
def beat(_=None, number=len(open('starts').read())): print('copy', number, end=';\\n')
"""
LOOP = "while True: beat(); time.sleep_ms(20)\n"
TIMER = "machine.Timer(period=10, callback=beat)\n"
SERVE = "import dw01; dw01.serve()\n"
ASYNCIO = """
async def task(beat=beat):
    while True: beat(); await asyncio.sleep_ms(20)
async def main():
    asyncio.create_task(task())
    await asyncio.sleep(1000)
asyncio.run(main())
"""
CATCHES = f"try:\n {LOOP}except KeyboardInterrupt: pass\n"
OLD_FIRMWARE = "import dw01; del dw01.attend\n"  # then `reply` is all that the host can use


@pytest.fixture
def run_main(start_board):
    def start(program):
        board = start_board(files=firmware() | {"main.py": (NUMBERED + program).encode()})
        board.listen(b";")
        return board

    return start


def running_copies(board):
    return {int(each) for each in re.findall(r"copy (\d+);", board.listen(b";\r\n", 12))[4:]}


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("old", ["", OLD_FIRMWARE], ids=["this firmware", "one that cannot attend"])
@pytest.mark.parametrize(
    "program", [ASYNCIO, TIMER + LOOP, CATCHES], ids=["asyncio", "timer", "catches"]
)
def test_one_copy_runs_after_each_command(run_main, dw01, program, old):
    board = run_main(old + program)
    for start, command in enumerate([["status"], ["events"], ["watch", "--duration", 0]], 2):
        assert "has been started again" in dw01(*command).err
        assert running_copies(board) == {start}
    meter = board.act("show")
    assert (meter["discharge_cuts"], meter["resets"]) == (0, 0)


@pytest.mark.usefixtures("impatient")
def test_a_restart_loses_no_event_and_follows_a_refusal_too(run_main, dw01):
    board = run_main(LOOP)
    board.act("short", "clear", "short", "clear")
    refused = dw01.attempt("config", "set", "colour=red")
    assert "started again" in refused.err
    assert running_copies(board) == {2}
    log = dw01.json("events")
    assert (len(log["events"]), log["counts"]["dropped"]) == (5, 0)


@pytest.mark.parametrize("old", ["", OLD_FIRMWARE], ids=["this firmware", "one that cannot attend"])
def test_a_timer_that_prints_garbles_nothing_and_is_left_running(run_main, dw01, old):
    board = run_main(old + TIMER)
    for command in ("status", "events", "config") * 2:
        assert dw01(command).err == ""
    with board.link() as link:
        assert link.evaluate("list(range(3000))") == list(range(3000))
    assert running_copies(board) == {1}


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("way_in", [b"\x01", b"\x05"], ids=["mpremote run", "pasted"])
def test_a_program_that_is_not_main_py_is_said_to_have_ended(run_main, dw01, way_in):
    board = run_main("beat()\n" * 2 + TIMER)
    with serial.Serial(board.port, timeout=60) as port:
        port.write(way_in + b"print(6 * 7)\nwhile True: time.sleep_ms(20)\x04")
        port.read_until(b"42")
    assert "is not running" in dw01("status").err
    assert board.files()["starts"] == b"."


@pytest.mark.usefixtures("impatient")
def test_a_program_that_ignores_ctrl_c_goes_on_and_the_error_names_the_cure(run_main, dw01):
    board = run_main("while True:\n try:\n  " + LOOP + " except KeyboardInterrupt: pass\n")
    assert "dw01.serve()" in dw01.error("status", "--timeout", 0.5)
    assert running_copies(board) == {1}


@pytest.mark.parametrize("how", [signal.SIGHUP, signal.SIGKILL, "unplug"], ids=str)
def test_main_py_starts_again_however_watch_ends(run_main, how):
    board = run_main(ASYNCIO)
    command = [*DW01, "watch", "--json", "--timeout", "5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
        assert b'"connected": true' in watch.stdout.readline()
        if how == "unplug":
            board.act("unplug")
            wait_until(lambda: board.files()["starts"] == b"..")
            watch.terminate()
        else:
            watch.stdout.close()
            watch.stderr.close()
            watch.send_signal(how)
    board.act("plug")
    wait_until(lambda: board.files()["starts"] == b"..")
    assert running_copies(board) == {2}


def test_a_program_that_serves_is_never_interrupted_whatever_it_prints(run_main, dw01, tmp_path):
    noise = r"""
def noise(_):
    sys.stdout.buffer.write(bytes(range(256)) + b'>>> OK\x04\x04>#dw01!00000000 a 0 {"\n')
machine.Timer(period=10, callback=noise)
"""
    board = run_main(SERVE + SERVE + noise + ASYNCIO)
    board.act("load 1A")
    for command in (["events"], ["config", "set", "fet_mohm=25"], ["watch", "--duration", 0.3]):
        assert dw01(*command).err == ""
    assert dw01.json("status")["current_ma"] == pytest.approx(-2000, abs=50)
    assert dw01.json("selftest")["passed"]
    assert "unknown setting" in dw01.error("config", "set", "x" * 900 + "=1")
    assert running_copies(board) == {1}


def test_ctrl_c_and_mpremote_work_on_a_program_that_serves(run_main, dw01, tmp_path):
    board = run_main(SERVE + LOOP)
    data = bytes(range(256)) * 20
    (tmp_path / "data").write_bytes(data)
    board.mpremote("resume", "cp", tmp_path / "data", ":")
    assert board.files()["data"] == data
    assert dw01("status").err == ""  # from the prompt
    with serial.Serial(board.port, timeout=60) as port:
        port.write(b"\x04")
        port.read_until(b"copy 2;")
        port.write(b"\x03")
        assert b"KeyboardInterrupt" in port.read_until(b">>> ")


def test_serving_leaves_other_input_to_the_program(run_main, dw01):
    waits = LOOP.replace("True", "not dw01.read().current_ma")
    board = run_main(SERVE + waits + "print('typed', sys.stdin.read(5), end=';')")
    with serial.Serial(board.port) as port:
        port.write(b"hello")
    assert dw01("status").err == ""
    with serial.Serial(board.port, timeout=60) as port:
        board.act("load 1A")
        assert port.read_until(b"typed hello;").endswith(b"typed hello;")


class NoisyLink:
    """A board on which something prints into the middle of every third line."""

    timeout_s = 0.05

    def __init__(self, text):
        self.heard, self._text, self._lines = bytearray(), text, 0

    def write(self, typed):
        (request,), _, _ = frames.split(typed)
        tag, copies, _ = request.decode().split(" ", 2)
        answer = frames.Answer(tag, int(copies), self._print)
        answer.add(self._text)
        answer.end()

    def listen(self):
        pass

    def _print(self, line):
        self._lines += 1
        self.heard += (line if self._lines % 3 else line[:-3] + "7" + line[-3:]).encode()


@pytest.mark.parametrize("count", [60, 100, 2000])
def test_an_answer_with_printing_inside_it_is_asked_for_again(count):
    numbers = list(range(count))
    link = NoisyLink(f'{{"result": {numbers}, "unit": "°C"}}')
    assert conversation.Conversation(link).ask(["events"]) == {"result": numbers, "unit": "°C"}
