"""Writing the stored files. A rename is atomic in littlefs, so each is replaced by one."""

import os

from .store import LATCH_FILE, exists

_ENOSPC = 28
_rename = getattr(os, "replace", os.rename)  # on Windows only `replace` overwrites


def replace(path: str, parts: tuple) -> None:
    """Write `parts` as the file. A power cut or an error leaves the old file or the new."""
    try:
        with open(path + ".new", "wb") as file:
            for part in parts:
                file.write(part)
        _rename(path + ".new", path)
    except OSError as error:
        try:
            os.remove(path + ".new")
        except OSError:
            pass
        raise error


def set_aside(path: str) -> None:
    """Keep a file that could not be read, in case newer firmware or a person can."""
    if exists(path):
        _rename(path, path + ".unreadable")


def set_latch(folder: str, overdischarged: bool) -> None:
    set_marker(folder + LATCH_FILE, overdischarged)


def set_marker(path: str, wanted: bool) -> None:
    """Make an empty file exist, or not."""
    if wanted == exists(path):
        return
    if wanted:
        open(path, "wb").close()
    else:
        os.remove(path)


def describe(error: OSError) -> str:
    return "the file system is full" if error.errno == _ENOSPC else f"error {error.errno}"
