"""`dw01 config`."""

from pathlib import Path

import click

from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal import completion
from dw01_host.terminal.options import json_option, parse_assignments, part_option, set_option
from dw01_host.terminal.report import print_json, print_table, printable

_ACTIONS = """\b
Actions:
  show [KEY...]      Every setting in force, or only these. The default.
  set KEY=VALUE...   Change them all, or none.
  reset [KEY...]     Give these their defaults, or all. Calibration stays.
  export [FILE]      Write your settings as TOML, to standard output without FILE.
  import FILE        Replace your settings with the file's."""


@click.command("config", epilog=_ACTIONS)
@click.argument(
    "action", type=click.Choice(["show", "set", "reset", "export", "import"]), required=False
)
@click.argument("words", metavar="[ARGUMENTS]...", nargs=-1, shell_complete=completion.config_words)
@part_option
@set_option
@link_options
@json_option
def command(
    action: str | None,
    words: tuple[str, ...],
    part: str | None,
    assignments: tuple[str, ...],
    port: str | None,
    timeout_s: float,
    as_json: bool,
) -> None:
    """Show or change the stored settings. A change applies at once, with no gap in protection."""
    from dw01_host.device.firmware import open_firmware

    action = action or ("set" if part or assignments else "show")
    if (part or assignments) and action != "set":
        raise Dw01Error(f"--part and --set go with `config set`, not `config {action}`")
    change = _change(action, words, part, assignments)
    with open_firmware(port, timeout_s) as firmware:
        before = stored = firmware.ask("settings")
        if change:
            stored = firmware.ask("change", *change)
    if stored["problem"]:
        raise Dw01Error(f"{stored['problem']}: run `dw01 config set part=...`, or import a file")
    if action == "export":
        _export(stored, words[0] if words else "-", as_json)
        return
    if action == "show" and words:
        stored = _only(stored, [word.lower() for word in words])
    if as_json:
        print_json(stored)
    elif change:
        _print_changes(before["settings"] or {}, stored)
    else:
        _print_settings(stored, with_calibration=not words)


def _change(
    action: str, words: tuple[str, ...], part: str | None, assignments: tuple[str, ...]
) -> tuple[dict, bool] | None:
    """(changes, whether every other key goes back to its default). The board checks them."""
    if action in ("export", "import") and (len(words) > 1 or (action == "import" and not words)):
        raise Dw01Error(f"config {action} takes one FILE")
    if action == "set":
        if not (words or part or assignments) or not all("=" in word for word in words):
            raise Dw01Error("config set needs KEY=VALUE, as in `dw01 config set fet_mohm=40`")
        return parse_assignments(words + assignments, part), False
    if action == "reset":
        return {word.lower(): "default" for word in words}, not words
    if action == "import":
        from dw01_host.device import settings_file

        return settings_file.load(Path(words[0])), True
    return None


def _only(stored: dict, keys: list[str]) -> dict:
    for key in keys:
        if key not in stored["settings"]:
            raise Dw01Error(f"the board has no setting {key!r} in force: see `dw01 config`")
    return stored | {"settings": {key: stored["settings"][key] for key in keys}}


def _export(stored: dict, name: str, as_json: bool) -> None:
    from dw01_host.device import settings_file

    toml = settings_file.dumps(stored)
    if name != "-":
        Path(name).write_text(toml, "utf-8")
    if as_json:
        print_json(stored)
    elif name == "-":
        click.echo(toml, nl=False)


def _print_settings(stored: dict, with_calibration: bool) -> None:
    from dw01_host.device import text

    print_table(
        ["setting", ">value", ""],
        (
            (key, value, "set by you" if key in stored["choices"] else "")
            for key, value in sorted(stored["settings"].items())
        ),
    )
    for channel in ("cell", "vm") if with_calibration else ():
        click.echo(text.calibration(channel, stored["calibration"].get(channel)))
    text.print_warnings(stored["warnings"])


def _print_changes(before: dict, stored: dict) -> None:
    from dw01_host.device import text

    lines = [
        f"{key} = {value}" + (f" (was {before[key]})" if key in before else "")
        for key, value in sorted(stored["settings"].items())
        if before.get(key) != value
    ]
    click.echo("\n".join(map(printable, lines)) or "No setting has changed its value.")
    text.print_warnings(stored["warnings"])
