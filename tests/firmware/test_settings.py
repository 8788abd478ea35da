import pytest
from firmware.rig import CO, DO, Rig

import dw01
from dw01 import remote, runtime
from dw01.schema import SettingsError
from dw01.storage import files, store


def test_a_change_takes_effect_without_moving_a_gate_and_outlasts_power_loss(rig):
    rig.edges.clear()
    dw01.set(overcharge_mv=4200, part="dw01az")
    rig.hold(500, cell_v=4.19)
    assert rig.edges == []
    rig.power_cycle()
    rig.hold(200, cell_v=4.21)
    assert rig.gates == DO


def test_a_change_does_not_restart_a_running_delay(rig):
    rig.hold(80, cell_v=4.4)
    dw01.set(overdischarge_mv=2600)
    rig.hold(35)
    assert rig.gates == DO  # 110 ms after the step


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"overcharge_mv": 4200, "overchrage_delay_ms": 5}, "overchrage_delay_ms"),
        ({"fet_mohm": 30, "overcharge_mv": 9000}, "overcharge_mv"),
        ({"overcharge_mv": 4000}, "overcharge_release_mv"),
        ({"preset": "nimh"}, "preset"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(rig, tmp_path, changes, named):
    stored, before = (tmp_path / "dw01.settings").read_bytes(), remote.settings()
    with pytest.raises(SettingsError, match=named) as refusal:
        dw01.set(**changes)
    assert "\n" not in str(refusal.value)
    assert remote.settings() == before
    assert (tmp_path / "dw01.settings").read_bytes() == stored


def test_settings_that_cannot_be_stored_are_not_used(rig, tmp_path):
    (tmp_path / "dw01.settings.new").mkdir()
    with pytest.raises(SettingsError, match="cannot be written"):
        dw01.set(overcharge_mv=4250)
    assert runtime.protector.tuning.limits.overcharge_mv == 4300


@pytest.mark.parametrize(("renamed", "level_mv"), [(False, 4300), (True, 4250)])
def test_ctrl_c_in_a_change_leaves_flash_and_tick_agreeing(rig, monkeypatch, renamed, level_mv):
    def interrupted(*arguments, replace=files.replace):
        if renamed:
            replace(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(files, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        dw01.set(overcharge_mv=4250)
    assert runtime.protector.tuning.limits.overcharge_mv == level_mv
    assert store.load(rig.folder)[2]["overcharge_mv"] == level_mv


def test_replace_and_reset_drop_other_choices_but_keep_the_calibration(rig):
    remote.calibrate("cell", [[2385, 3010], [3149, 4010]])
    remote.change({"fet_mohm": 30})
    assert remote.change({"part": "dpdw03"}, True)["choices"] == {"part": "dpdw03"}
    answer = remote.reset()
    assert (answer["choices"], list(answer["calibration"])) == ({}, ["cell"])


SOUND = store.encode({"preset": "lifepo4"}, {})
UNREADABLE = {
    "is missing": None,
    "is damaged": SOUND.replace(b"lifepo4", b"lipo-hv"),
    "has format 2, from newer firmware": SOUND.replace(b" 1 ", b" 2 "),
    "is refused: unknown setting 'balance'": store.encode({"balance": "on"}, {}),
    "is refused: the cell calibration's gain": store.encode({}, {"cell": [92, 900]}),
}


@pytest.mark.parametrize("words", UNREADABLE)
def test_unreadable_settings_hold_the_gates_open_until_a_part_is_named(tmp_path, capsys, words):
    if UNREADABLE[words]:
        (tmp_path / "dw01.settings").write_bytes(UNREADABLE[words])
    rig = Rig(tmp_path)
    dw01.start()
    assert f"discharge off: dw01.settings {words}" in capsys.readouterr().out
    with pytest.raises(SettingsError, match="name the part"):
        dw01.set(fet_mohm=30)
    rig.soft_reset()
    rig.hold(500)
    assert rig.edges == []
    assert remote.status()["part"] is None

    dw01.set(part="dw01az")
    assert rig.gates == DO | CO
    if UNREADABLE[words]:
        assert (tmp_path / "dw01.settings.unreadable").read_bytes() == UNREADABLE[words]


@pytest.mark.parametrize("reset", [Rig.soft_reset, Rig.hard_reset])
def test_a_reset_after_the_file_is_mended_closes_the_gates(tmp_path, reset):
    rig = Rig(tmp_path)
    (tmp_path / "dw01.settings").write_bytes(SOUND)
    reset(rig)
    assert rig.gates == DO | CO


def test_settings_lost_before_a_soft_reset_open_the_gates_with_no_false_fault(rig, tmp_path):
    (tmp_path / "dw01.settings").unlink()
    rig.soft_reset()
    assert (rig.gates, remote.status()["faults"]) == (0, [])


def test_mending_the_settings_does_not_undo_a_stop(tmp_path):
    rig = Rig(tmp_path)
    dw01.stop()
    dw01.set(part="dw01b")
    assert rig.gates == 0


@pytest.mark.parametrize(
    ("preset", "full_v", "too_full_v", "empty_v", "too_empty_v"),
    [
        ("lifepo4", 3.65, 3.80, 2.55, 2.45),
        ("lto", 2.80, 2.90, 2.00, 1.85),
        ("sodium-ion", 3.95, 4.05, 1.85, 1.75),
        ("lipo-hv", 4.35, 4.45, 3.05, 2.95),
        ("long-life", 4.10, 4.20, 3.05, 2.95),
    ],
)
def test_a_preset_allows_its_cells_range_and_no_more(
    tmp_path, preset, full_v, too_full_v, empty_v, too_empty_v
):
    rig = Rig(tmp_path, {"preset": preset}, cell_v=full_v)
    seen = []
    for cell_v in (full_v, too_full_v, empty_v, too_empty_v):
        rig.hold(300, cell_v=cell_v)
        seen.append(rig.gates)
    assert seen == [DO | CO, DO, DO | CO, CO]


@pytest.mark.parametrize(
    ("preset", "warning"),
    [("lto", "the Pico stops under 2.250 V"), ("long-life", "only a charger wakes it")],
)
def test_a_preset_that_the_supply_limits_says_so(rig, capsys, preset, warning):
    dw01.set(preset=preset)
    assert warning in capsys.readouterr().out
    dw01.set(preset="lifepo4")
    assert "warning" not in capsys.readouterr().out
