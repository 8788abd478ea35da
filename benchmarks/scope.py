"""A signal generator and an oscilloscope on the emulated Pico's pins. Time is emulated µs."""

from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

from dw01 import board
from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import resolve
from dw01_host.engines.pico.emulator import Emulator
from dw01_host.image.build import board_files

DO, CO = board.DISCHARGE_GATE_PIN, board.CHARGE_GATE_PIN
HEALTHY_MV = 3700

# Together these run through far more of MicroPython than the flash cache's 16 KB.
_DISPLACING = """
import binascii, hashlib, json, math, re, struct
while busy():
    text = json.dumps({"v": math.sin(1.5) ** 2.5, "n": 3 ** 50, "s": "%5.2f %x" % (1.5, 99)})
    words = sorted(re.sub("[0-9]", "x", text[:12]).upper().split())
    digest = hashlib.sha256(struct.pack("<fH", json.loads(text)["v"], len(words))).digest()
    eval("{:d} + 1".format(len(set(binascii.b2a_base64(digest[:6])))))
"""
#: What main code does meanwhile. A pin ends it, since a soft timer would take a Ctrl-C.
LOADS = {
    "idle": "pass",
    "gc": "import gc\nwhile busy(): gc.collect()",
    "usb": "import sys\nwhile busy(): sys.stdout.write(sys.stdin.read(64))",
    "displacing": _DISPLACING,
}
_BUSY_PIN = 14
_TIMER_EXCEPTION = 19  # TIMER_IRQ_3, which calls the tick
_USB_BACKLOG_BYTES = 256
_RIPPLE_STEP_US = 250
_GOLDEN = 0.6180339887  # its multiples spread evenly over any period


class Ticks(NamedTuple):
    median_us: float
    worst_us: float
    share: float


class Scope:
    """The built firmware, booted. It measures by the pins, as it would on a bench."""

    period_us = TICK_US

    def __init__(
        self, files: dict[str, bytes] | None = None, shortcuts: bool = True, **options: Any
    ) -> None:
        """`options` are the emulator's."""
        self.pico = pico = Emulator(files or board_files({}), shortcuts=shortcuts, **options)
        if not pico.run_for(3e6, lambda: all(pico.gates)):
            raise RuntimeError("the gates never closed")
        self.guarded_us = pico.now_us
        self._usb_backlog: int | None = None
        self._loaded = False
        self._phase = 0
        #: While set, `wait` has the pins follow it: (cell_mv, vm_mv) as a function of time.
        self.ripple: Callable[[float], tuple[float, float]] | None = None

    def use(self, part: str, load: str = "idle", **choices: object) -> None:
        """Become this part, without storing it, and start one of LOADS."""
        self._end_load()
        self.pico.exec(self._retune_code(resolve({"part": part, **choices})))
        self.pico.set_input(_BUSY_PIN, True)
        self.pico.start_exec(f"import machine\nbusy = machine.Pin({_BUSY_PIN}, 0)\n{LOADS[load]}")
        self._loaded = True
        self._usb_backlog = 0 if load == "usb" else None
        self.wait(3 * self.period_us)

    def free_heap_bytes(self) -> int:
        self._end_load()
        return int(self.pico.exec("import gc; gc.collect(); print(gc.mem_free())"))

    def wait(self, duration_us: float) -> None:
        pico = self.pico
        end_us = pico.now_us + duration_us
        while self.ripple and pico.now_us < end_us - 0.001:
            cell_mv, vm_mv = self.ripple(pico.now_us)
            pico.set_pins(cell_mv / 1000, vm_mv / 1000)
            pico.run_until(min(end_us, pico.now_us + _RIPPLE_STEP_US), self._keep_usb_busy)
        pico.run_until(end_us, self._keep_usb_busy)

    def step(self, gate: int, cell_mv: int, vm_mv: int, within_us: float) -> float | None:
        """Set the pins at a new phase of the tick and the ADC. Returns when `gate` moved, if so."""
        self.next_phase()
        self.pico.set_pins(cell_mv / 1000, vm_mv / 1000)
        return self.await_edge(gate, within_us)

    def next_phase(self) -> None:
        self._phase += 1
        self.wait((self._phase * _GOLDEN * self.period_us - self.pico.now_us) % self.period_us)

    def await_edge(self, gate: int, within_us: float) -> float | None:
        pico = self.pico
        start_us, was_high = pico.now_us, pico.is_high(gate)

        def moved() -> bool:
            self._keep_usb_busy()
            return pico.is_high(gate) != was_high

        if not pico.run_for(within_us, moved):
            return None
        return next(edge for edge in reversed(pico.edges) if edge.pin == gate).time_us - start_us

    def recover(self, gate: int, within_us: float = 100_000) -> float | None:
        """Hold a fault until its trip is recorded, take it away, and time the release."""
        self.wait(3 * self.period_us)
        release_us = self.step(gate, HEALTHY_MV, 0, within_us)
        self.wait(self.period_us)
        return release_us

    def ticks(self, duration_us: float, cold: bool = False) -> Ticks:
        """From each entry of the timer's interrupt to its return; if `cold`, on an empty cache."""
        began_us = self.pico.now_us
        lengths_us, entered_us = [], None
        for time_us, entered in self._tick_edges(duration_us, cold):
            if entered:
                entered_us = time_us
            else:
                lengths_us.append(time_us - (entered_us or began_us))
                entered_us = None
        if entered_us:
            lengths_us.append(self.pico.now_us - entered_us)
        lengths_us = lengths_us or [duration_us * (self.pico.mcu.core.ipsr == _TIMER_EXCEPTION)]
        return Ticks(median(lengths_us), max(lengths_us), sum(lengths_us) / duration_us)

    def _tick_edges(self, duration_us: float, cold: bool) -> list[tuple[float, bool]]:
        """Wait, and tell when each tick began (True) and ended."""
        pico, edges = self.pico, []

        def note(exception: int, entered: bool) -> None:
            if exception == _TIMER_EXCEPTION:
                edges.append((pico.now_us, entered))
                if cold and entered:
                    pico.mcu.xip_ctrl.flush()

        pico.on_exception = note
        self.wait(duration_us)
        pico.on_exception = None
        return edges

    def _end_load(self) -> None:
        if self._loaded:
            self._loaded, self._usb_backlog = False, None
            self.pico.set_input(_BUSY_PIN, False)
            self.pico.write(b"x" * _USB_BACKLOG_BYTES)  # for a read that is waiting
            self.pico.read_until(b"\x04>")

    def _retune_code(self, settings: dict) -> str:
        return (
            "from dw01 import runtime\nfrom dw01.interrupt import tuning\n"
            f"runtime.protector.retune(tuning.Tuning({settings!r}))"
        )

    def _keep_usb_busy(self) -> None:
        if self._usb_backlog is not None:
            self._usb_backlog -= len(self.pico.read())
            self.pico.write(b"x" * (_USB_BACKLOG_BYTES - self._usb_backlog))
            self._usb_backlog = max(self._usb_backlog, _USB_BACKLOG_BYTES)
