"""A chip tester: it ramps and steps the pins, and times the gates. It reads nothing else."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dw01.interrupt.tuning import TICK_US
from dw01.schema import resolve
from dw01_host.conform.datasheets import DATASHEETS, Spec, unit_of
from dw01_host.engines import Board, Pins, open_board

_NO_FIGURE = Spec(None, None, None)
_COARSE_STEP_MV = 16
_PHASES = 4
_PHASE_STEP_US = TICK_US // _PHASES + 1  # odd, so it also walks through the ADC's period
_RECOVERY_LIMIT_US = 600_000_000  # longer than any back-off


@dataclass(frozen=True)
class Measurement:
    """`values` has one reading for each phase tried; it is empty if the gate never moved."""

    name: str
    unit: str
    values: tuple[float, ...]
    spec: Spec

    @property
    def measured(self) -> float | None:
        """The reading farthest from typical."""
        return max(self.values, key=lambda value: abs(value - (self.spec.typ or 0)), default=None)

    @property
    def ok(self) -> bool:
        lowest, _, highest = self.spec
        return (
            bool(self.values)
            and (lowest is None or min(self.values) >= lowest)
            and (highest is None or max(self.values) <= highest)
        )

    def as_json(self) -> dict:
        figures = {"measured": self.measured, **self.spec._asdict()}
        return {"name": self.name, "unit": self.unit, **figures, "ok": self.ok}


def measure(choices: dict, engine: str = "host", slow: bool = False) -> list[Measurement]:
    """Measure a board with these choices against its part's datasheet; `slow` as `open_board`."""
    settings = resolve(choices)
    sheet = DATASHEETS.get(settings["part"], {})
    with _open(engine, settings, slow) as board:
        measurements = list(_Tester(board, sheet).standard_tests())
    if "zero_volt_inhibit_mv" in sheet:
        with _open(engine, settings | {"zero_volt_charge": "inhibit"}, slow) as board:
            measurements.append(_Tester(board, sheet).zero_volt_inhibit())
    return measurements


def _healthy_mv(settings: dict) -> int:
    return (settings["overdischarge_release_mv"] + settings["overcharge_release_mv"]) // 2


def _open(engine: str, settings: dict, slow: bool) -> Board:
    return open_board(engine, settings, Pins(_healthy_mv(settings) / 1000), slow=slow)


@dataclass(frozen=True)
class _Stimulus:
    """Pins, in mV, and the gate that they are to move."""

    gate: str
    cell_mv: int
    vm_mv: int = 0


