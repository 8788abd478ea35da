"""The live view of `dw01 watch`. It fits a terminal of 80 by 24."""

from collections import deque

from rich.console import Console, ConsoleOptions, RenderResult
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from dw01_host.terminal.report import printable

from . import text
from .monitor import Monitor, Reading

_LEVELS = "▁▂▃▄▅▆▇█"
_TREND_SAMPLES = 40
_LEAST_SPAN = {"cell_mv": 20, "current_ma": 200}  # so that noise does not fill the height
_FULL_BAR_DC = 300
_NEAR_SHARE = 0.1
_BAR_WIDTH = 24


class Dashboard:
    """A rich renderable. Call `add` with each reading."""

    def __init__(self, monitor: Monitor, footer: str) -> None:
        self._monitor, self._footer = monitor, footer
        self._problem: str | None = None
        self._history: deque[dict] = deque(maxlen=_TREND_SAMPLES)

    def add(self, reading: Reading) -> None:
        self._problem = reading.problem
        if reading.status:
            self._history.append(reading.status)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        status = self._monitor.last_status
        stale = "dim" if self._problem else ""
        top: list[Text | Table] = [_line(text.title(status), "bold")]
        if self._problem:
            top.append(_line(f"Reconnecting, so these are old: {self._problem}", "bold red"))
        top += [_line(f"warning: {line}", "yellow") for line in text.warnings(status)]
        top += [Text(), self._readings(status, stale, options), Text(), _margins(status), Text()]
        yield from top
        # The events get the lines that are left.
        used = sum(len(console.render_lines(each, options.reset_height())) for each in top)
        room = console.height - used - 3
        if room > 0:
            yield _events(self._monitor.recent_events[-room:])
        yield _line(self._footer, "dim")

    def _readings(self, status: dict, style: str, options: ConsoleOptions) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(no_wrap=True)
        trends = {"cell": "cell_mv", "current": "current_ma"}
        for name, value in text.readings(status):
            line = _line(value, style)
            if name in trends and status[trends[name]] is not None and not options.ascii_only:
                line.align("left", 22)
                line.append(self._trend(trends[name]), "cyan")
            table.add_row(name, line)
        for gate, state in text.gates(status):
            table.add_row(gate, _line(state, style or ("green" if state == "on" else "bold red")))
        return table

    def _trend(self, key: str) -> str:
        values = [status[key] for status in self._history]
        known = [value for value in values if value is not None]
        span = max(max(known) - min(known), _LEAST_SPAN[key])
        low = (max(known) + min(known) - span) / 2
        return "".join(
            " " if value is None else _LEVELS[round((value - low) / span * (len(_LEVELS) - 1))]
            for value in values
        )


def _line(value: object, style: str = "") -> Text:
    return Text(printable(value), style)


def _table(*headers: str) -> Table:
    table = Table(box=None, pad_edge=False)
    for header in headers:
        justify_right = header.startswith(">")
        table.add_column(header.lstrip(">"), justify="right" if justify_right else "left")
    return table


def _margins(status: dict) -> Table:
    table = _table("fault", ">limit", ">margin", "")
    limits = {margin["fault"]: margin["limit"] for margin in status["margins"]}
    for margin in status["margins"]:
        # A full bar is the whole way from the other end: the opposite limit, or no current.
        full = _FULL_BAR_DC if margin["unit"] == "dc" else abs(margin["limit"])
        if margin["fault"] in ("overcharge", "overdischarge"):
            full = limits["overcharge"] - limits["overdischarge"]
        share = (margin["margin"] or 0) / full
        colour = "yellow" if share < _NEAR_SHARE else "green"
        bar = ProgressBar(1, share, _BAR_WIDTH, complete_style=colour, finished_style=colour)
        is_past = margin["fault"] in status["faults"] or share < 0
        cells = map(_line, text.margin_row(margin))
        table.add_row(*cells, bar if share > 0 else "", style="bold red" if is_past else "")
    return table


def _events(events: list[dict]) -> Table:
    table = _table(*text.EVENT_HEADERS[:5])
    for event in events:
        cells = [_line(cell) for cell in text.event_row(event)[:5]]
        cells[2].truncate(42, overflow="ellipsis")
        table.add_row(*cells, style="red" if event["action"] == "trip" else "")
    return table
