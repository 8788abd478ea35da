"""Opens a log: unpacks it, finds its table and columns, and parses every row."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO, Any

import numpy as np

from dw01_host.errors import Dw01Error

from .fields import Lines
from .layout import Chooser
from .log import Log
from .model import Findings, LogError, Progress
from .options import LogOptions
from .records import RecordParser
from .sample import Sample
from .source import check_size, decoded, unpacked, whole_lines
from .spool import Spool
from .table import find_table
from .workbook import zip_text

Source = str | os.PathLike[str] | IO[bytes]


def open_log(
    source: Source, options: LogOptions | None = None, progress: Progress | None = None
) -> Log:
    """Read a path, a binary stream, or "-". Raises Dw01Error, with the file, line and cause."""
    options, findings, size = options or LogOptions(), Findings(), 0
    name = "standard input" if source == "-" else str(getattr(source, "name", "the stream"))
    file: Any = sys.stdin.buffer if source == "-" else source
    try:
        # Wild numbers in a damaged file overflow; every such result is checked where it is used.
        with ExitStack() as stack, np.errstate(all="ignore"):
            if isinstance(file, str | os.PathLike):
                name = os.fspath(file)
                file = stack.enter_context(open(name, "rb"))
                check_size(size := os.fstat(file.fileno()).st_size)
            file = io.BufferedReader(file)
            stack.callback(file.detach)  # or it would close the caller's stream
            if file.peek(4).startswith(b"PK\x03\x04"):
                if not size:  # a zip file has its index at the end, so a pipe will not do
                    piped, file = file, stack.enter_context(tempfile.TemporaryFile())
                    while file.write(piped.read(2**20)):
                        check_size(file.tell())
                text, size = zip_text(file, options, findings), 0
            elif options.sheet:
                raise LogError("--sheet is for .xlsx workbooks")
            else:
                text = decoded(unpacked(file), options.encoding, findings)
            if progress:
                text = (progress("Reading", size and file.tell(), size or None) or t for t in text)
            return _parse(name, whole_lines(text), options, findings)
    except LogError as error:
        raise Dw01Error(f"{name}{f', line {error.line}' if error.line else ''}: {error}") from error
    except OSError as error:
        raise Dw01Error(f"{name}: {error.strerror or error}") from error


def _parse(
    name: str, blocks: Iterator[tuple[int, bytes]], options: LogOptions, findings: Findings
) -> Log:
    table = find_table(first_block := next(blocks, (1, b""))[1], options)
    sample = Sample(first := Lines(first_block, 1, table.dialect), table)
    layout = Chooser(table, sample, options, findings).choose()
    parser = RecordParser(layout, sample, options)
    spool = Spool(parser.dtype)
    try:
        for lines in chain([first], (Lines(block, line, table.dialect) for line, block in blocks)):
            spool.append(parser.parse(lines))
        skipped_lines = parser.report(spool.rows, findings)
        log = Log(name, layout, spool, options, findings)
        log.skipped_lines = skipped_lines
        return log
    except BaseException:
        spool.close()
        raise
