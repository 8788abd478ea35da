"""The board with its supply cut: what it draws, what wakes it, and what must not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dw01 import board
from hardware.corners import Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import CO, POWER_OFF, PULL_UP, RECOVER, Rig, Trace, Wave, steps
from hardware.rig import SETTLED_S as T0

ASLEEP_S = T0 + 2.5  # by now the Pico's rails have drained, and C9 has settled
SLEEP_LIMIT_UA = 15
_PINS_FLOAT = steps(1, (T0 + 0.3, 0))


def overdischarged(cell_v: Wave, recover: bool, corner: Corner) -> Rig:
    """The pins as the firmware leaves them. They float once its supply is gone."""
    pins = {CO: 1, PULL_UP: 1, RECOVER: int(recover), POWER_OFF: steps(0, (T0, 1))}
    return Rig(cell_v, pins=pins, running=_PINS_FLOAT, corner=corner)


def in_standby(cell_v: Wave, corner: Corner) -> Rig:
    return Rig(cell_v, pins={POWER_OFF: steps(0, (T0, 1))}, running=_PINS_FLOAT, corner=corner)


def _wakes_in_s(trace: Trace, start_s: float) -> float:
    """Infinity unless it slept until `start_s`."""
    slept = not trace.during(trace.powered, ASLEEP_S - 1, start_s).any()
    return trace.first(trace.powered, start_s) - start_s if slept else np.inf


@at_corners
def sleep(corner: Corner) -> Iterator[Figure]:
    for name, rig in (
        ("overdischarge, 2.4 V", overdischarged(2.4, True, corner)),
        (
            "overdischarge, 2.9 V, load on",
            replace(overdischarged(2.9, True, corner), load_siemens=1),
        ),
        ("standby, 3.7 V", in_standby(3.7, corner)),
        ("standby, 4.2 V", in_standby(4.2, corner)),
        ("too low to run, 2.1 V, load on", Rig(2.1, load_siemens=1, corner=corner)),
    ):
        trace = rig.run(ASLEEP_S)
        yield measured(f"{name}: from the cell", trace.cell_a[-1], "µA", high=SLEEP_LIMIT_UA)


@at_corners
def wake(corner: Corner) -> Iterator[Figure]:
    recovering = [(0, 2.9), (ASLEEP_S - 1, 2.9), (ASLEEP_S, 3.08), (ASLEEP_S + 10, 3.28)]
    trace = overdischarged(recovering, True, corner).run(ASLEEP_S + 10)
    wake_v = trace.at(trace.volts("CELL"), trace.first(trace.powered, ASLEEP_S))
    yield measured("auto-recovery: wakes at a cell of", wake_v, "V", board.WAKE_MV / 1e3, 3.25)

    # A cell that has sprung back leaves a charger little to pull VM down by.
    plugged_s = ASLEEP_S + 1.5
    for cell_v, charger_v in ((3.9, 4.2), (2.4, 3)):
        rig = overdischarged([(0, 2.4), (ASLEEP_S - 1, 2.4), (ASLEEP_S, cell_v)], False, corner)
        rig.load_siemens = steps(1, (plugged_s - 0.1, 0))
        rig.charger_v = steps(0, (plugged_s, charger_v), edge_s=1e-4)
        wake_s = _wakes_in_s(
            rig.run(plugged_s + 0.1, [(plugged_s, plugged_s + 0.01, 5e-4)]), plugged_s
        )
        name = f"power-down, {cell_v} V: no load wakes it, and a {charger_v} V charger does in"
        yield measured(name, wake_s, "ms", high=50)


@at_corners
def standby(corner: Corner) -> Iterator[Figure]:
    fine = [(ASLEEP_S, ASLEEP_S + 0.02, 5e-4)]
    rig = in_standby(3.7, corner)
    amps = f"6u * ramp(time, {ASLEEP_S}, {ASLEEP_S + 3})"
    growing = f"Bsink terminal VM I={amps} * tanh(v(terminal, VM) / 0.1)"
    trace = replace(rig, extra=growing).run(ASLEEP_S + 3, [(ASLEEP_S, ASLEEP_S + 3, 0.025)])
    yield measured("before the cut, VM floats to", trace.at(trace.vm_read_v, T0), "V", 0.45, 1.1)
    woken_s = ASLEEP_S + _wakes_in_s(trace, ASLEEP_S)
    clear_s = trace.first(trace.volts("ASLEEP") < 1, ASLEEP_S) if woken_s < np.inf else np.inf
    yield measured("the lightest load that wakes it", trace.at(trace.pack_a, clear_s), "µA", high=5)
    left_v = trace.at(trace.volts("PACK", "VM"), clear_s - 0.03)
    yield measured("which by then has across it", left_v, "V", 1.5)

    for name, variant in (
        ("a 100 kΩ load", replace(rig, load_siemens=steps(0, (ASLEEP_S, 1e-5)))),
        ("a 100 Ω load, 2.6 V", replace(rig, cell_v=2.6, load_siemens=steps(0, (ASLEEP_S, 0.01)))),
        (
            "a 4.2 V charger, 4.15 V",
            replace(rig, cell_v=4.15, charger_v=steps(0, (ASLEEP_S, 4.2), edge_s=1e-4)),
        ),
    ):
        wake_s = _wakes_in_s(variant.run(ASLEEP_S + 0.1, fine), ASLEEP_S)
        yield measured(f"{name}: the supply is back in", wake_s, "ms", high=50)


@at_corners
def latch(corner: Corner) -> Iterator[Figure]:
    """A charger comes around the cut, and the pins drive on for as long as they have a rail."""
    for after_ms in (-5, 5, 40):
        plugged_s = T0 + after_ms / 1e3
        rig = replace(overdischarged(2.4, True, corner), running=1)
        rig.charger_v = steps(0, (plugged_s, 4.2), edge_s=1e-4)
        trace = rig.run(T0 + 0.3, [(T0 - 0.01, T0 + 0.06, 1e-3)])
        name = f"a charger {after_ms:+} ms from the cut"
        cuts = trace.rises(trace.volts("ASLEEP") > 1.2, T0 - 0.01)
        yield Figure(f"{name}: times that the latch sets", cuts, "", int(after_ms > 0), 1)
        lowest_v = trace.during(trace.volts("3V3"), plugged_s + 0.02).min()
        yield measured(f"{name}: the rail 20 ms later and on", lowest_v, "V", 3.2)
