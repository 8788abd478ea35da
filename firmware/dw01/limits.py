"""Resolved settings, in the form that the rules compare with."""

from .rules import DISCHARGE_OVERCURRENT, LOAD_FAULTS

_NEAR_ZERO_MV = 40  # "about 0 V", clear of an uncalibrated board's error
_OVER_A_DIODE_MV = 1000
_ON_THE_DIODE_US = 40_000
_SENSOR_RELEASE_US = 50_000
_DUE_AT_ONCE = 0
_HIGHEST_VM_MV = 3500  # over the end of the ADC's range, however it is calibrated


class Limits:
    """Never changed once made."""

    def __init__(self, settings: dict, step_us: int = 0) -> None:
        """`step_us` is the time between steps; a delay then ends on the nearest step."""
        self.overcharge_mv: int = settings["overcharge_mv"]
        self.overcharge_release_mv: int = settings["overcharge_release_mv"]
        self.overdischarge_mv: int = settings["overdischarge_mv"]
        self.overdischarge_release_mv: int = settings["overdischarge_release_mv"]
        self.zero_volt_inhibit_mv: int = settings["zero_volt_inhibit_mv"]
        self.overcurrent_mv: int = settings["overcurrent_mv"]
        self.short_mv: int = settings["short_mv"]
        self.short_over_diode_mv = max(self.short_mv, _OVER_A_DIODE_MV)
        self.charger_mv: int = settings["charge_overcurrent_mv"]
        self.no_load_mv = min(self.overcurrent_mv, _NEAR_ZERO_MV)
        self.load_gone_mv, self.charger_gone_mv = self.overcurrent_mv, self.charger_mv
        if settings["current_release"] == "zero":
            self.load_gone_mv = self.no_load_mv
            self.charger_gone_mv = max(self.charger_mv, -_NEAR_ZERO_MV)

        self.overcharge_lock: bool = settings["overcharge_lock"] == "on"
        self.power_down: bool = settings["recovery"] == "charger"
        self.inhibit_zero_volt: bool = settings["zero_volt_charge"] == "inhibit"
        self.wait_for_charger: bool = settings["first_connect"] == "wait"
        self.has_test_pin: bool = settings["test_pin"] == "on"
        self.by_mean: bool = settings.get("current_reading") != "strict"
        masks_short = settings["short_in_overcharge"] == "masked"
        self.masked_in_overcharge = LOAD_FAULTS if masks_short else DISCHARGE_OVERCURRENT

        self.watch_temperature: bool = settings["temperature"] == "on"
        self.charge_dc = (10 * settings["charge_min_c"], 10 * settings["charge_max_c"])
        self.discharge_dc = (10 * settings["discharge_min_c"], 10 * settings["discharge_max_c"])
        self.hysteresis_dc: int = 10 * settings["temperature_hysteresis_c"]

        self.backoff: bool = settings["backoff"] == "on"
        self.backoff_first_us: int = 1000 * settings["backoff_first_ms"]
        self.backoff_max_us: int = 1000 * settings["backoff_max_ms"]

        release = settings["release_delay_us"] - step_us
        load_release = settings["overcurrent_release_delay_us"] - step_us
        temperature = 1000 * settings["temperature_delay_ms"] - step_us
        # (to set, to clear) for each bit. A current fault is never early: a faster timer owns it.
        self.delays_us = (
            (1000 * settings["overcurrent_delay_ms"], load_release),
            (settings["short_delay_us"], load_release),
            (1000 * settings["charge_overcurrent_delay_ms"], release),
            (1000 * settings["overcharge_delay_ms"] - step_us, release),
            (1000 * settings["overdischarge_delay_ms"] - step_us, release),
            (release, release),  # ZERO_VOLT_INHIBIT
            (temperature, temperature),
            (temperature, temperature),
            (_DUE_AT_ONCE, _SENSOR_RELEASE_US),
            (_DUE_AT_ONCE, release),  # FIRST_CONNECT
            (_DUE_AT_ONCE, 1000 * settings["backoff_forget_ms"]),  # RETRYING
            (_ON_THE_DIODE_US, _DUE_AT_ONCE),  # DIODE_BYPASS
        )
        # A mean is timed from the end of the first step that it is past the level. A pulse at the
        # end of VM's range lifts that step and the last one with this much of each.
        enough_us = step_us * self.short_mv // _HIGHEST_VM_MV
        self.mean_delays_us = (
            self.delays_us[0][0] - step_us // 2,
            max(self.delays_us[1][0] + step_us - 2 * enough_us, 0),
            self.delays_us[2][0] - step_us // 2,
        )

    def levels(self) -> "tuple[tuple, tuple, tuple]":
        """Every cell, VM and temperature value at which a rule changes its answer."""
        cell: tuple = (self.overcharge_mv, self.overcharge_release_mv, self.zero_volt_inhibit_mv)
        cell += (self.overdischarge_mv, self.overdischarge_release_mv)
        vm: tuple = (self.overcurrent_mv, self.short_mv, self.short_over_diode_mv, self.charger_mv)
        vm += (self.load_gone_mv, self.charger_gone_mv, self.no_load_mv)
        temperature: tuple = ()
        if self.watch_temperature:
            for low, high in (self.charge_dc, self.discharge_dc):
                temperature += (low, low + self.hysteresis_dc, high - self.hysteresis_dc, high)
        return cell, vm, temperature
