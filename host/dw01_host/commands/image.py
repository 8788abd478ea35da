"""`dw01 image`."""

from pathlib import Path

import click

from dw01_host.device.options import micropython_option
from dw01_host.errors import Dw01Error
from dw01_host.image.boards import Board
from dw01_host.image.choice import board_option, choose_micropython
from dw01_host.terminal.options import choices_from, json_option, part_option, set_option
from dw01_host.terminal.report import print_json, printable

_REPLACES = (
    "It replaces everything that the board has stored: settings, calibration, the log and your "
    "own files. `dw01 flash` keeps them."
)


@click.command("image", epilog=_REPLACES)
@click.argument("path", metavar="OUT.uf2", type=click.Path(dir_okay=False, path_type=Path))
@part_option
@set_option
@board_option
@micropython_option
@json_option
def command(
    path: Path,
    part: str | None,
    assignments: tuple[str, ...],
    board: Board | None,
    micropython_path: Path | None,
    as_json: bool,
) -> None:
    """Make one drag-and-drop UF2 of MicroPython, the firmware and its settings."""
    from dw01 import schema
    from dw01_host.device.interpreter import check_image
    from dw01_host.image import build, micropython_image

    if path.suffix.lower() != ".uf2":
        raise Dw01Error(f"{path}: an image's name must end in .uf2")
    choices = choices_from(part, assignments)
    chosen = choose_micropython(board, micropython_path, "it is the wrong build")
    if path.exists() and path.samefile(chosen.path):
        raise Dw01Error(f"{path} is the MicroPython image itself: give the output another name")
    version = check_image(chosen.image, chosen.path)
    image = micropython_image.with_files(chosen.image, build.board_files(choices))
    path.write_bytes(image)
    part = schema.resolve(choices)["part"]
    if as_json:
        print_json(
            {
                "file": str(path),
                "bytes": len(image),
                "micropython": version,
                "board": chosen.board,
                "part": part,
                "choices": choices,
                "warning": _REPLACES,
            }
        )
    else:
        contents = f"MicroPython {version} for the {chosen.title}, and the firmware as {part}"
        click.echo(printable(f"Wrote {path}: {contents}."))
        click.echo(f"Hold BOOTSEL, plug the Pico in, and drop the file on RPI-RP2.\n{_REPLACES}")
