"""`dw01 simulate`, `dw01 demo`, and the examples in their pages."""

import json
import re
from pathlib import Path

import pytest

from dw01.rules import NAMES
from dw01.schema import WORDS
from dw01_host.cli import main
from dw01_host.pack.reader import parse_scenario
from dw01_host.pack.simulator import simulate

DOCS = Path(__file__).parents[2] / "docs"
# Typical delays from the datasheets: overcharge, overdischarge, overcurrent and short, in ms.
DELAYS_MS = {
    "dw01b": (110, 55, 7, 0.3),
    "dw01az": (100, 50, 10, 0.05),
    "hxy-dw01": (80, 40, 10, 0.3),
    "ace-dw01": (100, 50, 10, 0.005),
    "dpdw03": (150, 40, 10, 0.2),
}


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("part", DELAYS_MS)
def test_the_demo_trips_and_releases_every_fault_in_its_time(call, part):
    status, out, _ = call(f"demo --part {part} --json")
    events = {row["fault"]: row["events"] for row in json.loads(out)["faults"]}
    assert status == 0
    assert set(events) == set(NAMES)
    faults = ("overcharge", "overdischarge", "discharge_overcurrent", "short_circuit")
    for fault, delay_ms in zip(faults, DELAYS_MS[part], strict=True):
        trip, release = events[fault]
        assert 1000 * trip["delay_s"] == pytest.approx(delay_ms, rel=0.05, abs=0.005)
        assert 0 < release["delay_s"] <= 0.003


@pytest.mark.parametrize(
    "setting",
    [
        *(f"preset={preset}" for preset in WORDS["preset"][1:]),
        *("recovery=charger", "first_connect=wait", "backoff=on", "fet_mohm=2"),
        *("overcharge_delay_ms=2000", "charge_overcurrent_mv=-1400"),
    ],
)
def test_the_demo_fits_its_pack_to_the_settings(call, setting):
    status, out, err = call(f"demo --set {setting}")
    assert status == 0
    assert "can burn the listed FETs" in err if setting == "fet_mohm=2" else not err
    assert re.search(r"shorted\. +trip +in +30\d µs +CO on +DO off +VM", out)


def test_the_demo_leaves_out_what_the_user_turned_off(call):
    assert "temperature" not in call("demo --set temperature=off")[1]


def test_a_report_says_what_tripped_and_what_cures_it(call):
    status, out, _ = call("simulate inrush --plot a.png --vcd a.vcd")
    assert status == 0
    assert re.search(r"trip +short_circuit +VM over 1\.000 V \(1\.\d+ V at the pin\) +5\d µs", out)
    assert "--set short_delay_us=400" in out
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "short_circuit" in Path("a.vcd").read_text()


@pytest.mark.parametrize("option", ["--cure", "--set short_delay_us=400"])
def test_the_cure_may_be_given_either_way(call, option):
    status, out, _ = call(f"simulate inrush {option} --json")
    report = json.loads(out)
    assert (status, report["events"], report["cure"]["applied"]) == (0, [], True)


def test_an_unmet_expectation_exits_with_1_after_the_report(call):
    status, out, err = call("simulate inrush --part dw01b --json --vcd a.vcd")
    assert (status, json.loads(out)["passed"]) == (1, False)
    assert err == "dw01: inrush: expected trip short_circuit; found no events\n"
    assert Path("a.vcd").exists()


def test_a_listed_scenario_can_be_copied_and_run(call):
    listed = {row["name"]: row for row in json.loads(call("simulate --list --json")[1])}
    assert listed["rebound"]["cure"] == {"recovery": "charger"}
    Path("mine.toml").write_text(call("simulate rebound --show")[1], "utf-8")
    status, out, _ = call("simulate mine.toml")
    assert status == 0
    assert re.search(r"\d+ more in --json", out)


def test_a_title_cannot_steer_the_terminal(call):
    Path("a.toml").write_text('duration = "1 s"\ntitle = "[red]\\u001b[2J"')
    assert call("simulate a.toml")[1].startswith("[red]\\x1b[2J")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate", "name a scenario"),
        ("simulate nothing", "nothing: no such file or shipped scenario"),
        ("simulate timing-current --cure", "has no [cure]"),
        ("simulate inrush --plot a.toml", "must end in .png"),
        ("simulate inrush --vcd a.toml", "must end in .vcd"),
        ("simulate inrush --plot nowhere/a.png", "there is no folder"),
        ("simulate inrush --set short_mv=1", "short_mv must be from"),
        ("simulate rebound --max-steps 50", "raise --max-steps"),
        ("demo --set colour=red", "unknown setting"),
    ],
)
def test_a_refusal_is_one_line(call, line, message):
    status, out, err = call(line)
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert message in err


def test_the_manuals_scenarios_pass():
    examples = blocks("simulate.md", "toml")
    assert examples
    for text in examples:
        story = parse_scenario(text.encode())
        assert simulate(story).passed
        assert not story.cure or simulate(story, cure=True).passed


def test_the_api_pages_examples_print_what_it_says(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks("api.md", "python"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
    assert {"inrush.svg", "inrush.vcd"} <= {path.name for path in tmp_path.iterdir()}
