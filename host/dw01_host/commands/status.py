"""`dw01 status`."""

import click

from dw01_host.device.options import link_options
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json


@click.command("status")
@link_options
@json_option
def command(port: str | None, timeout_s: float, as_json: bool) -> None:
    """Show the cell, the gates, why one is open, and the margin to each limit."""
    from dw01_host.device.firmware import open_firmware
    from dw01_host.device.text import print_status

    with open_firmware(port, timeout_s) as firmware:
        status = firmware.ask("status")
    (print_json if as_json else print_status)(status)
