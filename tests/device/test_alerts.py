"""Callbacks, the awaitable and `dw01.read()`, on the virtual board."""

import pytest
from device.boards import firmware, wait_until

from dw01_host.device.link import BoardError

PRELUDE = """
import asyncio, dw01, time
told = []
def note(event): told.append([event.action, event.fault])
"""
SHORT = [["trip", "short_circuit"], ["release", "short_circuit"]]


def told(board):
    with board.link() as link:
        return link.evaluate("told")


def test_each_trip_and_release_is_told_although_a_callback_raises(board, dw01):
    board.run(PRELUDE + "dw01.on_trip(lambda event: (note(event), 1 / 0)); dw01.on_release(note)")
    board.act("short", "clear", "short", "clear")
    assert told(board) == SHORT * 2
    board.run("dw01.on_trip(None)")
    board.act("short", "clear")
    assert told(board)[4:] == SHORT[1:]
    assert dw01.json("events")["counts"]["trips"]["short_circuit"] == 3


@pytest.mark.parametrize(
    "hang", ["while True: pass", "while True:\n  try: time.sleep(9)\n  except: pass"]
)
def test_a_callback_that_hangs_holds_up_neither_the_log_nor_the_supply_cut(board, dw01, hang):
    board.run(PRELUDE + f"def hang(event):\n note(event)\n {hang}\n")
    board.run("dw01.on_trip(hang); dw01.on_supply_cut(hang)")
    assert not board.act("cell 2.4", "wait 13s")["discharge_on"]
    assert told(board) == [["trip", "overdischarge"], ["supply_cut", "overdischarge"]]
    assert dw01.json("status")["supply_cut"]
    log = dw01.json("events")
    assert [event["action"] for event in log["events"]] == ["reset", "trip", "supply_cut"]
    assert log["unstored"] == 0


def test_the_end_of_a_callback_that_overruns_never_breaks_into_a_tick(board):
    slow_tick = """
from dw01.runtime import chip
tick = chip.tick
def slow_tick(timer):
    try: time.sleep_us(5000); tick(timer)
    except KeyboardInterrupt: told[0] += 1
def hang(event):
    chip.tick = slow_tick
    try: time.sleep(9)
    finally: chip.tick = tick; told.append('ended')
told.append(0)
dw01.on_trip(hang)
"""
    board.run(PRELUDE + slow_tick)
    board.act("short")
    assert told(board) == [0, "ended"]


def test_a_low_cell_is_told_once_and_not_for_a_dip_but_always_before_the_cut(board):
    board.run(PRELUDE + "dw01.on_low_cell(3300, lambda event: told.append(event.cell_mv))")
    board.act("cell 3.2", "cell 3.7", "wait 2s")
    assert told(board) == []
    board.act("cell 3.25", "wait 2s", "cell 3.35", "cell 3.25", "wait 2s")
    assert told(board) == pytest.approx([3250], abs=2)
    board.act("cell 3.5", "cell 2.4")
    assert told(board) == pytest.approx([3250, 2400], abs=2)


def test_every_task_that_awaits_gets_every_event_and_time_to_close_its_file(start_board, dw01):
    main = """
async def follow(name):
    with open(name, 'w') as file:
        async for event in dw01.changes():
            print(event.action, event.fault, file=file)
            if event.action == 'supply_cut':
                print(remote.status()['supply_cut'], file=file)
                break
from dw01 import remote
dw01.serve()
dw01.on_low_cell(3000)
asyncio.run(asyncio.gather(follow('a'), follow('b')))
"""
    board = start_board(files=firmware() | {"main.py": (PRELUDE + main).encode()})
    wait_until(lambda: "b" in board.files())
    board.act("short", "clear", "cell 2.4", "wait 9.9s")
    wait_until(lambda: board.files()["a"] and board.files()["b"])
    assert board.files()["a"] == board.files()["b"]
    assert board.files()["a"].decode().splitlines() == [
        "trip short_circuit",
        "release short_circuit",
        "low_cell None",
        "trip overdischarge",
        "supply_cut overdischarge",
        "False",
    ]
    board.act("wait 2.5s")
    assert dw01.json("status")["supply_cut"]


def test_a_mistake_in_asking_is_refused_at_once(board):
    board.run(PRELUDE + "async def later(event): pass")
    for call, cause in [
        ("on_low_cell(3.3, note)", "in mV, between 2500 and 4300"),
        ("on_trip(later)", "async function"),
        ("on_trip('note')", "the function itself"),
    ]:
        with pytest.raises(BoardError, match=cause):
            board.run(f"dw01.{call}")
