"""A seeded Monte Carlo of the front end, read through an imperfect ADC and the firmware's scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dw01.interrupt.scale import NOMINAL, Scale
from hardware import circuit, deck
from hardware.corners import TYPICAL
from hardware.figure import Figure, measured
from hardware.ngspice import simulator

SEED = 1
BOARDS = 1000
WIDE_CODES = (512, 1536, 2560, 3584)
_ROOM_C, _COLD_C, _HOT_C = 25, 0, 50
_AMPLIFIER_OFFSET_V, _AMPLIFIER_DRIFT_V_PER_C = 1.6e-3, 2e-6
_CROSSOVER_V = 1e-3  # more, or less, on the cell's input, which passes between the input pairs
_LEAKAGE_A = 0.5e-9  # into each divider when hot: the amplifier's input and a clean board
_METER_V = 1e-3
_NOISE_COUNTS = 1.5


@dataclass(frozen=True)
class Channel:
    name: str
    source: str
    pin: str
    thresholds_v: tuple[float, ...]
    calibration_v: tuple[float, float]
    limits_mv: tuple[int, int]  # as built, and calibrated


_CELL_LEVELS_V = (2.4, 2.5, 2.9, 3, 4.08, 4.1, 4.28, 4.3)
CHANNELS = (
    Channel("cell", "CELL", "ADC_CELL", _CELL_LEVELS_V, (2.5, 4.2), (50, 15)),
    Channel("vm", "VM", "ADC_VM", (-0.18, -0.15, 0.15, 0.18), (0, 0.1), (20, 10)),
)  # fmt: skip
_FRONT_END = (*circuit.REFERENCE, *circuit.CELL_INPUT, *circuit.VM_INPUT)
_VARIED = [part for part in _FRONT_END if part.device.tolerance]
# One source sweeps both channels across their thresholds, where the front end is a straight line.
_BENCH = """
Vrail 3V3 0 3.3
Vsweep sweep 0 0
Bcell CELL 0 V=2.3 + 2.1 * v(sweep)
Vtab CELL_TAB CELL 0
Bvm VM 0 V=-0.2 + 0.4 * v(sweep)
Ileak1 0 CELL_DIV 0
Ileak2 0 VM_DIV 0
.nodeset v(VREF)=3 v(CELL_AMP)=1.4 v(VM_AMP)=0.8 v(xu3a.pole)=1.4 v(xu3b.pole)=0.8
.options reltol=1e-5
.end
"""


class Adc:
    """One RP2040's errors: 10 to 20 counts of offset, and up to 8 of nonlinearity."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._offset = random.uniform(10, 20)
        self._bow, self._phase = random.uniform(-4, 4), random.uniform(0, 2 * np.pi)

    def read(self, ideal_counts: float) -> int:
        counts = ideal_counts + self._offset
        # Each wide code swallows 8 counts, which the codes up to the next one give back.
        sawtooth = 8 * ((counts - WIDE_CODES[0]) % 1024 / 1024 - 0.5)
        bow = self._bow * np.sin(2 * np.pi * counts / 4096 + self._phase)
        return round(counts + sawtooth + bow + self._random.uniform(-1, 1) * _NOISE_COUNTS)


