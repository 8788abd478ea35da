"""The least change of a delay or a level that lets a load pass, found by running the firmware."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import process_time
from typing import Any

from dw01 import ratings, rules, schema
from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Event
from dw01_host.errors import Dw01Error

from .levels import LEVELS, OVER, Level, choices_of, levels_of

#: Takes every event so far. It raises to end a run that has given its answer.
Watch = Callable[[Sequence[Event]], None]
#: Plays the same input with other settings, and calls the watch now and then and at the end.
Run = Callable[[dict, Watch], object]

BUDGET_S = 10.0
_CURRENT_LEVELS = {level.fault: level for level in LEVELS if level.signal == "vm_v"}
_OVERCURRENT, _SHORT = _CURRENT_LEVELS["discharge_overcurrent"], _CURRENT_LEVELS["short_circuit"]
_KINDS = ("delay", "level")
_TOGETHER_US = 3 * TICK_US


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
    #: The faults, not of current, that cut the load once this one lets it go on.
    in_its_place: list[str]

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
            "in_its_place": self.in_its_place,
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
            lines += [f"The board would not survive that: {text}." for text in remedy.warnings]
        answered = {remedy.kind for remedy in self.remedies}.union(self.unfinished)
        if hopeless := " or ".join(kind for kind in _KINDS if kind not in answered):
            others = " or ".join(self.in_its_place)
            why = f": {others} trips in its place" if others else ""
            lines.append(f"No {hopeless} that can be set lets {self.fault} pass{why}.")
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
    trips_us = _loads_trips_us(events)
    faults = [
        fault for fault, times_us in trips_us.items() if times_us and fault in _CURRENT_LEVELS
    ]
    end_s, searches_left = process_time() + budget_s, len(faults) * len(_KINDS)
    found = []
    for fault in faults:
        advice = Advice(fault, settings, [], [], [])
        for kind in _KINDS:
            deadline_s = process_time() + (end_s - process_time()) / searches_left
            searches_left -= 1
            search = _Search(settings, _CURRENT_LEVELS[fault], trips_us, kind, run, deadline_s)
            try:
                blocker, finished = search.finish(), True
            except (_OutOfTime, Dw01Error):  # a run has limits of its own
                blocker, finished = None, False
            if search.best:
                warnings = ratings.warnings(settings | search.best)
                advice.remedies.append(Remedy(kind, search.best, finished, warnings))
            elif not finished:
                advice.unfinished.append(kind)
            elif blocker and blocker not in (*_CURRENT_LEVELS, *advice.in_its_place):
                advice.in_its_place.append(blocker)
        found.append(advice)
    return found


def _loads_trips_us(events: Iterable[Event]) -> dict[str, list[int]]:
    """Each fault's trips. A broken sense line reads as a short too, and that must not pass."""
    trips_us: dict[str, list[int]] = {}
    for event in events:
        if event.action == "trip":
            trips_us.setdefault(event.fault, []).append(event.time_us)
    broken_us = trips_us.get("sensor", [])
    for fault in _CURRENT_LEVELS.keys() & trips_us.keys():
        trips_us[fault] = [at_us for at_us in trips_us[fault] if not _is_near(broken_us, at_us)]
    return trips_us


def _is_near(times_us: list[int], time_us: int, since_us: float = 0) -> bool:
    """Whether one of these sorted times is at about `time_us`, or up to `since_us` before."""
    first = bisect_left(times_us, time_us - since_us - _TOGETHER_US)
    return first < bisect_left(times_us, time_us + _TOGETHER_US)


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
        trips_us: dict[str, list[int]],
        kind: str,
        run: Run,
        deadline_s: float,
    ) -> None:
        self._settings = choices_of(settings)
        self._target, self._trips_us, self._kind = target, trips_us, kind
        self._run, self._deadline_s = run, deadline_s
        #: The smallest changes that have passed so far.
        self.best: dict[str, int] = {}

    def finish(self) -> str | None:
        """The fault that no setting gets past, if there is one."""
        changes: dict[str, int] = {}
        blocker: str | None = self._target.fault
        while blocker in _CURRENT_LEVELS:
            loosened = self._loosen(_CURRENT_LEVELS[blocker], changes)
            if not loosened:
                break
            changes, blocker = loosened
        return blocker

    def _loosen(
        self, level: Level, changes: dict[str, int]
    ) -> tuple[dict[str, int], str | None] | None:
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
            if blocker == level.fault:
                failed = value
            else:
                passed, found = value, (trial, blocker)
                self.best = self.best if blocker else trial
        return found

    def _blocker(self, changes: dict[str, int]) -> str | None:
        """The fault that stops the load with these changes."""
        try:
            settings = schema.resolve(self._settings | changes)
        except schema.SettingsError:  # one setting has overtaken its neighbour
            return (_OVERCURRENT if self._kind == "delay" else _SHORT).fault
        self._check_the_time()  # `watch` does not, in a run that trips at once
        seen = 0

        def watch(events: Sequence[Event]) -> None:
            nonlocal seen
            for event in events[seen:]:
                if self._stops_the_load(event, settings):
                    raise _Tripped(event.fault)
            seen = len(events)
            self._check_the_time()

        try:
            self._run(settings, watch)
        except _Tripped as tripped:
            return tripped.args[0]
        return None

    def _check_the_time(self) -> None:
        if process_time() >= self._deadline_s:
            raise _OutOfTime

    def _stops_the_load(self, event: Event, settings: dict) -> bool:
        """Whether it is the fault itself, or another in its place rather than a later load's."""
        opens_gate = rules.OPENS_DO if self._target.side == OVER else rules.OPENS_CO
        if event.action != "trip" or not opens_gate >> rules.NAMES.index(event.fault) & 1:
            return False
        if event.fault == self._target.fault:
            return not _is_near(self._trips_us.get("sensor", []), event.time_us)
        if _is_near(self._trips_us.get(event.fault, []), event.time_us):
            return False  # it tripped here before any change
        # It began before the trip's overload was over, which the overcurrent delay bounds.
        overload = _OVERCURRENT if self._target is _SHORT else self._target
        delays_s = (level.delay_s(settings) for level in (overload, *levels_of(event.fault)[:1]))
        return _is_near(self._trips_us[self._target.fault], event.time_us, 1e6 * sum(delays_s))
