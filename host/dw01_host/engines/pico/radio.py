"""The Pico W's CYW43439: rp2040py's model of its bus, with no network behind it."""

import struct
from typing import Any

from rp2040py.external.cyw43 import bus
from rp2040py.gpio_pin import GPIOPinState

from .chip import Chip

PINS = POWER_PIN, DATA_PIN, SELECT_PIN, CLOCK_PIN = 23, 24, 25, 29
_LED, _VBUS = 1 << 0, 1 << 2  # among the radio's own pins
_READ_PINS, _WRITE_PINS = b"ccgpioin\0", b"gpioout\0"
_REQUEST_START = bus.SDPCM_HEADER_LEN + bus.IOCTL_HEADER_LEN
_SHIFT_OUT_A_BIT = 0x6001  # out pins, 1 side 0


class Radio(bus.GSPIBus):
    """It takes the driver's firmware and commands, finds one access point, and drops each frame.

    With `shortcuts`, a transfer that only writes takes no time; bit by bit, the radio's firmware
    is a minute's work.
    """

    def __init__(self, chip: Chip, shortcuts: bool) -> None:
        super().__init__()
        self.has_vbus = self.led = False
        self._request = b""
        self._blocks = chip.blocks
        self.attach_gpio(chip.mcu, clk=CLOCK_PIN, data=DATA_PIN, cs=SELECT_PIN)
        chip.mcu.gpio[POWER_PIN].add_listener(self._on_power)
        if shortcuts:
            for pio in chip.blocks.pio:
                pio.on_enable = self._take_whole_words

    def _on_power(self, _state: GPIOPinState, before: GPIOPinState) -> None:
        if before == GPIOPinState.HIGH:
            self.power_off()
            self.led = False

    def _write_wlan(self, data: bytes) -> None:
        self._request = data[_REQUEST_START:]
        if self._request.startswith(_WRITE_PINS):
            mask, levels = struct.unpack_from("<2I", self._request, len(_WRITE_PINS))
            self.led = bool(levels & _LED) if mask & _LED else self.led
        super()._write_wlan(data)

    def _build_ioctl_success_response(self, *arguments: Any, **options: Any) -> bytes:
        if self._request.startswith(_READ_PINS):
            options["response_prefix"] = bytes([_LED * self.led | _VBUS * self.has_vbus])
        return super()._build_ioctl_success_response(*arguments, **options)

    def _take_whole_words(self, machine: Any) -> None:
        only_writes = machine.wrap_top == machine.pc + 1
        is_driver = machine.pio.instructions[machine.pc] == _SHIFT_OUT_A_BIT
        if not (only_writes and is_driver and machine.sideset_base == CLOCK_PIN):
            return
        dma = self._blocks.dma
        while not machine.tx_fifo.empty:
            word = machine.tx_fifo.pull()
            self._shift_reg, self._bits_in_word = word >> 1, 31
            self._on_clock_rising(bool(word & 1))
            dma.set_dreq(machine.dreq_tx)
            dma.rp2040.clock.tick(0)
