"""The report of one replay, or of one log on several parts, for people."""

from collections import Counter

import click

from dw01_host.logs.model import counted, quoted
from dw01_host.terminal.report import duration, print_events, print_table, printable

from .limits import Limit
from .result import OPEN_LOOP_NOTE, Replay

_MOST_EVENTS = 100
_SIGNS = {
    "charge-positive": "charge is positive",
    "discharge-positive": "discharge is positive",
    "state": "unsigned, signed by the state",
    "voltage": "unsigned, signed by the voltage's steps",
}


def print_report(results: list[Replay]) -> None:
    """What could change the verdict stands right under it, before any table."""
    first = results[0]
    _print_reading(results)
    for result in results:
        trips = _trips(result).total()
        verdict = counted(trips, "trip") if trips else "no trip"
        caveat = f", with {counted(len(first.doubts), 'doubt')}" if first.doubts else ""
        _say(f"{_title(result)}, on {result.engine}: {verdict}{caveat}")
    for doubt in first.doubts:
        _say(f"Doubt: {doubt.message} Settle it with {doubt.option}.")
    # Parts differ only in the faults that a warning lists after "delay of"; show the longest list.
    warnings = (warning for result in results for warning in result.warnings)
    longest: dict[str, str] = {}
    for warning in warnings:
        start = warning.partition("delay of")[0]
        longest[start] = max(longest.get(start, ""), warning, key=len)
    for warning in longest.values():
        _say(f"Warning: {warning}")
    if len(results) == 1:
        _print_events(first)
        _print_limits(first)
    else:
        _print_comparison(results)
    for result in results:
        for line in (line for advice in result.remedies or () for line in advice.lines()):
            _say(line if len(results) == 1 else f"{_title(result)}: {line}")
    _say(OPEN_LOOP_NOTE)


def _say(line: str) -> None:
    click.echo(printable(line))


def _print_reading(results: list[Replay]) -> None:
    first = results[0]
    log, reading = first.log, first.log.reading()
    spans = [
        " to ".join(f"{value + 0.0:.{_places(log.ranges[field])}f}" for value in log.ranges[field])
        + f" {unit}"
        for field, unit in (("cell_v", "V"), ("vm_v", "V at VM"), ("current_a", "A"))
        if field in log.ranges
    ]
    length = _seconds(log.duration_s)
    _say(f"{log.name}: {counted(log.rows, 'row')} over {length}, {', '.join(spans)}")
    if reading["interval_s"]:
        _say(f"  {'time':<12} a row every {_seconds(reading['interval_s'])}")
    for role, column in sorted(reading["columns"].items(), key=lambda item: item[1]["number"]):
        if role == "temperature" and first.settings["temperature"] == "off":
            how = ", not judged without --set temperature=on"
        elif column.get("unit_from", "header") != "header":
            how = f" in {'units of ' * ('scale' in column)}{column['unit']} ({column['unit_from']})"
        else:
            how = f" in {column['unit']}" if "unit" in column else ""
        if role == "current":
            how += f"; {_SIGNS[reading['current_sign']]} ({reading['current_sign_from']})"
        name = f" {quoted(column['name'])}" if column["name"] else ""
        _say(f"  {role:<12} column {column['number']}{name}{how}")
    if first.vm_source == "current":
        ohms = " or ".join(dict.fromkeys(f"{result.settings['fet_mohm']:g}" for result in results))
        _say(f"  {'vm':<12} -current x {ohms} mOhm (--set fet_mohm)")
    click.echo()


def _places(values: tuple[float, float]) -> int:
    """A sleeping device's microamperes must not show as 0.000 A."""
    return 6 if 0 < max(map(abs, values)) < 0.01 else 3


def _seconds(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if 0 < seconds < 1e-3 else (seconds, "s")
    return f"{value:.6f}".rstrip("0").rstrip(".") + f" {unit}"


def _title(result: Replay) -> str:
    corner = "" if result.corner == "typ" else f" at its {result.corner} corner"
    return f"{result.settings['part']}{corner}"


def _trips(result: Replay) -> Counter[str]:
    return Counter(event.fault for event in result.events if event.action == "trip")


def _print_events(result: Replay) -> None:
    if result.events:
        print_events(result.events[:_MOST_EVENTS])
    if len(result.events) > _MOST_EVENTS:
        totals = ", ".join(f"{fault} {count:,}" for fault, count in _trips(result).items())
        _say(f"{len(result.events) - _MOST_EVENTS:,} more events are in --json. Trips: {totals}.")
    if not 0 < len(result.events) <= _MOST_EVENTS:
        click.echo()


def _amount(result: Replay, limit: Limit, value: float, is_margin: bool = False) -> str:
    """In the unit of the log: amperes where VM came from a current."""
    sign = "+" if is_margin else ""
    if limit.signal == "temperature_c":
        return f"{value:{sign}.1f} °C"
    if limit.signal == "vm_v" and result.vm_source == "current":
        amperes = value * 1000 / result.settings["fet_mohm"]
        return f"{amperes if is_margin else 0.0 - amperes:{sign}.3f} A"
    return f"{value:{sign}.3f} V"


def _print_limits(result: Replay) -> None:
    print_table(
        ["limit", ">level", ">nearest", ">margin", ">at s", ">past for", ">delay"],
        (
            (
                limit.fault,
                _amount(result, limit, limit.level),
                _amount(result, limit, limit.nearest),
                _amount(result, limit, limit.margin, is_margin=True),
                f"{limit.time_s:.{6 if result.log.duration_s < 1 else 3}f}",
                duration(limit.longest_past_s) if limit.margin < 0 else "",
                duration(limit.delay_s),
            )
            for limit in result.limits
        ),
        "How near the log came to each limit",
    )


def _print_comparison(results: list[Replay]) -> None:
    rows = []
    for result in results:
        firsts = {e.fault: e.time_s for e in reversed(result.events) if e.action == "trip"}
        trips = [(fault, f"{n:,}", f"{firsts[fault]:.6f}") for fault, n in _trips(result).items()]
        rows += [(_title(result), *trip) for trip in trips]
    click.echo()
    if rows:
        print_table(["part", "fault", ">trips", ">first at s"], rows, "Trips")
    print_table(
        ["limit", *(f">{result.settings['part']}" for result in results)],
        (
            [limit.fault, *(_amount(r, r.limits[at], r.limits[at].margin, True) for r in results)]
            for at, limit in enumerate(results[0].limits)
        ),
        "Margin to each limit (negative is past it)",
    )
