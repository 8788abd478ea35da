"""What the functions of `dw01` print at the REPL, from the data that `remote` gives."""

from .. import calibration, remote
from ..schema import SettingsError
from ..service import control
from ..state import state
from .explain import RESET_WORDS, SENSOR_WORDS, volts

_HELP = """\
dw01.status()               readings, gates, and why a gate is open
dw01.watch()                a line a second, and each event, until Ctrl-C; or watch(seconds)
dw01.events()               the last 20 events and lifetime counts; events(None) for all,
                            events(samples=True) for the samples before the last trip
dw01.settings()             every setting, and the calibration
dw01.set(part="dw01az", overcharge_mv=4250)
                            change and store, all or none; "default" gives a key back
dw01.calibrate(cell=3.012)  one of two points against a meter, in volts; also vm=...;
                            "default" forgets the calibration
dw01.selftest()             check the board, without interrupting the load
dw01.stop()                 open both gates
dw01.off()                  open both gates and cut the board's supply, for shipping
dw01.start()                undo either; a fault still holds its gate open
For your program:
dw01.serve()                let the host's commands run without interrupting it
dw01.read()                 cell, current, temperature and gates, cheaply
dw01.on_trip(f), on_release(f), on_low_cell(mv, f), on_supply_cut(f)
                            call f(event); or await them all from dw01.changes()"""
_WATCH_EVENTS = 16


def show_help() -> None:
    print(_HELP)


def show_status() -> None:
    status = remote.status()
    title = f"dw01 {status['version']} as {status['part'] or 'no part'}"
    if status["preset"] not in (None, "none"):
        title += f" with preset {status['preset']}"
    if status["boot"] is not None:
        title += f", boot {status['boot']}, up {_clock(status['uptime_us'])}"
    print(title)
    print(_readings(status))
    _show_gates(status)
    if status["supply_cut"]:
        print("supply cut: only USB keeps the Pico running")
    margins = [_margin(each) for each in status["margins"] if each["margin"] is not None]
    if margins:
        print("margins:", ", ".join(margins))
    print(
        f"tick: every {status['tick_period_us']} us, at worst {status['worst_tick_us']} us long "
        f"and {status['worst_late_us']} us late"
    )
    if status["stays_fast"]:
        print("clock: stays fast without USB;", status["stays_fast"])
    _show_warnings(status)


def watch(seconds: "float | None", every_s: float) -> None:
    period_ms = max(round(1000 * every_s), 10)
    seen, watched_ms = remote.events(_WATCH_EVENTS)["events"], 0
    try:
        while True:
            latest = remote.events(_WATCH_EVENTS)["events"]
            for event in latest:
                if event not in seen:
                    print(_event(event))
            seen, status = latest, remote.status()
            line = f"{_clock(status['uptime_us'])}  {_readings(status)}, {_gates(status)}"
            print(line + "".join(", " + fault for fault in status["faults"]))
            if seconds is not None and watched_ms >= 1000 * seconds:
                return
            control.sleep_ms(period_ms)
            watched_ms += period_ms
    except KeyboardInterrupt:
        pass


def show_events(last: "int | None", samples: bool) -> None:
    if samples:
        _show_samples()
        return
    answer = remote.events(last)
    for event in answer["events"]:
        print(_event(event))
    counts = answer["counts"]
    print("lifetime trips:", _tally(counts["trips"]))
    print("lifetime resets:", _tally(counts["resets"]))
    print(
        f"events merged: {counts['merged']}, dropped: {counts['dropped']}, "
        f"not stored yet: {answer['unstored']}"
    )


def show_settings() -> None:
    answer = remote.settings()
    if answer["problem"]:
        _show_gates(remote.status())
        return
    for key, value in sorted(answer["settings"].items()):
        print(f"{'*' if key in answer['choices'] else ' '} {key} = {value}")
    print("* set by you")
    for channel in ("cell", "vm"):
        print(_calibration(answer, channel))
    _show_warnings(answer)


def change(changes: dict) -> None:
    if not changes:
        raise SettingsError("name a setting, as in dw01.set(overcharge_mv=4250)")
    before = remote.settings()["settings"]
    answer = remote.change(changes)
    for key, value in sorted(answer["settings"].items()):
        if before and before.get(key, value) != value:
            print(f"{key} = {value} (was {before[key]})")
        elif key in changes:
            print(f"{key} = {value}")
    _show_warnings(answer)


