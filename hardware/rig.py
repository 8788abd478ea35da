"""The test rig: the board between a cell, a load and a charger, and the trace of one run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from dw01 import board
from dw01_host.errors import Dw01Error
from dw01_host.pack.draw import PICO_FAST_MW, PICO_SLOW_MW
from hardware import deck
from hardware.circuit import GND, PARTS
from hardware.corners import TYPICAL, Corner
from hardware.ngspice import Partner, simulator

# A level, or (time in seconds, level) corners joined by straight lines.
Wave = float | Sequence[tuple[float, float]]

# By this time all has settled, unless the start is cold.
SETTLED_S = 0.5
OUTPUT_PINS = (
    board.DISCHARGE_GATE_PIN, board.CHARGE_GATE_PIN, board.VM_PULL_UP_PIN, board.VM_PULL_DOWN_PIN,
    board.LED_PIN, board.POWER_OFF_PIN, board.WAKE_ON_RECOVERY_PIN,
)  # fmt: skip
DO, CO, PULL_UP, PULL_DOWN, LED, POWER_OFF, RECOVER = OUTPUT_PINS
BOTH_GATES: dict[int, Wave] = {DO: 1, CO: 1}
ADC_OFFSET_COUNTS = 15
SHORT_SIEMENS = 100  # 10 mΩ
_CONVERTER_EFFICIENCY = 0.85
# What the Pico draws from 3.3 V: at 125 MHz, and from its crystal.
FAST_MA, SLOW_MA = (mw * _CONVERTER_EFFICIENCY / 3.3 for mw in (PICO_FAST_MW, PICO_SLOW_MW))
_CONNECT_S = 1e-3
_STARTS_V = 2.35
_COARSE_STEP_S = 0.1
_RELTOLS = (1e-3, 0.7e-3, 1.4e-3)


def _copper_ohms() -> tuple[float, float]:
    """The layout's power path: what lies between the Kelvin points, and the rest."""
    path = Path(__file__).parent / "pcb" / "copper.json"
    copper = json.loads(path.read_text(encoding="utf-8"))
    return copper["sensed_mohm"] / 1e3, (sum(copper["mohm"].values()) - copper["sensed_mohm"]) / 1e3


SENSED_COPPER_OHMS, OTHER_COPPER_OHMS = _copper_ohms()
SHUNT_OHMS = PARTS["R1"].device.nominal + SENSED_COPPER_OHMS


def steps(first: float, *changes: tuple[float, float], edge_s: float = 1e-7) -> Wave:
    """A wave that starts at `first` and jumps at each (time, level)."""
    corners = [(0.0, first)]
    for time_s, level in changes:
        corners += [(time_s, corners[-1][1]), (time_s + edge_s, level)]
    return corners


def to_counts(pin_v: np.ndarray | float, reference_v: np.ndarray | float) -> np.ndarray:
    """What a typical ADC reads, before rounding."""
    return np.clip(4096 * np.divide(pin_v, np.maximum(reference_v, 1)) + ADC_OFFSET_COUNTS, 0, 4095)


class Trace:
    """The last run's results, which the next run replaces."""

    def __init__(self) -> None:
        self.time_s = simulator().vector("time")

    def volts(self, net: str, against: str | None = None) -> np.ndarray:
        volts = 0 * self.time_s if net == GND else simulator().vector(f"v({net})")
        return volts - self.volts(against) if against else volts

    def counts(self, net: str) -> np.ndarray:
        return to_counts(self.volts(net), self.volts("VREF"))

    @property
    def cell_a(self) -> np.ndarray:
        """Out of the cell, the board's own supply included."""
        return -simulator().vector("vcell#branch")

    @property
    def pack_a(self) -> np.ndarray:
        """Out of the pack's terminals: negative on charge."""
        return simulator().vector("vpack#branch")

    @property
    def usb_a(self) -> np.ndarray:
        return simulator().vector("v.xu1.vusb#branch")

    @property
    def powered(self) -> np.ndarray:
        return self.volts("3V3") > 3.2

    @property
    def cell_read_v(self) -> np.ndarray:
        return (self.counts("ADC_CELL") - board.CELL_COUNTS_AT_0V) / board.CELL_COUNTS_PER_V

    @property
    def vm_read_v(self) -> np.ndarray:
        return (self.counts("ADC_VM") - board.VM_COUNTS_AT_0V) / board.VM_COUNTS_PER_V

    def at(self, values: np.ndarray, time_s: float) -> float:
        """Not a number at infinity, so that a moment that never came passes no limit."""
        return float(np.interp(time_s, self.time_s, values)) if time_s < np.inf else np.nan

    def during(self, values: np.ndarray, start_s: float, stop_s: float = np.inf) -> np.ndarray:
        return values[(self.time_s >= start_s) & (self.time_s <= stop_s)]

    def first(self, condition: np.ndarray, after_s: float) -> float:
        """When `condition` first holds from `after_s` on; infinity if it never does."""
        times = self.time_s[condition & (self.time_s >= after_s)]
        return float(times[0]) if len(times) else np.inf

    def rises(self, condition: np.ndarray, after_s: float = 0) -> int:
        """How many times `condition` begins to hold."""
        return int(np.sum(np.diff(self.during(condition, after_s).astype(int)) > 0))

    def integral(self, values: np.ndarray, start_s: float) -> float:
        return float(np.trapezoid(self.during(values, start_s), self.during(self.time_s, start_s)))

    def settles(self, condition: np.ndarray, after_s: float) -> float:
        """How long from `after_s` until `condition` holds for good."""
        failing = self.time_s[~condition & (self.time_s >= after_s)]
        return self.first(condition, failing[-1]) - after_s if len(failing) else 0.0


