"""MicroPython for the Pico: finding its image, and the file system that lies behind it in flash."""

import http.client
import os
import posixpath
import stat
import tempfile
import urllib.request
from pathlib import Path

import littlefs
import platformdirs

from dw01_host.errors import Dw01Error

from . import binary_info, uf2
from .boards import PICO, Board

IMAGE_VARIABLE = "DW01_MICROPYTHON_UF2"
OFFICIAL_URL = "https://micropython.org/resources/firmware/RPI_PICO-20260406-v1.28.0.uf2"

# The plain Pico's file system, which is assumed where no image says otherwise.
FILE_SYSTEM_BYTES = 1408 * 1024
FILE_SYSTEM_OFFSET = uf2.FLASH_BYTES - FILE_SYSTEM_BYTES

_TIMEOUT_S = 20
_LARGEST_UF2_BYTES = 2 * uf2.FLASH_BYTES  # every page of the flash


def find_image(board: Board = PICO) -> Path:
    return named_image() or official_image(board)


def named_image() -> Path | None:
    """The UF2 that DW01_MICROPYTHON_UF2 names."""
    if not (named := os.environ.get(IMAGE_VARIABLE)):
        return None
    path = Path(named).expanduser()
    if not path.is_file():
        raise Dw01Error(f"{IMAGE_VARIABLE} names {named}, which is not a file")
    return path


def official_image(board: Board) -> Path:
    """Fetched once."""
    url = OFFICIAL_URL.replace(PICO.build, board.build)
    path = platformdirs.user_cache_path("pico-dw01") / posixpath.basename(url)
    if not path.is_file():
        _download(url, path)
    return path


def read_image(path: Path | None = None) -> bytes:
    """The checked contents of a UF2; by default, of `find_image`'s."""
    path = path or find_image()
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # a device or a pipe may never end
            raise Dw01Error(f"{path} is not a file: name MicroPython's .uf2")
        with path.open("rb") as file:
            image = file.read(_LARGEST_UF2_BYTES + 1)
    except OSError as error:
        raise Dw01Error(f"cannot read {path}: {error.strerror}") from None
    if len(image) > _LARGEST_UF2_BYTES:
        raise Dw01Error(f"{path} is over {_LARGEST_UF2_BYTES >> 20} MB: no UF2 for a Pico is")
    uf2.decode(image, str(path))
    return image


def board_name(image: bytes) -> str:
    """The board that a UF2 was built for."""
    return binary_info.board_name(uf2.to_flash(uf2.decode(image))) or PICO.name


def with_files(image: bytes, files: dict[str, bytes]) -> bytes:
    """One UF2 of MicroPython and a new file system. Flashing it replaces every file."""
    pages = uf2.decode(image)
    span = file_system_span(uf2.to_flash(pages))
    start = uf2.FLASH_START + span.start
    if max(pages) >= start:
        raise Dw01Error("the image reaches into its file system: name MicroPython's own build")
    # Empty blocks go in too, or littlefs could take a stale one for its newest directory.
    return uf2.encode(pages | uf2.to_pages(start, make_file_system(files, len(span))))


def file_system_span(flash: bytes | bytearray) -> range:
    """The offsets at which the MicroPython in this flash keeps its files."""
    span = binary_info.file_system(flash)
    if span is None:
        return range(FILE_SYSTEM_OFFSET, uf2.FLASH_BYTES)
    is_in_sectors = span.start % uf2.SECTOR_BYTES == span.stop % uf2.SECTOR_BYTES == 0
    if not (is_in_sectors and 0 < span.start < span.stop - uf2.SECTOR_BYTES < uf2.FLASH_BYTES):
        raise Dw01Error("the image's file system does not fit a Pico's flash: use `dw01 flash`")
    return span


def make_file_system(files: dict[str, bytes], size_bytes: int = FILE_SYSTEM_BYTES) -> bytes:
    """A littlefs image that holds these files, by their paths on the board."""
    volume = _volume(bytearray(b"\xff" * size_bytes))
    volume.format()
    volume.mount()
    for path, contents in files.items():
        try:
            if folder := posixpath.dirname(path.lstrip("/")):
                volume.makedirs(folder, exist_ok=True)
            with volume.open(path, "wb") as file:
                file.write(contents)
        except (littlefs.LittleFSError, OSError) as error:
            raise Dw01Error(f"cannot put {path} in the Pico's file system: {error}") from None
    volume.unmount()
    return bytes(volume.context.buffer)


def read_file_system(flash: bytes) -> dict[str, bytes]:
    """The files in a copy of the whole flash, by their paths on the board."""
    span = file_system_span(flash)
    volume = _volume(bytearray(flash[span.start : span.stop]))
    files = {}
    try:
        volume.mount()
        for folder, _, names in volume.walk("/"):
            for name in names:
                path = posixpath.join(folder, name)
                with volume.open(path, "rb") as file:
                    files[path.lstrip("/")] = file.read()
    except littlefs.LittleFSError as error:
        raise Dw01Error(f"the Pico's file system cannot be read: {error}") from None
    return files


def _volume(contents: bytearray) -> littlefs.LittleFS:
    return littlefs.LittleFS(
        littlefs.UserContext(buffer=contents),
        mount=False,
        block_size=uf2.SECTOR_BYTES,
        block_count=len(contents) // uf2.SECTOR_BYTES,
        read_size=32,
        prog_size=uf2.PAGE_BYTES,
        cache_size=4 * uf2.PAGE_BYTES,  # as MicroPython's, which must hold any inline file
    )


def _download(url: str, path: Path) -> None:
    advice = f"fetch it yourself and name the file in {IMAGE_VARIABLE}"
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            image = response.read(_LARGEST_UF2_BYTES)
        uf2.decode(image, "the answer")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that no run ever finds half an image.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder, path.name)
            partial.write_bytes(image)
            partial.replace(path)
    except (OSError, http.client.HTTPException, Dw01Error) as error:
        cause = getattr(error, "reason", error)
        raise Dw01Error(f"cannot download {url} ({cause}): {advice}") from None
