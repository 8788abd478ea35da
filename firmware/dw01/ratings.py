"""Which settings the listed FETs cannot survive. Load it on demand: the tick never needs it.

The fault is the worst that a setting lets through, from a full 20 mΩ cell, at 50 °C, on the
weakest FETs. The `thermal` bench checks these sums against the simulated circuit.
"""

from math import exp

JUNCTION_MAX_C = 150
AMBIENT_C = 50
WARM_C = 60  # a brief fault finds the FETs warmed by 3 A
HOT_RESISTANCE = 1.5  # of a channel at 150 °C, against 25 °C

# (°C/W, seconds): 3.9 °C/W to the case, 40 to the air after 10 s, and 75 in the end.
_OWN_HEAT = ((0.5, 50e-6), (3.4, 2e-3), (6, 0.1), (14, 1.2), (22, 10), (29, 100))
_SHUNT_HEAT = (15, 30)  # what R1's heat adds to a FET beside it

_CELL_V = 4.35
_OUTSIDE_OHMS = 0.045  # the cell, the fuse, the wires and the short
_FET_OHMS = 0.0045
_DIODE_V = 0.9
_DRIVE_LOST_V = 0.9  # a VM over this may leave the charge FET too little gate drive
# From the end of a delay to the end of the current.
SHORT_LATE_S, OVERCURRENT_LATE_S = 100e-6, 2e-3


def rise_c(fet_w: float, shunt_w: float, seconds: float) -> float:
    """How far a FET's junction warms under steady heat."""
    own = sum(c_per_w * (1 - exp(-seconds / tau_s)) for c_per_w, tau_s in _OWN_HEAT)
    c_per_w, tau_s = _SHUNT_HEAT
    return fet_w * own + shunt_w * c_per_w * (1 - exp(-seconds / tau_s))


def fuse_s(amps: float) -> float:
    """The longest that F1 lasts: 60 s at 10 A, 3 s at 15 A and 0.1 s at 40 A."""
    return 3 * (15 / max(amps, 1)) ** (7.39 if amps < 15 else 3.47)


def _hottest_c(start_c: float, vm_v: float, seconds: float, path_ohms: float) -> float:
    """The hotter FET, under the worst load that holds VM at or under `vm_v`."""
    shunt_ohms = max(path_ohms - 2 * _FET_OHMS, 0)
    rest_ohms = shunt_ohms + _FET_OHMS
    most_a = min(vm_v / path_ohms, _CELL_V / (_OUTSIDE_OHMS + path_ohms))
    rise = 0.0
    for step in range(1, 21):
        amps = most_a * step / 20
        fet_v = amps * _FET_OHMS * HOT_RESISTANCE
        if vm_v > _DRIVE_LOST_V:  # it then drops whatever is left, up to its body diode's voltage
            left_v = min(vm_v, _CELL_V - amps * _OUTSIDE_OHMS) - amps * rest_ohms
            fet_v = max(fet_v, min(left_v, _DIODE_V))
        lasts_s = min(seconds, fuse_s(amps))
        rise = max(rise, rise_c(amps * fet_v, amps * amps * shunt_ohms, lasts_s))
    return start_c + rise


def junction_c(settings: dict) -> "dict[str, float]":
    """The hottest junction that each of three resolved settings allows."""
    ohms = settings["fet_mohm"] / 1000
    short_s = settings["short_delay_us"] / 1e6 + SHORT_LATE_S
    overcurrent_s = settings["overcurrent_delay_ms"] / 1000 + OVERCURRENT_LATE_S
    return {
        "short_delay_us": _hottest_c(WARM_C, _CELL_V, short_s, ohms),
        "overcurrent_delay_ms": _hottest_c(WARM_C, settings["short_mv"] / 1e3, overcurrent_s, ohms),
        "overcurrent_mv": _hottest_c(AMBIENT_C, settings["overcurrent_mv"] / 1e3, 1e6, ohms),
    }


def warnings(settings: dict) -> "list[str]":
    """One line for each of the resolved `settings` that lets a fault burn the listed FETs."""
    faults = {
        "short_delay_us": "a short circuit",
        "overcurrent_delay_ms": f"a load just under short_mv={settings['short_mv']}",
        "overcurrent_mv": "a load just under that level",
    }
    return [
        f"{key}={settings[key]} can burn the listed FETs: with fet_mohm={settings['fet_mohm']}, "
        f"{faults[key]} heats them past {JUNCTION_MAX_C} C before the fuse blows"
        for key, celsius in sorted(junction_c(settings).items())
        if celsius > JUNCTION_MAX_C
    ]
