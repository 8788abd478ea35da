"""The measurements. The firmware's own tick, sampler and guard run, on pads that the chip drives.

A pad can only be at a rail, so a tuning in RAM takes high for a cell of 3.7 V and low for no
current. Any reset ends that.
"""

import os
import time
from array import array

import machine
import micropython
import stopwatch  # type: ignore[import-not-found]  # sent before this
from machine import Pin, mem32

from dw01 import board
from dw01.interrupt.tuning import Tuning
from dw01.rp2040 import chip, sampler
from dw01.state import state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from dw01.viper import ptr32

_RAILS = {"cell": (0, 1107), "vm": (15, 1240)}
_HALF_SCALE = 2048
_GPIO_IN = 0xD0000004
_BOTH_GATES = 1 << board.DISCHARGE_GATE_PIN | 1 << board.CHARGE_GATE_PIN
_SCRATCH_FILE = "/dw01.bringup"
_ABANDONED_MS = 120_000
_SHORT_IN_RESET_US = 40_000  # the tick has ended by then, and boot.py has yet to start it
_SLOW_MS = 30

protector = state.protector
_cell, _thermistor = Pin(board.CELL_PIN), Pin(board.TEMPERATURE_PIN)
_if_abandoned = machine.Timer(-1)
slow_results: dict = {}


def drive_pads() -> None:
    state.journal.held = True  # type: ignore[union-attr]  # no log and no supply cut
    _if_abandoned.init(period=_ABANDONED_MS, callback=lambda _: machine.reset())
    board.CELL_MAX_COUNTS, board.VM_MIN_COUNTS = 4095, 0
    _cell.init(Pin.OUT, value=1)
    _thermistor.init(Pin.OUT, value=0)
    stopwatch.stop()
    protector.set_stopped(False)


def behave_as(settings: dict) -> bool:
    protector.retune(Tuning(settings, _RAILS))
    time.sleep_ms(3)
    return gates_close()


def gates_close() -> bool:
    return _wait_for_gates(_BOTH_GATES, 300) is not None


def thermistor_errors() -> int:
    """Readings that were another input's, and faults. With VM low, the cell is high."""
    errors, events = 0, protector.events.written
    readings = [0]

    def take_a_turn() -> None:
        readings[0] = sampler.read_thermistor()
        time.sleep_us(10)  # for the cell's next sample, which a waiting tick wants

    for level in (0, 1):
        _thermistor.value(level)
        for _ in range(100):
            chip.without_interrupts(take_a_turn)
            errors += (readings[0] // _HALF_SCALE != level) + _is_wrong(protector.sample)
    time.sleep_ms(2)
    return errors + protector.events.written - events


def flash_errors() -> int:
    errors, events = 0, protector.events.written
    try:
        for _ in range(3):
            with open(_SCRATCH_FILE, "wb") as file:
                file.write(bytes(1500))  # too long for littlefs to keep in the folder's own block
            time.sleep_ms(2)
            errors += _is_wrong(protector.sample)
    finally:
        os.remove(_SCRATCH_FILE)
    return errors + protector.events.written - events


def grounded_readings() -> list:
    """VM as the tick reads it."""
    readings = []
    for _ in range(64):
        time.sleep_ms(1)
        if (sample := protector.sample) >= 0:
            readings.append(sample & 0xFFF)
    return readings


def short_delays_us() -> list:
    """At 20 phases of the ADC."""
    delays = []
    for phase in range(20):
        if not gates_close():
            return [None]
        time.sleep_ms(1)  # a gate that has just closed is given a little longer
        stopwatch.start(25 * phase, 1)
        time.sleep_ms(2)
        delays.append(stopwatch.delay_us(machine.freq() / 1e6))
    return delays


def interruptions_us(empty_cache: bool) -> list:
    """How long each interrupt kept the core, in 40 ms."""
    gaps = array("i", bytes(4 * 100))
    return list(gaps[: _record_gaps(gaps, len(gaps), empty_cache)])  # type: ignore[arg-type]


@micropython.viper
def _record_gaps(found: ptr32, room: int, empty_cache: bool) -> int:
    """This runs from RAM, so that it takes nothing from the cache itself."""
    time_us, flush = ptr32(0x40054028), ptr32(0x14000004)
    count = 0
    began_us = last_us = time_us[0]
    while count < room and last_us - began_us < 40_000:
        now_us = time_us[0]
        if now_us - last_us > 10:
            found[count] = now_us - last_us
            count += 1
            if empty_cache:
                flush[0] = 1
                now_us = time_us[0] + (flush[0] & 0)
        last_us = now_us
    return count


def short_then_soft_reset() -> None:
    """Prints the time. The stopwatch shorts VM while nothing but the guard is running."""
    stopwatch.start(_SHORT_IN_RESET_US, machine.freq() // 1_000_000)
    print(chip.now_us())
    machine.soft_reset()


def go_slow() -> None:
    """USB is down meanwhile, so the results wait in `slow_results`."""
    from dw01.service import power

    def short() -> None:  # with interrupts off, or a tick would speed the stopwatch's clock up
        stopwatch.start(100, round(clock_mhz) or 1)
        time.sleep_us(2000)

    stopwatch.stand_by()  # the slow state stops the clock of a PIO that is not in use
    try:
        power.slow_down()
        slow_results["slow_mhz"] = clock_mhz = stopwatch.count_clock_mhz()
        if gates_close():
            _cell.value(0)
            slow_results["slow_judges_cell"] = _wait_for_gates(0, _SLOW_MS) is not None
            _cell.value(1)
        if gates_close() and power.slow_down():
            chip.without_interrupts(short)
            slow_results["slow_short_us"] = stopwatch.delay_us(clock_mhz)
    finally:
        _cell.value(1)
        power.speed_up()


def dead_man_ms() -> "int | None":
    """Ends the tick, so the watchdog restarts the chip soon after."""
    chip.start_tick(lambda _: None, 1_000_000)
    return _wait_for_gates(0, 1000)


def ainsel_advances() -> str:
    """This stops the sampler, so it comes after the tick has ended."""
    adc_cs, enable, start_once, ready, inputs_0_and_1 = 0x4004C000, 1, 4, 1 << 8, 0b11 << 16
    mem32[adc_cs] = enable
    time.sleep_us(10)
    status = _write_and_read(adc_cs, enable | start_once | inputs_0_and_1)
    if status & ready:
        return "not seen"
    return "start" if status >> 12 & 1 else "end"


@micropython.viper
def _write_and_read(address: int, value: int) -> int:
    """The read is about half a conversion after the write."""
    register = ptr32(address)
    register[0] = value
    for _ in range(5):
        value = register[0]
    return value


def _is_wrong(sample: int) -> bool:
    return sample >> 12 < _HALF_SCALE or sample & 0xFFF >= _HALF_SCALE


def _wait_for_gates(levels: int, limit_ms: int) -> "int | None":
    """The time until the gates' pins are at these levels."""
    began_ms = time.ticks_ms()
    while (waited_ms := time.ticks_diff(time.ticks_ms(), began_ms)) <= limit_ms:
        if mem32[_GPIO_IN] & _BOTH_GATES == levels:
            return waited_ms
        time.sleep_ms(2)
    return None