class Sample:
    """One board. Every tolerance and drift is drawn evenly from its whole range."""

    def __init__(self, random: np.random.Generator) -> None:
        self.adc = Adc(random)
        self._parts = random.uniform(-1, 1, (len(_VARIED), 2))
        self._amplifiers = random.uniform(-1, 1, (2, 3))
        self._crossover_v = random.uniform(-1, 1) * _CROSSOVER_V

    def sweep(self, celsius: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each channel's input volts and ideal counts."""
        spice, warmer_c = simulator(), celsius - _ROOM_C
        for part, (error, drift) in zip(_VARIED, self._parts, strict=True):
            device = part.device
            factor = 1 + error * device.tolerance + drift * device.drift_ppm_per_c * 1e-6 * warmer_c
            name = "v.xu2.vset" if part.ref == "U2" else part.ref.lower()
            spice.command(f"alter {name} = {device.nominal * factor}")
        for index, (offset, drift, leak) in enumerate(self._amplifiers):
            offset_v = offset * _AMPLIFIER_OFFSET_V + drift * _AMPLIFIER_DRIFT_V_PER_C * warmer_c
            spice.command(f"alter v.xu3{'ab'[index]}.voffset = {offset_v}")
            spice.command(f"alter ileak{index + 1} = {leak * _LEAKAGE_A * (celsius == _HOT_C)}")
        spice.command("dc vsweep 0 1 1")
        reference_v = spice.vector("vref")
        lines = {
            channel.name: (
                spice.vector(channel.source),
                4096 * spice.vector(channel.pin) / reference_v,
            )
            for channel in CHANNELS
        }
        lines["cell"][1][1] += 4096 * self._crossover_v / reference_v[1]
        spice.command("destroy all")
        return lines


def monte_carlo(boards: int = BOARDS) -> Iterator[Figure]:
    """The worst error at any part's threshold, on any board, at 0, 25 or 50 °C."""
    text = ["front end", TYPICAL.spice(), deck.MODELS, deck.board_lines(_FRONT_END), _BENCH]
    simulator().load("\n".join(text))
    simulator().command("dc vsweep 0 1 1")  # the first solution stops short; the rest build on it
    simulator().command("destroy all")
    random = np.random.default_rng(SEED)
    worst_v = {channel.name: np.zeros(2) for channel in CHANNELS}
    for _ in range(boards):
        sample = Sample(random)
        sweeps = [sample.sweep(celsius) for celsius in (_ROOM_C, _COLD_C, _HOT_C)]
        for channel in CHANNELS:
            lines = [sweep[channel.name] for sweep in sweeps]
            errors_v = _errors_v(channel, lines, sample.adc, random)
            worst_v[channel.name] = np.maximum(worst_v[channel.name], errors_v)
    for channel in CHANNELS:
        for state, error_v, limit_mv in zip(
            ("as built", "calibrated"), worst_v[channel.name], channel.limits_mv, strict=True
        ):
            name = f"{channel.name}, {state}: worst of {boards} boards"
            yield measured(name, error_v, "mV", high=limit_mv)
    yield from _wide_codes()


def _errors_v(
    channel: Channel,
    lines: list[tuple[np.ndarray, np.ndarray]],
    adc: Adc,
    random: np.random.Generator,
) -> list[float]:
    """One board's worst error as built and calibrated. The first line is at room temperature."""
    # Calibration averages many readings, against a meter that has an error of its own.
    counts = [
        np.mean([adc.read(float(np.interp(volts, *lines[0]))) for _ in range(16)])
        for volts in channel.calibration_v
    ]
    told_v = channel.calibration_v + random.uniform(-_METER_V, _METER_V, 2)
    per_v, at_0v = np.polyfit(told_v, counts, 1)
    readings = [
        (volts, adc.read(float(np.interp(volts, *line))))
        for line in lines
        for volts in channel.thresholds_v
    ]
    return [
        max(abs(scale.to_mv(read) / 1e3 - volts) for volts, read in readings)
        for scale in (Scale(*NOMINAL[channel.name]), Scale(at_0v, per_v))
    ]


def _wide_codes() -> Iterator[Figure]:
    # Beyond those above: 0 V inhibit; charger, release and short-circuit levels.
    others_v = {"cell": (0.5, 1.2), "vm": (-0.7, -0.5, -0.04, 0.04, 0.675, 1, 1.35, 1.36)}
    for channel in CHANNELS:
        at_0v, per_v = NOMINAL[channel.name]
        nearest = min(
            abs(at_0v + volts * per_v - code)
            for volts in channel.thresholds_v + others_v[channel.name]
            for code in WIDE_CODES
        )
        yield Figure(f"{channel.name}: nearest threshold to a wide code", nearest, "counts", low=24)
