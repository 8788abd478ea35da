"""Settings and calibration, worked out in advance into what the tick and the guard use."""

from .. import board
from ..limits import Limits
from .scale import NOMINAL, Scale

# Two periods fit the tightest window, a release in 1.2 to 2.4 ms, at any phase. Three fit 2 ms: the
# shortest break that restarts a delay, and the longest that a chopped short may last.
TICK_US = 640
VM_SAMPLE_US = 4  # the guard's unit of time
# For this long after DO closes, VM may still be falling from where a waiting load held it.
CLOSING_GRACE_US = 40
# From the crystal, seeing a short at all takes the guard up to this long.
SLOW_FROM_DELAY_US = 40


class Tuning:
    """Made in main code and never changed, so that the tick takes it whole or not at all."""

    def __init__(self, settings: dict, calibration: "dict | None" = None) -> None:
        """`calibration` maps "cell" and "vm" to (counts_at_0v, counts_per_v); either may lack."""
        lines = dict(NOMINAL)
        lines.update(calibration or {})
        self.settings = settings
        self.limits = limits = Limits(settings, TICK_US)
        self.can_be_slow: bool = settings["short_delay_us"] >= SLOW_FROM_DELAY_US
        self.cell = cell = Scale(*lines["cell"])
        self.vm = vm = Scale(*lines["vm"])

        # Each comparator's (level_counts, samples, first_samples), in the order of fault bits.
        self.comparators = overcurrent, _, charger = (
            self._comparator(0, limits.overcurrent_mv),
            self._comparator(1, limits.short_mv),
            self._comparator(2, limits.charger_mv - 1),
        )
        # With CO open, a load's current passes its body diode.
        short = self._comparator(1, limits.short_over_diode_mv)
        self.comparators_over_diode = overcurrent, short, charger

        # Each one's level, and whether its delay surely covers the last whole tick before a trip.
        levels_mv = (limits.overcurrent_mv, limits.short_mv, limits.charger_mv)
        self.causes = [
            (level_mv, delays_us[0] >= 2 * TICK_US)
            for level_mv, delays_us in zip(levels_mv, limits.delays_us)
        ]

        # Counts from each first value up to its second are clear of every detection level.
        self.calm_counts = (
            max(cell.first_counts_over(limits.overdischarge_mv - 1), board.CELL_MIN_COUNTS),
            min(cell.first_counts_over(limits.overcharge_mv), board.CELL_MAX_COUNTS),
            max(vm.first_counts_over(limits.charger_mv - 1), board.VM_MIN_COUNTS),
            vm.first_counts_over(limits.overcurrent_mv),
        )

    def _comparator(self, index: int, level_mv: int) -> "tuple[int, int, int]":
        # The wait for a sample, its conversion and the comparison average 5 µs.
        samples = max(1, (self.limits.delays_us[index][0] + 1) // VM_SAMPLE_US)
        grace = CLOSING_GRACE_US // VM_SAMPLE_US
        return self.vm.first_counts_over(level_mv), samples, samples + grace
