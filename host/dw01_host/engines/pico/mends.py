"""Every place where rp2040py 0.3.6 is mended or its private state is touched."""

from collections.abc import Callable
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import adc, ssi, timer, watchdog
from rp2040py.peripherals.dma import RPDMA
from rp2040py.peripherals.pio import RPPIO
from rp2040py.rp2040 import RP2040
from rp2040py.usb.cdc import USBCDC

from dw01_host.image.uf2 import FLASH_START

CYCLE_NS = 8
CONVERSION_NS = 2000

#: An ADC input: 12-bit counts, or a function from the time in µs to counts.
Source = int | Callable[[float], float]

_USB_PACKET_US = 50  # 64 bytes at full speed
_DMA_CHANNEL_STATE = attrgetter("_ctrl", "_read_addr", "_write_addr", "_trans_count")
_BUS_METHODS = [f"{verb}_uint{bits}" for verb in ("read", "write") for bits in (8, 16, 32)]


class _Silent:
    """rp2040py logs each access to a register that it lacks, and MicroPython makes many."""

    def _drop(self, component: str, message: str) -> None:
        pass

    debug = info = warning = error = _drop


class Core:
    """An RP2040 just out of reset, run by rp2040py's native loop without its asyncio."""

    def __init__(self) -> None:
        self.rp2040: Any = RP2040()
        self.clock = self.rp2040.clock
        self.stopped = False  # `execute_batch` reads this before each instruction
        mcu: Any = self.rp2040
        mcu.simulator = self
        mcu.logger = _Silent()
        mcu.load_bootrom(BOOTROM_B1)
        mcu.core.pc = FLASH_START
        mcu.timer = mcu.peripherals[0x40054] = Timer(mcu, "TIMER")
        mcu.watchdog = mcu.peripherals[0x40058] = Watchdog(mcu, "WATCHDOG")
        # The core looks these up on each access; bound in advance, that allocates nothing.
        for name in _BUS_METHODS:
            setattr(mcu, name, getattr(mcu, name))

    def run(self) -> None:
        """Execute, or sleep from alarm to alarm, until something sets `stopped`."""
        while not self.stopped:
            execute_batch(self, 1)  # type: ignore[arg-type]

    def watch_flash(self, on_write: Callable[[bool, int], None]) -> None:
        """Call `on_write(is_erase, offset)` after each erase and each programmed page."""
        port = self.rp2040.ssi
        apply_command = port._apply_command

        def apply_and_tell() -> None:
            command, enabled = bytes(port._tx_buffer[:4]), port._write_enabled
            apply_command()
            if enabled and len(command) == 4:
                is_erase = command[0] in (ssi.CMD_SECTOR_ERASE, ssi.CMD_BLOCK_ERASE)
                if is_erase or command[0] == ssi.CMD_PAGE_PROGRAM:
                    on_write(is_erase, int.from_bytes(command[1:]))

        port._apply_command = apply_and_tell


class Timer(timer.RPTimer):
    """rp2040py rounds an alarm's delay down, so that it fires before the count matches."""

    def set_count(self, count_us: int) -> None:
        self._epoch_nanos = self.clock.nanos - 1000 * count_us

    def to_nanos(self, count_us: int) -> float:
        """When, on the core's clock, the count reads this."""
        return self._epoch_nanos + 1000 * count_us

    def count_us(self) -> int:
        return int(self.clock.nanos - self._epoch_nanos) // 1000

    def read_uint32(self, offset: int) -> int:
        if offset == timer.TIMERAWL:
            return self.count_us() & 0xFFFFFFFF
        if offset == timer.TIMERAWH:
            return self.count_us() >> 32
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset in timer.ALARM_REGS:
            now_us = self.count_us()
            due_ns = self.to_nanos(now_us + ((value - now_us) & 0xFFFFFFFF))
            alarm = self.alarms[timer.ALARM_REGS.index(offset)]
            alarm.clock_alarm.schedule(max(0, due_ns - self.clock.nanos))


class Watchdog(watchdog.RPWatchdog):
    """Tells when it is fed, and can take over what outlasts a reset from the chip before."""

    on_feed: Callable[[], None] = staticmethod(lambda: None)

    def inherit(self, earlier: "Watchdog") -> None:
        self.scratch_data, self._reason = earlier.scratch_data, earlier._reason

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == watchdog.LOAD:
            self.on_feed()


