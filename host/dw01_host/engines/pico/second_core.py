"""Processor 1, which rp2040py lacks, and the FIFOs between the two (RP2040 datasheet, 2.3.1)."""

from collections import deque
from operator import is_
from types import SimpleNamespace
from typing import Any

from rp2040py import sio
from rp2040py.cortex_m0_core import CortexM0Core
from rp2040py.irq import IRQ
from rp2040py.peripherals import psm
from rp2040py.peripherals.ppb import RPPPB

_SLICE_CYCLES = 64
_HELD_POLL_NS = 100_000
_FIFO_DEPTH = 8
_VALID, _READY = 1, 2
_OWN_REGISTERS = range(0x60, 0x100)  # each processor has its own divider and interpolators
_PROCESSOR_1 = 1 << 16
_ROM_SLEEP_LOOP = 0x30
_WFE = 0xBF20


class _Sio:
    """The single-cycle IO block, as one processor sees it."""

    def __init__(self, owner: "SecondCore", index: int, shared: Any, own: Any) -> None:
        self.inbox: deque[int] = deque()
        self._owner, self._index, self._shared, self._own = owner, index, shared, own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shared, name)

    def read_uint32(self, offset: int) -> float:
        if offset == sio.CPUID:
            return self._index
        if offset == sio.FIFO_ST:
            outbox = self._owner.sios[1 - self._index].inbox
            return _VALID * bool(self.inbox) | _READY * (len(outbox) < _FIFO_DEPTH)
        if offset == sio.FIFO_RD:
            word = self.inbox.popleft() if self.inbox else 0
            self._owner.update_fifo_interrupts()
            return word
        return (self._own if offset in _OWN_REGISTERS else self._shared).read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == sio.FIFO_WR:
            self._owner.send(1 - self._index, value & 0xFFFFFFFF)
        else:
            (self._own if offset in _OWN_REGISTERS else self._shared).write_uint32(offset, value)


class SecondCore(psm.RPPSM):
    """It costs nothing until the SDK resets it through the power-on state machine. Once launched,
    it takes turns with processor 0 in slices of half a microsecond; they never contend for the bus.
    """

    def __init__(self, first: Any) -> None:
        super().__init__(first.rp2040, "PSM")
        self.processor: Any = None
        self.sios: list[_Sio] = []
        #: What is left of its slice, while that is being executed.
        self.cycles_left: int | None = None
        self._first, self._mcu = first, first.rp2040
        self._ppb: Any = None
        self._launch_words: list[int] = []
        self._turn = self._mcu.clock.create_alarm(self._take_turn)
        self._overdraft = 0

    def write_uint32(self, offset: int, value: int) -> None:
        was_off = self._frce_off & _PROCESSOR_1
        super().write_uint32(offset, value)
        if self._frce_off & _PROCESSOR_1:
            self.processor = None
            self._turn.cancel()
        elif was_off:
            self._enter_boot_rom()

    def send(self, to: int, word: int) -> None:
        if to == 1 and not self.processor:
            self._answer_as_boot_rom(word)
        elif len(self.sios[to].inbox) < _FIFO_DEPTH:
            self.sios[to].inbox.append(word)
            self.update_fifo_interrupts()

    def update_fifo_interrupts(self) -> None:
        self._mcu.set_interrupt(IRQ.SIO_PROC0, bool(self.sios[0].inbox))
        self._mcu.set_interrupt(IRQ.SIO_PROC1, bool(self.sios[1].inbox))

    def on_event(self) -> None:
        """Either processor has executed SEV."""
        for processor in (self._mcu.core, self.processor):
            if (
                processor.waiting
                and type(self._mcu).read_uint16(self._mcu, processor.pc - 2) == _WFE
            ):
                processor.waiting = False
                self.resume(processor)
            else:
                processor.event_registered = True

    def resume(self, processor: Any) -> None:
        """Call this when a processor has been woken."""
        if processor is self.processor and self.cycles_left is None:
            self._turn.schedule(self._first.cycle_ns)

    def _enter_boot_rom(self) -> None:
        mcu = self._mcu
        if not self.sios:
            own = sio.RPSIO(SimpleNamespace(core=SimpleNamespace(cycles=0), logger=mcu.logger))  # type: ignore[arg-type]
            self.sios = [_Sio(self, 0, mcu.sio, mcu.sio), _Sio(self, 1, mcu.sio, own)]
            mcu.sio = self.sios[0]
        self.sios[1].inbox.clear()
        self._launch_words.clear()
        self.send(0, 0)

    def _answer_as_boot_rom(self, word: int) -> None:
        """It echoes each word; after a 0 come 1, the vector table, the stack and the entry."""
        self.send(0, word)
        self._launch_words = [*self._launch_words, word] if word else []
        if len(self._launch_words) == 4 and self._launch_words[0] == 1:
            mcu = self._mcu
            self.processor = processor = CortexM0Core(mcu)
            _, processor.vtor, processor.sp, processor.pc = self._launch_words
            processor.pc, processor.lr = processor.pc & ~1, _ROM_SLEEP_LOOP | 1
            self.processor.bl_taken = is_
            view: Any = SimpleNamespace(
                core=processor, clock=mcu.clock, clk_sys=mcu.clk_sys, logger=mcu.logger
            )
            self._ppb = RPPPB(view, "PPB")
            self.resume(processor)

    def _take_turn(self) -> None:
        first, mcu, processor = self._first, self._mcu, self.processor
        if first.is_idle:
            self._turn.schedule(_HELD_POLL_NS)
            return
        first_ppb, mcu.ppb, mcu.sio = mcu.ppb, self._ppb, self.sios[1]
        self.cycles_left = _SLICE_CYCLES + self._overdraft
        while self.cycles_left > 0 and not processor.waiting:
            cycles = processor.execute_instruction()
            self.cycles_left -= cycles
        self._overdraft, self.cycles_left = min(0, self.cycles_left), None
        mcu.ppb, mcu.sio = first_ppb, self.sios[0]
        if processor.pm and processor.pending_interrupts & processor.enabled_interrupts:
            processor.waiting = False
        if not processor.waiting:
            self._turn.schedule(min(_SLICE_CYCLES * first.cycle_ns, _HELD_POLL_NS))
