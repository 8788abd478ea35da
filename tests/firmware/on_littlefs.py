"""Scenarios for MicroPython itself, with its real littlefs on a flash chip in RAM.

`test_micropython.py` runs each function here in a process of its own.
"""

import gc
import os
import random

import micropython
import vfs
from firmware.rig import CO, DO, Rig

import dw01
from dw01 import log, remote, runtime
from dw01.schema import SettingsError
from dw01.service import sharing
from dw01.storage import journal, store

BLOCK_BYTES = 4096


class Flash:
    def __init__(self, blocks=24, contents=None):
        self.data = bytearray(contents or b"\xff" * (BLOCK_BYTES * blocks))
        self.erases = [0] * blocks
        self.on_change = self.run_callbacks = lambda: None

    def readblocks(self, block, buffer, offset):
        at = BLOCK_BYTES * block + offset
        for index in range(len(buffer)):  # a slice would need heap
            buffer[index] = self.data[at + index]
        self.run_callbacks()

    def writeblocks(self, block, buffer, offset):
        at = BLOCK_BYTES * block + offset
        for index in range(len(buffer)):
            if index == 40:  # power may fail inside a page
                self.on_change()
            self.data[at + index] &= buffer[index]
        self.on_change()
        self.run_callbacks()

    def ioctl(self, operation, block):
        if operation == 6:
            self.erases[block] += 1
            for at in range(BLOCK_BYTES * block, BLOCK_BYTES * (block + 1)):
                self.data[at] = 0xFF
                if at % 2048 == 2047:
                    self.on_change()
        return len(self.erases) if operation == 4 else BLOCK_BYTES if operation == 5 else 0


def power_up(blocks=24):
    flash = Flash(blocks)
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
    return flash, Rig("/flash", {})


def after_each_cut(flash, write, read):
    """What `read` finds in a folder, had the power failed at each step of `write`."""
    found = []

    def look():
        vfs.mount(vfs.VfsLfs2(Flash(len(flash.erases), flash.data), progsize=256), "/cut")
        found.append(read("/cut/"))
        vfs.umount("/cut")

    flash.on_change = look
    write()
    flash.on_change = lambda: None
    return found


def stored_log(folder="/flash/"):
    return log.decode(store.read(folder + store.LOG_FILE))


def fill(path, leave_blocks=0):
    with open(path, "wb") as file:
        file.write(bytes(BLOCK_BYTES * (os.statvfs("/flash")[4] - leave_blocks) - 200))


def a_power_cut_leaves_the_old_settings_or_the_new():
    flash, _ = power_up()
    for old in range(50, 62):  # enough to make littlefs compact its directory
        found = after_each_cut(
            flash,
            lambda new=old + 1: remote.change({"fet_mohm": new, "short_mv": 10 * new}),
            lambda folder: store.load(folder)[0],
        )
        before = {"fet_mohm": old, "short_mv": 10 * old} if old > 50 else {}
        after = {"fet_mohm": old + 1, "short_mv": 10 * old + 10}
        assert found[0] == before, found
        assert found[-1] == after, found
        assert all(choices in (before, after) for choices in found), found
    assert flash.erases[0] + flash.erases[1] > 2


def a_power_cut_leaves_the_old_log_or_the_new():
    flash, rig = power_up()
    for old in range(1, 17, 2):
        found = after_each_cut(flash, rig.short, lambda folder: len(stored_log(folder)))
        assert set(found) == {old, old + 2}, found


def nested_accesses(watched):
    """Write a user's file while a trip waits to be stored, and callbacks run as on the Pico."""
    flash, rig = power_up()
    watched_flash = sharing.remount(flash, "/flash")
    runtime.housekeeper.flash = watched_flash if watched else None
    inside = []
    nested = []

    def run_callbacks():
        if inside:
            nested.append(True)
        else:
            inside.append(True)
            rig.hold(100)
            inside.pop()

    rig.short(then_ms=5)
    flash.run_callbacks = run_callbacks
    try:
        with open("/flash/data.bin", "wb") as file:
            file.write(bytes(range(256)) * 40)
    except OSError:
        assert not watched
    flash.run_callbacks = lambda: None
    return rig, len(nested)


def the_log_would_reenter_an_unwatched_littlefs():
    assert nested_accesses(watched=False)[1] > 0


def the_log_waits_for_the_users_file_operation():
    rig, nested = nested_accesses(watched=True)
    assert nested == 0
    rig.hold(400)
    assert len(stored_log()) == 3
    assert open("/flash/data.bin", "rb").read() == bytes(range(256)) * 40  # noqa: SIM115


