"""A cheap reading for the program: the mean of the tick's newest samples."""

from collections import namedtuple

from ..interrupt.ring import HISTORY_SAMPLES
from ..interrupt.scale import BROKEN_THERMISTOR_DC, NOMINAL
from ..state import state

const = int  # MicroPython's compiler folds const() away; CPython calls it

Reading = namedtuple(
    "Reading", ("cell_mv", "current_ma", "temperature_dc", "discharge_on", "charge_on")
)

_SAMPLES = const(64)
_BOTH_GATES = const(3)
_CELL_SHIFT = const(12)
_COUNTS = const(0xFFF)
_FRACTIONS = const(64)  # of a count, since one count of VM is 24 mA through 50 mΩ
_OPEN_GATE_V = 0.55  # VM is at least a body diode from zero if an open gate holds back a current


def read() -> Reading:
    protector = state.protector
    if protector is None:
        raise RuntimeError("the protector is not running: see dw01.status()")
    gates, temperature_dc = protector.gates, protector.temperature_dc
    return Reading(
        cell_mv(_SAMPLES),
        _current_ma() if gates == _BOTH_GATES else None,
        None if temperature_dc == BROKEN_THERMISTOR_DC else temperature_dc,
        bool(gates & 1),
        bool(gates & 2),
    )


def cell_mv(samples: int) -> "int | None":
    """This allocates nothing."""
    mean = _mean(samples, _CELL_SHIFT, 0, _COUNTS)
    if mean is None:
        return None
    return state.protector.tuning.cell.to_mv((mean + _FRACTIONS // 2) // _FRACTIONS)


def _current_ma() -> "int | None":
    """VM tells it only across two conducting FETs, so samples from before a release don't count."""
    at_0v, per_v = state.calibration.get("vm") or NOMINAL["vm"]
    reach = _OPEN_GATE_V * per_v
    mean = _mean(_SAMPLES, 0, int(at_0v - reach), int(at_0v + reach))
    if mean is None:
        return None
    vm_v = (mean / _FRACTIONS - at_0v) / per_v
    return round(-1e6 * vm_v / state.protector.tuning.settings["fet_mohm"])


def _mean(count: int, shift: int, lowest: int, highest: int) -> "int | None":
    """Of one channel's counts within these bounds, in fractions of a count."""
    protector = state.protector
    history, newest = protector.history, protector.sample
    if newest < 0:
        return None
    samples, at = history.live, history.at
    count = min(count, HISTORY_SAMPLES if history.full else at)
    total = used = 0
    for index in range(at - max(count, 1), at):
        # A trip empties the history.
        sample = samples[index % HISTORY_SAMPLES] if count else newest
        counts = sample >> shift & _COUNTS
        if sample >= 0 and lowest <= counts <= highest:
            total += counts
            used += 1
    return _FRACTIONS * total // used if used else None
