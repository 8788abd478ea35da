"""`--board` and `--micropython`: which MicroPython goes on a Pico in BOOTSEL mode."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple

import click

from dw01_host.errors import Dw01Error
from dw01_host.terminal.report import warn

from . import boards
from .boards import BOARDS, PICO, PICO_W, Board

board_option = click.option(
    "--board",
    metavar=f"[{'|'.join(board.name for board in BOARDS)}]",
    callback=lambda _context, _option, name: None if name is None else boards.parse(name),
    shell_complete=lambda _context, _option, typed: [
        board.name for board in BOARDS if board.name.startswith(typed)
    ],
    help="Which Pico it is.  [default: asked on a terminal; elsewhere pico]",
)


class Chosen(NamedTuple):
    path: Path
    image: bytes
    board: str  # a name that --board takes, or the image's own for another maker's board
    title: str


def choose_micropython(board: Board | None, named: Path | None, at_stake: str) -> Chosen:
    """The image that the user named, or the official one. `at_stake` ends the warning."""
    from . import micropython_image

    path = named or micropython_image.named_image()
    if not path:
        board = board or _ask(None) or _assume(PICO, at_stake)
        path = micropython_image.official_image(board)
        return Chosen(path, micropython_image.read_image(path), board.name, board.title)

    image = micropython_image.read_image(path)
    built_for = micropython_image.board_name(image)
    known = boards.recognise(built_for)
    if known:
        board = board or _ask(known) or _assume(known, at_stake)
    if board and board != known:
        raise Dw01Error(
            f"{path} is MicroPython for the {known.title if known else built_for}, not the "
            f"{board.title}: name the {board.build} build with --micropython"
        )
    return Chosen(path, image, *((known.name, known.title) if known else (built_for, built_for)))


def _ask(default: Board | None) -> Board | None:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return None

    def parse(answer: str) -> Board:
        if board := boards.recognise(answer):
            return board
        if "2" in answer:
            return boards.parse(answer)
        raise click.UsageError(f"type {PICO.name} or {PICO_W.name}")

    return click.prompt(
        f"Which board is it: {PICO.name}, or {PICO_W.name} (with a metal can beside the antenna)?",
        default=default and default.name,
        value_proc=parse,
        prompt_suffix=" ",
        err=True,
    )


def _assume(board: Board, at_stake: str) -> Board:
    other = PICO_W if board == PICO else PICO
    warn(f"no --board, so this is for the {board.title}; on a {other.title} {at_stake}")
    return board
