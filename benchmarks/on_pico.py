"""The firmware's timing on the emulated Pico. A figure is left out if a gate never moved."""

import time
from statistics import median

from dw01.parts import PARTS
from dw01_host.engines import resolve

from .scope import CO, DO, HEALTHY_MV, Scope
from .signals import pulses, ripple

_FASTEST_PART = "ace-dw01"
_SHORT_MV = 3000
_PATIENCE_US = 100_000  # past a delay's end; a baseline that takes longer is starved
_TICKS_US = 40_000

Figures = dict[str, float]


def under_load(scope: Scope, load: str, phases: int) -> Figures:
    """Every delay of every part. Only the fastest short circuit gets all the `phases`."""
    scope.use(_FASTEST_PART, load)
    ticks = scope.ticks(_TICKS_US)
    figures: Figures = {
        "guarded_ms": scope.guarded_us / 1000,
        "tick_median_us": ticks.median_us,
        "tick_worst_us": ticks.worst_us,
        "tick_share_percent": 100 * ticks.share,
    }
    try:
        releases_us: list[float] = []
        shorts_us = _trips(scope, DO, HEALTHY_MV, _SHORT_MV, 0, phases, releases_us)
        figures |= {"short_median_us": median(shorts_us), "short_worst_us": max(shorts_us)}
        short_errors_us, errors = [], []
        for part in PARTS:
            scope.use(part, load)
            settings = resolve({"part": part})
            delay_us = settings["short_delay_us"]
            trips_us = _trips(scope, DO, HEALTHY_MV, _SHORT_MV, delay_us, phases // 10, releases_us)
            short_errors_us += [abs(trip_us - delay_us) for trip_us in trips_us]
            for name, gate, cell_mv, vm_mv in (
                ("overcharge", CO, settings["overcharge_mv"] + 100, 0),
                ("overdischarge", DO, settings["overdischarge_mv"] - 100, 0),
                ("overcurrent", DO, HEALTHY_MV, settings["overcurrent_mv"] + 100),
                ("charge_overcurrent", CO, HEALTHY_MV, settings["charge_overcurrent_mv"] - 100),
            ):
                delay_us = 1000 * settings[f"{name}_delay_ms"]
                trips_us = _trips(scope, gate, cell_mv, vm_mv, delay_us, phases // 100, releases_us)
                errors += [abs(trip_us / delay_us - 1) for trip_us in trips_us]
    except TimeoutError:
        return figures
    return figures | {
        "short_error_us": max(short_errors_us),
        "delay_error_percent": 100 * max(errors),
        "release_worst_us": max(releases_us),
    }


def in_each_state(scope: Scope) -> dict[str, Figures]:
    """What the tick takes of the core while `dw01b` is in each state, and main code is idle."""
    scope.use("dw01b")

    states = {}
    for name, pins, settle_us in (
        ("timing the overcharge delay", lambda _: (4400, 0), 5000),
        ("in overcharge", lambda _: (4400, 0), 120_000),
        ("in overcharge, ripple across its level", ripple(4300), 20_000),
        ("1 kHz load across the overcurrent level", pulses(400, 500, 1000), 20_000),
        ("a short 100 times a second", pulses(_SHORT_MV, 1000, 10_000), 20_000),
        ("ADC stalled", None, 20_000),
    ):
        if not name.startswith("in overcharge"):
            scope.ripple = lambda _: (HEALTHY_MV, 0)
            scope.wait(10_000)
        scope.ripple = pins
        scope.pico.stall_adc(pins is None)
        scope.wait(settle_us)
        ticks = scope.ticks(_TICKS_US)
        if not ticks.share or scope.pico.watchdog_resets_us:
            raise RuntimeError(f"the tick stopped: {name}")
        states[name] = {"tick_worst_us": ticks.worst_us, "tick_share_percent": 100 * ticks.share}
    scope.pico.stall_adc(False)
    scope.wait(_PATIENCE_US)
    return states


def emulator_speed(scope: Scope) -> Figures:
    """Emulated seconds for each second of this computer's processor time."""
    speeds: Figures = {}
    for name, load, shortcuts, flash_cache, duration_us in (
        ("idle", "idle", True, False, 500_000),
        ("core busy", "gc", True, False, 100_000),
        ("idle, every sample", "idle", False, False, 30_000),
        ("core busy, cache modelled", "gc", True, True, 50_000),
    ):
        scope.use("dw01b", load)
        scope.pico.blocks.shortcuts, scope.pico.flash_cache = shortcuts, flash_cache
        began_s = time.process_time()
        scope.pico.run_for(duration_us)
        speeds[name] = duration_us / 1e6 / (time.process_time() - began_s)
        scope.pico.blocks.shortcuts = True
    return speeds


def _trips(
    scope: Scope,
    gate: int,
    cell_mv: int,
    vm_mv: int,
    delay_us: int,
    phases: int,
    releases_us: list[float],
) -> list[float]:
    trips_us = []
    for _ in range(max(phases, 1)):
        trip_us = scope.step(gate, cell_mv, vm_mv, delay_us + _PATIENCE_US)
        release_us = trip_us and scope.recover(gate, _PATIENCE_US)
        if not (trip_us and release_us):
            scope.pico.set_pins(HEALTHY_MV / 1000, 0)
            raise TimeoutError
        trips_us.append(trip_us)
        releases_us.append(release_us)
        scope.wait(5 * scope.period_us)  # or this would be a chattering load
    return trips_us
