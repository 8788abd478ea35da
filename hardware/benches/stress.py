"""How near a run came to the parts' absolute maximum ratings."""

import numpy as np

from hardware.circuit import PARTS
from hardware.corners import Corner
from hardware.figure import Figure, measured
from hardware.rig import Trace

PICO_PIN_NETS = [net for pin, net in PARTS["U1"].nets.items() if pin.startswith("gp")]
_BEHIND_A_DIODE = ("Q11", "b", "e")  # only the leakage of D3 can pass it backwards


def worst_rating(name: str, trace: Trace) -> Figure:
    """The highest voltage on any rated pair of pins, as a share of its rating."""
    share, where = max(
        (np.abs(trace.volts(part.nets[a], part.nets[b])).max() / volts, f"{part.ref} {a}-{b}")
        for part in PARTS.values()
        for a, b, volts in part.device.ratings
        if (part.ref, a, b) != _BEHIND_A_DIODE
    )
    return Figure(f"{name}: nearest to its rating, {where}", 100 * float(share), "%", high=100)


def pins_past_rails(name: str, trace: Trace, corner: Corner, limit_v: float = 0.5) -> Figure:
    """The farthest that any Pico pin went over its 3.3 V rail or under ground.

    The rating of 0.5 V keeps a pad's diode from conducting, and that moves by 2 mV for each °C.
    """
    past_v = max(np.maximum(trace.volts(n, "3V3"), -trace.volts(n)).max() for n in PICO_PIN_NETS)
    at_room_v = past_v + 2e-3 * (corner.celsius - 25)
    return measured(f"{name}: Pico pins past a rail, as at 25 °C", at_room_v, "V", high=limit_v)
