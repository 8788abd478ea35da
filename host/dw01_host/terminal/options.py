"""The options that several commands share."""

from collections.abc import Iterable

import click

from dw01 import ratings, schema
from dw01_host.errors import Dw01Error

from . import completion
from .report import warn

PARTS = schema.WORDS["part"]

part_option = click.option(
    "--part",
    type=click.Choice(PARTS, case_sensitive=False),
    help=f"The chip to behave as.  [default: {PARTS[0]}]",
)
parts_option = click.option(
    "--part",
    type=click.Choice([*PARTS, "all"], case_sensitive=False),
    help="The chip to behave as, or all of them.",
)
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    shell_complete=completion.assignments,
    help="Change a setting; repeatable.",
)
engine_option = click.option(
    "--on",
    "engine",
    type=click.Choice(["host", "micropython", "pico"]),
    default="host",
    show_default=True,
    help="Run the firmware under CPython, under MicroPython or on an emulated Pico.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def parse_assignments(assignments: Iterable[str], part: str | None = None) -> dict[str, str]:
    """The changes that `--part` and `--set` ask for, for `dw01.schema.merge`."""
    changes = {"part": part} if part else {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise Dw01Error(f"--set needs KEY=VALUE, not {assignment!r}")
        changes[key.strip().lower()] = value.strip()
    return changes


def choices_from(part: str | None, assignments: Iterable[str]) -> dict:
    """The checked choices of `--part` and `--set`. `dw01.schema.resolve` makes them settings."""
    choices = schema.merge({}, parse_assignments(assignments, part))
    warn_of_ratings(schema.resolve(choices))
    return choices


def choices_for_each_part(part: str | None, assignments: Iterable[str]) -> list[dict]:
    """`choices_from` for the part that is named, or for every part if none is, or "all"."""
    changes = parse_assignments(assignments, None if part == "all" else part)
    parts = [changes["part"]] if "part" in changes else PARTS
    choices = [schema.merge({}, changes | {"part": each}) for each in parts]
    warn_of_ratings(*map(schema.resolve, choices))
    return choices


def warn_of_ratings(*settings: dict) -> None:
    """Say, once each, what these resolved settings would let a fault do to the board."""
    for line in dict.fromkeys(line for each in settings for line in ratings.warnings(each)):
        warn(line)
