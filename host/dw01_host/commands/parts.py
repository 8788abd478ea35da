"""`dw01 parts`."""

import click

from dw01 import schema
from dw01_host.conform.datasheets import DATASHEETS
from dw01_host.terminal import options, report


@click.command("parts")
@options.parts_option
@options.set_option
@options.json_option
def command(part: str | None, assignments: tuple[str, ...], as_json: bool) -> None:
    """List every setting's value for each part; for one --part, with its range and datasheet."""
    columns = [
        schema.resolve(choices) for choices in options.choices_for_each_part(part, assignments)
    ]
    keys = [key for key in (*schema.NUMBERS, *schema.WORDS) if key != "part"]
    if as_json:
        report.print_json({"parts": [_describe(settings) for settings in columns]})
    elif len(columns) > 1:
        report.print_table(
            ["setting", *(">" + settings["part"] for settings in columns)],
            ([key, *(report.figure(settings.get(key)) for settings in columns)] for key in keys),
        )
    else:
        settings, sheet = columns[0], DATASHEETS.get(columns[0]["part"], {})
        report.print_table(
            ["setting", ">value", "datasheet min / typ / max", "allowed"],
            (
                [
                    key,
                    report.figure(settings.get(key)),
                    " / ".join(map(report.figure, sheet.get(key, ()))),
                    _allowed(key),
                ]
                for key in keys
            ),
            settings["part"],
        )


def _describe(settings: dict) -> dict:
    sheet = DATASHEETS.get(settings["part"], {})
    datasheet = {key: spec._asdict() for key, spec in sheet.items()}
    return {"part": settings["part"], "settings": settings, "datasheet": datasheet}


def _allowed(key: str) -> str:
    if key in schema.WORDS:
        return ", ".join(schema.WORDS[key])
    lowest, highest, _ = schema.NUMBERS[key]
    return f"{lowest} to {highest}"
