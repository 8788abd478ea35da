"""The least change of a delay or a level that lets a load pass, found by running the firmware."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import process_time
from typing import Any

from dw01 import schema
from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Event
from dw01_host.errors import Dw01Error

from .levels import LEVELS, Level

#: Takes every event so far. It raises to end a run that has given its answer.
Watch = Callable[[Sequence[Event]], None]
#: Plays the same input with other settings, and calls the watch now and then and at the end.
Run = Callable[[dict, Watch], object]

BUDGET_S = 10.0
_CURRENT_LEVELS = {level.fault: level for level in LEVELS if level.signal == "vm_v"}
_OVERCURRENT, _SHORT = _CURRENT_LEVELS["discharge_overcurrent"], _CURRENT_LEVELS["short_circuit"]
_KINDS = ("delay", "level")


@dataclass(frozen=True)
class Remedy:
    """Settings with which the firmware ran the whole input without the trip."""

    kind: str
    changes: dict[str, int]
    #: False if time ran out while a smaller change was still possible.
    is_least: bool
    #: What the board is not rated for with them.
    warnings: list[str]


@dataclass(frozen=True)
class Advice:
    """A fault's remedies, by delay and by level, where there are any."""

    fault: str
    settings: dict
    remedies: list[Remedy]
    #: The kinds that were given up with no answer.
    unfinished: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "fault": self.fault,
            **dict.fromkeys(_KINDS),
            **{
                each.kind: {
                    "settings": each.changes,
                    "is_least": each.is_least,
                    "warnings": each.warnings,
                }
                for each in self.remedies
            },
            "unfinished": self.unfinished,
        }

    def lines(self) -> list[str]:
        lines = []
        for remedy in self.remedies:
            options = " ".join(f"--set {key}={value}" for key, value in remedy.changes.items())
            now = " and ".join(str(self.settings[key]) for key in remedy.changes)
            least = "the least that does" if remedy.is_least else "less may do"
            lines.append(
                f"{self.fault} passes with {options} ({self._amperes(remedy)}now {now}; {least})."
            )
            lines += [f"The board may not survive that: {text}." for text in remedy.warnings]
        answered = {remedy.kind for remedy in self.remedies}.union(self.unfinished)
        if hopeless := " or ".join(kind for kind in _KINDS if kind not in answered):
            lines.append(f"No {hopeless} that can be set lets {self.fault} pass.")
        if self.unfinished:
            kinds = " or ".join(self.unfinished)
            lines.append(f"The search for a {kinds} that lets {self.fault} pass took too long.")
        return lines

    def _amperes(self, remedy: Remedy) -> str:
        level_mv = remedy.changes.get(_CURRENT_LEVELS[self.fault].key)
        return f"{abs(level_mv) / self.settings['fet_mohm']:.3g} A; " if level_mv else ""


def advise(
    settings: dict, events: Iterable[Event], run: Run, budget_s: float = BUDGET_S
) -> list[Advice]:
    """Advice on each current fault in `events`, within `budget_s` of processor time in all."""
    trips_us: dict[str, list[int]] = {}
    for event in events:
        if event.action == "trip" and event.fault in _CURRENT_LEVELS:
            trips_us.setdefault(event.fault, []).append(event.time_us)
    end_s, searches_left = process_time() + budget_s, len(trips_us) * len(_KINDS)
    found = []
    for fault, times_us in trips_us.items():
        advice = Advice(fault, settings, [], [])
        for kind in _KINDS:
            deadline_s = process_time() + (end_s - process_time()) / searches_left
            searches_left -= 1
            search = _Search(settings, _CURRENT_LEVELS[fault], times_us, kind, run, deadline_s)
            finished = search.finish()
            if search.best:
                advice.remedies.append(Remedy(kind, search.best, finished, search.warnings()))
            elif not finished:
                advice.unfinished.append(kind)
        found.append(advice)
    return found


class _Tripped(Exception):
    pass


class _OutOfTime(Exception):
    pass


class _Search:
    """Loosens whichever fault stops the load, until none does.

    Passing a short can leave an overcurrent in its place, so one remedy may change two settings.
    """

    def __init__(
        self,
        settings: dict,
        target: Level,
        trips_us: list[int],
        kind: str,
        run: Run,
        deadline_s: float,
    ) -> None:
        # Resolved settings have a level that was given in mA in both units.
        self._settings = {key: value for key, value in settings.items() if key[-3:] != "_ma"}
        self._target, self._trips_us, self._kind = target, trips_us, kind
        self._run, self._deadline_s = run, deadline_s
        #: The smallest changes that have passed so far.
        self.best: dict[str, int] = {}

    def finish(self) -> bool:
        """Whether the search came to its end."""
        changes: dict[str, int] = {}
        blocker: Level | None = self._target
        try:
            while blocker:
                loosened = self._loosen(blocker, changes)
                if not loosened:
                    break
                changes, blocker = loosened
        except (_OutOfTime, Dw01Error):  # a run has limits of its own
            return False
        return True

    def warnings(self) -> list[str]:
        return []

    def _loosen(
        self, level: Level, changes: dict[str, int]
    ) -> tuple[dict[str, int], Level | None] | None:
        """The least further change that gets past this fault, and what stops the load then."""
        # No overcurrent level lies over a short's, so only its delay can follow that.
        by_level = self._kind == "level" and (level is self._target or level is _SHORT)
        key = level.key if by_level else level.delay_key
        sign = level.side if by_level else 1
        most = max(sign * bound for bound in schema.NUMBERS[key][:2])
        failed, passed, found = sign * (self._settings | changes)[key], most + 1, None
        while passed - failed > 1:
            value = (failed + passed) // 2 if found else min(2 * failed, most)
            trial = changes | {key: sign * value}
            blocker = self._blocker(trial)
            if blocker is level:
                failed = value
            else:
                passed, found = value, (trial, blocker)
                self.best = self.best if blocker else trial
        return found

    def _blocker(self, changes: dict[str, int]) -> Level | None:
        """The fault that stops the load with these changes."""
        try:
            settings = schema.resolve(self._settings | changes)
        except schema.SettingsError:  # one setting has overtaken its neighbour
            return _OVERCURRENT if self._kind == "delay" else _SHORT
        seen = 0

        def watch(events: Sequence[Event]) -> None:
            nonlocal seen
            for event in events[seen:]:
                if self._stops_the_load(event, settings):
                    raise _Tripped(event.fault)
            seen = len(events)
            if process_time() > self._deadline_s:
                raise _OutOfTime

        try:
            self._run(settings, watch)
        except _Tripped as tripped:
            return _CURRENT_LEVELS[tripped.args[0]]
        return None

    def _stops_the_load(self, event: Event, settings: dict) -> bool:
        """Whether it is the fault itself, or another in its place rather than a later load's."""
        level = _CURRENT_LEVELS.get(event.fault)
        if event.action != "trip" or not level or level.side != self._target.side:
            return False
        # One overload cannot outlast the overcurrent delay.
        within_us = 1e6 * _OVERCURRENT.delay_s(settings) + TICK_US
        earlier = bisect_right(self._trips_us, event.time_us)
        in_its_place = earlier > 0 and event.time_us - self._trips_us[earlier - 1] <= within_us
        return level is self._target or in_its_place
