"""Small workbooks that would take minutes or gigabytes to read."""

import io
import zipfile

import openpyxl
import pytest
from logs.log_helpers import read

from dw01_host.errors import Dw01Error

SHEET, STYLES = "xl/worksheets/sheet1.xml", "xl/styles.xml"


def workbook(part, before, inserted):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["time_s", "cell_v"], [0, 3.7], [1, 3.6]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, text.replace(before, inserted + before) if name == part else text)
    return changed.getvalue()


def with_rows(rows):
    return workbook(SHEET, "</sheetData>", rows)


def text_cell(characters):
    return f'<c t="inlineStr"><is><t>{"x" * characters}</t></is></c>'


RECORD = "<c><v>2</v></c><c><v>3.5</v></c>"
HOSTILE = {
    "1,048,576 rows": lambda: with_rows(f'<row r="2000000000">{RECORD}</row>'),
    "5 tags to a packed byte": lambda: with_rows(f"<row>{'<c/>' * 2_000_000}</row>"),
    "4 MiB": lambda: with_rows(f"<row>{text_cell(5_000_000)}</row>"),
    "1,024 columns": lambda: with_rows('<row><c r="XFD9"/></row>' * 1000),
    "5 tags": lambda: with_rows("<row/>" * 1_000_000),
    "5 tags to": lambda: workbook(STYLES, "</cellXfs>", "<xf/>" * 900_000),
}


@pytest.mark.parametrize("limit", HOSTILE)
def test_refusal_names_the_limit(limit):
    with pytest.raises(Dw01Error, match=f"over the limit of {limit}"):
        read(HOSTILE[limit]())


@pytest.mark.parametrize(
    "row",
    [f"<row>{RECORD}{text_cell(1_000_000)}</row>", f'<row>{RECORD}<c r="XFD4"><v>1</v></c></row>',
     f'<row r="100000">{RECORD}</row>'],
    ids=["a long note", "a far cell", "a far row"],
)  # fmt: skip
def test_odd_row_within_the_limits_is_read(row):
    assert read(with_rows(row)).cell_v == [3.7, 3.6, 3.5]
