"""Telling the program of trips, releases, a low cell and the supply cut, from housekeeping."""

import sys
import time
from collections import namedtuple

from ..interrupt.ring import AT_LEAST
from ..rp2040 import alarm
from ..rules import NAMES, OVERDISCHARGE
from ..state import state
from . import reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..service.supply import Supply

const = int  # MicroPython's compiler folds const() away; CPython calls it

Event = namedtuple("Event", ("action", "fault", "cell_mv", "vm_mv", "cause_is_at_least"))

_CALLBACK_MS = const(1000)
_TURN_MS = const(50)  # then the program and the log have theirs
_KEPT_EVENTS = const(16)
_LOW_FOR_MS = const(1000)
_RECOVERED_MV = const(100)
_CELL_SAMPLES = const(8)


def on(action: str, callback: "Callable[[Event], object] | None") -> None:
    if callback is not None and not callable(callback):
        raise TypeError("give the function itself, without calling it")
    if type(callback).__name__ == "generator":
        raise TypeError("an async function cannot be a callback: await dw01.changes() instead")
    alerts = _alerts()
    alerts.callbacks[action] = callback
    if action == "supply_cut":
        state.before_cut = alerts.before_cut if callback or alerts.is_awaited else None


def on_low_cell(level_mv: "int | None", callback: "Callable[[Event], object] | None") -> None:
    alerts, limits = _alerts(), state.protector.tuning.limits
    if level_mv is not None and not limits.overdischarge_mv < level_mv < limits.overcharge_mv:
        raise ValueError(
            f"the level must be in mV, between {limits.overdischarge_mv} and "
            f"{limits.overcharge_mv}, not {level_mv}"
        )
    on("low_cell", callback)
    alerts.low_mv, alerts.low_for_ms = level_mv, 0


def changes() -> "Changes":
    alerts = _alerts()
    alerts.is_awaited, state.before_cut = True, alerts.before_cut
    return Changes(alerts)


class Changes:
    """Every event from now on. One that is awaited too late misses all but the newest."""

    def __init__(self, alerts: "Alerts") -> None:
        self._alerts, self._place = alerts, alerts.count

    def __aiter__(self) -> "Changes":
        return self

    async def next(self) -> Event:
        alerts = self._alerts
        flag = __import__("asyncio").ThreadSafeFlag()
        alerts.waiting.append(flag)
        try:
            while self._place == alerts.count:
                await flag.wait()
        finally:
            alerts.waiting.remove(flag)
        self._place = max(self._place, alerts.count - _KEPT_EVENTS) + 1
        return alerts.latest[(self._place - 1) % _KEPT_EVENTS]

    __anext__ = next


class Alerts:
    def __init__(self, supply: "Supply") -> None:
        self.callbacks: dict = {}
        self.low_mv: int | None = None
        self.low_for_ms = 0
        self.is_awaited = False
        self.waiting: list = []
        self.latest: list[Any] = [None] * _KEPT_EVENTS
        self.count = 0
        self._place = state.protector.events.written
        self._untold: list[Event] = []
        self._cut_for: str | None = None
        self._supply = supply
        self._alarm = alarm.Alarm()

    def step(self, elapsed_ms: int) -> None:
        """A job of housekeeping. It allocates nothing until there is something to tell."""
        if self.low_mv:
            self._watch_cell(self.low_mv, elapsed_ms)
        ring = state.protector.events
        if ring.written != self._place and not self._untold:
            place, _, entries = ring.read(self._place)
            self._untold, self._place = [_event(entry) for entry in entries], place
        if not self._supply.is_due:
            self._cut_for = None
        began_ms = time.ticks_ms()
        while self._untold:
            self._tell(self._untold.pop(0))
            if time.ticks_diff(time.ticks_ms(), began_ms) > _TURN_MS:
                break

    def before_cut(self, reason: str) -> bool:
        """Never ready, so that the main program has the whole of the wait too."""
        if reason != self._cut_for:
            self._cut_for, cell_mv = reason, reading.cell_mv(_CELL_SAMPLES)
            self._untold.insert(0, Event("supply_cut", reason, cell_mv, None, False))
        return False

    def _watch_cell(self, level_mv: int, elapsed_ms: int) -> None:
        cell_mv = reading.cell_mv(_CELL_SAMPLES)
        is_cut_off = state.protector.rules.faults & OVERDISCHARGE
        if cell_mv is None:
            return
        if self.low_for_ms >= _LOW_FOR_MS:  # it has been told
            if cell_mv > level_mv + _RECOVERED_MV and not is_cut_off:
                self.low_for_ms = 0
        elif is_cut_off or (cell_mv < level_mv and self.low_for_ms + elapsed_ms >= _LOW_FOR_MS):
            self._untold.append(Event("low_cell", None, cell_mv, None, False))
            self.low_for_ms = _LOW_FOR_MS
        else:
            self.low_for_ms = self.low_for_ms + elapsed_ms if cell_mv < level_mv else 0

    def _tell(self, event: Event) -> None:
        self.latest[self.count % _KEPT_EVENTS] = event
        self.count += 1
        for flag in self.waiting:
            flag.set()
        callback = self.callbacks.get(event.action)
        if not callback:
            return
        if state.power:
            state.power.speed_up()
        try:
            self._call_in_time(callback, event)
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and not self._alarm.rings:
                raise  # the user's, which housekeeping passes on to the program
            print(f"dw01: the {event.action} callback raised:")
            sys.print_exception(error)  # type: ignore[attr-defined]
        if self._alarm.rings:
            self.callbacks[event.action] = None
            print(f"dw01: the {event.action} callback took over {_CALLBACK_MS} ms, and is removed")

    def _call_in_time(self, callback: "Callable[[Event], object]", event: Event) -> None:
        try:
            self._alarm.start(_CALLBACK_MS)
            callback(event)
        finally:
            self._alarm.stop()
            time.sleep_ms(0)  # takes the alarm's last Ctrl-C here, and not in the program


def _alerts() -> Alerts:
    if not state.alerts:
        if not state.housekeeper:
            raise RuntimeError("the protector is not running: see dw01.status()")
        state.alerts = Alerts(state.housekeeper.supply)
        state.jobs.append(state.alerts.step)
    return state.alerts


def _event(entry: tuple) -> Event:
    _, _, fault, tripped, cell_mv, vm_mv, _, gates = entry
    action = "trip" if tripped else "release"
    return Event(action, NAMES[fault], cell_mv, vm_mv, bool(gates & AT_LEAST))
