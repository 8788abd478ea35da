"""The virtual board's loop: it moves chip and pack on in real time, and relays the serial port."""

import select
import time
from typing import Any, Protocol

from dw01_host.engines import Outputs, front_end
from dw01_host.pack import Pack

from .terminal import Terminal

_STEP_US = 10_000
_LONGEST_STEP_US = 50_000  # time that the board is further behind is dropped
_ENUMERATE_S = 0.1


class Chip(Protocol):
    """What runs the firmware."""

    is_new: bool  # its flash was not in the folder before

    @property
    def hard_resets(self) -> int:
        """Counts power-ups, and the resets that the USB port does not outlast."""

    @property
    def has_port(self) -> bool:
        """Whether it has started far enough to hear what is typed."""

    def set_counts(self, cell: int, vm: int, thermistor: int) -> None: ...

    def set_cable(self, plugged: bool) -> None: ...

    def power_up(self) -> None:
        """Start, or start again, with nothing kept but the flash."""

    def run(self, duration_us: int) -> tuple[int, int]:
        """Run for at most this long, or until an output changes. Return (time, output bits)."""

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes: ...

    def readable(self) -> list[int]:
        """Descriptors that tell when `read` has something."""

    def close(self) -> None: ...


class Server:
    def __init__(self, chip: Chip, pack: Pack, terminal: Terminal, adc_gain: float = 1.0) -> None:
        """An `adc_gain` other than 1 gives the board an error for calibration to remove."""
        self.chip, self.pack, self.terminal = chip, pack, terminal
        self.now_us = 0
        #: The board runs as fast as it can up to this time.
        self.hurry_until_us = 0
        self.cable_in = True
        self._adc_gain = adc_gain
        self._discharge_cuts = 0
        self._stepped_s = self._plug_at_s = time.monotonic()
        self._set_pins()
        chip.power_up()
        self._hard_resets = chip.hard_resets

    def serve_once(self, others: list[Any]) -> list[Any]:
        """Do what is due, and return those of `others` that can be read."""
        chip, terminal = self.chip, self.terminal
        hurried_us = self.hurry_until_us - self.now_us
        wait_s = 0.0 if hurried_us > 0 else self._stepped_s + _STEP_US / 1e6 - time.monotonic()
        watched = [*others, *terminal.readable(), *chip.readable()]
        ready = select.select(watched, [], [], max(wait_s, 0))[0]
        chip.write(terminal.read())
        due_us = max(round((time.monotonic() - self._stepped_s) * 1e6), 0)
        if hurried_us > 0 or due_us >= _STEP_US:
            self._stepped_s = time.monotonic()
            self._step(min(max(due_us, hurried_us), _LONGEST_STEP_US))
        self._follow_cable()
        terminal.write(chip.read())
        return [each for each in others if each in ready]

    def meter(self) -> dict[str, Any]:
        """What instruments on the pack would show, whatever the firmware believes."""
        pack = self.pack
        return {
            "time_s": self.now_us / 1e6,
            "cell_v": round(pack.point.cell_v, 4),
            "vm_v": round(pack.point.vm_v, 4) + 0.0,
            "current_a": round(pack.point.current_a, 4) + 0.0,
            "temperature_c": pack.temperature_c,
            "charge_on": pack.outputs.charge_on,
            "discharge_on": pack.outputs.discharge_on,
            "attached": sorted(map(str, pack.devices)),
            "discharge_cuts": self._discharge_cuts,
            "resets": self.chip.hard_resets - 1,
        }

    def _step(self, duration_us: int) -> None:
        pack = self.pack
        while duration_us > 0:
            self._set_pins()
            elapsed_us, bits = self.chip.run(duration_us)
            pack.advance(elapsed_us)
            self.now_us += elapsed_us
            duration_us -= elapsed_us
            outputs = Outputs.from_bits(bits)
            if outputs == pack.outputs:
                return
            self._discharge_cuts += pack.outputs.discharge_on and not outputs.discharge_on
            pack.set_outputs(outputs)

    def _set_pins(self) -> None:
        point = self.pack.point
        self.chip.set_counts(
            front_end.cell_counts(point.cell_v * self._adc_gain),
            front_end.vm_counts(point.vm_v * self._adc_gain),
            front_end.thermistor_counts(self.pack.temperature_c),
        )

    def _follow_cable(self) -> None:
        """A Pico that resets drops off the bus for a moment."""
        if self.chip.hard_resets != self._hard_resets:
            self._hard_resets = self.chip.hard_resets
            self._plug_at_s = time.monotonic() + _ENUMERATE_S
        if self.cable_in and self.chip.has_port and time.monotonic() >= self._plug_at_s:
            self.terminal.plug()
        else:
            self.terminal.unplug()
