"""MicroPython for the Pico: finding its image, and the file system that lies behind it in flash."""

import http.client
import os
import posixpath
import tempfile
import urllib.request
from pathlib import Path

import littlefs
import platformdirs

from dw01_host.errors import Dw01Error
from dw01_host.image import uf2

IMAGE_VARIABLE = "DW01_MICROPYTHON_UF2"
OFFICIAL_URL = "https://micropython.org/resources/firmware/RPI_PICO-20260406-v1.28.0.uf2"

# Where the RPI_PICO build keeps its file system: the last 1408 KB of flash.
FILE_SYSTEM_BYTES = 1408 * 1024
FILE_SYSTEM_OFFSET = uf2.FLASH_BYTES - FILE_SYSTEM_BYTES

_TIMEOUT_S = 20
_LARGEST_UF2_BYTES = 2 * uf2.FLASH_BYTES


def find_image() -> Path:
    """The UF2 that DW01_MICROPYTHON_UF2 names, or else the official one, fetched once."""
    if named := os.environ.get(IMAGE_VARIABLE):
        path = Path(named).expanduser()
        if not path.is_file():
            raise Dw01Error(f"{IMAGE_VARIABLE} names {named}, which is not a file")
        return path
    path = platformdirs.user_cache_path("pico-dw01") / posixpath.basename(OFFICIAL_URL)
    if not path.is_file():
        _download(OFFICIAL_URL, path)
    return path


def read_image(path: Path | None = None) -> bytes:
    """The checked contents of a UF2; by default, of `find_image`'s."""
    path = path or find_image()
    try:
        image = path.read_bytes()
    except OSError as error:
        raise Dw01Error(f"cannot read {path}: {error.strerror}") from None
    uf2.decode(image, str(path))
    return image


def with_files(image: bytes, files: dict[str, bytes]) -> bytes:
    """One UF2 of MicroPython and a new file system. Flashing it replaces every file."""
    pages = uf2.decode(image)
    start = uf2.FLASH_START + FILE_SYSTEM_OFFSET
    if max(pages) >= start:
        raise Dw01Error(
            "the image reaches into the Pico's file system: use the plain RPI_PICO build"
        )
    # Empty blocks go in too, or littlefs could take a stale one for its newest directory.
    return uf2.encode(pages | uf2.to_pages(start, make_file_system(files)))


def make_file_system(files: dict[str, bytes]) -> bytes:
    """A littlefs image that holds these files, by their paths on the board."""
    volume = _volume(bytearray(b"\xff" * FILE_SYSTEM_BYTES))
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
    volume = _volume(bytearray(flash[FILE_SYSTEM_OFFSET : uf2.FLASH_BYTES]))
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
        block_count=FILE_SYSTEM_BYTES // uf2.SECTOR_BYTES,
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
