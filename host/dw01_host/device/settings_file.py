"""Settings as a TOML file: `version`, and a table `[settings]` with the keys of `--set`."""

from pathlib import Path

import tomli_w

from dw01 import schema
from dw01_host.terminal.toml_file import Table, read_bytes

_VERSION = 1


def dumps(stored: dict) -> str:
    """The user's choices. The part is always named, so that no later default can change it."""
    choices = {"part": stored["settings"]["part"]} | dict(sorted(stored["choices"].items()))
    return tomli_w.dumps({"version": _VERSION, "settings": choices})


def load(path: Path) -> dict:
    """The choices in a file, with or without the `[settings]` line."""
    top = Table.from_bytes(read_bytes(path), str(path))
    top.require_version(_VERSION)
    if "settings" in top:
        top.allow("version", "settings")
    section = top.table("settings") if "settings" in top else top
    choices = {}
    for key, value in section.values.items():
        if section is top and key == "version":
            continue
        try:
            choices[key.lower()] = schema.parse(key.lower(), value)
        except schema.SettingsError as error:
            raise section.error(str(error).removeprefix(key + " ")[:200], key) from None
    if not choices:
        raise top.error("it has no settings; `dw01 config reset` gives the defaults")
    return choices
