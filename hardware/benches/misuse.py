"""The wrong charger, a reversed or dead cell, and a shorted part."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dw01 import board
from hardware.benches.gates import CHARGER_LIMIT_V, LEAK_UA
from hardware.benches.stress import pins_past_rails, worst_rating
from hardware.corners import Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import BOTH_GATES, Rig, steps
from hardware.rig import SETTLED_S as T0

REVERSED_LIMIT_V = board.PACK_MIN_MV / 1e3


@at_corners
def wrong_charger(corner: Corner) -> Iterator[Figure]:
    """Each is plugged in live, with both gates open."""
    for name, cell_v, charger_v in (
        ("12 V charger", 4.2, CHARGER_LIMIT_V),
        ("12 V charger, dead cell", 0, CHARGER_LIMIT_V),
        ("reversed 5 V charger", 4.2, REVERSED_LIMIT_V),
    ):
        rig = Rig(cell_v, charger_v=steps(0, (T0, charger_v), edge_s=1e-5), corner=corner)
        trace = rig.run(T0 + 0.1, [(T0, T0 + 50e-6, 2e-6)])
        yield worst_rating(name, trace)
        # The edge couples into a gate through its drain capacitance.
        blip_s = trace.settles(np.abs(trace.pack_a) < 0.06, T0)
        yield measured(f"{name}: conducts for", blip_s, "ms", high=2)
        # With no Pico to hold it, the edge also moves about 100 pC through CO's pad.
        yield pins_past_rails(name, trace, corner, 0.5 if cell_v else 0.6)

    # The cell is just too low to run the Pico, so every path into it is as live as it can be.
    chargers = steps(0, (T0, CHARGER_LIMIT_V), (2 * T0, REVERSED_LIMIT_V), edge_s=1e-3)
    load = steps(1, (T0 - 0.1, 0))
    trace = Rig(2.15, load_siemens=load, charger_v=chargers, corner=corner).run(3 * T0)
    yield pins_past_rails("unpowered Pico, load or either charger", trace, corner)

    trace = Rig(board.CELL_MAX_MV / 1e3, pins=BOTH_GATES, corner=corner).run()
    yield worst_rating("the highest cell", trace)


@at_corners
def reversed_cell(corner: Corner) -> Iterator[Figure]:
    """A full cell the wrong way round: alone, then with a load, a 5 V and a 12 V charger."""
    chargers = steps(0, (3 * T0, 5), (4 * T0, CHARGER_LIMIT_V), edge_s=1e-3)
    load = steps(0, (2 * T0, 1), (3 * T0 - 0.01, 0), edge_s=1e-3)
    trace = Rig(-4.2, load_siemens=load, charger_v=chargers, corner=corner).run(5 * T0)
    yield measured("from the cell, alone", -trace.at(trace.cell_a, 2 * T0), "mA", high=1)
    for stage, name in enumerate(("a load", "a 5 V charger", "a 12 V charger"), 3):
        pack_a = abs(trace.at(trace.pack_a, stage * T0 - 0.02))
        yield measured(f"through {name}", pack_a, "mA", high=1)
    yield measured("across C8, backwards", -trace.volts("BULK").min(), "V", high=0.5)
    yield worst_rating("throughout", trace)
    yield pins_past_rails("throughout", trace, corner, 0.6)  # as above


def supply_fault() -> Iterator[Figure]:
    """C8 fails short, with F2 at each end of its resistance."""
    fault = f"Bfault BULK 0 I=v(BULK) / 0.01 * ramp(time, {T0}, {T0 + 1e-3})"
    for ohms in (0.3, 1.2):
        trace = Rig(4.2, values={"F2": ohms}, extra=fault).run(T0 + 2)
        limited_s = trace.settles(trace.cell_a < 0.75, T0)
        yield measured(f"F2 of {ohms} Ω: under its trip current in", limited_s, "s", high=1.5)
        watts = trace.cell_a[-1] * trace.volts("CELL")[-1]
        yield measured(f"F2 of {ohms} Ω: heat in the branch after 2 s", watts, "W", high=1)


@at_corners
def zero_volt_charge(corner: Corner) -> Iterator[Figure]:
    """The cell rises slowly enough for U4's filter and delay to add little."""
    rising = [(0, 0), (T0, 0), (T0 + 1, 2.2), (T0 + 3, 2.28), (T0 + 23, 2.42)]
    rig = Rig(rising, charger_v=4.2, corner=corner, start="cold")
    trace = rig.run(T0 + 23)
    charge_a, cell_v = -trace.pack_a, trace.volts("CELL_TAB")
    yield measured("0 V cell, 4.2 V charger", trace.at(charge_a, T0), "mA", 5, 60)
    yield measured("2.2 V cell, 4.2 V charger", trace.at(charge_a, T0 + 1), "mA", 0.1, 60)
    ends_v = trace.at(cell_v, trace.first(charge_a < 1e-4, T0))
    yield measured("it ends at a cell of", ends_v, "V", 2.2, 2.4)
    starts_v = trace.at(cell_v, trace.first(trace.powered, T0))
    yield measured("the Pico starts at a cell of", starts_v, "V", 2.2, 2.4)

    trace = replace(rig, cell_v=0, charger_v=CHARGER_LIMIT_V).run()
    yield measured("0 V cell, 12 V charger", -trace.pack_a[-1], "mA", 5, 60)
    watts = trace.volts("ZERO_DRAIN", "ZERO_OUT")[-1] * -trace.pack_a[-1]
    yield measured("0 V cell, 12 V charger: heat in R38", watts, "W", high=1)
    trace = replace(rig, cell_v=0, without=["JP1"]).run()
    yield measured("0 V cell, JP1 removed", -trace.pack_a[-1], "µA", high=LEAK_UA)
