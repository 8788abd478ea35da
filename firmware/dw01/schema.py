"""The settings: their keys, ranges and defaults, and the one validator for board and host.

"Choices" are the keys that a user set. `resolve` lays them over the preset, the part and the
defaults, and gives the whole "settings".
"""

from .parts import DEFAULT_PART, PARTS
from .presets import PRESETS

_SWITCH = ("off", "on")

# The first word is the default.
WORDS = {
    "part": (DEFAULT_PART,) + tuple(sorted(part for part in PARTS if part != DEFAULT_PART)),
    "preset": ("none",) + tuple(sorted(preset for preset in PRESETS if preset != "none")),
    "recovery": ("auto", "charger"),
    "zero_volt_charge": ("allow", "inhibit"),
    "first_connect": ("on", "wait"),
    "overcharge_lock": _SWITCH,
    "short_in_overcharge": ("armed", "masked"),
    "current_release": ("level", "zero"),
    "test_pin": _SWITCH,
    "temperature": _SWITCH,
    "backoff": _SWITCH,
    "current_reading": ("mean", "strict"),
    "standby": _SWITCH,
}

# (lowest, highest, default). None: the part gives it.
NUMBERS = {
    "fet_mohm": (1, 1000, 50),
    "overcharge_mv": (2000, 4600, None),
    "overcharge_release_mv": (1500, 4600, None),
    "overcharge_delay_ms": (2, 10_000, None),
    "overdischarge_mv": (1000, 4000, None),
    "overdischarge_release_mv": (1000, 4200, None),
    "overdischarge_delay_ms": (2, 10_000, None),
    "overcurrent_mv": (20, 1000, None),
    "overcurrent_ma": (100, 200_000, None),
    "overcurrent_delay_ms": (1, 4000, None),
    "short_mv": (50, 2900, None),
    "short_ma": (100, 500_000, None),
    "short_delay_us": (2, 10_000, None),
    "charge_overcurrent_mv": (-1400, -20, None),
    "charge_overcurrent_ma": (-200_000, -100, None),
    "charge_overcurrent_delay_ms": (1, 4000, None),
    "release_delay_us": (100, 1_000_000, 1000),
    "overcurrent_release_delay_us": (100, 10_000_000, 1000),
    "zero_volt_inhibit_mv": (100, 2500, 1200),
    "charge_min_c": (-30, 100, 0),
    "charge_max_c": (-30, 100, 45),
    "discharge_min_c": (-30, 100, -20),
    "discharge_max_c": (-30, 100, 60),
    "temperature_hysteresis_c": (1, 20, 5),
    "temperature_delay_ms": (100, 10_000, 250),
    "backoff_first_ms": (10, 60_000, 1000),
    "backoff_max_ms": (10, 500_000, 60_000),
    "backoff_forget_ms": (100, 500_000, 30_000),
    "standby_after_s": (10, 172_800, 3600),
}

_CURRENT_LEVELS = ("overcurrent", "short", "charge_overcurrent")

# In each row, every value must be under the next.
_RISING = (
    ("overdischarge_mv", "overdischarge_release_mv", "overcharge_release_mv", "overcharge_mv"),
    ("overcurrent_mv", "short_mv"),
    ("charge_min_c", "charge_max_c"),
)
_NOT_FALLING = (
    ("discharge_min_c", "charge_min_c"),
    ("charge_max_c", "discharge_max_c"),
    ("backoff_first_ms", "backoff_max_ms"),
)


class SettingsError(ValueError):
    """A refused setting. The message is one line that names it."""


def parse(key: str, value: object) -> "str | int | float":
    """Check one value, given as itself or as text, and return it in its stored form."""
    if key in WORDS:
        if isinstance(value, bool):
            value = _SWITCH[value]
        word = str(value).strip().lower()
        if word not in WORDS[key]:
            raise SettingsError(f"{key} must be one of {', '.join(WORDS[key])}, not {value!r}")
        return word
    if key not in NUMBERS:
        raise SettingsError(f"unknown setting {key!r}{_suggestion(key)}")
    lowest, highest, _ = NUMBERS[key]
    try:
        number = float(str(value))
    except ValueError:
        raise SettingsError(f"{key} must be a number, not {value!r}")
    if not lowest <= number <= highest:
        raise SettingsError(f"{key} must be from {lowest} to {highest}, not {str(value).strip()}")
    if number == int(number):
        return int(number)
    if key != "fet_mohm":
        raise SettingsError(f"{key} must be a whole number, not {number}")
    return number