class _Tester:
    def __init__(self, board: Board, sheet: dict[str, Spec]) -> None:
        self._board, self._sheet, self._settings = board, sheet, board.settings
        self._healthy_mv = _healthy_mv(board.settings)
        # Long enough for any delay that is set. Quiet time costs nothing.
        delays_ms = (value for key, value in board.settings.items() if key.endswith("_delay_ms"))
        self._dwell_us = 2000 * max(delays_ms) + 2 * board.settings["overcurrent_release_delay_us"]

    def standard_tests(self) -> Iterator[Measurement]:
        yield from self._overcharge()
        yield from self._overdischarge()
        yield from self._load_faults()
        yield from self._charge_overcurrent()

    def zero_volt_inhibit(self) -> Measurement:
        empty = _Stimulus("discharge_on", self._settings["overdischarge_mv"] - 100)
        found = self._ramp(lambda mv: _Stimulus("charge_on", mv), empty.cell_mv, 0, empty)
        return self._level("zero_volt_inhibit", found)

    def _overcharge(self) -> Iterator[Measurement]:
        def cell(mv: int, vm_mv: int = 0) -> _Stimulus:
            return _Stimulus("charge_on", mv, vm_mv)

        level_mv, healthy_mv = self._settings["overcharge_mv"], self._healthy_mv
        over = cell(level_mv + 100)
        between_mv = (level_mv + self._settings["overcharge_release_mv"]) // 2
        yield self._level("overcharge", self._ramp(cell, healthy_mv, 5000))
        yield self._level("overcharge_release", self._ramp(cell, over.cell_mv, 1000, over))
        load_mv = self._ramp(lambda mv: cell(between_mv, mv), 0, 1200, over)
        yield self._level("load_detection", load_mv, "overcurrent")
        yield from self._delays("overcharge", over, "overcharge_delay_ms", "release_delay_us")

    def _overdischarge(self) -> Iterator[Measurement]:
        def cell(mv: int, vm_mv: int = 0) -> _Stimulus:
            return _Stimulus("discharge_on", mv, vm_mv)

        level_mv, healthy_mv = self._settings["overdischarge_mv"], self._healthy_mv
        under = cell(level_mv - 100)
        between_mv = (level_mv + self._settings["overdischarge_release_mv"]) // 2
        yield self._level("overdischarge", self._ramp(cell, healthy_mv, 500))
        yield self._level("overdischarge_release", self._ramp(cell, under.cell_mv, 4500, under))
        charger_mv = self._ramp(lambda mv: cell(between_mv, mv), 0, -1500, under)
        yield self._level("charger_detection", charger_mv, "charge_overcurrent")
        yield from self._delays(
            "overdischarge", under, "overdischarge_delay_ms", "release_delay_us"
        )

    def _load_faults(self) -> Iterator[Measurement]:
        def load(mv: int) -> _Stimulus:
            return _Stimulus("discharge_on", self._healthy_mv, mv)

        settings, release = self._settings, "overcurrent_release_delay_us"
        heavy = load((settings["overcurrent_mv"] + settings["short_mv"]) // 2)
        yield self._level("overcurrent", self._ramp(load, 0, 1200))
        yield from self._delays("overcurrent", heavy, "overcurrent_delay_ms", release)
        # Pulses that outlast the short's delay, but end before the overcurrent's.
        short_us, overcurrent_us = (
            settings["short_delay_us"],
            1000 * settings["overcurrent_delay_ms"],
        )
        pulse_us = min(2 * short_us + 20, (short_us + overcurrent_us) // 2)
        found = self._ramp(load, settings["overcurrent_mv"], 3000, pulse_us=pulse_us)
        yield self._level("short", found)
        yield from self._delays("short", load(3000), "short_delay_us", release)

    def _charge_overcurrent(self) -> Iterator[Measurement]:
        def charger(mv: int) -> _Stimulus:
            return _Stimulus("charge_on", self._healthy_mv, mv)

        name = "charge_overcurrent"
        yield self._level(name, self._ramp(charger, 0, -1500))
        strong = charger(self._settings["charge_overcurrent_mv"] - 100)
        yield from self._delays(name, strong, "charge_overcurrent_delay_ms", "release_delay_us")

    def _level(self, name: str, found_mv: int | None, sheet_name: str = "") -> Measurement:
        key = f"{sheet_name or name}_mv"
        values: tuple[float, ...] = () if found_mv is None else (found_mv,)
        if key[:-1] + "a" in self._sheet:
            key = key[:-1] + "a"
            values = tuple(round(1000 * mv / self._settings["fet_mohm"]) for mv in values)
        return Measurement(name, unit_of(key), values, self._sheet.get(key, _NO_FIGURE))

    def _delays(
        self, name: str, fault: _Stimulus, key: str, release_key: str
    ) -> Iterator[Measurement]:
        trips_us, releases_us = [], []
        for phase in range(_PHASES):
            self._recover()
            self._wait_for_phase(phase)
            trips_us.append(self._apply(fault, self._dwell_us))
            self._wait_for_phase(phase)
            releases_us.append(
                self._apply(_Stimulus(fault.gate, self._healthy_mv), _RECOVERY_LIMIT_US)
            )
        for label, spec_key, times_us in (
            (f"{name}_delay", key, trips_us),
            (f"{name}_release_delay", release_key, releases_us),
        ):
            per_unit = 1000 if spec_key.endswith("_ms") else 1
            values = tuple(time_us / per_unit for time_us in times_us if time_us is not None)
            values = values if len(values) == _PHASES else ()
            yield Measurement(
                label, unit_of(spec_key), values, self._sheet.get(spec_key, _NO_FIGURE)
            )

    def _ramp(
        self,
        stimulus_at: Callable[[int], _Stimulus],
        start_mv: int,
        end_mv: int,
        first: _Stimulus | None = None,
        pulse_us: int = 0,
    ) -> int | None:
        """The first millivolt at which the gate moves, by a coarse ramp and then a fine one."""
        direction = 1 if end_mv > start_mv else -1
        found_mv = None
        for step_mv in (direction * _COARSE_STEP_MV, direction):
            self._recover()
            if first:
                self._apply(first, self._dwell_us)
            for found_mv in range(start_mv, end_mv + step_mv, step_mv):
                if self._apply(stimulus_at(found_mv), pulse_us or self._dwell_us) is not None:
                    break
                if pulse_us:
                    self._recover()
            else:
                return None
            start_mv = found_mv - step_mv
        return found_mv

    def _apply(self, stimulus: _Stimulus, for_us: int) -> int | None:
        """Set the pins, and return how long the gate took to move, if it did."""
        board = self._board
        was_on, start_us = getattr(board.outputs, stimulus.gate), board.now_us
        seen = len(board.edges)
        board.set_pins(Pins(stimulus.cell_mv / 1000, stimulus.vm_mv / 1000))
        while board.now_us < start_us + for_us:
            board.run_until(start_us + for_us, stop_at_edge=True)
            for edge in board.edges[seen:]:
                if getattr(edge.outputs, stimulus.gate) != was_on:
                    return edge.time_us - start_us
        return None

    def _recover(self) -> None:
        board = self._board
        board.set_pins(Pins(self._healthy_mv / 1000))
        board.run_for(_RECOVERY_LIMIT_US)

    def _wait_for_phase(self, phase: int) -> None:
        board = self._board
        board.run_for(2 * TICK_US + (phase * _PHASE_STEP_US + 1 - board.now_us) % TICK_US)
