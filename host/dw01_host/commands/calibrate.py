"""`dw01 calibrate`."""

import re
import sys
from collections.abc import Callable
from typing import Any

import click

from dw01.schema import SettingsError
from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json, printable

# By channel: where the meter goes, and what to set up for each of the two points.
_GUIDE = {
    "cell": (
        "Put the meter across the cell's terminals at the board, with no load or charger.",
        "Bring the cell, or a bench supply in its place, to about 3.0 V.",
        "Now bring it to about 4.1 V, but not over the cell's own limit.",
    ),
    "vm": (
        "Put the meter's red lead on the pack's negative terminal, and its black on the cell's.",
        "Take off the load and the charger.",
        "Now attach a steady load that makes about 0.1 V (2 A through 50 mΩ).",
    ),
}
_READING = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))\s*(m?)v?", re.IGNORECASE)


@click.command("calibrate")
@click.argument("channel", type=click.Choice(list(_GUIDE), case_sensitive=False), default="cell")
@click.option("--reset", is_flag=True, help="Forget the channel's calibration.")
@link_options
@json_option
def command(channel: str, reset: bool, port: str | None, timeout_s: float, as_json: bool) -> None:
    """Calibrate the cell or VM against a multimeter, at two points.

    Nothing is stored until both points are taken and agree with a sound board.
    """
    from dw01_host.device.firmware import open_firmware

    def ask(name: str, *arguments: object) -> Any:
        # The port is free between two questions, which may be hours of charging apart.
        with open_firmware(port, timeout_s) as firmware:
            return firmware.ask(name, *arguments)

    points: list[list[float]] = []
    if not reset:
        if problem := ask("settings")["problem"]:
            raise Dw01Error(f"{problem}: first run `dw01 config set part=...`")
        click.echo(_GUIDE[channel][0], err=True)
        for step in _GUIDE[channel][1:]:
            click.echo(step, err=True)
            points.append(_take_point(channel, points, ask))
    line = ask("calibrate", channel, points or None)["calibration"].get(channel)
    reads_mv = ask("status")[f"{channel}_mv"]
    if as_json:
        print_json({"channel": channel, "points": points, "line": line, "reads_mv": reads_mv})
        return
    from dw01_host.device.text import calibration, volts

    click.echo(f"{calibration(channel, line)}\nThe board now reads {volts(reads_mv)}.")


def _take_point(channel: str, earlier: list[list[float]], ask: Callable[..., Any]) -> list[float]:
    """[counts, the meter's mV]. A person is asked again after a refusal; a script is stopped."""
    from dw01 import calibration

    while True:
        click.echo("Meter reading in volts: ", err=True, nl=False)
        typed = sys.stdin.readline()
        if not sys.stdin.isatty():
            click.echo(err=True)
        if not typed:
            raise Dw01Error("no meter reading was given, and nothing has changed")
        try:
            meter_mv = _millivolts(typed)
            measured = ask("measure", channel)
            point = [measured["counts"], meter_mv]
            calibration.check_point(channel, *point)
            if earlier:
                calibration.fit(channel, earlier[0], point)
        except (Dw01Error, SettingsError) as error:
            if not sys.stdin.isatty():
                raise
            click.echo(f"Refused: {printable(error)}. Try again, or Ctrl-C.", err=True)
        else:
            click.echo(f"The board reads {measured['mv'] - meter_mv:+.0f} mV from that.", err=True)
            return point


def _millivolts(typed: str) -> float:
    match = _READING.fullmatch(typed.strip().replace("−", "-"))
    if not match:
        raise Dw01Error(f"{typed.strip()[:40]!r} is not a reading such as 3.012 or 98.5 mV")
    return round(float(match[1].replace(",", ".")) * (1 if match[2] else 1000), 3)
