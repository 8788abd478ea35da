"""From a file or stream to blocks of whole UTF-8 lines, whatever its packing and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

import numpy as np

from .model import Findings, LogError
from .names import NON_LATIN_WORDS

BLOCK_BYTES = 2 * 2**20
MAX_BYTES = 8 * 2**30  # after unpacking
MAX_LINES = 100_000_000
MAX_LINE_BYTES = 64 * 2**10

UNPACK_ERRORS = (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251")


def unpacked(stream: io.BufferedReader) -> IO[bytes]:
    start = stream.peek(8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise LogError("an old .xls or password-protected workbook; save it as .xlsx or CSV")
    unpackers = (unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic))
    return next((unpack(stream) for unpack in unpackers), stream)


def decoded(stream: IO[bytes], encoding: str | None, findings: Findings) -> Iterator[str]:
    """The stream's text in pieces, with every kind of line end turned into a line feed."""
    pieces = _pieces(stream, findings)
    first = next(pieces, b"")
    encoding = encoding or _detect_encoding(first)
    try:
        b" ".decode(encoding, "replace")  # refuses codecs that are not for text
        texts = codecs.iterdecode(chain([first], pieces), encoding, "replace")
        head = next(texts, "").lstrip("\ufeff")
        start = head[:4096].rstrip("\0") or head[:4096]
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > max(4, len(start) / 20):
            raise LogError("not a text file; export the log as CSV, text or .xlsx")
        line_ends = io.IncrementalNewlineDecoder(None, True)
        for text in chain([head], texts):
            # A logger that loses power leaves NULs, DOS a Ctrl-Z, and a terminal its colours.
            text = line_ends.decode(text).replace("\0", "").replace("\x1a", "")
            yield re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text
        yield line_ends.decode("", final=True)
    except LookupError as error:
        raise LogError(f"unknown encoding {encoding!r}") from error
    except UnicodeError as error:
        raise LogError(f"cannot be decoded: {error}") from error


def whole_lines(pieces: Iterator[str]) -> Iterator[tuple[int, bytes]]:
    """Blocks of lines, each with the number of its first. Only the last may lack its line end."""
    line, held, rest = 1, b"", b""
    for piece in pieces:
        data = rest + piece.encode(errors="replace")
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        too_long = np.flatnonzero(np.diff(ends, prepend=-1, append=len(data)) > MAX_LINE_BYTES + 1)
        if too_long.size:
            at = line + held.count(b"\n") + int(too_long[0])
            raise LogError(f"the line is over the limit of {MAX_LINE_BYTES // 1024} KiB", at)
        cut = int(ends[-1]) + 1 if ends.size else 0
        if cut:
            if held:
                yield line, held
            line, held = line + held.count(b"\n"), data[:cut]
        if line + ends.size - 1 > MAX_LINES:
            raise LogError(f"over the limit of {MAX_LINES:,} lines")
        rest = data[cut:]
    if held or rest:
        yield line, held + rest


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise LogError(f"over the limit of {MAX_BYTES // 2**30} GiB")


def _pieces(stream: IO[bytes], findings: Findings) -> Iterator[bytes]:
    piece, size = bytearray(), 0
    try:
        # read1 hands over what was unpacked before a cut; read would drop it.
        while data := stream.read1(BLOCK_BYTES - len(piece)):  # type: ignore[attr-defined]
            piece += data
            check_size(size := size + len(data))
            if len(piece) >= BLOCK_BYTES:
                yield bytes(piece)
                piece.clear()
    except EOFError:
        findings.warnings.append("The compressed file is cut off; it was read up to the cut.")
    except UNPACK_ERRORS as error:
        raise LogError(f"cannot be read: {error}") from error
    if piece:
        yield bytes(piece)


def _detect_encoding(start: bytes) -> str:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    head = start[:256]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Statistical detection has too few letters to go on in a table of numbers. What matters
        # is the code page under which the column names make sense.
        texts = {page: start[: 2**16].decode(page, "replace").lower() for page in _CODE_PAGES}
        return max(texts, key=lambda page: sum(word in texts[page] for word in NON_LATIN_WORDS))
    return "utf-8"
