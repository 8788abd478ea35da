"""What a column's name says: the quantity, its unit, and how likely it is the one wanted."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from .units import SPELLINGS

# Ranks, best first. STEP_TIME restarts at every step of a test; BY_UNIT has only its unit to go by.
EXACT, PLAIN, NAMED, QUALIFIED, BY_UNIT, STEP_TIME = range(6)
NATIVE, ARBIN = "dw01's format", "Arbin's layout"

_TIME = "time|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간"
_DATE = "date|datum|fecha|дата|日期|日付|日時"
_WHOLE_RUN = "test|total|run|prog|program|cumulative|elapsed|gesamt|lauf|总|测试"
_WALL = "unix|epoch|real|dpt|sys|system|absolute|abs|local|utc|wall|rtc|绝对"
_VOLTAGE = (
    "voltage|volt|potential|spannung|tension|tensione|tensao|voltaje|spanning|napiecie"
    "|напряжение|电压|電壓|電圧|전압"
)
_CURRENT = "current|curr|strom|courant|corriente|corrente|stroom|ток|电流|電流|전류"
_TEMPERATURE = "temperature|temperatura?|temp|температура|温度|溫度|온도"
_CELL = "cell|battery|batt?|batterie|akku|zell|zellen|terminal|measured|meas|lipo"

NON_LATIN_WORDS = re.findall(r"[^\x00-\x7f]+", "|".join([_TIME, _VOLTAGE, _CURRENT]))

# Matched against the name without its unit, case, accents, digits and punctuation.
_STEMS = {
    "time": [
        (STEP_TIME, f"(step|schritt|state|工步|步骤)({_TIME})?|tstep|({_TIME})(in)?step"),
        (EXACT, f"({_WHOLE_RUN})+({_TIME})|timeelapsed|elapsed"),
        (PLAIN, f"{_TIME}|t|uptime|(relative|rel|相对)({_TIME})|timerel"),
        (QUALIFIED, f"({_DATE})(and)?({_TIME}|heure)?(iso|utc|isostring)?|(time|date)stamp(utc)?"),
        (QUALIFIED, f"({_WALL})({_TIME}|timestamp)?|ts|clock|timeutc|uhrzeit|zeitstempel"),
        (QUALIFIED, "createdat|last(changed|updated)"),
    ],
    "voltage": [
        (EXACT, f"({_CELL})({_VOLTAGE}|v|u)?|({_VOLTAGE}|v|u|e)({_CELL})"),
        (PLAIN, f"{_VOLTAGE}|vol|v|u"),
        (NAMED, f".*(({_CELL}).*({_VOLTAGE})|[vu](bat|cell).*)"),
        (QUALIFIED, f"ewe|ewece|vf|vbus|bus({_VOLTAGE}|v)"),
        (BY_UNIT, f".*({_VOLTAGE}).*"),
    ],
    "vm": [(EXACT, f"(vm|vminus|vcs|cs)(pin)?({_VOLTAGE})?")],
    "current": [
        (EXACT, f"({_CELL})({_CURRENT}|i)|({_CURRENT}|i)({_CELL})"),
        (PLAIN, f"{_CURRENT}|cur|i"),
        (NAMED, f".*(({_CELL}).*({_CURRENT})|i(bat|cell).*)"),
        (QUALIFIED, f"im|ibus|v({_CURRENT})|amperage.*"),
        (BY_UNIT, f".*({_CURRENT}).*"),
    ],
    "temperature": [
        (EXACT, f"({_CELL}|surface)+({_TEMPERATURE}|t)|({_TEMPERATURE}|t)({_CELL}|surface)"),
        (PLAIN, f"(log|aux)?({_TEMPERATURE})t?|t"),
        (QUALIFIED, f".*({_TEMPERATURE}).*"),
    ],
    "state": [
        (PLAIN, "(step|work|charge)?(state|status|mode|type)|md|command|(instruction|step)(name)?"),
        (PLAIN, "chargedischarge|cd|dir|direction|phase|operation|action|zustand|modus"),
        (PLAIN, "(工步)?(状态|类型)"),
    ],
    "channel": [(PLAIN, "(cell|channel|chan|battery|device)(id|no|nr|number|index)?")],
    "charge": [(PLAIN, ".*")],
}
# Set points, statistics and other instruments' readings, which share words with the real thing.
_DECOY = re.compile(
    "shunt(?!.*curr)|^set|set$|setpoint|target|limit|control|cutoff|max|^min|min$|^end|start|onset|oneset"
    "|opencircuit|ocv|range|ripple|delta|density|efficiency|^(d[viqt])+$|attempt|template|dod|^med"
)
# Too common as words to mean a quantity unless a unit confirms it.
_NEEDS_UNIT = re.compile(f"{_CELL}|step|state|schritt")
_CLOCK_FORMAT = re.compile(r"\b(h+|m+|d+):(m+|s+|h+|min)\b.*|\bss\.x+")
_DEGREES = re.compile(r"[°º℃]|deg|celsius|fahrenheit|kelvin|[(\[]c[)\]]", re.I)
_FORMATS = {
    "time_s cell_v": NATIVE,
    "test_time_second voltage_volt": "Battery Data Format",
    "test_time_/_s voltage_/_v": "Battery Data Format",
    "data_point test_time current voltage": ARBIN,
}
_PROBE = re.compile(r"^-?(v|i[a-z]?)\(([^()]+)\)$|^(\S+)#branch$")  # as SPICE names them
_INPUT = "(ch|chan|channel|kanal|input)([a-h]|analog)?|c|ain?|analog|trace|math|value|field|ampl"
_INPUT += "|x|xaxis|y"
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


@dataclass(frozen=True)
class Meaning:
    rank: int
    unit: str | None


@lru_cache(maxsize=4096)
def meanings(name: str) -> dict[str, Meaning]:
    """The roles that a column of this name could play. A bare `t` could play two."""
    if len(name) > 80 or "|" in name:  # |I| is a magnitude
        return {}
    found = {}
    for role, stems in _STEMS.items():
        stem, unit = _split_unit(name, role)
        is_vague = role == "charge" or (role in SPELLINGS and _NEEDS_UNIT.fullmatch(stem))
        if _DECOY.search(stem) or (is_vague and not unit):
            continue
        rank = next((rank for rank, pattern in stems if re.fullmatch(pattern, stem)), None)
        if unit and rank is None:
            rank = _rank_by_unit(name, role, stem, unit)
        if rank is not None:
            found[role] = Meaning(rank, unit)
    last = re.fullmatch(r"(.*\w)\.([a-z]\w*)", name, re.I)  # meter.i
    if last and not found and not _DECOY.search(last[1].lower()):
        return meanings(last[2])
    if "vm" in found:
        return {"vm": found["vm"]}
    if any(meaning.unit for meaning in found.values()):  # T/°C is no time, "Current time (s)" is
        return {role: meaning for role, meaning in found.items() if meaning.unit}
    return found


def _rank_by_unit(name: str, role: str, stem: str, unit: str) -> int | None:
    if role == "vm" or (role == "temperature" and not _DEGREES.search(name)):
        return None
    if role != "time":
        return BY_UNIT if stem else PLAIN  # "Volts"
    if stem:
        return EXACT if stem == "test" else BY_UNIT  # "Test (Sec)"
    return None if _letters(name.lower()) in ("ns", "min") else QUALIFIED  # Ns counts sequences


def is_open(name: str) -> bool:
    """Whether a column of this name could hold anything, as an instrument's input does."""
    stem, unit = _split_unit(name, "voltage")
    if probed(name):
        return "voltage" in meanings(name) and meanings(name)["voltage"].rank == BY_UNIT
    if not stem:  # `Volt` and `1 [V]` are a scope's, `Volts` and `V` a tester's
        return not unit or name == "Volt" or "[" in name
    return bool(re.fullmatch(_INPUT if unit else f"{_INPUT}|.*(?<![vu])({_CELL})", stem))


