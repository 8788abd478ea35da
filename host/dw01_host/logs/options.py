"""What a user can tell the log reader."""

from dataclasses import dataclass

from dw01_host.errors import Dw01Error

from .units import choices

QUANTITIES = ("time", "voltage", "vm", "current", "temperature")
SIGNALS = ("voltage", "current", "vm")
ROLES = (*QUANTITIES, "state")
DATE_ORDERS = ("ymd", "dmy", "mdy")
CHOICES = {f"{quantity}_unit": tuple(choices(quantity)) for quantity in QUANTITIES} | {
    "current_sign": ("charge-positive", "discharge-positive", "state", "voltage"),
    "time_falls": ("restart", "hold"),
    "date_order": DATE_ORDERS,
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class LogOptions:
    """What the user knows about a log. Each field is the `dw01 replay` option of the same name.

    A column is given by its name or its number, counted from 1; "none" leaves it out.
    """

    time_column: str | None = None
    voltage_column: str | None = None
    vm_column: str | None = None
    current_column: str | None = None
    temperature_column: str | None = None
    state_column: str | None = None
    time_unit: str | None = None
    voltage_unit: str | None = None
    vm_unit: str | None = None
    current_unit: str | None = None
    temperature_unit: str | None = None
    current_sign: str | None = None
    discharge_state: tuple[str, ...] = ()
    time_falls: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    interval: float | None = None
    sheet: tuple[str, ...] = ()
    where: str | None = None
    skip_bad_rows: bool = False
    time_scale: float | None = None
    voltage_scale: float | None = None
    vm_scale: float | None = None
    current_scale: float | None = None
    temperature_scale: float | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in (None, *allowed):
                raise Dw01Error(f"--{name.replace('_', '-')} is one of {', '.join(allowed)}")
        for role in QUANTITIES:
            if (scale := self.scale(role)) is not None and self.unit(role):
                raise Dw01Error(f"give --{role}-scale or --{role}-unit, not both")
            if scale is not None and not 1e-12 <= (scale if role == "time" else abs(scale)) <= 1e9:
                raise Dw01Error(f"--{role}-scale is a number from 1e-12 to 1e9")
        if self.where and "=" not in self.where:
            raise Dw01Error(f"--where takes COLUMN=VALUE, not {self.where!r}")
        if self.interval is not None and not 1e-12 <= self.interval <= 1e9:
            raise Dw01Error("--interval is a time in seconds, from 1e-12 to 1e9")
        if self.interval and self.time_column not in (None, "none"):
            raise Dw01Error("give --interval or --time-column, not both")

    def column(self, role: str) -> str | None:
        return getattr(self, f"{role}_column", None)

    def unit(self, role: str) -> str | None:
        return getattr(self, f"{role}_unit", None)

    def scale(self, role: str) -> float | None:
        return getattr(self, f"{role}_scale", None)
