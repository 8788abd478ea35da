"""The board as plain data, for the host's tools, the console and a user's own program.

Every result fits JSON. Values are integers with their unit in the key, or None where there is no
reading. PROTOCOL rises only when a key is removed or changes its meaning.
"""

import json
import sys

from . import calibration, log, rules, runtime, schema
from .interface import explain
from .interrupt.scale import BROKEN_THERMISTOR_DC
from .interrupt.tuning import TICK_US
from .schema import SettingsError
from .service import control
from .state import SWITCHED_OFF
from .version import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .interrupt.tick import Protector
    from .storage.journal import Journal

PROTOCOL = 1
_CALIBRATION_SAMPLES = 64
_STEADY_COUNTS = 8  # between the means of a reading's two halves
_SETTLE_MS = 5  # several ticks

_last_warnings: "tuple[object, list[str]]" = (None, [])


class NotRunningError(RuntimeError):
    """The protector, or its log, did not start. The message is one line."""


def hello() -> dict:
    return {"protocol": PROTOCOL, "version": VERSION, "running": runtime.protector is not None}


def status() -> dict:
    protector, journal = _protector(), runtime.journal
    state, in_force = protector.rules, protector.tuning.settings
    sample, gates, faults = protector.sample, protector.gates, state.faults
    cell_mv, vm_mv = protector.millivolts(sample) if sample >= 0 else (None, None)
    temperature_dc: int | None = protector.temperature_dc
    if temperature_dc == BROKEN_THERMISTOR_DC:
        temperature_dc = None
    # VM tells the current only across two conducting FETs.
    current_ma = None
    if gates == 3 and vm_mv is not None:
        current_ma = _milliamps(vm_mv)
    why = (protector.sensor_cause, _why_stopped())
    known = not runtime.settings_problem
    return {
        "version": VERSION,
        "part": in_force["part"] if known else None,
        "preset": in_force["preset"] if known else None,
        "boot": journal.log.boots if journal else None,
        "uptime_us": journal.uptime_us() if journal else None,
        "cell_mv": cell_mv,
        "vm_mv": vm_mv,
        "current_ma": current_ma,
        "temperature_dc": temperature_dc,
        "discharge_on": bool(gates & 1),
        "charge_on": bool(gates & 2),
        "discharge_reasons": [] if gates & 1 else explain.why_open(state, False, *why),
        "charge_reasons": [] if gates & 2 else explain.why_open(state, True, *why),
        "faults": [name for index, name in enumerate(rules.NAMES) if faults >> index & 1],
        "stopped": protector.stopped,
        "switched_off": bool(runtime.holds & SWITCHED_OFF),
        "board_revision": runtime.board_revision or None,
        "supply_cut": bool(runtime.housekeeper and runtime.housekeeper.supply.is_cut),
        "margins": _margins(cell_mv, vm_mv if gates == 3 else None, temperature_dc),
        "warnings": _warnings(),
        "stays_fast": explain.why_fast(in_force),
        "tick_period_us": TICK_US,
        "worst_tick_us": protector.worst_tick_us,
        "worst_late_us": protector.worst_late_us,
        "event_count": protector.events.written + (journal.notes if journal else 0),
    }


def events(last: "int | None" = None) -> dict:
    """The newest `last` entries or all, oldest first, whether stored yet or not."""
    if last is not None and (not isinstance(last, int) or last < 0):
        raise SettingsError(f"last must be a count of events, not {last!r}")
    with _journal() as journal:
        journal.collect()
        return {
            "events": [_with_current(event) for event in journal.log.events(last)],
            "counts": journal.log.counts(),
            "unstored": journal.unstored,
        }


def last_trip() -> "dict | None":
    """The latest trip's event and the samples that end at it, or None."""
    with _journal() as journal:
        journal.collect_samples()
        trip = journal.log.before_last_trip()
    if trip:
        _with_current(trip["event"])
    return trip


def flush() -> None:
    """Store the log now, as before a planned reset."""
    with _journal() as journal:
        journal.collect()
        if journal.pending and not journal.write():
            raise SettingsError(f"the log cannot be stored: {journal.problem}")


