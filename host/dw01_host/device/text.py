"""The board's data in words and table rows."""

from collections.abc import Iterator

import click

from dw01.interface.explain import RESET_WORDS, SENSOR_WORDS
from dw01_host.terminal.report import duration, on_off, print_table, printable

NO_READING = "-"
EVENT_HEADERS = (
    ">boot", ">uptime", "event", ">cell V", ">VM V", ">°C", "charge", "discharge",
)  # fmt: skip


def scaled(value: int | None, per_unit: int, places: int, missing: str = NO_READING) -> str:
    return missing if value is None else f"{value / per_unit:.{places}f}"


def volts(millivolts: int | None) -> str:
    return NO_READING if millivolts is None else f"{millivolts / 1000:.3f} V"


def degrees(tenths: int | None) -> str:
    return NO_READING if tenths is None else f"{tenths / 10:.1f} °C"


def current(milliamps: int | None) -> str:
    if milliamps is None:
        return "not measured while a gate is open"
    direction = " charging" if milliamps > 0 else " discharging" if milliamps else ""
    return f"{abs(milliamps) / 1000:.2f} A{direction}"


def uptime(uptime_us: int, places: int = 3) -> str:
    seconds, microseconds = divmod(uptime_us, 1_000_000)
    fraction = f".{microseconds:06}"[: places + 1] if places else ""
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"


def title(status: dict) -> str:
    parts = [status["part"] or "no settings"]
    if status["preset"] not in (None, "none"):
        parts.append(f"preset {status['preset']}")
    parts.append(f"firmware {status['version']}")
    if status["boot"] is not None:
        parts += [f"boot {status['boot']}", f"up {uptime(status['uptime_us'], 0)}"]
    return ", ".join(parts)


def readings(status: dict) -> list[tuple[str, str]]:
    return [
        ("cell", volts(status["cell_mv"])),
        ("current", current(status["current_ma"])),
        ("VM", volts(status["vm_mv"])),
        ("temperature", degrees(status["temperature_dc"])),
    ]


def gates(status: dict) -> Iterator[tuple[str, str]]:
    for gate in ("discharge", "charge"):
        if status[f"{gate}_on"]:
            yield gate, "on"
        for reason in status[f"{gate}_reasons"]:
            yield gate, f"off: {reason}"


def clock(status: dict) -> list[tuple[str, str]]:
    """It is fast whenever there is USB to ask through."""
    if "stays_fast" not in status:
        return []
    if why := status["stays_fast"]:
        return [("clock", f"stays fast without USB; {why}")]
    return [("clock", "fast on USB; slow without it, while no program is awake")]


def margin_row(margin: dict) -> tuple[str, str, str]:
    show = degrees if margin["unit"] == "dc" else volts
    return margin["fault"], show(margin["limit"]), show(margin["margin"])


def warnings(status: dict) -> list[str]:
    cut = ["the board has cut its own supply, and only USB keeps it running"]
    return (cut if status["supply_cut"] else []) + status["warnings"]


def print_status(status: dict) -> None:
    tick = (
        f"every {duration(status['tick_period_us'] / 1e6)}; at worst "
        f"{duration(status['worst_tick_us'] / 1e6)} long and "
        f"{duration(status['worst_late_us'] / 1e6)} late"
    )
    click.echo(printable(title(status)))
    for name, text in [*readings(status), *gates(status), ("tick", tick), *clock(status)]:
        click.echo(f"  {name:<12} {printable(text)}")
    if status["margins"]:
        print_table(["fault", ">limit", ">margin"], map(margin_row, status["margins"]))
    print_warnings(warnings(status))


def print_warnings(lines: list[str]) -> None:
    for line in lines:
        click.echo(f"warning: {printable(line)}")


def describe(event: dict) -> str:
    text = " ".join(filter(None, (event["action"], event["fault"])))
    if cause := event["cause"]:
        text += f": {RESET_WORDS.get(cause) or SENSOR_WORDS.get(cause, cause)}"
    if (milliamps := event.get("cause_current_ma")) is not None:
        text += f": {'at least ' * event['cause_is_at_least']}{abs(milliamps) / 1000:.1f} A"
    return text + (f" x{event['repeats'] + 1}" if event["repeats"] else "")


def event_row(event: dict) -> tuple:
    return (
        event["boot"],
        uptime(event["uptime_us"]),
        describe(event),
        scaled(event["cell_mv"], 1000, 3),
        scaled(event["vm_mv"], 1000, 3),
        scaled(event["temperature_dc"], 10, 1),
        on_off(event["charge_on"]),
        on_off(event["discharge_on"]),
    )


def csv_readings(values: dict) -> tuple[str, str, str]:
    """cell_v, vm_v and temperature_c, of an event or a status."""
    return (
        scaled(values["cell_mv"], 1000, 3, ""),
        scaled(values["vm_mv"], 1000, 3, ""),
        scaled(values["temperature_dc"], 10, 1, ""),
    )


def calibration(channel: str, line: list[float] | None) -> str:
    if line is None:
        return f"{channel} calibration: none"
    return f"{channel} calibration: {line[0]:.1f} counts at 0 V, {line[1]:.1f} counts a volt"
