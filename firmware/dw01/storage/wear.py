"""When the log may be written, so that the first trips are stored at once and the flash lasts.

Each write spends one credit, and time earns it back. docs/stored-data.md has the arithmetic.
"""

const = int  # MicroPython's compiler folds const() away; CPython calls it

_EARN_S = const(1800)  # one credit
FULL_CREDIT_S = const(64 * _EARN_S)
_RESERVE_S = const(16 * _EARN_S)  # only for a fault that is news

# What is waiting, least urgent first.
NOTHING, REPEATS, ENTRIES, NEWS = range(4)

_SETTLE_MS = const(200)  # a trip and its prompt release share a write
_PATIENCE_MS = const(2000)  # how long a running delay may put a write off
_CHATTER_OVER_MS = const(2000)
_CHATTER_WRITE_MS = const(60_000)
_RETRY_MS = const(30_000)
_LONG_AGO_MS = const(1_000_000)


class Budget:
    def __init__(self, credit_s: int) -> None:
        self.credit_ms = 1000 * min(credit_s, FULL_CREDIT_S)
        self.waiting = NOTHING
        self._waited_ms = self._quiet_ms = self._retry_in_ms = 0

    def pass_time(self, elapsed_ms: int) -> None:
        self.credit_ms = min(self.credit_ms + elapsed_ms, 1000 * FULL_CREDIT_S)
        self._waited_ms = min(self._waited_ms + elapsed_ms, _LONG_AGO_MS)
        self._quiet_ms = min(self._quiet_ms + elapsed_ms, _LONG_AGO_MS)
        self._retry_in_ms = max(self._retry_in_ms - elapsed_ms, 0)

    def add(self, urgency: int) -> None:
        if urgency > self.waiting:
            if self.waiting < ENTRIES:
                self._waited_ms = 0
            self.waiting = urgency
        self._quiet_ms = 0

    def can_afford(self) -> bool:
        return self.credit_ms >= 1000 * (_EARN_S + (0 if self.waiting == NEWS else _RESERVE_S))

    def is_due(self, a_delay_is_running: bool) -> bool:
        """An erase stops the tick, so a write tries not to fall inside one of the rules' delays."""
        if not self.waiting or self._retry_in_ms or not self.can_afford():
            return False
        if self.waiting == REPEATS:
            return self._quiet_ms >= _CHATTER_OVER_MS or self._waited_ms >= _CHATTER_WRITE_MS
        return self._waited_ms >= (_PATIENCE_MS if a_delay_is_running else _SETTLE_MS)

    def spend(self) -> None:
        """Before a write, since one that fails wears the flash too."""
        self.credit_ms = max(self.credit_ms - 1000 * _EARN_S, 0)
        self._retry_in_ms = _RETRY_MS

    def written(self) -> None:
        self.waiting, self._retry_in_ms = NOTHING, 0
