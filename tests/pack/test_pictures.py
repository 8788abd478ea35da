"""Traces, timing diagrams and dumps."""

import io
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from dw01_host.engines import Event, resolve
from dw01_host.errors import Dw01Error
from dw01_host.pack.simulator import simulate
from dw01_host.pictures import write_plot, write_vcd
from dw01_host.pictures.diagram import draw
from dw01_host.pictures.labels import bursts, close_ups
from dw01_host.trace import Trace, outline

SETTINGS = resolve({})


@pytest.fixture(scope="module")
def cycle():
    return simulate("full-cycle").trace


def trip(time_us, fault="short_circuit"):
    return Event(time_us, "trip", fault, 3.0, 2.0, charge_on=True, discharge_on=False)


def read_vcd(path):
    """The timescale, and each variable's changes."""
    names, changes, time = {}, {}, 0
    for token in tokenize(io.BytesIO(path.read_bytes())):
        if token.kind is TokenKind.TIMESCALE:
            timescale = str(token.data)
        elif token.kind is TokenKind.VAR:
            names[token.data.id_code] = token.data.reference
        elif token.kind is TokenKind.CHANGE_TIME:
            time = token.data
        elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_REAL):
            changes.setdefault(names[token.data.id_code], []).append((time, token.data.value))
    return timescale, changes


def test_a_diagram_names_levels_trips_and_delays_and_keeps_a_title_as_text(cycle, tmp_path):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        write_plot(replace(cycle, title="$\\bad{$ <b> \x1b 电池"), tmp_path / "a.svg")
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()}
    assert {"CO", "DO", "short circuit", "overdischarge 2.5 V", "short 1.36 V", "303 µs"} <= texts
    assert "$\\bad{$ <b> \\x1b 电池 · dw01b" in texts


def test_a_trace_of_one_sample_is_drawn(tmp_path):
    write_plot(Trace([0], [3.7], [0], SETTINGS, temperature_c=[np.nan]), tmp_path / "a.PNG")
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_format_is_refused(cycle, tmp_path):
    with pytest.raises(Dw01Error, match=r"must end in \.png"):
        write_plot(cycle, tmp_path / "a.toml")
    assert not list(tmp_path.iterdir())


def test_microseconds_in_hours_get_a_close_up(cycle):
    short, _ = close_ups(cycle)
    start_us, end_us = short.span_us
    assert start_us < 11_400_000_000 < 11_400_000_300 < end_us < start_us + 1000


def test_chatter_gets_few_labels_that_count_every_trip_and_do_not_overlap():
    faults = ("short_circuit", "overdischarge", "discharge_overcurrent")
    times_us = [start + step for start in range(0, 10**9, 5 * 10**7) for step in range(99)]
    events = [trip(time_us, faults[index % 3]) for index, time_us in enumerate(times_us)]
    trace = Trace([0, 10**9], 3.7, 0, SETTINGS, events)
    assert sum(len(burst.trips) for burst in bursts(trace)) == len(events)
    figure = draw(trace)
    figure.draw_without_rendering()
    labels = figure.axes[0].texts
    assert "short circuit ×660" in [label.get_text() for label in labels]
    assert len(labels) == 3
    boxes = [label.get_window_extent() for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_thinning_keeps_a_spike_of_one_row():
    values = np.zeros(1_000_000)
    values[123_457], values[700_001] = 2, -1
    kept = outline(np.arange(len(values)), [values])
    assert len(kept) < 10_000
    assert {0, 123_457, 700_001, 999_999} <= set(kept.tolist())


def test_a_dump_has_each_edge_to_the_microsecond(cycle, tmp_path):
    write_vcd(cycle, tmp_path / "a.vcd")
    timescale, changes = read_vcd(tmp_path / "a.vcd")
    opened, closed, emptied = (event.time_us for event in cycle.events)
    assert timescale == "1 us"
    assert changes["CO"] == [(0, "1")]
    assert changes["DO"] == [(0, "1"), (opened, "0"), (closed, "1"), (emptied, "0")]
    assert changes["short_circuit"] == [(0, "0"), (opened, "1"), (closed, "0")]
    assert dict(changes["vm_v"])[11_400_000_000] == pytest.approx(4.15 * 50 / 108, abs=0.02)


def test_a_dump_of_events_alone_starts_at_zero_in_the_largest_exact_unit(tmp_path):
    trace = Trace([-20_000, -10_000], 3.7, [0, 2], SETTINGS, [trip(0)], title="$end")
    write_vcd(trace, tmp_path / "a.vcd")
    timescale, changes = read_vcd(tmp_path / "a.vcd")
    assert timescale == "10 ms"
    assert changes["DO"] == [(0, "1"), (2, "0")]
    assert changes["vm_v"] == [(0, 0), (1, 2)]


def test_a_delay_counts_from_the_crossing_or_from_the_gate_closing():
    release = Event(2000, "release", "short_circuit", 3.7, 0, True, True)
    trace = Trace([0, 1000], 3.7, [0, 2], SETTINGS, [trip(1300), release, trip(2340)])
    assert trace.cause(trace.events[0]) == ("VM 2.000 V, over 1.360 V", 300)
    assert trace.cause(trace.events[2]).delay_us == 340
    assert Trace([0], 3.7, 0, SETTINGS).cause(trip(50)).delay_us is None


def test_a_signal_that_was_not_recorded_is_left_out(tmp_path):
    trace = Trace([0, 1000], np.nan, [0.0, 0.1], SETTINGS)
    write_vcd(trace, tmp_path / "a.vcd")
    assert "cell_v" not in (tmp_path / "a.vcd").read_text()
    assert [axes.get_ylabel() for axes in draw(trace).axes] == ["", "VM, V", "CO", "DO"]