def probed(name: str) -> str | None:
    """What a name in SPICE's manner stands for: `V(vm)` is `vm voltage [V]`, `I(mA)` nothing."""
    if not (probe := _PROBE.fullmatch(name.lower().replace("µ", "u").replace("μ", "u"))):
        return None
    role, unit = ("voltage", "V") if probe[1] == "v" else ("current", "A")
    return None if probe[2] in SPELLINGS[role] else f"{probe[2] or probe[3]} {role} [{unit}]"


def format_of(names: list[str]) -> str | None:
    plain = {re.sub(r"[\s_]+", "_", name.lower().partition(" [")[0]) for name in names}
    if plain == {"time_s", "vm_v"}:
        return NATIVE
    return next((name for marks, name in _FORMATS.items() if set(marks.split()) <= plain), None)


def unit_in(name: str, role: str) -> str | None:
    """The unit that a name states, whatever else it says."""
    return _split_unit(name, role)[1]


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units."""
    word = _letters(_fold(text))
    return bool(_CLOCK_FORMAT.search(text.lower())) or any(word in s for s in SPELLINGS.values())


def _split_unit(name: str, role: str) -> tuple[str, str | None]:
    spellings = SPELLINGS.get(role, {})
    text = _fold(probed(name) or name)
    if role == "time" and (clock := _CLOCK_FORMAT.search(text)):
        if clock[0].startswith("ss"):
            return _letters(text[: clock.start()]), "s"
        return _letters(re.split(r"[(\[]|\b[hmd]+:", text)[0]), None
    bare = _BRACKETS.sub(" ", text)
    for inside in reversed(_BRACKETS.findall(text)):
        if "/" not in inside and _letters(inside) in spellings:
            # The name may state the unit again: "Volts [V]", "time_s [s]".
            return _split_unit(bare, role)[0], spellings[_letters(inside)]
    words = re.findall(r"[^\W\d_]+", bare)
    if (
        bare.count("/") > 1 or not words or words[0] in ("channel", "kanal")
    ):  # dI/dt/mA/s, Channel A
        return _letters(bare), None
    for tail in (2, 1) if role in ("temperature", "charge") else (1,):  # "deg C", "mA.h"
        word, stem = "".join(words[-tail:]), re.sub("in$", "", "".join(words[:-tail]))
        if word in spellings and (stem or len(word) > 1 or word in "vas"):
            return ("".join(words[:-tail]) if stem in ("m", "v") else stem), spellings[word]
    return _split_glued_unit("".join(words), role)


def _split_glued_unit(word: str, role: str) -> tuple[str, str | None]:
    """Split names such as timeMs and VoltageV, where the rest is a well-known name."""
    for spelling, unit in SPELLINGS.get(role, {}).items():
        stem = word.removesuffix(spelling)
        fits = stem != word and len(stem) > 2 and spelling not in ("s", "d", "m")
        if fits and any(re.fullmatch(p, stem) for _, p in _STEMS[role] if not p.startswith(".*")):
            return stem, unit
    return word, None


def _fold(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.replace("º", "°")).lower().replace("μ", "u")
    plain = "".join(c for c in decomposed if not unicodedata.combining(c))
    # The second is a degree sign that was once decoded with the wrong code page.
    return unicodedata.normalize("NFC", plain).replace("a°", "°")


def _letters(text: str) -> str:
    return re.sub(r"[\W\d_]+", "", text)
