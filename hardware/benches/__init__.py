"""Each bench runs the board in ngspice and yields figures with their limits."""

from collections.abc import Callable, Iterator

from hardware.benches import (
    accuracy,
    closed_loop,
    gates,
    misuse,
    sensing,
    short_circuit,
    sleep,
    supply,
    thermal,
)
from hardware.figure import Figure

BENCHES: dict[str, Callable[[], Iterator[Figure]]] = {
    "ranges": sensing.ranges,
    "broken-lines": sensing.broken_lines,
    "pulls": sensing.pulls,
    "settling": sensing.settling,
    "accuracy": accuracy.monte_carlo,
    "gate-drive": gates.drive,
    "closing": gates.closing,
    "off-by-default": gates.off_by_default,
    "leakage": gates.leakage,
    "wrong-charger": misuse.wrong_charger,
    "reversed-cell": misuse.reversed_cell,
    "supply-fault": misuse.supply_fault,
    "zero-volt": misuse.zero_volt_charge,
    "short-circuit": short_circuit.breaking,
    "ride-through": short_circuit.ride_through,
    "thermal": thermal.defaults,
    "sleep": sleep.sleep,
    "wake": sleep.wake,
    "standby": sleep.standby,
    "latch": sleep.latch,
    "start": supply.start,
    "weak-cell": supply.weak_cell,
    "trickle": supply.trickle,
    "usb": supply.usb,
    "usb-inrush": supply.usb_inrush,
    "budget": supply.budget,
    "loop-short": closed_loop.short_circuit,
    "loop-overcharge": closed_loop.overcharge,
    "loop-overdischarge": closed_loop.overdischarge,
    "loop-charger": closed_loop.strong_charger,
    "loop-weak-cell": closed_loop.weak_cell,
    "loop-standby": closed_loop.standby,
}
