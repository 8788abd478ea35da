"""Print the firmware's figures on the emulated Pico beside the baseline's, and replay's speed."""

import argparse
import importlib
import os
import sys

from dw01_host.errors import Dw01Error
from dw01_host.image import micropython_image
from dw01_host.terminal.report import print_json, print_table

from . import replay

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


def measure_on_pico(phases: int) -> dict:
    from . import on_pico
    from .baseline import BaselineScope
    from .scope import LOADS, Scope

    found: dict = {"firmware": {}, "baseline": {}}
    for name, make_scope in (("firmware", Scope), ("baseline", BaselineScope)):
        for load in LOADS:
            print(f"measuring the {name}: {load}", file=sys.stderr)
            scope = make_scope()
            heap = {"free_heap_bytes": scope.free_heap_bytes()}
            found[name][load] = heap | on_pico.under_load(scope, load, phases)
    print("measuring the tick in each state", file=sys.stderr)
    scope = Scope()
    found["emulator_speed"] = on_pico.emulator_speed(scope)
    found["states"] = on_pico.in_each_state(scope)
    return found


def print_pico(found: dict) -> None:
    columns = {
        f">{name}, {load}": figures
        for name in ("firmware", "baseline")
        for load, figures in found[name].items()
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
        "On the emulated Pico, in emulated time",
    )
    print_table(
        ["state", ">longest without a break, µs", ">share of the core, %"],
        (
            [state, f"{of['tick_worst_us']:.0f}", f"{of['tick_share_percent']:.1f}"]
            for state, of in found["states"].items()
        ),
        "The tick of dw01b",
    )
    speeds = ", ".join(f"{name} {speed:.2f}" for name, speed in found["emulator_speed"].items())
    print(f"Emulated seconds a second: {speeds}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--phases", type=int, default=200, help="of the fastest short circuit")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()

    found: dict = {"pico": None, "replay_rows_per_s": None, "not_measured": []}
    if reason := why_no_pico():
        found["not_measured"].append(f"delays, tick, heap and start-up: {reason}")
    else:
        found["pico"] = measure_on_pico(arguments.phases)
    if hasattr(os, "wait4"):
        found["replay_rows_per_s"] = replay.measure().rows_per_s
    else:
        found["not_measured"].append("replay: its benchmark needs Linux or macOS")

    if arguments.json:
        print_json(found)
        return
    if found["pico"]:
        print_pico(found["pico"])
    if found["replay_rows_per_s"]:
        print(f"Replay: {found['replay_rows_per_s']:,.0f} rows a second, start-up included")
    for line in found["not_measured"]:
        print(f"Not measured: {line}")


if __name__ == "__main__":
    main()
