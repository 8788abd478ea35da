"""Which settings the listed FETs cannot survive. Load it on demand: the tick never needs it.

The fault is the worst that a setting lets through, from a full 20 mΩ cell, at 50 °C, on the
weakest FETs. The `thermal` bench checks these sums against the simulated circuit.
"""

from math import exp

JUNCTION_MAX_C = 150
_AMBIENT_C = 50
_CHARGING_C = 45  # the warmest that a cell may be charged
WARM_C = 60  # a brief fault finds the FETs warmed by 3 A
HOT_RESISTANCE = 1.5  # of a channel at 150 °C, against 25 °C

# (°C/W, seconds). The first two lead to the FET's pad; the rest are fitted to the board's copper in
# still air, with both FETs alike.
_FET_HEAT = ((0.5, 50e-6), (3.4, 2e-3), (8, 0.08), (22, 0.7), (17, 6), (25, 40), (33, 120))
_SHUNT_HEAT = ((9, 5), (29, 70))  # what R1's heat adds to a FET beside it

_CELL_V = 4.35
_OUTSIDE_OHMS = 0.05  # the cell, the fuse, the wires and the short
STRONGEST_CHARGER_A = 20
_CHARGER_VM_V = -9  # 12 V on a 3 V cell
_LISTED_OHMS = 0.05  # a larger R1 takes a smaller fuse
_BESIDE_SHUNT_OHMS = 0.01  # both FETs and the copper
_FET_OHMS = 0.004
_DIODE_V = 0.9
_DRIVE_LOST_V = 0.9  # a VM over this may leave the charge FET too little gate drive
# From the end of a delay to the end of the current.
_SHORT_LATE_US, _OVERCURRENT_LATE_MS = 100, 2
_FOR_EVER_S = 1_000_000


def rise_c(fet_w: float, shunt_w: float, seconds: float) -> float:
    """How far a FET's junction warms under steady heat."""
    return sum(
        watts * c_per_w * (1 - exp(-seconds / tau_s))
        for watts, terms in ((fet_w, _FET_HEAT), (shunt_w, _SHUNT_HEAT))
        for c_per_w, tau_s in terms
    )


def fuse_s(amps: float) -> float:
    """The longest that F1 lasts: 60 s at 8 A, 3 s at 12 A and 0.1 s at 32 A."""
    return 3 * (12 / max(amps, 1)) ** (7.39 if amps < 12 else 3.47)


def _hottest_c(vm_v: float, seconds: float, path_ohms: float) -> float:
    """The hotter FET, under the worst load, or if negative the worst charger, inside `vm_v`."""
    shunt_ohms = max(path_ohms - _BESIDE_SHUNT_OHMS, 0)
    most_a = _CELL_V / (_OUTSIDE_OHMS + path_ohms) if vm_v > 0 else STRONGEST_CHARGER_A
    most_a = min(most_a, abs(vm_v) / path_ohms)
    rise = 0.0
    for step in range(1, 21):
        amps = most_a * step / 20
        fet_v = amps * _FET_OHMS * HOT_RESISTANCE
        if vm_v > _DRIVE_LOST_V:  # it then drops whatever is left, up to its body diode's voltage
            left_v = min(vm_v, _CELL_V - amps * _OUTSIDE_OHMS) - amps * (shunt_ohms + _FET_OHMS)
            fet_v = max(fet_v, min(left_v, _DIODE_V))
        lasts_s = min(seconds, fuse_s(amps * max(path_ohms / _LISTED_OHMS, 1)))
        rise = max(rise, rise_c(amps * fet_v, amps * amps * shunt_ohms, lasts_s))
    return start_c(vm_v, seconds) + rise


def start_c(vm_v: float, seconds: float) -> float:
    if seconds < _FOR_EVER_S:
        return WARM_C
    return _AMBIENT_C if vm_v > 0 else _CHARGING_C


def faults(settings: dict) -> "dict[str, tuple[str, float, float]]":
    """What each setting lets through: the fault, the farthest VM in volts, and its seconds."""
    short_mv = settings["short_mv"]

    def late_s(key: str) -> float:
        return (settings[key] + _OVERCURRENT_LATE_MS) / 1e3

    return {
        "short_delay_us": (
            "a short circuit", _CELL_V, (settings["short_delay_us"] + _SHORT_LATE_US) / 1e6,
        ),
        "overcurrent_delay_ms": (
            f"a load just under short_mv={short_mv}", short_mv / 1e3,
            late_s("overcurrent_delay_ms"),
        ),
        "overcurrent_mv": (
            "a load just under that level", settings["overcurrent_mv"] / 1e3, _FOR_EVER_S,
        ),
        "charge_overcurrent_delay_ms": (
            "a strong charger", _CHARGER_VM_V, late_s("charge_overcurrent_delay_ms"),
        ),
        "charge_overcurrent_mv": (
            "a charger just under that level", settings["charge_overcurrent_mv"] / 1e3, _FOR_EVER_S,
        ),
    }  # fmt: skip


def warnings(settings: dict) -> "list[str]":
    """One line for each of the resolved `settings` that lets a fault burn the listed FETs."""
    mohm = settings["fet_mohm"]
    return [
        f"{key}={settings[key]} can burn the listed FETs: with fet_mohm={mohm}, "
        f"{fault} heats them past {JUNCTION_MAX_C} C before the fuse blows"
        for key, (fault, vm_v, seconds) in sorted(faults(settings).items())
        if _hottest_c(vm_v, seconds, mohm / 1e3) > JUNCTION_MAX_C
    ]
