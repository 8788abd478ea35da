"""A user's TOML file, a scenario or settings: read it, or say in one line what is wrong."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from dw01_host.errors import Dw01Error
from dw01_host.logs.model import quoted

from .typed_text import decode

MOST_BYTES = 1 << 20
MOST_DEPTH = 16  # of a dotted key, and of brackets
MOST_WORD_CHARACTERS = 200  # of a number or key that is not in quotes

# A string or a comment. One that is left open matches too, so that no text is searched twice.
_FREE_TEXT = (
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_PIECE = re.compile(rf"({_FREE_TEXT})|[^\x00-\x7f]")
# Python's time for a key grows as the square of its depth, and for a number as that of its length.
_TOO_MUCH = {
    rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_DEPTH}}}": f"a key may have at most {MOST_DEPTH} parts",
    rf"(?<![\w-])[\w-]{{{MOST_WORD_CHARACTERS + 1}}}": (
        f"a number or key may have at most {MOST_WORD_CHARACTERS} characters"
    ),
}


def read_bytes(path: Path) -> bytes:
    """No more of a file than it takes to tell that it is too long."""
    with path.open("rb") as file:
        return file.read(MOST_BYTES + 1)


class Table:
    """One table of a file, whose every complaint names the file, the line and the key."""

    def __init__(
        self, file: str, lines: list[str], values: dict, path: str = "", number: int = 0
    ) -> None:
        """`path` is the table's dotted name; `number` counts from 1 in an array of tables."""
        self.values = values
        self._file, self._lines, self._path, self._number = file, lines, path, number

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> Self:
        """The top table of the file that messages call `name`."""
        if len(data) > MOST_BYTES:
            raise Dw01Error(f"{name}: the file may be at most {MOST_BYTES >> 20} MB")
        text = decode(data)
        if text is None:
            raise Dw01Error(f"{name}: not a text file")
        text = _PIECE.sub(_with_plain_spaces, text)
        _check_limits(text, name)
        return cls(name, text.split("\n"), _parse(text, name))

    @property
    def label(self) -> str:
        return f"{self._path} {self._number}" if self._number else self._path

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, problem: str, key: str = "") -> Dw01Error:
        line = self._line(key)
        places = [self._file + (f", line {line}" if line else ""), self.label, key[:50], problem]
        return Dw01Error(": ".join(filter(None, places)))

    def require_version(self, version: int) -> None:
        if self.values.get("version") != str(version) and self.count("version", version) != version:
            raise self.error(f"this dw01 reads version {version} only", "version")

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise self.error(f"unknown key; {_advice(key, keys)}", key or '""')

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.values:
                raise self.error(f"{key} is missing")

    def exclusive(self, *keys: str) -> None:
        given = [key for key in keys if key in self.values]
        if len(given) > 1:
            raise self.error(f"give this or {given[0]}, not both", given[1])

    def word(self, key: str, words: Collection[str]) -> str:
        self.require(key)
        return self.choose(key, words, self.text(key))

    def choose(self, key: str, words: Collection[str], text: str) -> str:
        word = unicodedata.normalize("NFKC", text).strip().lower()
        if word not in words:
            raise self.error(f"{quoted(text)} is unknown; {_advice(word, words)}", key)
        return word

    def text(self, key: str) -> str:
        return self._typed(key, str, "text in quotes", "")

    def count(self, key: str, default: Any = None) -> Any:
        number = self._typed(key, int, "a whole number", default)
        if key in self.values and not 0 <= number <= 10**9:
            raise self.error("must be from 0 to 1000000000", key)
        return number

    def switch(self, key: str) -> bool:
        return self._typed(key, bool, "true or false, without quotes", False)

    def items(self, key: str) -> list:
        return self._typed(key, list, "a list in [brackets]", [])

    def table(self, key: str) -> Self:
        values = self._typed(key, dict, f"a table, written [{self._child(key)}]", {})
        return type(self)(self._file, self._lines, values, self._child(key))

    def tables(self, key: str) -> list[Self]:
        """An array of tables. A single table stands for an array of one."""
        values = self.values.get(key, [])
        if isinstance(values, dict):
            return [self.table(key)]
        if not isinstance(values, list) or not all(isinstance(each, dict) for each in values):
            raise self.error(f"needs tables, each written [[{self._child(key)}]]", key)
        return [
            type(self)(self._file, self._lines, each, self._child(key), number)
            for number, each in enumerate(values, 1)
        ]

    def _typed(self, key: str, kind: type, description: str, default: Any) -> Any:
        if key in self.values and type(self.values[key]) is not kind:
            raise self.error(f"needs {description}", key)
        return self.values.get(key, default)

    def _child(self, key: str) -> str:
        return f"{self._path}.{key}" if self._path else key

    def _line(self, key: str) -> int | None:
        """The key's line, else its table's. tomllib keeps no positions, so this looks again."""
        inside, seen, table_line = not self._path, 0, None
        assignment = re.compile(rf"""\s*["']?{re.escape(key[:MOST_WORD_CHARACTERS])}["']?\s*[=.]""")
        for number, line in enumerate(self._lines, 1):
            header = re.match(r"\s*\[\[?\s*([\w.-]+)\s*\]", line)
            if header:
                if key and header[1] == self._child(key):
                    return number
                seen += header[1] == self._path
                inside = header[1] == self._path and seen == max(self._number, 1)
                table_line = number if inside else table_line
            elif inside and key and assignment.match(line):
                return number
        return table_line


