"""Text that a person typed, from its bytes in whatever encoding their editor saved it."""

import codecs
import locale
import re

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A title has too few letters for statistics. But each code page keeps its language's everyday
# characters together, so these match the bytes of one such character. A tie goes to the first.
_EVERYDAY = {
    "utf-8": rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2,3}",
    "cp1252": rb"(?<![\xc0-\xff]{2})[\xc0-\xff](?![\xc0-\xff]{2})"
    rb"|[\x80\x84\x85\x91-\x94\x96\x97\xa0\xab\xb0-\xb2\xb5\xbb](?![\\\x80-\xff])",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1-\xa7\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
    "cp1251": rb"[\xa8\xab\xb0\xb5\xb8\xbb\xc0-\xff]",
}
_UNIT_SIGN = re.compile(r"\d\s?[mkM]?[µμΩ\u2126°℃\uff05]")
_SAMPLE_BYTES = 1 << 16


def decode(data: bytes) -> str | None:
    """The text, with line feeds for line ends, or None if it is not text."""
    text = data.decode(_encoding(data), "replace").lstrip("\ufeff")
    head = text[:4096].rstrip("\0") or text[:4096]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > max(4, len(head) / 20):
        return None
    # A write that lost power leaves NULs, and DOS ended files with Ctrl-Z.
    return re.sub(r"\r\n?", "\n", text.replace("\0", "").replace("\x1a", ""))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:256]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
        return max(_EVERYDAY, key=lambda each: _sense(sample[:_SAMPLE_BYTES], each))
    return "utf-8"


def _sense(data: bytes, encoding: str) -> tuple[int, int, bool]:
    """How much sense the bytes make in this encoding. Units matter most, since they are read."""
    signs = len(_UNIT_SIGN.findall(data.decode(encoding, "replace")))
    odd_bytes = sum(byte > 127 for byte in re.sub(_EVERYDAY[encoding], b"", data))
    return signs, -odd_bytes, encoding == locale.getencoding().replace("cp936", "gb18030")
