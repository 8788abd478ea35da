"""The loop with a board that is fed from the cell: it draws current, cuts its supply and restarts.

The whole firmware runs, with a folder for its flash, and is booted afresh at each wake.
"""

from collections.abc import Callable
from tempfile import TemporaryDirectory

from dw01 import board as pins
from dw01 import rules, runtime, schema
from dw01.service.housekeeping import PERIOD_MS
from dw01.service.supply import GRACE_MS, REBOUND_MS
from dw01.state import state
from dw01.storage import files, store
from dw01_host.engines import Board, Pins, mock
from dw01_host.engines.bench import Bench
from dw01_host.trace.levels import choices_of

from .circuit import Pack
from .draw import DRAWS
from .loop import Loop
from .supply import OwnSupply, SupplyCircuit, SupplyEvent, SupplyRecord

_PERIOD_US = 1000 * PERIOD_MS
_PAUSE_AFTER_US = 1000 * (REBOUND_MS + GRACE_MS)  # of overdischarge, for a program
_LONGEST_REST_US = 86_400_000_000
_STANDBY_ROUNDS = 8  # standby divides its time by this
_DRAW_STEP = 0.01
_FLAT = "a cell too low to run the Pico"


class WholeFirmware:
    """A `Backend` whose Pico can lose its supply, and then keeps only its flash."""

    def __init__(self, revision: int, cell_v: float) -> None:
        self._revision, self._flash = revision, TemporaryDirectory()
        self.circuit = SupplyCircuit(revision, cell_v)
        self.bench: Bench | None = None
        self._now_us = self._booted_us = 0
        self._counts = (0, 0, 0, False)
        self._edges: list[tuple[int, int]] = []
        self._last_causes: tuple = (0, 0, 0)

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        self._counts = (cell, vm, thermistor, test_pin)
        if self.bench:
            self.bench.set_counts(*self._counts)

    def boot(self, settings: dict, calibration: dict | None = None) -> None:
        stored = store.encode(choices_of(settings), calibration or {})
        files.replace(f"{self._flash.name}/{store.SETTINGS_FILE}", (stored,))
        if self.circuit.is_flat:
            self.stop()
        else:
            self.start()

    def start(self) -> None:
        self.bench = bench = Bench()
        bench.chip.revision = self._revision
        bench.set_counts(*self._counts)
        self._booted_us = self._now_us
        self._edges = [(self._now_us, 0)]
        runtime.boot((bench.chip, bench.sampler, bench.guard), self._flash.name)
        bench.attach(state.protector)

    def stop(self) -> None:
        pull_up = bool(self.circuit.cut and self.circuit.cut.pull_up)
        self._last_causes, self.bench = self.causes(), None
        self._edges = [(self._now_us, mock.POWER_OFF | mock.PULL_UP * pull_up)]

    def run_until(self, until_us: int, stop_at_edge: bool = False, skip: bool = True) -> tuple:
        earlier, self._edges = self._edges, []
        if not self.bench:
            self._now_us = until_us
            return until_us, True, earlier, []
        since_us = self._booted_us
        now_us, quiet, edges, events = self.bench.run_until(until_us - since_us, stop_at_edge, skip)
        self._now_us = min(since_us + now_us, until_us)
        # Here that bit tells that the supply is cut, not that the firmware asks for it.
        edges = [(since_us + at_us, bits & ~mock.POWER_OFF) for at_us, bits in edges]
        events = [(since_us + at_us, *rest) for at_us, *rest in events]
        return self._now_us, quiet, earlier + edges, events

    def why_cut(self) -> str:
        """The firmware's reason, from when it first means to cut the supply."""
        assert state.housekeeper, state.firmware_problem
        return state.housekeeper.supply.reason or ""

    def causes(self) -> tuple:
        return self.bench.causes() if self.bench else self._last_causes

    def close(self) -> None:
        self._flash.cleanup()


def open_powered_board(supply: OwnSupply, settings: dict, first: Pins) -> Board:
    if settings["standby"] == "on" and supply.revision == 1:
        raise schema.SettingsError("standby=on needs a board of revision 2, which a load can wake")
    return Board(WholeFirmware(supply.revision, first.cell_v), settings, first)


