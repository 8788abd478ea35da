"""The firmware as `dw01b` beside its targets, with the flash cache modelled."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from dw01 import board
from dw01_host.engines import front_end

from . import signals
from .scope import CO, DO, HEALTHY_MV, Scope, Ticks

_PART = "dw01b"
_OVERCHARGE_MV, _OVERCURRENT_MV, _SHORT_MV = 4300, 150, 3000
_CELL_NOISE_COUNTS = 1.5
_SETTLE_US = 10_000
_WATCH_US = 110_000  # housekeeping, which runs every 100 ms, displaces some of the cache
_GIVE_UP_US = 40_000
_RELEASE_PHASES, _CHOPPED_PHASES = 21, 3


class Target(NamedTuple):
    label: str
    #: The first release's figure.
    released: str
    limit: float
    unit: str
    is_minimum: bool = False

    def is_met(self, figure: float) -> bool:
        return figure >= self.limit if self.is_minimum else figure <= self.limit


TARGETS = {
    "healthy_percent": Target("tick, healthy", "12%", 7, "%"),
    "level_percent": Target("tick, noise or ripple at a level", "63 to 80%", 8, "%"),
    "chatter_percent": Target("tick, a short 250 times a second", "99%", 15, "%"),
    "displaced_percent": Target("tick, a program displaces the cache", "18%", 20, "%"),
    "cold_percent": Target("tick, cache emptied before each", "35%", 20, "%"),
    "longest_tick_us": Target("longest tick of these", "1080 µs", 400, " µs"),
    "guarded_ms": Target("reset to guarded", "296 ms", 200, " ms"),
    "free_heap_kb": Target("free heap", "156 KB", 175, " KB", True),
    "release_ms": Target("the 0.7 ms release, latest", "2.1 ms", 1.5, " ms"),
    "overcurrent_release_earliest_ms": Target(
        "overcurrent release, earliest", "1.1 ms", 1.2, " ms", True
    ),
    "overcurrent_release_latest_ms": Target("overcurrent release, latest", "2.5 ms", 2.4, " ms"),
    "pwm_cut_ms": Target("cut: 20 A, 20 kHz PWM at 90%", "never", 9, " ms"),
    "bounce_cut_ms": Target("cut: 50 A, open 5 µs in 250", "never", 2, " ms"),
    "boost_cut_ms": Target("cut: 4.5 A ±35% at 130 kHz", "never", 9, " ms"),
    "noise_cut_ms": Target("cut: 160 mV, 3.4 mV of noise", "never", 9, " ms"),
}

Found = Iterator[tuple[str, float]]


def measure(names: Collection[str], loads: Sequence[str], scope: Callable[[], Scope]) -> dict:
    """Each of TARGETS that `names` asks for, by load. `scope` gives the booted firmware."""
    found: dict[str, dict[str, float]] = {}
    for name, row in _ROWS.items():
        for load in (["own"] if name in _OWN_LOAD else loads) if name in names else ():
            print(f"measuring {name}, load: {load}", file=sys.stderr)
            for key, figure in row(scope, load):
                by_load = found.setdefault(key, {})
                by_load[load] = worst(key, [figure, by_load.get(load, figure)])
    return {key: found[key] for key in TARGETS if key in found}


def worst(key: str, figures: Collection[float]) -> float:
    return min(figures) if TARGETS[key].is_minimum else max(figures)


def _healthy(scope: Callable[[], Scope], load: str) -> Found:
    return _tick_figures("healthy_percent", _watch(_ready(scope(), load)))


def _displaced(get_scope: Callable[[], Scope], _load: str) -> Found:
    """No program can empty the cache between two ticks, so the second figure is a bound."""
    scope = _ready(get_scope(), "displacing")
    yield from _tick_figures("displaced_percent", _watch(scope))
    yield from _tick_figures("cold_percent", _watch(_ready(scope, "idle"), cold=True))


def _at_a_level(get_scope: Callable[[], Scope], load: str) -> Found:
    scope = _ready(get_scope(), load)
    cell_counts = front_end.cell_counts(_OVERCHARGE_MV / 1000)
    scope.pico.set_adc(board.CELL_PIN, signals.noisy(cell_counts, _CELL_NOISE_COUNTS))
    yield from _tick_figures("level_percent", _watch(scope))
    scope.pico.set_adc(board.VM_PIN, signals.as_vm_counts(signals.noisy_vm_mv(_OVERCURRENT_MV - 5)))
    yield from _tick_figures("level_percent", _watch(scope))
    scope.ripple = signals.ripple(_OVERCHARGE_MV)
    yield from _tick_figures("level_percent", _watch(scope))


def _chatter(get_scope: Callable[[], Scope], load: str) -> Found:
    scope = _ready(get_scope(), load)
    scope.ripple = signals.pulses(_SHORT_MV, 1000, 4000)
    return _tick_figures("chatter_percent", _watch(scope))


def _boot(_scope: Callable[[], Scope], _load: str) -> Found:
    yield "guarded_ms", Scope(flash_cache=True).guarded_us / 1000


def _heap(scope: Callable[[], Scope], _load: str) -> Found:
    yield "free_heap_kb", scope().free_heap_bytes() / 1000


def _releases(get_scope: Callable[[], Scope], load: str) -> Found:
    """The voltage faults' delays are shortened, which leaves their releases as they are."""
    scope = _ready(get_scope(), load, overcharge_delay_ms=5, overdischarge_delay_ms=5)
    for phase in range(_RELEASE_PHASES):
        gate, cell_mv = ((CO, 4400), (DO, 2300))[phase % 2]
        _trip(scope, gate, cell_mv, 0)
        yield "release_ms", _to_ms(scope.recover(gate))
    for phase in range(_RELEASE_PHASES):
        _trip(scope, DO, HEALTHY_MV, (300, _SHORT_MV)[phase % 2])
        scope.wait(3000 * (phase / _RELEASE_PHASES) ** 2)  # a load may go at any time after
        release_ms = _time_to_edge_ms(scope, lambda: scope.pico.set_pins(vm_v=0))
        yield "overcurrent_release_earliest_ms", release_ms
        yield "overcurrent_release_latest_ms", release_ms
        scope.wait(3000)