def calibrate(meter_volts: dict) -> None:
    if len(meter_volts) != 1:
        raise SettingsError("give one meter reading in volts, as cell=3.012 or vm=0.1")
    channel, value = meter_volts.popitem()
    points = None
    if value not in (None, "default"):
        point = _point(channel, value)
        first, span_mv = state.first_points.get(channel), calibration.least_span_mv(channel)
        if first is None or abs(point[1] - first[1]) < span_mv:
            state.first_points[channel] = point
            print(f"first point taken; move {channel} by {volts(span_mv)} or more, and call again")
            return
        points = [first, point]
    state.first_points.pop(channel, None)
    print(_calibration(remote.calibrate(channel, points), channel))


def show_selftest() -> None:
    answer = remote.selftest()
    for check in answer["checks"]:
        print(f"{'ok  ' if check['passed'] else 'FAIL'} {check['name']}: {check['detail']}")
    print("selftest", "passed" if answer["passed"] else "FAILED")


def stop() -> None:
    _show_gates(remote.stop())


def off() -> None:
    print("switching off:", remote.off()["wakes"])


def start() -> None:
    _show_gates(remote.start())


def _point(channel: str, value: object) -> "list[float]":
    try:
        meter_mv = 1000 * float(str(value))
    except ValueError:
        raise SettingsError(f"{channel} must be the meter's reading in volts, not {value!r}")
    counts = remote.measure(channel)["counts"]
    calibration.check_point(channel, counts, meter_mv)
    return [counts, meter_mv]


def _show_gates(status: dict) -> None:
    for gate in ("discharge", "charge"):
        if status[gate + "_on"]:
            print(gate, "on")
        for reason in status[gate + "_reasons"]:
            print(f"{gate} off: {reason}")


def _show_samples() -> None:
    trip = remote.last_trip()
    if trip is None:
        print("no trip yet")
        return
    print(_event(trip["event"]))
    time_us = -trip["period_us"] * len(trip["cell_mv"])
    for cell_mv, vm_mv in zip(trip["cell_mv"], trip["vm_mv"]):
        time_us += trip["period_us"]
        print(f"{time_us / 1000:8.2f} ms  cell {volts(cell_mv)}, VM {volts(vm_mv)}")


def _show_warnings(answer: dict) -> None:
    for warning in answer["warnings"]:
        print("warning:", warning)


def _readings(values: dict) -> str:
    text = f"cell {volts(values['cell_mv'])}, VM {volts(values['vm_mv'])}"
    if values.get("current_ma") is not None:
        text += f", current {values['current_ma'] / 1000:+.2f} A"
    if values["temperature_dc"] is not None:
        text += f", {values['temperature_dc'] / 10:.1f} C"
    return text


def _gates(values: dict) -> str:
    return ", ".join(
        f"{gate} {'on' if values[gate + '_on'] else 'off'}" for gate in ("discharge", "charge")
    )


def _event(event: dict) -> str:
    what, cause = event["action"], event["cause"]
    if event["fault"]:
        what += " " + event["fault"]
    if cause:
        what += f" ({RESET_WORDS.get(cause) or SENSOR_WORDS.get(cause, cause)})"
    if event["repeats"]:
        what += f" x{event['repeats'] + 1}"
    when = f"boot {event['boot']} {_clock(event['uptime_us'])}"
    if "cause_vm_mv" in event:
        what += f" by {_current(event)}"
    return f"{when}  {what}: {_readings(event)}, {_gates(event)}"


def _current(event: dict) -> str:
    least = "at least " if event["cause_is_at_least"] else ""
    return f"{least}{abs(event['cause_current_ma']) / 1000:.1f} A"


def _margin(margin: dict) -> str:
    if margin["unit"] == "dc":
        return f"{margin['fault']} {margin['margin'] / 10:.1f} C"
    return f"{margin['fault']} {margin['margin']} mV"


def _calibration(answer: dict, channel: str) -> str:
    if channel not in answer["calibration"]:
        return f"{channel} calibration: none"
    counts_at_0v, counts_per_v = answer["calibration"][channel]
    return f"{channel} calibration: {counts_at_0v:.1f} counts at 0 V, {counts_per_v:.1f} a volt"


def _tally(counts: dict) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()) if count) or "none"


def _clock(uptime_us: int) -> str:
    seconds, milliseconds = divmod(uptime_us // 1000, 1000)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{milliseconds:03}"
