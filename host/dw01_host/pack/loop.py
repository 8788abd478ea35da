"""The closed loop: the pack sets the board's pins, and the board sets the pack's gates."""

from collections.abc import Callable

from dw01.interrupt.scale import FULL_SCALE_COUNTS
from dw01_host.engines import Board, Pins, front_end

from .circuit import Pack, Point, Step

WIRES = ("cell", "vm", "thermistor")

# A busy firmware runs every tick, so short steps then keep the number of steps a measure of work.
_BUSY_STEP_US = 20_000
_CROSSING_V = 1e-6


class Loop:
    """Change the pack between calls of `run_until`.

    The pins hold through a step. A step ends where an output changes and where a pin crosses a
    level; while the firmware is quiet and no level is crossed, only the pack moves.
    """

    def __init__(
        self, board: Board, pack: Pack, on_sample: Callable[[int, Pack], None] | None = None
    ) -> None:
        self.board, self.pack = board, pack
        self.now_us = board.now_us
        #: When a pin crossed any of the rules' levels.
        self.crossings_us: list[int] = []
        self._on_sample = on_sample or (lambda _time_us, _pack: None)
        self._bands = front_end.Bands(board.tuning)
        self._band = -1

    def run_until(self, until_us: int) -> None:
        board, pack = self.board, self.pack
        pack.set_outputs(board.outputs)
        self._feed()
        while self.now_us < until_us:
            step = self._next_step(self._longest_step_us(until_us - self.now_us))
            if not board.quiet:
                board.run_until(self.now_us + step.duration_us, stop_at_edge=True)
                if board.now_us != self.now_us + step.duration_us:
                    step = pack.look_ahead(board.now_us - self.now_us)
            pack.take(step)
            self.now_us += step.duration_us
            if board.outputs != pack.outputs:
                self._on_sample(self.now_us, pack)
                pack.set_outputs(board.outputs)
            self._feed()
        self._catch_up()

    def _longest_step_us(self, left_us: int) -> int:
        return left_us if self.board.quiet else min(left_us, _BUSY_STEP_US)

    def _next_step(self, most_us: int) -> Step:
        """The pack's own next step, cut short at the first level that it crosses."""
        pack = self.pack
        past = pack.next_step(most_us)
        if self._band_of(past.point) == self._band:
            return past
        before_us, before = 0, pack.point
        while past.duration_us - before_us > 1 and _apart(before, past.point):
            middle = pack.look_ahead((before_us + past.duration_us) // 2)
            if self._band_of(middle.point) == self._band:
                before_us, before = middle.duration_us, middle.point
            else:
                past = middle
        return past

    def _feed(self) -> None:
        board, pack = self.board, self.pack
        self._on_sample(self.now_us, pack)
        band = self._band_of(pack.point)
        if band != self._band:
            self._band = band
            self.crossings_us.append(self.now_us)
            self._catch_up()
        elif board.quiet:
            return
        self._set_pins()

    def _set_pins(self) -> None:
        board, pack = self.board, self.pack
        if pack.open_wires:
            board.set_counts(*self._counts(pack.point))
        else:
            board.set_pins(Pins(pack.point.cell_v, pack.point.vm_v, pack.temperature_c))

    def _catch_up(self) -> None:
        if self.board.now_us < self.now_us:
            self.board.run_until(self.now_us)

    def _band_of(self, point: Point) -> int:
        open_wires = self.pack.open_wires
        wires = sum(1 << WIRES.index(wire) for wire in set(open_wires)) if open_wires else 0
        return self._bands.of_counts(*self._counts(point)) << len(WIRES) | wires

    def _counts(self, point: Point) -> tuple[int, int, int]:
        open_wires = self.pack.open_wires
        thermistor = front_end.thermistor_counts(self.pack.temperature_c)
        return (
            0 if "cell" in open_wires else front_end.cell_counts(point.cell_v),
            front_end.VM_OPEN_LINE_COUNTS
            if "vm" in open_wires
            else front_end.vm_counts(point.vm_v),
            FULL_SCALE_COUNTS if "thermistor" in open_wires else thermistor,
        )


def _apart(one: Point, other: Point) -> bool:
    return max(abs(one.cell_v - other.cell_v), abs(one.vm_v - other.vm_v)) > _CROSSING_V
