"""The FETs: fully on when told, and off otherwise, whatever leaks."""

from collections.abc import Iterator
from dataclasses import replace

from dw01 import board
from hardware.benches.sensing import LOWEST_SHORT_LEVEL_V
from hardware.corners import HOT, TYPICAL, Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import BOTH_GATES, CO, DO, Rig, steps
from hardware.rig import SETTLED_S as T0

CHARGER_LIMIT_V = board.PACK_MAX_MV / 1e3
LEAK_UA = 100  # through the sense and wake resistors; a FET that is on at all passes far more


@at_corners
def drive(corner: Corner) -> Iterator[Figure]:
    trace = Rig(2.4, cell_ohms=1e-3, load_siemens=1.3, pins=BOTH_GATES, corner=corner).run()
    yield measured("2.4 V cell, 3 A: DO gate", trace.volts("DO_GATE")[-1], "V", 2.5)
    yield measured("2.4 V cell, 3 A: CO gate", trace.volts("CO_GATE", "VM")[-1], "V", 2.5)
    path_ohms = trace.volts("VM")[-1] / trace.pack_a[-1]
    yield measured("2.4 V cell, 3 A: both FETs, R1 and the copper", path_ohms, "mΩ", 47.5, 52.5)

    for charger_v in (5, CHARGER_LIMIT_V):
        pins = {DO: 1, CO: steps(1, (T0, 0))}
        rig = Rig(4.3, charger_v=charger_v, charger_a=3, pins=pins, corner=corner)
        trace = rig.run(T0 + 0.01, [(T0, T0 + 1.5e-3, 20e-6)])
        stop_s = trace.settles(trace.pack_a > -0.01, T0)
        yield measured(f"CO stops 3 A from a {charger_v:g} V charger in", stop_s, "ms", high=2)


@at_corners
def closing(corner: Corner) -> Iterator[Figure]:
    """A gate that closes must not make VM read as a short circuit."""
    fine = [(T0, T0 + 150e-6, 1.5e-6)]
    pins = {DO: 1, CO: steps(0, (T0, 1))}
    trace = Rig(2.5, charger_v=CHARGER_LIMIT_V, pins=pins, corner=corner).run(T0 + 1e-3, fine)
    peak_v = trace.during(trace.vm_read_v, T0).max()
    yield measured("CO on a 12 V charger: VM reads at most", peak_v, "V", high=LOWEST_SHORT_LEVEL_V)
    yield measured("CO on a 12 V charger: then charges at", -trace.pack_a[-1], "A", 0.95)

    pins = {CO: 1, DO: steps(0, (T0, 1))}
    trace = Rig(4.3, load_siemens=0.65, pins=pins, corner=corner).run(T0 + 1e-3, fine)
    # Until the charge FET's gate has recovered, its body diode adds to VM.
    for level_v, limit_us in ((1, 20), (LOWEST_SHORT_LEVEL_V, 150)):
        settle_s = trace.settles(trace.vm_read_v < level_v, T0)
        name = f"DO on a waiting 2.6 A load: VM reads over {level_v} V for"
        yield measured(name, settle_s, "µs", high=limit_us)


def off_by_default() -> Iterator[Figure]:
    """A load, and then the strongest charger, at the leakiest corner."""
    rig = Rig(
        4.2,
        load_siemens=steps(1, (T0, 0)),
        charger_v=steps(0, (T0 + 0.01, CHARGER_LIMIT_V), edge_s=1e-5),
        corner=HOT,
    )
    floating = replace(rig, pins=BOTH_GATES, running=steps(1, (T0 - 0.1, 0)))
    for name, variant in (
        ("pins float (reset, BOOTSEL)", floating),
        ("no Pico", replace(rig, without=["U1"])),
    ):
        trace = variant.run(T0 + 0.1)
        load_a = abs(trace.at(trace.pack_a, T0))
        yield measured(f"{name}: to a load", load_a, "µA", high=LEAK_UA)
        yield measured(f"{name}: from a 12 V charger", abs(trace.pack_a[-1]), "µA", high=LEAK_UA)


def leakage() -> Iterator[Figure]:
    """CO is open on a full cell, and the charger rises slowly from the cell's voltage to 12 V."""
    rising = [(0, 4.3), (T0, 4.3), (T0 + 2, 5.5), (T0 + 2.5, CHARGER_LIMIT_V)]
    rig = Rig(4.3, charger_v=rising, pins={DO: 1})
    # A dirty board joins the gate to the most positive net.
    dirt = "Rdirt CELL CO_GATE 100Meg"
    for name, variant in (
        ("typical parts", replace(rig, corner=TYPICAL)),
        ("200 nA in every small FET", replace(rig, corner=HOT)),
        ("1 µA in every small FET", replace(rig, corner=replace(HOT, leakage=5))),
        ("200 nA, and 100 MΩ of dirt to the gate", replace(rig, corner=HOT, extra=dirt)),
    ):
        trace = variant.run(T0 + 2.5, [(T0, T0 + 2.5, 0.04)])
        charge_a = trace.during(-trace.pack_a, T0).max()
        yield measured(f"{name}: through an open CO", charge_a, "µA", high=2 * LEAK_UA)
