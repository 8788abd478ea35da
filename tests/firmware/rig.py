"""The whole firmware on the mocks, with a folder for its flash. It also runs under MicroPython."""

from dw01 import board, remote, runtime
from dw01.service import control
from dw01.service.housekeeping import PERIOD_MS
from dw01.storage import files, store

try:
    from dw01_host.engines.bench import Bench
except ImportError:
    from mocked.bench import Bench

DO, CO, PULL_UP, POWER_OFF = 1, 2, 4, 16
ROOM_TEMPERATURE_COUNTS = 2065


class Rig:
    def __init__(self, folder, choices=None, cell_v=3.7, vm_v=0.0, revision=2):
        """Power up. With `choices`, flash them first."""
        self.folder = str(folder) + "/"
        if choices is not None:
            files.replace(self.folder + store.SETTINGS_FILE, (store.encode(choices, {}),))
        self.cell_v, self.vm_v, self.thermistor = cell_v, vm_v, ROOM_TEMPERATURE_COUNTS
        self.revision = revision
        self.housekeep = runtime.housekeep
        self.power_cycle()

    def power_cycle(self):
        self._new_chip()
        self._boot()

    def hard_reset(self, reason=2):
        """`reason` is the watchdog's: 1 for its timeout, 2 for machine.reset()."""
        old = self.chip
        self._new_chip()
        self.chip.scratch, self.chip.unstored = old.scratch, old.unstored
        self.chip.reset_reason = reason
        self._boot()

    def pull_run(self):
        """The reset button: it clears the scratch registers, as a loss of power does."""
        self._new_chip()
        self.chip.had_run = True
        self._boot()

    def soft_reset(self, takes_ms=150):
        self.chip.stop_tick()
        self.run_us(1000 * takes_ms, housekeeping=False)
        self._boot()

    def pins(self, cell_v=None, vm_v=None):
        self.cell_v = self.cell_v if cell_v is None else cell_v
        self.vm_v = self.vm_v if vm_v is None else vm_v
        cell = round(board.CELL_COUNTS_AT_0V + self.cell_v * board.CELL_COUNTS_PER_V)
        vm = round(board.VM_COUNTS_AT_0V + self.vm_v * board.VM_COUNTS_PER_V)
        self.bench.set_counts(cell, min(vm, 4095), self.thermistor, False)

    def hold(self, milliseconds, cell_v=None, vm_v=None):
        self.pins(cell_v, vm_v)
        self.run_ms(milliseconds)

    def run_ms(self, milliseconds):
        self.run_us(round(1000 * milliseconds))

    def run_us(self, duration_us, housekeeping=True):
        chip, period_us = self.chip, 1000 * PERIOD_MS
        end_us = chip.time_us + duration_us
        while chip.time_us < end_us:
            to_us = min(end_us, (chip.time_us // period_us + 1) * period_us)
            self.edges += self.bench.run_until(to_us)[2]
            if housekeeping and to_us % period_us == 0:
                self.housekeep()

    def short(self, then_ms=1100):
        """One short circuit, and its release."""
        self.hold(3, vm_v=2.0)
        self.hold(then_ms, vm_v=0.0)

    def chatter(self, cycles):
        """A short circuit that trips 100 times a second."""
        for _ in range(cycles):
            self.short(then_ms=7)

    @property
    def gates(self):
        return self.guard.gates

    @property
    def is_cut(self):
        return bool(self.chip.levels[board.POWER_OFF_PIN])

    def record_pin(self, pin):
        """A list that takes each level given to `pin`, however briefly."""
        levels, set_pin = [], self.chip.set_pin

        def record(number, level):
            if number == pin:
                levels.append(int(level))
            set_pin(number, level)

        self.chip.set_pin = record
        return levels

    def story(self):
        return [
            (event["action"], event["fault"] or event["cause"])
            for event in remote.events()["events"]
        ]

    def _new_chip(self):
        self.bench = Bench()
        self.chip, self.sampler, self.guard = self.bench.chip, self.bench.sampler, self.bench.guard
        self.chip.revision = self.revision
        self.edges = []
        self.pins()

    def _boot(self):
        control.sleep_ms = self.run_ms
        runtime.boot((self.chip, self.sampler, self.guard), self.folder)
        self.bench.attach(runtime.protector)
        self.run_us(1000)
