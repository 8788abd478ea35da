"""The protector's state in words: why a gate is open, and what will close it."""

from .. import board, rules
from ..interrupt.tuning import SLOW_FROM_DELAY_US
from ..limits import Limits
from ..log import SENSOR_CAUSES
from ..rules import Rules

SENSOR_WORDS: "dict[str | None, str]" = {
    "sampler": "the ADC or its DMA stalled or slipped",
    "cell_line": "the cell's sense line is open or shorted",
    "vm_line": "the VM sense line is open or shorted",
    "thermistor": "the thermistor is open or shorted",
    "guard": "the hardware guard disagrees with the tick",
    "guard_overwritten": "other code overwrote the hardware guard on PIO1, which was set up again",
}
RESET_WORDS = {
    "power_on": "power came on, or the RUN pin was pulled",
    "requested": "software asked for it",
    "watchdog": "the tick stopped, so the watchdog restarted the board",
    "tick_error": "the tick raised an exception",
    "tick_stalled": "the tick was held up until the dead-man opened the gates",
}
MEND_SETTINGS = 'dw01.set(part="dw01b") or another part, with its preset if the cell needs one'


def volts(millivolts: "int | None") -> str:
    return "?" if millivolts is None else f"{millivolts / 1000:.3f} V"


def why_open(state: Rules, charge_gate: bool, sensor_cause: int, why_stopped: str) -> "list[str]":
    """One line for each thing that holds this gate open."""
    faults = state.faults & (rules.OPENS_CO if charge_gate else rules.OPENS_DO)
    if faults & rules.CHARGE_TEMPERATURE and state.faults & rules.DIODE_BYPASS:
        faults ^= rules.CHARGE_TEMPERATURE
    reasons = [why_stopped] if faults & rules.STOPPED else []
    for index, name in enumerate(rules.NAMES):
        fault = 1 << index
        if faults & fault == rules.SENSOR:
            words = SENSOR_WORDS.get(SENSOR_CAUSES[sensor_cause], "a reading was not to be trusted")
            reasons.append(f"sensor; {words}; closes when the readings are sound again")
        elif faults & fault:
            reason = f"{name}; closes {_release(state.limits, fault)}"
            if state.backoff_us and fault & (rules.LOAD_FAULTS | rules.OVERDISCHARGE):
                reason += f", after a back-off of {state.backoff_us / 1e6:g} s"
            reasons.append(reason)
    if faults & rules.FIRST_CONNECT:
        reasons.append("first_connect=wait; closes on a charger, or with VM shorted to ground")
    if faults & rules.LOOKING:
        reasons.append("standby is looking for a load; closes as soon as a load or a charger shows")
    return reasons or ["starting; closes once the cell has been seen within its limits"]


def _release(limits: Limits, fault: int) -> str:
    if fault == rules.OVERCHARGE:
        text = f"under {volts(limits.overcharge_release_mv)}"
        text += f", or under {volts(limits.overcharge_mv)} with a load"
        return text + (", once the charger is removed" if limits.overcharge_lock else "")
    if fault == rules.OVERDISCHARGE:
        release, detection = volts(limits.overdischarge_release_mv), volts(limits.overdischarge_mv)
        if limits.power_down:
            return f"only on a charger: over {detection} while it charges, or else over {release}"
        return f"over {release}, or over {detection} on a charger"
    if fault & rules.LOAD_FAULTS:
        level = volts(limits.load_gone_mv)
        return f"when the load is removed (VM under {level}), or a charger is attached"
    if fault == rules.CHARGE_OVERCURRENT:
        return f"when the charger is removed (VM over {volts(limits.charger_gone_mv)})"
    if fault == rules.ZERO_VOLT_INHIBIT:
        return f"over {volts(limits.zero_volt_inhibit_mv)}"
    low_dc, high_dc = limits.charge_dc if fault == rules.CHARGE_TEMPERATURE else limits.discharge_dc
    margin_dc = limits.hysteresis_dc
    return f"from {(low_dc + margin_dc) // 10} to {(high_dc - margin_dc) // 10} C"


def why_fast(settings: dict) -> "str | None":
    """Why the Pico keeps its full clock, and its full current, even with no USB and no program."""
    if settings["short_delay_us"] >= SLOW_FROM_DELAY_US:
        return None
    return (
        f"the slow clock cannot time short_delay_us={settings['short_delay_us']}, "
        f"only {SLOW_FROM_DELAY_US} or more"
    )


def supply_limits(settings: dict) -> "list[str]":
    """Where the board's own supply keeps it from doing what these settings ask."""
    notes = []
    if settings["overdischarge_mv"] <= board.SUPPLY_MIN_MV:
        notes.append(
            f"on the cell alone the Pico stops under {volts(board.SUPPLY_MIN_MV)}, which opens "
            f"both gates unlogged before overdischarge_mv={settings['overdischarge_mv']} is reached"
        )
    if settings["recovery"] == "auto" and settings["overdischarge_release_mv"] > board.WAKE_MV:
        notes.append(
            f"overdischarge_release_mv={settings['overdischarge_release_mv']} is over the board's "
            f"wake level of {volts(board.WAKE_MV)}, so only a charger wakes it from a supply cut"
        )
    return notes
