"""The firmware's pins and scaling against the circuit, and the files made from it. No ngspice."""

import csv
import io
from collections import Counter

import numpy as np
import pytest
from hardware import circuit
from hardware.circuit import PARTS, gpio_net

from dw01 import board
from dw01.interrupt.scale import BROKEN_THERMISTOR_DC, thermistor_dc

SENSING = circuit.REFERENCE + circuit.CELL_INPUT + circuit.VM_INPUT + circuit.THERMISTOR

# Semitec's table for the 103AT, in kΩ, from −40 °C in steps of 10.
THERMISTOR_KOHM = (
    188.5, 111.3, 67.77, 42.47, 27.28, 17.96, 12.09, 8.313,
    5.827, 4.160, 3.020, 2.228, 1.668, 1.266, 0.9731, 0.7576,
)  # fmt: skip


def counts(net, sources, **ohms):
    """A typical ADC's reading of `net`, by nodal analysis of the resistors and ideal amplifiers."""
    amplifier = PARTS["U3"].nets
    nets = sorted({net for part in PARTS.values() for net in part.nets.values()})
    unit = dict(zip(nets, np.eye(len(nets)), strict=True))
    currents = {name: 1e-15 * unit[name] for name in nets}
    for ref, part in PARTS.items():
        if ref.startswith("R") and part in SENSING:
            a, b = part.nets.values()
            flow = (unit[a] - unit[b]) / ohms.get(ref, part.device.nominal)
            currents[a], currents[b] = currents[a] + flow, currents[b] - flow
    for half in "12":
        currents[amplifier["out" + half]] = (
            unit[amplifier["pos" + half]] - unit[amplifier["neg" + half]]
        )
    reference_v = PARTS["U2"].device.nominal
    fixed = {"GND": 0, PARTS["U1"].nets["vref"]: reference_v, **sources}
    rows = [unit[name] if name in fixed else currents[name] for name in nets]
    volts = np.linalg.solve(rows, [fixed.get(name, 0) for name in nets])
    return 4096 * (volts @ unit[net]) / reference_v + 15


def read(pin, cell_v=3.7, vm_v=0.0, **ohms):
    return counts(gpio_net(pin), {"CELL": cell_v, "CELL_TAB": cell_v, "VM": vm_v}, **ohms)


@pytest.mark.parametrize(
    ("name", "net", "header_pin"),
    [
        ("DISCHARGE_GATE_PIN", "DO", 4),
        ("CHARGE_GATE_PIN", "CO", 5),
        ("VM_PULL_UP_PIN", "PULL_UP", 6),
        ("VM_PULL_DOWN_PIN", "PULL_DOWN", 7),
        ("TD_PIN", "TD", 9),
        ("LED_PIN", "LED", 10),
        ("POWER_OFF_PIN", "POWER_OFF", 11),
        ("WAKE_ON_RECOVERY_PIN", "RECOVER", 12),
        ("CELL_PIN", "ADC_CELL", 31),
        ("VM_PIN", "ADC_VM", 32),
        ("TEMPERATURE_PIN", "ADC_NTC", 34),
    ],
)
def test_each_firmware_pin_is_wired_to_its_job(name, net, header_pin):
    gpio = getattr(board, name)
    assert gpio_net(gpio) == net
    assert PARTS["U1"].device.pins[f"gp{gpio}"] == (header_pin,)


def test_the_firmware_names_every_wired_pin():
    named = {f"gp{value}" for name, value in vars(board).items() if name.endswith("_PIN")}
    assert named == {pin for pin in PARTS["U1"].nets if pin.startswith("gp")}


@pytest.mark.parametrize("cell_v", [0, 2.4, 4.3, 5])
def test_cell_scaling_is_the_circuits(cell_v):
    expected = board.CELL_COUNTS_AT_0V + cell_v * board.CELL_COUNTS_PER_V
    assert read(board.CELL_PIN, cell_v=cell_v) == pytest.approx(expected, abs=0.5)
    assert board.CELL_MIN_COUNTS < expected < board.CELL_MAX_COUNTS


