"""`dw01 build`."""

from pathlib import Path

import click

from dw01_host.terminal import options, report


@click.command("build")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@options.part_option
@options.set_option
@click.option("--mip", is_flag=True, help="Write them as a package for `mpremote mip install`.")
@options.json_option
def command(
    folder: Path, part: str | None, assignments: tuple[str, ...], mip: bool, as_json: bool
) -> None:
    """Write into DIR exactly the files that go on the Pico's file system."""
    from dw01_host.image.build import board_files, write_build
    from dw01_host.image.mip import write_package

    files = board_files(options.choices_from(part, assignments))
    (write_package if mip else write_build)(folder, files)
    sizes = {path: len(data) for path, data in files.items()}
    if as_json:
        report.print_json({"folder": str(folder), "files": sizes})
    else:
        click.echo(
            f"wrote {len(sizes)} files, {sum(sizes.values())} bytes, to {report.printable(folder)}"
        )
