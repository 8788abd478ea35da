"""The firmware's own guard.py and sampler.py under CPython, on rp2040py's ADC, DMA and PIO.

No CPU is emulated and no image is needed. Each register access takes a few system clocks.
"""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import dw01
from dw01_host.engines.pico.free_running import FreeRunning
from dw01_host.engines.pico.mends import Core

DO, CO = 1, 2
CELL, VM, THERMISTOR = 0, 1, 2
_GATE_BITS = {2: DO, 3: CO}
ROUND_US = 194 / 48  # from one sample of VM to the next
_ACCESS_NS = 96
_CLK_SYS_CTRL = 0x4000803C


class Rig:
    def __init__(self, cell=2900, vm=1329, thermistor=2048, shortcuts=True, ainsel_advances="end"):
        self.mcu = Core().rp2040
        self._sources = [cell, vm, thermistor, 0, 0]
        self.blocks = FreeRunning(
            self.mcu, self._sources, shortcuts=shortcuts, ainsel_advances=ainsel_advances
        )
        self.mcu.write_uint32(_CLK_SYS_CTRL, 1)  # from the PLL
        self._reading = [0, 0, 0, 0]
        self.gates = 0
        self.edges = []  # (time_us, gates)
        for pin, bit in _GATE_BITS.items():
            self.mcu.gpio[pin].add_listener(lambda state, _, bit=bit: self._on_gate(bit, state))
        self.guard, self.sampler = self._load_firmware()

    @property
    def now_us(self):
        return self.mcu.clock.nanos / 1000

    def start(self):
        self.guard.start()
        self.sampler.start()
        return self

    def measure(self):
        """(sample, mean) from the firmware's sampler."""
        self.sampler.measure(self._reading)
        return self._reading[1], self._reading[2]

    def run_for(self, duration_us):
        self.mcu.clock.tick(round(1000 * duration_us))
        self.blocks.catch_up()

    def set(self, channel, counts):
        self.blocks.catch_up()
        self._sources[channel] = counts
        self.blocks.disturb()

    def fail(self, failure, on=True):
        self.blocks.catch_up()
        setattr(self.blocks.adc, failure, on)
        self.blocks.adc.request_dma()
        self.blocks.disturb()

    def _on_gate(self, bit, state):
        gates = self.gates | bit if state.name == "HIGH" else self.gates & ~bit
        if gates != self.gates:
            self.gates = gates
            self.edges.append((self.blocks.now_us(), gates))

    def _load_firmware(self):
        """Private copies of the two modules, so that no other test sees the stand-ins."""
        mcu = self.mcu

        def pointer(to):
            return Pointer(to) if isinstance(to, int) else to

        class Pointer:
            def __init__(self, address):
                self._address = address

            def __getitem__(self, word):
                mcu.clock.tick(_ACCESS_NS)
                return mcu.read_uint32(self._address + 4 * word)

            def __setitem__(self, word, value):
                mcu.clock.tick(_ACCESS_NS)
                mcu.write_uint32(self._address + 4 * word, value)

        package, registers = ModuleType("on_registers"), ModuleType("on_registers.rp2040")
        package.__path__ = dw01.__path__
        registers.__path__ = [str(Path(dw01.__file__).with_name("rp2040"))]
        micropython = SimpleNamespace(const=int, viper=lambda function: function)
        stand_ins = {"micropython": micropython, "on_registers": package}
        with patch.dict(sys.modules, {**stand_ins, registers.__name__: registers}):
            for name in ("guard", "sampler"):
                spec = importlib.util.find_spec(f"{registers.__name__}.{name}")
                module = importlib.util.module_from_spec(spec)
                module.ptr32 = pointer
                spec.loader.exec_module(module)
                setattr(registers, name, module)
        return registers.guard, registers.sampler
