"""The circuit. The netlist, bill of materials, SPICE deck and schematic are made from this.

GND is the cell's negative terminal, and VM the pack's. docs/circuit.md explains each block.
"""

from dataclasses import dataclass

from hardware import catalogue as c
from hardware.catalogue import Device, resistor

GND = "GND"


@dataclass(frozen=True)
class Part:
    ref: str
    device: Device
    nets: dict[str, str]  # by pin name; a pin that is not named is left open


def part(ref: str, device: Device, **nets: str) -> Part:
    return Part(ref, device, nets)


def between(ref: str, device: Device, a: str, b: str) -> Part:
    return part(ref, device, a=a, b=b)


POWER_PATH = (
    part("J1", c.TERMINAL, plus="CELL", minus=GND),
    part("J2", c.TERMINAL, plus="PACK", minus="VM"),
    between("F1", c.FUSE, "CELL", "PACK"),
    part("Q1", c.PACK_FET, s=GND, g="DO_GATE", d="DO_DRAIN"),
    part("Q15", c.PACK_FET, s="VM", g="CO_GATE", d="CO_DRAIN"),
    # Makes the path up to 50 mΩ. Between the drains, it takes nothing from Q1's gate drive.
    between("R1", c.R_SHUNT, "DO_DRAIN", "CO_DRAIN"),
    between("D1", c.TVS, GND, "VM"),
    between("R2", resistor("470R"), "DO", "DO_GATE"),
    between("R3", resistor("100K"), "DO", GND),
)

CHARGE_GATE = (
    between("R5", resistor("10K"), "CO", "CO_IN"),
    # Passes a high pin, and lets the far side fall under ground when the pin is low.
    part("Q2", c.PMOS, s="CO_IN", g=GND, d="CO_OUT"),
    part("D2", c.DIODE_PAIR, a="CO_OUT", k1="CO_GATE", k2="CO_BASE"),
    # R7 must be too weak to lift VM, so Q3 multiplies its current to empty the gate.
    part("Q3", c.PNP, e="CO_GATE", b="CO_BASE", c="VM"),
    between("R6", resistor("4M7"), "CO_GATE", "CO_BASE"),
    between("R7", resistor("4M7"), "CO_BASE", "VM"),
    # A charger across the open FET turns Q16 on, which holds the gate down against leakage.
    between("R4", resistor("2M"), "CO_DRAIN", "CLAMP_BASE"),
    part("Q16", c.NPN, b="CLAMP_BASE", e="VM", c="CLAMP"),
    between("R21", resistor("100K"), "CO_GATE", "CLAMP"),
)

REFERENCE = (
    part("U2", c.REFERENCE, vdd="3V3", out="VREF", vss=GND),
    between("C1", c.C_1U, "VREF", GND),
    between("R8", resistor("10K", precise=True), "VREF", "VM_BIAS"),
    between("R9", resistor("38K3", precise=True), "VM_BIAS", "CELL_BIAS"),
    between("R10", resistor("2K15", precise=True), "CELL_BIAS", GND),
)

CELL_INPUT = (
    between("R11", c.R_LEAD, "CELL_TAB", "SENSE"),
    between("R12", resistor("1M", precise=True), "SENSE", "CELL_DIV"),
    between("R13", resistor("1M5", precise=True), "CELL_DIV", "CELL_BIAS"),
    between("C2", c.C_100P, "CELL_DIV", GND),
    part("U3", c.OP_AMP, vdd="3V3", vss=GND, pos1="CELL_DIV", neg1="CELL_FB", out1="CELL_AMP",
         pos2="VM_DIV", neg2="VM_AMP", out2="VM_AMP"),
    between("C3", c.C_1U, "3V3", GND),
    # Subtracts a tenth of the power lead, so a lost sense wire reads lower than a dead cell.
    between("R14", resistor("10M"), "CELL", "CELL_FB"),
    between("R15", resistor("1M", precise=True), "CELL_FB", "CELL_AMP"),
    between("C4", c.C_100P, "CELL_FB", "CELL_AMP"),
    between("R16", resistor("470R"), "CELL_AMP", "ADC_CELL"),
    between("C5", c.C_100N, "ADC_CELL", GND),
)  # fmt: skip

