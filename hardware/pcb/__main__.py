"""`python -m hardware.pcb`: check the board, then write or check what is made from it."""

import json
from collections.abc import Iterable
from pathlib import Path

import click

from dw01_host.errors import Dw01Error
from hardware.circuit import PARTS
from hardware.pcb import assembly, board, gerbers, kicad, picture, power_path

HERE = Path(__file__).parent
GERBERS = HERE / "order/pico-dw01-gerbers.zip"
PARTS_FILE = HERE / "order/pico-dw01-parts.csv"
PLACEMENT_FILE = HERE / "order/pico-dw01-placement.csv"
COPPER_FILE = HERE / "copper.json"
PICTURE = HERE.parents[1] / "docs/board.png"
INTERACTIVE_BOM = HERE.parents[1] / "build/pcb/ibom.html"


def _require_none(faults: Iterable[str], check: str) -> None:
    found = list(faults)
    click.echo("\n  ".join([f"{'FAIL' if found else 'ok':<5}{check}", *found]))
    if found:
        raise Dw01Error(f"not true of this board: {check}")


def _copper_file(copper: power_path.Copper) -> str:
    mohm = {net: round(value, 2) for net, value in copper.mohm.items()}
    return json.dumps({"mohm": mohm, "sensed_mohm": round(copper.sensed_mohm, 2)}, indent=2) + "\n"


def _holds(path: Path, content: bytes) -> bool:
    if not path.exists():
        return False
    if path == GERBERS:  # two builds of zlib may pack the same files differently
        return gerbers.unpack(path.read_bytes()) == gerbers.unpack(content)
    return path.read_text("utf-8") == content.decode()


def _run(check_only: bool, ibom_folder: Path | None) -> None:
    footprints = board.read_footprints()
    pads = sum(len(footprint.pads) for footprint in footprints)
    _require_none(board.differences(footprints, PARTS), f"all {pads} pads are as in circuit.py")
    plotted = kicad.check_and_plot(board.BOARD_FILE)
    _require_none(plotted.violations, "KiCad's DRC finds no violation and nothing unconnected")
    packed = gerbers.pack(plotted.files, board.BOARD_FILE)
    layers = gerbers.read_back(packed)
    _require_none(gerbers.faults(layers, footprints), "gerbv reads the same nets from the zip")

    copper = power_path.measure(layers, footprints, PARTS)
    figures = list(copper.figures())
    for figure in figures:
        click.echo(f"     {figure.name:<40}{figure.value:6.2f} {figure.unit:<3}{figure.limit}")
    misses = (figure.name for figure in figures if not figure.passed)
    _require_none(misses, "the power path is inside its limits")

    made = {
        GERBERS: packed,
        PARTS_FILE: assembly.parts_file(footprints, PARTS).encode(),
        PLACEMENT_FILE: assembly.placement_file(footprints, PARTS).encode(),
        COPPER_FILE: _copper_file(copper).encode(),
    }
    if check_only:
        stale = (path.name for path, content in made.items() if not _holds(path, content))
        _require_none(
            (f"{name} is stale: run `make pcb`" for name in stale),
            "the committed files are those of this board",
        )
        return
    for path, content in made.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    picture.both_sides(layers).save(PICTURE, optimize=True)
    click.echo("\n".join(map(str, [*made, PICTURE])))
    if ibom_folder:
        kicad.write_interactive_bom(board.BOARD_FILE, INTERACTIVE_BOM, ibom_folder)
        click.echo(INTERACTIVE_BOM)


@click.command()
@click.option("--check", is_flag=True, help="Write nothing, and fail if a made file is stale.")
@click.option(
    "--ibom",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder that holds InteractiveHtmlBom. With it, write the interactive page too.",
)
def main(check: bool, ibom: Path | None) -> None:
    """Check the KiCad board, and write the files to order it with. Exit 1 if a check fails."""
    try:
        _run(check, ibom)
    except Dw01Error as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main(prog_name="python -m hardware.pcb")