def _chopped(get_scope: Callable[[], Scope], load: str) -> Found:
    scope = _ready(get_scope(), load)
    for key, vm_mv in {
        "pwm_cut_ms": signals.chopped_vm_mv(20, 45, 50),
        "bounce_cut_ms": signals.chopped_vm_mv(50, 245, 250),
        "boost_cut_ms": signals.rippling_vm_mv(4.5, 0.35, 1000 / 130),
        "noise_cut_ms": signals.noisy_vm_mv(160),
    }.items():
        start = partial(scope.pico.set_adc, board.VM_PIN, signals.as_vm_counts(vm_mv))
        for _ in range(_CHOPPED_PHASES):
            scope.next_phase()
            yield key, _time_to_edge_ms(scope, start)
            _rest(scope)


def _ready(scope: Scope, load: str, **choices: object) -> Scope:
    scope.pico.flash_cache = False  # for speed
    scope.use(_PART, load, **choices)
    scope.pico.flash_cache = True
    scope.wait(_SETTLE_US)
    return scope


def _watch(scope: Scope, cold: bool = False) -> Ticks:
    scope.wait(_SETTLE_US)
    ticks = scope.ticks(_WATCH_US, cold)
    if not ticks.share or scope.pico.watchdog_resets_us:
        raise RuntimeError("the tick stopped")
    _rest(scope)
    return ticks


def _rest(scope: Scope) -> None:
    scope.ripple = None
    scope.pico.set_pins(HEALTHY_MV / 1000, 0)
    scope.wait(_SETTLE_US)
    if not all(scope.pico.gates):
        raise RuntimeError("a gate stayed open on a healthy cell")


def _tick_figures(key: str, ticks: Ticks) -> Found:
    yield key, 100 * ticks.share
    yield "longest_tick_us", ticks.worst_us


def _trip(scope: Scope, gate: int, cell_mv: int, vm_mv: int) -> None:
    if scope.step(gate, cell_mv, vm_mv, _GIVE_UP_US) is None:
        raise RuntimeError(f"no trip with the cell at {cell_mv} mV and VM at {vm_mv} mV")


def _time_to_edge_ms(scope: Scope, change: Callable[[], None]) -> float:
    change()
    return _to_ms(scope.await_edge(DO, _GIVE_UP_US))


def _to_ms(time_us: float | None) -> float:
    return inf if time_us is None else time_us / 1000


_ROWS = {
    "healthy": _healthy,
    "level": _at_a_level,
    "chatter": _chatter,
    "displaced": _displaced,
    "boot": _boot,
    "heap": _heap,
    "release": _releases,
    "chopped": _chopped,
}
_OWN_LOAD = ("displaced", "boot", "heap")
