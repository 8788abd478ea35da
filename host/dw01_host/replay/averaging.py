"""A board's clock counts whole microseconds, so faster rows are played as each one's mean."""

from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from dw01_host.logs import Rows

_VALUES = [field.name for field in fields(Rows) if not field.name.endswith("_us")]


def in_whole_microseconds(chunks: Iterable[Rows]) -> Iterator[Rows]:
    """The same log, with no two rows in one microsecond unless they share their time."""
    left: dict[str, np.ndarray] = {}
    for rows in chunks:
        if rows.exact_us is None:
            yield rows
            continue
        present = (name for name in ("exact_us", *_VALUES) if getattr(rows, name) is not None)
        columns = {name: np.append(left.get(name, []), getattr(rows, name)) for name in present}
        # The last microsecond may go on in the next chunk, so its rows wait for that.
        time_us = columns["exact_us"]
        end_us = np.floor(time_us[-1])
        if time_us[0] < end_us:
            yield _means(columns, end_us)
        first = np.searchsorted(time_us, end_us, "right") - 1
        left = {name: values[first:].copy() for name, values in columns.items()}
        left["exact_us"][0] = end_us
    if left:
        last = {name: left[name][-1:] if name in left else None for name in _VALUES}
        yield Rows(left["exact_us"][:1].astype(np.int64), **last)  # type: ignore[arg-type]


def _means(columns: dict[str, np.ndarray], end_us: float) -> Rows:
    """A row for each microsecond in which a value changes, and one for the stretch after it."""
    time_us = columns["exact_us"]
    starts_us = np.union1d(np.floor(time_us), np.ceil(time_us))
    starts_us = starts_us[starts_us < end_us]
    cuts_us = np.union1d(starts_us, time_us[time_us < end_us])
    held = np.searchsorted(time_us, cuts_us, "right") - 1
    firsts, lasts_us = np.searchsorted(cuts_us, starts_us), np.diff(cuts_us, append=end_us)
    means = dict.fromkeys(_VALUES)
    for name in means.keys() & columns.keys():
        sums = np.add.reduceat(columns[name][held] * lasts_us, firsts)
        means[name] = sums / np.diff(starts_us, append=end_us)
    return Rows(starts_us.astype(np.int64), **means)  # type: ignore[arg-type]
