"""One RP2040 from one reset to the next: its blocks, tied to their clocks and their resets."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral

from .adc import AinselAdvance, Source
from .clocks import Clocks, ClockTree
from .free_running import FreeRunning
from .mends import Core
from .usb import Controller

_USB_HZ, _USB_TOLERANCE = 48e6, 0.0025
# The processor cannot go far without any of these.
_VITAL_GATES = {
    *("sys_busfabric", "sys_rom", "sys_sio", "sys_xip"),
    *(f"sys_sram{bank}" for bank in range(6)),
}
# Where each gate's registers are, as keys of rp2040py's table.
_REGISTERS = {
    "sys_sysinfo": 0x40000, "sys_syscfg": 0x40004, "sys_clocks": 0x40008, "sys_resets": 0x4000C,
    "sys_psm": 0x40010, "sys_io": 0x40014, "sys_pads": 0x4001C, "sys_xosc": 0x40024,
    "sys_pll_sys": 0x40028, "sys_pll_usb": 0x4002C, "sys_busctrl": 0x40030, "sys_uart0": 0x40034,
    "sys_uart1": 0x40038, "sys_spi0": 0x4003C, "sys_spi1": 0x40040, "sys_i2c0": 0x40044,
    "sys_i2c1": 0x40048, "sys_adc": 0x4004C, "sys_pwm": 0x40050, "sys_timer": 0x40054,
    "sys_watchdog": 0x40058, "sys_rtc": 0x4005C, "sys_rosc": 0x40060,
    "sys_vreg_and_chip_reset": 0x40064, "sys_tbman": 0x4006C, "sys_dma": 0x50000,
    "sys_usbctrl": 0x50110, "sys_pio0": 0x50200, "sys_pio1": 0x50300,
}  # fmt: skip
_RESET_BITS = {
    "sys_adc": 0, "sys_dma": 2, "sys_pio0": 10, "sys_pio1": 11, "sys_pll_sys": 12,
    "sys_pll_usb": 13, "sys_usbctrl": 24,
}  # fmt: skip
_RESET, _WDSEL, _RESET_DONE = 0, 4, 8
_ALL_RESETS = 0x1FFFFFF


class _Dead(BasePeripheral):
    """A block with no clock, or held in reset. It reads as 0 and takes no write."""

    def read_uint32(self, offset: int) -> int:
        return 0


class _Resets(BasePeripheral):
    """Only the blocks of `_RESET_BITS` heed it."""

    def __init__(self, mcu: Any, on_change: Callable[[int], None]) -> None:
        super().__init__(mcu, "RESETS")
        self.held = self.wdsel = 0
        self._on_change = on_change

    def read_uint32(self, offset: int) -> int:
        registers = {_RESET: self.held, _WDSEL: self.wdsel, _RESET_DONE: self.held ^ _ALL_RESETS}
        return registers.get(offset & 0xFFF, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == _WDSEL:
            self.wdsel = value & _ALL_RESETS
        elif offset == _RESET:
            newly_held, self.held = value & ~self.held, value & _ALL_RESETS
            self._on_change(newly_held)


class Chip:
    """It starts in flash, on its ring oscillator. `on_clocks` is told of each change of them."""

    on_clocks: Callable[[Clocks], None] = staticmethod(lambda clocks: None)

    def __init__(
        self,
        sources: list[Source],
        start_us: float,
        shortcuts: bool,
        ainsel_advances: AinselAdvance,
    ) -> None:
        self.core = Core()
        self.mcu = mcu = self.core.rp2040
        self.blocks = FreeRunning(mcu, sources, start_us, shortcuts, ainsel_advances)
        self.usb = mcu.usb_ctrl = mcu.peripherals[0x50110] = Controller(mcu)
        self.tree = ClockTree(mcu, self._follow_clocks)
        self._resets = mcu.resets = mcu.peripherals[0x4000C] = _Resets(mcu, self._on_reset)
        self._alive: dict[str, Any] = {}  # the registers of the blocks that are dead
        self._followed: tuple = ()
        mcu.watchdog.on_tick_set = self._follow_clocks
        self._follow_clocks()

    def _on_reset(self, newly_held: int) -> None:
        blocks, tree = self.blocks, self.tree
        resettable = blocks.adc, blocks.dma, *blocks.pio, tree.pll_sys, tree.pll_usb, self.usb
        for block, bit in zip(resettable, _RESET_BITS.values(), strict=True):
            if newly_held >> bit & 1:
                blocks.catch_up()
                block.reset()
                blocks.disturb()
                for pin in self.mcu.gpio:
                    pin.check_for_updates()
        self._follow_clocks()

    def _on_sleep(self, processor_sleeps: bool) -> None:
        """SLEEP_EN takes WAKE_EN's place only while no DMA channel is busy."""
        is_asleep = processor_sleeps and not self.blocks.dma.busy_requests()
        if is_asleep != self.tree.is_asleep:
            self.tree.is_asleep = is_asleep
            self._follow_clocks()

    def _follow_clocks(self) -> None:
        mcu, tree = self.mcu, self.tree
        self.clocks = clocks = tree.now()
        held = {name for name, bit in _RESET_BITS.items() if self._resets.held >> bit & 1}
        tick_hz = mcu.watchdog.tick_hz(clocks.ref_hz)
        following = clocks, held, tick_hz, tree.gates_more_in_sleep
        if following == self._followed:
            return
        self._followed = following
        dead = clocks.gated | held
        self._swap_registers(dead)
        self.core.on_sleep = self._on_sleep if tree.gates_more_in_sleep else None
        self.core.retune(0 if dead & _VITAL_GATES and not tree.is_asleep else clocks.sys_hz)
        adc_hz = 0 if dead & {"sys_adc", "adc_adc"} else clocks.adc_hz
        self.blocks.set_clocks(clocks.sys_hz, adc_hz, {name.removeprefix("sys_") for name in dead})
        mcu.timer.retune(tick_hz if clocks.sys_hz and "sys_timer" not in dead else 0)
        mcu.watchdog.retune(0 if "sys_watchdog" in dead else tick_hz)
        if clocks.sys_hz:
            for counter in (mcu.ppb.systick_timer, *(each.timer for each in mcu.pwm.channels)):
                counter.frequency = clocks.sys_hz
        is_48_mhz = abs(clocks.usb_hz / _USB_HZ - 1) <= _USB_TOLERANCE
        self.usb.is_clocked = is_48_mhz and "usb_usbctrl" not in dead
        self.usb.update_link()
        self.on_clocks(clocks)

    def _swap_registers(self, dead: frozenset[str]) -> None:
        table = self.mcu.peripherals
        for name, key in _REGISTERS.items():
            if name in dead and name not in self._alive:
                self._alive[name], table[key] = table[key], _Dead(self.mcu, name)
            elif name not in dead and name in self._alive:
                table[key] = self._alive.pop(name)
