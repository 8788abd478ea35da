"""The units that a log may use, and the ways they are spelled."""

# To seconds, volts, amperes and ampere-hours.
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
SCALES = {
    "time": {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "voltage": _VOLTS,
    "vm": _VOLTS,
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9},
    "charge": {"Ah": 1.0, "mAh": 1e-3},
}
FACTORS = {unit: factor for units in SCALES.values() for unit, factor in units.items()}
# (factor, offset) to degrees Celsius.
TEMPERATURE_SCALES = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}


def _spelled(**units: str) -> dict[str, str]:
    return {spelling: unit for unit, words in units.items() for spelling in words.split()}


_VOLT_SPELLINGS = _spelled(
    mV="mv mvolt mvolts millivolt millivolts мв",
    uV="uv microvolt microvolts",
    V="v volt volts vdc в",
)
SPELLINGS = {
    "time": _spelled(
        ns="ns nanos nanosecond nanoseconds",
        us="us usec micros microsecond microseconds",
        ms="ms msec msecs millis millisec millisecond milliseconds мс",
        s="s sec secs second seconds sek sekunden secondes segundos с сек 秒",  # noqa: RUF001
        min="m min mins minute minutes minuten minutos мин 分",
        h="h hr hrs hour hours std stunden heures horas ч",
        d="d day days",
    ),
    "voltage": _VOLT_SPELLINGS,
    "vm": _VOLT_SPELLINGS,
    "current": _spelled(
        mA="ma mamp mamps milliamp milliamps milliampere milliamperes ма",
        uA="ua microamp microamps microampere",
        nA="na",
        A="a amp amps ampere amperes а",  # noqa: RUF001
    ),
    "temperature": _spelled(
        C="c degc degreec degreesc celsius degreecelsius oc",
        F="f degf fahrenheit",
        K="k kelvin",
    ),
    "charge": _spelled(mAh="mah mamphr", Ah="ah amphr"),
}


def choices(role: str) -> list[str]:
    return list(TEMPERATURE_SCALES if role == "temperature" else SCALES[role])
