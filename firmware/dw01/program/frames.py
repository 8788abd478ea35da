"""Requests and answers that can share a serial port with whatever a program prints.

A request is `#dw01?TAG COPIES JSON` and then Enter and Ctrl-A. The REPL takes that for a comment,
and answers with its raw prompt. An answer is lines of `#dw01!CRC TAG NUMBER TEXT`, each sent COPIES
times; the last has no text. A host that misses one asks again, for more copies.
"""

import binascii

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

REQUEST = b"#dw01?"
REQUEST_END = b"\r\x01"
ANSWER = "#dw01!"
_LINE_CHARACTERS = 160


def split(typed: bytes) -> "tuple[list[bytes], bytes, bytes]":
    """(whole requests, the start of another, all that is no request)"""
    requests, unfinished = [], b""
    other, *parts = typed.split(REQUEST)
    for part in parts:
        request, end, rest = part.partition(REQUEST_END)
        unfinished = b"" if end else REQUEST + part
        if end:
            requests.append(request)
            other += rest
    return requests, unfinished, other


class Answer:
    """Call `add` with each piece of the text, and then `end`."""

    def __init__(self, tag: str, copies: int, write: "Callable[[str], object]") -> None:
        self._tag, self._copies, self._write = tag, copies, write
        self._text = ""
        self._number = 0

    def add(self, piece: str) -> None:
        self._text += piece
        while len(self._text) >= _LINE_CHARACTERS:
            self._send()

    def restart(self, piece: str) -> None:
        """Begin again. The host keeps the newest line of each number."""
        self._text, self._number = "", 0
        self.add(piece)

    def end(self) -> None:
        if self._text:
            self._send()
        self._send()

    def _send(self) -> None:
        body = f" {self._tag} {self._number} {self._text[:_LINE_CHARACTERS]}"
        line = f"{ANSWER}{binascii.crc32(body.encode()):08x}{body}\n"
        self._text = self._text[_LINE_CHARACTERS:]
        self._number += 1
        for _ in range(self._copies):
            self._write(line)
