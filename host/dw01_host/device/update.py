"""Putting the firmware on a board so that a cut at any point leaves it safe.

Everything is first copied into a staging folder and verified there, while the old firmware goes
on protecting. One command then renames it into place and resets the chip. A rename is atomic in
littlefs, and the package leaves first and arrives last, so a cut finds all of the old firmware,
all of the new, or none. With none, nothing closes a gate.
"""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass

from dw01 import schema
from dw01.storage import store
from dw01_host.errors import Dw01Error

from .files import BoardFiles, digest
from .firmware import Firmware, Refused
from .link import BoardError, Link, LinkLost, reconnect

_PACKAGE = "dw01"
_BOOT = "boot.py"
_STAGE = "dw01.update"
_RETIRED = "dw01.old"
# Two folders of two blocks each, and room for the running firmware's log.
_SPARE_BLOCKS = 8

_STARTS_PROTECTOR = re.compile(rb"^[^#\n]*\bruntime\.boot\(", re.MULTILINE)
_END_OF_STOCK = b"# `dw01 flash` replaces everything above this line, and keeps what is below."


@dataclass
class Plan:
    """What the board is to hold, and which of it has to be put there."""

    wanted: dict[str, bytes]
    to_install: dict[str, bytes]
    notes: list[str]

    @property
    def total_bytes(self) -> int:
        return sum(map(len, self.to_install.values()))


class Update:
    """Call `plan`, `stage` and `switch`, in that order."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._files = BoardFiles(link)

    def plan(self, firmware: dict[str, bytes], changes: dict[str, str]) -> Plan:
        """Read the board, and change nothing on it."""
        notes: list[str] = []
        installed = _modules(self._files.digests(_PACKAGE))
        package = {path: data for path, data in firmware.items() if path != _BOOT}
        to_install = {} if installed == _digests(package) else dict(package)
        boot, settings = self._files.read(_BOOT), self._files.read(store.SETTINGS_FILE)
        present = {_BOOT: boot, store.SETTINGS_FILE: settings}
        loose = {_BOOT: _boot_file(boot, firmware[_BOOT], notes)}
        loose |= _settings_files(settings, changes, bool(installed), notes)
        to_install |= {path: data for path, data in loose.items() if data != present.get(path)}
        return Plan(package | loose, to_install, notes)

    def stage(self, plan: Plan, on_bytes: Callable[[int], None]) -> None:
        """Copy and verify. What an earlier, cut update left is used where it is whole."""
        files = self._files
        _clear_retired(files)
        staged = {f"{_STAGE}/{path}": data for path, data in plan.to_install.items()}
        expected, found = _digests(staged), files.digests(_STAGE)
        for path in found:
            if found[path] != expected.get(path):
                files.remove(path)
        missing = {path: data for path, data in staged.items() if found.get(path) != expected[path]}
        on_bytes(plan.total_bytes - sum(map(len, missing.values())))
        if missing:
            self._copy(missing, on_bytes)
        if files.digests(_STAGE) != expected:
            raise Dw01Error("the copy on the board differs from the build: run `dw01 flash` again")

    def switch(self, plan: Plan) -> Link:
        """Move the staged files into place, restart the board, and return a new link to it."""
        moves = [(f"{_STAGE}/{path}", path) for path in plan.to_install if "/" not in path]
        if len(moves) < len(plan.to_install):
            if self._files.exists(_PACKAGE):
                moves.insert(0, (_PACKAGE, _RETIRED))
            moves.append((f"{_STAGE}/{_PACKAGE}", _PACKAGE))
        with contextlib.suppress(BoardError, Refused):  # there may be no firmware to ask
            Firmware(self._link).ask("flush")
        # A soft reset would keep the old firmware's guard running under the new tick.
        try:
            self._link.run(
                "import machine, os\n"
                "try:\n"
                f" for old, new in {moves!r}: os.rename('/' + old, '/' + new)\n"
                "finally:\n"
                " machine.reset()"
            )
        except LinkLost:
            pass  # the reset
        finally:
            self._link.abandon()
        link = reconnect(self._link.port, self._link.timeout_s)
        try:
            _finish(BoardFiles(link), plan)
        except BaseException:
            link.close()
            raise
        return link

    def _copy(self, missing: dict[str, bytes], on_bytes: Callable[[int], None]) -> None:
        block_bytes, free_blocks = self._files.space()
        needed_blocks = _SPARE_BLOCKS + sum(-(-len(d) // block_bytes) for d in missing.values())
        if needed_blocks <= free_blocks:
            try:
                for path, data in missing.items():
                    self._files.write(path, data, on_bytes)
                return
            except BoardError as error:
                if not re.search(r"OSError: (28|.*ENOSPC)", error.exception):
                    raise
        self._files.remove(_STAGE)  # the log needs the room
        short_kb = max(needed_blocks - free_blocks, _SPARE_BLOCKS) * block_bytes // 1024
        raise Dw01Error(
            f"the board's file system is full: free {short_kb} KB (`mpremote ls`, `mpremote rm`) "
            "and run `dw01 flash` again"
        )


def _finish(files: BoardFiles, plan: Plan) -> None:
    found = _modules(files.digests(_PACKAGE))
    for path in plan.wanted:
        if "/" not in path:
            found |= files.digests(path)
    if found != _digests(plan.wanted):
        raise Dw01Error("the update was cut short: run `dw01 flash` again")
    _clear_retired(files)
    files.remove(_STAGE)


def _clear_retired(files: BoardFiles) -> None:
    """Delete the last firmware, but for what else the user kept in its folder."""
    if files.exists(_PACKAGE):
        retired = files.digests(_RETIRED)
        for path in retired.keys() - _modules(retired):
            files.move(path, _PACKAGE + path.removeprefix(_RETIRED))
        files.remove(_RETIRED)


def _boot_file(present: bytes | None, stock: bytes, notes: list[str]) -> bytes:
    if not present:
        return stock
    if _END_OF_STOCK in present:
        return stock + present.partition(_END_OF_STOCK)[2].partition(b"\n")[2]
    if b"dw01" in present and _STARTS_PROTECTOR.search(present):
        notes.append("Your boot.py already starts the protector, and is kept as it is.")
        return present
    notes.append("Your boot.py is kept, after new lines that start the protector.")
    return stock + present


def _settings_files(
    present: bytes | None, changes: dict[str, str], has_firmware: bool, notes: list[str]
) -> dict[str, bytes]:
    path = store.SETTINGS_FILE
    if present is None and not has_firmware:
        return {path: store.encode(schema.merge({}, changes), {})}
    try:
        choices, calibration = store.decode(present or b"")
    except schema.SettingsError as error:
        # The default limits could be wrong for this cell's chemistry.
        if not changes.keys() & {"part", "preset"}:
            cause = f"{path} is missing" if present is None else error
            raise Dw01Error(
                f"the board's settings cannot be kept ({cause}): "
                "give --part, and any --set, to replace them"
            ) from None
        notes.append("The settings were unreadable and are replaced. Calibrate again.")
        set_aside = {f"{path}.unreadable": present} if present else {}
        return set_aside | {path: store.encode(schema.merge({}, changes), {})}
    merged = schema.merge(choices, changes)
    return {path: present if present and merged == choices else store.encode(merged, calibration)}


def _digests(files: dict[str, bytes]) -> dict[str, str]:
    return {path: digest(data) for path, data in files.items()}


def _modules(digests: dict[str, str]) -> dict[str, str]:
    return {path: value for path, value in digests.items() if path.endswith((".py", ".mpy"))}