@pytest.mark.parametrize("vm_v", [-1.5, 0, 0.15, 3])
def test_vm_scaling_is_the_circuits(vm_v):
    expected = board.VM_COUNTS_AT_0V + vm_v * board.VM_COUNTS_PER_V
    assert read(board.VM_PIN, vm_v=vm_v) == pytest.approx(expected, abs=0.5)
    assert board.VM_MIN_COUNTS < expected < board.VM_MAX_COUNTS


@pytest.mark.parametrize("broken", ["R11", "R12"])
def test_an_open_cell_sense_line_reads_under_a_dead_cell(broken):
    assert read(board.CELL_PIN, cell_v=1.5, **{broken: 1e15}) < board.CELL_MIN_COUNTS


def test_the_thermistor_table_is_the_circuits():
    expected = [read(board.TEMPERATURE_PIN, RT1=1e3 * kohm) for kohm in THERMISTOR_KOHM]
    assert (board.THERMISTOR_FIRST_C, board.THERMISTOR_STEP_C) == (-40, 10)
    assert list(board.THERMISTOR_COUNTS) == pytest.approx(expected, abs=0.51)


@pytest.mark.parametrize("ohms", [0.1, 1e12])
def test_an_open_or_shorted_thermistor_reads_as_broken(ohms):
    reading = min(round(read(board.TEMPERATURE_PIN, RT1=ohms)), 4095)
    assert thermistor_dc(reading) == BROKEN_THERMISTOR_DC


def test_every_net_joins_pins_that_exist():
    assert all(part.nets.keys() <= part.device.pins.keys() for part in PARTS.values())
    uses = Counter(net for part in PARTS.values() for net in part.nets.values())
    assert [net for net, count in uses.items() if count < 2] == ["CELL_TAB"]  # the cell itself


def test_the_board_has_at_most_91_parts():
    assert len(PARTS) <= 91


def test_only_the_level_shifter_loads_the_pin_that_tells_the_revision():
    net = gpio_net(board.VM_PULL_DOWN_PIN)
    assert [ref for ref, part in PARTS.items() if net in part.nets.values()] == ["Q6", "U1"]


@pytest.fixture(scope="module")
def export():
    pytest.importorskip("schemdraw", reason="needs the hardware extra")
    from hardware import export

    return export


@pytest.mark.parametrize("name", ["pico-dw01.net", "bom.csv", "board.cir", "schematic.svg"])
def test_generated_files_are_up_to_date(export, name):
    stored = (export.GENERATED / name).read_text(encoding="utf-8")
    is_current = export.FILES[name]() == stored
    assert is_current, "run `python -m hardware --export`"


def test_the_netlist_has_the_power_fets_on_their_real_pins(export):
    from simp_sexp import Sexp

    netlist = Sexp((export.GENERATED / "pico-dw01.net").read_text(encoding="utf-8"))
    net_of = {
        (node[1][1], int(node[2][1])): net[2][1]
        for net in netlist.search("/export/nets/net")
        for node in net[4:]
    }
    assert [net_of["Q1", pin] for pin in range(1, 6)] == ["GND"] * 3 + ["DO_GATE", "DO_DRAIN"]
    assert [net_of["Q15", pin] for pin in range(1, 6)] == ["VM"] * 3 + ["CO_GATE", "CO_DRAIN"]


def test_the_bill_of_materials_lists_each_part_once_with_a_number(export):
    rows = list(csv.DictReader(io.StringIO(export.bill_of_materials())))
    parts = [row for row in rows if row["value"] != "shunt"]
    assert sorted(ref for row in parts for ref in row["references"].split()) == sorted(PARTS)
    assert all(row["manufacturer"] and row["mpn"] for row in rows)


@pytest.mark.usefixtures("export")
@pytest.mark.parametrize(
    ("ref", "pin", "net", "complaint"),
    [
        ("R2", "b", "CO_GATE", "a wire joins"),
        ("U1", "gp10", "TD", "lacks these pins"),
        ("D7", "k", "DO_GATE", "unnamed"),
    ],
)
def test_a_schematic_that_no_longer_shows_the_circuit_is_refused(
    monkeypatch, ref, pin, net, complaint
):
    from hardware import schematic

    monkeypatch.setitem(PARTS[ref].nets, pin, net)
    with pytest.raises(ValueError, match=complaint):
        schematic.svg()
