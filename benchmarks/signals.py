"""Inputs for the scope: functions of the time in µs."""

import math
import random
from collections.abc import Callable

from dw01 import board

from .scope import HEALTHY_MV

#: The cell and VM, in mV.
Pins = Callable[[float], tuple[float, float]]
Signal = Callable[[float], float]

FET_MOHM = 50
_VM_NOISE_MV = 3.4  # the ADC's own, rms: 8.7 effective bits


def ripple(cell_mv: int) -> Pins:
    """±40 mV at 530 Hz."""
    return lambda now_us: (cell_mv + 40 * math.sin(now_us / 300), 0)


def pulses(vm_mv: int, on_us: int, period_us: int) -> Pins:
    return lambda now_us: (HEALTHY_MV, vm_mv * (now_us % period_us < on_us))


def noisy(mean: float, rms: float) -> Signal:
    """The same noise in every run."""
    gauss = random.Random(0).gauss
    return lambda _: gauss(mean, rms)


def noisy_vm_mv(mean_mv: float) -> Signal:
    return noisy(mean_mv, _VM_NOISE_MV)


def chopped_vm_mv(amps: float, on_us: float, period_us: float) -> Signal:
    return lambda now_us: amps * FET_MOHM * (now_us % period_us < on_us)


def rippling_vm_mv(amps: float, depth: float, period_us: float) -> Signal:
    return lambda now_us: amps * FET_MOHM * (1 + depth * math.sin(math.tau * now_us / period_us))


def as_vm_counts(vm_mv: Signal) -> Signal:
    return lambda now_us: board.VM_COUNTS_AT_0V + board.VM_COUNTS_PER_V * vm_mv(now_us) / 1000
