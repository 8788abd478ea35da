"""The `pico` engine: the built firmware on the emulated Pico, started by its own boot.py."""

from math import ceil

from dw01 import board
from dw01.interface.explain import why_fast
from dw01.interrupt import senses
from dw01.interrupt.scale import thermistor_dc
from dw01.interrupt.tick import Protector
from dw01.interrupt.tuning import TICK_US, Tuning
from dw01.rules import Rules
from dw01_host.engines import mock
from dw01_host.errors import Dw01Error
from dw01_host.image.build import board_files

from .emulator import Emulator
from .probe import Probe

_OUTPUT_BITS = {
    board.DISCHARGE_GATE_PIN: mock.DISCHARGE_ON,
    board.CHARGE_GATE_PIN: mock.CHARGE_ON,
    board.VM_PULL_UP_PIN: mock.PULL_UP,
    board.VM_PULL_DOWN_PIN: mock.PULL_DOWN,
    board.POWER_OFF_PIN: mock.POWER_OFF,
}
_NAMES = ("dw01.state", "state", "protector", "events", "words", "written")
_BOOT_US = 3_000_000
_ALARM_TO_SAMPLE_US = 14


class PinsBackend:
    """A `Backend` for the pins of an emulator that someone else made, whatever runs on it.

    It follows the chip through resets, but it has no events and skips nothing.
    """

    emulator: Emulator

    def __init__(self, emulator: Emulator | None = None) -> None:
        if emulator:
            self.emulator = emulator
        self._offset_us = 0.0  # the board's time minus the emulator's
        self._now_us = self._outputs = self._rest_us = 0
        self._quiet = False

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        pico = self.emulator
        pico.set_adc(board.CELL_PIN, cell)
        pico.set_adc(board.VM_PIN, vm)
        pico.set_adc(board.TEMPERATURE_PIN, thermistor)
        pico.set_input(board.TD_PIN, test_pin)

    def boot(self, settings: dict, calibration: dict | None = None) -> None:
        """Time zero is now. The emulator's flash decides what runs."""
        self._offset_us = -self.emulator.now_us

    def run_until(self, until_us: int, stop_at_edge: bool = False, skip: bool = True) -> tuple:
        edges: list = []
        events: list = []

        def should_pause() -> bool:
            self._collect(edges, events)
            can_skip = skip and self._ticks_to_skip(until_us) > 0
            return can_skip or bool(stop_at_edge and edges)

        while self.emulator.run_until(until_us - self._offset_us, should_pause):
            if stop_at_edge and edges:
                # Go on to a whole microsecond, where the caller's next change will be made.
                until_us = min(until_us, ceil(self._board_us()))
                stop_at_edge = skip = False
            else:
                self._skip(TICK_US * self._ticks_to_skip(until_us))
        self._now_us = max(self._now_us, until_us)
        edges = [(min(time_us, self._now_us), outputs) for time_us, outputs in edges]
        return self._now_us, self._quiet, edges, events

    def causes(self) -> tuple:
        return 0, 0, 0

    def close(self) -> None:
        pass

    def _ticks_to_skip(self, until_us: int) -> int:
        left_us = until_us - self._board_us()
        return int((left_us if self._quiet else min(left_us, self._rest_us - TICK_US)) // TICK_US)

    def _skip(self, duration_us: int) -> None:
        self._offset_us += duration_us

    def _board_us(self) -> float:
        return self.emulator.now_us + self._offset_us

    def _collect(self, edges: list, events: list) -> None:
        for edge in self.emulator.edges:
            if bit := _OUTPUT_BITS.get(edge.pin):
                self._outputs = self._outputs | bit if edge.high else self._outputs & ~bit
                time_us = max(0, round(edge.time_us + self._offset_us))
                if edges and edges[-1][0] == time_us:
                    edges.pop()
                edges.append((time_us, self._outputs))
        self.emulator.edges.clear()


class PicoBackend(PinsBackend):
    """A `Backend`; see `engines.board`. Its events are read from the firmware's ring.

    Time is skipped by standing the whole chip still, so its own clock falls behind. A twin of the
    protector, whose words are the real one's in the emulated RAM, says when that changes nothing.
    """

    def __init__(self, shortcuts: bool = True, slow: bool = False) -> None:
        super().__init__()
        self._shortcuts, self._slow = shortcuts, slow
        self._probe = Probe(_NAMES)
        self._protector: int | None = None
        self._counts = (0, 0, 0, False)
        self._place = self._feeds_seen = 0

    def set_counts(self, cell: int, vm: int, thermistor: int, test_pin: bool) -> None:
        self._counts = (cell, vm, thermistor, test_pin)
        if self._protector:
            super().set_counts(*self._counts)
            self._quiet, self._rest_us = False, 0
            self._feeds_seen = self.emulator.watchdog_feeds + 1  # that tick may have begun already

    def boot(self, settings: dict, calibration: dict | None = None) -> None:
        files = board_files(_as_choices(settings), calibration)
        files["boot.py"] = self._probe.announcement + files["boot.py"]
        self.emulator = pico = Emulator(files, usb=False, shortcuts=self._shortcuts)
        if not self._slow:
            pico.plug_usb(host=False)
        self._probe.attach(pico.mcu)
        super().set_counts(*self._counts)
        # Starting the watchdog feeds it once, and then each tick does.
        if not pico.run_for(_BOOT_US, lambda: pico.watchdog_feeds >= 2):
            raise Dw01Error("the firmware did not start on the emulated Pico")
        self._offset_us = TICK_US - _ALARM_TO_SAMPLE_US - self._await_timer()
        if self._slow:
            if not pico.run_for(_BOOT_US, self._is_slow):
                raise Dw01Error(why_fast(settings) or "the emulated Pico did not slow down")
            self._offset_us = -pico.now_us
        self._feeds_seen = pico.watchdog_feeds
        self._twin = twin = Protector(None, None, None, Tuning(settings, calibration))
        twin.words = self._probe.integers(self._protector, "words")
        twin.events.words = self._probe.integers(self._protector, "events", "words")
        twin.rules = Rules(twin.tuning.limits)
        twin.rules.state = twin.words[senses.RULES :][: len(twin.rules.state)]

    def causes(self) -> tuple:
        return self._twin.rules.faults, self._twin.rules.backoff_us, self._twin.sensor_cause

    def _skip(self, duration_us: int) -> None:
        super()._skip(duration_us)
        self._twin.rules.age(duration_us)
        self._rest_us = max(0, self._rest_us - duration_us)

    def _await_timer(self) -> float:
        """Run until the protector has started. Returns the emulator's time of the next tick."""
        pico, probe = self.emulator, self._probe
        while not probe.get(probe.module("dw01.state"), "state", "protector", "events"):
            if pico.now_us > _BOOT_US:
                raise Dw01Error("the firmware did not start its tick on the emulated Pico")
            pico.run_for(2)
        self._protector = probe.get(probe.module("dw01.state"), "state", "protector")
        return min(alarm.target_micros for alarm in pico.mcu.timer.alarms if alarm.armed)

    def _collect(self, edges: list, events: list) -> None:
        super()._collect(edges, events)
        pico = self.emulator
        if pico.watchdog_resets_us:
            raise Dw01Error("the firmware stopped, and the watchdog reset the emulated Pico")
        if pico.watchdog_feeds > self._feeds_seen:  # a tick ends: its words now agree
            self._feeds_seen = pico.watchdog_feeds
            self._rest_us = self._twin.rest_us() if self._has_read_the_inputs() else 0
            self._quiet = self._rest_us > 0 and self._twin.rules.quiet
        self._read_events(events)

    def _has_read_the_inputs(self) -> bool:
        twin, (cell, vm, thermistor, _) = self._twin, self._counts
        heat_is_read = twin.temperature_dc == thermistor_dc(thermistor)
        return (
            twin.sample == cell << 12 | vm
            and self._guard_is_idle()
            and self._is_slow() == self._slow  # after a current fault it hurries for a while
            and (heat_is_read or not twin.tuning.limits.watch_temperature)
        )

    def _is_slow(self) -> bool:
        return self.emulator.clocks.sys_hz == self.emulator.clocks.crystal_hz

    def _guard_is_idle(self) -> bool:
        """Since the tick took its flags, each comparator has seen a healthy sample, and no more."""
        pio = self.emulator.blocks.pio[1]
        running = sum(machine.enabled << machine.index for machine in pio.machines[:3])
        return pio.irq & 0x7F == running << 4

    def _read_events(self, events: list) -> None:
        ring = self._twin.events
        ring.written = self._probe.integer(self._protector, "events", "written")
        if ring.written != self._place:
            self._place, _, new = ring.read(self._place)
            cause = self.causes()[2]
            for wraps, clock_us, fault_index, tripped, cell_mv, vm_mv, _, gates in new:
                time_us = max(0, round((wraps << 30 | clock_us) + self._offset_us))
                events.append((time_us, fault_index, tripped, gates, cell_mv, vm_mv, cause))


def _as_choices(settings: dict) -> dict:
    """Resolved settings have a current level in both units, but a user may choose only one."""
    return {
        key: value
        for key, value in settings.items()
        if not (key.endswith("_mv") and key[:-1] + "a" in settings)
    }
