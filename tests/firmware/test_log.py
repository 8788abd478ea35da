import pytest
from firmware.rig import CO, DO, Rig

import dw01
from dw01 import remote, runtime
from dw01.interrupt.tuning import TICK_US
from dw01.schema import SettingsError
from dw01.storage import files

HOUR_US = 3_600_000_000


@pytest.fixture
def writes_us(rig, monkeypatch):
    """When the log was written."""
    times = []

    def replace(path, parts, replace=files.replace):
        times.append(rig.chip.time_us)
        replace(path, parts)

    monkeypatch.setattr(files, "replace", replace)
    return times


def test_a_trip_is_in_flash_within_half_a_second_with_its_readings(rig):
    rig.hold(999)
    rig.hold(110 + 500, cell_v=4.4, vm_v=-0.05)
    rig.power_cycle()
    trip = remote.events()["events"][1]
    assert trip == {
        "boot": 1,
        "uptime_us": pytest.approx(1_110_000, abs=2000),
        "action": "trip",
        "fault": "overcharge",
        "cause": None,
        "cell_mv": pytest.approx(4400, abs=1),
        "vm_mv": pytest.approx(-50, abs=1),
        "temperature_dc": 250,
        "discharge_on": True,
        "charge_on": False,
        "repeats": 0,
    }


def test_the_samples_before_the_latest_trip_outlast_power_loss(rig):
    rig.short()
    for step in range(350):
        rig.hold(TICK_US / 1000, cell_v=4.0 + step / 500)
    rig.hold(1000)
    rig.power_cycle()
    trip = remote.last_trip()
    assert trip["event"]["fault"] == "overcharge"
    assert trip["cell_mv"] == sorted(trip["cell_mv"])
    assert trip["cell_mv"][-1] == trip["event"]["cell_mv"]
    past_the_level_us = trip["period_us"] * sum(cell_mv > 4300 for cell_mv in trip["cell_mv"])
    assert past_the_level_us == pytest.approx(110_000, abs=2000)
    assert trip["cell_mv"][0] < 4200


def test_more_than_200_events_are_kept_in_two_flash_blocks(rig, tmp_path):
    for _ in range(150):
        rig.short()
    for _ in range(300):
        rig.hold(TICK_US / 1000, cell_v=7.4 - rig.cell_v + 0.01)  # a full history of samples
    rig.short()
    remote.flush()
    rig.power_cycle()
    answer = remote.events()
    assert rig.story()[-201:-1] == [("trip", "short_circuit"), ("release", "short_circuit")] * 100
    assert answer["counts"]["trips"]["short_circuit"] == 151
    assert len(remote.last_trip()["vm_mv"]) == 256
    assert (tmp_path / "dw01.log").stat().st_size <= 2 * 4096 - 4


def test_uptime_goes_on_past_the_clocks_wrap(rig):
    rig.bench.run_until(1000 * HOUR_US)
    rig.short()
    assert remote.events()["events"][1]["uptime_us"] == pytest.approx(1000 * HOUR_US, abs=2000)


def test_chatter_is_merged_counted_and_pushes_nothing_out(rig, writes_us):
    rig.chatter(1000)
    rig.hold(2500)
    assert len(writes_us) == 2  # as it began, and when it was over
    rig.power_cycle()
    events, counts = remote.events()["events"], remote.events()["counts"]
    assert [event["repeats"] for event in events] == [0, 0, 0, 0, 0, 997, 997, 0]
    assert events[-2]["action"] == "release"
    assert events[-2]["uptime_us"] > 9_990_000
    assert (counts["trips"]["short_circuit"], counts["merged"], counts["dropped"]) == (
        1000,
        1994,
        0,
    )


def test_events_that_overran_the_ring_are_counted(rig):
    rig.housekeep = lambda: None  # a user's callback hogs the scheduler
    rig.chatter(100)
    answer = remote.events()
    kept = sum(1 + event["repeats"] for event in answer["events"] if event["fault"])
    assert (kept, answer["counts"]["dropped"]) == (64, 136)
    assert answer["counts"]["trips"]["short_circuit"] == 100


