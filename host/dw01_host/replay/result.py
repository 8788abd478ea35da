"""What a replay found, and what its reader should know before trusting it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from dw01 import board, ratings
from dw01_host.engines import Edge, Event
from dw01_host.logs import Doubt, Log
from dw01_host.logs.model import NOMINAL_CELL_V
from dw01_host.terminal.report import duration
from dw01_host.trace import Trace
from dw01_host.trace.remedy import Advice

from .limits import Limit

OPEN_LOOP_NOTE = (
    "A recording cannot react to a trip: after a gate opens, the log goes on as it was recorded."
)
_HIGHEST_CELL_V = 4.75  # a USB supply starts here


@dataclass(frozen=True)
class Replay:
    log: Log
    settings: dict[str, Any]
    corner: str
    engine: str
    events: list[Event]
    edges: list[Edge]
    limits: list[Limit]
    #: For `write_plot` and `write_vcd`, if it was asked for.
    trace: Trace | None = None
    #: For each current fault that tripped, if they were asked for.
    remedies: list[Advice] | None = None
    #: The least and greatest of the cell less VM, if the log has VM.
    pack_range_v: tuple[float, float] | None = None

    @property
    def doubts(self) -> list[Doubt]:
        """The readings left open by the file that bear on this replay."""
        unused = () if self.settings["temperature"] == "on" else ("temperature",)
        doubts = (doubt for doubt in self.log.findings.doubts if not doubt.topic.startswith(unused))
        return [replace(doubt, message=doubt.message + self._stake(doubt)) for doubt in doubts]

    @property
    def warnings(self) -> list[str]:
        log, found = self.log, list(self.log.findings.warnings)
        if not log.has("voltage"):
            found.append(
                "The log has no cell voltage, so no voltage fault was judged; the cell was "
                f"played at {NOMINAL_CELL_V} V."
            )
        if not log.has("vm") and not log.has("current"):
            found.append("The log has no current or VM, so no current fault was judged.")
        if self.settings["temperature"] == "on" and not log.has("temperature"):
            found.append("The log has no temperature, so no temperature fault was judged.")
        found += self._voltage_warnings() + self._spacing_warnings()
        return found + ratings.warnings(self.settings)

    def as_json(self) -> dict[str, Any]:
        log = self.log
        ranges = {
            f"{end}_{name}": round(log.ranges[name][at], 12) + 0.0 if name in log.ranges else None
            for name in ("cell_v", "current_a")
            for at, end in enumerate(("min", "max"))
        }
        return {
            "part": self.settings["part"],
            "rows": log.rows,
            "duration_s": log.duration_s,
            **ranges,
            "events": [event.as_json() for event in self.events],
            "corner": self.corner,
            "engine": self.engine,
            "fet_mohm": self.settings["fet_mohm"],
            "limits": [asdict(limit) for limit in self.limits],
            "remedies": self.remedies and [advice.as_json() for advice in self.remedies],
            "reading": log.reading() | {"vm_from": self.vm_source},
            "doubts": [asdict(doubt) for doubt in self.doubts],
            "warnings": self.warnings,
            "note": OPEN_LOOP_NOTE,
        }

    @property
    def vm_source(self) -> str | None:
        return next((role for role in ("vm", "current") if self.log.has(role)), None)

    def _stake(self, doubt: Doubt) -> str:
        """What the other sign would mean, if it could hide a load that trips."""
        if doubt.topic != "current_sign" or self.vm_source != "current":
            return ""
        charge_a = self.log.ranges["current_a"][1]
        if charge_a * self.settings["fet_mohm"] <= self.settings["overcurrent_mv"]:
            return ""
        return f" As a load, its charge of {charge_a:.3g} A would be past the overcurrent level."

    def _voltage_warnings(self) -> list[str]:
        found, ranges = [], self.log.ranges
        low_v, high_v = ranges.get("cell_v", (NOMINAL_CELL_V, NOMINAL_CELL_V))
        if max(high_v, -low_v) > board.CELL_MAX_MV / 1000:
            found.append(
                f"The cell reaches {max(low_v, high_v, key=abs):.4g} V, past the "
                f"{board.CELL_MAX_MV / 1000:g} V that the board survives."
            )
        limits_v = board.PACK_MIN_MV / 1000, board.PACK_MAX_MV / 1000
        for pack_v, limit_v, side in zip(self.pack_range_v or (), limits_v, (-1, 1), strict=False):
            if side * pack_v > side * limit_v:
                found.append(
                    f"The pack's terminals reach {pack_v:.4g} V (the cell less VM), past the "
                    f"{limit_v:g} V that the board survives."
                )
        if high_v > _HIGHEST_CELL_V or low_v < -0.5:
            found.append(
                f"The voltage runs from {low_v:.4g} to {high_v:.4g} V, which is not one lithium "
                "cell. Check --voltage-column; with none, only the current is judged."
            )
        return found

    def _spacing_warnings(self) -> list[str]:
        usual_s, longest_s = self.log.usual_step_us / 1e6, self.log.longest_step_us / 1e6

        def faults_with_delay(low_s: float, high_s: float) -> str:
            faults = (limit.fault for limit in self.limits if low_s <= limit.delay_s < high_s)
            return ", ".join(dict.fromkeys(faults))

        found = []
        if faults := faults_with_delay(0, usual_s):
            found.append(
                f"Rows are about {duration(usual_s)} apart, too far to judge the delay of "
                f"{faults}: one row past a level trips, and a pulse between rows is not seen."
            )
        if faults := faults_with_delay(usual_s, longest_s):
            found.append(
                f"Some rows are up to {duration(longest_s)} apart, too far to judge the delay of "
                f"{faults} there."
            )
        return found
