"""Each device's pins against KiCad's symbol for it, or for a part in the same package and order."""

import re
from pathlib import Path

import pytest
from hardware import catalogue as c

SYMBOLS = Path("/usr/share/kicad/symbols")
pytestmark = pytest.mark.skipif(not SYMBOLS.exists(), reason="kicad-symbols is not installed")

# Our pin names, without their unit's number, as KiCad spells them.
SPELLINGS = {
    "vdd": {"VDD", "VCC", "V+", "IN"}, "vss": {"GND", "V-"}, "out": {"OUT", "VOUT", "~"},
    "pos": {"+"}, "neg": {"-"}, "clr": {"~{Mr}"}, "clk": {"Cp"}, "qn": {"~{Q}"},
}  # fmt: skip


def kicad_pins(library, name):
    text = (SYMBOLS / f"{library}.kicad_sym").read_text(encoding="utf-8")
    found = re.search(rf'\(symbol "{name}"(.*?)(?=\n(?:  |\t)\(symbol "|\Z)', text, re.S)
    if not found:
        pytest.skip(f"this version of KiCad's library has no {name}")
    if parent := re.search(r'\(extends "(.*?)"', found[1]):
        return kicad_pins(library, parent[1])
    pins = re.findall(r'\(name "(.*?)".*?\(number "(\d+)"', found[1], re.S)
    return {int(number): re.sub(r"\d", "", pin) for pin, number in pins}


@pytest.mark.parametrize(
    ("device", "library", "symbol"),
    [
        (c.NMOS, "Transistor_FET", "BSS138"),
        (c.PMOS, "Transistor_FET", "BSS84"),
        (c.POWER_PMOS, "Transistor_FET", "AO3401A"),
        (c.NMOS_PAIR, "Transistor_FET", "FDG6335N"),
        (c.PACK_FET, "Transistor_FET", "SiS454DN"),
        (c.NPN, "Transistor_BJT", "BC847"),
        (c.PNP, "Transistor_BJT", "BC857"),
        (c.DIODE, "Diode", "1N4148W"),
        (c.SCHOTTKY, "Diode", "B340"),
        (c.DIODE_PAIR, "Device", "D_Dual_CommonAnode_KKA"),
        (c.LED, "Device", "LED"),
        (c.OP_AMP, "Amplifier_Operational", "TLV9062xD"),
        (c.REFERENCE, "Reference_Voltage", "REF3030"),
        (c.FLIP_FLOPS, "74xx", "74LS175"),
    ],
    ids=lambda value: getattr(value, "value", ""),
)
def test_the_pins_are_in_kicads_order(device, library, symbol):
    theirs = kicad_pins(library, symbol)
    ours = {n: name.rstrip("1234") for name, numbers in device.pins.items() for n in numbers}
    assert ours.keys() == theirs.keys()
    for number, name in ours.items():
        assert theirs[number] in SPELLINGS.get(name, {name.upper()}), number