@pytest.mark.parametrize("trips_a_burst", [1, 5])
def test_endless_trips_get_one_write_in_half_an_hour(rig, writes_us, trips_a_burst):
    for _ in range(24 * 6):
        rig.chatter(trips_a_burst)
        rig.hold(2500)
        rig.bench.run_until(rig.chip.time_us + HOUR_US // 6)
    assert 48 + 40 < len(writes_us) <= 48 + 48 + 1
    assert sum(time_us > 18 * HOUR_US for time_us in writes_us) <= 13


def test_a_new_fault_is_stored_at_once_though_chatter_has_spent_the_budget(rig, writes_us):
    for _ in range(60):
        rig.short()
    assert len(writes_us) < 50
    rig.hold(600, cell_v=4.4)
    rig.power_cycle()
    assert rig.story()[-2] == ("trip", "overcharge")


def test_a_reset_loop_does_not_refill_the_budget(rig, writes_us):
    for _ in range(100):
        rig.hard_reset()
    assert len(writes_us) < 50
    counts = remote.events()["counts"]
    assert counts["resets"]["requested"] + counts["dropped"] == 100


def test_a_write_waits_for_a_running_delay(rig, writes_us):
    remote.change({"overcharge_delay_ms": 1000})
    rig.hold(900, cell_v=4.4)
    assert len(writes_us) == 1  # the settings
    rig.hold(300)
    assert len(writes_us) == 2


@pytest.mark.parametrize(
    ("cause", "break_it"),
    [
        ("sampler", lambda rig: setattr(rig.sampler, "stalled", True)),
        ("sampler", lambda rig: setattr(rig.sampler, "slipped", True)),
        ("cell_line", lambda rig: setattr(rig.sampler, "cell_counts", 10)),
        ("vm_line", lambda rig: setattr(rig.sampler, "vm_counts", 10)),
        ("thermistor", lambda rig: setattr(rig.sampler, "thermistor_counts", 4095)),
    ],
)
def test_a_sensor_fault_opens_both_gates_and_names_its_cause(rig, cause, break_it):
    remote.change({"temperature": "on"})
    rig.pins()
    break_it(rig)
    rig.run_ms(40)
    assert rig.gates == 0
    trip = remote.events()["events"][-1]
    assert (trip["fault"], trip["cause"]) == ("sensor", cause)
    assert (trip["cell_mv"] is None) == (cause == "sampler")


def test_a_dead_cell_is_not_a_broken_sensor(rig):
    rig.hold(200, cell_v=0.0)
    assert (rig.gates, remote.status()["faults"]) == (CO, ["overdischarge"])


def test_a_damaged_log_is_kept_aside_and_the_cell_is_guarded(rig, tmp_path):
    damaged = (tmp_path / "dw01.log").read_bytes()[:-1]
    (tmp_path / "dw01.log").write_bytes(damaged)
    rig.power_cycle()
    assert rig.gates == DO | CO
    assert remote.status()["warnings"] == ["dw01.log is damaged, so a new log was begun"]
    assert (tmp_path / "dw01.log.unreadable").read_bytes() == damaged


def test_a_log_that_cannot_be_written_is_reported_and_written_later(rig, tmp_path):
    (tmp_path / "dw01.log.new").mkdir()
    rig.short()
    assert "the log cannot be stored" in remote.status()["warnings"][0]
    with pytest.raises(SettingsError, match="cannot be stored"):
        remote.flush()
    (tmp_path / "dw01.log.new").rmdir()
    rig.hold(31_000)
    assert remote.status()["warnings"] == []
    rig.power_cycle()
    assert ("trip", "short_circuit") in rig.story()


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_housekeeping_loses_no_event_to_an_exception(rig, monkeypatch, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as failing:
        failing.setattr(runtime.journal.log, "append", fail)
        rig.short()
    rig.hold(500)
    rig.power_cycle()
    assert rig.story()[1:3] == [("trip", "short_circuit"), ("release", "short_circuit")]


@pytest.mark.parametrize(
    ("vm_v", "then_v", "cause_mv", "at_least", "words"),
    [
        (0.25, 3.66, 250, False, "discharge_overcurrent by 5.0 A"),
        (2.0, 3.66, 1350, True, "short_circuit by at least 27.0 A"),
        (-1.0, -1.3, -1000, False, "charge_overcurrent by 20.0 A"),
    ],
)
def test_a_current_trip_gives_its_cause(tmp_path, capsys, vm_v, then_v, cause_mv, at_least, words):
    rig = Rig(tmp_path, {"short_mv": 1350})
    rig.hold(10)
    rig.pins(vm_v=vm_v)
    rig.bench.run_until(rig.chip.time_us + 1_000_000, stop_at_edge=True)
    rig.hold(500, vm_v=then_v)  # where the open gate leaves VM
    rig.power_cycle()
    trip = remote.events()["events"][1]
    assert trip["cause_vm_mv"] == pytest.approx(cause_mv, abs=2)
    assert trip["cause_is_at_least"] == at_least
    dw01.events()
    assert words in capsys.readouterr().out
