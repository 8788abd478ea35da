"""rp2040py 0.3.6's processor, mended, and the loop that runs it at the system clock's rate."""

from collections.abc import Callable
from math import inf
from operator import is_
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import ssi
from rp2040py.rp2040 import RP2040

from dw01_host.image.uf2 import FLASH_START

from .adc import Adc, Source
from .bus import Bus, Dma, Pio
from .flash_cache import FlashCache
from .second_core import SecondCore
from .timers import Timer, Watchdog
from .usb import SerialPort

__all__ = ["Adc", "Bus", "Core", "Dma", "Pio", "SerialPort", "Source", "Timer", "Watchdog"]

CYCLE_NS = 8  # the only one that rp2040py's native loop knows
_BUS_METHODS = [f"{verb}_uint{bits}" for verb in ("read", "write") for bits in (8, 16, 32)]


class _Silent:
    """rp2040py logs each access to a register that it lacks, and MicroPython makes many."""

    def __init__(self, on_event: Callable[[], None]) -> None:
        self._on_event = on_event

    def info(self, component: str, message: str) -> None:
        if message == "SEV":  # nothing else tells of that instruction
            self._on_event()

    def _drop(self, component: str, message: str) -> None:
        pass

    debug = warning = error = _drop


class Core:
    """An RP2040 just out of reset, run without rp2040py's asyncio."""

    # Either of these makes it slower.
    #: Told an exception's number, and whether its handler is entered or left.
    on_exception: Callable[[int, bool], None] | None = None
    #: Told when the processor falls asleep and when it wakes.
    on_sleep: Callable[[bool], None] | None = None

    def __init__(self) -> None:
        self.rp2040: Any = RP2040()
        self.clock = self.rp2040.clock
        self.stopped = False  # the loops read this before each instruction
        self.is_idle = False
        self.cycle_ns: float = CYCLE_NS
        self._counted_cycles = 0
        self._counted_ns = 0.0
        self._exceptions = [0]  # those being handled, innermost last
        mcu: Any = self.rp2040
        mcu.simulator = self
        mcu.logger = _Silent(self._on_event)
        mcu.load_bootrom(BOOTROM_B1)
        self._processor = processor = mcu.core
        processor.pc = FLASH_START
        processor.bl_taken = is_  # any quick function of two arguments
        mcu.set_interrupt = self._set_interrupt
        mcu.timer = mcu.peripherals[0x40054] = Timer(mcu)
        mcu.watchdog = mcu.peripherals[0x40058] = Watchdog(mcu)
        self._second = mcu.psm = mcu.peripherals[0x40010] = SecondCore(self)
        # The native code looks these up each time; bound in advance, that allocates nothing.
        for name in _BUS_METHODS:
            setattr(mcu, name, getattr(mcu, name))
        self.flash_cache = mcu.xip_ctrl = mcu.peripherals[0x14000] = FlashCache(mcu, self._stall)
        divide = mcu.sio.update_hardware_divider

        def divide_uncounted(signed: bool) -> None:
            cycles = processor.cycles  # rp2040py counts cycles here for which no time passes
            divide(signed)
            processor.cycles = cycles

        mcu.sio.update_hardware_divider = divide_uncounted

    @property
    def awake_ns(self) -> float:
        """How long the processor has been executing, or waiting for the flash cache."""
        cycles = self._processor.cycles - self._counted_cycles
        return self._counted_ns + (cycles * self.cycle_ns if self.cycle_ns < inf else 0)

    def retune(self, sys_hz: float) -> None:
        """0 Hz halts the processor."""
        self._counted_ns, self._counted_cycles = self.awake_ns, self._processor.cycles
        self.cycle_ns = 1e9 / sys_hz if sys_hz else inf
        self.stopped = True  # so that `run` chooses its loop again

    def run(self) -> None:
        """Execute, or sleep from alarm to alarm, until something sets `stopped`."""
        if self.on_sleep and not self._processor.waiting:
            self.on_sleep(False)
        if self.cycle_ns == inf:
            self.idle()
        elif self.on_exception:
            self._run_watching_exceptions(self.on_exception)
        elif self.cycle_ns != CYCLE_NS or self.on_sleep or self._has_cause_to_wake():
            self._run_at_any_rate()
        else:
            while not self.stopped:
                execute_batch(self, 1)  # type: ignore[arg-type]

    def idle(self) -> None:
        """Let time pass with no instruction, until something sets `stopped`."""
        self.is_idle = True
        while not self.stopped:
            self.clock.tick(self.clock.nanos_to_next_alarm)
        self.is_idle = False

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

    def _run_at_any_rate(self) -> None:
        processor, tick, cycle_ns = self._processor, self.clock.tick, self.cycle_ns
        execute = processor.execute_instruction
        is_native_rate = cycle_ns == CYCLE_NS and not self.on_sleep
        while not self.stopped:
            if processor.waiting:
                self._sleep()
            else:
                tick(execute() * cycle_ns)
                if is_native_rate and not processor.pm:
                    return

    def _run_watching_exceptions(self, tell: Callable[[int, bool], None]) -> None:
        processor, tick, cycle_ns = self._processor, self.clock.tick, self.cycle_ns
        execute, active = processor.execute_instruction, self._exceptions
        if (number := processor.ipsr) != active[-1]:
            active[1:] = [number] if number else []
        while not self.stopped:
            if processor.waiting:
                self._sleep()
                continue
            cycles = execute()
            if processor.ipsr != number:
                number = processor.ipsr
                if number in active:
                    tell(active.pop(), False)
                else:
                    active.append(number)
                    tell(number, True)
            tick(cycles * cycle_ns)

    def _set_interrupt(self, irq: int, is_raised: bool) -> None:
        if _pend(self._processor, irq, is_raised) and self._processor.pm:
            self.stopped = True  # the native loop would sleep on a WFI now
        if second := self._second.processor:
            was_waiting = second.waiting
            if _pend(second, irq, is_raised) and was_waiting:
                self._second.resume(second)

    def _on_event(self) -> None:
        if self._second.processor:
            self._second.on_event()

    def _has_cause_to_wake(self) -> bool:
        """An interrupt is pending: masked, or too late for the instruction that was being fetched.

        rp2040py would sleep on it. Inside a handler, that handler's own is still pending.
        """
        processor = self._processor
        is_pending = processor.pending_interrupts & processor.enabled_interrupts
        return bool(is_pending and (processor.pm or not processor.ipsr))

    def _sleep(self) -> None:
        processor, clock = self._processor, self.clock
        if self._has_cause_to_wake():
            processor.waiting = False
            return
        if on_sleep := self.on_sleep:
            on_sleep(True)
        while processor.waiting and not self.stopped:
            clock.tick(clock.nanos_to_next_alarm)
        if on_sleep and not processor.waiting:
            on_sleep(False)

    def _stall(self, cycles: int) -> None:
        if self._second.cycles_left is not None:
            self._second.cycles_left -= cycles
        elif self.cycle_ns < inf:
            self._counted_ns += cycles * self.cycle_ns
            self.clock.tick(cycles * self.cycle_ns)
            if not self._processor.pm and self._has_cause_to_wake():
                self.stopped = True  # the native loop would sleep, if it is fetching a WFI


def _pend(processor: Any, irq: int, is_raised: bool) -> bool:
    """Returns whether that wakes it. rp2040py would also enter the handler, whatever PRIMASK is."""
    was_waiting, processor.waiting = processor.waiting, False
    processor.set_interrupt(irq, is_raised)
    wakes = bool(is_raised and processor.enabled_interrupts >> irq & 1)
    processor.waiting = was_waiting and not wakes
    return wakes
