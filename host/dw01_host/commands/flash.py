"""`dw01 flash`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from dw01 import schema
from dw01_host.device.options import link_options, micropython_option
from dw01_host.errors import Dw01Error
from dw01_host.image import boards
from dw01_host.image.choice import board_option, choose_micropython
from dw01_host.terminal.options import json_option, parse_assignments, part_option, set_option
from dw01_host.terminal.report import print_json, printable

if TYPE_CHECKING:
    from dw01_host.device.link import Link
    from dw01_host.device.update import Plan, Update


@click.command("flash")
@part_option
@set_option
@board_option
@link_options
@click.option(
    "--drive",
    type=click.Path(file_okay=False, path_type=Path),
    help="The RPI-RP2 drive of a Pico in BOOTSEL mode.  [default: found by itself]",
)
@micropython_option
@json_option
def command(
    part: str | None,
    assignments: tuple[str, ...],
    board: boards.Board | None,
    port: str | None,
    timeout_s: float,
    drive: Path | None,
    micropython_path: Path | None,
    as_json: bool,
) -> None:
    """Put the firmware on a Pico, and MicroPython too if it is in BOOTSEL mode.

    An update keeps the settings, calibration, log and your own files. The board restarts, which
    opens both gates for a moment. If it is cut short, run it again.
    """
    from dw01_host.device.firmware import Firmware, NotRunning
    from dw01_host.device.interpreter import firmware_for, identify
    from dw01_host.device.text import print_status
    from dw01_host.device.update import Update

    changes = parse_assignments(assignments, part)
    for key, value in changes.items():  # pairs are checked later, with the board's own settings
        if value != "default":
            schema.parse(key, value)
    if (
        drive
        and click.get_current_context().get_parameter_source("port") == ParameterSource.COMMANDLINE
    ):
        raise Dw01Error("give --port or --drive, not both")
    with _connect(None if drive else port, timeout_s, drive, board, micropython_path) as link:
        interpreter = identify(link)
        firmware = firmware_for(interpreter)
        running = boards.recognise(interpreter.machine)
        if board and running and board != running:
            raise Dw01Error(
                f"the board runs MicroPython for the {running.title}: leave --board out, or hold "
                "BOOTSEL as you plug it in to change that, which erases its files"
            )
        _say(f"{link.port.name}: MicroPython {interpreter.version_text}")
        update = Update(link)
        plan = update.plan(firmware, changes)
        _stage(update, plan)
        _say(f"{len(plan.to_install)} files copied and verified. Restarting.")
        with update.switch(plan) as new_link:
            for line in plan.notes:
                _say(line)
            try:
                status = Firmware(new_link).ask("status")
            except NotRunning as error:
                raise Dw01Error(
                    f"the files are in place, but {error.cause}: check the board's boot.py"
                ) from None
    (print_json if as_json else print_status)(status)


def _connect(
    port: str | None,
    timeout_s: float,
    drive: Path | None,
    board: boards.Board | None,
    image: Path | None,
) -> Link:
    from dw01_host.device import bootsel, discovery
    from dw01_host.device.interpreter import check_image
    from dw01_host.device.link import Link, reconnect

    if not port and (drive := bootsel.find_drive(drive)):
        chosen = choose_micropython(board, image, "it erases every file")
        version = check_image(chosen.image, chosen.path)
        _say(f"{drive}: copying MicroPython {version} for the {chosen.title}")
        return reconnect(bootsel.install_micropython(drive, chosen.image), timeout_s)
    if not port and not discovery.pico_ports():
        discovery.refuse_pico_2()
        raise Dw01Error(
            "no Pico found: plug it in with a data cable; for a new one hold BOOTSEL as you do, "
            "and mount its RPI-RP2 drive"
        )
    if image:
        raise Dw01Error("--micropython is for a Pico in BOOTSEL mode: hold it as you plug in")
    return Link(discovery.find_port(port), timeout_s)


def _stage(update: Update, plan: Plan) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress

    console = Console(stderr=True)
    columns = ("Copying", BarColumn(), DownloadColumn())
    with Progress(
        *columns,
        console=console,
        disable=not (console.is_terminal and plan.to_install),
        redirect_stdout=False,
    ) as progress:
        task = progress.add_task("", total=plan.total_bytes)
        update.stage(plan, lambda count: progress.advance(task, count))


def _say(line: str) -> None:
    click.echo(printable(line), err=True)
