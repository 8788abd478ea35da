"""A clock whose rate can change."""

from math import floor, inf

_ROUNDING_NS = 0.01


class Domain:
    """Turns the emulator's time into this clock's cycles and back, from its latest `retune` on."""

    def __init__(self, hz: float) -> None:
        self.hz = hz
        self.period_ns = 1e9 / hz if hz else inf
        self._base_ns = self._base_cycles = 0.0

    def retune(self, now_ns: float, hz: float) -> None:
        """0 Hz stops it."""
        if hz != self.hz:
            self.set_cycles(now_ns, self.exact_cycles_at(now_ns))
            self.hz, self.period_ns = hz, 1e9 / hz if hz else inf

    def set_cycles(self, now_ns: float, cycles: float) -> None:
        self._base_ns, self._base_cycles = now_ns, cycles

    def exact_cycles_at(self, time_ns: float) -> float:
        return self._base_cycles + (time_ns - self._base_ns) / self.period_ns

    def cycles_at(self, time_ns: float) -> int:
        return floor(self._base_cycles + (time_ns + _ROUNDING_NS - self._base_ns) / self.period_ns)

    def ns_at(self, cycles: float) -> float:
        """Infinite while it is stopped."""
        return self._base_ns + (cycles - self._base_cycles) * self.period_ns if self.hz else inf
