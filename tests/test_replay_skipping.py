"""Skipping quiet time and harmless rows must give exactly the events of stepping every tick."""

import io
import random

import pytest

from dw01_host.engines import Board
from dw01_host.logs import spool
from dw01_host.replay import open_log, play, settings_for
from dw01_host.replay.averaging import in_whole_microseconds

PARTS = ["dw01b", "dw01az", "hxy-dw01", "ace-dw01", "dpdw03"]
VARIANTS = [
    {"recovery": "charger"},
    {"zero_volt_charge": "inhibit"},
    {"first_connect": "wait"},
    {"temperature": "on", "temperature_delay_ms": 100},
    {"backoff": "on", "backoff_first_ms": 10, "backoff_max_ms": 80, "backoff_forget_ms": 100},
]
# Healthy values, and values on and beside every level.
CELL_V = [3.7, 3.7, 4.09, 4.11, 4.28, 4.3, 4.31, 4.4, 2.95, 3.05, 2.5, 2.45, 2.3, 0.4]
VM_V = [0, 0, 0.03, 0.05, -0.05, 0.15, 0.2, 1.1, 1.5, 2.9, -0.17, -0.6, -0.8]
TEMPERATURE_C = [25, 25, 42, 50, 57, 65, 2, -5, -25]
STEPS_US = [0, 3, 40, 290, 750, 1000, 6900, 11_000, 45_000, 160_000]


def random_log(rng, rows):
    """It moves one signal at a time and often goes back, as a hovering log does."""
    time_us, recent = 0, [(3.7, 0, 25)]
    lines = ["time_s,cell_v,vm_v,temperature_c"]
    for _ in range(rows):
        values = list(rng.choice(recent[-3:]))
        if rng.random() < 0.4:
            signal = rng.randrange(3)
            values[signal] = rng.choice((CELL_V, VM_V, TEMPERATURE_C)[signal])
            recent.append(values)
        cell_v, vm_v, temperature_c = values
        lines.append(
            f"{time_us / 1e6:.6f},{cell_v + rng.gauss(0, 0.003):.4f},{vm_v},{temperature_c}"
        )
        time_us += rng.choice(STEPS_US)
    return io.BytesIO("\n".join([*lines, ""]).encode())


def both_ways(seed):
    rng = random.Random(seed)
    changes = {k: v for variant in rng.sample(VARIANTS, seed % 4) for k, v in variant.items()}
    settings = settings_for(PARTS[seed % 5], changes)
    with open_log(random_log(rng, 200)) as log:
        return play(log, settings), play(log, settings, skip=False)


@pytest.mark.parametrize("seed", range(40))
def test_skipping_gives_the_events_of_every_tick(seed, monkeypatch):
    monkeypatch.setattr(spool, "CHUNK_ROWS", [7, 1000][seed % 2])
    skipping, stepping = both_ways(seed)
    assert stepping.events
    assert skipping.events == stepping.events
    assert skipping.edges == stepping.edges


def capture(rng, step_us, rows):
    """Noisy stretches of steady and of chopped current, on either side of each level."""
    vm_v = []
    while len(vm_v) < rows:
        low_v, high_v = (rng.choice([0, 0.04, 0.1, 0.14, 0.17, 0.4, 1.6, -0.2]) for _ in "lh")
        period = max(2, round(rng.choice([3, 50, 700, 1e6]) / step_us))
        length = round(rng.choice([400, 2500, 9000]) / step_us)
        vm_v += [high_v if row % period < period / 2 else low_v for row in range(length)]
        vm_v += [0.04] * round(rng.choice([300, 4000]) / step_us)
    vm_v += [2] * round(1000 / step_us)
    lines = (
        f"{n * step_us:.3f}e-6,3.7,{v + rng.gauss(0, 0.004):.4f}\n" for n, v in enumerate(vm_v)
    )
    return io.BytesIO(f"time_s,cell_v,vm_v\n{''.join(lines)}".encode())


@pytest.mark.parametrize(("seed", "step_us"), list(enumerate([0.7, 4, 20, 20, 50, 50, 130, 300])))
def test_skipping_a_noisy_chopped_capture_gives_the_events_of_every_row(seed, step_us, monkeypatch):
    monkeypatch.setattr(spool, "CHUNK_ROWS", 1777)
    settings = settings_for(PARTS[seed % 5], {"current_reading": "strict"} if seed == 3 else {})
    rows = 25_000 if step_us < 1 else 5000
    with open_log(capture(random.Random(seed), step_us, rows)) as log:
        skipping, stepping = play(log, settings), play(log, settings, skip=False)
    assert stepping.events
    assert (skipping.events, skipping.edges) == (stepping.events, stepping.edges)


def test_means_of_microseconds_do_not_depend_on_the_chunk_size(monkeypatch):
    text = b"time_s,cell_v\n0,4\n2.5e-7,2\n5e-7,3\n1.5e-6,4\n1.75e-6,2\n5e-6,3\n5.5e-6,4\n"
    for chunk_rows in (1, 2, 3, 100):
        with open_log(io.BytesIO(text)) as log, monkeypatch.context() as patch:
            patch.setattr(spool, "CHUNK_ROWS", chunk_rows)
            chunks = list(in_whole_microseconds(log.chunks()))
        means = [pair for rows in chunks for pair in zip(rows.time_us, rows.cell_v, strict=True)]
        assert means == [(0, 3), (1, 3), (2, 2), (5, 4)]


def test_limits_do_not_depend_on_the_chunk_size(monkeypatch):
    whole = both_ways(3)[0].limits
    monkeypatch.setattr(spool, "CHUNK_ROWS", 3)
    assert both_ways(3)[0].limits == whole


@pytest.mark.parametrize(
    ("step_us", "noise_v", "most"),
    [(10, 0, 4000), (1000, 0, 20), (1_000_000, 0, 20), (10, 0.01, 8000)],
)
def test_log_that_hovers_around_harmless_levels_is_skipped(step_us, noise_v, most, monkeypatch):
    fed = []
    set_pins = Board.set_pins
    monkeypatch.setattr(Board, "set_pins", lambda *call: fed.append(set_pins(*call)))
    rng = random.Random(0)
    rows = (
        f"{row * step_us}e-6,{rng.gauss(4.1, 0.01):.4f},{rng.gauss(4 * noise_v, noise_v):.4f}\n"
        for row in range(20_000)
    )
    with open_log(io.BytesIO(f"time_s,cell_v,vm_v\n{''.join(rows)}".encode())) as log:
        assert play(log, settings_for()).events == []
    assert len(fed) < most
