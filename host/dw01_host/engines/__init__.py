"""Three ways to run the firmware without a board, behind one interface.

>>> with open_board("host", resolve({"part": "dw01b"}), Pins(cell_v=3.7)) as board:
...     board.set_pins(Pins(cell_v=4.4))
...     board.run_until(1_000_000)
...     board.events[0].fault
'overcharge'
"""

from dw01.schema import resolve
from dw01_host.errors import Dw01Error

from .board import Backend, Board, Edge, Event, Outputs, Pins

__all__ = ["ENGINES", "Board", "Edge", "Event", "Outputs", "Pins", "open_board", "resolve"]

ENGINES = ("host", "micropython", "pico")


def open_board(
    engine: str, settings: dict, pins: Pins, calibration: dict | None = None, *, slow: bool = False
) -> Board:
    """Power up a board with `resolve`d settings and these inputs. Its first tick is time zero.

    A `slow` emulated Pico has no USB, and time zero is when it has gone over to its crystal.
    """
    if slow and engine != "pico":
        raise Dw01Error("only the emulated Pico has a slow clock")
    backend = _backend(engine, slow)
    try:
        return Board(backend, settings, pins, calibration)
    except BaseException:
        backend.close()
        raise


def _backend(engine: str, slow: bool) -> Backend:
    if engine == "host":
        from .bench import Bench

        return Bench()
    if engine == "micropython":
        from .micropython import MicroPythonBackend

        return MicroPythonBackend()
    if engine == "pico":
        from dw01_host.engines.pico.backend import PicoBackend

        return PicoBackend(slow=slow)
    raise Dw01Error(f"unknown engine {engine!r}; choose from {', '.join(ENGINES)}")
