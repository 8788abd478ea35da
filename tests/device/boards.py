"""`dw01 virtual` as a process, and the contents of its flash."""

import json
import subprocess
import sys
import time

import serial

from dw01.storage import store
from dw01_host.device.discovery import Port
from dw01_host.device.link import reconnect
from dw01_host.image import build, micropython_image
from dw01_host.virtual import control

DW01 = [sys.executable, "-m", "dw01_host"]


def firmware(choices=None, calibration=None, version=None, folder=None):
    """A board's files. With `version`, every module differs from this build's."""
    files = build.firmware_files(native=False)
    if version:
        for path, source in build.sources().items():
            if path in files:
                text = source.read_text("utf-8") + f"\nVERSION = {version!r}\n"
                (folder / source.name).write_text(text, "utf-8")
                files[path] = build.compile_module(folder / source.name, False)
    return files | {store.SETTINGS_FILE: store.encode(choices or {}, calibration or {})}


def files_in(littlefs):
    padding = bytes(micropython_image.FILE_SYSTEM_OFFSET)
    return micropython_image.read_file_system(padding + littlefs)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


class VirtualBoard:
    def __init__(self, folder, *options, files=None, littlefs=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.flash = folder, folder / "littlefs.bin"
        if files is not None:
            littlefs = micropython_image.make_file_system(files)
        if littlefs is not None:
            self.flash.write_bytes(littlefs)
        self.process = subprocess.Popen(
            [*DW01, "virtual", "--json", "--folder", folder, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.port = json.loads(self.process.stdout.readline())["port"]

    def act(self, *actions):
        """The meter after the last action."""
        return [control.ask(self.folder / "port", action) for action in actions][-1]

    def link(self):
        return reconnect(Port(self.port), 30)

    def run(self, code):
        with self.link() as link:
            return link.run(code).strip()

    def listen(self, ending, count=1):
        """What the board prints from now, until `ending` has come `count` times."""
        with serial.Serial(self.port, timeout=60) as port:
            heard = [port.read_until(ending) for _ in range(count)]
        assert heard[-1].endswith(ending), heard
        return b"".join(heard).decode(errors="replace")

    def files(self):
        """The board runs on meanwhile, and may be in the middle of storing its log."""
        littlefs = self.flash.read_bytes()
        while littlefs != (again := self.flash.read_bytes()):
            littlefs = again
        files = files_in(littlefs)
        files.pop(store.LOG_FILE + ".new", None)
        return files

    def mpremote(self, *arguments):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=60, check=True
        ).stdout

    def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
            self.process.communicate(timeout=60)
            assert self.process.returncode == 0


class EmulatedPort:
    """Stands in for pyserial's port and for `time`."""

    def __init__(self, pico):
        self._pico, self.serial, self.write = pico, self, pico.write

    def open(self, *_):
        self.is_open = True
        self._pico.read()
        return self

    def close(self):
        self.is_open = False

    @property
    def in_waiting(self):
        return len(self._pico.received)

    def read(self, count):
        self._pico.run_for(1e6 * self.timeout, lambda: self.in_waiting >= count)
        return self._pico.read()

    def monotonic(self):
        return self._pico.now_us / 1e6

    def sleep(self, seconds):
        self._pico.run_for(1e6 * seconds)
