"""What is measured, the limits that make a miss, and what the emulated Pico gives."""

from typing import NamedTuple

from dw01_host.conform.datasheets import DATASHEETS

# The part with the fastest short circuit, whose guard trips on one wrong sample; and the default.
FAST_PART, SLOW_PART = "ace-dw01", "dw01b"
_SHORT = DATASHEETS[SLOW_PART]["short_delay_us"]

Value = bool | float | str | None


class Figure(NamedTuple):
    """A number must lie within its limits, and a yes or no must be yes. Text is only reported."""

    key: str
    title: str
    emulated: Value
    unit: str = ""
    lowest: float | None = None
    highest: float | None = None

    def is_met_by(self, measured: Value) -> bool:
        if measured is None or isinstance(measured, bool):
            return bool(measured)
        if isinstance(measured, str):
            return True
        return (self.lowest or 0) <= measured <= (self.highest or 0)


FIGURES = (
    Figure("gates_close", "both gates close on healthy inputs", True),
    Figure("thermistor_errors", "wrong samples in thermistor turns", 0, "", 0, 0),
    Figure("flash_errors", "wrong samples in flash writes", 0, "", 0, 0),
    Figure("ainsel_advances", "AINSEL advances at a conversion's", "end"),
    # Under this, an input that is shorted to ground is known for broken.
    Figure("adc_offset", "ADC, reading of a grounded pad", 15, "counts", 0, 59),
    Figure("adc_noise", "ADC, its noise (rms)", 0, "counts", 0, 4),
    Figure("short_us", f"{FAST_PART} short circuit, worst", 6.7, "µs", 2, 10),
    Figure("tick_us", "tick, median", 35, "µs", 10, 150),
    Figure("cold_tick_us", "tick, worst with the flash cache emptied", 116, "µs", 10, 600),
    Figure("reset_short_us", f"{SLOW_PART} short circuit in a soft reset", 302, "µs", *_SHORT[::2]),
    Figure("soft_reset_ms", "soft reset, until the tick is back", 325, "ms", 0, 600),
    Figure("slow_mhz", "slow state, clock", 12, "MHz", 11.5, 12.5),
    Figure("slow_short_us", f"slow state, {SLOW_PART} short circuit", 302, "µs", *_SHORT[::2]),
    Figure("slow_judges_cell", "slow state, a lost cell opens the gates", True),
    Figure("wakes", "full speed and USB come back", True),
    Figure("dead_man_ms", "dead-man opens both gates", 750, "ms", 700, 800),
    Figure("watchdog_resets", "watchdog restarts the chip", True),
    Figure("start_up_ms", "reset to guarded", 335, "ms", 0, 600),
)
