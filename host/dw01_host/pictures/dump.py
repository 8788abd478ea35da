"""A trace as a value change dump. None of the user's text goes into it."""

from collections.abc import Iterator
from heapq import merge
from math import isnan
from typing import TextIO

import numpy as np
from vcd import VCDWriter

from dw01.rules import NAMES
from dw01.version import VERSION
from dw01_host.trace import SIGNALS, Trace

_WIRES = {"CO": "charge_on", "DO": "discharge_on", "pull_up": "pull_up", "pull_down": "pull_down"}
_TIMESCALES = ("1 us", "10 us", "100 us", "1 ms", "10 ms", "100 ms", "1 s")


def dump(trace: Trace, file: TextIO) -> None:
    wires = {name: trace.output(field) for name, field in _WIRES.items()}
    if not trace.edges:
        del wires["pull_up"], wires["pull_down"]  # events do not tell these
    if trace.output("power_off")[1].any():
        wires["supply_cut"] = trace.output("power_off")
    start_us, end_us = trace.span_us
    for fault in NAMES:
        events = [event for event in trace.events if event.fault == fault]
        if events:
            wires[fault] = (
                np.array([start_us, *(event.time_us for event in events)]),
                np.array([events[0].action != "trip", *(e.action == "trip" for e in events)]),
            )
    reals = {
        name: (trace.time_us, getattr(trace, name))
        for name in SIGNALS
        if getattr(trace, name) is not None and not np.isnan(getattr(trace, name)).all()
    }

    # PulseView makes a sample of every unit of time, so take the largest unit that is exact.
    origin_us = min(start_us, 0)
    all_us = np.concatenate([trace.time_us, *(times for times, _ in wires.values())]) - origin_us
    power = max(p for p in range(len(_TIMESCALES)) if not (all_us % 10**p).any())

    def changes(variable: object, times_us: np.ndarray, values: np.ndarray) -> Iterator[tuple]:
        times = ((times_us - origin_us) // 10**power).tolist()
        for time, value in zip(times, values.tolist(), strict=True):
            if not isnan(value):
                yield time, variable, value

    version = f"pico-dw01 {VERSION}"
    writer = VCDWriter(file, _TIMESCALES[power], date="", version=version)
    streams = [
        changes(writer.register_var("dw01", name, "wire", size=1), *wire)
        for name, wire in wires.items()
    ] + [
        changes(writer.register_var("dw01", name, "real"), times_us, values.round(6))
        for name, (times_us, values) in reals.items()
    ]
    for time, variable, value in merge(*streams, key=lambda change: change[0]):
        writer.change(variable, time, value)
    writer.close((end_us - origin_us) // 10**power)
