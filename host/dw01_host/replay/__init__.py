"""Play a recorded log at the pins of the real firmware.

>>> result = replay("cycle.csv", part="dw01az", settings={"fet_mohm": 40})
>>> [(event.time_s, event.action, event.fault) for event in result.events]
[(13460.1, 'trip', 'overcharge'), ...]

To play one log several times, read it once with `open_log` and call `play`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dw01 import schema
from dw01.presets import PRESETS
from dw01_host.conform.datasheets import corner_settings
from dw01_host.engines import open_board
from dw01_host.logs import Log, LogOptions, Progress, Source, open_log

from .feed import Feeder, Signals
from .limits import LimitWatch
from .result import Replay
from .thinning import trace_of

__all__ = ["LogOptions", "Replay", "open_log", "play", "replay", "settings_for"]


def replay(
    source: Source,
    part: str | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    corner: str = "typ",
    engine: str = "host",
    options: LogOptions | None = None,
    trace: bool = False,
) -> Replay:
    """Read a log and play it. `settings` are the keys of `--set`.

    With `trace`, the result's `trace` is ready for `dw01_host.pictures`.

    Raises Dw01Error for a log that cannot be read, and SettingsError for a refused setting.
    """
    resolved = settings_for(part, settings, corner)
    with open_log(source, options) as log:
        return play(log, resolved, corner=corner, engine=engine, trace=trace)


def settings_for(
    part: str | None = None, changes: Mapping[str, Any] | None = None, corner: str = "typ"
) -> dict[str, Any]:
    """Every setting of a part at one corner of its tolerance, with `changes` laid over."""
    changes = ({"part": part} if part else {}) | dict(changes or {})
    part, preset = (
        str(schema.parse(key, changes.get(key, schema.WORDS[key][0]))) for key in ("part", "preset")
    )
    # A preset's levels replace the part's, so the part's tolerance says nothing about them.
    edge = {k: v for k, v in corner_settings(part, corner).items() if k not in PRESETS[preset]}
    return schema.resolve(schema.merge(edge, changes))


def play(
    log: Log,
    settings: dict[str, Any],
    *,
    corner: str = "typ",
    engine: str = "host",
    trace: bool = False,
    skip: bool = True,
    progress: Progress | None = None,
) -> Replay:
    """Play an open log with the settings from `settings_for`; `corner` only labels the result.

    `skip=False` feeds every row and runs every tick: far slower, with the same events.
    """
    watch = LimitWatch(settings, log)
    first = Signals.of(next(log.chunks()), settings)
    done = 0
    with open_board(engine, settings, first.pins(0)) as board:
        feeder = Feeder(board, skip)
        for rows in log.chunks():
            signals = Signals.of(rows, settings)
            watch.add(signals)
            for fed in feeder.feed(signals):
                if progress:
                    progress(f"Playing {settings['part']}", done + fed, log.rows)
            done += len(rows.time_us)
        board.finish()
    result = Replay(log, settings, corner, engine, board.events, board.edges, watch.limits())
    return replace(result, trace=trace_of(result)) if trace else result
