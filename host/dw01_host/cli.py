"""The `dw01` command: one table of commands, each imported only when it is run."""

import difflib
import importlib
import io
import sys

import click
from click.shell_completion import CompletionItem

from dw01.schema import SettingsError
from dw01.version import VERSION
from dw01_host.errors import Dw01Error
from dw01_host.terminal import completion  # noqa: F401 (it mends completion in bash)
from dw01_host.terminal.report import printable

# Each is `command` in the module of that name in dw01_host.commands.
SECTIONS = {
    "Without a board": {
        "demo": "Take a virtual pack through each fault and recovery.",
        "replay": "Play a recorded log at the protector's pins.",
        "simulate": "Run a scenario of cell, charger and loads in a closed loop.",
        "conform": "Measure each level and delay against the datasheet.",
        "parts": "List the parts and their datasheet figures.",
        "board": "Show the board's pins and front end.",
        "virtual": "Serve a virtual board on a pseudo-terminal.",
    },
    "Installing": {
        "flash": "Put the firmware on a Pico.",
        "image": "Make one drag-and-drop UF2 of MicroPython, firmware and settings.",
        "build": "Write the files that go on the Pico.",
    },
    "With a board": {
        "bringup": "Check a bare Pico against the emulator's figures.",
        "status": "Show the cell, the gates and why one is open.",
        "watch": "Watch the cell live, and record it.",
        "events": "Show the fault log.",
        "config": "Show or change the stored settings.",
        "calibrate": "Calibrate against a multimeter.",
        "selftest": "Run the board's own checks.",
        "off": "Open both gates and cut the board's supply, for shipping.",
        "repl": "Open the board's MicroPython prompt.",
    },
}
_COMMANDS = [name for section in SECTIONS.values() for name in section]

_EXAMPLES = """\b
Examples:
  dw01 demo
  dw01 replay cycler.csv --part all
  dw01 conform --part ace-dw01 --on pico
  dw01 flash --part dw01az --set fet_mohm=40
  dw01 watch --record cell.csv

\b
Shell completion (or zsh_source, fish_source):
  eval "$(_DW01_COMPLETE=bash_source dw01)"
"""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"dw01_host.commands.{cmd_name}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple:
        name = args[0]
        if not (name in _COMMANDS or name.startswith("-") or ctx.resilient_parsing):
            begun = [each for each in _COMMANDS if name and each.startswith(name.lower())]
            nearest = begun or difflib.get_close_matches(name.lower(), _COMMANDS, n=1)
            advice = f"Did you mean {' or '.join(nearest)}?" if nearest else "See `dw01 --help`."
            raise click.UsageError(f"No such command {name!r}. {advice}")
        return super().resolve_command(ctx, args)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        """From the table: click's own would import every command for its line of help."""
        return [
            CompletionItem(name, help=summary)
            for section in SECTIONS.values()
            for name, summary in section.items()
            if name.startswith(incomplete)
        ] + click.Command.shell_complete(self, ctx, incomplete)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(list(section.items()))


@click.group(
    "dw01",
    cls=_LazyGroup,
    epilog=_EXAMPLES,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, prog_name="pico-dw01")
@click.pass_context
def cli(context: click.Context) -> None:
    """A Raspberry Pi Pico that protects one lithium cell as a DW01 does."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status. Every error is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # "µs" on a console that lacks it
    try:
        status = cli.main(arguments, "dw01", standalone_mode=False)
    except click.ClickException as error:
        return _fail(" ".join(error.format_message().split()), error.exit_code)
    except click.Abort:
        return _fail("interrupted", 130)
    except (Dw01Error, SettingsError) as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int = 1) -> int:
    click.echo(f"dw01: {printable(message)}", err=True)
    return status
