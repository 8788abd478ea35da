"""The fault log as data: the newest entries, lifetime counts, and the samples before a trip.

Codes are places in the tuples below and in `rules.NAMES`. They are stored, so only append.
"""

import struct

from .rules import NAMES
from .storage import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

const = int  # MicroPython's compiler folds const() away; CPython calls it

FORMAT = 1
CAPACITY = 210  # the whole file then fits two flash blocks

ACTIONS = (
    "trip", "release", "reset", "supply_cut", "stop", "start", "settings", "calibration",
    "standby", "off", "bootloader",
)  # fmt: skip
TRIP, RELEASE, RESET, SUPPLY_CUT, STOP, START, SETTINGS, CALIBRATION = range(8)
STANDBY, OFF, BOOTLOADER = range(8, 11)
RESET_CAUSES = ("power_on", "requested", "watchdog", "tick_error", "tick_stalled")
SENSOR_CAUSES = (
    None,
    "sampler",
    "cell_line",
    "vm_line",
    "thermistor",
    "guard",
    "guard_overwritten",
)
NO_READING = -32768
# Beside DO and CO in `gates`. Without the second, VM is a reading from after the gate opened.
_CAUSE_IS_AT_LEAST = const(4)
VM_IS_THE_CAUSE = const(8)

# action, fault, cause, gates, boot, uptime_us, cell_mv, vm_mv, temperature_dc, repeats
_ENTRY = "<4BIQ3hI"
_ENTRY_BYTES = const(26)
_REPEATS_AT = const(22)
_MOST_REPEATS = const((1 << 30) - 1)
# boots, merged, dropped, credit_s, sample_period_us, samples, 16 trip counts, 8 reset counts
_HEAD = "<IQQIHH16Q8I"
_HEAD_BYTES = const(188)
_SAMPLE = "<hh"
_SAMPLE_BYTES = const(4)
_MOST_SAMPLES = const(256)
_KIND = "dw01-log"


class LogError(ValueError):
    """An unreadable log. The message is one line."""


