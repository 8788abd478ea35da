"""Breaking a short circuit: how long the board takes, what the FETs bear, and the cell's sag."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dw01 import ratings
from hardware.benches.sensing import LOWEST_SHORT_LEVEL_V
from hardware.benches.stress import pins_past_rails, worst_rating
from hardware.benches.thermal import fet_watts
from hardware.circuit import PARTS
from hardware.corners import Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import CO, DO, SHORT_SIEMENS, Rig, Trace, steps
from hardware.rig import SETTLED_S as T0

WIRING_HENRIES = 1e-6
PICO_MIN_SUPPLY_V = 1.8
_FET_PULSE_A = 112


def _shorted(rig: Rig, duration_s: float, siemens: float = SHORT_SIEMENS) -> Trace:
    """Apply a short at T0, and drop DO's pin `duration_s` later."""
    cut_s = T0 + duration_s
    rig = replace(rig, load_siemens=steps(0, (T0, siemens)), pins={CO: 1, DO: steps(1, (cut_s, 0))})
    fine = [(T0, T0 + 10e-6, 0.2e-6), (T0, cut_s, duration_s / 40), (cut_s, cut_s + 10e-6, 0.1e-6)]
    return rig.run(cut_s + 1e-3, fine)


def _added_s(trace: Trace, duration_s: float, levels_v: tuple[float, ...]) -> float:
    """How far the ADC pin lags VM at the slowest level, plus DO's pin to the current's end."""
    filter_s = max(
        trace.first(trace.vm_read_v > level_v, T0) - trace.first(trace.volts("VM") > level_v, T0)
        for level_v in levels_v
    )
    return filter_s + trace.first(trace.pack_a < 0.1, T0 + duration_s) - T0 - duration_s


def _junction_c(trace: Trace) -> float:
    """The hotter FET's peak, as the sum of its answers to each change of heat."""
    watts, time_s = fet_watts(trace)[1][:, trace.time_s >= T0], trace.during(trace.time_s, T0)
    ages_s = np.geomspace(1e-9, 1, 200)
    c_per_w = [ratings.rise_c(1, 0, age_s) for age_s in ages_s]
    answers = np.interp(time_s[:, None] - time_s[None, :], ages_s, c_per_w, left=0)
    rise = -np.diff(answers) @ (watts[:, 1:] + watts[:, :-1]).T / 2
    return ratings.WARM_C + float(rise.max())


@at_corners
def breaking(corner: Corner) -> Iterator[Figure]:
    """A full, stiff cell, for the longest short-circuit delay that `dw01b` allows."""
    duration_s = 500e-6
    rig = Rig(4.35, cell_ohms=0.02, corner=corner)
    for name, variant in (
        ("1 µH in the load", replace(rig, load_henries=WIRING_HENRIES)),
        ("1 µH in the cell's leads", replace(rig, cell_henries=WIRING_HENRIES)),
        ("no inductance, 5 pF more stray", replace(rig, extra="Cstray VM_DIV 0 5p")),
    ):
        trace = _shorted(variant, duration_s)
        added_s = _added_s(trace, duration_s, (LOWEST_SHORT_LEVEL_V, 1.0, 1.36))
        yield measured(f"{name}: input filter plus cut-off", added_s, "µs", high=10)
        yield measured(f"{name}: peak current", trace.pack_a.max(), "A", high=_FET_PULSE_A)
        yield measured(f"{name}: DO FET's drain", trace.volts("DO_DRAIN").max(), "V", high=30)
        hottest_c = _junction_c(trace)
        yield Figure(f"{name}: hotter junction", hottest_c, "°C", high=ratings.JUNCTION_MAX_C)
        yield worst_rating(name, trace)
        yield pins_past_rails(name, trace, corner)

    # The slowest to show is a short that only just counts as one: 10% over the level.
    trace = _shorted(replace(rig, extra="Cstray VM_DIV 0 2p"), duration_s, siemens=5)
    added_s = _added_s(trace, duration_s, (trace.at(trace.volts("VM"), T0 + 100e-6) / 1.1,))
    yield measured("weak short, 2 pF more stray: filter plus cut-off", added_s, "µs", high=10)


@at_corners
def ride_through(corner: Corner) -> Iterator[Figure]:
    """A weak cell, whose terminals collapse, and capacitors at the end of their tolerance."""
    devices = {ref: PARTS[ref].device for ref in ("C8", "C9")}
    values = {ref: device.nominal * (1 - device.tolerance) for ref, device in devices.items()}
    for cell_v, duration_ms in ((2.4, 2), (2.8, 10)):
        rig = Rig(cell_v, cell_ohms=0.15, values=values, corner=corner)
        trace = _shorted(rig, duration_ms / 1e3)
        sag_v = trace.at(trace.volts("CELL"), T0 + duration_ms / 2e3)
        name = f"{cell_v} V cell sags to {sag_v:.1f} V for {duration_ms} ms"
        for net, low_v in (("VSYS", PICO_MIN_SUPPLY_V), ("CELL_OK", 2.0)):
            lowest_v = trace.during(trace.volts(net), T0).min()
            yield measured(f"{name}: {net}", lowest_v, "V", low_v)
