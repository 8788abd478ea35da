"""Loading this package's compiled modules on the board: checked, quickly, and not for good.

MicroPython looks a module up four times, and each look costs littlefs milliseconds. It also runs
whatever machine code it finds. So imports go through this stand-in file system, which looks once
and checks the CRC-32 that the build puts at the end of each file. Even one look each would be a
fifth of the start-up, so the build also joins the modules that are needed then into one file.
"""

import binascii
import gc
import io
import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

_JOINED_FILE = "/start-up.mpy"  # see `image.build.join`
_MOUNT_POINT = "/.dw01"
_CRC_OF_A_SOUND_FILE = const(0x2144DF1C)  # of any bytes followed by their own CRC
_A_FILE = (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
_A_FOLDER = (0x4000,) + _A_FILE[1:]
_ENOENT = const(2)
_FOLDERS = ("/interface", "/interrupt", "/program", "/rp2040", "/service", "/storage")
# The protector runs without these, so their heap goes back to the user.
_PASSING = (
    " calibration checks claims console control explain frames parts presets ratings remote "
    "schema server "
)


def is_at_work() -> bool:
    """A scheduled callback may find main code in the middle of the module that it wants."""
    return sys.modules["dw01"].__path__ == _MOUNT_POINT  # type: ignore[comparison-overlap]


class Loader:
    """`with Loader():` around imports. Passing modules that it loaded are forgotten at its end."""

    _joined: "Any"

    def __enter__(self) -> None:
        package: Any = __import__("dw01")
        self._package = package
        self._loaded: list[str] = []
        self._chunk: Any = memoryview(bytearray(1024))
        self._folder: str = self._package.__path__
        if self._folder[0] != "/":  # the working directory may change before the next import
            self._folder = os.getcwd().rstrip("/") + "/" + self._folder
        if self._folder != _MOUNT_POINT:  # or this is inside another's `with`
            self._next: list = []  # the path and size of what comes next in the joined file
            if sys.platform == "rp2" and "dw01.runtime" not in sys.modules:
                self._joined = self._open(_JOINED_FILE)
                self._next = self._joined.readline().split()
            vfs.mount(self, _MOUNT_POINT)
            self._look_in(_MOUNT_POINT)

    def __exit__(self, *_: object) -> None:
        if self._folder == _MOUNT_POINT:
            return
        vfs.umount(self)
        self._look_in(self._folder)
        self._joined = self._chunk = None  # a stale pointer to this object may outlast it
        for path in self._loaded:
            name = "dw01" + path[:-4].replace("/", ".")
            package, module = name.rsplit(".", 1)
            if f" {module} " in _PASSING and name in sys.modules:
                del sys.modules[name]
                delattr(sys.modules[package], module)

    def _look_in(self, folder: str) -> None:
        self._package.__path__ = folder
        for path in _FOLDERS:
            package: Any = sys.modules.get("dw01." + path[1:])
            if package:
                package.__path__ = folder + path

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> tuple:
        if path in _FOLDERS:
            return _A_FOLDER
        if path.endswith(".mpy") and "__init__" not in path:  # a folder's is only a docstring
            return _A_FILE
        raise OSError(_ENOENT)

    def open(self, path: str, _mode: str) -> "Any":
        if path.encode() in self._next:
            # From memory, since the importer reads a few bytes at a time. Closing frees it at once.
            size = int(self._next[1])
            code: Any = io.BytesIO(size)  # type: ignore[arg-type]
            self._check(self._joined, size, _JOINED_FILE, code.write)
            self._next = self._joined.readline().split()
        else:  # a program may have left no block as large as the file
            if not self._loaded:
                gc.collect()  # or what stays is strewn among garbage
            code = self._open(path)
            size = code.seek(0, 2)
            code.seek(0)
            self._check(code, size, path, len)
        self._loaded.append(path)
        code.seek(0)
        return code

    def _open(self, path: str) -> "Any":
        try:
            return open(self._folder + path, "rb")
        except OSError:
            raise ImportError(f"dw01{path} is missing")

    def _check(self, file: "Any", size: int, path: str, take: "Any") -> None:
        """Read so many bytes, and give each chunk to `take`."""
        checksum, chunk = 0, self._chunk
        while got := file.readinto(chunk[:size]):
            checksum = binascii.crc32(chunk[:got], checksum)
            take(chunk[:got])
            size -= got
        if checksum != _CRC_OF_A_SOUND_FILE:
            raise ImportError(f"dw01{path} is damaged")
