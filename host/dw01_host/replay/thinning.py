"""A replay as a `Trace`, with a long log thinned so that its extremes and events survive."""

from pathlib import PurePath

import numpy as np

from dw01_host.logs.model import Ints
from dw01_host.trace import Trace, outline

from .feed import Signals
from .result import Replay

WHOLE_UP_TO_ROWS = 100_000
_BUCKETS = 8000  # over the whole log; each keeps at most ten rows


def trace_of(result: Replay) -> Trace:
    """The log must still be open."""
    log, kept = result.log, []
    events_us = np.array([event.time_us for event in result.events], np.int64)
    close_ups_us = _close_ups_us(result)
    for rows in log.chunks():
        columns = {
            "cell_v": rows.cell_v if log.has("voltage") else rows.cell_v * np.nan,
            "vm_v": Signals.of(rows, result.settings).vm_v,
            "current_a": rows.current_a,
            "temperature_c": rows.temperature_c,
        }
        present = {name: values for name, values in columns.items() if values is not None}
        chosen = np.arange(len(rows.time_us))
        if log.rows > WHOLE_UP_TO_ROWS:
            drawn = [np.nan_to_num(values) for values in present.values()]
            buckets = max(2, _BUCKETS * len(rows.time_us) // log.rows)
            chosen = _thin(rows.time_us, drawn, buckets, events_us, close_ups_us)
        kept.append({name: v[chosen] for name, v in ({"time_us": rows.time_us} | present).items()})
    joined = {name: np.concatenate([part[name] for part in kept]) for name in kept[0]}
    return Trace(
        joined["time_us"],
        joined["cell_v"],
        joined["vm_v"],
        result.settings,
        result.events,
        result.edges,
        joined.get("current_a"),
        joined.get("temperature_c"),
        title=PurePath(log.name).name,
    )


def _close_ups_us(result: Replay) -> list[tuple[int, int]]:
    """The time around each fault's first trip, which a diagram enlarges."""
    delays_us = {limit.fault: round(limit.delay_s * 1e6) for limit in result.limits}
    firsts_us = {e.fault: e.time_us for e in reversed(result.events) if e.action == "trip"}
    return [
        (time_us - 2 * delays_us[fault], time_us + delays_us[fault])
        for fault, time_us in firsts_us.items()
        if fault in delays_us
    ]


def _thin(
    time_us: Ints,
    columns: list[np.ndarray],
    buckets: int,
    events_us: Ints,
    close_ups_us: list[tuple[int, int]],
) -> Ints:
    kept = [outline(time_us, columns, buckets)]
    after_events = np.searchsorted(time_us, events_us)
    kept += [(after_events + offset).clip(0, len(time_us) - 1) for offset in (-2, -1, 0)]
    for span_us in close_ups_us:
        first, last = np.searchsorted(time_us, span_us)
        start = max(first - 1, 0)
        rows = slice(start, last + 1)
        kept.append(start + outline(time_us[rows], [column[rows] for column in columns]))
    return np.unique(np.concatenate(kept))