def _advice(word: str, known: Collection[str]) -> str:
    close = get_close_matches(word.lower()[:50], known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _with_plain_spaces(piece: re.Match) -> str:
    """Web pages and word processors bring spaces that TOML refuses, and marks that don't show."""
    if piece[1]:
        return piece[1]
    return {"Zs": " ", "Cf": ""}.get(unicodedata.category(piece[0]), piece[0])


def _without_free_text(text: str) -> str:
    """Each string and comment becomes one letter, and each line keeps its number."""
    return re.sub(_FREE_TEXT, lambda found: "x" + "\n" * found[0].count("\n"), text)


def _check_limits(text: str, name: str) -> None:
    syntax = _without_free_text(text)

    def refusal(found: re.Match, problem: str) -> Dw01Error:
        line = syntax.count("\n", 0, found.start()) + 1
        return Dw01Error(f"{name}, line {line}: {problem}")

    for pattern, problem in _TOO_MUCH.items():
        if found := re.search(pattern, syntax):
            raise refusal(found, problem)
    depth = 0
    for bracket in re.finditer(r"[][{}]", syntax):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MOST_DEPTH:
            raise refusal(bracket, f"nested too deeply; the most is {MOST_DEPTH} brackets")


def _parse(text: str, name: str) -> dict:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        problem = str(error)
    found = re.fullmatch(
        r"(.*) \(at (line (\d+), column \d+|end of document)\)", problem, re.DOTALL
    )
    if not found:
        raise Dw01Error(f"{name}: not valid TOML: {problem[:100]}")
    hint = _hint(text.split("\n")[int(found[3] or 0) - 1])
    raise Dw01Error(f"{name}, {found[2]}: not valid TOML: {found[1][:100]}{hint}")


def _hint(line: str) -> str:
    syntax = _without_free_text(line.partition("#")[0])
    if line.startswith("```"):
        return "; delete the lines of ``` that came with it"
    if re.search("[“”„\u2018\u2019]", line):
        return '; use straight quotes, "'
    if re.search(r"=\s*+-?[\d.]++\s*+[^\d\s.,\]}]", syntax):
        return '; a value with a unit goes in quotes, "2 s"'
    if re.search(r"=\s*+-?\d++,\d", syntax):
        return "; write a decimal point, and no grouping"
    if odd := re.search(r"[^\t -~]", syntax):
        return f"; it has U+{ord(odd[0]):04X} {unicodedata.name(odd[0], '')}".rstrip()
    if re.search(r"=\s*+[a-zA-Z][\w-]", syntax):
        return '; a word goes in quotes, "dw01b"'
    return ""
