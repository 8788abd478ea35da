"""Where each part and wire goes on the sheet."""

from hardware.schematic.sheet import Panel
from hardware.schematic.symbols import (
    DOWN,
    LEFT,
    RIGHT,
    UP,
    Amplifier,
    Box,
    Terminal,
    Transistor,
    Two,
)

# fmt: off
PANELS = (
    Panel(
        "Power path", 0, -2+9.5j,
        [
            Terminal("J1", "plus", 8j, "cell +", LEFT), Terminal("J1", "minus", 4j, "cell −", LEFT),
            Terminal("J2", "plus", 14+8j, "pack +", RIGHT),
            Terminal("J2", "minus", 14+4j, "pack −", RIGHT),
            Two("F1", 5+8j, 9+8j), Two("D1", 2+6j, 12+6j), Two("R1", 5+4j, 9+4j),
            Transistor("Q1", 4+4j, DOWN, LEFT), Transistor("Q15", 10+4j, DOWN, RIGHT),
            Two("R2", 1+1.5j, 4+1.5j), Two("R3", 1+1.5j, 1-0.5j),
        ],
        [(8j, 5+8j), (9+8j, 14+8j), (4j, 3+4j), (11+4j, 14+4j), (2+4j, 2+6j), (12+4j, 12+6j),
         (4+2.5j, 4+1.5j), (1.5j, 1+1.5j), (9+4j, 9+1.5j)],
        {2+8j: UP, 0.6+4j: DOWN, 13+4j: DOWN, 1.5j: LEFT, 9+1.5j: DOWN},
    ),
    Panel(
        "Charge gate: level shift and clamp", 20+1j, -2+8.5j,
        [
            Two("R5", 6j, 3+6j), Transistor("Q2", 4+6j, DOWN, LEFT),
            Two("D2", 6+6j, 8.5+6j, unit="1"), Two("D2", 6+3.5j, 8.5+3.5j, DOWN, "2"),
            Two("R6", 8.5+6j, 8.5+3.5j), Two("R7", 8.5+3.5j, 8.5+1j),
            Transistor("Q3", 11.5+3.5j, LEFT, UP), Two("R21", 15+6j, 15+3.5j),
            Transistor("Q16", 15+2.5j, RIGHT, DOWN), Two("R4", 19+2.5j, 16.5+2.5j),
        ],
        [(5+6j, 6+6j, 6+3.5j), (8.5+6j, 17+6j), (8.5+3.5j, 10+3.5j), (11.5+4.5j, 11.5+6j),
         (11.5+2.5j, 11.5+1j), (8.5+1j, 17+1j), (15+1.5j, 15+1j)],
        {17+6j: RIGHT, 17+1j: RIGHT},
    ),
    Panel(
        "Cell input", -11j, -2+8j,
        [
            Two("R11", 6j, 2.5+6j), Two("R12", 3.5+6j, 6+6j), Two("R13", 6+6j, 6+3.5j),
            Two("C2", 8.5+6j, 8.5+4j), Amplifier("U3", 11+6j, "1"), Two("R14", 8+1j, 10.5+1j),
            Two("R15", 10.5+2.7j, 14+2.7j), Two("C4", 10.5+1j, 14+1j),
            Two("R16", 15+5.5j, 17.5+5.5j),
            Two("C5", 17.5+5.5j, 17.5+3.5j),
        ],
        [(2.5+6j, 3.5+6j), (6+6j, 11+6j), (11+5j, 10.5+5j, 10.5+1j), (14+1j, 14+5.5j),
         (13.5+5.5j, 15+5.5j), (17.5+5.5j, 18.5+5.5j)],
        {3+6j: DOWN, 18.5+5.5j: RIGHT},
    ),
    Panel(
        "VM input", 24-11j, -2+8j,
        [
            Two("R17", 6j, 2.5+6j), Two("R18", 2.5+6j, 5.5+6j), Two("C6", 2.5+4j, 5.5+4j),
            Two("R19", 6.5+6j, 6.5+3.5j), Amplifier("U3", 9.5+6j, "2"),
            Two("R20", 13.5+5.5j, 16+5.5j),
            Two("C7", 16+5.5j, 16+3.5j),
        ],
        [(5.5+4j, 5.5+6j, 9.5+6j), (9.5+5j, 9+5j, 9+3.5j, 12.5+3.5j, 12.5+5.5j),
         (12+5.5j, 13.5+5.5j), (16+5.5j, 17+5.5j)],
        {17+5.5j: RIGHT},
    ),
    Panel(
        "Reference", -20j, -2+8j,
        [
            Box("U2", 3+6j, ["vdd", "vss"], ["out"]), Two("C1", 7.5+6j, 7.5+4j),
            Box("U3", 3+2.5j, ["vdd", "vss"]), Two("C3", 1+2.5j, 1+0.5j),
            Two("R8", 10+6j, 10+4j), Two("R9", 10+4j, 10+2j), Two("R10", 10+2j, 10),
        ],
        [(2.5j, 3+2.5j), (7+6j, 13+6j), (10+4j, 13+4j), (10+2j, 13+2j)],
        {2.5j: LEFT, 13+6j: RIGHT, 13+4j: RIGHT, 13+2j: RIGHT},
    ),
    Panel(
        "VM pull-up and pull-down", 19-20j, -2+8j,
        [
            Transistor("Q4", 3.5+2.5j, LEFT, DOWN, "1"), Two("R22", 1+5j, 3.5+5j),
            Transistor("Q5", 6.5+5j, LEFT, UP), Two("R23", 6.5+4j, 6.5+1.5j),
            Transistor("Q6", 13+3.5j, DOWN, LEFT),
            Transistor("Q7", 18+5.5j, LEFT, DOWN, "2"), Transistor("Q7", 18+2j, LEFT, UP, "1"),
            Two("R25", 15+3.5j, 18+3.5j), Two("R26", 18+6.5j, 20.5+6.5j),
            Two("R29", 24+5.5j, 24+3j), Transistor("Q8", 24+2j, LEFT, DOWN),
        ],
        [(3.5+3.5j, 3.5+5j, 5+5j), (14+3.5j, 15+3.5j), (16.5+5.5j, 15+5.5j, 15+2j, 16.5+2j),
         (18+3j, 18+4.5j), (15+2j, 15-0.25j, 22.5-0.25j, 22.5+2j)],
        {4.5+5j: UP},
    ),
    Panel(
        "Supply", -33j, -2+10.5j,
        [
            Two("F2", 1+8j, 4+8j), Transistor("Q9", 7+8j, DOWN, LEFT), Two("R28", 4+8j, 4+6j),
            Transistor("Q10", 7+4.5j, LEFT, DOWN, "1"), Two("D4", 8.5+8j, 11+8j),
            Two("C8", 11+8j, 11+5.5j), Transistor("Q17", 14.5+8j, DOWN, RIGHT),
            Two("R31", 1+4j, 1+1.5j), Two("C9", 1+1.5j, 1-0.5j),
            Box("U4", 7+1.5j, ["vdd", "vss"], ["out", "cd"]), Two("C10", 12+0.5j, 14.5+0.5j, DOWN),
        ],
        [(8j, 1+8j, 1+4j), (4+8j, 6+8j), (4+6j, 7+6j), (7+6.5j, 7+5.5j), (8+8j, 8.5+8j),
         (11+8j, 13.5+8j), (1+1.5j, 7+1.5j), (11+0.5j, 12+0.5j)],
        {8j: LEFT, 5+8j: UP, 12+8j: UP, 4+1.5j: UP},
    ),
    Panel(
        "Sleep latch", 21-33j, -2+10.5j,
        [
            Box("U5", 7+9j, ["vdd", "d1", "clk", "", "d2", "", "d3", "d4", "vss"],
                ["q1", "qn3", "", "clr", "", "", "q2"]),
            Two("RN2", 2+7j, 5+7j, unit="2"), Two("RN2", 2+5j, 5+5j, unit="3"),
            Two("RN2", 2+3j, 5+3j, unit="1"), Two("R33", 16+8.5j, 16+6j),
            Box("U6", 13+3j, ["vdd", "vss"], ["out", "cd"]), Two("C12", 17.5+2j, 17.5, LEFT),
            Transistor("Q10", 20.5+3j, LEFT, DOWN, "2"),
        ],
        [(5+7j, 7+7j), (5+5j, 7+5j), (5+3j, 7+3j), (7+2j, 6.5+2j, 6.5+1j, 7+1j), (11+3j, 13+3j),
         (11+6j, 22+6j), (20.5+4j, 20.5+6j), (17+3j, 19+3j), (17+2j, 17.5+2j)],
        {6.5+1j: DOWN, 22+6j: RIGHT},
    ),
    Panel(
        "Wake on a charger or a load", -45j, -2+9j,
        [
            Two("R34", 1+7j, 1+4.5j), Two("R35", 1+4.5j, 1+2j),
            Transistor("Q11", 5+4.5j, LEFT, DOWN),
            Two("D3", 5+3.5j, 5+1.5j), Two("RN2", 5+7.5j, 8+7.5j, unit="4"),
            Two("R36", 5+1.5j, 10.5+1.5j, DOWN), Two("R37", 10.5+1.5j, 10.5-0.5j),
            Transistor("Q12", 14+1.5j, LEFT, DOWN), Transistor("Q4", 14+5j, LEFT, DOWN, "2"),
        ],
        [(1+4.5j, 3.5+4.5j), (5+5.5j, 5+7.5j), (8+7.5j, 15+7.5j), (14+6j, 14+7.5j),
         (14+2.5j, 14+4j), (10.5+1.5j, 12.5+1.5j), (4+1.5j, 5+1.5j)],
        {15+7.5j: RIGHT, 4+1.5j: LEFT},
    ),
    Panel(
        "0 V charging", 23-44j, -4+8j,
        [
            Transistor("Q13", 5+6j, DOWN, LEFT), Two("R38", 6+6j, 9+6j), Two("D6", 9+6j, 12+6j),
            Two("JP1", 12+6j, 14.5+6j), Two("R39", 5+3.5j, 9+3.5j),
            Transistor("Q14", 2+4.5j, DOWN, LEFT), Transistor("Q18", 2+0.5j, DOWN, LEFT),
        ],
        [(3+4.5j, 5+4.5j, 5+0.5j, 3+0.5j), (9+3.5j, 9+6j)],
    ),
    Panel(
        "Pico", 1-57j, -3+9j,
        [
            Box("U1", 2+7j, ["vbus", "vsys", "v3v3", "vref", "gp26", "gp27", "gp28", "agnd", "gnd"],
                ["gp2", "gp3", "gp4", "gp5", "gp6", "gp7", "gp8", "gp9"]),
            Two("JP2", 10+6j, 10+3j), Two("R40", 10+3j, 10+1j),
            Two("R41", 13.5+6j, 13.5+3.5j), Two("D7", 13.5+3.5j, 13.5+1j),
            *(Two("RN1", 14+3*n+5j, 14+3*n+2.5j, unit=str(n)) for n in (1, 2, 3, 4)),
        ],
        [(6+3j, 10+3j), (2, 1.5, 1.5-1j, 2-1j)],
        {1.5-1j: DOWN, 9+3j: DOWN},
    ),
    Panel(
        "Thermistor", 35-56j, -1+8j,
        [
            Two("R42", 1+7j, 1+4.5j), Two("RT1", 1+4.5j, 1+2.5j), Two("R43", 2+4.5j, 4.5+4.5j),
            Two("C11", 4.5+4.5j, 4.5+2.5j), Box("J3", 3.5+0.5j, ["sense", "ntc", "gnd"]),
        ],
        [(4.5j, 2+4.5j), (4.5+4.5j, 5.5+4.5j)],
        {4.5j: LEFT, 5.5+4.5j: RIGHT},
    ),
)
# fmt: on
