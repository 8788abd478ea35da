"""What the board takes from the cell that it guards. All of it is calculated, none measured."""

from typing import NamedTuple

#: The Pico's power from the cell, with its converter's loss: at full speed, and in the slow state.
PICO_FAST_MW, PICO_SLOW_MW = 89.0, 13.0


class Draw(NamedTuple):
    #: Without the Pico, while that runs.
    board_ma: float
    #: What the pull-down on VM adds to that.
    pull_down_ma: float
    #: Everything, with the supply cut.
    cut_ua: float

    def awake_a(self, cell_v: float, is_slow: bool, pull_down: bool = False) -> float:
        pico_ma = (PICO_SLOW_MW if is_slow else PICO_FAST_MW) / cell_v
        return (pico_ma + self.board_ma + pull_down * self.pull_down_ma) / 1000


#: By the circuit's revision.
DRAWS = {1: Draw(4.8, 0.0, 7.0), 2: Draw(0.44, 0.75, 6.0)}
