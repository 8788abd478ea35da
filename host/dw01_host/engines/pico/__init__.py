"""An emulated Raspberry Pi Pico, built on rp2040py. `emulator.Emulator` is the way in."""

from importlib.util import find_spec

from dw01_host.errors import missing_extra

if not find_spec("rp2040py"):
    raise missing_extra("the emulated Pico", "pico")
