"""The clock generators and their gates (RP2040 datasheet, 2.15)."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rp2040py.peripherals.peripheral import BasePeripheral

from .oscillators import Crystal, Pll, Ring

#: The bits of WAKE_EN0 and WAKE_EN1, lowest first: a clock, and the block that it goes to.
GATES = (
    "sys_clocks", "adc_adc", "sys_adc", "sys_busctrl", "sys_busfabric", "sys_dma", "sys_i2c0",
    "sys_i2c1", "sys_io", "sys_jtag", "sys_vreg_and_chip_reset", "sys_pads", "sys_pio0",
    "sys_pio1", "sys_pll_sys", "sys_pll_usb", "sys_psm", "sys_pwm", "sys_resets", "sys_rom",
    "sys_rosc", "rtc_rtc", "sys_rtc", "sys_sio", "peri_spi0", "sys_spi0", "peri_spi1", "sys_spi1",
    "sys_sram0", "sys_sram1", "sys_sram2", "sys_sram3", "sys_sram4", "sys_sram5", "sys_syscfg",
    "sys_sysinfo", "sys_tbman", "sys_timer", "peri_uart0", "sys_uart0", "peri_uart1", "sys_uart1",
    "sys_usbctrl", "usb_usbctrl", "sys_watchdog", "sys_xip", "sys_xosc",
)  # fmt: skip

# Each generator's CTRL register; DIV and SELECTED follow it.
_REF, _SYS, _PERI, _USB, _ADC, _RTC = range(0x30, 0x78, 12)
_NAMES = {_REF: "ref", _SYS: "sys", _PERI: "peri", _USB: "usb", _ADC: "adc", _RTC: "rtc"}
_DIV, _SELECTED = 4, 8
_DIV_BITS = {_REF: 0x300, _PERI: 0, _USB: 0x300, _ADC: 0x300}
_ENABLE, _KILL, _AUXSRC_BITS = 1 << 11, 1 << 10, 7 << 5
_WAKE_EN, _SLEEP_EN, _ENABLED = 0xA0, 0xA8, 0xB0
_FC0_SRC, _FC0_STATUS, _FC0_RESULT = 0x94, 0x98, 0x9C
_FC0_DONE_AND_PASSED = 0x11
_WORD = 0xFFFFFFFF


class Clocks(NamedTuple):
    """What runs, and how fast. 0 is stopped."""

    sys_hz: float
    ref_hz: float
    adc_hz: float
    usb_hz: float
    peri_hz: float
    rtc_hz: float
    crystal_hz: float
    ring_hz: float
    pll_sys_vco_hz: float
    pll_usb_vco_hz: float
    #: Those of `GATES` that are shut.
    gated: frozenset[str]


class ClockTree(BasePeripheral):
    """`on_change` is called when `now` may have changed. Resuscitation is left out."""

    def __init__(self, mcu: Any, on_change: Callable[[], None]) -> None:
        super().__init__(mcu, "CLOCKS")
        #: The generators whose auxiliary source was changed while it was in use, which glitches.
        self.glitches: list[str] = []
        self.is_asleep = False
        self._on_change = on_change
        self._registers = {ctrl + _DIV: 0x100 for ctrl in range(0, _RTC + 1, 12)}
        for offset in (_WAKE_EN, _SLEEP_EN):
            self._registers |= {offset: _WORD, offset + 4: 0x7FFF}
        self.crystal, self.ring = Crystal(mcu, on_change), Ring(mcu, on_change)
        self.pll_sys, self.pll_usb = Pll(mcu, on_change), Pll(mcu, on_change)
        mcu.peripherals |= {
            0x40008: self,
            0x40024: self.crystal,
            0x40028: self.pll_sys,
            0x4002C: self.pll_usb,
            0x40060: self.ring,
        }

    @property
    def gates_more_in_sleep(self) -> bool:
        return bool(self._enables(_WAKE_EN) & ~self._enables(_SLEEP_EN))

    def now(self) -> Clocks:
        crystal, ring = self.crystal.hz, self.ring.hz
        pll_sys, pll_usb = self.pll_sys.output_hz(crystal), self.pll_usb.output_hz(crystal)
        ref_sources = ring, self._auxiliary(_REF, pll_usb), crystal, 0
        ref = self._divided(_REF, ref_sources[self._registers.get(_REF, 0) & 3])
        sys_sources = ref, self._auxiliary(_SYS, pll_sys, pll_usb, ring, crystal)
        system = self._divided(_SYS, sys_sources[self._registers.get(_SYS, 0) & 1])
        adc, usb, rtc = (
            self._divided(ctrl, self._auxiliary(ctrl, pll_usb, pll_sys, ring, crystal))
            for ctrl in (_ADC, _USB, _RTC)
        )
        peri = self._auxiliary(_PERI, system, pll_sys, pll_usb, ring, crystal)
        enables = self._enables(_SLEEP_EN if self.is_asleep else _WAKE_EN)
        gated = frozenset(name for bit, name in enumerate(GATES) if not enables >> bit & 1)
        vcos = self.pll_sys.vco_hz, self.pll_usb.vco_hz
        return Clocks(system, ref, adc, usb, peri, rtc, crystal, ring, *vcos, gated)

    def read_uint32(self, offset: int) -> int:
        offset &= 0xFFF
        if offset < _RTC + 12 and offset % 12 == _SELECTED:
            return self._selected(offset - _SELECTED)
        if offset in (_ENABLED, _ENABLED + 4):
            return self._registers[offset - _ENABLED + _WAKE_EN]
        if offset == _FC0_STATUS:
            return _FC0_DONE_AND_PASSED
        if offset == _FC0_RESULT:
            return round(self._counted_hz() / 1000 * 32)
        return self._registers.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        before = self._registers.get(offset, 0)
        if offset in _NAMES and (before ^ value) & _AUXSRC_BITS and self._uses_auxiliary(offset):
            self.glitches.append(f"clk_{_NAMES[offset]}")
        self._registers[offset] = value & _DIV_BITS.get(offset - _DIV, _WORD)
        self._on_change()

    def _enables(self, offset: int) -> int:
        return self._registers[offset] | (self._registers[offset + 4] & 0x7FFF) << 32

    def _selected(self, ctrl: int) -> int:
        """A glitchless mux cannot go over to a source that does not run."""
        source = self._registers.get(ctrl, 0) & {_REF: 3, _SYS: 1}.get(ctrl, 0)
        return 0 if ctrl == _REF and not self.now().ref_hz else 1 << source

    def _uses_auxiliary(self, ctrl: int) -> bool:
        value = self._registers.get(ctrl, 0)
        if ctrl in (_REF, _SYS):
            return value & 3 == 1
        return value & (_ENABLE | _KILL) == _ENABLE

    def _auxiliary(self, ctrl: int, *sources_hz: float) -> float:
        source = self._registers.get(ctrl, 0) >> 5 & 7
        return sources_hz[source] if source < len(sources_hz) and self._uses_auxiliary(ctrl) else 0

    def _divided(self, ctrl: int, source_hz: float) -> float:
        divider = self._registers[ctrl + _DIV]
        return source_hz * 256 / divider if divider >> 8 else source_hz / 65536

    def _counted_hz(self) -> float:
        now = self.now()
        plls = (pll.output_hz(now.crystal_hz) for pll in (self.pll_sys, self.pll_usb))
        sources = (0, *plls, now.ring_hz, now.ring_hz, now.crystal_hz, 0, 0, now.ref_hz)
        sources += (now.sys_hz, now.peri_hz, now.usb_hz, now.adc_hz, now.rtc_hz, 0, 0)
        return sources[self._registers.get(_FC0_SRC, 0) & 15]
