"""How a run leaves the pack: the firmware's word on each open gate, and the circuit's."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from dw01.rules import NAMES
from dw01_host.engines import Board

from .circuit import Pack
from .devices import Charger
from .quantities import amperes
from .supply import SupplyRecord

_NAMED = 3
_NOTICED_A = 1e-6
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class Ending:
    #: For each gate that is open, "charge" or "discharge", the sentences of `dw01 status`.
    why_open: dict[str, list[str]] = field(default_factory=dict)
    #: What the attached devices have to do with it.
    notes: list[str] = field(default_factory=list)


def ending_of(board: Board, pack: Pack, supply: SupplyRecord | None) -> Ending:
    why_open = {gate: reasons for gate, reasons in board.reasons().items() if reasons}
    if supply and supply.wakes_on:
        # Of what the firmware last said, only its faults outlast it.
        cut = f"the board's supply is cut ({supply.events[-1].why}); it wakes on {supply.wakes_on}"
        why_open = {
            gate: [cut, *(reason for reason in reasons if reason.startswith(NAMES))]
            for gate, reasons in why_open.items()
        }
    return Ending(why_open, _notes(pack))


def _notes(pack: Pack) -> list[str]:
    draws_a = {name: pack.draw_a(name) for name in pack.devices}
    by_size = sorted(draws_a, key=lambda name: -abs(draws_a[name]))
    chargers = [name for name in by_size if isinstance(pack.devices[name], Charger)]
    loads = [name for name in by_size if draws_a[name] > _NOTICED_A]
    given_a = -sum(draws_a[name] for name in chargers)
    taken_a = sum(draws_a[name] for name in loads)
    discharge_on, charge_on = pack.outputs[:2]
    vm_v, output_v = pack.point.vm_v, pack.point.output_v

    if given_a > _NOTICED_A and (taken_a > _NEARLY_ALL * given_a or not discharge_on):
        text = f"{amperes(given_a)} comes from {_named(chargers)}"
        if pack.trickling():
            text += f", which only trickles at an output of {output_v:z.3f} V"
        if taken_a > _NEARLY_ALL * given_a:
            return [f"{text}. All of it goes to {_named(loads)}, so the cell gains nothing."]
        if pack.point.current_a <= 0:
            return [f"{text}. That is less than the pack uses, so the cell gains nothing."]
        return [f"{text}. The cell gains {amperes(pack.point.current_a)}."]
    if loads and not discharge_on:
        return [f"VM is held at {vm_v:z.3f} V by {amperes(taken_a)} through {_named(loads)}."]
    if chargers and not charge_on and vm_v < 0:
        return [f"VM is held at {vm_v:z.3f} V by {_named(chargers)}."]
    return []


def _named(names: list[Hashable]) -> str:
    more = [f"{len(names) - _NAMED:,} more"] if len(names) > _NAMED else []
    return " and ".join([*map(str, names[:_NAMED]), *more])
