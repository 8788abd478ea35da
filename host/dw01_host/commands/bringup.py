"""`dw01 bringup`."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import click

from dw01.version import VERSION
from dw01_host.bringup.figures import FIGURES, Figure, Value
from dw01_host.device.options import link_options
from dw01_host.errors import Dw01Error
from dw01_host.terminal.options import json_option
from dw01_host.terminal.report import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from dw01_host.bringup.session import Session


@click.command("bringup")
@link_options
@json_option
def command(port: str | None, timeout_s: float, as_json: bool) -> None:
    """Check on a bare Pico what the emulator can only assume. Exits with 1 on a miss.

    It needs the firmware, and nothing attached but the USB cable. The Pico restarts several times,
    and keeps its settings and its log.
    """
    from dw01_host.bringup.session import open_session

    with open_session(port, timeout_s) as pico:
        results, problem = _measure(pico)
    rows = [(figure, results.get(figure.key)) for figure in FIGURES]
    missed = [figure.title for figure, measured in rows if not figure.is_met_by(measured)]
    if as_json:
        print_json(
            {
                "passed": not (missed or problem),
                "version": VERSION,
                "micropython": pico.interpreter.version_text,
                "machine": pico.interpreter.machine,
                "problem": problem,
                "checks": [_describe(*row) for row in rows],
            }
        )
    else:
        print_table(
            ["check", ">this Pico", ">emulated", ">allowed", "result"],
            [_row(*row) for row in rows],
            f"{pico.interpreter.machine}, MicroPython {pico.interpreter.version_text}",
        )
    if missed or problem:
        cause = f"it stopped early ({problem})" if problem else f"missed: {'; '.join(missed)}"
        raise Dw01Error(f"{cause}. Put no cell on this Pico, and report `dw01 bringup --json`")


def _measure(pico: Session) -> tuple[dict[str, Value], str | None]:
    """The results as far as they go, and what ended the run early."""
    from dw01_host.bringup.procedure import STEPS

    results: dict[str, Value] = {}
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(pico.restore)
            show = stack.enter_context(progress_bar())
            for done, step in enumerate(STEPS):
                if show:
                    show("Measuring", done, len(STEPS))
                results |= step(pico)
    except Dw01Error as error:
        return results, str(error)
    return results, None


def _describe(figure: Figure, measured: Value) -> dict:
    return figure._asdict() | {"measured": measured, "passed": figure.is_met_by(measured)}


def _row(figure: Figure, measured: Value) -> list[str]:
    limits = "" if figure.highest is None else f"{figure.lowest:g} to {figure.highest:g}"
    return [
        figure.title + (f", {figure.unit}" if figure.unit else ""),
        _text(measured),
        _text(figure.emulated),
        limits.removeprefix("0 to ") if figure.highest == 0 else limits,
        "ok" if figure.is_met_by(measured) else "MISS",
    ]


def _text(value: Value) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else f"{round(value, 1 if value < 100 else 0):g}"
