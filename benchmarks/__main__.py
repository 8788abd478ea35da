"""Print the firmware's figures on the emulated Pico beside its targets, and replay's speed."""

import argparse
import importlib
import json
import os
import sys
from collections.abc import Collection, Sequence
from functools import cache
from math import inf

from dw01_host.errors import Dw01Error
from dw01_host.image import micropython_image
from dw01_host.terminal.report import print_json, print_table

from . import replay

_LOADS = ("idle", "gc", "usb")
_TARGETS = ("healthy", "level", "chatter", "displaced", "boot", "heap", "release", "chopped")
_PARTS = (*_TARGETS, "power", "states", "delays", "baseline", "speed", "replay")
# Each figure's key, label and decimal places.
_ROWS = (
    ("short_median_us", "ace-dw01 short circuit, median, µs", 1),
    ("short_worst_us", "ace-dw01 short circuit, worst, µs", 1),
    ("short_error_us", "any part's short circuit, worst error, µs", 1),
    ("delay_error_percent", "other delays, worst error, %", 1),
    ("release_worst_us", "release, worst, µs", 0),
    ("tick_median_us", "tick, median, µs", 0),
    ("tick_worst_us", "tick, worst, µs", 0),
    ("tick_share_percent", "tick, share of the core, %", 1),
    ("free_heap_bytes", "free heap, bytes", 0),
    ("guarded_ms", "reset to guarded, ms", 0),
)


def why_no_pico() -> str | None:
    try:
        importlib.import_module("dw01_host.engines.pico")
        micropython_image.read_image()
    except Dw01Error as error:
        return str(error)
    return None


def measure_on_pico(
    phases: int, only: Collection[str] = _PARTS, loads: Sequence[str] = _LOADS
) -> dict:
    from . import on_pico, power, targets
    from .baseline import BaselineScope
    from .scope import Scope

    booted = cache(Scope)  # with no cache modelled, which is quicker
    found: dict = {"targets": targets.measure(only, loads, booted)}
    if "power" in only:
        found["power"] = power.measure()
    for part, name, make_scope, its_loads in (
        ("delays", "firmware", Scope, loads),
        ("baseline", "baseline", BaselineScope, ["idle"]),  # under a load it takes an hour
    ):
        if part in only:
            scope, found[name] = make_scope(flash_cache=True), {}
            heap = {"free_heap_bytes": scope.free_heap_bytes()}
            for load in its_loads:
                print(f"measuring the {name}'s delays: {load}", file=sys.stderr)
                found[name][load] = heap | on_pico.under_load(scope, load, phases)
    if "speed" in only:
        found["emulator_speed"] = on_pico.emulator_speed(booted())
    if "states" in only:
        print("measuring the tick in other states", file=sys.stderr)
        booted().pico.flash_cache = True
        found["states"] = on_pico.in_each_state(booted())
    return found


def print_pico(found: dict) -> None:
    if found["targets"]:
        _print_targets(found["targets"])
    if "power" in found:
        from .power import print_budget

        print_budget(found["power"])
    if "firmware" in found or "baseline" in found:
        _print_delays(found)
    if "states" in found:
        print_table(
            ["state", ">longest, µs", ">share of the core, %"],
            (
                [state, f"{of['tick_worst_us']:.0f}", f"{of['tick_share_percent']:.1f}"]
                for state, of in found["states"].items()
            ),
            "The tick of dw01b in other states, main code idle",
        )
    if speeds := found.get("emulator_speed"):
        listed = "; ".join(f"{name} {speed:.2f}" for name, speed in speeds.items())
        print(f"Emulated seconds a second: {listed}")


def _print_targets(found: dict) -> None:
    from .targets import TARGETS, worst

    def shown(figure: float | None, unit: str = "") -> str:
        if figure is None:
            return ""
        places = 0 if figure >= 100 else 1 if figure >= 10 or unit == "%" else 2
        return "never" if figure == inf else f"{figure:.{places}f}{unit}"

    loads = [load for load in _LOADS if any(load in by_load for by_load in found.values())]
    rows = []
    for key, by_load in found.items():
        target, figure = TARGETS[key], worst(key, by_load.values())
        limit = f"{'≥' if target.is_minimum else '≤'} {target.limit}{target.unit}"
        verdict = "met" if target.is_met(figure) else "MISSED"
        each = [shown(by_load.get(load)) for load in loads]
        rows.append(
            [target.label, target.released, *each, shown(figure, target.unit), limit, verdict]
        )
    print_table(
        ["figure", ">released", *(f">{load}" for load in loads), ">worst", ">target", ""],
        rows,
        "dw01b on the emulated Pico, flash cache modelled",
    )


def _print_delays(found: dict) -> None:
    columns = {
        f">{name}, {load}": figures
        for name in ("firmware", "baseline")
        for load, figures in found.get(name, {}).items()
    }
    print_table(
        ["figure", *columns],
        (
            [
                label,
                *(f"{of[key]:.{places}f}" if key in of else "starved" for of in columns.values()),
            ]
            for key, label, places in _ROWS
        ),
        "Every part on the emulated Pico, flash cache modelled",
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS, help="just these")
    parser.add_argument("--load", nargs="+", choices=_LOADS, default=_LOADS, help="of main code")
    parser.add_argument("--phases", type=int, default=50, help="of the fastest short circuit")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()

    found: dict = {"pico": None, "replay_rows_per_s": None, "not_measured": []}
    wants_pico, wants_replay = set(arguments.only) != {"replay"}, "replay" in arguments.only
    if wants_pico and (reason := why_no_pico()):
        found["not_measured"].append(f"delays, tick, heap, start-up and power: {reason}")
    elif wants_pico:
        found["pico"] = measure_on_pico(arguments.phases, arguments.only, arguments.load)
    if wants_replay and hasattr(os, "wait4"):
        found["replay_rows_per_s"] = replay.measure().rows_per_s
    elif wants_replay:
        found["not_measured"].append("replay: its benchmark needs Linux or macOS")

    if arguments.json:
        print_json(json.loads(json.dumps(found), parse_constant=lambda _: None))  # never: null
        return
    if found["pico"]:
        print_pico(found["pico"])
    if found["replay_rows_per_s"]:
        print(f"Replay: {found['replay_rows_per_s']:,.0f} rows a second, start-up included")
    for line in found["not_measured"]:
        print(f"Not measured: {line}")


if __name__ == "__main__":
    main()
