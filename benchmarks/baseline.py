"""The obvious implementation: the same rules as bytecode, in a 1 kHz soft timer on `read_u16()`."""

from typing import Any

from dw01_host.engines import resolve
from dw01_host.image.build import firmware_files

from .scope import Scope

_MARKER_PIN = 15  # high during the callback, so that the scope can time it

_BOOT = """
import time
from machine import ADC, Pin, Timer
from dw01 import board
from dw01.limits import Limits
from dw01.rules import Rules
from dw01.interrupt.scale import NOMINAL, Scale

cell, vm = ADC(board.CELL_PIN), ADC(board.VM_PIN)
cell_scale, vm_scale = Scale(*NOMINAL["cell"]), Scale(*NOMINAL["vm"])
discharge = Pin(board.DISCHARGE_GATE_PIN, Pin.OUT)
charge = Pin(board.CHARGE_GATE_PIN, Pin.OUT)
marker = Pin({marker}, Pin.OUT)
rules = Rules(Limits({settings!r}, 1000))

def tick(_):
    marker.on()
    cell_mv = cell_scale.to_mv(cell.read_u16() >> 4)
    vm_mv = vm_scale.to_mv(vm.read_u16() >> 4)
    rules.step(time.ticks_us(), cell_mv, vm_mv)
    discharge.value(rules.discharge_on)
    charge.value(rules.charge_on)
    marker.off()

timer = Timer(freq=1000, callback=tick)
"""


class BaselineScope(Scope):
    period_us = 1000

    def __init__(self, **options: Any) -> None:
        boot = _BOOT.format(marker=_MARKER_PIN, settings=resolve({}))
        super().__init__(firmware_files(native=False) | {"boot.py": boot.encode()}, **options)

    def _tick_edges(self, duration_us: float, cold: bool) -> list[tuple[float, bool]]:
        first = len(self.pico.edges)
        self.wait(duration_us)
        edges = self.pico.edges[first:]
        return [(edge.time_us, edge.high) for edge in edges if edge.pin == _MARKER_PIN]

    def _retune_code(self, settings: dict) -> str:
        return f"rules.limits = Limits({settings!r}, 1000)"
