"""The spread of the parts and the weather. models.lib turns a corner into each device's figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Corner:
    name: str
    celsius: float
    spread: int  # -1, 0 or 1: every threshold at its lowest, typical or highest
    leakage: float  # 1 is the leakiest part
    gain: float  # of the bipolar transistors, against a typical one

    def spice(self) -> str:
        return (
            f".param celsius={self.celsius} spread={self.spread} leakage={self.leakage}"
            f" gain={self.gain}\n.options temp={self.celsius} tnom=25"
        )


TYPICAL = Corner("typical", 25, 0, 0.1, 1)
# One is the hardest to turn off, and the other the hardest to turn on.
HOT = Corner("hot", 50, -1, 1, 3)
COLD = Corner("cold", -20, 1, 0.1, 0.5)
CORNERS = (TYPICAL, HOT, COLD)
