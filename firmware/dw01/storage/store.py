"""The stored settings and calibration, and reading any stored file. `files` writes them.

A file's first line is `KIND FORMAT CRC32`, and the checksum covers the rest.
"""

import binascii
import json
import os

const = int  # MicroPython's compiler folds const() away; CPython calls it

SETTINGS_FILE = "dw01.settings"
LOG_FILE = "dw01.log"
LATCH_FILE = "dw01.overdischarged"  # empty, so that a full file system still has room for it
STOP_FILE = "dw01.stopped"  # likewise
FORMAT = 1
_KIND = "dw01-settings"
_LONGEST_FILE_BYTES = const(8192)
_LONGEST_HEADER_BYTES = const(40)
_ENOENT = const(2)


def encode(choices: dict, calibration: dict) -> bytes:
    body = json.dumps({"settings": choices, "calibration": calibration}).encode() + b"\n"
    return header(_KIND, FORMAT, (body,)) + body


def decode(data: bytes) -> "tuple[dict, dict]":
    """Return (choices, calibration), or raise SettingsError."""
    return _decode(data)[:2]


def load(folder: str = "/") -> "tuple[dict, dict, dict]":
    """Return (choices, calibration, the settings that they resolve to), or raise SettingsError."""
    from ..schema import SettingsError

    try:
        data = read(folder + SETTINGS_FILE)
    except OSError as error:
        raise SettingsError(f"{SETTINGS_FILE} cannot be read (error {error.errno})")
    if data is None:
        raise SettingsError(f"{SETTINGS_FILE} is missing")
    return _decode(data)


def _decode(data: bytes) -> "tuple[dict, dict, dict]":
    from ..schema import SettingsError, resolve  # here, so that the board can forget it again

    try:
        body = bytes(body_of(data, _KIND, FORMAT))
    except ValueError as error:
        raise SettingsError(f"{SETTINGS_FILE} {error}")
    try:
        stored = json.loads(body)
        choices, lines = stored["settings"], stored["calibration"]
        if lines != {}:
            from .. import calibration

            calibration.check(lines)
        return choices, lines, resolve(choices)
    except SettingsError as error:
        raise SettingsError(f"{SETTINGS_FILE} is refused: {error}")
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError):
        raise SettingsError(f"{SETTINGS_FILE} is damaged")


def header(kind: str, version: int, parts: tuple) -> bytes:
    """The first line of a file whose body is `parts`, joined."""
    checksum = 0
    for part in parts:
        checksum = binascii.crc32(part, checksum)
    return f"{kind} {version} {checksum:08x}\n".encode()


def body_of(data: bytes, kind: str, version: int) -> memoryview:
    """What follows a sound first line. A ValueError's text goes after the file's name."""
    first_line = data[: data.find(b"\n", 0, _LONGEST_HEADER_BYTES) + 1]
    body = memoryview(data)[len(first_line) :]
    if first_line == header(kind, version, (body,)):
        return body
    words = first_line.split()
    if len(words) > 1 and words[0] == kind.encode() and words[1].isdigit():
        found = int(words[1].decode())
        if found > version:
            raise ValueError(f"has format {found}, from newer firmware; this one reads {version}")
    raise ValueError("is damaged")


def read(path: str) -> "bytes | None":
    """A file's bytes, or None if there is none. An overlong one is cut short, to spare the heap."""
    try:
        size = os.stat(path)[6]
    except OSError as error:
        if error.errno == _ENOENT:
            return None
        raise
    with open(path, "rb") as file:
        return file.read(min(size, _LONGEST_FILE_BYTES))


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True
