"""The table in docs/bare-pico.md, with the counts that its wiring gives the ADC."""

import re
from pathlib import Path

import pytest

from dw01 import board
from dw01_host.engines import Pins, open_board, resolve

PAGE = (Path(__file__).parents[1] / "docs/bare-pico.md").read_text("utf-8")
ROWS = re.findall(r"^\| (\d+)% \| (\d+)% \| (.*?) \|(.*)\|$", PAGE, re.MULTILINE)


def pins(cell_percent, vm_percent):
    """The knobs and a bare Pico's ADC share one supply. A typical ADC adds 15 counts."""
    cell, vm = (40.96 * int(percent) + 15 for percent in (cell_percent, vm_percent))
    return Pins(
        cell_v=(cell - board.CELL_COUNTS_AT_0V) / board.CELL_COUNTS_PER_V,
        vm_v=(vm - board.VM_COUNTS_AT_0V) / board.VM_COUNTS_PER_V,
    )


def test_the_pages_header_pins_are_the_firmwares():
    header = {2: 4, 3: 5, 26: 31, 27: 32}  # from the Pico's datasheet
    text = " ".join(PAGE.split())
    assert f"to pin {header[board.CELL_PIN]}, and VM's to pin {header[board.VM_PIN]}" in text
    assert f"pin {header[board.DISCHARGE_GATE_PIN]} (DO)" in text
    assert f"pin {header[board.CHARGE_GATE_PIN]} (CO)" in text


@pytest.mark.parametrize("engine", ["host", pytest.param("pico", marks=pytest.mark.pico)])
def test_each_row_lights_the_leds_that_it_names(engine):
    assert len(ROWS) > 5
    with open_board(engine, resolve({}), pins(*ROWS[0][:2])) as pico:
        for cell, vm, meaning, lit in ROWS:
            pico.set_pins(pins(cell, vm))
            pico.run_for(300_000)
            outputs = pico.outputs
            assert (outputs.discharge_on, outputs.charge_on) == ("DO" in lit, "CO" in lit), meaning
