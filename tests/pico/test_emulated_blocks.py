"""The emulated ADC, DMA, PIO and flash cache against the RP2040's datasheet, with no firmware."""

import random
from itertools import pairwise

import pytest

from dw01_host.engines.pico.free_running import FreeRunning
from dw01_host.engines.pico.mends import Core

ADC_CS, ADC_FCS, ADC_FIFO, ADC_DIV = 0x4004C000, 0x4004C008, 0x4004C00C, 0x4004C010
DMA, SNIFF_CTRL, SNIFF_DATA = 0x50000000, 0x50000434, 0x50000438
SLOTS, PAIR, COPY = DMA + 0x240, DMA + 0x280, DMA + 0x2C0
PIO0, PIO1 = 0x50200000, 0x50300000
TXF, IRQ, INSTR_MEM, CLKDIV, EXECCTRL, SHIFTCTRL, INSTR = 0x10, 0x30, 0x48, 0xC8, 0xCC, 0xD0, 0xD8
FLASH, XIP_CTRL, XIP_FLUSH = 0x10000000, 0x14000000, 0x14000004
READY = 1 << 8


class Chip:
    def __init__(self, **options):
        self.core = Core()
        self.mcu = self.core.rp2040
        self.sources = [1000, 2000, 3000, 0, 876]
        self.blocks = FreeRunning(self.mcu, self.sources, **options)

    def __getitem__(self, address):
        return self.mcu.read_uint32(address)

    def __setitem__(self, address, value):
        self.mcu.write_uint32(address, value)

    def run_for(self, duration_us):
        self.mcu.clock.tick(1000 * duration_us)
        self.blocks.catch_up()

    def set(self, channel, source):
        self.sources[channel] = source
        self.blocks.disturb()

    def sample(self, div=96 << 8, sniffed_channel=11):
        """Inputs 0 and 1 go to two slots, and 1 on to a PIO machine that counts it down in Y."""
        for address, instruction in enumerate((0x80A0, 0xC004, 0x0080)):  # pull, irq 4, jmp y-- 0
            self[PIO1 + INSTR_MEM + 4 * address] = instruction
        self[PIO1 + EXECCTRL] = 2 << 12
        self[PIO1 + INSTR] = 0xE05F  # set y, 31
        self[PIO1] = 1
        self[SNIFF_CTRL] = 1 | sniffed_channel << 1 | 0xF << 5
        self[COPY], self[COPY + 4], self[COPY + 8] = SLOTS + 4, PIO1 + TXF, 1
        self[COPY + 16] = 1 | 2 << 2 | 10 << 11 | 63 << 15 | 1 << 21 | 1 << 23
        self[PAIR], self[PAIR + 4], self[PAIR + 8] = ADC_FIFO, SLOTS, 2
        self[PAIR + 12] = 1 | 2 << 2 | 1 << 5 | 3 << 6 | 1 << 10 | 11 << 11 | 36 << 15 | 1 << 21
        self[ADC_FCS], self[ADC_DIV] = 1 | 1 << 3 | 1 << 24, div
        self[ADC_CS] = 1 | 1 << 3 | 0b11 << 16
        return self


@pytest.mark.parametrize(
    ("div", "adc_mhz", "clocks"),
    [(0, 48, 96), (96 << 8, 48, 97), (96 << 8, 12, 97), (999 << 8 | 128, 48, 1000.5),
     (95 << 8, 48, 192)],
)  # fmt: skip
def test_div_paces_the_adc(div, adc_mhz, clocks):
    chip, starts_us = Chip(), []
    chip.blocks.set_clocks(125e6, adc_mhz * 1e6)
    chip.set(0, lambda now_us: starts_us.append(now_us) or 0)
    chip.sample(div).run_for(500)
    rounds_us = [later - earlier for earlier, later in pairwise(starts_us)]
    assert len(rounds_us) > 9
    assert rounds_us == pytest.approx([2 * clocks / adc_mhz] * len(rounds_us))


@pytest.mark.parametrize(("advances", "meanwhile"), [("end", 0), ("start", 2)])
def test_ainsel_moves_on_at_either_end_of_a_conversion(advances, meanwhile):
    chip = Chip(ainsel_advances=advances)
    chip[ADC_FCS], chip[ADC_CS] = 1, 1 | 1 << 2 | 0b101 << 16
    chip.run_for(1.9)
    assert chip[ADC_CS] == 1 | meanwhile << 12 | 0b101 << 16
    chip.run_for(0.2)
    assert (chip[ADC_CS], chip[ADC_FIFO]) == (1 | READY | 2 << 12 | 0b101 << 16, 1000)


def test_the_sniffer_adds_up_one_channel_through_skipped_rounds_and_wraps():
    chip, deaf = Chip().sample(), Chip().sample(sniffed_channel=10)
    chip[SNIFF_DATA] = 0xFFFFFFFF
    for each in (chip, deaf):
        each.run_for(1000 * 194 / 48 + 1)
    assert (chip[SNIFF_DATA], deaf[SNIFF_DATA]) == (1000 * 2000 - 1, 0)
    assert chip.blocks.skipped_cycles > 0.9 * 125 * 4000


@pytest.mark.parametrize("advances", ["start", "end"])
@pytest.mark.parametrize("div", [0, 96 << 8, 100 << 8 | 77])
def test_the_shortcut_changes_nothing_at_any_pace_or_clock(div, advances):
    def play(shortcuts):
        choose, seen = random.Random(div), []
        chip = Chip(shortcuts=shortcuts, ainsel_advances=advances).sample(div)
        for _ in range(40):
            if choose.random() < 0.2:
                chip.set(choose.randrange(2), choose.randrange(4096))
            if choose.random() < 0.1:
                chip.blocks.set_clocks(*choose.choice([(125e6, 48e6), (12e6, 12e6), (133e6, 0)]))
            chip.run_for(choose.uniform(0, choose.choice((5, 700))))
            registers = (ADC_CS, PAIR + 4, SLOTS, SLOTS + 4, SNIFF_DATA, PIO1 + IRQ)
            seen.append([chip.blocks.pio[1].machines[0].y, *map(chip.__getitem__, registers)])
            chip[SLOTS], chip[SNIFF_DATA], chip[PIO1 + IRQ] = 1 << 12, 0, 0xFF
        return seen, chip.blocks.skipped_cycles

    seen, skipped_cycles = play(shortcuts=True)
    assert (seen, 0) == play(shortcuts=False)
    assert skipped_cycles > 50_000


def test_joined_fifos_hold_eight_words():
    chip = Chip()
    chip[PIO0 + SHIFTCTRL] = 1 << 30
    for word in range(10):
        chip[PIO0 + TXF] = word
    assert chip[PIO0 + 0xC] == 8  # FLEVEL


def test_the_flash_cache_has_two_ways_of_8_kb_in_lines_of_8_bytes():
    chip = Chip()

    def stall_cycles(*offsets):
        before_ns = chip.mcu.clock.nanos
        for offset in offsets:
            chip[FLASH + offset]
        return (chip.mcu.clock.nanos - before_ns) / 8

    assert stall_cycles(0) == 0
    chip.core.flash_cache.modelled = True
    assert stall_cycles(*range(0, 16384, 4)) == 2048 * 56
    assert stall_cycles(*range(0, 16384, 4)) == 0
    assert stall_cycles(16384, 8192, 0) == 2 * 56
    chip[XIP_FLUSH] = 1
    assert stall_cycles(8, 8) == 56
    chip[XIP_CTRL] = 0
    assert stall_cycles(8, 8) == 2 * 56
