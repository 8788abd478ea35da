"""The pads: what the chip drives, what is attached outside, and what its inputs then read."""

from collections.abc import Callable, Collection
from functools import partial
from math import inf
from typing import Any

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals import pads

from .analog import FIRST_PIN, AnalogInputs
from .chip import Chip

_PAD_AT_RESET = 0x56  # input enabled, 4 mA, pulled down, Schmitt trigger
_DRIVEN = {GPIOPinState.LOW: False, GPIOPinState.HIGH: True}
_PULLED = {GPIOPinState.INPUT_PULL_DOWN: False, GPIOPinState.INPUT_PULL_UP: True}
_BY_PULL_BITS = (
    GPIOPinState.INPUT,
    GPIOPinState.INPUT_PULL_DOWN,
    GPIOPinState.INPUT_PULL_UP,
    GPIOPinState.INPUT_BUS_KEEPER,
)


class Pins(pads.RPPADS):
    """A pin follows its own driver, else what is attached, else its pull, else keeps its level.

    `attached` are levels by pin. `on_drive(pin, high)` is told whether a pin is driven high
    whenever that may have changed. The pins in `taken` are left to someone else.
    """

    def __init__(
        self,
        chip: Chip,
        attached: dict[int, bool],
        analog: AnalogInputs,
        on_drive: Callable[[int, bool], None],
        taken: Collection[int] = (),
    ) -> None:
        super().__init__(chip.mcu, "PADS_BANK0", "bank0")
        chip.mcu.pads_bank0 = chip.mcu.peripherals[0x4001C] = self
        self._gpio, self._blocks = chip.mcu.gpio, chip.blocks
        self._attached, self._analog, self._on_drive = attached, analog, on_drive
        self._settled = chip.mcu.clock.create_alarm(self.refresh_analog)
        self._levels: dict[int, bool | None] = {}
        for pin in self._gpio:
            pin.pad_value = _PAD_AT_RESET
            if pin.index not in taken:
                self._levels[pin.index] = None
                pin.add_listener(partial(self._on_pin, pin.index))
                self.update(pin.index)
        for number in range(FIRST_PIN, len(self._gpio)):
            self.update_analog(number)

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        number = (offset - pads.GPIO_FIRST) // 4
        if number in self._levels:  # rp2040py overlooks the pad's output disable
            self.update(number)
        elif FIRST_PIN <= number < len(self._gpio):
            self.update_analog(number)

    def update(self, number: int) -> None:
        """After a change to this pin, from inside or outside."""
        if number not in self._levels:
            return
        state, before = self._state(number), self._levels[number]
        self._on_drive(number, state == GPIOPinState.HIGH)
        held = self._attached.get(number, self._analog.firm_level(number - FIRST_PIN))
        level = _DRIVEN.get(state, _PULLED.get(state, bool(before)) if held is None else held)
        if level != before:
            self._blocks.catch_up()
            self._levels[number] = level
            self._gpio[number].set_input_value(level)
            self._blocks.disturb()
        if number >= FIRST_PIN:
            self.update_analog(number)

    def update_analog(self, number: int) -> None:
        self._blocks.catch_up()
        self._analog.set_pad(number - FIRST_PIN, self._state(number), self._blocks.now_us())
        self.refresh_analog()

    def refresh_analog(self) -> None:
        self._blocks.catch_up()
        now_us, before = self._blocks.now_us(), self._analog.sources[:]
        again_us = self._analog.refresh(now_us)
        if again_us < inf:
            self._settled.schedule(1000 * (again_us - now_us + 1))
        if self._analog.sources != before:
            self._blocks.disturb()

    def _on_pin(self, number: int, _state: Any, _before: Any) -> None:
        self.update(number)

    def _state(self, number: int) -> GPIOPinState:
        pin = self._gpio[number]
        return _BY_PULL_BITS[pin.pad_value >> 2 & 3] if pin.output_disable else pin.value
