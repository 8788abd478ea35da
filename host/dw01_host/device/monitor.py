"""Following a board over time, through unplugged cables and restarts."""

import time
from dataclasses import dataclass, field

from dw01_host.errors import Dw01Error

from .discovery import Port, find_again
from .firmware import Firmware
from .link import Link, Program

_RECENT_EVENTS = 8
_MOST_NEW_EVENTS = 64


@dataclass
class Reading:
    """One look at the board. Without an answer, `status` is None and `problem` says why."""

    time_s: float
    status: dict | None = None
    problem: str | None = None
    new_events: list[dict] = field(default_factory=list)
    #: The samples before the latest trip, if the log has changed since the last look.
    last_trip: dict | None = None


class Monitor:
    """The first look raises if it fails. A later one reports the problem, and the next retries."""

    def __init__(self, port: Port, timeout_s: float, with_samples: bool = False) -> None:
        self.port, self._timeout_s, self._with_samples = port, timeout_s, with_samples
        self.last_status: dict = {}
        self.program = Program.UNTOUCHED
        self._events: list[dict] = []
        self._firmware: Firmware | None = None
        self._time_s = self._looked_s = 0.0

    @property
    def recent_events(self) -> list[dict]:
        return self._events[-_RECENT_EVENTS:]

    @property
    def stopped_main(self) -> bool:
        return self.program in (Program.HELD, Program.RESTARTED)

    def wait(self, duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        try:
            if self._firmware:
                self._firmware.wait(duration_s)
        except Dw01Error:
            self.close()  # the next look says why
        time.sleep(max(end_s - time.monotonic(), 0))

    def look(self) -> Reading:
        try:
            return self._look()
        except Dw01Error as error:
            self.close()
            if not self.last_status:
                raise
            return Reading(self._time_s + time.monotonic() - self._looked_s, problem=str(error))

    def close(self) -> None:
        firmware, self._firmware = self._firmware, None
        if firmware:
            firmware.close()
            self.program = firmware.link.program

    def _connect(self) -> Firmware:
        link = Link(find_again(self.port), self._timeout_s, take_prompt=False)
        try:
            self._firmware = Firmware.connect(link)
        finally:
            # Firmware that cannot start main.py again by itself has left that to this link.
            if self.program is Program.HELD and link.program is Program.UNTOUCHED:
                link.stopped_main = not (self._firmware and self._firmware.is_conversing)
            self.program = link.program
        self._firmware.stay_loaded()
        return self._firmware

    def _look(self) -> Reading:
        firmware = self._firmware or self._connect()
        status, before = firmware.ask("status"), self.last_status
        now_s = time.monotonic()
        new_events, last_trip = [], None
        if status["boot"] and _log_place(status) != _log_place(before):
            events = firmware.ask("events", _MOST_NEW_EVENTS if before else _RECENT_EVENTS)[
                "events"
            ]
            if before:
                new_events = _news(events, self._events)
                last_trip = firmware.ask("last_trip") if self._with_samples else None
            self._events = events
        if before:
            # The board's clock is the true one, but it knows nothing of the time that it was off.
            same_boot = status["boot"] and status["boot"] == before["boot"]
            passed_us = status["uptime_us"] - before["uptime_us"] if same_boot else -1
            self._time_s += passed_us / 1e6 if passed_us >= 0 else now_s - self._looked_s
        self.last_status, self._looked_s = status, now_s
        return Reading(self._time_s, status, new_events=new_events, last_trip=last_trip)


def _log_place(status: dict) -> tuple:
    return status.get("boot"), status.get("event_count")


def _news(events: list[dict], known: list[dict]) -> list[dict]:
    """The events after the newest one that is known."""
    seen = [index for index, event in enumerate(events) if event in known]
    return events[seen[-1] + 1 :] if seen else events
