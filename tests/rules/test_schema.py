"""The settings validator."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dw01.interrupt.tuning import Tuning
from dw01.schema import NUMBERS, WORDS, SettingsError, merge, parse, resolve


def refusal(changes, choices=None):
    with pytest.raises(SettingsError) as raised:
        merge(choices or {}, changes)
    return str(raised.value)


def test_the_defaults_are_a_plain_dw01b():
    settings = resolve({})
    assert [settings[key] for key in ("part", "fet_mohm", "recovery", "zero_volt_charge")] == [
        "dw01b", 50, "auto", "allow"
    ]  # fmt: skip
    assert [settings[key] for key in ("first_connect", "temperature", "backoff")] == [
        "on",
        "off",
        "off",
    ]


def test_a_choice_beats_a_preset_which_beats_the_part():
    settings = resolve({"part": "dw01az", "preset": "lifepo4", "overdischarge_mv": 2222})
    assert settings["overcharge_mv"] < 4000
    assert (settings["overdischarge_mv"], settings["short_delay_us"]) == (2222, 50)


@pytest.mark.parametrize(
    ("key", "given_value", "stored"),
    [
        ("overcharge_mv", " 4250 ", 4250),
        ("overcharge_mv", 4250.0, 4250),
        ("fet_mohm", "12.5", 12.5),
        ("fet_mohm", "1", 1),
        ("fet_mohm", 1000, 1000),
        ("recovery", " Charger", "charger"),
        ("temperature", True, "on"),
        ("temperature", False, "off"),
    ],
)
def test_values_are_taken_as_people_type_them(key, given_value, stored):
    value = parse(key, given_value)
    assert (value, type(value)) == (stored, type(stored))


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"overcharge": 4200}, "unknown setting 'overcharge'; did you mean overcharge_mv?"),
        ({"overcharge": None}, "unknown setting 'overcharge'; did you mean overcharge_mv?"),
        ({"FET-MOHM": 40}, "unknown setting 'FET-MOHM'; did you mean fet_mohm?"),
        ({"prt": "dw01b"}, "unknown setting 'prt'; did you mean part?"),
        ({"volume": 11}, "unknown setting 'volume'"),
        ({"recovery": "never"}, "recovery must be one of auto, charger, not 'never'"),
        ({"overcharge_mv": "4.2"}, "overcharge_mv must be from 2000 to 4600, not 4.2"),
        ({"overcharge_mv": 4601}, "overcharge_mv must be from 2000 to 4600, not 4601"),
        ({"overcharge_mv": "nan"}, "overcharge_mv must be from 2000 to 4600, not nan"),
        ({"overcharge_mv": "high"}, "overcharge_mv must be a number, not 'high'"),
        ({"overcharge_mv": True}, "overcharge_mv must be a number, not True"),
        ({"overcharge_mv": 4200.5}, "overcharge_mv must be a whole number, not 4200.5"),
        ({"overcharge_mv": 4100}, "overcharge_release_mv=4100 must be under overcharge_mv=4100"),
        (
            {"overdischarge_mv": 2900},
            "overdischarge_mv=2900 must be under overdischarge_release_mv=2900",
        ),
        (
            {"overdischarge_release_mv": 4100},
            "overdischarge_release_mv=4100 must be under overcharge_release_mv=4100",
        ),
        ({"short_mv": 150}, "overcurrent_mv=150 must be under short_mv=150"),
        (
            {"short_delay_us": 7000},
            "short_delay_us=7000 must be shorter than overcurrent_delay_ms=7",
        ),
        ({"charge_max_c": 61}, "charge_max_c=61 must not be over discharge_max_c=60"),
        ({"charge_min_c": -21}, "discharge_min_c=-20 must not be over charge_min_c=-21"),
        ({"charge_min_c": 45}, "charge_min_c=45 must be under charge_max_c=45"),
        ({"backoff_max_ms": 999}, "backoff_first_ms=1000 must not be over backoff_max_ms=999"),
        (
            {"charge_min_c": 35},
            "temperature_hysteresis_c=5 must be under half the span from "
            "charge_min_c=35 to charge_max_c=45",
        ),
        (
            {"zero_volt_charge": "inhibit", "zero_volt_inhibit_mv": 2500},
            "zero_volt_inhibit_mv=2500 must be under overdischarge_mv=2500",
        ),
        (
            {"zero_volt_charge": "inhibit", "overcharge_mv": 4000},
            "overcharge_release_mv=4100 must be under overcharge_mv=4000",
        ),
        ({"short_mv": 900, "short_ma": 9000}, "short_mv and short_ma set the same level; give one"),
        (
            {"part": "dpdw03", "fet_mohm": 4},
            "overcurrent_ma=4000 with fet_mohm=4 gives 16 mV, "
            "but overcurrent_mv must be from 20 to 1000",
        ),
    ],
)
def test_a_refusal_is_one_line_that_names_the_setting(changes, line):
    assert refusal(changes) == line


@pytest.mark.parametrize(
    "changes",
    [
        {"charge_max_c": 60, "charge_min_c": -20, "backoff_max_ms": 1000},
        {"charge_min_c": 34},
        {"short_delay_us": 6999},
        {"zero_volt_inhibit_mv": 2500},
        {"overcurrent_ma": 400},
        {"overcurrent_ma": 20_000},
    ],
)
def test_the_edge_of_what_is_allowed(changes):
    assert merge({}, changes) == changes


def test_a_refused_change_leaves_the_choices_alone():
    choices = {"fet_mohm": 40}
    refusal({"fet_mohm": 30, "overcharge_mv": 9}, choices)
    assert choices == {"fet_mohm": 40}


def test_a_change_keeps_other_choices_and_default_gives_a_key_back():
    choices = {"fet_mohm": 40, "recovery": "charger", "short_mv": 900}
    changes = {"fet_mohm": "default", "recovery": None, "backoff": None, "temperature": "on"}
    assert merge(choices, changes) == {"short_mv": 900, "temperature": "on"}


def test_a_level_may_be_given_in_amps_or_millivolts():
    assert merge({"short_mv": 900}, {"short_ma": 20_000}) == {"short_ma": 20_000}
    assert merge({"short_ma": 20_000}, {"short_mv": 900}) == {"short_mv": 900}
    assert resolve({"short_ma": 20_015})["short_mv"] == 1001
    in_millivolts = resolve({"part": "dpdw03", "short_mv": 900})
    assert (in_millivolts["short_mv"], "short_ma" in in_millivolts) == (900, False)
    assert resolve({"short_mv": 900})["short_mv"] == 900


values = st.one_of(
    st.text(), st.binary(), st.integers(-3000, 5000), st.floats(), st.none(), st.booleans()
)


@given(
    st.dictionaries(st.one_of(st.sampled_from([*NUMBERS, *WORDS]), st.text()), values, max_size=3)
)
def test_any_change_is_usable_or_refused_in_one_line(changes):
    try:
        outcome = Tuning(resolve(merge({}, changes)))
    except SettingsError as error:
        outcome = str(error)
    assert isinstance(outcome, Tuning) or "\n" not in outcome
