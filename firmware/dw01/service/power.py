"""When the Pico runs slowly: with no USB, if no program runs, or it sleeps, or the cell is empty.

A program's own code always runs at its full clock. `sharing` loads this once USB is not there.
"""

import time

from ..interrupt.tuning import TICK_US
from ..rp2040 import clocks, spare_inputs
from ..rp2040.leftovers import has_timers
from ..rp2040.spare_inputs import IS_W
from ..rp2040.terminal import Terminal
from ..rules import CURRENT_FAULTS, OVERDISCHARGE
from ..state import state
from . import fenced_machine
from .supply import GRACE_MS, REBOUND_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

const = int  # MicroPython's compiler folds const() away; CPython calls it

_VBUS_PIN = const(24)
_VSYS_FULL_SCALE_MV = const(9000)  # a third of it, against 3.0 V
_LEAST_VSYS_MV = const(1000)
_USB_OVER_CELL_MV = const(100)

_LOOK_EVERY_PERIODS = const(20)
_LOOK_FOR_PERIODS = const(3)
_STARTING_MS = const(2000)
_NAP_MS = const(50)
_TRIES = const(50)
# By then the board would have cut its own supply, but for a charger.
_PAUSE_AFTER_MS = REBOUND_MS + GRACE_MS + 1000
# Under this the dead-man is left longer, since a soft reset is too.
_DEAD_MAN_FROM_HZ = const(96_000_000)
_LEAST_HZ = const(48_000_000)  # for the comparators to keep up
_MOST_HZ = const(200_000_000)

_real: "Any" = fenced_machine._machine


