"""For each fault, the signal that the firmware watches, and the settings of its level and delay."""

from collections.abc import Mapping
from typing import Any, NamedTuple

OVER, UNDER = 1, -1
_PER_BASE_UNIT = {"mv": 1000, "ms": 1000, "us": 1_000_000, "c": 1}


class Level(NamedTuple):
    fault: str
    #: "cell_v", "vm_v" or "temperature_c", as a `Trace` names them.
    signal: str
    #: The fault lies where `side * signal > side * value`.
    side: int
    key: str
    delay_key: str

    def value(self, settings: Mapping[str, Any]) -> float:
        """In the unit of `signal`."""
        return _in_base_unit(settings, self.key)

    def delay_s(self, settings: Mapping[str, Any]) -> float:
        return _in_base_unit(settings, self.delay_key)


LEVELS = tuple(Level(*row) for row in (
    ("overcharge", "cell_v", OVER, "overcharge_mv", "overcharge_delay_ms"),
    ("overdischarge", "cell_v", UNDER, "overdischarge_mv", "overdischarge_delay_ms"),
    ("zero_volt_inhibit", "cell_v", UNDER, "zero_volt_inhibit_mv", "release_delay_us"),
    ("discharge_overcurrent", "vm_v", OVER, "overcurrent_mv", "overcurrent_delay_ms"),
    ("short_circuit", "vm_v", OVER, "short_mv", "short_delay_us"),
    ("charge_overcurrent", "vm_v", UNDER, "charge_overcurrent_mv", "charge_overcurrent_delay_ms"),
    ("charge_temperature", "temperature_c", OVER, "charge_max_c", "temperature_delay_ms"),
    ("charge_temperature", "temperature_c", UNDER, "charge_min_c", "temperature_delay_ms"),
    ("discharge_temperature", "temperature_c", OVER, "discharge_max_c", "temperature_delay_ms"),
    ("discharge_temperature", "temperature_c", UNDER, "discharge_min_c", "temperature_delay_ms"),
))  # fmt: skip


def levels_of(fault: str) -> list[Level]:
    """A temperature fault has two, the upper first, and `sensor` has none."""
    return [level for level in LEVELS if level.fault == fault]


def choices_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Choices that resolve to these settings, which hold a level given in mA in both units."""
    return {key: value for key, value in settings.items() if not key.endswith("_ma")}


def _in_base_unit(settings: Mapping[str, Any], key: str) -> float:
    return settings[key] / _PER_BASE_UNIT[key.rpartition("_")[2]]
