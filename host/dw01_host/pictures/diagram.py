"""A trace as a datasheet's timing diagram: the whole run, and its fastest trips close up."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dw01_host.terminal.report import duration, printable
from dw01_host.trace import Trace, outline

from .labels import CloseUp, bursts, close_ups

_INK, _TRIP, _RELEASE, _LEVEL = "#1b4f8a", "#c0392b", "#2e7d4f", "#6b6b6b"
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "dw01",  # the same trace gives the same bytes
}
_NO_DATE = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TIME_UNITS = (("d", 86400e6), ("h", 3600e6), ("min", 60e6), ("s", 1e6), ("ms", 1e3), ("µs", 1.0))
_WHOLE_WIDTH_IN, _CLOSE_UP_WIDTH_IN = 7.5, 1.9
_MOST_MARKS = 24  # more lines across the panels than this would hide the signals


class _Panel(NamedTuple):
    signal: str
    label: str
    height_in: float
    least_range: float
    levels: dict[str, float]


def render(trace: Trace, file_format: str) -> bytes:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title in another script
        file = io.BytesIO()
        draw(trace).savefig(file, format=file_format, dpi=130, metadata=_NO_DATE[file_format])
    return file.getvalue()


def draw(trace: Trace) -> Figure:
    panels, details = _panels(trace), close_ups(trace)
    lanes = _label_lanes(trace)
    lane_count = max([2, *(lane + 1 for lane, *_ in lanes)])
    heights = [0.2 * lane_count, *(panel.height_in for panel in panels), 0.45, 0.45]
    widths = [_WHOLE_WIDTH_IN] + [_CLOSE_UP_WIDTH_IN] * len(details)
    figure = Figure((sum(widths) + 2, sum(heights) + 1.2), layout="constrained")
    grid = figure.subplots(
        len(heights),
        len(widths),
        sharex="col",
        sharey="row",
        squeeze=False,
        height_ratios=heights,
        width_ratios=widths,
    )
    title = " · ".join(filter(None, [printable(trace.title), trace.settings["part"]]))
    figure.suptitle(textwrap.fill(title, 100, max_lines=2), x=0.01, ha="left", weight="bold")

    _draw_whole(trace, panels, lanes, list(grid[:, 0]))
    for column, detail in enumerate(details, 1):
        _draw_close_up(trace, panels, detail, list(grid[:, column]))
    grid[0, 0].set_ylim(0, lane_count)
    for panel, axes in zip(panels, grid[1:, 0], strict=False):
        axes.set_ylabel(panel.label)
        _name_levels(axes, _fit_range(axes, trace, panel), panel.label.rpartition(" ")[2])
    for name, axes in zip(("CO", "DO"), grid[-2:, 0], strict=True):
        axes.set_ylabel(name, weight="bold")
        axes.set_yticks([0, 1], ["off", "on"])
        axes.set_ylim(-0.2, 1.2)
    figure.align_ylabels(grid[:, 0])
    return figure


def _panels(trace: Trace) -> list[_Panel]:
    settings = trace.settings

    def volts(*keys: str) -> dict[str, float]:
        return {key.replace("_", " "): settings[key + "_mv"] / 1000 for key in keys}

    cell = volts("overcharge", "overcharge_release", "overdischarge_release", "overdischarge")
    if settings["zero_volt_charge"] == "inhibit":
        cell |= volts("zero_volt_inhibit")
    panels = [
        _Panel("cell_v", "cell, V", 2.0, 0.2, cell),
        _Panel("vm_v", "VM, V", 1.8, 0.2, volts("short", "overcurrent", "charge_overcurrent")),
    ]
    if trace.current_a is not None:
        panels.append(_Panel("current_a", "into cell, A", 1.0, 0.01, {}))
    if trace.temperature_c is not None:
        keys = ("discharge_max", "charge_max", "charge_min", "discharge_min")
        levels = {key.replace("_", " "): settings[key + "_c"] for key in keys}
        watched = settings["temperature"] == "on"
        panels.append(_Panel("temperature_c", "cell, °C", 1.0, 5, levels if watched else {}))
    return [panel for panel in panels if not np.isnan(getattr(trace, panel.signal)).all()]


def _label_lanes(trace: Trace) -> list[tuple[int, int, str, bool]]:
    """(lane, time, text, whether it reads leftward) of each label, so that none overlap."""
    start_us, end_us = trace.span_us
    taken: list[tuple[int, float, float]] = []
    lanes = []
    for burst in reversed(bursts(trace)):  # an earlier label then passes over later ones' stems
        time_us = burst.trips[0].time_us
        at = (time_us - start_us) / max(end_us - start_us, 1)
        width = (len(burst.label) + 2) * 0.075 / _WHOLE_WIDTH_IN
        leftward = at + width > 1.15
        left, right = (at - width, at) if leftward else (at, at + width)
        lane = max([0, *(n + 1 for n, low, high in taken if low <= right and left <= high)])
        taken.append((lane, left, right))
        lanes.append((lane, time_us, burst.label, leftward))
    return lanes


def _draw_whole(trace: Trace, panels: list[_Panel], lanes: list, column: Sequence[Axes]) -> None:
    start_us, end_us = trace.span_us
    unit, unit_us = _draw_signals(trace, panels, column, (start_us, max(end_us, start_us + 1)), 0)
    key = " (grey: the board's supply is cut)" if trace.output("power_off")[1].any() else ""
    column[-1].set_xlabel(f"time, {unit}{key}")
    for lane, time_us, text, leftward in lanes:
        at = time_us / unit_us
        column[0].plot([at, at], [0, lane + 0.85], color=_TRIP, linewidth=0.8)
        column[0].annotate(
            text,
            (at, lane + 0.5),
            (-3 if leftward else 3, 0),
            textcoords="offset points",
            ha="right" if leftward else "left",
            va="center",
            color=_TRIP,
        ).set_in_layout(False)
    marked = trace.events
    if len(marked) > _MOST_MARKS:
        marked = []
        for burst in bursts(trace):
            marked.append(burst.trips[0])
            first, last = (burst.trips[index].time_us / unit_us for index in (0, -1))
            for axes in column[1:-2]:
                axes.axvspan(first, last, color=_TRIP, alpha=0.07, linewidth=0)
    for event in marked:
        _mark(column, event.time_us / unit_us, _TRIP if event.action == "trip" else _RELEASE)


def _draw_close_up(
    trace: Trace, panels: list[_Panel], detail: CloseUp, column: Sequence[Axes]
) -> None:
    trip = detail.trip
    unit, unit_us = _draw_signals(trace, panels, column, detail.span_us, trip.time_us)
    column[-1].set_xlabel(f"{unit} from {trip.time_s:.6f} s")
    column[-1].xaxis.set_major_locator(MaxNLocator(4))
    column[0].set_title(trip.fault.replace("_", " "), color=_TRIP, fontsize=9, pad=0)
    _mark(column, 0, _TRIP)
    onset = -detail.delay_us / unit_us
    _mark(column, onset, _LEVEL)
    arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
    column[0].annotate("", (onset, 0.2), (0, 0.2), arrowprops=arrow)
    column[0].text(onset / 2, 0.5, duration(detail.delay_us / 1e6), ha="center", va="bottom")


def _draw_signals(
    trace: Trace,
    panels: list[_Panel],
    column: Sequence[Axes],
    span_us: tuple[int, int],
    origin_us: int,
) -> tuple[str, float]:
    """Draw one column of panels, and return its unit of time."""
    width_us = span_us[1] - span_us[0]
    unit, unit_us = next((u for u in _TIME_UNITS if width_us >= 3 * u[1]), _TIME_UNITS[-1])
    end_us = trace.span_us[1]

    def visible(time_us: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
        first, last = np.searchsorted(time_us, span_us)
        rows = slice(max(first - 1, 0), last + 2)
        kept = outline(time_us[rows], [values[rows]])
        time_us, values = time_us[rows][kept], values[rows][kept]
        time_us, values = (
            np.append(time_us, max(end_us, time_us[-1])),
            np.append(values, values[-1]),
        )
        return (time_us - origin_us) / unit_us, values

    column[0].axis("off")
    for panel, axes in zip(panels, column[1:], strict=False):
        axes.plot(
            *visible(trace.time_us, getattr(trace, panel.signal)),
            drawstyle="steps-post" if trace.held else "default",
            color=_INK,
            linewidth=1.2,
        )
        for level in panel.levels.values():
            axes.axhline(level, color=_LEVEL, linewidth=0.6, linestyle=(0, (5, 3)), zorder=1)
    for name, axes in zip(("charge_on", "discharge_on"), column[-2:], strict=True):
        times, on = visible(*trace.output(name))
        axes.plot(times, on, drawstyle="steps-post", color="black", linewidth=1.2)
        axes.fill_between(times, on, step="post", color=_RELEASE, alpha=0.12, linewidth=0)
        cut_times, cut = visible(*trace.output("power_off"))
        if cut.any():
            axes.fill_between(cut_times, cut, step="post", color=_LEVEL, alpha=0.25, linewidth=0)
    column[-1].set_xlim(*((each - origin_us) / unit_us for each in span_us))
    return unit, unit_us


def _mark(column: Sequence[Axes], at: float, colour: str) -> None:
    for axes in column[1:]:
        axes.axvline(at, color=colour, linewidth=0.8, linestyle=":", zorder=1)


def _fit_range(axes: Axes, trace: Trace, panel: _Panel) -> dict[str, float]:
    """Show the signal and the levels that are near it, and return those levels."""
    values = getattr(trace, panel.signal)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    reach = max(high - low, panel.least_range)
    near = [level for level in panel.levels.values() if low - reach <= level <= high + reach]
    if panel.levels and not near:
        near = [min(panel.levels.values(), key=lambda level: abs(level - low))]
    low, high = min([low, *near]), max([high, *near])
    margin = max(0.08 * (high - low), (panel.least_range - (high - low)) / 2)
    axes.set_ylim(low - margin, high + margin)
    return {name: at for name, at in panel.levels.items() if low - margin <= at <= high + margin}


def _name_levels(axes: Axes, levels: dict[str, float], unit: str) -> None:
    """Name each level at the panel's right, moved down where it would overlap the one above."""
    low, high = axes.get_ylim()
    line_height = 0.13 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
    ceiling = 1.0 + line_height
    for name, level in sorted(levels.items(), key=lambda each: -each[1]):
        ceiling = min((level - low) / (high - low), ceiling - line_height)
        text = f"{name} {level:g} {unit}".replace("-", "−")
        axes.text(1.01, ceiling, text, transform=axes.transAxes, va="center", size=7.5, c=_LEVEL)
