"""`dw01 demo`: the firmware through each fault and recovery, on a virtual pack."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from dw01 import schema
from dw01_host.errors import Dw01Error
from dw01_host.terminal import options
from dw01_host.terminal.report import duration, on_off, print_json

if TYPE_CHECKING:
    from dw01_host.pack.tour import Visit

_COLOURS = {"trip": "red", "release": "green"}


@click.command("demo")
@options.part_option
@options.set_option
@options.engine_option
@options.json_option
def command(part: str | None, assignments: tuple[str, ...], engine: str, as_json: bool) -> None:
    """Take a virtual pack through each fault and recovery.

    Each time is counted from the moment at which the level was crossed. Exits with 1 when a fault
    does not trip once and release once.
    """
    from dw01_host.pack import tour

    choices = options.choices_from(part, assignments)
    part = schema.resolve(choices)["part"]
    visits: list[Visit] = []
    for story in tour.stories(choices):
        visits.append(tour.visit(story, choices, engine))
        if not as_json:
            if len(visits) == 1:
                click.echo(f"The firmware as a {part}, on {engine}, guards a virtual pack.")
                click.echo("CO is its charge gate, DO its discharge gate.\n")
            _print_visit(visits[-1])

    odd = [visit.story.fault for visit in visits if not visit.complete]
    if as_json:
        faults = [_as_json(visit) for visit in visits]
        print_json({"part": part, "engine": engine, "faults": faults, "passed": not odd})
    else:
        click.echo("\nNext: dw01 simulate --list, or dw01 replay YOUR_LOG.csv")
    if odd:
        raise Dw01Error(f"with these settings, no single trip and release of {', '.join(odd)}")


def _as_json(visit: Visit) -> dict:
    story = visit.story
    return {
        "fault": story.fault,
        "cause": story.cause,
        "remedy": story.remedy,
        "settings": story.scenario.choices,
        "events": visit.moments,
    }


def _print_visit(visit: Visit) -> None:
    story = visit.story
    needs = "".join(f" (with {key}={value})" for key, value in story.scenario.choices.items())
    click.echo(click.style(story.fault, bold=True) + needs)
    for index, text in enumerate((story.cause, story.remedy)):
        if index >= len(visit.moments):
            click.echo(f"  {text:<32}nothing happens")
            continue
        moment = visit.moments[index]
        action = click.style(f"{moment['action']:<7}", fg=_COLOURS[moment["action"]])
        gates = f"CO {on_off(moment['charge_on']):<3} DO {on_off(moment['discharge_on']):<3}"
        delay = duration(moment["delay_s"])
        click.echo(f"  {text:<32}{action} in {delay:>8}  {gates}  {moment['why']}")
