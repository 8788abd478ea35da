"""Standby and `off`, with VM as the circuit gives it for what is on the pack's terminals."""

import pytest
from firmware.rig import CO, DO, POWER_OFF, PULL_UP, Rig

import dw01
from dw01 import board, remote
from dw01.schema import SettingsError
from dw01.service import control
from dw01.state import state

AFTER_S = 16
STANDBY = {"standby": "on", "standby_after_s": AFTER_S}
PULL_DOWN = 8


class Pack(Rig):
    """`load_a` is a steady load, `charger_v` a charger's excess over the cell."""

    load_a = charger_v = farads = 0.0

    def run(self, seconds):
        self.run_ms(1000 * seconds)

    def run_us(self, duration_us, housekeeping=True):
        """VM follows each edge."""
        chip, elapsed_us = self.chip, 0
        end_us = chip.time_us + duration_us
        while True:
            self.pins(vm_v=self._vm_v(elapsed_us / 1e6))
            if chip.time_us >= end_us:
                return
            from_us, to_us = chip.time_us, min(end_us, (chip.time_us // 100_000 + 1) * 100_000)
            self.edges += self.bench.run_until(to_us, stop_at_edge=True)[2]
            elapsed_us = chip.time_us - from_us
            if housekeeping and elapsed_us and chip.time_us % 100_000 == 0:
                self.housekeep()

    def _vm_v(self, elapsed_s):
        if self.gates == DO | CO:
            return 0.05 * self.load_a
        if self.charger_v:
            return -self.charger_v
        if self.gates == DO:
            return min(0.015 + 15e3 * self.load_a, 0.7)
        if self.load_a:
            return self.cell_v
        pulled_up = self.chip.pin_outputs & PULL_UP
        ohms, to_v = (150e3, self.cell_v - 0.3) if pulled_up else (1.2e6, 0.9)
        left = 2.718 ** (-elapsed_s / (ohms * self.farads)) if self.farads else 0
        return to_v + left * (self.vm_v - to_v)

    def cut_edges(self):
        return [(time_us, outputs) for time_us, outputs in self.edges if outputs & POWER_OFF]


@pytest.fixture
def pack(tmp_path):
    return Pack(tmp_path, STANDBY)


def test_it_is_off_by_default(tmp_path):
    pack = Pack(tmp_path, {"standby_after_s": AFTER_S})
    pack.edges.clear()
    pack.run(3 * AFTER_S)
    assert pack.edges == []


def test_bare_terminals_end_in_a_stored_cut_that_a_load_can_wake(pack):
    reasons = []
    state.before_cut = reasons.append
    pack.run(AFTER_S + 6)
    time_us, outputs = pack.cut_edges()[0]
    assert AFTER_S <= time_us / 1e6 <= AFTER_S * 9 / 8 + 3
    assert outputs == POWER_OFF  # no gate and no pull
    assert not pack.chip.levels[board.WAKE_ON_RECOVERY_PIN]
    assert reasons == ["standby"]
    pack.pins(vm_v=0.0)
    pack.power_cycle()
    assert pack.story() == [("reset", "power_on"), ("standby", None), ("reset", "power_on")]
    assert pack.gates == DO | CO


@pytest.mark.parametrize("attached", [{"load_a": 5e-6}, {"load_a": 0.3}, {"charger_v": 0.05}])
def test_a_light_load_or_a_finished_charger_keeps_it_awake_and_never_loses_do(pack, attached):
    vars(pack).update(attached)
    pack.edges.clear()
    pack.run(2 * AFTER_S)
    assert len(pack.edges) > 4  # it did look
    assert {outputs for _, outputs in pack.edges} == {DO | PULL_DOWN, DO | CO}
    assert pack.story() == [("reset", "power_on")]


def test_a_sensor_that_draws_nothing_between_its_bursts_keeps_it_awake(pack):
    for _ in range(3):
        pack.load_a = 0.0
        pack.run(AFTER_S - 1)
        pack.load_a = 0.01
        pack.run(0.002)
    assert all(outputs & DO for _, outputs in pack.edges)


def test_a_heavy_load_is_never_looked_for(pack):
    pack.load_a = 2.0
    pack.edges.clear()
    pack.run(2 * AFTER_S)
    assert pack.edges == []


def test_a_pack_too_cold_to_charge_still_stands_by(tmp_path):
    pack = Pack(tmp_path, STANDBY | {"temperature": "on"})
    pack.thermistor = 3200
    pack.run(AFTER_S + 4)
    assert ("trip", "charge_temperature") in pack.story()
    assert pack.is_cut


@pytest.mark.parametrize("attached", [{"load_a": 5e-6}, {"charger_v": 0.5}])
def test_on_usb_whatever_would_wake_it_ends_it(pack, attached):
    pack.run(AFTER_S + 6)
    assert "standby" in remote.status()["discharge_reasons"][0]
    vars(pack).update(attached)
    pack.run(0.2)
    assert (pack.gates, pack.is_cut) == (DO | CO, False)
    assert pack.story()[-2:] == [("standby", None), ("start", None)]


def test_a_capacitor_on_the_terminals_is_emptied_so_that_it_passes_for_no_charger(pack):
    pack.farads = 100e-6
    pack.run(AFTER_S + 22)
    assert (pack.gates, pack.is_cut, pack.chip.pin_outputs & PULL_UP) == (0, True, 0)
    assert 0.45 < pack.vm_v < 1.1


def test_a_stopped_board_stays_awake_since_waking_would_end_the_stop(pack):
    dw01.stop()
    pack.run(2 * AFTER_S)
    assert not pack.cut_edges()


def test_turning_it_off_ends_a_look(pack):
    pack.run(5)
    assert pack.gates == DO
    dw01.set(standby="off")
    pack.run(1.1)
    assert pack.gates == DO | CO


def test_a_revision_1_board_refuses_it_and_ignores_it_when_stored(tmp_path):
    Pack(tmp_path, {}, revision=1)
    with pytest.raises(SettingsError, match="only a charger wakes"):
        dw01.set(standby="on")
    pack = Pack(tmp_path, STANDBY, revision=1)
    pack.run(2 * AFTER_S)
    assert {outputs for _, outputs in pack.edges} == {DO | CO}
    assert "standby=on is ignored" in remote.change({"fet_mohm": 40})["warnings"][0]


@pytest.mark.parametrize(
    ("revision", "attached", "pull"),
    [(2, {}, 0), (2, {"load_a": 0.1}, PULL_UP), (2, {"farads": 1e-5}, PULL_UP), (1, {}, PULL_UP)],
)
def test_off_is_at_once_and_what_is_attached_does_not_wake_it(tmp_path, revision, attached, pull):
    pack = Pack(tmp_path, {}, revision=revision)
    vars(pack).update(attached)
    control.off()
    assert pack.gates == 0
    pack.run(0.5)
    assert pack.cut_edges()[0][1] == POWER_OFF | pull
    pack.soft_reset()  # on USB, as after the host's command
    pack.run(5)
    assert pack.edges[-1][1] == POWER_OFF | pull
    assert pack.story() == [("reset", "power_on"), ("off", None)]
    assert ("no load" in control.off_warning()) == (revision == 1)
    dw01.start()
    pack.run(0.2)
    assert pack.edges[-1][1] == DO | CO
