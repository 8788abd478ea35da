"""What each datasheet promises, typed from the sheets and kept apart from the firmware's table."""

from typing import NamedTuple

from dw01_host.errors import Dw01Error

CORNERS = ("min", "typ", "max")


class Spec(NamedTuple):
    """In the unit that the setting's key names. None where the sheet gives no figure."""

    min: float | None
    typ: float | None
    max: float | None


def _sheet(**figures: tuple[float | None, float | None, float | None]) -> dict[str, Spec]:
    return {key: Spec(*values) for key, values in figures.items()}


_DW01A = _sheet(
    overcharge_mv=(4250, 4300, 4350),
    overcharge_release_mv=(4050, 4100, 4150),
    overcharge_delay_ms=(None, 100, 200),
    overdischarge_mv=(2300, 2400, 2500),
    overdischarge_release_mv=(2900, 3000, 3100),
    overdischarge_delay_ms=(None, 50, 100),
    overcurrent_mv=(120, 150, 180),
    overcurrent_delay_ms=(None, 10, 20),
    short_mv=(700, 1000, 1300),
    short_delay_us=(None, 50, 2000),
    charge_overcurrent_mv=(-1200, -700, -200),
    charge_overcurrent_delay_ms=(None, 10, 20),
)

DATASHEETS = {
    "dw01b": _DW01A
    | _sheet(
        overcharge_delay_ms=(80, 110, 150),
        overdischarge_mv=(2425, 2500, 2575),
        overdischarge_release_mv=(2825, 2900, 2975),
        overdischarge_delay_ms=(38.5, 55, 71.5),
        overcurrent_mv=(130, 150, 170),
        overcurrent_delay_ms=(5, 7, 9),
        short_mv=(820, 1360, 1750),
        short_delay_us=(100, 300, 500),
        charge_overcurrent_mv=(-860, -500, -270),
        charge_overcurrent_delay_ms=(80, 110, 150),
        zero_volt_inhibit_mv=(None, None, 1200),
        release_delay_us=(None, 700, None),
        overcurrent_release_delay_us=(1200, 1800, 2400),
    ),
    "dw01az": _DW01A | _sheet(zero_volt_inhibit_mv=(None, None, 500)),
    "hxy-dw01": _DW01A
    | _sheet(
        overcharge_mv=(4230, 4280, 4330),
        overcharge_release_mv=(4030, 4080, 4130),
        overcharge_delay_ms=(None, 80, 160),
        overdischarge_delay_ms=(None, 40, 80),
        short_delay_us=(None, 300, 600),
        charge_overcurrent_mv=(-180, -150, -120),
    ),
    "ace-dw01": _DW01A
    | _sheet(
        short_mv=(1050, 1350, 1650),
        short_delay_us=(None, 5, 50),
        zero_volt_inhibit_mv=(None, None, 500),
    ),
    "dpdw03": _sheet(
        overcharge_mv=(4250, 4300, 4350),
        overcharge_release_mv=(4050, 4100, 4150),
        overcharge_delay_ms=(100, 150, 200),
        overdischarge_mv=(2300, 2400, 2500),
        overdischarge_release_mv=(2900, 3000, 3100),
        overdischarge_delay_ms=(20, 40, 60),
        overcurrent_ma=(3000, 4000, 5000),
        overcurrent_delay_ms=(5, 10, 20),
        short_ma=(10_000, 15_000, 20_000),
        short_delay_us=(100, 200, 300),
        charge_overcurrent_ma=(-5000, -4000, -3000),
        charge_overcurrent_delay_ms=(5, 10, 20),
    ),
}

_UNITS = {"mv": "mV", "ma": "mA", "ms": "ms", "us": "µs"}


def unit_of(key: str) -> str:
    """The unit that a setting's key names, as it is printed."""
    return _UNITS[key.rpartition("_")[2]]


def corner_settings(part: str, corner: str) -> dict[str, int]:
    """The settings of a chip with every figure in the sheet's min or max column.

    A figure with an empty column stays typical. Lay the user's own choices over the result.
    """
    if corner not in CORNERS:
        raise Dw01Error(f"corner must be one of {', '.join(CORNERS)}, not {corner!r}")
    if corner == "typ":
        return {}
    if part not in DATASHEETS:
        raise Dw01Error(f"no datasheet limits are known for {part}")
    column = {key: getattr(spec, corner) for key, spec in DATASHEETS[part].items()}
    return {key: round(value) for key, value in column.items() if value is not None}