def a_full_file_system_keeps_the_old_log_and_the_overdischarge():
    _, rig = power_up()
    for _ in range(10):  # too long a log to be kept inside the directory
        rig.short()
    fill("/flash/data.bin")
    rig.hold(31_000, cell_v=2.3, vm_v=2.3)
    assert rig.is_cut
    assert remote.status()["warnings"] == ["the log cannot be stored: the file system is full"]
    assert len(stored_log()) == 21
    rig.pins(cell_v=2.7, vm_v=0)
    rig.power_cycle()
    assert rig.gates == CO
    os.remove("/flash/data.bin")
    rig.hold(31_000, cell_v=3.7)
    assert stored_log().events(1)[0]["action"] == "release"


def a_full_heap_does_not_keep_a_trip_from_the_flash():
    def housekeep_with_a_full_heap():
        chain = None
        for size in (4096, 256, 1):
            try:
                while True:
                    chain = [chain] * (size // 8 + 1)
            except MemoryError:
                pass
        runtime.housekeep()
        while chain:  # link by link, since a stale word on the stack would keep it all
            link, chain = chain, chain[0]
            link.clear()

    _, rig = power_up()
    rig.housekeep = housekeep_with_a_full_heap
    rig.hold(500, cell_v=4.4)
    gc.collect()
    assert stored_log().events(1)[0]["fault"] == "overcharge"


def a_locked_heap_keeps_neither_the_log_nor_the_cut_waiting_and_stays_locked():
    def housekeep_with_a_locked_heap():
        micropython.heap_lock()
        micropython.heap_lock()
        runtime.housekeep()
        locks = micropython.heap_unlock()
        micropython.heap_unlock()
        assert locks == 1

    _, rig = power_up()
    rig.housekeep = housekeep_with_a_locked_heap
    rig.hold(100, cell_v=2.3)
    rig.hold(11_000, vm_v=2.3)
    assert rig.is_cut
    assert [event["action"] for event in stored_log().events(2)] == ["trip", "supply_cut"]


def the_supply_is_cut_with_no_heap_at_all():
    def housekeep_without_heap():
        micropython.heap_lock()
        try:
            runtime.housekeep()
        finally:
            micropython.heap_unlock()

    _, rig = power_up()
    journal._unlock_heap = lambda: 0
    rig.housekeep = housekeep_without_heap
    rig.hold(100, cell_v=2.3)
    rig.hold(31_000, vm_v=2.3)
    assert rig.is_cut
    rig.housekeep = runtime.housekeep
    rig.hold(31_000)
    assert ("trip", "overdischarge") in [(e["action"], e["fault"]) for e in stored_log().events()]


def no_block_is_erased_more_than_once_in_two_writes():
    """The wear budget's worst case: a full log, and only the room that one write needs."""
    flash, rig = power_up()
    rig.housekeep = lambda: runtime.journal.collect()
    for _ in range(125):
        rig.short()
    remote.flush()
    fill("/flash/data.bin", leave_blocks=2)
    flash.erases = [0] * len(flash.erases)
    for _ in range(60):
        assert runtime.journal.write()
    assert 0 < max(flash.erases) <= 30, flash.erases
    assert sum(flash.erases) <= 2.5 * 60, flash.erases


def random_bytes_give_a_result_or_a_clear_error():
    """MicroPython's json and struct are not CPython's, and fail in other ways."""
    _, rig = power_up()
    rig.chatter(5)
    remote.calibrate("cell", [[2385, 3010], [3149, 4010]])
    remote.change({"part": "dw01az", "fet_mohm": 33.5})
    remote.flush()
    random.seed(1)
    for name, decode in ((store.SETTINGS_FILE, store.decode), (store.LOG_FILE, log.decode)):
        first_line, sound = store.read("/flash/" + name).split(b"\n", 1)
        results = 0
        for _ in range(1500):
            at, letters = random.randrange(len(sound)), random.choice((sound, range(256)))
            noise = bytes(random.choice(letters) for _ in range(random.randrange(4)))
            body = sound[:at] + noise + sound[at + random.randrange(4) :]
            try:
                decode(store.header(first_line.split()[0].decode(), 1, (body,)) + body)
                results += 1
            except (SettingsError, log.LogError):
                pass
        assert 0 < results < 1500


def the_console_runs():
    _, rig = power_up()
    rig.chatter(5)
    dw01.set(temperature="on", fet_mohm=33.5)
    for cell_v in (3.0, 4.0):
        rig.hold(10, cell_v=cell_v)
        dw01.calibrate(cell=cell_v)
    for function in (dw01.help, dw01.status, dw01.events, dw01.settings, dw01.stop, dw01.start):
        function()
    dw01.watch(2)
    dw01.events(samples=True)
    assert remote.selftest()["passed"]
    assert rig.gates == DO | CO
