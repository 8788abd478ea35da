"""`dw01` itself, and the commands conform, parts, board and build."""

import json
import subprocess
import sys

import pytest
from sheets import SHEETS

from dw01.storage import store
from dw01_host.cli import SECTIONS, main


@pytest.fixture
def dw01(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "engine", ["host", "micropython", pytest.param("pico", marks=pytest.mark.pico)]
)
@pytest.mark.parametrize("part", SHEETS)
def test_each_part_conforms_and_is_near_typical(dw01, part, engine):
    status, out, _ = dw01("conform", "--part", part, "--on", engine, "--json")
    assert status == 0
    (result,) = json.loads(out)["parts"]
    sheet = SHEETS[part]
    to_base = {"mV": 1, "mA": 0.045, "ms": 1000, "µs": 1}
    got = {row["name"]: row["measured"] * to_base[row["unit"]] for row in result["measurements"]}
    for name in (
        "overcharge",
        "overcharge_release",
        "overdischarge",
        "overdischarge_release",
        "overcurrent",
        "short",
    ):
        assert got[name] == pytest.approx(getattr(sheet, name + "_mv"), abs=10)
    assert got["charge_overcurrent"] == pytest.approx(sheet.charger_mv, abs=10)
    for name in ("overcharge", "overdischarge", "overcurrent", "short", "charge_overcurrent"):
        assert got[name + "_delay"] == pytest.approx(getattr(sheet, name + "_us"), rel=0.05, abs=5)
        assert got[name + "_release_delay"] <= 3000


@pytest.mark.parametrize(
    ("assignment", "outside"),
    [
        ("overcharge_mv=4360", "overcharge"),
        ("overdischarge_delay_ms=30", "overdischarge_delay"),
        ("short_delay_us=600", "short_delay"),
    ],
)
def test_conform_fails_on_the_figure_that_is_outside(dw01, assignment, outside):
    status, out, err = dw01("conform", "--part", "dw01b", "--set", assignment)
    assert (status, err) == (1, "")
    assert [line.split()[0] for line in out.splitlines() if "OUTSIDE" in line] == [outside]


def test_parts_lists_all_five_or_one_with_its_datasheet(dw01):
    assert {part["part"] for part in json.loads(dw01("parts", "--json")[1])["parts"]} == set(SHEETS)
    assert all(part in dw01("parts")[1] for part in SHEETS)
    assert "4230 / 4280 / 4330" in dw01("parts", "--part", "hxy-dw01")[1]


def test_board_gives_the_pins_and_a_front_end_that_spans_vm(dw01):
    board = json.loads(dw01("board", "--json")[1])
    assert [board["pins"][name] for name in ("cell", "vm", "temperature")] == [26, 27, 28]
    assert len(set(board["pins"].values())) == len(board["pins"])
    vm = board["adc"]["vm"]
    assert all(0 < vm["counts_at_0v"] + volts * vm["counts_per_v"] < 4095 for volts in (-1.5, 3))
    assert f"GP{board['pins']['charge_gate']}" in dw01("board")[1]


def test_build_writes_native_firmware_and_the_settings_and_drops_stale_modules(dw01, tmp_path):
    assert dw01("build", tmp_path)[0] == 0
    (tmp_path / "dw01/old.mpy").touch()
    assert dw01("build", tmp_path, "--part", "ace-dw01", "--set", "fet_mohm=40")[0] == 0
    assert {path.name for path in tmp_path.iterdir()} == {"boot.py", "dw01", "dw01.settings"}
    assert not (tmp_path / "dw01/old.mpy").exists()
    assert (tmp_path / "dw01/rules.mpy").read_bytes()[2] >> 2 == 4  # armv6m machine code
    choices = store.decode((tmp_path / "dw01.settings").read_bytes())[0]
    assert choices == {"part": "ace-dw01", "fet_mohm": 40}


@pytest.mark.parametrize("command", [["parts"], ["build", "out"]])
def test_settings_that_can_burn_the_fets_are_warned_of(dw01, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert dw01(*command)[2] == ""
    status, out, err = dw01(*command, "--set", "overcurrent_delay_ms=2000", "--json")
    lines = err.splitlines()
    assert (status, len(set(lines)), bool(json.loads(out))) == (0, len(lines), True)
    assert lines[0].startswith("warning: overcurrent_delay_ms=2000 can burn the listed FETs")


def test_build_keeps_someones_own_boot_py(dw01, tmp_path):
    (tmp_path / "boot.py").write_text("mine")
    assert dw01("build", tmp_path)[0] == 1
    assert (tmp_path / "boot.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["conform", "--part", "dw99"], "dw99"),
        (["conform", "--set", "fet_mohm"], "KEY=VALUE"),
        (["conform", "--set", "fet\x1b[2J=1"], "unknown setting"),
        (["parts", "--set", "overcharge_mv=4.2"], "overcharge_mv"),
        (["build"], "DIR"),
        (["flush"], "'flush'. Did you mean flash?"),
        (["STAUTS"], "Did you mean status?"),
        (["rep"], "Did you mean replay or repl?"),
        (["xyzzy"], "'xyzzy'. See `dw01 --help`"),
        (["image", "a.uf2", "--board", "Pico 2 W"], "Pico 2 (RP2350) is not supported"),
        (["image", "a.uf2", "--board", "uno"], "pico or pico-w, not 'uno'"),
    ],
)
def test_a_mistake_is_one_line_that_names_it(dw01, arguments, named):
    status, out, err = dw01(*arguments)
    assert status != 0
    assert (out, err.count("\n"), "\x1b" in err) == ("", 1, False)
    assert named in err


@pytest.mark.parametrize("command", [name for section in SECTIONS.values() for name in section])
def test_every_command_has_help(dw01, command):
    status, out, _ = dw01(command, "--help")
    assert (status, out.split()[:3]) == (0, ["Usage:", "dw01", command])


def test_help_imports_no_heavy_library():
    code = "import sys; from dw01_host.cli import main; main(['--help']); print(*sys.modules)"
    out = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "Examples:" in out
    assert not {"numpy", "pandas", "matplotlib", "rich", "mpremote"} & set(out.split())


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("rep", ["replay", "repl"]),
        ("build --set reco", ["recovery=auto", "recovery=charger"]),
        ("build --set fet", ["fet_mohm="]),
        ("build --set recovery = c", ["charger"]),  # as bash splits it
        ("build --set recovery =", ["auto", "charger"]),
        ("config set fet_mohm = 40 short_d", ["short_delay_us="]),
        ("config reset short_d", ["short_delay_us"]),
        ("simulate --set fet_mohm = 40 inr", ["inrush"]),
        ("flash --board pico-", ["pico-w"]),
    ],
)
def test_bash_completes_commands_settings_and_scenarios(capsys, monkeypatch, words, offered):
    monkeypatch.setenv("_DW01_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"dw01 {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    with pytest.raises(SystemExit):
        main([])
    assert capsys.readouterr().out.split() == [f"plain,{each}" for each in offered]
