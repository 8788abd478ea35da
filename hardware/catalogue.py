"""The devices that the board is built from: what to order, their pins, and their SPICE lines."""

from dataclasses import dataclass, replace

Pinout = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Device:
    value: str
    manufacturer: str
    mpn: str
    footprint: str  # a KiCad 6 footprint; empty for a part that is not on the board
    pins: Pinout
    spice: str = ""  # a template over `ref`, `nominal` and the pins' names
    nominal: float = 0.0  # ohms or farads
    tolerance: float = 0.0
    drift_ppm_per_c: float = 0.0
    # Absolute maximum (pin, pin, volts between them).
    ratings: tuple[tuple[str, str, float], ...] = ()


def _in_order(*names: str) -> Pinout:
    """Pins numbered from 1. A name may repeat."""
    return {
        name: tuple(number for number, other in enumerate(names, 1) if other == name)
        for name in names
    }


_TWO_ENDS = _in_order("a", "b")
_PASSIVE = "{ref} {a} {b} {nominal:g}"
_SOT23 = "Package_TO_SOT_SMD:SOT-23"
_R2512 = "Resistor_SMD:R_2512_6332Metric"
_METRIC = {"0603": "0603_1608Metric", "0805": "0805_2012Metric", "1206": "1206_3216Metric"}


def resistor(code: str, precise: bool = False) -> Device:
    """A resistor from its marking, as in 470R, 4K7 or 1M: 1% in 0603, or 0.1% in 0805."""
    unit = next(letter for letter in code if letter in "RKM")
    digits = code.replace(unit, ".").rstrip(".")
    ohms = float(digits) * {"R": 1, "K": 1e3, "M": 1e6}[unit]
    value = digits + {"R": "Ω", "K": "k", "M": "M"}[unit]
    if precise:
        return Device(
            f"{value} 0.1%", "Yageo", f"RT0805BRD07{code}L", "Resistor_SMD:R_" + _METRIC["0805"],
            _TWO_ENDS, _PASSIVE, ohms, 0.001, 25,
        )  # fmt: skip
    whole = str(round(ohms))
    return Device(
        value, "UNI-ROYAL", f"0603WAF{whole[:3]}{len(whole) - 3}T5E",
        "Resistor_SMD:R_" + _METRIC["0603"], _TWO_ENDS, _PASSIVE, ohms, 0.01, 100,
    )  # fmt: skip


def _ceramic(value: str, mpn: str, farads: float, size: str = "0603") -> Device:
    footprint = "Capacitor_SMD:C_" + _METRIC[size]
    return Device(value, "Samsung", mpn, footprint, _TWO_ENDS, _PASSIVE, farads)


def _fet(name: str, manufacturer: str, drain_v: int, gate_v: int) -> Device:
    return Device(
        name, manufacturer, name, _SOT23, _in_order("g", "s", "d"), "X{ref} {d} {g} {s} " + name,
        ratings=(("d", "s", drain_v), ("g", "s", gate_v)),
    )  # fmt: skip


def _bipolar(name: str, emitter_v: int) -> Device:
    return Device(
        name, "Hongjiacheng", name, _SOT23, _in_order("b", "e", "c"), "{ref} {c} {b} {e} " + name,
        ratings=(("c", "e", 45), ("b", "e", emitter_v)),
    )  # fmt: skip


def _diode(name: str, manufacturer: str, package: str) -> Device:
    line = "{ref} {a} {k} D_" + name
    return Device(name, manufacturer, name, f"Diode_SMD:{package}", _in_order("k", "a"), line)


def _detector(volts: float) -> Device:
    name = f"S-1009C{volts * 10:.0f}"
    return Device(
        name, "ABLIC", f"{name}I-M5T1U", "Package_TO_SOT_SMD:SOT-23-5",
        _in_order("out", "vdd", "vss", "nc", "cd"),
        "X{ref} {out} {cd} {vdd} {vss} S1009 detect=" + str(volts),
    )  # fmt: skip