def settings() -> dict:
    """The user's choices, and all settings in force: None while the stored ones are unreadable."""
    in_force = None if runtime.settings_problem else dict(_protector().tuning.settings)
    return {
        "choices": dict(runtime.choices),
        "settings": in_force,
        "calibration": {channel: list(line) for channel, line in runtime.calibration.items()},
        "problem": runtime.settings_problem,
        "warnings": _setting_warnings(in_force)[:] if in_force else [],
    }


def change(changes: dict, replace: bool = False) -> dict:
    """Make all of `changes` or none; with `replace`, every other key goes back to its default."""
    _protector()
    choices = schema.merge({} if replace else runtime.choices, changes)
    if runtime.settings_problem and "part" not in choices and "preset" not in choices:
        raise SettingsError(f"{runtime.settings_problem}, so name the part or preset as well")
    if runtime.settings_problem or choices != runtime.choices:
        _note(log.SETTINGS, control.apply, choices, runtime.calibration)
    else:
        control.apply(choices, runtime.calibration)  # in case the file has gone
    return settings()


def reset() -> dict:
    """Every setting back to its default. The calibration stays."""
    return change({}, replace=True)


def measure(channel: str) -> dict:
    """The mean of a steady channel, in raw counts and as the board now converts them."""
    from .interface.checks import look

    calibration.check_channel(channel)
    scale = getattr(_protector().tuning, channel)
    samples = look(_CALIBRATION_SAMPLES)
    if min(samples) < 0:
        raise SettingsError(f"{channel} cannot be read: {explain.SENSOR_WORDS['sampler']}")
    counts = [sample >> 12 if channel == "cell" else sample & 0xFFF for sample in samples]
    half = len(counts) // 2
    if abs(sum(counts[:half]) - sum(counts[half:])) > _STEADY_COUNTS * half:
        raise SettingsError(f"{channel} is not steady; wait for it to settle")
    mean = sum(counts) / len(counts)
    return {"counts": mean, "mv": scale.to_mv(round(mean))}


def calibrate(channel: str, points: "list | None") -> dict:
    """Fit and store two points, each [counts, meter_mv]. None forgets the channel's line."""
    _protector()
    calibration.check_channel(channel)
    if runtime.settings_problem:
        raise SettingsError(f"{runtime.settings_problem}, so set the part first")
    lines = {name: line for name, line in runtime.calibration.items() if name != channel}
    if points is not None:
        if len(points) != 2:
            raise SettingsError(f"{channel} needs two points, not {len(points)}")
        lines[channel] = calibration.fit(channel, *points)
    _note(log.CALIBRATION, control.apply, runtime.choices, lines)
    return settings()


def selftest() -> dict:
    from .interface import checks

    _protector()
    results = checks.run()
    return {"passed": all(result["passed"] for result in results), "checks": results}


def stop() -> dict:
    _protector()
    if not control.is_stopped_by_user():
        _note(log.STOP, control.set_stopped, True)
    return status()


def start() -> dict:
    _protector()
    if runtime.holds:
        _note(log.START, control.set_stopped, False)
    return status()


def off() -> dict:
    """Open both gates now. The supply goes once that is logged and the program has been told."""
    _protector()
    control.off()
    _settle()
    return {"wakes": control.off_warning()}


def reply(request: str) -> None:
    """Print the `answer` as one line of JSON."""
    write_json(answer(request), lambda piece: print(piece, end=""))
    print()


def answer(request: str) -> dict:
    """Do `["name", arguments...]`. The answer has "result" or "error"."""
    outcome: dict = {"protocol": PROTOCOL, "version": VERSION}
    try:
        name, *arguments = json.loads(request)
        if name not in _REQUESTS:
            raise ValueError(f"firmware {VERSION} does not know the request {name!r}")
        outcome["result"] = globals()[name](*arguments)
    except (ValueError, NotRunningError) as error:
        outcome["error"] = str(error)
    except (TypeError, AttributeError) as error:
        outcome["error"] = f"the request is malformed: {error}"
    except MemoryError:
        outcome["error"] = "the board's heap is too full to answer"
    return outcome


_REQUESTS = (
    "hello", "status", "events", "last_trip", "flush", "settings", "change", "reset", "measure",
    "calibrate", "selftest", "stop", "start", "off",
)  # fmt: skip


