"""An emulated Raspberry Pi Pico, built on rp2040py. `emulator.Emulator` is the way in."""

from importlib.util import find_spec

from dw01_host.errors import Dw01Error

if not find_spec("rp2040py"):
    raise Dw01Error("the emulated Pico is not installed: pip install 'pico-dw01[pico]'")
