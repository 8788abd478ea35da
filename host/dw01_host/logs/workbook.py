"""Zip files: an .xlsx workbook becomes lines of text, and a zipped log is unpacked."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import IO, Any

from .fields import SEPARATOR
from .model import Findings, LogError, quoted
from .options import LogOptions
from .source import BLOCK_BYTES, decoded
from .table import find_table

MAX_WORKBOOK_BYTES = 2**30  # after unpacking
MAX_SHARED_TEXT_BYTES = 128 * 2**20  # every part but the sheets is held in memory
MAX_ROWS, MAX_COLUMNS, MAX_CELL_CHARACTERS, MAX_ROW_BYTES = 2**20, 1024, 200, 4 * 2**20
_SAMPLE_ROWS = 300
_STRUCTURE = str.maketrans(dict.fromkeys(f'\r\n"{SEPARATOR}', " "))


class _Workbook(zipfile.ZipFile):
    """Measures each part before openpyxl reads it, as that builds a whole row or part in memory."""

    def open(self, name: Any, *arguments: Any, **keywords: Any) -> IO[bytes]:
        part, tags, held = self.getinfo(name), 0, 0
        limit = MAX_WORKBOOK_BYTES if "/worksheets/" in name else MAX_SHARED_TEXT_BYTES
        if part.file_size > limit:
            raise LogError(f"{quoted(name)} unpacks to over the limit of {limit // 2**20} MiB")
        with super().open(part) as stream:
            while piece := stream.read(2**16):
                held = 0 if re.search(rb"[/:](row|si)>|[<:]row ", piece) else held + len(piece)
                tags += piece.count(b"<") + len(piece) // 20
                if held > MAX_ROW_BYTES:
                    raise LogError(f"a row or list in {quoted(name)} is over the limit of 4 MiB")
                if tags > 500_000 + 5 * part.compress_size:
                    raise LogError(f"{quoted(name)} is over the limit of 5 tags to a packed byte")
        return super().open(part, *arguments, **keywords)


def zip_text(stream: IO[bytes], options: LogOptions, findings: Findings) -> Iterator[str]:
    try:
        with zipfile.ZipFile(stream) as archive:
            names = [name for name in archive.namelist() if not re.match("__MACOSX|.*/$", name)]
            if any(name.startswith("xl/") for name in names):
                yield from _workbook_text(stream, options, findings)
            elif len(names) == 1:
                yield from decoded(archive.open(names[0]), options.encoding, findings)
            else:
                raise LogError("a zip file that is neither an .xlsx workbook nor one log")
    except LogError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise
        raise LogError(f"a damaged workbook or zip file: {quoted(str(error))}") from error


def _workbook_text(stream: IO[bytes], options: LogOptions, findings: Findings) -> Iterator[str]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
    reader.archive, reader.read_chartsheet = _Workbook(stream), lambda *_: None
    with warnings.catch_warnings(action="ignore"):  # about styles, which play no part here
        reader.read()
    sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
    piece, size = [], 0
    for title in options.sheet or [_likeliest_sheet(sheets, options, findings)]:
        if title not in sheets:
            raise LogError(f"no sheet {quoted(title)}; it has {', '.join(map(quoted, sheets))}")
        for line in _lines(sheets[title]):
            piece.append(line)
            if (size := size + len(line)) >= BLOCK_BYTES:
                yield "".join(piece)
                piece, size = [], 0
    yield "".join(piece)


def _likeliest_sheet(sheets: dict[str, Any], options: LogOptions, findings: Findings) -> str:
    scores = {}
    for title, sheet in sheets.items():
        stated_rows = sheet.max_row or 0
        head = list(islice(_lines(sheet), _SAMPLE_ROWS))
        scores[title] = (-1, len(head))
        with suppress(LogError):
            table = find_table("".join(head).encode(errors="replace")[:BLOCK_BYTES], options)
            scores[title] = (table.roles_named, max(stated_rows, len(head)))
    best = max(scores, key=lambda title: scores[title])
    if others := ", ".join([quoted(t) for t in scores if t != best and scores[t][0] >= 2][:9]):
        message = f"Read the sheet {quoted(best)} only; {others} could hold a log too."
        findings.doubt("sheet", message, "--sheet NAME (repeat it to join sheets)")
    return best


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some exporters state a size of one cell
    gaps = wide_rows = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        wide_rows += len(row) > MAX_COLUMNS
        if number > MAX_ROWS:
            raise LogError(f"{quoted(sheet.title)} is over the limit of {MAX_ROWS:,} rows")
        if wide_rows > _SAMPLE_ROWS:
            raise LogError(f"{quoted(sheet.title)} is over the limit of {MAX_COLUMNS:,} columns")
        texts = ["" if value is None else _cell_text(value) for value in row[:MAX_COLUMNS]]
        gaps = max(gaps, (line := SEPARATOR.join(texts).rstrip(SEPARATOR)).count(SEPARATOR))
        yield (line and line + SEPARATOR * (gaps - line.count(SEPARATOR))) + "\n"


def _cell_text(value: object) -> str:
    if isinstance(value, float) and repr(value)[-4:-3] == ".":
        return f"{value!r}0"  # 3.712 could pass for 3712 with a thousands mark
    if isinstance(value, dt.datetime) and value.year == 1900:  # a duration of over a day
        value -= dt.datetime(1899, 12, 31)
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        value = value.date()
    return str(value)[:MAX_CELL_CHARACTERS].translate(_STRUCTURE)