@dataclass
class Rig:
    cell_v: Wave = 3.7  # open circuit
    cell_ohms: float = 0.03
    cell_henries: float = 0
    load_siemens: Wave = 0
    load_henries: float = 0
    charger_v: Wave = 0  # 0 is unplugged; negative is reversed
    charger_a: float = 1
    usb: Wave = 0
    running: Wave = 1  # 0 floats the Pico's pins, as reset and BOOTSEL do
    pins: Mapping[int, Wave] = field(default_factory=dict)
    without: Sequence[str] = ()  # refs of parts that are left out
    values: Mapping[str, float] = field(default_factory=dict)
    core_ma: Wave = FAST_MA
    reference_feed: bool = False  # the Pico's own 200 Ω into ADC_VREF is still fitted
    corner: Corner = TYPICAL
    # Where the run begins: as the cell is connected, as U4 releases, or with the Pico's rails up.
    start: Literal["cold", "released", "running"] = "running"
    extra: str = ""  # more SPICE lines

    def spice(self, closed_loop: bool = False) -> str:
        parts = [part for part in PARTS.values() if part.ref not in self.without]
        pico = {f"level{pin}": self.pins.get(pin, 0) for pin in OUTPUT_PINS}
        pico["running"] = self.running
        controls = [
            f"V{name} {name} 0 " + ("external" if closed_loop else _source(wave))
            for name, wave in pico.items()
        ]
        return "\n".join(
            [
                "pico-dw01 board on its test rig",
                self.corner.spice(),
                f".param feed_ohms={200 if self.reference_feed else 1e9}",
                f".param converter_efficiency={_CONVERTER_EFFICIENCY}",
                deck.MODELS,
                "* The board",
                deck.board_lines(parts, {"R1": SHUNT_OHMS, **self.values}),
                "* The rig. The Pico's pins follow the `level` sources while `running` is 1.",
                *controls,
                f"Vusb usb 0 {_source(self.usb)}",
                f"Vcore core_ma 0 {_source(self.core_ma)}",
                f"Vcell emf 0 {_source(self.cell_v, rise_s=_CONNECT_S / 100)}",
                f"Rcell emf CELL_TAB {self.cell_ohms}",
                f"Lcell CELL_TAB CELL {self.cell_henries}",
                "Rcell_loss CELL_TAB CELL 100",
                f"Rcopper PACK copper {OTHER_COPPER_OHMS:g}",
                "Vpack copper terminal 0",
                f"Vload load_siemens 0 {_source(self.load_siemens)}",
                f"Lload terminal load {self.load_henries}",
                "Rload_loss terminal load 100",
                "Bload load VM I=v(load, VM) * v(load_siemens)",
                f"Vcharger charger 0 {_source(self.charger_v)}",
                f"Bcharger VM terminal I={self.charger_a} * ("
                "ramp(v(charger), 0, 1) * tanh(max(v(charger) - v(terminal, VM), 0) / 0.1)"
                " - ramp(-v(charger), 0, 1) * tanh(max(v(terminal, VM) - v(charger), 0) / 0.1))",
                self.extra,
                "" if self.start == "cold" else self._warm_start(),
                ".options method=gear rshunt=1e12 abstol=1e-8 vntol=1e-5 itl4=50 minbreak=1e-10",
                ".end",
            ]
        )

    def _warm_start(self) -> str:
        cell_v = max(_points(self.cell_v)[0][1], 0)
        nodes = {"KEEP": cell_v, "xu4.above": 1, "RUN_DELAY": 0.998}
        if self.start == "running" and cell_v > _STARTS_V:
            nodes |= {"RUN_DELAY": 1.25, "xu4.state": 1, "3V3": 3.3, "VREF": 3, "xu1.avdd": 3}
            nodes |= dict.fromkeys(("CELL_OK", "WAKE_N"), cell_v)
            nodes |= dict.fromkeys(("BULK", "VSYS"), cell_v - 0.25)
        return ".ic " + " ".join(f"v({node})={volts:g}" for node, volts in nodes.items())

    def run(
        self,
        stop_s: float = SETTLED_S,
        fine: Sequence[tuple[float, float, float]] = (),
        partner: Partner | None = None,
    ) -> Trace:
        """`fine` lists (start, stop, longest step) for the stretches that need small steps."""

        def max_step_s(now_s: float) -> float:
            # Stop short of a stretch: a step that ends a rounding error before a corner fails.
            limits = (
                max(step, start - step / 2 - now_s) for start, stop, step in fine if now_s < stop
            )
            return min(limits, default=_COARSE_STEP_S)

        # Whether the solver stalls turns on rounding. A partner cannot take its steps back.
        reltols = list(_RELTOLS[:1] if partner else _RELTOLS)
        while True:
            simulator().load(self.spice(closed_loop=partner is not None))
            simulator().command(f"option reltol={reltols.pop(0)}")
            try:
                simulator().transient(stop_s, max_step_s, partner)
                return Trace()
            except Dw01Error:
                if not reltols:
                    raise


def _points(wave: Wave) -> Sequence[tuple[float, float]]:
    return [(0.0, wave)] if isinstance(wave, int | float) else wave


def _source(wave: Wave, rise_s: float = _CONNECT_S) -> str:
    corners = _points(wave)
    points = [(0.0, 0.0), (rise_s, corners[0][1]), *corners[1:]]
    return "pwl(" + " ".join(f"{time_s:.12g} {level:g}" for time_s, level in points) + ")"
