"""`dw01 off`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json, printable

if TYPE_CHECKING:
    from dw01_host.device.firmware import Firmware

_LONGEST_CUT_US = 8_000_000  # of the board's time: storing the log, and the program's moment
_LOOK_EVERY_S = 0.1


@click.command("off")
@click.option("--undo", is_flag=True, help="Switch a board that USB keeps running on again.")
@link_options
@json_option
def command(undo: bool, port: str | None, timeout_s: float, as_json: bool) -> None:
    """Open both gates and cut the board's own supply, so that the pack can be shipped or stored."""
    from dw01_host.device import text
    from dw01_host.device.firmware import open_firmware

    with open_firmware(port, timeout_s) as firmware:
        status = firmware.ask("start") if undo else _switch_off(firmware)
    if as_json:
        print_json(status)
    elif undo:
        for gate, state in text.gates(status):
            click.echo(f"{gate} {printable(state)}")
    else:
        click.echo(
            f"The board is off, and stops once USB is unplugged: {printable(status['wakes'])}."
        )


def _switch_off(firmware: Firmware) -> dict:
    status = firmware.ask("status")
    if "switched_off" not in status:
        raise Dw01Error("this board's firmware cannot switch off: run `dw01 flash`")
    began_us, outcome = status["uptime_us"], firmware.ask("off")
    while True:
        firmware.wait(_LOOK_EVERY_S)
        status = firmware.ask("status")
        if not status["switched_off"]:
            raise Dw01Error("the board woke again at once: take the charger off the pack")
        if status["supply_cut"]:
            return status | outcome
        if not 0 <= status["uptime_us"] - began_us < _LONGEST_CUT_US:
            raise Dw01Error("both gates are open, but the supply is not cut: see `dw01 status`")