class Power:
    def __init__(self) -> None:
        self._showed_usb: bool | None = None  # None while USB's clock runs
        self._is_held = False  # by `sleep`, a pause or a caller of `slow_down`
        self._at_the_prompt = False
        self._tap: Any = None
        self._turn = 0
        # A board that a charger has just woken does not wait.
        self._empty_ms = _PAUSE_AFTER_MS if state.chip.now_ms() < _STARTING_MS else 0
        self._hurry = words = state.protector.hurry_with(clocks.hurry)
        self._hurry_between_ticks = lambda: words[1] and clocks.hurry(words)
        state.journal.hurry = self.hurry  # type: ignore[union-attr]

    def hurry(self) -> None:
        """Speed up the core alone, until the next `slow_down`. It needs no heap."""
        state.chip.without_interrupts(self._hurry_between_ticks)

    def step(self, elapsed_ms: int) -> None:
        """A job of housekeeping."""
        if self._is_held:
            return
        empty = state.protector.rules.faults & OVERDISCHARGE
        self._empty_ms = min(self._empty_ms + elapsed_ms, _PAUSE_AFTER_MS) if empty else 0
        if not self._may_be_slow():
            self._at_the_prompt, self._turn = False, 0
            self._stop_looking()
            self.speed_up()
        elif self._at_the_prompt or self._finds_the_prompt():
            self.slow_down()
        elif self._empty_ms == _PAUSE_AFTER_MS:
            self._pause()
        else:
            self.speed_up()

    def slow_down(self, gate_unused: bool = True) -> bool:
        """Returns whether it did. It does not while a current is past its level."""
        if clocks.core_is_slow():
            return True
        protector, without_interrupts = state.protector, state.chip.without_interrupts
        if protector.rules.timing & CURRENT_FAULTS:
            return False
        if not clocks.adc_is_slow():
            without_interrupts(lambda: protector.change_pace(clocks.switch_adc))
            if not clocks.adc_is_slow():
                return False
        if self._showed_usb is None:
            self._showed_usb = clocks.stop_the_rest(gate_unused)
        fast_hz = max(_real.freq(), _DEAD_MAN_FROM_HZ)

        def between_ticks() -> None:
            self._hurry[1] = fast_hz
            clocks.slow_core()

        without_interrupts(between_ticks)
        return True

    def speed_up(self) -> None:
        """While a current is past its level the ADC stays slow, and `step` tries again."""
        if not clocks.adc_is_slow():
            return
        without_interrupts = state.chip.without_interrupts
        self.hurry()
        if self._showed_usb is not None:
            clocks.start_the_rest(self._showed_usb)
            self._showed_usb = None
        for _ in range(_TRIES):
            if clocks.adc_is_slow():
                without_interrupts(lambda: state.protector.change_pace(clocks.switch_adc))

    def sleep(self, duration_ms: "int | None") -> None:
        """Until the time is up or an interrupt of the program's comes, as `lightsleep` does."""
        was_held, self._is_held = self._is_held, True
        began_ms, held = time.ticks_ms(), clocks.hold_interrupts()
        try:
            # A timer's callback can't be held back, so it would run slowly.
            can_be_slow = not (was_held or has_timers())
            while True:
                left_ms = _NAP_MS * 2
                if duration_ms is not None:
                    left_ms = duration_ms - time.ticks_diff(time.ticks_ms(), began_ms)
                if left_ms <= 0:
                    return
                if left_ms > _NAP_MS // 2 and can_be_slow and self._may_be_slow():
                    self.slow_down()
                    ticks = min(left_ms - _NAP_MS // 4, _NAP_MS) * 1000 // TICK_US
                else:
                    self.speed_up()
                    ticks = 1
                if clocks.nap(ticks, held):
                    return
        finally:
            try:
                self.speed_up()
            finally:
                self._is_held = was_held
                clocks.release_interrupts(held)

    def _pause(self) -> None:
        """Keep the program from running, so that a weak charger can fill the cell."""
        self._is_held = True
        self._stop_looking()
        fenced_machine._watchdog.deinit()  # until the program feeds it
        held, gate_unused = clocks.hold_interrupts(), not has_timers()
        try:
            while state.protector.rules.faults & OVERDISCHARGE and self._may_be_slow():
                self.slow_down(gate_unused)
                clocks.nap(2 * _NAP_MS * 1000 // TICK_US, 0)
                state.housekeeper.run()  # type: ignore[union-attr]  # this is the scheduler's turn
        finally:
            self.speed_up()
            self._is_held = False
            clocks.release_interrupts(held)

    def _may_be_slow(self) -> bool:
        if not state.protector.tuning.can_be_slow:
            return False
        read_pin = state.chip.read_pin
        if read_pin(spare_inputs.RADIO_ON_PIN if IS_W else _VBUS_PIN):
            return False
        if not IS_W and clocks.adc_is_slow():
            return True
        # Only its radio can see a W's VBUS, but USB lifts VSYS over the cell. A W that was given
        # the plain Pico's MicroPython shows neither.
        vsys_mv = spare_inputs.read(spare_inputs.VSYS) * _VSYS_FULL_SCALE_MV >> 12
        cell_mv = state.protector.millivolts(state.protector.sample)[0]
        return vsys_mv > _LEAST_VSYS_MV and not (IS_W and vsys_mv > cell_mv + _USB_OVER_CELL_MV)

    def _finds_the_prompt(self) -> bool:
        """Whether main.py has ended, and left nothing running. A second terminal hears the REPL."""
        turn = self._turn % _LOOK_EVERY_PERIODS
        self._turn = turn + 1
        if turn == 0:
            self._tap = Terminal()
        elif self._tap and self._tap.has_reader:
            self._stop_looking()
            names = dir(__import__("__main__"))
            has_thread = "_thread" in names or "start_new_thread" in names
            self._at_the_prompt = not (has_thread or has_timers() or clocks.has_busy_blocks())
        elif turn == _LOOK_FOR_PERIODS:
            self._stop_looking()
        return self._at_the_prompt

    def _stop_looking(self) -> None:
        if self._tap:
            self._tap.leave()
            self._tap = None


def set_freq(*new_hz: int) -> None:
    if not _LEAST_HZ <= new_hz[0] <= _MOST_HZ:
        raise ValueError(f"dw01: the guard needs a clock of {_LEAST_HZ} to {_MOST_HZ} Hz")

    def between_ticks() -> None:  # it passes through the crystal, where a tick would fall behind
        _real.freq(*new_hz)
        state.guard.retime(max(_real.freq(), _DEAD_MAN_FROM_HZ))

    state.chip.without_interrupts(between_ticks)


def start() -> Power:
    if not state.power:
        state.power = Power()
        state.jobs.append(state.power.step)
    return state.power


def slow_down() -> bool:
    """Even with USB attached, which goes until `speed_up`. For a test of the slow state."""
    power = start()
    power._is_held = True
    return power.slow_down()


def speed_up() -> None:
    power = start()
    power._is_held = False
    power.speed_up()
