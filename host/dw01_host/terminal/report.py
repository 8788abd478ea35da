"""Printing: JSON, tables, events and progress. Text is never read as markup or terminal codes."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.table import Table

    from dw01_host.engines import Event


def printable(text: object) -> str:
    """`text` on one line, with control characters shown as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def warn(text: str) -> None:
    """On standard error, so that it stays out of JSON and CSV."""
    click.echo(f"warning: {printable(text)}", err=True)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def make_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> Table:
    """A header that starts with ">" marks a right-aligned column."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(
        title=Text(printable(title), "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
    )
    for header in headers:
        justify_right = header.startswith(">")
        table.add_column(
            Text(header.lstrip(">")), justify="right" if justify_right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    from rich.console import Console

    console = Console()
    if not console.is_terminal:
        console.width = 200  # a pipe or a file wants each row on one line
    console.print(make_table(headers, rows, title))


def print_events(events: Iterable[Event], title: str = "") -> None:
    print_table(
        [">time s", "action", "fault", ">cell V", ">VM V", "charge", "discharge"],
        (
            (
                f"{event.time_s:.6f}",
                event.action,
                event.fault,
                f"{event.cell_v:.3f}",
                f"{event.vm_v + 0.0:.3f}",
                on_off(event.charge_on),
                on_off(event.discharge_on),
            )
            for event in events
        ),
        title,
    )


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float | None], None] | None]:
    """Yields `show(stage, done, total)`, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(console=Console(stderr=True), transient=True) as bar:
        stages: dict[str, progress.TaskID] = {}

        def show(stage: str, done: float, total: float | None) -> None:
            if stage not in stages:
                stages[stage] = bar.add_task(stage, total=total)
            bar.update(stages[stage], completed=done)

        yield show


def figure(value: object) -> str:
    """A table cell: a dash for a figure that is not given."""
    if value is None:
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def on_off(on: bool) -> str:
    return "on" if on else "off"


def duration(seconds: float) -> str:
    """With the unit that suits it: "302 µs", "7.0 ms", "1.25 s"."""
    if abs(seconds) < 0.9995e-3:
        return f"{seconds * 1e6:.0f} µs"
    return f"{seconds * 1e3:.1f} ms" if abs(seconds) < 1 else f"{seconds:.2f} s"
