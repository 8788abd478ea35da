"""The whole firmware on its mocked chip, as the other half of a simulation."""

import math
from collections.abc import Callable
from pathlib import Path

from dw01 import rules, runtime
from dw01.service.housekeeping import PERIOD_MS
from dw01.storage import files, store
from dw01_host.engines import mock
from dw01_host.engines.bench import Bench
from hardware import rig

BOOT_S = 0.4
_CLOSING_S, _CLOSING_STEP_S = 3e-3, 50e-6
_RAIL_UP_V, _RAIL_DOWN_V = 3.0, 2.0
_ADC_NETS = ("ADC_CELL", "ADC_VM", "ADC_NTC")


class Firmware:
    """Boots when the simulated 3.3 V rail comes up. When the rail falls, only `flash` is left."""

    def __init__(self, flash: Path, **choices: str) -> None:
        self._folder = f"{flash}/"
        files.replace(self._folder + store.SETTINGS_FILE, (store.encode(choices, {}),))
        self._bench: Bench | None = None
        self._boot_s = math.inf
        self._levels: dict[str, int] = {}
        self.story: list[str] = []

    def observe(self, time_s: float, volts: Callable[[str], float]) -> None:
        if volts("3V3") < _RAIL_DOWN_V:
            if self._bench:
                self.story.append("off")
            self._bench, self._boot_s, self._levels = None, math.inf, {}
        elif volts("3V3") > _RAIL_UP_V:
            self._boot_s = min(self._boot_s, time_s + BOOT_S)
        if time_s < self._boot_s:
            return

        reference_v = volts("VREF")
        cell, vm, ntc = (round(float(rig.to_counts(volts(n), reference_v))) for n in _ADC_NETS)
        bench = self._bench or Bench()
        if self._bench:
            self._run_until(bench, round((time_s - self._boot_s) * 1e6))
        bench.set_counts(cell, vm, ntc, False)
        if not self._bench:
            runtime.boot((bench.chip, bench.sampler, bench.guard), self._folder)
            bench.attach(runtime.protector)
            self._bench, self._boot_s = bench, time_s
            self.story.append("boot")

        levels = {pin: bench.chip.levels[pin] for pin in rig.OUTPUT_PINS}
        levels[rig.DO] = bool(bench.guard.gates & mock.DISCHARGE_ON)
        levels[rig.CO] = bool(bench.guard.gates & mock.CHARGE_ON)
        self._levels = {f"vlevel{pin}": level for pin, level in levels.items()} | {"vrunning": 1}

    def max_step_s(self, time_s: float) -> float:
        """A gate closes soon after the boot, and the guard must then see VM follow."""
        return _CLOSING_STEP_S if 0 <= time_s - self._boot_s < _CLOSING_S else math.inf

    def source_volts(self, source: str) -> float:
        return float(self._levels.get(source, 0))

    def _run_until(self, bench: Bench, end_us: int) -> None:
        period_us = 1000 * PERIOD_MS
        while bench.chip.time_us < end_us:
            to_us = min(end_us, (bench.chip.time_us // period_us + 1) * period_us)
            for _, fault, tripped, *_ in bench.run_until(to_us)[3]:
                self.story.append(f"{'trip' if tripped else 'release'} {rules.NAMES[fault]}")
            if to_us % period_us == 0:
                runtime.housekeep()