class Log:
    def __init__(self) -> None:
        self.boots = self.merged = self.dropped = self.credit_s = self.sample_period_us = 0
        self.trips = [0] * 16
        self.resets = [0] * 8
        self.last_trip = bytes(_ENTRY_BYTES)  # the entry that `samples` lead up to
        self.samples: bytes | bytearray = b""
        # MicroPython keeps an emptied bytearray's room, so the entries never need a new block.
        self.entries = bytearray(CAPACITY * _ENTRY_BYTES)
        self.entries[:] = b""

    def __len__(self) -> int:
        return len(self.entries) // _ENTRY_BYTES

    def append(self, entry: bytes) -> None:
        if len(self) == CAPACITY:
            self.entries[:_ENTRY_BYTES] = b""
        self.entries.extend(entry)

    def merge(self, entry: bytes) -> None:
        """Append `entry` in place of the newest with its action and fault, counting that one."""
        entries = self.entries
        for at in range(len(entries) - _ENTRY_BYTES, -1, -_ENTRY_BYTES):
            if entries[at] == entry[0] and entries[at + 1] == entry[1]:
                repeats = struct.unpack_from("<I", entries, at + _REPEATS_AT)[0]
                entry = entry[:_REPEATS_AT] + struct.pack("<I", min(repeats + 1, _MOST_REPEATS))
                self.merged += 1
                entries[at : at + _ENTRY_BYTES] = b""
                break
        self.append(entry)

    def keep_samples(self, trip: bytes, period_us: int, count: int, readings: "Iterable") -> None:
        """`readings` gives `count` times (cell_mv, vm_mv), oldest first."""
        samples = bytearray(_SAMPLE_BYTES * count)
        for index, (cell_mv, vm_mv) in enumerate(readings):
            struct.pack_into(_SAMPLE, samples, _SAMPLE_BYTES * index, cell_mv, vm_mv)
        self.last_trip, self.sample_period_us, self.samples = trip, period_us, samples

    def parts(self) -> tuple:
        """The file, in pieces that need no large block of heap."""
        head = [self.boots, self.merged, self.dropped, self.credit_s, self.sample_period_us]
        head += [len(self.samples) // _SAMPLE_BYTES] + self.trips + self.resets
        body = (struct.pack(_HEAD, *head), self.last_trip, self.samples, self.entries)
        return (store.header(_KIND, FORMAT, body),) + body

    def events(self, last: "int | None" = None) -> "list[dict]":
        """The newest `last` entries, or all; oldest first."""
        first = 0 if last is None else max(0, len(self) - last)
        return [_as_dict(self.entries, _ENTRY_BYTES * index) for index in range(first, len(self))]

    def counts(self) -> dict:
        return {
            "boots": self.boots,
            "trips": dict(zip(NAMES, self.trips)),
            "resets": dict(zip(RESET_CAUSES, self.resets)),
            "merged": self.merged,
            "dropped": self.dropped,
        }

    def before_last_trip(self) -> "dict | None":
        if not self.samples:
            return None
        cell_mv, vm_mv = [], []
        for at in range(0, len(self.samples), _SAMPLE_BYTES):
            cell, vm = struct.unpack_from(_SAMPLE, self.samples, at)
            cell_mv.append(_reading(cell))
            vm_mv.append(_reading(vm))
        return {
            "event": _as_dict(self.last_trip, 0),
            "period_us": self.sample_period_us,
            "cell_mv": cell_mv,
            "vm_mv": vm_mv,
        }


def pack(
    action: int, fault: int, cause: int, gates: int, boot: int, uptime_us: int, readings: tuple
) -> bytes:
    """One entry. `readings` is (cell_mv, vm_mv, temperature_dc)."""
    cell_mv, vm_mv, temperature_dc = readings
    return struct.pack(
        _ENTRY, action, fault, cause, gates, boot, uptime_us, cell_mv, vm_mv, temperature_dc, 0
    )


def decode(data: bytes) -> Log:
    """Read a log file's bytes, or raise LogError."""
    try:
        body = store.body_of(data, _KIND, FORMAT)
    except ValueError as error:
        raise LogError(f"{store.LOG_FILE} {error}")
    samples_at = _HEAD_BYTES + _ENTRY_BYTES
    if len(body) >= samples_at:
        head = struct.unpack_from(_HEAD, body)
        entries_at = samples_at + _SAMPLE_BYTES * head[5]
        entries, odd_bytes = divmod(len(body) - entries_at, _ENTRY_BYTES)
        if head[5] <= _MOST_SAMPLES and 0 <= entries <= CAPACITY and not odd_bytes:
            log = Log()
            log.boots, log.merged, log.dropped, log.credit_s, log.sample_period_us = head[:5]
            log.trips, log.resets = list(head[6:22]), list(head[22:])
            log.last_trip = bytes(body[_HEAD_BYTES:samples_at])
            log.samples = bytes(body[samples_at:entries_at])
            log.entries.extend(body[entries_at:])
            return log
    raise LogError(f"{store.LOG_FILE} is damaged")


def _as_dict(entries: "bytes | bytearray", at: int) -> dict:
    fields = struct.unpack_from(_ENTRY, entries, at)
    action, fault, cause, gates, boot, uptime_us, cell_mv, vm_mv, temperature_dc, repeats = fields
    event = {
        "boot": boot,
        "uptime_us": uptime_us,
        "action": _name(ACTIONS, action),
        "fault": _name(NAMES, fault) if action <= RELEASE else None,
        "cause": _name(RESET_CAUSES if action == RESET else SENSOR_CAUSES, cause),
        "cell_mv": _reading(cell_mv),
        "vm_mv": _reading(vm_mv),
        "temperature_dc": _reading(temperature_dc),
        "discharge_on": bool(gates & 1),
        "charge_on": bool(gates & 2),
        "repeats": repeats,
    }
    if gates & VM_IS_THE_CAUSE:
        event["cause_vm_mv"] = vm_mv
        event["cause_is_at_least"] = bool(gates & _CAUSE_IS_AT_LEAST)
    return event


def _name(names: tuple, code: int) -> "str | None":
    return names[code] if code < len(names) else f"unknown_{code}"  # from newer firmware


def _reading(value: int) -> "int | None":
    return None if value == NO_READING else value
