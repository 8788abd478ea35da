"""What the whole board takes from its cell in each state. Calculated: the clocks and the core's
time come from the emulated chip, their currents from `currents`, and the board's from SPICE."""

import sys
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dw01 import board
from dw01_host.engines.pico.clocks import GATES, Clocks
from dw01_host.engines.pico.emulator import ClockChange, Emulator
from dw01_host.image.build import board_files
from dw01_host.pack.draw import DRAWS, Draw
from dw01_host.terminal.report import print_table

from . import currents

_CAPACITY_MAH = 3000
_CELL_V = 3.7  # for which DRAWS holds; the board's supply is a constant power
_LED_MA = (3.3 - 1.85) / 2.2
_HOT_CUT_UA = 15  # SPICE, at the worst corner
#: This circuit; the same with the Pico's R7 left on; the first release's.
_BOARDS = {
    "total_ma": DRAWS[2],
    "r7_on_ma": DRAWS[2]._replace(board_ma=1.92),
    "first_circuit_ma": DRAWS[1],
}
_SETTLE_US, _WATCH_US = 1_500_000, 4_000_000  # the LED blinks once in that
_PROGRAM = b"import machine, time\nwhile True: %s(500)\n"


class State(NamedTuple):
    name: str
    cell_v: float = _CELL_V
    vm_v: float = 0.0
    gates: tuple[bool, bool] = (True, True)
    sleeps_with: bytes | None = None


STATES = (
    State("guarding"),
    State("a load holds DO open", vm_v=3.0, gates=(False, True)),
    State("overcharged", 4.35, gates=(True, False)),
    State("empty, on a charger", 2.4, -0.6, (False, True)),
    State("program in lightsleep", sleeps_with=b"machine.lightsleep"),
    State("program in time.sleep", sleeps_with=b"time.sleep_ms"),
)


def measure(states: tuple[State, ...] = STATES, watch_us: float = _WATCH_US) -> dict[str, dict]:
    found = {}
    for state in states:
        print(f"calculating the current: {state.name}", file=sys.stderr)
        found[state.name] = _budget(_enter(state), state, watch_us)
    return found


def print_budget(found: dict[str, dict]) -> None:
    parts = list(next(iter(found.values()))["rail_ma"])
    print_table(
        ["state", ">MHz", ">awake, %", "gates open", *(f">{part}" for part in parts)],
        (
            [
                name,
                f"{of['sys_mhz']:.0f}",
                f"{100 * of['awake_share']:.0f}",
                f"{len(of['open_gates'])} of {len(GATES)}",
                *(f"{ma:.2f}" for ma in of["rail_ma"].values()),
            ]
            for name, of in found.items()
        ),
        "The Pico's 3.3 V rail with no USB, mA, calculated",
    )
    rows = [
        [
            name,
            *(f"{of[key]:.2f}" for key in ("cell_v", "pico_ma", "board_ma")),
            f"{of['total_ma']:.1f} ({of['least_ma']:.1f} to {of['most_ma']:.1f})",
            f"{of['days']:.0f}",
            *(f"{of[key]:.1f}" for key in ("r7_on_ma", "first_circuit_ma")),
        ]
        for name, of in found.items()
    ]
    cut_ma, first_cut_ma = DRAWS[2].cut_ua / 1000, DRAWS[1].cut_ua / 1000
    cut = f"{cut_ma:.3f}"
    total, days = f"{cut} (to {_HOT_CUT_UA / 1000})", f"{_CAPACITY_MAH / cut_ma / 24:.0f}"
    rows.append(["supply cut", "", "0", cut, total, days, cut, f"{first_cut_ma:.3f}"])
    headers = "cell, V", "Pico", "board", "total", "days on 3 Ah", "R7 on", "first circuit"
    print_table(
        ["state", *(f">{header}" for header in headers)],
        rows,
        "From the cell, mA, calculated. Targets: guarding 3 (released: 29), empty 10, cut 0.015",
    )


def _enter(state: State) -> Emulator:
    files = board_files({})
    if state.sleeps_with:
        files["main.py"] = _PROGRAM % state.sleeps_with
    pico = Emulator(files, usb=False)
    pico.run_for(_SETTLE_US, lambda: all(pico.gates))
    pico.set_pins(state.cell_v, state.vm_v if state.vm_v > 0 else 0)
    pico.run_for(_SETTLE_US, lambda: pico.gates == state.gates)
    pico.set_pins(vm_v=state.vm_v)
    pico.run_for(_SETTLE_US)
    pico.flash_cache = True
    pico.run_for(20_000)
    return pico


def _budget(pico: Emulator, state: State, watch_us: float) -> dict:
    began = ClockChange(pico.now_us, pico.awake_us, pico.clocks)
    changes, led_was_on = len(pico.clock_changes), pico.is_high(board.LED_PIN)
    pico.edges.clear()
    pico.run_for(watch_us)
    if pico.gates != state.gates or pico.watchdog_resets_us or pico.is_high(board.POWER_OFF_PIN):
        raise RuntimeError(f"the firmware did not stay in this state: {state.name}")
    ended = ClockChange(pico.now_us, pico.awake_us, pico.clocks)

    rail_ma: dict[str, float] = defaultdict(float)
    shares: dict[Clocks, float] = defaultdict(float)
    for start, end in pairwise([began, *pico.clock_changes[changes:], ended]):
        if length_us := end.time_us - start.time_us:
            shares[start.clocks] += length_us / watch_us
            awake_share = (end.awake_us - start.awake_us) / length_us
            for part, ma in currents.rail_ma(start.clocks, awake_share).items():
                rail_ma[part] += ma * length_us / watch_us
    rail_ma["LED"] = _LED_MA * _lit_us(pico, began.time_us, led_was_on) / watch_us
    pico_mw = currents.from_cell_mw(sum(rail_ma.values()))
    pico_ma = pico_mw / state.cell_v

    def board_ma(draw: Draw) -> float:
        pull_down_ma = draw.pull_down_ma * pico.is_high(board.VM_PULL_DOWN_PIN)
        return draw.board_ma * _CELL_V / state.cell_v + pull_down_ma

    usual = max(shares, key=shares.__getitem__)
    totals = {key: pico_ma + board_ma(draw) for key, draw in _BOARDS.items()}
    least_ma, most_ma = (pico_ma * part + board_ma(DRAWS[2]) for part in currents.RANGE)
    return {
        "cell_v": state.cell_v,
        "sys_mhz": sum(clocks.sys_hz * share for clocks, share in shares.items()) / 1e6,
        "awake_share": (ended.awake_us - began.awake_us) / watch_us,
        "open_gates": [gate for gate in GATES if gate not in usual.gated],
        "rail_ma": dict(rail_ma),
        "pico_mw": pico_mw,
        "pico_ma": pico_ma,
        "board_ma": board_ma(DRAWS[2]),
        **totals,
        "least_ma": least_ma,
        "most_ma": most_ma,
        "days": _CAPACITY_MAH / totals["total_ma"] / 24,
    }


def _lit_us(pico: Emulator, began_us: float, was_on: bool) -> float:
    edges = [(edge.time_us, edge.high) for edge in pico.edges if edge.pin == board.LED_PIN]
    steps = pairwise([(began_us, was_on), *edges, (pico.now_us, False)])
    return sum(end_us - start_us for (start_us, is_on), (end_us, _) in steps if is_on)
