"""Play a recorded log at the pins of the real firmware.

>>> result = replay("cycle.csv", part="dw01az", settings={"fet_mohm": 40})
>>> [(event.time_s, event.action, event.fault) for event in result.events]
[(13460.1, 'trip', 'overcharge'), ...]

To play one log several times, read it once with `open_log` and call `play`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from dw01 import schema
from dw01.presets import PRESETS
from dw01_host.conform.datasheets import corner_settings
from dw01_host.engines import Board, open_board
from dw01_host.logs import Log, LogOptions, Progress, Source, open_log
from dw01_host.trace import remedy

from .averaging import in_whole_microseconds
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
    remedies: bool = False,
) -> Replay:
    """Read a log and play it. `settings` are the keys of `--set`.

    With `trace`, the result's `trace` is ready for `dw01_host.pictures`. With `remedies`, its
    `remedies` name the least change of delay or level that lets each current trip pass.

    Raises Dw01Error for a log that cannot be read, and SettingsError for a refused setting.
    """
    resolved = settings_for(part, settings, corner)
    remedy_s = remedy.BUDGET_S if remedies else 0
    with open_log(source, options) as log:
        return play(log, resolved, corner=corner, engine=engine, trace=trace, remedy_s=remedy_s)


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
    remedy_s: float = 0,
) -> Replay:
    """Play an open log with the settings from `settings_for`; `corner` only labels the result.

    `skip=False` feeds every row and runs every tick: far slower, with the same events.
    `remedy_s` is the processor time that the search for remedies may take.
    """
    watch = LimitWatch(settings, log)

    def show(board: Board) -> None:
        if progress:
            progress(f"Playing {settings['part']}", board.now_us, log.duration_us or None)

    def try_settings(trial: dict[str, Any], judge: remedy.Watch) -> None:
        _run(log, trial, "host", True, lambda board: judge(board.events))

    board = _run(log, settings, engine, skip, show, watch)
    result = Replay(log, settings, corner, engine, board.events, board.edges, watch.limits())
    result = replace(result, pack_range_v=watch.pack_range_v)
    if remedy_s:
        advice = remedy.advise(settings, board.events, try_settings, remedy_s)
        result = replace(result, remedies=advice)
    return replace(result, trace=trace_of(result)) if trace else result


def _run(
    log: Log,
    settings: dict[str, Any],
    engine: str,
    skip: bool,
    look: Callable[[Board], None],
    watch: LimitWatch | None = None,
) -> Board:
    """Play the whole log on a new board. `look` is called now and then, and at the end."""
    chunks = (Signals.of(rows, settings) for rows in in_whole_microseconds(log.chunks()))
    first = next(chunks)
    with open_board(engine, settings, first.pins(0)) as board:
        feeder = Feeder(board, skip)
        for signals in chain([first], chunks):
            if watch:
                watch.add(signals)
            for _ in feeder.feed(signals):
                look(board)
        board.finish()
    look(board)
    return board
