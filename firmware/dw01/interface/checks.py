"""The self-test. It only looks, so it never interrupts the load; nor can it prove a FET."""

import gc
import os

from .. import board, rules
from ..interrupt.scale import BROKEN_THERMISTOR_DC
from ..interrupt.tick import GUARD_BROKEN, VM_LINE_BROKEN
from ..interrupt.tuning import TICK_US
from ..log import LogError, decode
from ..schema import SettingsError
from ..service import control
from ..state import state
from ..storage import store
from .explain import SENSOR_WORDS, volts

_LOOKS = 32
_LOOK_EVERY_MS = 2
_NOISIEST_MV = 100
_LEAST_FREE_BYTES = 4 * 4096  # a new log and new settings beside the old ones
_LEAST_FREE_HEAP_BYTES = 16_384


def run() -> "list[dict]":
    samples = look(_LOOKS)
    checks = (
        ("tick", _tick),
        ("sampler", lambda: _sampler(samples)),
        ("cell", lambda: _cell(samples)),
        ("vm", lambda: _vm(samples)),
        ("thermistor", _thermistor),
        ("guard", _guard),
        ("rules", _rules),
        ("settings", _settings),
        ("log", _log),
        ("space", _space),
    )
    results = []
    for name, check in checks:
        passed, detail = check()
        results.append({"name": name, "passed": passed, "detail": detail})
    return results


def look(count: int) -> "list[int]":
    """The tick's sample, `count` times over."""
    samples = []
    for _ in range(count):
        control.sleep_ms(_LOOK_EVERY_MS)
        samples.append(state.protector.sample)
    return samples


def _distrusts(cause: int) -> bool:
    protector = state.protector
    return bool(protector.rules.faults & rules.SENSOR) and protector.sensor_cause == cause


def _tick() -> "tuple[bool, str]":
    history = state.protector.history
    before = (history.at, history.freezes)
    for _ in range(10):
        control.sleep_ms(_LOOK_EVERY_MS)
        if (history.at, history.freezes) != before:
            return True, f"runs every {TICK_US} us, at worst for {state.protector.worst_tick_us}"
    return False, "it has stopped"


def _sampler(samples: "list[int]") -> "tuple[bool, str]":
    if min(samples) < 0:
        return False, SENSOR_WORDS["sampler"]
    return True, f"{len(samples)} fresh samples, in step"


def _cell(samples: "list[int]") -> "tuple[bool, str]":
    if min(samples) < 0:
        return False, "no reading"
    low, high = min(samples) >> 12, max(samples) >> 12
    if low < board.CELL_MIN_COUNTS or high > board.CELL_MAX_COUNTS:
        return False, SENSOR_WORDS["cell_line"]
    to_mv = state.protector.tuning.cell.to_mv
    spread_mv = to_mv(high) - to_mv(low)
    return spread_mv <= _NOISIEST_MV, f"{volts(to_mv(low + high >> 1))}, moving by {spread_mv} mV"


def _vm(samples: "list[int]") -> "tuple[bool, str]":
    if min(samples) < 0:
        return False, "no reading"
    if _distrusts(VM_LINE_BROKEN):
        return False, SENSOR_WORDS["vm_line"]
    return True, volts(state.protector.millivolts(samples[-1])[1])


def _thermistor() -> "tuple[bool, str]":
    protector = state.protector
    if protector.temperature_dc != BROKEN_THERMISTOR_DC:
        return True, f"{protector.temperature_dc / 10:.1f} C"
    if protector.tuning.limits.watch_temperature:
        return False, SENSOR_WORDS["thermistor"]
    return True, "none is fitted, and temperature=off needs none"


def _guard() -> "tuple[bool, str]":
    if not state.guard.is_running():
        return False, "it has stopped"
    if _distrusts(GUARD_BROKEN):
        return False, SENSOR_WORDS["guard"]
    return True, "it runs, and agrees with the tick"


def _rules() -> "tuple[bool, str]":
    """Take a spare copy of the rules past each level in force."""
    limits = state.protector.tuning.limits
    middle_mv = (limits.overcharge_mv + limits.overdischarge_mv) // 2
    for name, cell_mv, vm_mv, gate in (
        ("overcharge", limits.overcharge_mv + 1, 0, "charge_on"),
        ("overdischarge", limits.overdischarge_mv - 1, 0, "discharge_on"),
        ("discharge_overcurrent", middle_mv, limits.overcurrent_mv + 1, "discharge_on"),
        ("short_circuit", middle_mv, limits.short_mv + 1, "discharge_on"),
        ("charge_overcurrent", middle_mv, limits.charger_mv - 1, "charge_on"),
    ):
        index = rules.NAMES.index(name)
        spare = rules.Rules(limits, resumed=True)
        for now_us in (0, limits.delays_us[index][0]):
            spare.step(now_us, cell_mv, vm_mv, sum(limits.charge_dc) // 2)
        if not spare.faults >> index & 1 or getattr(spare, gate):
            return False, f"{name} did not trip"
    return True, "a spare copy trips at each voltage and current level"


def _settings() -> "tuple[bool, str]":
    try:
        settings = store.load(state.folder)[2]
    except SettingsError as error:
        return False, str(error)
    if state.settings_problem or settings != state.protector.tuning.settings:
        return False, f"{store.SETTINGS_FILE} was replaced; restart the board to use it"
    return True, "stored as they are in force"


def _log() -> "tuple[bool, str]":
    if state.firmware_problem or not state.journal:
        return False, str(state.firmware_problem)
    if state.journal.problem:
        return False, f"it cannot be stored: {state.journal.problem}"
    try:
        data = store.read(state.folder + store.LOG_FILE)
        if data is None:
            return False, f"{store.LOG_FILE} is missing"
        return True, f"entries stored: {len(decode(data))}"
    except (LogError, OSError) as error:
        return False, str(error)


def _space() -> "tuple[bool, str]":
    passed, details = True, []
    if hasattr(os, "statvfs"):
        usage = os.statvfs(state.folder)
        passed = usage[1] * usage[4] >= _LEAST_FREE_BYTES
        details.append(f"{usage[1] * usage[4] // 1024} KB of flash")
    if hasattr(gc, "mem_free"):
        gc.collect()
        passed = passed and gc.mem_free() >= _LEAST_FREE_HEAP_BYTES
        details.append(f"{gc.mem_free() // 1024} KB of heap")
    return passed, "free: " + (" and ".join(details) or "not known")
