"""`dw01 selftest`."""

import click

from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json, print_table


@click.command("selftest")
@link_options
@json_option
def command(port: str | None, timeout_s: float, as_json: bool) -> None:
    """Run the board's own checks, without interrupting the load. Exits with 1 if one fails."""
    from dw01_host.device.firmware import open_firmware

    with open_firmware(port, timeout_s) as firmware:
        result = firmware.ask("selftest")
    checks = result["checks"]
    if as_json:
        print_json(result)
    else:
        print_table(
            ["check", "result", "detail"],
            [(each["name"], "ok" if each["passed"] else "FAIL", each["detail"]) for each in checks],
        )
    if not result["passed"]:
        failed = ", ".join(each["name"] for each in checks if not each["passed"])
        raise Dw01Error(f"the self-test failed: {failed}")
