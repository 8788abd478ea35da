"""`dw01 virtual`."""

import json
import os
import shlex
import signal
import sys
from functools import partial
from pathlib import Path

import click

from dw01_host.device.options import NumberRange
from dw01_host.errors import Dw01Error
from dw01_host.terminal.options import choices_from, json_option, part_option, set_option
from dw01_host.terminal.report import on_off, printable

_ACTIONS = """\b
Actions:
  load [1A | 2W | 10ohm | off]   short [10mohm | off]   cell 3.7V
  charger [1A] [4.2V] | off      clear                  temperature 25C
  wait 10s     unplug     plug     power-cycle     show     quit"""
_EMULATED_TIMEOUT_S = 60


@click.command("virtual", epilog=_ACTIONS, context_settings={"ignore_unknown_options": True})
@click.argument("action", nargs=-1)
@click.option(
    "--on",
    "engine",
    type=click.Choice(["micropython", "pico"]),
    default="micropython",
    show_default=True,
    help="Run the firmware under MicroPython, or on an emulated Pico.",
)
@part_option
@set_option
@click.option("--blank", is_flag=True, help="Start with no firmware, to try `dw01 flash`.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the board's flash and its port here.  [default: a temporary folder]",
)
@click.option(
    "--adc-error",
    "adc_error_percent",
    metavar="PERCENT",
    type=NumberRange(-20, 20),
    default=0.0,
    help="Make the ADC read this much high, to try `dw01 calibrate`.",
)
@click.option("--port", envvar="DW01_PORT", metavar="PORT", help="The board that ACTION is for.")
@json_option
def command(
    action: tuple[str, ...],
    engine: str,
    part: str | None,
    assignments: tuple[str, ...],
    blank: bool,
    folder: Path | None,
    adc_error_percent: float,
    port: str | None,
    as_json: bool,
) -> None:
    """Serve a virtual board on a pseudo-terminal, or act on one that is running.

    Type actions where it runs, or from another terminal as `dw01 virtual load 2A`.
    """
    if sys.platform == "win32":
        raise Dw01Error("the virtual board needs a pseudo-terminal: use Linux, macOS or WSL")
    if unknown := [word for word in action if word.startswith("--")]:
        raise click.NoSuchOption(unknown[0])
    show = partial(_show, as_json=as_json)
    if action:
        from dw01_host.virtual.control import ask

        if not (folder or port):
            raise Dw01Error("name the running virtual board with --port or DW01_PORT")
        show(ask(folder / "port" if folder else Path(port or ""), " ".join(action)))
        return
    from dw01_host.virtual.session import open_server, serve

    if blank and (part or assignments):
        raise Dw01Error("a --blank board has no settings: give them to `dw01 flash`")
    choices = None if blank else choices_from(part, assignments)
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda *_: sys.exit())
    with open_server(folder, engine, choices, 1 + adc_error_percent / 100) as server:
        if (blank or choices) and not server.chip.is_new:
            click.echo("note: the folder's board keeps its own files and settings", err=True)
        variables = {"DW01_PORT": str(server.terminal.path)}
        if engine == "pico":
            variables["DW01_TIMEOUT"] = str(_EMULATED_TIMEOUT_S)
        serve(server, partial(_announce, variables, as_json), _keyboard(), show)


def _keyboard() -> int | None:
    """Standard input, unless this is a background job, which a read would stop."""
    if sys.stdin is None:
        return None
    descriptor = sys.stdin.fileno()
    try:
        return descriptor if os.tcgetpgrp(descriptor) == os.getpgrp() else None
    except OSError:
        return descriptor


def _announce(variables: dict[str, str], as_json: bool) -> None:
    if as_json:
        _show({"port": variables["DW01_PORT"]}, as_json)
        return
    exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
    click.echo(f"The virtual board is running. In another terminal:\n  export {exports}")
    click.echo("  dw01 watch\n" + _ACTIONS.replace("\b", ""))


def _show(meter: dict, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(meter))
    elif "error" in meter:
        click.echo(printable(meter["error"]), err=True)
    else:
        click.echo(
            f"cell {meter['cell_v']:.4f} V, VM {meter['vm_v']:.4f} V, {meter['current_a']:+.3f} A, "
            f"{meter['temperature_c']:g} °C; discharge {on_off(meter['discharge_on'])}, "
            f"charge {on_off(meter['charge_on'])}"
            + "".join(f"; {name}" for name in meter["attached"])
        )
