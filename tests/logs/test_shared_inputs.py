"""A small file of each kind in ../shared/inputs, against the answers in its README."""

from pathlib import Path

import pytest

from dw01_host.errors import Dw01Error
from dw01_host.replay import LogOptions, replay

INPUTS = Path(__file__).resolve().parents[3] / "shared" / "inputs"
if not INPUTS.is_dir():
    pytest.skip("the files are not in ../shared/inputs", allow_module_level=True)

OVERLOAD, NONE = ["discharge_overcurrent"], (None, None)
ICHARGER = {"time_column": "3", "voltage_column": "8", "current_column": "6", "where": "2=2"}
# The options, then seconds, volts, amperes and trips.
ANSWERS = {
    "ebc_unsigned_steps.csv": ({}, 1500, (3.66, 4.2), (-4, 2), OVERLOAD),
    "icharger_records.txt":
        (ICHARGER | {"current_scale": 0.01}, 8, (3.857, 4.15), (-6.5, 0), OVERLOAD),
    "gauge_no_time.txt": ({"interval": 1}, 9, (3.76, 4.188), NONE, []),
    "arduino_mv_ma_no_time.log":
        ({"interval": 60}, 420, (0.215, 3.81), (-0.41, -0.023), ["overdischarge"]),
    "ppk2_current_only.csv": ({}, 70e-6, NONE, (-0.71200025, -12.5e-6), []),
    "rigol_sequence.csv": ({}, 350e-6, (2.36, 3.84), NONE, []),
    "rigol_sequence_fast.csv": ({}, 1.4e-6, (2.36, 3.84), NONE, []),
    "dotted_name.csv": ({}, 0.6, (3.637, 4.101), NONE, []),
    "ltspice.txt": ({}, 0.02, (3.68, 3.9), (-4, 0), OVERLOAD),
    "tektronix_tds.csv": ({}, 0.007, (3.66, 3.9), NONE, []),
    "picoscope.csv": ({"vm_column": "3"}, 0.016, (3.68, 3.9), NONE, OVERLOAD),
    "home_assistant.csv": ({}, 18000, (3.8, 4.02), NONE, []),
}  # fmt: skip


@pytest.mark.parametrize("name", ANSWERS)
def test_right_answer(name):
    options, seconds, volts, amperes, trips = ANSWERS[name]
    report = replay(INPUTS / name, options=LogOptions(**options)).as_json()
    assert report["duration_s"] == seconds
    assert (report["min_cell_v"], report["max_cell_v"]) == volts
    assert (report["min_current_a"], report["max_current_a"]) == amperes
    assert [event["fault"] for event in report["events"] if event["action"] == "trip"] == trips


@pytest.mark.parametrize(
    "name", ["icharger_records.txt", "gauge_no_time.txt", "arduino_mv_ma_no_time.log"]
)
def test_refused_with_no_options(name):
    with pytest.raises(Dw01Error, match="no time column"):
        replay(INPUTS / name)
