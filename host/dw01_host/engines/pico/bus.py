"""rp2040py's DMA and PIO, mended, and the bus that joins them to the ADC."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.peripherals import dma, pio_registers
from rp2040py.peripherals.pio import RPPIO
from rp2040py.utils.fifo import FIFO

from .adc import Adc, AinselAdvance, Source

WORD = 0xFFFFFFFF
MACHINE_STRIDE = pio_registers.SM1_CLKDIV - pio_registers.SM0_CLKDIV
_CHANNEL_STATE = attrgetter(
    "_ctrl", "_read_addr", "_write_addr", "_trans_count", "_trans_count_reload"
)
_SNIFF_SUM = 1 | 0xF << 5  # enabled, and CALC
_SNIFF_MODE_BITS = 0x1FF
_SHIFTCTRLS = range(pio_registers.SM0_SHIFTCTRL, pio_registers.SM3_PINCTRL, MACHINE_STRIDE)
_FIFO_DEPTHS = {0: (4, 4), 1: (8, 0), 2: (0, 8), 3: (0, 0)}  # TX and RX, by the FJOIN bits


class _Channel(dma.RPDMAChannel):
    dma: "Dma"

    def transfer32(self) -> None:
        self._deliver(self.rp2040.read_uint32(self._read_addr))

    def transfer_swap32(self) -> None:
        word = self.rp2040.read_uint32(self._read_addr)
        self._deliver(int.from_bytes(word.to_bytes(4, "little")))

    def _deliver(self, word: int) -> None:
        if self._ctrl & dma.SNIFF_EN:
            self.dma.sniff(self.index, word)
        self.rp2040.write_uint32(self._write_addr, word)


class Dma(dma.RPDMA):
    """A transfer takes no time. The sniffer only adds, and only whole words."""

    def __init__(self, bus: Any) -> None:
        super().__init__(bus, "DMA")
        self.channels = [_Channel(self, bus, index) for index in range(len(self.channels))]
        self.sniff_ctrl = 0
        #: All that the sniffer has ever added, whatever was written to SNIFF_DATA.
        self.sniffed = 0
        self._sniff_offset = 0

    def state(self) -> list:
        return [self.sniff_ctrl, self.int_raw, *map(_CHANNEL_STATE, self.channels)]

    def busy_requests(self) -> set[int]:
        """The DREQs that channels are waiting for."""
        return {channel.treq for channel in self.channels if channel.active}

    def is_mere_storage(self, offset: int, address: int) -> bool:
        """Whether this is an address register of a disabled channel, which no channel reads."""
        if offset >= dma.CHANNEL_REGISTERS_SIZE or offset & 0x3F > dma.CHN_WRITE_ADDR:
            return False
        enabled = [channel for channel in self.channels if channel._ctrl & dma.EN]
        return not any(
            channel.index == offset >> 6
            or channel._read_addr == address
            or (channel._ctrl & dma.INCR_READ and channel._read_addr >> 12 == address >> 12)
            for channel in enabled
        )

    def sniff(self, channel: int, word: int) -> None:
        if self.sniff_ctrl & _SNIFF_MODE_BITS == _SNIFF_SUM | channel << 1:
            self.sniffed += word

    def reset(self) -> None:
        for channel in self.channels:
            channel.abort()
        super().reset()
        self.sniff_ctrl, self._sniff_offset = 0, -self.sniffed

    def read_uint32(self, offset: int) -> int:
        if offset == dma.SNIFF_DATA:
            return self.sniffed + self._sniff_offset & WORD
        if offset == dma.SNIFF_CTRL:
            return self.sniff_ctrl
        return 0 if offset == dma.CHAN_ABORT else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == dma.SNIFF_DATA:
            self._sniff_offset = value - self.sniffed
        elif offset == dma.SNIFF_CTRL:
            self.sniff_ctrl = value & 0xFFF
        else:
            super().write_uint32(offset, value)

    def set_dreq(self, dreq_channel: int) -> None:
        if not self.dreq.get(dreq_channel):
            self.dreq[dreq_channel] = True
            for channel in self.channels:
                if channel._treq_value == dreq_channel and channel.active:
                    channel.schedule_transfer()


class Pio(RPPIO):
    wants_interrupts = False
    #: Told of each state machine that is about to start.
    on_enable: Callable[[Any], None] = staticmethod(lambda machine: None)

    def check_interrupts(self) -> None:
        """Most of a sample's cost is here, unless it is left out while no interrupt is wanted."""
        wanted = self.irq0_int_enable | self.irq1_int_enable
        wanted |= self.irq0_int_force | self.irq1_int_force
        if wanted or self.wants_interrupts:
            self.wants_interrupts = bool(wanted)
            super().check_interrupts()

    def write_uint32(self, offset: int, value: int) -> None:
        if offset in _SHIFTCTRLS:
            machine = self.machines[_SHIFTCTRLS.index(offset)]
            if (machine.shift_ctrl ^ value) >> 30:  # joining or parting the FIFOs empties them
                machine.tx_fifo, machine.rx_fifo = map(FIFO, _FIFO_DEPTHS[value >> 30])
                self.rp2040.dma.clear_dreq(machine.dreq_rx)
                self.rp2040.dma.set_dreq(machine.dreq_tx)
        elif offset == pio_registers.CTRL:
            for machine in self.machines:
                if value >> machine.index & 1 and not machine.enabled:
                    self.on_enable(machine)
        super().write_uint32(offset, value)


class Bus:
    """What ADC, DMA and PIO see as their chip. Its clock counts system cycles, apart from the
    core's, because rp2040py steps PIO once an instruction, and not at all while the core sleeps."""

    clk_sys = 1e9  # so that rp2040py's nanoseconds are cycles

    def __init__(
        self,
        mcu: Any,
        sources: list[Source],
        start_us: float,
        ainsel_advances: AinselAdvance,
        now_ns: Callable[[], float],
    ) -> None:
        self._mcu, self.now_ns = mcu, now_ns
        self.clock = SimulationClock()
        self.simulator, self.logger = self, mcu.logger
        self.gpio, self.set_interrupt = mcu.gpio, mcu.set_interrupt
        # The chip's own methods, since the flash cache's would stall the core for DMA's reads.
        self.read_uint8 = partial(type(mcu).read_uint8, mcu)
        self.read_uint16 = partial(type(mcu).read_uint16, mcu)
        self._read_memory = partial(type(mcu).read_uint32, mcu)
        chip: Any = self
        requests = mcu.dma.dreq
        self.dma = mcu.dma = Dma(chip)
        self.dma.dreq.update(requests)
        self.adc = mcu.adc = Adc(chip, sources, start_us, ainsel_advances)
        self.pio = [Pio(chip, old.name, old.first_irq, old.index) for old in mcu.pio]
        #: By their address without its lowest 12 bits, as rp2040py's table has them.
        self.blocks: dict[int, Any] = {
            0x4004C: self.adc,
            0x50000: self.dma,
            0x50200: self.pio[0],
            0x50300: self.pio[1],
        }
        self._fifo_writers = {
            (key << 12) + pio_registers.TXF0 + 4 * machine.index: machine.write_fifo
            for key in (0x50200, 0x50300)
            for machine in self.blocks[key].machines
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
        return block.read_uint32(address & 0xFFF) if block else self._read_memory(address)

    def write_uint32(self, address: int, value: int) -> None:
        if write_fifo := self._fifo_writers.get(address):
            write_fifo(value)
        elif block := self.blocks.get(address >> 12):
            block.write_uint32_atomic(address & 0xFFF, value, 0)
        else:
            self._mcu.write_uint32(address, value)
