"""The measurements, in their order. What needs both gates closed is left out while they are not."""

import statistics

from dw01 import schema

from .figures import FAST_PART, SLOW_PART, Value
from .session import STATE, Session

_PAST_THE_WATCHDOG_MS = 2500

Results = dict[str, Value]


def soft_reset(pico: Session) -> Results:
    """First, since it also ends whatever the user's program left running."""
    _set_up_bench(pico)
    if not _behave_as(pico, SLOW_PART):
        return {}
    boots = pico.ask(f"{STATE}.journal.log.boots")
    began_us = int(pico.run_to_soft_reset("bench.short_then_soft_reset()").split()[-1])
    took_us = pico.ask(f"({STATE}.protector.started_us - {began_us}) % (1 << 30)")
    kept_guard = pico.ask(f"{STATE}.journal.log.boots") == boots
    _set_up_bench(pico)
    return {
        "reset_short_us": pico.ask("stopwatch.delay_us(machine.freq() / 1e6)"),
        "soft_reset_ms": took_us / 1000 if kept_guard else None,
    }


def sampler(pico: Session) -> Results:
    return {
        "gates_close": _behave_as(pico, FAST_PART),
        "thermistor_errors": pico.ask("bench.thermistor_errors()"),
        "flash_errors": pico.ask("bench.flash_errors()"),
    }


def noise(pico: Session) -> Results:
    readings = pico.ask("bench.grounded_readings()")
    if not readings:
        return {}
    # An ADC whose offset is negative reads 0, whatever its noise.
    rms = statistics.pstdev(readings) if any(readings) else "clipped"
    return {"adc_offset": statistics.fmean(readings), "adc_noise": rms}


def short_circuit(pico: Session) -> Results:
    delays_us = pico.ask("bench.short_delays_us()")
    return {"short_us": None if None in delays_us else max(delays_us)}


def tick(pico: Session) -> Results:
    pico.ask("bench.gates_close()")
    warm_us, cold_us = (pico.ask(f"bench.interruptions_us({cold})") for cold in (False, True))
    return {
        "tick_us": statistics.median(warm_us) if warm_us else None,
        "cold_tick_us": max(cold_us, default=None),
    }


def slow_state(pico: Session) -> Results:
    if not _behave_as(pico, SLOW_PART):
        return {}
    fast_mhz = pico.ask("machine.freq() / 1e6")
    pico.run_and_reconnect("bench.go_slow()")
    if not pico.ask("'bench' in globals()"):  # it came back only by a reset
        _set_up_bench(pico)
        return {"wakes": False}
    is_fast = abs(pico.ask("stopwatch.count_clock_mhz()") - fast_mhz) < 0.05 * fast_mhz
    return pico.ask("bench.slow_results") | {"wakes": is_fast}


def fail_safe(pico: Session) -> Results:
    """Last, since it ends in a reset."""
    gates_were_on = _behave_as(pico, SLOW_PART)
    dead_man_ms, ainsel = pico.ask("bench.dead_man_ms(), bench.ainsel_advances()")
    did_reset = pico.run_and_reconnect(f"import time; time.sleep_ms({_PAST_THE_WATCHDOG_MS})")
    if not did_reset:
        pico.run_and_reconnect("machine.reset()")
    return {
        "dead_man_ms": dead_man_ms if gates_were_on else None,
        "ainsel_advances": ainsel,
        "watchdog_resets": did_reset,
        "start_up_ms": pico.ask(f"{STATE}.protector.started_us") / 1000,
    }


STEPS = (soft_reset, sampler, noise, short_circuit, tick, slow_state, fail_safe)


def _set_up_bench(pico: Session) -> None:
    pico.load("stopwatch")
    pico.load("bench")
    pico.link.run("import machine; bench.drive_pads()")


def _behave_as(pico: Session, part: str) -> bool:
    return pico.ask(f"bench.behave_as({schema.resolve({'part': part})!r})")