VM_INPUT = (
    between("R17", resistor("5K1"), "VM", "VM_SENSE"),
    between("R18", resistor("1M", precise=True), "VM_SENSE", "VM_DIV"),
    # Balances the amplifier's input capacitance, as in an oscilloscope probe. The drain follows VM
    # in a short circuit, but not down to a charger, from where C6 would come back overshooting.
    between("C6", c.C_12P, "CO_DRAIN", "VM_DIV"),
    between("R19", resistor("1M5", precise=True), "VM_DIV", "VM_BIAS"),
    between("R20", resistor("470R"), "VM_AMP", "ADC_VM"),
    between("C7", c.C_1N, "ADC_VM", GND),
)

VM_PULLS = (
    # Its second half lets a load wake the board, unless the pull-up is on.
    part("Q4", c.NMOS_PAIR, g1="PULL_UP", s1=GND, d1="UP_GATE",
         g2="UP_GATE", s2="LOAD_SEEN", d2="WAKE_N"),
    # Returned to the latch, this keeps the pull-up on while the supply is cut.
    between("R22", resistor("1M"), "HOLD_N", "UP_GATE"),
    part("Q5", c.PMOS, s="RAW", g="UP_GATE", d="UP_OUT"),
    between("R23", resistor("150K"), "UP_OUT", "VM"),
    # No resistor holds PULL_DOWN low: the firmware knows this revision by that.
    part("Q6", c.PMOS, s="PULL_DOWN", g=GND, d="DOWN_GATE"),
    # Back to back, or a charger would reach the cell through a body diode.
    part("Q7", c.NMOS_PAIR, d1=GND, g1="DOWN_GATE", s1="DOWN_MID",
         s2="DOWN_MID", g2="DOWN_GATE", d2="DOWN_OUT"),
    between("R25", resistor("220K"), "DOWN_GATE", "DOWN_MID"),
    between("R26", resistor("15K"), "DOWN_OUT", "VM"),
    # Outweighs what a charger sends through the pull-down into a full cell.
    between("R29", resistor("4K7"), "BULK", "BLEED"),
    part("Q8", c.NMOS, d="BLEED", g="DOWN_GATE", s=GND),
)  # fmt: skip

SUPPLY = (
    between("F2", c.RESETTABLE_FUSE, "CELL", "RAW"),
    part("Q9", c.POWER_PMOS, s="RAW", g="SUPPLY_GATE", d="SWITCHED"),
    between("R28", resistor("470K"), "RAW", "SUPPLY_GATE"),
    # Its second half wakes the board on a recovered cell.
    part("Q10", c.NMOS_PAIR, d1="SUPPLY_GATE", g1="CELL_OK", s1="ASLEEP",
         g2="RECOVERED", s2=GND, d2="WAKE_N"),
    part("D4", c.SCHOTTKY, a="SWITCHED", k="BULK"),
    between("C8", c.C_BULK, "BULK", GND),
    # Off on USB, which then reaches neither C8 nor the cell. The Pico pulls VBUS down.
    part("Q17", c.POWER_PMOS, d="BULK", g="VBUS", s="VSYS"),
    # Filtered, so that neither a short circuit's sag nor the Pico's boot cuts the supply.
    between("R31", resistor("15K"), "CELL", "KEEP"),
    between("C9", c.C_22U, "KEEP", GND),
    part("U4", c.RUN_DETECTOR, vdd="KEEP", vss=GND, out="CELL_OK", cd="RUN_DELAY"),
    between("C10", c.C_470N, "RUN_DELAY", GND),
)  # fmt: skip

SLEEP_LATCH = (
    # Set by an edge and cleared by a level, so that the two cannot fight.
    part("U5", c.FLIP_FLOPS, vdd="KEEP", vss=GND, clk="CUT", clr="WAKE_N",
         d1="KEEP", q1="ASLEEP", d2="WATCH_D", q2="WATCH", d3="HOLD_D", qn3="HOLD_N", d4=GND),
    # The Pico's 3.3 V may be above the latch's supply. The fourth resistor is the charger's.
    part("RN2", c.R_ARRAY, a1="PULL_UP", b1="HOLD_D", a2="POWER_OFF", b2="CUT",
         a3="RECOVER", b3="WATCH_D", a4="CHARGER_SEEN", b4="WAKE_N"),
    # Low until U4 releases, so a newly connected cell clears the latch.
    between("R33", resistor("680K"), "CELL_OK", "WAKE_N"),
    part("U6", c.WAKE_DETECTOR, vdd="WATCH", vss=GND, out="RECOVERED", cd="WAKE_DELAY"),
    between("C12", c.C_1N, "WAKE_DELAY", GND),
)  # fmt: skip

