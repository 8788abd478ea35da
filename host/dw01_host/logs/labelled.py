"""Logs that name each value in its row: `t=12 V=3.70 I=0.5`, or one sensor's reading a row."""

import re
from collections import Counter
from dataclasses import dataclass

from .fields import SEPARATOR, Dialect

# Arduino's serial monitor can put the time of day in front of each line.
_PREFIX = rb"(?:(\d\d:\d\d:\d\d(?:\.\d+)?) -> )?"
_NAME = rb"[A-Za-z][A-Za-z0-9_ ()/\[\]]{0,40}?"
_VALUE = rb"[-+]?\d[\d.:]*(?:[eE][-+]?\d+)?(?: ?(?:[mu]?[VAs]|(?:\xc2\xb0)?[CF])\b(?! *[:=]))?"
_BETWEEN = rb"[ \t,;|]+"
_PAIR = re.compile(rb"(?:^|%b)(%b) *[:=] *%b" % (_BETWEEN, _NAME, _VALUE))
_JSON, _LONGEST_LINE_BYTES = b'{"}', 400
_TALL_NAMES = ("entity(.?id)?|sensor|topic|_?field|metric|name", "state|_?value|reading")
_MOST_SENSORS = 50


@dataclass(frozen=True)
class Labelled(Dialect):
    """`separator` is a pattern for a whole record. Any other line is left as one field."""

    names: tuple[str, ...] = ()

    def split(self, block: bytes) -> bytes:
        def record(found: re.Match[bytes]) -> bytes:
            values = found.groups(b"")[self.names[0] != "Timestamp" :]
            return SEPARATOR.encode().join(values) + b"\n" * found[0].count(b"\n")

        return re.sub(self.separator, record, block.translate(None, _JSON))


@dataclass(frozen=True)
class Tall(Dialect):
    """Adds a column for each sensor, and copies each row's reading to its sensor's column."""

    columns: tuple[int, ...] = ()  # the sensor's, and its reading's
    sensors: tuple[bytes, ...] = ()

    def split(self, block: bytes) -> bytes:
        rows = [line.split(SEPARATOR.encode()) for line in super().split(block).split(b"\n")]
        for row in rows:
            if len(row) > max(self.columns):
                name, reading = row[self.columns[0]].strip(), row[self.columns[1]]
                row += [reading * (name == sensor) for sensor in self.sensors] + [b""]
        return b"\n".join(map(SEPARATOR.encode().join, rows))


def tall_columns(names: list[str], rows: list[list[str]]) -> list[int]:
    """The columns of sensors and readings, if the header has both and most rows name a sensor."""
    found = [[at for at, n in enumerate(names) if re.fullmatch(p, n, re.I)] for p in _TALL_NAMES]
    sensors = [row[found[0][0]] for row in rows if len(row) == len(names)] if all(found) else []
    named = sum(not re.fullmatch(r"-?\d*[.,]\d+", sensor) for sensor in sensors)
    return [columns[0] for columns in found] if named and 2 * named > sum(map(any, rows)) else []


def sensors_in(split_block: bytes, names: list[str], at: int, where: str) -> tuple[bytes, ...]:
    rows = (line.split(SEPARATOR.encode()) for line in split_block.split(b"\n"))
    sensors = dict.fromkeys(row[at].strip() for row in rows if len(row) == len(names))
    named = [sensor for sensor in sensors if sensor not in (b"", names[at].encode())]
    chosen = [sensor for sensor in named if where.encode().endswith(b"=" + sensor)]
    return tuple(chosen or named)[:_MOST_SENSORS]


def find_labels(head: bytes) -> Labelled | None:
    """The dialect, if most lines name the same two or more values."""
    lines = [line.strip() for line in head.translate(None, _JSON).split(b"\n") if line.strip()]
    prefixes = (re.match(_PREFIX, line) for line in lines if len(line) <= _LONGEST_LINE_BYTES)
    found = ((bool(p[1]), tuple(_PAIR.findall(p.string[p.end() :]))) for p in prefixes if p)
    shapes, between = Counter(shape for shape in found if shape[1]), _BETWEEN
    (is_stamped, names), count = shapes.most_common(1)[0] if shapes else ((False, ()), 0)
    if len(names) == 1 and count > 1:  # a line for each value, in turn
        turns = {own[0]: n for (_, own), n in shapes.items() if n * 2 > count}
        names, count, between = tuple(turns), sum(turns.values()), rb".*\n[\s\d:.>-]{0,60}"
    if len(names) + is_stamped < 2 or count * 2 <= len(lines):
        return None
    pairs = between.join(rb"%b *[:=] *(%b)" % (re.escape(name), _VALUE) for name in names)
    pattern = rb"(?mi)^[ \t]*%b%b(?:[ \t,;|%%].*)?$" % (_PREFIX, pairs)
    named = ("Timestamp",) * is_stamped + tuple(name.decode() for name in names)
    return Labelled("labels", pattern, names=named)
