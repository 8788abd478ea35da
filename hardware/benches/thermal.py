"""Both FETs' junctions under the worst fault that each part's defaults let through."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dw01 import ratings, schema
from dw01.parts import PARTS as PROTECTORS
from hardware.corners import COLD
from hardware.figure import Figure
from hardware.rig import BOTH_GATES, SHORT_SIEMENS, SHUNT_OHMS, Rig, Trace
from hardware.rig import SETTLED_S as T0

# The highest thresholds lose the charge FET its drive soonest. The models do not heat themselves.
WEAKEST = replace(COLD, name="weakest", celsius=25)
FETS = ("Q1", "Q15")
_HOT_CHANNEL_V = 0.4  # a FET that drops more is saturated, or on its diode, and heat lowers both
_SWEEP_S = 0.1


def fet_watts(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The current, and a row of heat for each of FETS, scaled to a hot die."""
    amps = trace.volts("CO_DRAIN", "DO_DRAIN") / SHUNT_OHMS
    volts = np.array([trace.volts("DO_DRAIN"), trace.volts("VM", "CO_DRAIN")])
    hot = np.maximum(
        np.abs(volts), np.minimum(np.abs(volts) * ratings.HOT_RESISTANCE, _HOT_CHANNEL_V)
    )
    return amps, np.abs(amps) * hot


@dataclass(frozen=True)
class Sweep:
    vm_v: np.ndarray
    amps: np.ndarray
    watts: np.ndarray

    def hottest_c(self, level_v: float, seconds: float) -> np.ndarray:
        """Each FET's, over every point that VM's level does not catch."""
        rises = [
            [ratings.rise_c(w, a * a * SHUNT_OHMS, min(seconds, ratings.fuse_s(a))) for w in watts]
            for vm_v, a, watts in zip(self.vm_v, np.abs(self.amps), self.watts.T, strict=True)
            if abs(vm_v) <= abs(level_v)
        ]
        return ratings.start_c(level_v, seconds) + np.max(rises, axis=0)


def _swept(rig: Rig) -> Sweep:
    trace = rig.run(T0 + 2 * _SWEEP_S, [(T0, T0 + 2 * _SWEEP_S, _SWEEP_S / 250)])
    amps, watts = fet_watts(trace)
    swept = trace.time_s >= T0
    return Sweep(trace.volts("VM")[swept], amps[swept], watts[:, swept])


@cache
def _sweeps() -> tuple[Sweep, Sweep]:
    """A load that grows into a short and shrinks again, since the way back is hotter; a charger."""
    shares = ((0, 0), (0.8, 0.15), (1, 1), (1.2, 0.15), (2, 0))
    load = [(0.0, 0.0), *((T0 + at * _SWEEP_S, share * SHORT_SIEMENS) for at, share in shares)]
    charger = [(0, 3), (T0, 3), (T0 + 2 * _SWEEP_S, 5)]
    rig = Rig(4.35, cell_ohms=0.02, pins=BOTH_GATES, corner=WEAKEST)
    charged = replace(rig, cell_v=3, charger_v=charger, charger_a=ratings.STRONGEST_CHARGER_A)
    return _swept(replace(rig, load_siemens=load)), _swept(charged)


def junctions_c(settings: dict) -> dict[str, np.ndarray]:
    """For each setting that lets a fault through, how hot each of FETS gets."""
    load, charger = _sweeps()
    return {
        key: (load if vm_v > 0 else charger).hottest_c(vm_v, seconds)
        for key, (_, vm_v, seconds) in ratings.faults(settings).items()
    }


def defaults() -> Iterator[Figure]:
    by_part = {part: junctions_c(schema.resolve({"part": part})) for part in PROTECTORS}
    for key in next(iter(by_part.values())):
        for index, fet in enumerate(FETS):
            celsius, part = max((float(found[key][index]), part) for part, found in by_part.items())
            yield Figure(
                f"{key}: {fet}, at worst with {part}", celsius, "°C", high=ratings.JUNCTION_MAX_C
            )
