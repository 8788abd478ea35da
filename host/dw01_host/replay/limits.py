"""How near a log came to each limit. This measures the log; only the firmware decides on trips."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dw01_host.logs import Log
from dw01_host.trace.levels import LEVELS

from .feed import Signals


@dataclass(frozen=True)
class Limit:
    """`level`, `nearest` and `margin` are in the unit of `signal`. A negative margin is past it."""

    fault: str
    signal: str
    level: float
    nearest: float
    margin: float
    time_s: float  # of the nearest row
    longest_past_s: float
    delay_s: float


class LimitWatch:
    def __init__(self, settings: dict[str, Any], log: Log) -> None:
        known = {
            "cell_v": log.has("voltage"),
            "vm_v": log.has("vm") or log.has("current"),
            "temperature_c": log.has("temperature") and settings["temperature"] == "on",
        }
        self.pack_range_v = (np.inf, -np.inf) if log.has("vm") else None
        self._watches = [
            _Watch(each.fault, each.signal, each.side, each.value(settings), each.delay_s(settings))
            for each in LEVELS
            # A cell that nears 0 V has passed the overdischarge level long before.
            if known[each.signal] and each.fault != "zero_volt_inhibit"
        ]

    def add(self, signals: Signals) -> None:
        if self.pack_range_v:
            pack_v, (low_v, high_v) = signals.cell_v - signals.vm_v, self.pack_range_v
            self.pack_range_v = float(pack_v.min(initial=low_v)), float(pack_v.max(initial=high_v))
        for watch in self._watches:
            watch.add(signals)

    def limits(self) -> list[Limit]:
        return [watch.limit() for watch in self._watches]


@dataclass
class _Watch:
    fault: str
    signal: str
    side: int
    level: float
    delay_s: float
    _furthest: float = -np.inf  # times `side`
    _furthest_us: int = 0
    _past_since_us: int | None = None
    _longest_us: int = 0

    def add(self, signals: Signals) -> None:
        values, time_us = getattr(signals, self.signal) * self.side, signals.time_us
        row = int(np.argmax(values))
        if values[row] > self._furthest:
            self._furthest, self._furthest_us = float(values[row]), int(time_us[row])
        past = values > self.level * self.side
        earlier = [] if self._past_since_us is None else [self._past_since_us]
        # Starts and ends in turn. A stretch that is still going has lasted to the last row.
        turns_us = np.append(
            np.array(earlier, np.int64), time_us[np.diff(past, prepend=bool(earlier))]
        )
        self._past_since_us = int(turns_us[-1]) if past[-1] else None
        if past[-1]:
            turns_us = np.append(turns_us, time_us[-1])
        self._longest_us = int((turns_us[1::2] - turns_us[::2]).max(initial=self._longest_us))

    def limit(self) -> Limit:
        return Limit(
            self.fault,
            self.signal,
            self.level,
            nearest=round(self._furthest * self.side, 6) + 0.0,
            margin=round(self.level * self.side - self._furthest, 6) + 0.0,
            time_s=self._furthest_us / 1e6,
            longest_past_s=self._longest_us / 1e6,
            delay_s=self.delay_s,
        )