def _suggestion(key: str) -> str:
    """The key that shares most pairs of letters with this one. MicroPython has no difflib."""

    def pairs(word: str) -> set:
        word = f"_{word.lower().replace('-', '_')}_"
        return {word[at : at + 2] for at in range(len(word) - 1)}

    typed = pairs(str(key)[:100])
    likeness, nearest = max(
        (len(typed & pairs(known)) / len(typed | pairs(known)), known)
        for known in list(WORDS) + list(NUMBERS)
    )
    return f"; did you mean {nearest}?" if likeness >= 0.3 else ""


def merge(choices: dict, changes: dict) -> dict:
    """Return `choices` with `changes` made, or raise. None or "default" gives a key back."""
    merged = dict(choices)
    for level in _CURRENT_LEVELS:  # a level has one value, so a new unit replaces the old one
        if level + "_mv" in changes or level + "_ma" in changes:
            merged.pop(level + "_mv", None)
            merged.pop(level + "_ma", None)
    for key, value in changes.items():
        if value in (None, "default") and (key in WORDS or key in NUMBERS):
            merged.pop(key, None)
        else:
            merged[key] = parse(key, value)
    resolve(merged)
    return merged


def resolve(choices: dict) -> dict:
    """Return every setting's value under `choices`, or raise SettingsError."""
    chosen = {key: parse(key, value) for key, value in choices.items()}
    settings: dict = {key: words[0] for key, words in WORDS.items()}
    settings.update({key: row[2] for key, row in NUMBERS.items() if row[2] is not None})
    settings.update(chosen)
    for layer in (PARTS[settings["part"]], PRESETS[settings["preset"]], chosen):
        settings.update(layer)
    for level in _CURRENT_LEVELS:
        _resolve_current(settings, chosen, level + "_mv", level + "_ma")
    _check_pairs(settings)
    return settings


def _resolve_current(settings: dict, chosen: dict, mv_key: str, ma_key: str) -> None:
    if mv_key in chosen:
        if ma_key in chosen:
            raise SettingsError(f"{mv_key} and {ma_key} set the same level; give one")
        settings.pop(ma_key, None)
    elif ma_key in settings:
        level_mv = round(settings[ma_key] * settings["fet_mohm"] / 1000)
        lowest, highest, _ = NUMBERS[mv_key]
        if not lowest <= level_mv <= highest:
            raise SettingsError(
                f"{ma_key}={settings[ma_key]} with fet_mohm={settings['fet_mohm']} gives "
                f"{level_mv} mV, but {mv_key} must be from {lowest} to {highest}"
            )
        settings[mv_key] = level_mv


def _check_pairs(settings: dict) -> None:
    def require(holds: bool, key: str, relation: str, other: str) -> None:
        if not holds:
            raise SettingsError(f"{key}={settings[key]} must {relation} {other}={settings[other]}")

    rising: tuple = _RISING
    if settings["zero_volt_charge"] == "inhibit":
        rising += (("zero_volt_inhibit_mv", "overdischarge_mv"),)
    for row in rising:
        for low, high in zip(row, row[1:]):  # noqa: RUF007 (MicroPython has no pairwise)
            require(settings[low] < settings[high], low, "be under", high)
    for low, high in _NOT_FALLING:
        require(settings[low] <= settings[high], low, "not be over", high)
    short_is_first = settings["short_delay_us"] < 1000 * settings["overcurrent_delay_ms"]
    require(short_is_first, "short_delay_us", "be shorter than", "overcurrent_delay_ms")
    span_c = settings["charge_max_c"] - settings["charge_min_c"]
    require(
        2 * settings["temperature_hysteresis_c"] < span_c,
        "temperature_hysteresis_c",
        f"be under half the span from charge_min_c={settings['charge_min_c']} to",
        "charge_max_c",
    )
