"""Splits a block of lines into fields, with numpy and pandas doing the work."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .model import Mask

SEPARATOR = "\x1f"  # what every dialect is turned into; no text holds it
_NO_READING = "NaN nan na n/a #n/a null none - -- --- unavailable unknown undefined"
MISSING = ("", *_NO_READING.split(), *_NO_READING.title().split(), *_NO_READING.upper().split())
ARROW = b" -> "  # after the time of day that Arduino's serial monitor can put before each line
_SEPARATOR = SEPARATOR.encode()
_NEWLINE, _QUOTE = b'\n"'


@dataclass(frozen=True)
class Dialect:
    name: str
    separator: bytes
    is_blanks: bool = False  # then the separator is a regular expression
    honours_quotes: bool = True
    has_arrows: bool = False

    def split(self, block: bytes) -> bytes:
        """The block with SEPARATOR between its fields and without quotes."""
        if self.has_arrows:
            block = block.replace(ARROW, _SEPARATOR)
        if self.is_blanks:
            trimmed = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", block.replace(b'"', b""))
            return re.sub(self.separator, _SEPARATOR, trimmed)
        if not self.honours_quotes or b'"' not in block:
            return block.replace(self.separator, _SEPARATOR).replace(b'"', b"")
        block = block.replace(b'="', b'"')  # how a logger keeps a spreadsheet from reading a cell
        text = np.frombuffer(block, np.uint8).copy()
        inside = np.logical_xor.accumulate(text == _QUOTE)
        text[(text == self.separator[0]) & ~inside] = _SEPARATOR[0]
        is_regular = not inside[text == _NEWLINE].any()
        return (text.tobytes() if is_regular else self._split_by_pattern(block)).replace(b'"', b"")

    def _split_by_pattern(self, block: bytes) -> bytes:
        """The slow way, for a note of several lines in one cell or a stray quote (a 5" lead)."""
        mark = re.escape(self.separator)
        cell = rb'(?<![^\n%b])"(?:[^"]|""){0,2000}"(?![^\n%b])' % (mark, mark)
        owed = 0  # line ends taken out of cells, put back after the row to keep line numbers

        def replace(match: re.Match[bytes]) -> bytes:
            nonlocal owed
            if match[0] == b"\n":
                ends, owed = b"\n" * (owed + 1), 0
                return ends
            owed += match[0].count(b"\n")
            return _SEPARATOR if match[0] == self.separator else match[0].replace(b"\n", b" ")

        return re.sub(rb"%b|%b|\n" % (cell, mark), replace, block)


# Where two fit equally well, the earlier wins.
DIALECTS = (
    Dialect("cells", _SEPARATOR),
    Dialect("tab", b"\t"),
    Dialect("semicolon", b";"),
    Dialect("comma", b","),
    Dialect("bar", b"|"),
    Dialect("tab", b"\t", has_arrows=True),
    Dialect("comma", b",", has_arrows=True),
    Dialect("comma", b",", honours_quotes=False),  # a spreadsheet put each whole line in quotes
    Dialect("semicolon", b";", honours_quotes=False),
    Dialect("spaces", rb"[ \t]{2,}|\t", is_blanks=True),
    Dialect("spaces", rb"[ \t]+(?![ \t(\[]|[AP]M\b)", is_blanks=True),
    Dialect("spaces", rb"[ \t]+(?![ \t(\[]|[AP]M\b|(?<=\d )\d\d?:\d\d)", is_blanks=True),
)


def cells(line: bytes) -> list[str]:
    return [cell.strip() for cell in line.decode(errors="replace").split(SEPARATOR)]


class Lines:
    """A block of lines, split into fields."""

    def __init__(self, block: bytes, first_line: int, dialect: Dialect) -> None:
        self.first_line = first_line
        self.ends_cleanly = block.endswith(b"\n")
        self.data = dialect.split(block if self.ends_cleanly else block + b"\n")
        self._text = np.frombuffer(self.data, np.uint8)
        self.ends = np.flatnonzero(self._text == _NEWLINE)
        self.starts = np.concatenate(([0], self.ends[:-1] + 1))
        separators = np.flatnonzero(self._text == _SEPARATOR[0])
        self.widths = np.diff(np.searchsorted(separators, self.ends), prepend=0) + 1

    def __len__(self) -> int:
        return len(self.ends)

    def cells(self, row: int) -> list[str]:
        return cells(self.data[self.starts[row] : self.ends[row]])

    def byte_in(self, offset: int, wanted: bytes) -> Mask:
        """For each line, whether the byte at this offset is one of those wanted."""
        found = self._text[np.minimum(self.starts + offset, self.ends)]
        return np.isin(found, np.frombuffer(wanted, np.uint8))

    def indented_by(self, fields: int) -> Mask:
        """For each line, whether it starts with just so many empty fields, if that is not 0."""
        fits = [
            self.byte_in(at, _SEPARATOR) == (at < fields) for at in range(fields + bool(fields))
        ]
        return np.all([np.ones(len(self), bool), *fits], axis=0)

    def blank(self) -> Mask:
        """For each line, whether it holds nothing but separators and spaces."""
        return ~np.logical_or.reduceat(self._text > ord(" "), self.starts)

    def columns(
        self, indices: Collection[int], as_text: Collection[int], decimal: str = ".", skip: int = 0
    ) -> dict[int, np.ndarray]:
        """One array for each column: floats if every cell is a number, or else text and NaN."""
        # A first line that is wide enough, and blanks for a header, which would make all text.
        start = _SEPARATOR * (max(indices) + 1) + b"\n" * (skip + 1)
        frame = pd.read_csv(
            io.BytesIO(start + self.data[self.ends[skip - 1] + 1 if skip else 0 :]),
            sep=SEPARATOR,
            header=None,
            index_col=False,
            usecols=sorted(set(indices)),
            dtype=dict.fromkeys(as_text, object),
            decimal=decimal,
            quoting=csv.QUOTE_NONE,
            lineterminator="\n",
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=MISSING,
            low_memory=False,
            encoding_errors="replace",
        )
        return {
            i: c.to_numpy(float if c.dtype.kind == "f" else object)[1:] for i, c in frame.items()
        }