def write_json(value: object, write: "Callable[[str], object]") -> None:
    """In pieces, since the whole log as one string may not fit the heap."""
    if isinstance(value, dict) and ("result" in value or "events" in value):
        opening = "{"
        for key, item in value.items():
            write(f'{opening}"{key}": ')
            write_json(item, write)
            opening = ", "
        write("}")
    elif isinstance(value, list) and value:
        opening = "["
        for item in value:
            write(opening + json.dumps(item))
            opening = ", "
        write("]")
    else:
        write(json.dumps(value))


def _protector() -> "Protector":
    if runtime.protector is None:
        why = getattr(__import__("__main__"), "DW01_FAILURE", "boot.py did not start it")
        where = "; both gates are open" if sys.platform == "rp2" else ""
        raise NotRunningError(f"the protector is not running ({why}){where}")
    return runtime.protector


def _journal() -> "Journal":
    _protector()
    if runtime.journal is None:
        raise NotRunningError(f"there is no log: {runtime.firmware_problem}")
    return runtime.journal


def _note(action: int, job: "Callable[..., None]", *arguments: object) -> None:
    """Do `job`, let the tick take it, and log it."""
    job(*arguments)
    if runtime.journal:
        with runtime.journal as journal:
            journal.note(action)
    _settle()


def _settle() -> None:
    """By the chip's clock, which on a virtual board may lag the one that sleeps."""
    began_us = runtime.chip.now_us()
    for _ in range(100):
        control.sleep_ms(_SETTLE_MS)
        if (runtime.chip.now_us() - began_us) & rules.CLOCK_MASK >= 1000 * _SETTLE_MS:
            return


def _with_current(event: dict) -> dict:
    """The log keeps VM, so the current is by today's FETs."""
    if "cause_vm_mv" in event:
        event["cause_current_ma"] = _milliamps(event["cause_vm_mv"])
    return event


def _milliamps(vm_mv: int) -> int:
    return round(-1000 * vm_mv / runtime.protector.tuning.settings["fet_mohm"])


def _why_stopped() -> str:
    if runtime.firmware_problem:
        return f"{runtime.firmware_problem}; closes once the firmware is flashed again"
    if runtime.settings_problem:
        return f"{runtime.settings_problem}; closes after {explain.MEND_SETTINGS}"
    if runtime.holds and not control.is_stopped_by_user():
        return "switched off or in standby; closes once the board is woken, or after dw01.start()"
    return "stopped; closes after dw01.start()"


def _margins(cell_mv: "int | None", vm_mv: "int | None", temperature_dc: "int | None") -> list:
    """How far each reading is inside each limit in force; negative past it."""
    if runtime.settings_problem:
        return []
    limits = runtime.protector.tuning.limits
    rows = [
        ("overcharge", "mv", cell_mv, limits.overcharge_mv, 1),
        ("overdischarge", "mv", cell_mv, limits.overdischarge_mv, -1),
        ("discharge_overcurrent", "mv", vm_mv, limits.overcurrent_mv, 1),
        ("short_circuit", "mv", vm_mv, limits.short_mv, 1),
        ("charge_overcurrent", "mv", vm_mv, limits.charger_mv, -1),
    ]
    if limits.watch_temperature:
        for fault, (low_dc, high_dc) in (
            ("charge_temperature", limits.charge_dc),
            ("discharge_temperature", limits.discharge_dc),
        ):
            nearer_low = temperature_dc is not None and 2 * temperature_dc < low_dc + high_dc
            limit_dc, side = (low_dc, -1) if nearer_low else (high_dc, 1)
            rows.append((fault, "dc", temperature_dc, limit_dc, side))
    return [
        {
            "fault": fault,
            "unit": unit,
            "limit": limit,
            "margin": None if value is None else side * (limit - value),
        }
        for fault, unit, value, limit, side in rows
    ]


def _setting_warnings(in_force: dict) -> "list[str]":
    """Kept, since the ratings take a tenth of a second and `watch` asks again and again."""
    global _last_warnings
    tuning = runtime.protector.tuning
    if tuning is not _last_warnings[0]:
        warnings = explain.supply_limits(in_force) + control.setting_warnings(in_force)
        _last_warnings = tuning, warnings
    return _last_warnings[1]


def _warnings() -> "list[str]":
    warnings, journal = settings()["warnings"] + runtime.warnings, runtime.journal
    if journal and journal.problem:
        warnings.append(f"the log cannot be stored: {journal.problem}")
    if journal and journal.unreadable:
        warnings.append(f"{journal.unreadable}, so a new log was begun")
    return warnings
