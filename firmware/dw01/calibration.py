"""Two-point calibration: a line through two meter readings, and which lines are believable.

A calibration maps "cell" and "vm" to [counts_at_0v, counts_per_v]; either may lack.
"""

from .interrupt.scale import NOMINAL
from .schema import SettingsError

# By channel: a usual value, how far from nominal a sound board can read there, and the least
# distance between two points. All are millivolts.
_BOUNDS_MV = {"cell": (3300, 200, 500), "vm": (0, 60, 80)}
_GAIN_TOLERANCE_PERCENT = 8


def check_channel(channel: object) -> None:
    if channel not in ("cell", "vm"):
        raise SettingsError(f"the channel must be cell or vm, not {channel!r}")


def check_point(channel: str, counts: float, meter_mv: float) -> None:
    """Refuse a meter reading that no sound board could give these counts for."""
    check_channel(channel)
    usual_mv, tolerance_mv, _ = _BOUNDS_MV[channel]
    board_mv = _nominal_mv(channel, counts)
    gain_error_mv = abs(board_mv - usual_mv) * _GAIN_TOLERANCE_PERCENT / 100
    if not abs(meter_mv - board_mv) <= tolerance_mv + gain_error_mv:
        raise SettingsError(
            f"{channel}={meter_mv / 1000:.3f} V is too far from the board's own reading of "
            f"{board_mv / 1000:.3f} V; give volts, and check the meter's leads"
        )


def least_span_mv(channel: str) -> int:
    return _BOUNDS_MV[channel][2]


def fit(channel: str, first: "tuple | list", second: "tuple | list") -> "list[float]":
    """The line through two points, each (counts, meter_mv)."""
    check_point(channel, *first)
    check_point(channel, *second)
    span_mv = second[1] - first[1]
    if abs(span_mv) < least_span_mv(channel):
        raise SettingsError(
            f"the two {channel} points must be at least {least_span_mv(channel)} mV apart"
        )
    counts_per_v = 1000 * (second[0] - first[0]) / span_mv
    line = [round(first[0] - counts_per_v * first[1] / 1000, 2), round(counts_per_v, 2)]
    check({channel: line})
    return line


def check(calibration: object) -> None:
    """Refuse anything but believable lines, since a wrong one moves every threshold."""
    if not isinstance(calibration, dict):
        raise SettingsError("the calibration must map cell and vm to a line")
    for channel, line in calibration.items():
        check_channel(channel)
        if not (
            isinstance(line, (list, tuple))
            and len(line) == 2
            and all(isinstance(each, (int, float)) and abs(each) < 10_000 for each in line)
        ):
            raise SettingsError(f"the {channel} calibration must be [counts_at_0v, counts_per_v]")
        counts_at_0v, counts_per_v = line
        gain_percent = 100 * counts_per_v / NOMINAL[channel][1] - 100
        if abs(gain_percent) > _GAIN_TOLERANCE_PERCENT:
            raise SettingsError(
                f"the {channel} calibration's gain is {gain_percent:+.1f}% from nominal, and a "
                f"sound board is within {_GAIN_TOLERANCE_PERCENT}%"
            )
        usual_mv, tolerance_mv, _ = _BOUNDS_MV[channel]
        error_mv = _nominal_mv(channel, counts_at_0v + counts_per_v * usual_mv / 1000) - usual_mv
        if abs(error_mv) > tolerance_mv:
            raise SettingsError(
                f"the {channel} calibration is {error_mv:+.0f} mV from nominal, and a sound "
                f"board is within {tolerance_mv} mV"
            )


def _nominal_mv(channel: str, counts: float) -> float:
    counts_at_0v, counts_per_v = NOMINAL[channel]
    return 1000 * (counts - counts_at_0v) / counts_per_v
