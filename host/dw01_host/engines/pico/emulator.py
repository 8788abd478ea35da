"""An emulated Pico that the caller drives: synchronous and deterministic. Time is in µs.

>>> pico = Emulator(board_files({"part": "dw01b"}))
>>> pico.set_pins(cell_v=3.7, vm_v=0.0)
>>> pico.run_for(1e6, until=lambda: pico.gates == (True, True))
True
>>> pico.exec("print(6 * 7)")
'42\\n'
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

from rp2040py.peripherals import vreg_and_chip_reset, watchdog

from dw01 import board
from dw01_host.engines import front_end
from dw01_host.errors import Dw01Error
from dw01_host.image import binary_info, boards, micropython_image, uf2

from . import analog, radio
from .adc import AinselAdvance, Source
from .chip import Chip
from .clocks import Clocks
from .pins import Pins
from .raw_repl import RawRepl
from .usb import SerialPort

_VSYS_ON_USB_V, _VSYS_ON_THE_CELL_V = 4.7, 2.2
_VBUS_PIN = 24
_ROUNDING_NS = 0.005
_BOARD_REFERENCE_V, _BARE_REFERENCE_V = 3.0, 3.3
# What the boot ROM looks for in the watchdog's scratch registers (RP2040 datasheet, 2.8.1.1).
_BOOT_MAGIC = 0xB007C0D3
_MAGIC_SCRATCH, _ENTRY_SCRATCH = 4, 7
_ROM_END = 0x4000


class PinEdge(NamedTuple):
    """A pin is high only while it is driven high; the board pulls it low otherwise."""

    time_us: float
    pin: int
    high: bool


class FlashWrite(NamedTuple):
    time_us: float
    is_erase: bool
    offset: int


class ClockChange(NamedTuple):
    time_us: float
    awake_us: float
    clocks: Clocks


class Emulator(RawRepl):
    """A Pico at the moment of power-up. Nothing happens but in `run_for`, `run_until` and `exec`.

    `files` become its file system; without them `image` is flashed as it is. `image` is a UF2,
    by default MicroPython's; one built for the Pico W gets a `radio`. `erase_us` and `program_us`
    are how long the flash holds the core for a sector and a page. Without `usb` no cable is
    plugged in. `clock_us` is what the chip's timer reads at power-up. Without `shortcuts`, ADC,
    DMA and PIO go through every single sample.

    A `bare` Pico has no protection board: nothing is on its pins, and its reference is 3.3 V.
    The board's reference rises with the time constant `reference_tau_us`, and with `filters` its
    thermistor is behind its RC filter, which the pad's pull loads.
    """

    def __init__(
        self,
        files: dict[str, bytes] | None = None,
        image: bytes | None = None,
        *,
        erase_us: float = 0,
        program_us: float = 0,
        usb: bool = True,
        clock_us: int = 0,
        shortcuts: bool = True,
        ainsel_advances: AinselAdvance = "end",
        flash_cache: bool = False,
        bare: bool = False,
        filters: bool = True,
        reference_tau_us: float = 220,
    ) -> None:
        image = image or micropython_image.read_image()
        if files is not None:
            image = micropython_image.with_files(image, files)
        flash = uf2.to_flash(uf2.decode(image))
        self.erase_us, self.program_us = erase_us, program_us
        self.edges: list[PinEdge] = []
        self.flash_writes: list[FlashWrite] = []
        self.clock_changes: list[ClockChange] = []
        #: When the watchdog restarted the chip, as `machine.reset()` also makes it do.
        self.watchdog_resets_us: list[float] = []
        self.watchdog_feeds = 0
        #: Told an exception's number (16 + the IRQ's), and whether its handler is entered or left.
        self.on_exception: Callable[[int, bool], None] | None = None
        self.received = bytearray()
        self._is_wireless = boards.recognise(binary_info.board_name(flash) or "") == boards.PICO_W
        self._has_vbus = self._has_host = usb
        self._vsys_was_set = False  # until then it follows the cable
        self._shortcuts, self._flash_cache = shortcuts, flash_cache
        self._ainsel_advances = ainsel_advances
        reference_v = _BARE_REFERENCE_V if bare else _BOARD_REFERENCE_V
        self._analog = analog.AnalogInputs(reference_v, reference_tau_us, filters and not bare)
        self._inputs: dict[int, bool] = {}
        self._high: set[int] = set()
        self._until: Callable[[], object] | None = None
        self._earlier_awake_us = 0.0
        self._start(flash, 0.0)
        self.mcu.timer.set_count(clock_us)
        self.set_chip(temperature_c=27.0)
        if not bare:
            self.set_pins(3.7, 0.0, 25.0)

    @property
    def now_us(self) -> float:
        """Since the first power-up; resets do not restart it."""
        return self.started_us + self._core.clock.nanos / 1000

    @property
    def awake_us(self) -> float:
        """How much of `now_us` the core has spent executing, rather than in WFI or WFE."""
        return self._earlier_awake_us + self._core.awake_ns / 1000

    @property
    def clocks(self) -> Clocks:
        return self._chip.clocks

    @property
    def clock_glitches(self) -> list[str]:
        """The clocks whose auxiliary source was changed while in use, since the latest reset."""
        return self._chip.tree.glitches

    def run_for(self, duration_us: float, until: Callable[[], object] | None = None) -> bool:
        return self.run_until(self.now_us + duration_us, until)

    def run_until(self, time_us: float, until: Callable[[], object] | None = None) -> bool:
        """Run to `time_us`, or return True as soon as `until()` holds.

        It is asked after each edge (within 1 µs), USB packet, flash write, watchdog feed, change
        of clocks and reset.
        """
        self._until = until
        while not (until and until()):
            core = self._core
            left_ns = round((time_us - self.started_us) * 1000) - core.clock.nanos
            if left_ns <= _ROUNDING_NS:
                return False
            held_ns = self._held_until_ns - core.clock.nanos
            core.stopped, core.on_exception = False, self.on_exception
            if held_ns > _ROUNDING_NS:
                self._deadline.schedule(min(left_ns, held_ns))
                core.idle()
            else:
                self._deadline.schedule(left_ns)
                core.run()
            self.blocks.catch_up()
            if self._watchdog_fired:
                self._restart_by_watchdog()
        return True

    # Pins

    def set_pins(
        self,
        cell_v: float | None = None,
        vm_v: float | None = None,
        temperature_c: float | None = None,
    ) -> None:
        """Change these inputs now, through an ideal front end."""
        if cell_v is not None:
            self.set_adc(board.CELL_PIN, front_end.cell_counts(cell_v))
        if vm_v is not None:
            self.set_adc(board.VM_PIN, front_end.vm_counts(vm_v))
        if temperature_c is not None:
            self.set_adc(board.TEMPERATURE_PIN, front_end.thermistor_counts(temperature_c))

    def set_chip(self, vsys_v: float | None = None, temperature_c: float | None = None) -> None:
        """Change what ADC inputs 3 and 4 measure: a third of VSYS, and the die's temperature."""
        if vsys_v is not None:
            self._vsys_was_set = True
            self.set_adc(analog.FIRST_PIN + analog.VSYS, self._analog.counts(vsys_v / 3))
        if temperature_c is not None:
            sensor_v = 0.706 - 0.001721 * (temperature_c - 27)  # RP2040 datasheet, 4.9.5
            self._analog.attached[analog.THERMOMETER] = self._analog.counts(sensor_v)
            self._pins.refresh_analog()

    def set_adc(self, pin: int, source: Source | None) -> None:
        """Give GPIO 26 to 29 counts, or a function of `now_us`; that rules shortcuts out.

        With None the pad is bare, and reads what the chip's own driver or pull puts on it.
        """
        channel = pin - analog.FIRST_PIN
        if source != self._analog.attached[channel]:
            self._analog.attached[channel] = source
            self._pins.update_analog(pin)

    def set_input(self, pin: int, high: bool | None) -> None:
        """Attach something that beats the pin's pull but not its driver. None takes it away."""
        if high is None:
            self._inputs.pop(pin, None)
        else:
            self._inputs[pin] = high
        self._pins.update(pin)

    def is_high(self, pin: int) -> bool:
        return pin in self._high

    @property
    def gates(self) -> tuple[bool, bool]:
        """Whether (DO, CO) are on."""
        return board.DISCHARGE_GATE_PIN in self._high, board.CHARGE_GATE_PIN in self._high

    # Failures. A reset ends each of them.

    def stall_adc(self, stalled: bool = True) -> None:
        """No conversion ends."""
        self.blocks.adc.stalled = stalled
        self.blocks.disturb()

    def stall_dma(self, stalled: bool = True) -> None:
        """The ADC's requests do not reach the DMA."""
        self.blocks.adc.unserved = stalled
        self.blocks.adc.request_dma()
        self.blocks.disturb()

    def lose_sample(self) -> None:
        """The next conversion vanishes without a trace, so that cell and VM change places."""
        self.blocks.adc.loses_next = True
        self.blocks.disturb()

    def hang(self, duration_us: float = inf) -> None:
        """From now the core executes nothing, as in a loop with interrupts off, but far faster."""
        self._held_until_ns = self._core.clock.nanos + 1000 * duration_us
        self._core.stopped = True

    # Resets

    def power_cycle(self) -> None:
        """Cut the power and bring it back at once. Only the flash keeps its contents."""
        self._analog.power_up(self.now_us)
        self._restart()

    def pull_run(self, bootsel: bool = False) -> None:
        """Press a reset button, perhaps with BOOTSEL held. It clears the watchdog, but not RAM."""
        earlier = self._restart()
        self.mcu.sram[:] = earlier.mcu.sram
        self.mcu.vreg_and_chip_reset.record_reset_cause(vreg_and_chip_reset.HAD_RUN)
        if bootsel:
            self._enter_bootsel()

    def copy_uf2(self, image: bytes | None = None) -> None:
        """Put a UF2 on the boot ROM's drive; with none, as if the present one had just been put
        there. The ROM then restarts the chip by letting the watchdog run out."""
        pages = uf2.decode(image) if image else {}
        for sector in {(address - uf2.FLASH_START) // uf2.SECTOR_BYTES for address in pages}:
            start = sector * uf2.SECTOR_BYTES
            self.mcu.flash[start : start + uf2.SECTOR_BYTES] = b"\xff" * uf2.SECTOR_BYTES
        for address, page in pages.items():
            start = address - uf2.FLASH_START
            self.mcu.flash[start : start + len(page)] = page
        self.mcu.watchdog.reason = watchdog.TIMER
        self.mcu.watchdog.scratch_data[_MAGIC_SCRATCH] = 0
        self._restart_keeping_watchdog()

    # Flash

    @property
    def flash(self) -> bytes:
        return bytes(self.mcu.flash[: uf2.FLASH_BYTES])

    @property
    def flash_cache(self) -> bool:
        """Whether a miss of the flash cache stalls the core. It may be set at any time."""
        return self._flash_cache

    @flash_cache.setter
    def flash_cache(self, modelled: bool) -> None:
        self._flash_cache = self._core.flash_cache.modelled = modelled

    def files(self) -> dict[str, bytes]:
        """What the file system holds now."""
        return micropython_image.read_file_system(self.flash)

    # USB

    def plug_usb(self, host: bool = True) -> None:
        """Plug in a cable from a computer, or without `host` from a charger."""
        self._has_vbus, self._has_host = True, host
        self._follow_cable()

    def unplug_usb(self) -> None:
        self._has_vbus = self._has_host = False
        self._follow_cable()

    def write(self, data: bytes) -> None:
        """Queue bytes for the board, which takes them as it runs. A reset drops the rest."""
        if not self._has_host:
            raise Dw01Error("this emulated Pico has no USB host")
        self._serial.send(data)

    def _start(self, flash: bytes | bytearray, now_us: float) -> None:
        """A reset makes a new chip, so that nothing outlasts it by accident."""
        self.edges += [PinEdge(now_us, pin, False) for pin in sorted(self._high)]
        self._high.clear()
        #: The time of the latest reset or power-up.
        self.started_us = now_us
        #: Whether the boot ROM is waiting for a UF2. It leaves every pin as a reset does.
        self.in_bootsel = False
        self._chip = chip = Chip(
            self._analog.sources, now_us, self._shortcuts, self._ainsel_advances
        )
        self._core = core = chip.core
        #: rp2040py's chip, until the next reset.
        self.mcu: Any = chip.mcu
        self.mcu.flash[: len(flash)] = flash
        self.blocks = chip.blocks
        self._deadline = core.clock.create_alarm(partial(setattr, core, "stopped", True))
        self._held_until_ns = 0.0
        self._watchdog_fired = self.usb_connected = False
        self.mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        self.mcu.watchdog.on_feed = self._on_feed
        core.flash_cache.modelled = self._flash_cache
        core.watch_flash(self._on_flash_write)
        chip.on_clocks = self._on_clocks
        self._on_clocks(chip.clocks)
        self.radio = radio.Radio(chip, self._shortcuts) if self._is_wireless else None
        taken = radio.PINS if self.radio else ()
        self._pins = Pins(chip, self._inputs, self._analog, self._on_drive, taken)
        self._serial = SerialPort(chip.usb)
        self._serial.on_serial_data = self._on_serial
        self._serial.on_device_connected = self._on_usb_connected
        chip.usb.on_link = self._on_usb_link
        self._follow_cable()

    def _restart(self) -> Chip:
        """Returns the chip that was."""
        earlier, self._earlier_awake_us = self._chip, self.awake_us
        self._start(self.flash, self.now_us)
        return earlier

    def _restart_keeping_watchdog(self) -> None:
        earlier = self._restart()
        self.mcu.watchdog.inherit(earlier.mcu.watchdog)
        self.mcu.sram[:] = earlier.mcu.sram
        self.mcu.vreg_and_chip_reset.chip_reset = earlier.mcu.vreg_and_chip_reset.chip_reset
        self._chip.tree.crystal.inherit(earlier.tree.crystal)

    def _restart_by_watchdog(self) -> None:
        self.watchdog_resets_us.append(self.now_us)
        self._restart_keeping_watchdog()
        scratch = self.mcu.watchdog.scratch_data
        if scratch[_MAGIC_SCRATCH] == _BOOT_MAGIC and scratch[_ENTRY_SCRATCH] < _ROM_END:
            scratch[_MAGIC_SCRATCH] = 0
            self._enter_bootsel()

    def _enter_bootsel(self) -> None:
        self.in_bootsel = True
        self.hang(inf)

    def _follow_cable(self) -> None:
        if self.radio:
            self.radio.has_vbus = self._has_vbus
        else:
            self.set_input(_VBUS_PIN, self._has_vbus)
        self._chip.usb.has_host = self._has_host
        self._chip.usb.update_link()
        if not self._vsys_was_set:
            vsys_v = _VSYS_ON_USB_V if self._has_vbus else _VSYS_ON_THE_CELL_V
            self.set_adc(analog.FIRST_PIN + analog.VSYS, self._analog.counts(vsys_v / 3))

    def _ask_until(self) -> None:
        if self._until:
            self._core.stopped = True

    def _on_watchdog(self) -> None:
        self._watchdog_fired = self._core.stopped = True

    def _on_feed(self) -> None:
        self.watchdog_feeds += 1
        self._ask_until()

    def _on_clocks(self, clocks: Clocks) -> None:
        if not self.clock_changes or clocks != self.clock_changes[-1].clocks:
            self.clock_changes.append(ClockChange(self.now_us, self.awake_us, clocks))

    def _on_drive(self, pin: int, high: bool) -> None:
        if high != (pin in self._high):
            self._high ^= {pin}
            self.edges.append(PinEdge(self.blocks.now_us(), pin, high))
            self._ask_until()

    def _on_flash_write(self, is_erase: bool, offset: int) -> None:
        self.flash_writes.append(FlashWrite(self.now_us, is_erase, offset))
        self.hang(self.erase_us if is_erase else self.program_us)

    def _on_serial(self, data: bytes | bytearray) -> None:
        self.received += data
        self._ask_until()

    def _on_usb_connected(self) -> None:
        self.usb_connected = True
        self._ask_until()

    def _on_usb_link(self, is_up: bool) -> None:
        if not is_up:
            self.usb_connected = False
            self._serial.forget_device()
            self._ask_until()
