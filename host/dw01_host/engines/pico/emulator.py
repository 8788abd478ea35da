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
from typing import Any, NamedTuple

from rp2040py.gpio_pin import GPIOPinState

from dw01 import board
from dw01_host.engines import front_end
from dw01_host.errors import Dw01Error
from dw01_host.image import micropython_image, uf2

from .adc import AinselAdvance, Source
from .free_running import FreeRunning
from .mends import Core, SerialPort

_FIRST_ADC_PIN = 26
_INTERRUPTS = 10
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


class PinEdge(NamedTuple):
    """A pin is high only while it is driven high; the board pulls it low otherwise."""

    time_us: float
    pin: int
    high: bool


class FlashWrite(NamedTuple):
    time_us: float
    is_erase: bool
    offset: int


class Emulator:
    """A Pico at the moment of power-up. Nothing happens but in `run_for`, `run_until` and `exec`.

    `files` become its file system; without them `image` is flashed as it is. `image` is a UF2,
    by default MicroPython's. `erase_us` and `program_us` are how long the flash holds the core
    for a sector and a page. Without `usb` no host is attached. `clock_us` is what the chip's timer
    reads at power-up. Without `shortcuts`, ADC, DMA and PIO go through every single sample.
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
    ) -> None:
        image = image or micropython_image.read_image()
        if files is not None:
            image = micropython_image.with_files(image, files)
        self.erase_us, self.program_us = erase_us, program_us
        self.edges: list[PinEdge] = []
        self.flash_writes: list[FlashWrite] = []
        #: When the watchdog restarted the chip, as `machine.reset()` also makes it do.
        self.watchdog_resets_us: list[float] = []
        self.watchdog_feeds = 0
        #: Bytes from the USB serial port that `read` has not taken yet.
        self.received = bytearray()
        self._usb, self._shortcuts = usb, shortcuts
        self._ainsel_advances, self._flash_cache = ainsel_advances, flash_cache
        self._sources: list[Source] = [0] * 5
        self._inputs: dict[int, bool] = {}
        self._high: set[int] = set()
        self._until: Callable[[], object] | None = None
        self._start(uf2.to_flash(uf2.decode(image)), 0.0)
        self.mcu.timer.set_count(clock_us)
        self.set_pins(3.7, 0.0, 25.0)

    @property
    def now_us(self) -> float:
        """Since the first power-up; resets do not restart it."""
        return self.started_us + self._core.clock.nanos / 1000

    def run_for(self, duration_us: float, until: Callable[[], object] | None = None) -> bool:
        return self.run_until(self.now_us + duration_us, until)

    def run_until(self, time_us: float, until: Callable[[], object] | None = None) -> bool:
        """Run to `time_us`, or return True as soon as `until()` holds.

        It is asked after each edge (within 1 µs), USB packet, flash write, watchdog feed and reset.
        """
        self._until = until
        while not (until and until()):
            core = self._core
            left_ns = round((time_us - self.started_us) * 1000) - core.clock.nanos
            if left_ns <= 0:
                return False
            held_ns = self._held_until_ns - core.clock.nanos
            core.stopped = False
            self._deadline.schedule(min(left_ns, held_ns) if held_ns > 0 else left_ns)
            if held_ns > 0:
                while not core.stopped:
                    core.clock.tick(core.clock.nanos_to_next_alarm)
            else:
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

    def set_adc(self, pin: int, source: Source) -> None:
        """Give GPIO 26 to 29 counts, or a function of `now_us`; that rules shortcuts out."""
        self._sources[pin - _FIRST_ADC_PIN] = source
        self.blocks.disturb()

    def set_input(self, pin: int, high: bool) -> None:
        self._inputs[pin] = high
        self.mcu.gpio[pin].set_input_value(high)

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

    def hang(self, duration_us: float = float("inf")) -> None:
        """From now the core executes nothing, as in a loop with interrupts off, but far faster."""
        self._held_until_ns = self._core.clock.nanos + 1000 * duration_us
        self._core.stopped = True

    def power_cycle(self) -> None:
        """Cut the power and bring it back at once. Only the flash keeps its contents."""
        self._start(self.flash, self.now_us)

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

    # The USB serial port

    def write(self, data: bytes) -> None:
        """Queue bytes for the board, which takes them as it runs. A reset drops the rest."""
        if not self._serial:
            raise Dw01Error("this emulated Pico has no USB host")
        self._serial.send(data)

    def read(self) -> bytes:
        data = bytes(self.received)
        self.received.clear()
        return data

    def read_until(self, ending: bytes, timeout_us: float = 5e6) -> bytes:
        """Run until `ending` arrives, and take everything up to its end."""
        if not self.run_for(timeout_us, lambda: ending in self.received):
            instead = bytes(self.received[-200:])
            raise Dw01Error(f"the emulated Pico did not send {ending!r}, but {instead!r}")
        data, _, self.received = self.received.partition(ending)
        return bytes(data + ending)

    def start_exec(self, code: str) -> None:
        """Interrupt what runs, and start `code` at the raw REPL. There is no soft reset."""
        self.run_for(5e6, lambda: self.usb_connected)
        self.received.clear()
        for _ in range(_INTERRUPTS):  # a program may swallow one
            self.write(b"\r\x03")
            self.run_for(1000)  # an interrupt throws away the input that came with it
            self.write(b"\r\x01")
            if self.run_for(100_000, lambda: _RAW_PROMPT in self.received):
                break
        self.read_until(_RAW_PROMPT)
        self.write(code.encode() + b"\x04")
        self.read_until(b"OK")

    def exec(self, code: str, timeout_us: float = 5e6) -> str:
        """Run `code` at the raw REPL and return what it prints. Its exception is a Dw01Error."""
        self.start_exec(code)
        output = self.read_until(b"\x04", timeout_us)[:-1]
        if traceback := self.read_until(b"\x04>")[:-2]:
            raise Dw01Error(" ".join(traceback.decode(errors="replace").split()))
        return output.decode(errors="replace").replace("\r\n", "\n")

    def _start(self, flash: bytes | bytearray, now_us: float) -> None:
        """A reset makes a new chip, so that nothing outlasts it by accident."""
        self.edges += [PinEdge(now_us, pin, False) for pin in sorted(self._high)]
        self._high.clear()
        #: The time of the latest reset or power-up.
        self.started_us = now_us
        self._core = core = Core()
        #: rp2040py's chip, until the next reset.
        self.mcu: Any = core.rp2040
        self.mcu.flash[: len(flash)] = flash
        self.blocks = FreeRunning(
            self.mcu, self._sources, now_us, self._shortcuts, self._ainsel_advances
        )
        core.flash_cache.modelled = self._flash_cache
        self._deadline = core.clock.create_alarm(partial(setattr, core, "stopped", True))
        self._held_until_ns = 0.0
        self._watchdog_fired = self.usb_connected = False
        self.mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        self.mcu.watchdog.on_feed = self._on_feed
        core.watch_flash(self._on_flash_write)
        for pin in self.mcu.gpio:
            pin.add_listener(partial(self._on_pin, pin.index))
        for number, high in self._inputs.items():
            self.set_input(number, high)
        self._serial = SerialPort(self.mcu.usb_ctrl) if self._usb else None
        if self._serial:
            self._serial.on_serial_data = self._on_serial
            self._serial.on_device_connected = self._on_usb_connected

    def _restart_by_watchdog(self) -> None:
        earlier = self.mcu
        self.watchdog_resets_us.append(self.now_us)
        self._start(self.flash, self.now_us)
        self.mcu.watchdog.inherit(earlier.watchdog)
        self.mcu.sram[:] = earlier.sram

    def _ask_until(self) -> None:
        if self._until:
            self._core.stopped = True

    def _on_watchdog(self) -> None:
        self._watchdog_fired = self._core.stopped = True

    def _on_feed(self) -> None:
        self.watchdog_feeds += 1
        self._ask_until()

    def _on_pin(self, pin: int, state: GPIOPinState, _before: GPIOPinState) -> None:
        high = state == GPIOPinState.HIGH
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
