"""The emulated clock tree and pads against the RP2040's datasheet, through their registers."""

import math

import pytest

from dw01_host.engines.pico.emulator import Emulator
from dw01_host.image import uf2

CLK_REF, CLK_SYS, CLK_ADC, WAKE_EN0, SLEEP_EN0 = (0x40008000 + n for n in (48, 60, 96, 160, 168))
XOSC, PLL_SYS, RESETS = 0x40024000, 0x40028000, 0x4000C000
TIMER_RAW, ALARM0, TIMER_INTE = 0x40054028, 0x40054010, 0x40054038
WATCHDOG, WATCHDOG_LOAD, TICK = 0x40058000, 0x40058004, 0x4005802C
ADC_CS, ADC_RESULT, DMA_CTRL_TRIG = 0x4004C000, 0x4004C004, 0x5000000C
PIO0, PIO1, INSTR_MEM, CLKDIV, EXECCTRL = 0x50200000, 0x50300000, 0x48, 0xC8, 0xCC
INSTR, PINCTRL = 0xD8, 0xDC
GPIO_IN, GPIO_OUT, GPIO_OE, NVIC_ISER = 0xD0000004, 0xD0000010, 0xD0000020, 0xE000E100
CLEAR = 0x3000
# Thumb programs.
SPIN, SLEEP = "fee7", "30bf fde7"
MASKED_SLEEP = "72b6 30bf 30bf 0120 fee7"  # cpsid i; wfi; wfi; movs r0, #1; spin


class Pico(Emulator):
    def __init__(self, program=SLEEP, **options):
        pages = uf2.to_pages(uf2.FLASH_START, bytes.fromhex(program))
        super().__init__(image=uf2.encode(pages), **options)

    def __getitem__(self, address):
        return self.mcu.read_uint32(address)

    def __setitem__(self, address, value):
        self.mcu.write_uint32(address, value)

    def on_crystal(self):
        self[XOSC] = 0xFABAA0
        self.run_for(5000)
        self[CLK_REF], self[CLK_ADC], self[TICK] = 2, 1 << 11 | 3 << 5, 1 << 9 | 12
        return self

    def set_pad(self, pin, bits):
        self[0x4001C004 + 4 * pin] = bits

    def set_function(self, pin, function):
        self[0x40014004 + 8 * pin] = function

    def convert(self, channel):
        self[ADC_CS] = 1 | 1 << 2 | channel << 12
        self.run_for(9)
        return self[ADC_RESULT]

    def count_down(self, pio):
        """Start a machine that takes one from X in each cycle. Returns how far it has come."""
        self[pio + INSTR_MEM], self[pio + EXECCTRL], self[pio] = 0x0040, 0, 1
        return lambda: -self.blocks.pio[pio == PIO1].machines[0].x % 2**32


def test_the_chip_starts_on_its_ring_and_the_crystal_takes_its_startup_delay():
    pico = Pico()
    assert (pico.clocks.sys_hz, pico.clocks.adc_hz) == (6.5e6, 0)
    pico[XOSC + 12], pico[XOSC] = 47, 0xFABAA0
    pico.run_for(1000)
    assert not pico[XOSC + 4] >> 31
    pico.run_for(5)
    assert pico[XOSC + 4] >> 31


def test_core_and_pio_follow_clk_sys_through_a_pll_and_stop_with_it():
    pico = Pico(SPIN).on_crystal()
    counted = pico.count_down(PIO1)

    def cycles_in_100_us():
        core, pio = pico.mcu.core.cycles, counted()
        pico.run_for(100)
        assert pico.mcu.core.cycles - core == pytest.approx(counted() - pio, abs=3)
        return pytest.approx(counted() - pio, abs=3)

    assert cycles_in_100_us() == 1200
    pico[PLL_SYS + 8], pico[PLL_SYS + 12], pico[PLL_SYS + 4] = 100, 6 << 16 | 2 << 12, 0
    assert not pico[PLL_SYS] >> 31
    pico.run_for(200)
    assert pico[PLL_SYS] >> 31
    pico[CLK_SYS] = 1
    assert cycles_in_100_us() == 10_000
    pico[CLK_SYS + 4] = 4 << 8
    assert cycles_in_100_us() == 2500
    assert pico.clock_glitches == []
    pico[PLL_SYS + 4] = 0x2D
    assert cycles_in_100_us() == 0
    pico[CLK_SYS] = 1 | 3 << 5
    assert pico.clock_glitches == ["clk_sys"]


def test_timer_and_watchdog_follow_clk_ref():
    pico = Pico().on_crystal()
    pico[WATCHDOG_LOAD], pico[WATCHDOG] = 2 * 3000, 1 << 30
    began_us, count = pico.now_us, pico[TIMER_RAW]
    pico.run_for(1000)
    pico[CLK_REF + 4] = 2 << 8
    pico.run_for(1000)
    assert pico[TIMER_RAW] - count == pytest.approx(1500, abs=1)
    assert pico.run_for(1e6, lambda: pico.watchdog_resets_us)
    assert pico.now_us - began_us == pytest.approx(1000 + 2 * 2000, abs=2)


@pytest.mark.parametrize(("register", "bit"), [(CLEAR + WAKE_EN0, 13), (RESETS, 11)])
def test_a_pio_that_is_gated_or_in_reset_neither_runs_nor_answers(register, bit):
    pico = Pico().on_crystal()
    gated, other = pico.count_down(PIO1), pico.count_down(PIO0)
    pico[register] = 1 << bit
    pico.run_for(100)
    assert (gated(), pico[PIO1], pico[PIO0]) == (pytest.approx(0, abs=1), 0, 1)
    assert other() == pytest.approx(1200, abs=2)


