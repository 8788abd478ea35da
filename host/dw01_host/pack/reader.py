"""Scenario files: find one by path or name, and read it or say in one line what is wrong."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from dw01 import schema
from dw01_host.errors import Dw01Error
from dw01_host.terminal import toml_file

from . import devices
from .cell import Cell, Curve
from .expectations import Expectation, read_expectation
from .loop import WIRES
from .quantities import (
    CAPACITANCE,
    CAPACITY,
    CURRENT,
    PERCENTAGE,
    PERIOD,
    POWER,
    RESISTANCE,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Quantity,
)
from .scenario import Attachment, Cure, OpenWire, Scenario, Temperature
from .section import Section
from .supply import REVISIONS, OwnSupply

FORMAT_VERSION = 1
MOST_BYTES = toml_file.MOST_BYTES
parse_toml = Section.from_bytes
_SHIPPED = Path(__file__).parent.parent / "scenarios"

Fields = dict[str, tuple[str, Quantity]]  # a key of the file: its argument, and what it takes
_CELL_V = VOLTAGE.within(0, 5)
_CELL: Fields = {
    "capacity": ("capacity_ah", CAPACITY),
    "resistance": ("resistance_ohm", RESISTANCE.within(1e-4, 1000)),
    "relaxation_resistance": ("relaxation_ohm", RESISTANCE.within(0, 1000)),
    "relaxation_time": ("relaxation_s", PERIOD),
    "surface_lead": ("surface_lead_s", TIME.within(0, 36_000)),
    "surface_time": ("surface_s", PERIOD),
}
_CIRCUIT: Fields = {
    "fet_resistance": ("fet_ohm", RESISTANCE.within(1e-3, 10)),
    "diode_drop": ("diode_v", VOLTAGE.within(0.3, 1.5)),
    "drain": ("drain_a", CURRENT.within(0, 1)),
}
_CHARGER: Fields = {
    "current": ("amps", CURRENT),
    "voltage": ("volts", VOLTAGE),
    "trickle_current": ("trickle_a", CURRENT.within(0)),
    "trickle_below": ("trickle_below_v", VOLTAGE),
    "end_current": ("end_a", CURRENT.within(0)),
}
_OHMS: Fields = {"resistance": ("ohms", RESISTANCE)}
_MIN_V: Fields = {"min_voltage": ("min_v", VOLTAGE.within(0.1))}
_START_V: Fields = {"voltage": ("start_v", VOLTAGE)}
_MOTOR: Fields = {
    "stall_current": ("stall_a", CURRENT),
    "running_current": ("running_a", CURRENT),
    "spin_up": ("spin_up_s", PERIOD),
}
# Each kind of load: what makes it, its required keys and its optional ones.
_LOADS: dict[str, tuple[Callable[..., devices.Device], Fields, Fields]] = {
    "resistor": (devices.Resistor, _OHMS, {}),
    "current": (devices.CurrentLoad, {"current": ("amps", CURRENT)}, _MIN_V),
    "power": (devices.PowerLoad, {"power": ("watts", POWER)}, _MIN_V),
    "capacitor": (devices.Capacitor, {"capacitance": ("farads", CAPACITANCE)}, _OHMS | _START_V),
    "motor": (devices.motor, _MOTOR, {}),
    "short": (devices.Short, {}, _OHMS),
}


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def shipped_path(name: str) -> Path:
    return _SHIPPED / f"{name}.toml"


def find_scenario(source: str | Path) -> Path:
    """A file, or else the shipped scenario of that name."""
    path = Path(source)
    if not path.is_file() and str(source).removesuffix(".toml") in shipped_names():
        return shipped_path(path.stem)
    if not path.exists():
        raise Dw01Error(f"{source}: no such file or shipped scenario; see dw01 simulate --list")
    return path


def load_scenario(source: str | Path) -> Scenario:
    return parse_scenario(toml_file.read_bytes(find_scenario(source)), str(source))


def parse_scenario(data: bytes, name: str = "scenario") -> Scenario:
    top = parse_toml(data, name)
    top.require_version(FORMAT_VERSION)
    top.allow(
        *("version", "title", "about", "duration", "settings", "cell", "pack", "board"),
        *("load", "charger", "temperature", "open_wire", "expect", "cure"),
    )
    top.require("duration")
    duration_us = top.microseconds("duration", PERIOD)
    cell, charge = _read_cell(top.table("cell"))
    circuit = top.table("pack")
    circuit.allow(*_CIRCUIT)
    choices = _read_settings(top.table("settings"), {})
    return Scenario(
        name,
        duration_us,
        timeline=(
            *(_read_load(each, duration_us) for each in top.tables("load")),
            *(_read_charger(each, duration_us) for each in top.tables("charger")),
            *(_read_open_wire(each, duration_us) for each in top.tables("open_wire")),
            *_read_temperatures(top.tables("temperature"), duration_us),
        ),
        cell=cell,
        charge=charge,
        circuit=circuit.amounts(_CIRCUIT),
        choices=choices,
        expectations=_read_expectations(top, duration_us),
        cure=_read_cure(top.table("cure"), choices, duration_us) if "cure" in top else None,
        title=top.text("title"),
        about=top.text("about"),
        board=_read_board(top.table("board")) if "board" in top else None,
    )


def _read_board(section: Section) -> OwnSupply:
    section.allow("revision", "program")
    revision = section.count("revision", OwnSupply.revision)
    if revision not in REVISIONS:
        raise section.error(f"must be {' or '.join(map(str, REVISIONS))}", "revision")
    return OwnSupply(revision, section.switch("program"))


def _read_settings(section: Section, base: dict) -> dict:
    section.allow(*schema.WORDS, *schema.NUMBERS)
    key = ""
    try:
        choices = {}
        for key, value in section.values.items():
            choices[key] = schema.parse(key, value)
        key = ""
        schema.merge(base, choices)
    except ValueError as error:
        raise section.error(str(error).removeprefix(key + " ")[:200], key) from None
    return choices


def _read_cell(section: Section) -> tuple[Cell, float]:
    section.allow("charge", "voltage", "curve", *_CELL)
    section.exclusive("charge", "voltage")
    arguments = section.amounts(_CELL)
    if "curve" in section:
        arguments["curve"] = _read_curve(section)
    cell = Cell(**arguments)
    if "voltage" in section:
        return cell, cell.charge_at(section.amount("voltage", _CELL_V))
    return cell, section.amount("charge", PERCENTAGE, 50) / 100


def _read_curve(section: Section) -> Curve:
    rows = section.items("curve")
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in rows):
        raise section.error('needs two or more pairs such as ["50 %", "3.7 V"]', "curve")
    curve = sorted(
        (section.parse("curve", PERCENTAGE, charge) / 100, section.parse("curve", _CELL_V, volts))
        for charge, volts in rows
    )
    for (low, low_v), (high, high_v) in pairwise(curve):
        if high - low < 1e-6 or high_v - low_v < 1e-6:
            problem = f"must rise in both charge and voltage, and does not at {100 * high:g} %"
            raise section.error(problem, "curve")
    return tuple(curve)


def _read_load(section: Section, duration_us: int) -> Attachment:
    kind = section.word("kind", _LOADS)
    make, required, optional = _LOADS[kind]
    switches = ("charged",) if kind == "capacitor" else ()
    section.allow("kind", *required, *optional, *switches, "at", "until", "period", "on_time")
    section.require(*required)
    arguments = section.amounts(required | optional)
    if section.switch("charged"):
        section.exclusive("charged", "voltage")
        arguments["start_v"] = None
    try:
        device = make(**arguments)
    except ValueError as error:
        raise section.error(str(error)) from None
    what = section.text(*required) if len(required) == 1 else kind
    return _read_attachment(section, device, what, duration_us)


def _read_charger(section: Section, duration_us: int) -> Attachment:
    section.allow(*_CHARGER, "at", "until", "period", "on_time")
    charger = devices.Charger(**section.amounts(_CHARGER))
    if charger.trickle_below_v >= charger.volts:
        limit = VOLTAGE.show(charger.trickle_below_v)
        raise section.error(f"must be over trickle_below, which is {limit}", "voltage")
    if charger.end_a >= charger.amps:
        raise section.error("must be under current", "end_current")
    if (charger.trickle_a or 0) > charger.amps:
        raise section.error("must not be over current", "trickle_current")
    return _read_attachment(section, charger, VOLTAGE.show(charger.volts), duration_us)


def _read_attachment(
    section: Section, device: devices.Device, what: str, duration_us: int
) -> Attachment:
    period_us, on_us = (section.microseconds(key, PERIOD, 0) for key in ("period", "on_time"))
    if period_us or on_us:
        section.require("period", "on_time")
        if on_us >= period_us:
            raise section.error("must be shorter than period", "on_time")
    name = f"{section.label} ({what.strip()[:20]})"
    return Attachment(device, *_read_span(section, duration_us), period_us, on_us, name)


def _read_open_wire(section: Section, duration_us: int) -> OpenWire:
    section.allow("wire", "at", "until")
    return OpenWire(section.word("wire", WIRES), *_read_span(section, duration_us))


def _read_span(section: Section, duration_us: int) -> tuple[int, int | None]:
    at_us, until_us = section.microseconds("at", TIME, 0), section.microseconds("until", TIME)
    if at_us >= duration_us:
        raise section.error("must be before the scenario's duration ends", "at")
    if until_us is not None and until_us <= at_us:
        raise section.error("must be later than at", "until")
    return at_us, until_us


def _read_temperatures(sections: list[Section], duration_us: int) -> list[Temperature]:
    found = [Temperature(0, 25.0, 25.0)]
    for section in sections:
        section.allow("value", "at", "ramp")
        section.require("value")
        at_us, last = _read_span(section, duration_us)[0], found[-1]
        if at_us < last.at_us + last.ramp_us:
            raise section.error("must not be before the temperature above it is reached", "at")
        to_c, ramp_us = section.amount("value", TEMPERATURE), section.microseconds("ramp", TIME, 0)
        found.append(Temperature(at_us, last.to_c, to_c, ramp_us))
    return found[1:]


def _read_expectations(section: Section, duration_us: int) -> tuple[Expectation, ...]:
    return tuple(read_expectation(each, duration_us) for each in section.tables("expect"))


def _read_cure(section: Section, choices: dict, duration_us: int) -> Cure:
    section.allow("about", "settings", "expect")
    cure = _read_settings(section.table("settings"), choices)
    if not cure:
        raise section.error("needs settings")
    return Cure(cure, _read_expectations(section, duration_us), section.text("about"))