def _header(value: str, *pins: str, spice: str = "") -> Device:
    footprint = f"Connector_PinHeader_2.54mm:PinHeader_1x0{len(pins)}_P2.54mm_Vertical"
    return Device(value, "Würth", f"61300{len(pins)}11121", footprint, _in_order(*pins), spice)


C_12P = _ceramic("12p C0G", "CL10C120JB8NNNC", 12e-12)
C_100P = _ceramic("100p C0G", "CL10C101JB8NNNC", 100e-12)
C_1N = _ceramic("1n", "CL10B102KB8NNNC", 1e-9)
C_100N = replace(_ceramic("100n", "CC0603KRX7R9BB104", 100e-9), manufacturer="Yageo")
C_470N = _ceramic("470n", "CL10B474KA8NNNC", 470e-9)
C_1U = _ceramic("1µ", "CL10A105KB8NNNC", 1e-6)
C_22U = Device(
    "22µ 25V", "Samsung", "CL31A226KAHNNNE", "Capacitor_SMD:C_" + _METRIC["1206"], _TWO_ENDS,
    "X{ref} {a} {b} LEAKY_C farads={nominal:g} ohms=4.5Meg", 22e-6, 0.1,
)  # fmt: skip
C_BULK = Device(
    "1000µ 6.3V", "Panasonic", "EEU-FR0J102", "Capacitor_THT:CP_Radial_D8.0mm_P3.50mm",
    _TWO_ENDS, "X{ref} {a} {b} LEAKY_C farads={nominal:g} ohms=100k", 1000e-6, 0.2,
)  # fmt: skip

R_SHUNT = Device(
    "40mΩ 3W", "Bourns", "CRA2512-FZ-R040ELF", _R2512, _TWO_ENDS, _PASSIVE, 0.04, 0.01, 50
)
R_PRECHARGE = Device("220Ω 1W", "UNI-ROYAL", "25121WJ0221T4E", _R2512, _TWO_ENDS, _PASSIVE, 220)
R_ARRAY = Device(
    "4×220k", "UNI-ROYAL", "4D03WGJ0224T5E", "Resistor_SMD:R_Array_Convex_4x0603",
    _in_order("a1", "a2", "a3", "a4", "b4", "b3", "b2", "b1"),
    "\n".join(f"{{ref}}_{n} {{a{n}}} {{b{n}}} {{nominal:g}}" for n in "1234"), 220e3, 0.05,
)  # fmt: skip
R_LEAD = Device("2.2k", "Yageo", "MFR-25FBF52-2K2", "", _TWO_ENDS, _PASSIVE, 2.2e3, 0.01, 100)
THERMISTOR = Device("10k NTC", "Semitec", "103AT-2", "", _TWO_ENDS, _PASSIVE, 10e3)
FUSE = Device(
    "4A slow", "Littelfuse", "0452004.MRL", "Fuse:Fuse_Littelfuse-NANO2-451_453",
    _TWO_ENDS, "R" + _PASSIVE, 0.0186,
)  # fmt: skip
RESETTABLE_FUSE = Device(
    "350mA PTC", "Littelfuse", "1206L035/16YR", "Fuse:Fuse_" + _METRIC["1206"],
    _TWO_ENDS, "X{ref} {a} {b} PTC ohms={nominal:g}", 0.6,
)  # fmt: skip

NMOS = _fet("BSS138", "Hongjiacheng", 50, 20)
PMOS = replace(_fet("BSS84", "LRC", 50, 20), mpn="LBSS84LT1G")
POWER_PMOS = _fet("AO3401A", "Alpha & Omega", 30, 12)
NMOS_PAIR = Device(
    "BSS138PS", "Nexperia", "BSS138PS,115", "Package_TO_SOT_SMD:SOT-363_SC-70-6",
    _in_order("s1", "g1", "d2", "s2", "g2", "d1"),
    "X{ref}A {d1} {g1} {s1} BSS138\nX{ref}B {d2} {g2} {s2} BSS138",
    ratings=(("d1", "s1", 60), ("g1", "s1", 20), ("d2", "s2", 60), ("g2", "s2", 20)),
)  # fmt: skip
PACK_FET = replace(
    _fet("AON7524", "Alpha & Omega", 30, 12),
    footprint="Package_SO:Vishay_PowerPAK_1212-8_Single",
    pins=_in_order("s", "s", "s", "g", "d"),
)
NPN = _bipolar("BC847C", 6)
PNP = _bipolar("BC857C", 5)

