"""`dw01 board`."""

import click

from dw01 import board
from dw01.interrupt.scale import NOMINAL
from dw01_host.terminal import options, report


@click.command("board")
@options.json_option
def command(as_json: bool) -> None:
    """Show the pins and the nominal front end. A gate is on while its pin is high."""
    pins = {
        name.removesuffix("_PIN").lower(): pin
        for name, pin in vars(board).items()
        if name.endswith("_PIN")
    }
    adc = {
        channel: {"counts_at_0v": at_0v, "counts_per_v": per_v}
        for channel, (at_0v, per_v) in NOMINAL.items()
    }
    if as_json:
        thermistor = [
            {
                "temperature_c": board.THERMISTOR_FIRST_C + step * board.THERMISTOR_STEP_C,
                "counts": counts,
            }
            for step, counts in enumerate(board.THERMISTOR_COUNTS)
        ]
        report.print_json({"pins": pins, "adc": adc, "thermistor": thermistor})
        return
    report.print_table(["signal", "pin"], ((name, f"GP{pin}") for name, pin in pins.items()))
    report.print_table(
        ["ADC input", ">counts at 0 V", ">counts per V"],
        ((name, *line) for name, line in NOMINAL.items()),
    )
