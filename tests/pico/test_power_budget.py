"""The benchmark's model of a Pico's current, against readings that it was not built from."""

import pytest
from benchmarks import currents

from dw01_host.engines.pico.clocks import Clocks


def clocks(sys_mhz, usb_mhz, vco_mhz):
    usb_hz = usb_mhz * 1e6
    return Clocks(sys_mhz * 1e6, 12e6, usb_hz, usb_hz, 0, 0, 12e6, 0, 0, vco_mhz * 1e6, frozenset())


@pytest.mark.parametrize(
    ("running", "awake_share", "least_vbus_ma", "most_vbus_ma"),
    [
        (clocks(125, 48, 1200), 0, 18, 21),  # at MicroPython's prompt
        (clocks(48, 48, 1200), 1, 8, 11),  # a USB meter read 9, in whole mA
        (clocks(12, 0, 0), 0, 2, 3),  # the same meter
    ],
)
def test_it_meets_published_readings(running, awake_share, least_vbus_ma, most_vbus_ma):
    rail_ma = sum(currents.rail_ma(running, awake_share).values())
    assert currents.from_vbus_ma(least_vbus_ma) < rail_ma < currents.from_vbus_ma(most_vbus_ma)


def test_a_shut_gate_saves_what_the_datasheet_gives_its_block():
    whole = clocks(100, 48, 1200)
    gated = whole._replace(gated=frozenset({"sys_pio0", "usb_usbctrl"}))
    before, after = (sum(currents.rail_ma(each, 0).values()) for each in (whole, gated))
    assert before - after == pytest.approx(1.23 + 1.3 + 0.2)
