"""Every place where rp2040py 0.3.6 is mended or its private state is touched."""

from collections.abc import Callable
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import ssi, timer, watchdog
from rp2040py.rp2040 import RP2040
from rp2040py.usb.cdc import USBCDC

from dw01_host.image.uf2 import FLASH_START

from .flash_cache import FlashCache

CYCLE_NS = 8

_USB_PACKET_US = 50  # 64 bytes at full speed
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
        self.flash_cache = mcu.xip_ctrl = mcu.peripherals[0x14000] = FlashCache(mcu, self._stall)

    def _stall(self, cycles: int) -> None:
        self.clock.tick(cycles * CYCLE_NS)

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