class PoweredLoop(Loop):
    """The firmware's housekeeping counts the time that it is given, so it too skips quiet time."""

    def __init__(
        self, board: Board, pack: Pack, on_sample: Callable[[int, Pack], None], supply: OwnSupply
    ) -> None:
        super().__init__(board, pack, on_sample)
        assert isinstance(board.backend, WholeFirmware)
        self._firmware, self._supply = board.backend, supply
        self.circuit = self._firmware.circuit
        self.events: list[SupplyEvent] = []
        self.used_ah = 0.0
        self._rest_us = _LONGEST_REST_US
        if board.settings["standby"] == "on":
            after_us = 1_000_000 * board.settings["standby_after_s"]
            self._rest_us = max(after_us // _STANDBY_ROUNDS, _PERIOD_US)
        self._kept_us = self._switched_us = self._changed_us = self._fed_us = 0
        self._seen: tuple = ()
        self._pause_us: int | None = None
        self._draw_a, self._other_drain_a, pack.drain_a = 0.0, pack.drain_a, 0.0
        pack.load_sense = self.circuit.load_sense
        if self.circuit.is_flat:
            self.events.append(SupplyEvent(0, "cut", _FLAT))

    def record(self) -> SupplyRecord:
        return SupplyRecord(self.events, self.used_ah, self.circuit.wakes_on())

    def run_until(self, until_us: int) -> None:
        self._switched_us = self.now_us
        super().run_until(until_us)

    def _longest_step_us(self, left_us: int) -> int:
        if not self._firmware.bench:
            due_us = self.circuit.start[0] if self.circuit.start else self.now_us + left_us
        elif self._kept_us <= self._changed_us or self._firmware.why_cut():
            due_us = self._kept_us + _PERIOD_US
        else:
            # Standby times its rounds from the housekeeping that follows a switching.
            into_round_us = (self._kept_us - self._switched_us - _PERIOD_US) % self._rest_us
            due_us = self._kept_us + max(self._rest_us - into_round_us, _PERIOD_US)
        if self._pause_us is not None and self._pause_us > self.now_us:
            due_us = min(due_us, self._pause_us)
        return min(max(due_us - self.now_us, 1), super()._longest_step_us(left_us))

    def _feed(self) -> None:
        board, pack = self.board, self.pack
        self.used_ah += self._draw_a * (self.now_us - self._fed_us) / 3600e6
        self._fed_us = self.now_us
        self._catch_up()
        # Before the pins change, or the time gone by would count toward their new state.
        if self._firmware.bench and self.now_us - self._kept_us >= _PERIOD_US:
            self._kept_us = self.now_us
            runtime.housekeep()
        super()._feed()
        self._set_pins()
        self._follow_supply()
        board.run_until(self.now_us)
        if not board.backend.causes()[0] & rules.OVERDISCHARGE:
            self._pause_us = None
        elif self._pause_us is None:
            self._pause_us = self.now_us + _PAUSE_AFTER_US
        if self._set_draw() or board.outputs != pack.outputs:
            pack.set_outputs(board.outputs)
            self._on_sample(self.now_us, pack)
            self._set_pins()
        seen = (self._counts(pack.point), board.outputs)
        if board.edges:
            self._switched_us = max(self._switched_us, board.edges[-1].time_us)
        if seen != self._seen:
            self._seen, self._changed_us = seen, self.now_us

    def _follow_supply(self) -> None:
        firmware, circuit, point = self._firmware, self.circuit, self.pack.point
        circuit.follow(self.now_us, point)
        if not firmware.bench:
            if circuit.start and circuit.start[0] <= self.now_us:
                self.events.append(SupplyEvent(self.now_us, "wake", circuit.start[1]))
                self._kept_us = self.now_us
                firmware.start()
            return
        levels = firmware.bench.chip.levels
        if circuit.is_flat:
            self.events.append(SupplyEvent(self.now_us, "cut", _FLAT))
            firmware.stop()
        elif levels[pins.POWER_OFF_PIN] and circuit.try_cut(
            bool(levels[pins.VM_PULL_UP_PIN]), bool(levels[pins.WAKE_ON_RECOVERY_PIN]), point
        ):
            self.events.append(SupplyEvent(self.now_us, "cut", firmware.why_cut()))
            firmware.stop()

    def _set_draw(self) -> bool:
        """Returns whether it changed."""
        pack, draw = self.pack, DRAWS[self._supply.revision]
        amps = draw.cut_ua / 1e6 * min(pack.point.cell_v, 1.0)  # a dead cell gives nothing
        if self._firmware.bench:
            cell_v = max(pack.point.cell_v, pins.SUPPLY_MIN_MV / 1000)
            amps = draw.awake_a(cell_v, self._is_slow(), self.board.outputs.pull_down)
        charges_at_0v = self.circuit.is_flat and self.board.settings["zero_volt_charge"] == "allow"
        if (
            abs(amps - self._draw_a) <= _DRAW_STEP * abs(amps)
            and charges_at_0v == pack.charges_at_0v
        ):
            return False
        self._draw_a = amps
        pack.set_board(amps + self._other_drain_a, charges_at_0v)
        return True

    def _is_slow(self) -> bool:
        """The mocked chip has no clocks, so this stands in for `dw01.service.power`."""
        is_paused = self._pause_us is not None and self._pause_us <= self.now_us
        return self.board.tuning.can_be_slow and (is_paused or not self._supply.program)