@pytest.mark.parametrize(("register", "bit"), [(WAKE_EN0, 1), (CLK_ADC, 11)])
def test_an_adc_without_its_clock_converts_nothing(register, bit):
    pico = Pico().on_crystal()
    pico.set_adc(26, 1234)
    pico[CLEAR + register] = 1 << bit
    assert pico.convert(0) == 0


@pytest.mark.parametrize("dma_is_busy", [False, True])
def test_sleep_en_gates_only_while_the_core_sleeps_and_dma_is_idle(dma_is_busy):
    pico = Pico().on_crystal()
    counted = pico.count_down(PIO1)
    if dma_is_busy:
        pico[DMA_CTRL_TRIG - 4], pico[DMA_CTRL_TRIG] = 1, 1 | 36 << 15
    pico[CLEAR + SLEEP_EN0] = 1 << 13
    pico.run_for(100)
    assert counted() == pytest.approx(1200 * dma_is_busy, abs=3)


def test_a_masked_interrupt_ends_wfi_but_is_not_taken():
    pico = Pico(MASKED_SLEEP)
    pico[NVIC_ISER], pico[TIMER_INTE], pico[ALARM0] = 1, 1, 500
    pico.run_for(490)
    assert (pico.mcu.core.registers[0], pico.awake_us < 1) == (0, True)
    pico.run_for(20)
    assert (pico.mcu.core.registers[0], pico.mcu.core.ipsr) == (1, 0)


@pytest.mark.parametrize("sys_hz", [12e6, 125e6])
@pytest.mark.parametrize("sleep", ["30bf", "20bf"], ids=["wfi", "wfe"])
def test_an_interrupt_is_taken_that_comes_while_the_sleep_is_fetched(sleep, sys_hz):
    for lines in range(1, 5):  # the sleep begins a line of the cache, so fetching it stalls
        for alarm_us in range(1, 2 + round(60 * (lines + 1) / sys_hz * 1e6)):
            pico = Pico("c046" * 4 * lines + sleep + SPIN, flash_cache=True)
            pico._core.retune(sys_hz)
            pico[NVIC_ISER], pico[TIMER_INTE], pico[ALARM0] = 1, 1, alarm_us
            pico.run_for(alarm_us + 20)
            assert pico.mcu.core.ipsr == 16, (lines, alarm_us)


def test_gp28s_reset_pull_down_loads_the_thermistor_until_its_filter_recovers():
    pico = Pico().on_crystal()
    pico.set_adc(28, 3171)  # -5 °C: 17.7 kΩ in all, against a pull of 50 kΩ
    pico.run_for(50_000)
    loaded = pico.convert(2)
    assert loaded == pytest.approx(3171 * 50 / 67.7, abs=8)
    pico.set_pad(28, 0x80)
    pico.run_for(1774)
    assert pico.convert(2) == pytest.approx(3171 - (3171 - loaded) / math.e, abs=2)
    pico.run_for(20_000)
    assert pico.convert(2) == 3171


def test_inputs_read_high_until_the_reference_has_risen():
    pico = Pico(reference_tau_us=10_000).on_crystal()
    pico.set_adc(26, 1015)
    pico.run_until(10_000)
    assert pico.convert(0) == pytest.approx(15 + 1000 / (1 - 1 / math.e), abs=2)
    pico.run_for(100_000)
    assert pico.convert(0) == 1015


def test_a_bare_pad_follows_its_driver_then_what_is_attached_then_its_pull():
    pico = Pico(bare=True).on_crystal()

    def seen():
        return pico[GPIO_IN] >> 27 & 1, pico.convert(1)

    assert (pico[0x4001C004], seen()) == (0x56, (0, 15))
    pico.set_pad(27, 0x48)
    assert seen() == (1, 4095)
    pico.set_pad(27, 0x40)
    assert seen() == (1, 4095)
    pico.set_function(27, 5)
    pico[GPIO_OE] = 1 << 27
    pico.set_input(27, True)
    pico.set_adc(27, 3000)
    assert seen() == (0, 15)
    pico.set_pad(27, 0xC4)  # its output disabled, and pulled down
    assert seen() == (1, 3000)


def test_one_pio_times_the_others_pin_to_the_cycle():
    pico = Pico(bare=True).on_crystal()
    pico.set_function(2, 7)
    for address, instruction in enumerate((0xFF01, 0xFF01, 0xE000, 0x0003)):  # high for 64 cycles
        pico[PIO1 + INSTR_MEM + 4 * address] = instruction
    pico[PIO1 + PINCTRL], pico[PIO1 + INSTR] = 1 << 26 | 2 << 5, 0xE081
    # Wait for the pin, then count X down every other cycle while it is high.
    for address, instruction in enumerate((0x2082, 0x0042, 0x00C1, 0x0003)):
        pico[PIO0 + INSTR_MEM + 4 * address] = instruction
    pico[PIO0 + EXECCTRL], pico[PIO0] = 2 << 24 | 31 << 12, 1
    pico.run_for(3)
    pico[PIO1] = 1
    pico.run_for(50)
    assert -pico.blocks.pio[0].machines[0].x % 2**32 == pytest.approx(32, abs=1)
