"""What the ADC reads: over each range, with a line broken, and under the VM pulls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dw01 import board
from hardware.corners import Corner
from hardware.figure import Figure, at_corners, measured
from hardware.rig import BOTH_GATES, CO, DO, PULL_DOWN, PULL_UP, Rig, steps
from hardware.rig import SETTLED_S as T0

HIGHEST_SHORT_LEVEL_V = 1.75
LOWEST_SHORT_LEVEL_V = 0.675
_ADC_OFFSET_SPREAD_COUNTS = 5
_ADC_NETS = ("ADC_CELL", "ADC_VM", "ADC_NTC")
_SAMPLE_S = 80e-9  # assumed: four of the ADC's 96 clocks
_PAD_LEAKAGE_A = 1e-6


def ranges() -> Iterator[Figure]:
    """On USB, so that the Pico runs whatever the cell does."""
    trace = Rig(
        cell_v=[(0, 0), (T0, 0), (T0 + 1, 5)],
        usb=1,
        extra=f"Vforce VM 0 pwl(0 0 0.1 -1.5 {T0} -1.5 {T0 + 1} 3)",
    ).run(T0 + 1)
    cell, vm = trace.counts("ADC_CELL"), trace.counts("ADC_VM")
    lowest = _ADC_OFFSET_SPREAD_COUNTS
    yield Figure("cell at 0 V", trace.at(cell, T0), "counts", low=board.CELL_MIN_COUNTS + lowest)
    yield Figure("cell at 5 V", cell[-1], "counts", high=board.CELL_MAX_COUNTS - lowest)
    yield Figure("VM at −1.5 V", trace.at(vm, T0), "counts", low=board.VM_MIN_COUNTS + lowest)
    yield Figure("VM at +3 V", vm[-1], "counts", high=board.VM_MAX_COUNTS - lowest)
    for name, error_v in (
        ("cell", trace.cell_read_v - trace.volts("CELL_TAB")),
        ("VM", trace.vm_read_v - trace.volts("VM")),
    ):
        worst_v = np.abs(trace.during(error_v, T0)).max()
        yield measured(f"{name}: distance from the firmware's line", worst_v, "mV", high=1.5)


def broken_lines() -> Iterator[Figure]:
    under_range = board.CELL_MIN_COUNTS - _ADC_OFFSET_SPREAD_COUNTS
    for name, rig in (
        ("open", Rig(2.4, without=["R11"])),
        ("grounded", Rig(2.4, extra="Rfault SENSE 0 1")),
    ):
        counts = rig.run().counts("ADC_CELL")[-1]
        yield Figure(f"cell sense wire {name}", counts, "counts", high=under_range)

    pins = {PULL_UP: steps(0, (T0 + 0.1, 1), (T0 + 0.2, 0)), PULL_DOWN: steps(0, (T0 + 0.2, 1))}
    trace = Rig(without=["R17"], pins=pins).run(T0 + 0.3)
    lowest_v = min(trace.at(trace.vm_read_v, T0 + after_s) for after_s in (0.09, 0.19, 0.29))
    yield measured("VM line open, with either pull or none", lowest_v, "V", HIGHEST_SHORT_LEVEL_V)
    low, high = board.VM_OPEN_COUNTS
    spread = _ADC_OFFSET_SPREAD_COUNTS
    counts = trace.counts("ADC_VM")[-1]
    yield Figure(
        "VM line open: in the firmware's window", counts, "counts", low + spread, high - spread
    )


@at_corners
def pulls(corner: Corner) -> Iterator[Figure]:
    fine = [(T0, T0 + 1e-3, 10e-6)]
    pins = {CO: 1, DO: steps(1, (T0, 0)), PULL_UP: steps(0, (T0, 1))}
    trace = Rig(2.4, pins=pins, corner=corner).run(T0 + 0.1, fine)
    across_v = trace.cell_read_v - trace.vm_read_v
    yield measured("pull-up, nothing attached: cell − VM", abs(across_v[-1]), "V", high=0.5)
    yield measured("pull-up: time to under 1 V", trace.settles(across_v < 1, T0), "ms", high=0.7)

    rig = Rig(4.3, load_siemens=steps(1, (T0, 0)), pins={CO: 1, PULL_DOWN: 1}, corner=corner)
    trace = rig.run(T0 + 0.1, fine)
    yield measured("pull-down, load removed: VM", trace.vm_read_v[-1], "mV", high=40)
    settle_s = trace.settles(trace.vm_read_v < 0.04, T0)
    yield measured("pull-down: time to under 40 mV", settle_s, "ms", high=0.7)

    trace = Rig(4.3, pins={DO: 1, PULL_DOWN: 1}, corner=corner).run()
    yield measured("pull-down, CO open, nothing attached: VM", trace.vm_read_v[-1], "mV", high=40)

    # Before standby the firmware looks like this, and takes 40 mV for a load.
    trace = replace(rig, load_siemens=3e-6 / 4.3, pins={DO: 1, PULL_DOWN: 1}).run()
    yield measured("pull-down, CO open, a 3 µA load: VM", trace.vm_read_v[-1], "mV", 40 + 20)


def settling() -> Iterator[Figure]:
    """After the rail rises, and under the ADC's sample capacitor at its fastest."""
    trace = Rig(pins=BOTH_GATES, start="released").run(T0, [(0, 0.04, 2e-4)])
    rail_s = trace.first(trace.powered, 0)
    for net in _ADC_NETS:
        counts = trace.counts(net)
        settle_s = trace.settles(np.abs(counts - counts[-1]) < 1, rail_s)
        yield measured(f"{net}: within a count, after the rail rises, in", settle_s, "ms", high=50)

    # The capacitor comes empty to each input, which is the farthest that it can be. The pin leaks.
    undisturbed = {net: trace.counts(net)[-1] for net in _ADC_NETS}
    loads = [
        f"Vsample sample 0 pulse(0 1 {T0} 10n 10n {_SAMPLE_S} 4u)",
        "Csample held 0 1p",
        "Bsample ADC_VM held I=v(ADC_VM, held) / 5k * v(sample)",
        "Bempty held 0 I=v(held) / 50k * (1 - v(sample))",
        # These are too slow to step through, so 1 pF every 16 µs goes as a steady current.
        "Rsample_cell ADC_CELL 0 16Meg",
        "Rsample_ntc ADC_NTC 0 16Meg",
        *(f"Ipad_{net} {net} 0 {_PAD_LEAKAGE_A}" for net in _ADC_NETS),
    ]
    trace = Rig(pins=BOTH_GATES, extra="\n".join(loads)).run(T0 + 16e-6 + _SAMPLE_S)
    # The thermistor gives 38 counts for each °C.
    for net, sampled, limit in zip(
        _ADC_NETS, ("ADC_CELL", "held", "ADC_NTC"), (3, 3, 38), strict=True
    ):
        off_by = abs(trace.counts(sampled)[-1] - undisturbed[net])
        yield Figure(f"{net}: sampling and the pad's leakage take", off_by, "counts", high=limit)
