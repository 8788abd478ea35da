"""What a Pico draws with given clocks, from published figures. Currents are on its 3.3 V rail.

Sources: the RP2040's datasheet (5.7), the Pico's (3.1), and a forum post that read a Pico with a
USB meter. The last two measure at VBUS, which `from_vbus_ma` carries over to the rail.
"""

from dw01_host.engines.pico.clocks import Clocks

_RAIL_V, _VSYS_ON_USB_V = 3.3, 4.75
_EFFICIENCY = 0.85  # of the Pico's converter, as in the circuit's model
_VBUS_DIVIDER_MA = 5 / 15.6

#: The least and the most, as parts of the typical: the forum's lowest reading at 12 MHz over this
#: model's, and the RP2040's worst chip over its typical one in BOOTSEL mode.
RANGE = (2 / 3.2, 14.3 / 9.0)

# RP2040, 5.7.1: µA for each MHz while the block's gate is open.
_BLOCK_UA_PER_MHZ = {
    "dma": 2.6, "i2c0": 3.9, "i2c1": 3.8, "io": 23.6, "pio0": 12.3, "pio1": 12.5, "pwm": 5.0,
    "rtc": 1.1, "sio": 1.9, "spi0": 1.7, "spi1": 1.8, "timer": 1.2, "uart0": 3.5, "uart1": 3.7,
    "watchdog": 1.0, "xip": 37.6,
}  # fmt: skip
_USB_MA = 1.3 + 0.2  # the controller (5.7.1), and its idle transceiver (5.7.2)
_ADC_MA = 0.1 + 0.15  # its logic (5.7.1), and its analogue side (the Pico's datasheet)


def from_vbus_ma(vbus_ma: float) -> float:
    return (vbus_ma - _VBUS_DIVIDER_MA) * _VSYS_ON_USB_V * _EFFICIENCY / _RAIL_V


def from_cell_mw(rail_ma: float) -> float:
    return rail_ma * _RAIL_V / _EFFICIENCY


# The Pico asleep, 1.3 mA: the crystal, the flash in standby, the converter and leakage.
_FLOOR_MA = from_vbus_ma(1.3)
# What the figures above leave of BOOTSEL mode's 8.7 mA: bus, RAM and one PLL at 48 MHz. Nothing
# published tells those apart, so all of it is taken to follow clk_sys, but never under a PLL.
_REST_AT_48_MHZ_MA = (
    from_vbus_ma(8.7) - _FLOOR_MA - _USB_MA - 48 * sum(_BLOCK_UA_PER_MHZ.values()) / 1000
)
# The forum post: at 125 MHz, 23 mA at work and 19 mA asleep.
_CORE_MA_PER_MHZ = (from_vbus_ma(23) - from_vbus_ma(19)) / 125


def rail_ma(clocks: Clocks, awake_share: float) -> dict[str, float]:
    """By what draws it."""
    mhz = clocks.sys_hz / 1e6
    blocks_ua = (ua for name, ua in _BLOCK_UA_PER_MHZ.items() if f"sys_{name}" not in clocks.gated)
    has_pll = bool(clocks.pll_sys_vco_hz or clocks.pll_usb_vco_hz)
    return {
        "floor": _FLOOR_MA,
        "bus, RAM, PLLs": _REST_AT_48_MHZ_MA * max(mhz / 48, has_pll),
        "blocks": mhz * sum(blocks_ua) / 1000,
        "core": mhz * awake_share * _CORE_MA_PER_MHZ,
        "USB": _USB_MA * bool(clocks.usb_hz and "usb_usbctrl" not in clocks.gated),
        "ADC": _ADC_MA * bool(clocks.adc_hz and "adc_adc" not in clocks.gated),
    }