WAKE = (
    # Asleep, Q11 holds VM just above ground. A charger draws more from it than leakage does.
    between("R34", resistor("5M1"), "ASLEEP", "CHARGER_BASE"),
    between("R35", resistor("2M"), "CHARGER_BASE", GND),
    part("Q11", c.NPN, b="CHARGER_BASE", c="CHARGER_SEEN", e="CHARGER_EMITTER"),
    part("D3", c.DIODE, a="CHARGER_EMITTER", k="VM"),
    # A load lifts VM until Q12 conducts.
    between("R36", resistor("1M"), "VM", "LOAD_BASE"),
    between("R37", resistor("470K"), "LOAD_BASE", GND),
    part("Q12", c.NPN, b="LOAD_BASE", c="LOAD_SEEN", e=GND),
)

ZERO_VOLT_CHARGE = (
    part("Q13", c.POWER_PMOS, s=GND, g="ZERO_GATE", d="ZERO_DRAIN"),
    between("R38", c.R_PRECHARGE, "ZERO_DRAIN", "ZERO_OUT"),
    between("R39", resistor("4M7"), "ZERO_GATE", "ZERO_OUT"),
    part("Q14", c.PMOS, s="CELL_OK", g=GND, d="ZERO_GATE"),
    # A reversed cell looks like a dead one, but turns this on.
    part("Q18", c.PMOS, s="CELL_OK", g="RAW", d="ZERO_GATE"),
    part("D6", c.DIODE, a="ZERO_OUT", k="ZERO_LINK"),
    between("JP1", c.FITTED_JUMPER, "ZERO_LINK", "VM"),
)

PICO = (
    part("U1", c.PICO, vbus="VBUS", vsys="VSYS", v3v3="3V3", vref="VREF", gnd=GND, agnd=GND,
         gp2="DO", gp3="CO", gp4="PULL_UP", gp5="PULL_DOWN", gp6="TD", gp7="LED",
         gp8="POWER_OFF", gp9="RECOVER", gp26="ADC_CELL", gp27="ADC_VM", gp28="ADC_NTC"),
    part("RN1", c.R_ARRAY, a1="CO", a2="PULL_UP", a3="POWER_OFF", a4="RECOVER",
         b1=GND, b2=GND, b3=GND, b4=GND),
    between("JP2", c.OPEN_JUMPER, "3V3", "TD"),
    between("R40", resistor("10K"), "TD", GND),
    between("R41", resistor("2K2"), "LED", "LED_ANODE"),
    part("D7", c.LED, a="LED_ANODE", k=GND),
)  # fmt: skip

THERMISTOR = (
    part("J3", c.SENSE_HEADER, sense="SENSE", ntc="NTC", gnd=GND),
    between("RT1", c.THERMISTOR, "NTC", GND),
    between("R42", resistor("10K"), "VREF", "NTC"),
    # The lead lies against the cell: if it touches the can, this saves the pin.
    between("R43", resistor("10K"), "NTC", "ADC_NTC"),
    between("C11", c.C_100N, "ADC_NTC", GND),
)

BLOCKS = {
    "Power path": POWER_PATH,
    "Charge gate": CHARGE_GATE,
    "Reference": REFERENCE,
    "Cell input": CELL_INPUT,
    "VM input": VM_INPUT,
    "VM pulls": VM_PULLS,
    "Supply": SUPPLY,
    "Sleep latch": SLEEP_LATCH,
    "Wake": WAKE,
    "0 V charging": ZERO_VOLT_CHARGE,
    "Pico": PICO,
    "Thermistor": THERMISTOR,
}
PARTS = {item.ref: item for block in BLOCKS.values() for item in block}


def gpio_net(number: int) -> str:
    return PARTS["U1"].nets[f"gp{number}"]
