"""Stored files: what a release wrote must open in every later one, and noise must not crash."""

import base64
import json
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dw01 import log, schema
from dw01.interrupt.tuning import Tuning
from dw01.schema import SettingsError
from dw01.storage import store

# Never change these two: add a sample beside them for a new format.
SETTINGS_1 = (
    b"dw01-settings 1 14972881\n"
    b'{"settings": {"part": "dw01az", "preset": "lifepo4", "fet_mohm": 33.5}, '
    b'"calibration": {"cell": [90.5, 766.25]}}\n'
)
LOG_1 = base64.b64decode(
    "ZHcwMS1sb2cgMSA1NTFlMDY0NAoCAAAABAAAAAAAAAAAAAAAAAAAAOisAQDuAgkAAAAAAAAAAAAFAAAAAAAAAAAAAAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAABAAAAAAAAAAEAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    "AAABAAIBAAAAEKQAAAAAAAB0DtAH+gAAAAAAdA7QB3QO0Ad0DgAAdA4AAHQOAAB0DgAAdA4AAHQO0Ad0DtAHAgAAAwEA"
    "AAAAAAAAAAAAAHQOAAD6AAAAAAAAAQACAQAAANwFAAAAAAAAdA7QB/oAAAAAAAEBAAMBAAAAcBcAAAAAAAB0DgAA+gAA"
    "AAAAAAEAAgEAAADgLgAAAAAAAHQO0Af6AAAAAAABAQADAQAAAIY9AAAAAAAAdA4AAPoAAAAAAAABAAIBAAAAEKQAAAAA"
    "AAB0DtAH+gACAAAAAQEAAwEAAAC2sgAAAAAAAHQOAAD6AAIAAAACAAIDAgAAAAAAAAAAAAAAdA4AAPoAAAAAAA=="
)


def sealed(kind, body):
    """Past the checksum, which would stop nearly all noise."""
    return b"%s 1 %08x\n%s" % (kind, zlib.crc32(body), body)


def spliced(data):
    places = st.integers(0, len(data))
    return st.builds(
        lambda at, cut, noise: data[:at] + noise + data[at + cut :],
        places,
        st.integers(0, 30),
        st.binary(max_size=30),
    )


def noise_like(sample):
    kind, body = sample.split()[0], sample.partition(b"\n")[2]
    bodies = st.binary() | spliced(body)
    return st.binary() | spliced(sample) | bodies.map(lambda body: sealed(kind, body))


WORDS = st.sampled_from(["", "on", "dw01b", "lto", "cell", "4200", "nan", "1e999", "two\nlines"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
DOCUMENTS = st.fixed_dictionaries(
    {
        "settings": VALUES
        | st.dictionaries(st.sampled_from([*schema.WORDS, *schema.NUMBERS]), VALUES, max_size=2),
        "calibration": VALUES
        | st.dictionaries(
            st.sampled_from(["cell", "vm"]), st.lists(VALUES, min_size=2, max_size=2)
        ),
    }
).map(lambda document: sealed(b"dw01-settings", json.dumps(document).encode()))


def test_settings_of_format_1_open():
    assert store.decode(SETTINGS_1) == (
        {"part": "dw01az", "preset": "lifepo4", "fet_mohm": 33.5},
        {"cell": [90.5, 766.25]},
    )


def test_a_log_of_format_1_opens():
    stored = log.decode(LOG_1)
    assert [
        (event["boot"], event["action"], event["fault"] or event["cause"], event["repeats"])
        for event in stored.events()
    ] == [
        (1, "reset", "power_on", 0),
        *[(1, "trip", "short_circuit", 0), (1, "release", "short_circuit", 0)] * 2,
        (1, "trip", "short_circuit", 2),
        (1, "release", "short_circuit", 2),
        (2, "reset", "watchdog", 0),
    ]
    counts = stored.counts()
    assert (counts["boots"], counts["trips"]["short_circuit"], counts["merged"]) == (2, 5, 4)
    trip = stored.before_last_trip()
    assert (trip["cell_mv"][-1], trip["vm_mv"][-1], trip["period_us"]) == (3700, 2000, 750)
    assert (trip["event"]["temperature_dc"], trip["event"]["charge_on"]) == (250, True)


def test_a_log_of_a_newer_format_says_so():
    with pytest.raises(log.LogError, match="format 12, from newer firmware"):
        log.decode(LOG_1.replace(b" 1 ", b" 12 ", 1))


@pytest.mark.parametrize(("sample", "decode"), [(SETTINGS_1, store.decode), (LOG_1, log.decode)])
def test_every_truncation_and_every_flipped_bit_is_refused(sample, decode):
    for at in range(len(sample)):
        flips = [
            sample[:at] + bytes([sample[at] ^ 1 << bit]) + sample[at + 1 :] for bit in range(8)
        ]
        for damaged in (sample[:at], *flips):
            with pytest.raises((SettingsError, log.LogError)):
                decode(damaged)


def one_line_or(decode, data, error_type):
    try:
        return decode(data)
    except error_type as error:
        message = str(error)
    assert message.startswith("dw01.")
    assert "\n" not in message
    return None


@given(noise_like(SETTINGS_1) | DOCUMENTS)
def test_any_bytes_give_usable_settings_or_one_line(data):
    if stored := one_line_or(store.decode, data, SettingsError):
        tuning = Tuning(schema.resolve(stored[0]), stored[1])
        assert tuning.calm_counts[0] < tuning.calm_counts[1]


@given(noise_like(LOG_1))
def test_any_bytes_give_a_usable_log_or_one_line(data):
    stored = one_line_or(log.decode, data, log.LogError)
    if stored is not None:
        json.dumps([stored.events(), stored.counts(), stored.before_last_trip()])
        assert b"".join(stored.parts()) == data
