"""The board's own supply: starting, on a weak cell, on USB, and what it draws in each state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dw01_host.pack.draw import DRAWS
from hardware.benches.gates import CHARGER_LIMIT_V
from hardware.benches.sleep import ASLEEP_S, overdischarged
from hardware.corners import HOT, TYPICAL, Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import (
    BOTH_GATES,
    CO,
    DO,
    FAST_MA,
    POWER_OFF,
    PULL_DOWN,
    PULL_UP,
    RECOVER,
    SLOW_MA,
    Rig,
    steps,
)
from hardware.rig import SETTLED_S as T0

_BOOT_S = 0.5  # from the rail's rise to the slow state, with room to spare
_LOWEST_OVERDISCHARGE_V = 2.3  # of any datasheet


@at_corners
def start(corner: Corner) -> Iterator[Figure]:
    # The latch's model starts asleep, and the load hides any sign of a charger.
    trace = Rig(2.45, load_siemens=1, corner=corner, start="cold").run(6)
    yield measured(
        "a new 2.45 V cell, load on: starts in", trace.first(trace.powered, 0), "s", high=5
    )

    falling = [(0, 2.4), (T0, 2.4), (T0 + 0.5, 2.28), (T0 + 12, 2.18)]
    trace = Rig(falling, core_ma=SLOW_MA, corner=corner).run(T0 + 12)
    stop_v = trace.at(trace.volts("CELL"), trace.first(trace.volts("CELL_OK") < 1, T0))
    yield measured("the supply is cut at a cell of", stop_v, "V", high=_LOWEST_OVERDISCHARGE_V)


def weak_cell() -> Iterator[Figure]:
    """2.33 V behind 3 Ω: enough to start the Pico, which then drags it under U4's level."""
    slowing = steps(FAST_MA, (_BOOT_S, SLOW_MA), edge_s=1e-3)
    rig = Rig(2.33, cell_ohms=3, pins={CO: 1, PULL_UP: 1}, start="released")
    trace = replace(rig, core_ma=slowing).run(4)
    yield Figure("it goes slow after its boot: starts in 4 s", trace.rises(trace.powered), "", 1, 1)
    yield measured("it goes slow after its boot: the rail then", trace.volts("3V3")[-1], "V", 3.2)
    trace = rig.run(4)
    ran_s = trace.first(trace.volts("CELL_OK") < 1, 0.1)
    yield measured("it stays fast: runs for", ran_s, "s", _BOOT_S)
    rests_s = min(trace.first(trace.powered, ran_s + 0.5), 4) - ran_s
    yield measured("it stays fast: then rests for at least", rests_s, "s", 2)


@at_corners
def trickle(corner: Corner) -> Iterator[Figure]:
    """A 10 mA charger on an empty cell."""
    rig = Rig(
        2.4, charger_v=5, charger_a=0.01, core_ma=SLOW_MA, pins={CO: 1, PULL_UP: 1}, corner=corner
    )
    for name, variant, least_ma in (
        ("2.4 V, the Pico slow", rig, 1),
        ("2.4 V, the Pico slow, its R7 fitted", replace(rig, reference_feed=True), 0),
        ("2 V, the Pico off", replace(rig, cell_v=2, pins={}), 1),
    ):
        yield measured(f"{name}: into the cell", -variant.run(1.5).cell_a[-1], "mA", least_ma)


def usb() -> Iterator[Figure]:
    """At the leakiest corner, nothing may charge a cell that the gates protect."""
    rig = Rig(usb=1, corner=HOT)
    full = replace(rig, cell_v=4.3, pins={DO: 1, PULL_DOWN: 1})
    cut = {CO: 1, PULL_UP: 1, RECOVER: 1, POWER_OFF: steps(0, (0.1, 1))}
    for name, variant in (
        ("4.2 V cell", replace(rig, cell_v=4.2, pins=BOTH_GATES)),
        ("overcharged, 12 V charger", replace(full, charger_v=CHARGER_LIMIT_V)),
        ("2.4 V cell, supply cut", replace(rig, cell_v=2.4, pins=cut)),
        ("2 V cell", replace(rig, cell_v=2, pins={PULL_UP: 1})),
    ):
        yield measured(f"{name}: into the cell", -variant.run(2).cell_a[-1], "µA", high=0)


@at_corners
def usb_inrush(corner: Corner) -> Iterator[Figure]:
    """What the board adds to the Pico's own. USB allows a device 50 µC."""
    for name, cell_v in (("no cell", 0), ("3.7 V cell", 3.7)):
        rig = Rig(cell_v, usb=steps(0, (T0, 1), edge_s=1e-5), corner=corner)
        charges = []
        for variant in (rig, replace(rig, values={"C8": 1e-6})):
            trace = variant.run(T0 + 0.02, [(T0, T0 + 2e-3, 20e-6)])
            charges.append(trace.integral(np.maximum(trace.usb_a - 0.1, 0), T0))
        yield measured(f"{name}: into C8", charges[0] - charges[1], "µC", high=50)


def budget() -> Iterator[Figure]:
    """The board without the Pico. `dw01 simulate` and `make bench` take theirs from `DRAWS`."""

    def from_cell_a(rig: Rig) -> float:
        return replace(rig, core_ma=0).run(1.5).cell_a[-1]

    def as_listed(name: str, amps: float, unit: str, listed: float) -> Figure:
        return measured(name, amps, unit, round(0.9 * listed, 3), round(1.1 * listed, 3))

    draw, rig = DRAWS[2], Rig(3.7, pins=BOTH_GATES)
    conducting_a = from_cell_a(rig)
    yield measured("conducting, 3.7 V", conducting_a, "mA", high=0.5)
    yield measured("conducting, hot", from_cell_a(replace(rig, corner=HOT)), "mA", high=0.5)
    yield as_listed("conducting, as the host lists it", conducting_a, "mA", draw.board_ma)
    pulled_a = from_cell_a(replace(rig, pins={DO: 1, PULL_DOWN: 1})) - conducting_a
    yield as_listed("the pull-down adds", pulled_a, "mA", draw.pull_down_ma)
    cut_a = overdischarged(2.4, True, TYPICAL).run(ASLEEP_S).cell_a[-1]
    yield as_listed("with the supply cut, 2.4 V", cut_a, "µA", draw.cut_ua)
    fed_a = from_cell_a(replace(rig, reference_feed=True))
    yield measured("conducting, with the Pico's R7 fitted", fed_a, "mA")
    empty_a = from_cell_a(Rig(2.4, pins={CO: 1, PULL_UP: 1}))
    yield measured("overdischarge before the cut, 2.4 V", empty_a, "mA")
    yield measured("on USB, 3.7 V", from_cell_a(replace(rig, usb=1)), "µA")
