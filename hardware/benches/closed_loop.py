"""The real firmware in the loop: it reads the circuit's ADC pins, and drives its gates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from dw01.service.supply import REBOUND_MS
from dw01_host.conform.datasheets import DATASHEETS
from hardware.benches.sleep import SLEEP_LIMIT_UA
from hardware.figure import Figure, measured
from hardware.firmware import BOOT_S, Firmware
from hardware.rig import SETTLED_S as T0
from hardware.rig import SHORT_SIEMENS, Rig, Trace, steps

_RESTING_S = T0 + REBOUND_MS / 1e3 + 2  # by now the board has cut its supply and settled


def _run(
    rig: Rig, stop_s: float, fine: Sequence[tuple[float, float, float]], story: str, **choices: str
) -> tuple[Trace, Figure]:
    """Also says whether the firmware went through `story`, and nothing else."""
    with TemporaryDirectory() as flash:
        firmware = Firmware(Path(flash), **choices)
        trace = rig.run(stop_s, fine, firmware)
    seen = ", ".join(firmware.story)
    return trace, Figure(f"as expected: {seen}", int(seen == story), "", low=1)


def short_circuit() -> Iterator[Figure]:
    """A short through 1 µH that is later removed; then an ordinary load."""
    load = steps(0.25, (T0, SHORT_SIEMENS), (T0 + 0.02, 0), (T0 + 0.03, 0.25))
    for part, window_s in (("dw01b", 400e-6), ("ace-dw01", 60e-6)):
        trace, story = _run(
            Rig(4, load_siemens=load, load_henries=1e-6),
            T0 + 0.05,
            [(T0, T0 + window_s, 1e-6), (T0, T0 + 0.03, 0.2e-3)],
            "boot, trip short_circuit, release short_circuit",
            part=part,
        )
        low_us, _, high_us = DATASHEETS[part]["short_delay_us"]
        broken_s = trace.first(trace.pack_a < 0.1, T0) - T0
        yield measured(f"{part}: short applied to current gone", broken_s, "µs", low_us, high_us)
        held_a = trace.during(trace.pack_a, T0 + 1e-3, T0 + 0.02).max()
        yield measured(f"{part}: into the short afterwards", held_a, "mA", high=1)
        yield measured(f"{part}: a 4 Ω load after its removal", trace.pack_a[-1], "A", 0.9, 1)
        yield story


def overcharge() -> Iterator[Figure]:
    """A 5 V charger that never stops by itself, and stays attached throughout."""
    cell_v = [(0, 4.1), (T0, 4.1), (T0 + 0.01, 4.32), (T0 + 0.3, 4.32), (T0 + 0.8, 4.05)]
    trace, story = _run(
        Rig(cell_v, charger_v=5),
        T0 + 0.9,
        [(T0, T0 + 0.15, 0.5e-3), (T0, T0 + 0.9, 3e-3)],
        "boot, trip overcharge, release overcharge",
        part="dw01b",
    )
    charge_a, cell = -trace.pack_a, trace.volts("CELL_TAB")
    yield measured("charge current before", trace.at(charge_a, T0), "A", 0.95, 1.05)
    stopped_s = trace.first(charge_a < 0.01, T0)
    delay_s = stopped_s - trace.first(cell > 4.3, T0)
    yield measured("4.3 V passed to current gone", delay_s, "ms", 80, 150)
    yield measured("into the cell with CO open", -trace.at(trace.cell_a, T0 + 0.3), "mA", high=0)
    resumed_v = trace.at(cell, trace.first(charge_a > 0.5, stopped_s) - 3e-3)
    yield measured("charging resumes at a cell of", resumed_v, "V", 4.05, 4.15)
    yield story


def overdischarge() -> Iterator[Figure]:
    """The load stays on. The cell runs down, rests, and then springs back to 3.3 V."""
    cell_v = [(0, 2.7), (T0, 2.7), (T0 + 0.01, 2.45), (_RESTING_S, 2.45), (_RESTING_S + 0.2, 3.3)]
    fine = [(T0, T0 + 0.1, 0.5e-3)]
    story = "boot, trip overdischarge, off, boot, release overdischarge"

    rig = Rig(cell_v, load_siemens=0.1)
    trace, figure = _run(rig, _RESTING_S + 2, fine, story, part="dw01b")
    delay_s = trace.first(trace.pack_a < 0.01, T0) - trace.first(trace.volts("CELL") < 2.5, T0)
    yield measured("2.5 V passed to current gone", delay_s, "ms", 38.5, 71.5)
    yield measured(
        "resting: from the cell",
        trace.at(trace.cell_a, _RESTING_S - 0.2),
        "µA",
        high=SLEEP_LIMIT_UA,
    )
    yield measured("auto-recovery: the 10 Ω load afterwards", trace.pack_a[-1], "A", 0.3, 0.35)
    yield figure

    plugged_s = _RESTING_S + 3
    rig = Rig(cell_v, load_siemens=0.1, charger_v=steps(0, (plugged_s, 4.2), edge_s=1e-3))
    trace, figure = _run(rig, plugged_s + 0.8, fine, story, part="dw01b", recovery="charger")
    waiting_a = trace.at(trace.cell_a, plugged_s)
    yield measured("power-down: from the recovered cell", waiting_a, "µA", high=SLEEP_LIMIT_UA)
    yield measured("power-down: then on a 1 A charger", -trace.pack_a[-1], "A", 0.6, 0.7)
    yield figure


def strong_charger() -> Iterator[Figure]:
    """CO closes on 12 V, at the boot, under the part with the shortest short-circuit delay."""
    fine = [(BOOT_S - 0.005, BOOT_S + 0.02, 0.5e-3)]
    trace, story = _run(Rig(3, charger_v=12), T0, fine, "boot", part="ace-dw01")
    yield measured("ace-dw01 on a 12 V, 1 A charger: charges at", -trace.pack_a[-1], "A", 0.95)
    yield story


def weak_cell() -> Iterator[Figure]:
    """2.335 V behind 3 Ω, with a Pico that never slows down."""
    rig = Rig(2.335, cell_ohms=3, start="released")
    trace, story = _run(rig, 10, [(0, 1.2, 0.01)], "boot, trip overdischarge, off")
    yield Figure("starts in 10 s", trace.rises(trace.powered), "", 1, 1)
    yield story


def standby() -> Iterator[Figure]:
    """With nothing attached for `standby_after_s`, and then a load; and with a sleeping sensor."""
    choices = {"standby": "on", "standby_after_s": "10"}
    loaded_s = 15
    rig = Rig(3.7, load_siemens=steps(0, (loaded_s, 0.01)))
    fine = [(0, loaded_s, 0.05), (loaded_s, loaded_s + 0.5, 5e-3)]
    trace, story = _run(rig, loaded_s + 0.5, fine, "boot, off, boot", **choices)
    asleep_a = trace.at(trace.cell_a, loaded_s)
    yield measured("in standby: from the cell", asleep_a, "µA", high=SLEEP_LIMIT_UA)
    fed_s = trace.first(trace.pack_a > 0.035, loaded_s) - loaded_s
    yield measured("a 100 Ω load is fed after", fed_s, "ms", high=500)
    yield story

    trace, story = _run(replace(rig, load_siemens=3e-6 / 3.7), loaded_s, fine, "boot", **choices)
    lowest_v = trace.during(trace.volts("PACK", "VM"), T0).min()
    yield measured("a 3 µA load keeps it awake, and has at least", lowest_v, "V", 3.3)
    yield story
