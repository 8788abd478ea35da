"""What a program finds on the virtual board beside the protector. MicroPython alone runs this.

A step of the board's clock is a scheduled callback, and so is all that a step calls. Nothing can
interrupt it from inside the interpreter, so the alarm is the launcher's thread.
"""

# mypy: disable-error-code="attr-defined"

import select
import sys
import time

import uctypes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEP_US = 10_000  # the server's shortest, by which the clock may always lag
_UNREAD_STEPS = 5
_SLEEP_SLICE_MS = 2


class Clock:
    """The board's time. `guest` moves it, and gives it the means to move on inside a step."""

    now_us = _slept_to_us = 0
    is_running = False  # it stands while the board boots
    advance_in_step: "Any" = None  # None between steps
    timers: list = []  # noqa: RUF012

    @classmethod
    def move_to(cls, now_us: int) -> None:
        cls.now_us = now_us
        Terminal.look()
        for timer in cls.timers[:]:
            timer.fire_if_due()

    @classmethod
    def sleep_between_steps(cls, milliseconds: int) -> None:
        """A busy host leaves this clock behind, and code that waits for a tick would see none."""
        until_us = max(cls._slept_to_us, cls.now_us) + 1000 * milliseconds * cls.is_running
        time.sleep_ms(milliseconds)
        while cls.now_us < until_us - _STEP_US:
            time.sleep_ms(1)
        cls._slept_to_us = until_us


def module_like(module: "Any", **replaced: object) -> type:
    names = {name: getattr(module, name) for name in dir(module) if name[0] != "_"}
    return type(module.__name__, (), dict(names, **replaced))


def time_module() -> type:
    """`time`, but a sleep inside a step lets the protector go on, as it does on a Pico."""
    alarm = Alarm()

    def sleep_ms(milliseconds: int) -> None:
        if not Clock.advance_in_step:
            Clock.sleep_between_steps(milliseconds)
            return
        for slept_ms in range(0, max(milliseconds, 1), _SLEEP_SLICE_MS):
            slice_ms = min(milliseconds - slept_ms, _SLEEP_SLICE_MS)
            time.sleep_ms(slice_ms)
            alarm.hold_during(Clock.advance_in_step, 1000 * slice_ms)

    def sleep(seconds: float) -> None:
        sleep_ms(round(1000 * seconds))

    return module_like(time, sleep_ms=sleep_ms, sleep=sleep)


class Timer:
    """`machine.Timer`, no finer than the board's steps."""

    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, _number: int = -1, **settings: "Any") -> None:
        if settings:
            self.init(**settings)

    def init(
        self,
        *,
        mode: int = PERIODIC,
        period: int = 0xFFFFFFFF,
        tick_hz: int = 1000,
        freq: "float | None" = None,
        callback: "Any" = None,
        hard: bool = False,
    ) -> None:
        self.deinit()
        self._period_us = round(1e6 / freq if freq else 1e6 * period / tick_hz)
        self._mode, self._callback, self._due_us = mode, callback, Clock.now_us + self._period_us
        Clock.timers.append(self)

    def deinit(self) -> None:
        if self in Clock.timers:
            Clock.timers.remove(self)

    def fire_if_due(self) -> None:
        if self._due_us > Clock.now_us or not self._callback:
            return
        self._due_us = max(self._due_us + self._period_us, Clock.now_us)
        if self._mode == self.ONE_SHOT:
            self.deinit()
        try:
            self._callback(self)
        except Exception as error:
            sys.print_exception(error)


class Terminal:
    """Stands in for `rp2040.terminal`'s. Input that outlasts a few steps has no other reader."""

    keyboard: "Any" = None  # the far end of standard input
    _input: "Any" = None
    _unread_steps = 0

    def __init__(self) -> None:
        Terminal._input = select.poll()
        Terminal._input.register(sys.stdin, select.POLLIN)

    @classmethod
    def look(cls) -> None:
        cls._unread_steps = cls._unread_steps + 1 if cls._input and cls._input.poll(0) else 0

    def is_unread(self, has_input: bool) -> bool:
        return has_input and self._unread_steps >= _UNREAD_STEPS

    def give_back(self, typed: bytes) -> None:
        self.keyboard.write(typed)
        Terminal._unread_steps = 0


class Alarm:
    """Stands in for `rp2040.alarm`'s, by way of the words of `launcher.AlarmWords`."""

    address = 0

    def __init__(self) -> None:
        names = ("starts", "after_ms", "rings", "is_ringing", "is_held")
        layout = {name: 4 * index | uctypes.INT32 for index, name in enumerate(names)}
        self._words = uctypes.struct(self.address, layout)

    def hold_during(self, call: "Any", argument: object) -> None:
        """On a Pico no Ctrl-C can break into the tick, or into the guard."""
        try:
            self._words.is_held = 1
            while self._words.is_ringing:
                pass
            time.sleep_ms(0)  # takes one that is already on its way
            call(argument)
        finally:
            self._words.is_held = 0

    @property
    def rings(self) -> int:
        return self._words.rings

    def start(self, after_ms: int) -> None:
        self._words.rings = 0
        self._words.starts += 1
        self._words.after_ms = after_ms

    def stop(self) -> None:
        """It has no jump, at which a Ctrl-C could come."""
        self._words.after_ms = 0
        time.sleep_ms(10 * (self._words.is_ringing + self._words.rings > 0))