class Adc(adc.RPADC):
    """Its round robin works, and it holds its input from the start of a conversion, as silicon
    does. It can also be made to fail."""

    def __init__(self, bus: Any, sources: list[Source], now_us: Callable[[], float]) -> None:
        super().__init__(bus, "ADC")
        self.sources, self._now_us = sources, now_us
        self.on_adc_read = self._hold
        self.conversions = 0
        self.stalled = self.unserved = self.loses_next = False
        self._held = 0

    @property
    def _active_channel(self) -> int:
        return self.cs >> adc.CS_AINSEL_SHIFT & adc.CS_AINSEL_MASK

    @_active_channel.setter
    def _active_channel(self, channel: int) -> None:
        others = self.cs & ~(adc.CS_AINSEL_MASK << adc.CS_AINSEL_SHIFT)
        self.cs = others | channel << adc.CS_AINSEL_SHIFT

    def state(self) -> tuple:
        failures = self.stalled, self.unserved, self.loses_next
        return self.cs, self.fcs, self.clock_div, self._held, self.fifo.items, failures

    def check_interrupts(self) -> None:
        if self.int_enable or self.int_force:
            super().check_interrupts()

    def request_dma(self) -> None:
        if not self.unserved:
            super()._update_dma()
        else:
            self.rp2040.dma.clear_dreq(self.dreq)

    _update_dma = request_dma

    def _hold(self, channel: int) -> None:
        source = self.sources[channel]
        self._held = (
            min(max(round(source(self._now_us())), 0), 4095) if callable(source) else source
        )
        self.sample_alarm.schedule(CONVERSION_NS)

    def _on_sample_alarm(self) -> None:
        self.conversions += 1
        if self.stalled:
            self.sample_alarm.schedule(CONVERSION_NS)
        elif self.loses_next:
            self.loses_next = False
            fifo_control, self.fcs = self.fcs, 0
            self.complete_adc_read(self._held, False)
            self.fcs = fifo_control
        else:
            self.complete_adc_read(self._held, False)


class Dma(RPDMA):
    def state(self) -> list[tuple]:
        return list(map(_DMA_CHANNEL_STATE, self.channels))


class Pio(RPPIO):
    def check_interrupts(self) -> None:
        """Most of a sample's cost is here, unless it is left out while no interrupt is wanted."""
        wanted = self.irq0_int_enable | self.irq1_int_enable
        wanted |= self.irq0_int_force | self.irq1_int_force
        if wanted or self.__dict__.get("_was_wanted"):
            self._was_wanted = wanted
            super().check_interrupts()


class Bus:
    """What ADC, DMA and PIO see as their chip. It has a clock of its own, because rp2040py steps
    PIO once for each CPU instruction, and not at all while the core sleeps."""

    def __init__(self, mcu: Any, sources: list[Source], now_us: Callable[[], float]) -> None:
        self._mcu = mcu
        self.clock = SimulationClock()
        self.simulator, self.logger, self.clk_sys = self, mcu.logger, mcu.clk_sys
        self.gpio, self.set_interrupt = mcu.gpio, mcu.core.set_interrupt
        chip: Any = self
        self.dma = mcu.dma = Dma(chip, "DMA")
        self.adc = mcu.adc = Adc(chip, sources, now_us)
        self.pio = [Pio(chip, old.name, old.first_irq, old.index) for old in mcu.pio]
        #: By their address without its lowest 12 bits, as rp2040py's table has them.
        self.blocks: dict[int, Any] = {
            0x4004C: self.adc,
            0x50000: self.dma,
            0x50200: self.pio[0],
            0x50300: self.pio[1],
        }
        mcu.pio = []  # out of the core's loop; the pins still need them
        pins_view = SimpleNamespace(
            pio=self.pio, sio=mcu.sio, pwm=mcu.pwm, update_io_interrupt=mcu.update_io_interrupt
        )
        for pin in (*mcu.gpio, *mcu.qspi):
            pin.rp2040 = pins_view

    def __getattr__(self, name: str) -> Any:
        return getattr(self._mcu, name)

    def read_uint32(self, address: int) -> int:
        block = self.blocks.get(address >> 12)
        return block.read_uint32(address & 0xFFF) if block else self._mcu.read_uint32(address)

    def write_uint32(self, address: int, value: int) -> None:
        if block := self.blocks.get(address >> 12):
            block.write_uint32_atomic(address & 0xFFF, value, 0)
        else:
            self._mcu.write_uint32(address, value)


class SerialPort(USBCDC):
    """The host's end of USB CDC. rp2040py's answers each read at once with an empty packet, so
    the core never sleeps; this one waits until it has bytes, and its queue has no limit."""

    def __init__(self, usb: Any) -> None:
        super().__init__(usb)
        self._unsent = bytearray()
        self._wanted_bytes = 0
        self._serve_control = usb.on_endpoint_read
        usb.on_endpoint_read = self._on_read
        usb.read_delay_microseconds = _USB_PACKET_US

    def send(self, data: bytes) -> None:
        self._unsent += data
        if self._unsent and self._wanted_bytes:
            packet = self._unsent[: self._wanted_bytes]
            del self._unsent[: self._wanted_bytes]
            self._wanted_bytes = 0
            self.usb.endpoint_read_done(self._out_endpoint, packet)

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == self._out_endpoint:
            self._wanted_bytes = size
            self.send(b"")
        else:
            self._serve_control(endpoint, size)