DIODE = _diode("1N4148W", "Semtech", "D_SOD-123")
DIODE_PAIR = Device(
    "BAW56", "onsemi", "BAW56LT1G", _SOT23, _in_order("k1", "k2", "a"),
    "{ref}A {a} {k1} D_1N4148W\n{ref}B {a} {k2} D_1N4148W",
)  # fmt: skip
SCHOTTKY = _diode("SS34", "MDD", "D_SMA")
LED = Device(
    "red", "Kento", "KT-0603R", "LED_SMD:LED_" + _METRIC["0603"], _in_order("k", "a"),
    "{ref} {a} {k} D_RED",
)  # fmt: skip
TVS = Device(
    "P6SMB18CA", "Hongjiacheng", "P6SMB18CA", "Diode_SMD:D_SMB", _TWO_ENDS,
    "X{ref} {a} {b} P6SMB18CA",
)  # fmt: skip

OP_AMP = Device(
    "TLV9002", "Texas Instruments", "TLV9002IDR", "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm",
    _in_order("out1", "neg1", "pos1", "vss", "pos2", "neg2", "out2", "vdd"),
    "X{ref}A {pos1} {neg1} {out1} {vdd} {vss} TLV9001\n"
    "X{ref}B {pos2} {neg2} {out2} {vdd} {vss} TLV9001",
)  # fmt: skip
REFERENCE = Device(
    "REF3330", "Texas Instruments", "REF3330AIDBZR", _SOT23, _in_order("vdd", "out", "vss"),
    "X{ref} {out} {vdd} {vss} REF3330", 3.0, 0.0015, 30,
)  # fmt: skip
RUN_DETECTOR = _detector(2.2)
WAKE_DETECTOR = _detector(3.0)
FLIP_FLOPS = Device(
    "74HC175", "Texas Instruments", "SN74HC175DR", "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm",
    _in_order(
        "clr", "q1", "qn1", "d1", "d2", "qn2", "q2", "vss",
        "clk", "q3", "qn3", "d3", "d4", "qn4", "q4", "vdd",
    ),
    # The fourth flip-flop is unused.
    "X{ref} {clk} {clr} {d1} {q1} {d2} {q2} {d3} {qn3} {vdd} HC175",
)  # fmt: skip

PICO = Device(
    "Pico", "Raspberry Pi", "SC0915", "pico-dw01:RaspberryPi_Pico",
    _in_order(
        "gp0", "gp1", "gnd", "gp2", "gp3", "gp4", "gp5", "gnd", "gp6", "gp7",
        "gp8", "gp9", "gnd", "gp10", "gp11", "gp12", "gp13", "gnd", "gp14", "gp15",
        "gp16", "gp17", "gnd", "gp18", "gp19", "gp20", "gp21", "gnd", "gp22", "run",
        "gp26", "gp27", "agnd", "gp28", "vref", "v3v3", "en", "gnd", "vsys", "vbus",
    ),
    "X{ref} {vbus} {vsys} {v3v3} {vref} {gp2} {gp3} {gp4} {gp5} {gp6} {gp7} {gp8} {gp9}"
    " {gp26} {gp27} {gp28} PICO",
    ratings=(("vsys", "gnd", 5.5),),
)  # fmt: skip

TERMINAL = Device(
    "terminal", "Phoenix Contact", "1715721",
    "TerminalBlock_Phoenix:TerminalBlock_Phoenix_MKDS-1,5-2-5.08_1x02_P5.08mm_Horizontal",
    _in_order("plus", "minus"),
)  # fmt: skip
SENSE_HEADER = _header("sense", "sense", "ntc", "gnd")
# A jumper that is fitted as built has a SPICE line; one that is left off has none.
FITTED_JUMPER = _header("jumper, fitted", "a", "b", spice="R{ref} {a} {b} 0.01")
OPEN_JUMPER = _header("jumper, open", "a", "b")
