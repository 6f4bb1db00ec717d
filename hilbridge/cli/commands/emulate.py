"""`hilbridge emulate`."""

from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli.options import SetOption

_FACILITY = typer.Option(metavar="F", help="A facility file, or a shipped name.")
_PLAN = typer.Option(metavar="PLAN", help="Fit the probe and the surface of this plan's contact.")
_DEVICE = typer.Option(
    "--device", metavar="NAME", help="Start only this one: chaser, target, chaser-sensor ..."
)
_SHARED = typer.Option(
    metavar="FILE", help="With --device: a file through which the separately started devices meet."
)


def command(
    facility: Annotated[str, _FACILITY] = "emulated-epos",
    overrides: SetOption = None,
    plan: Annotated[str | None, _PLAN] = None,
    devices: Annotated[list[str] | None, _DEVICE] = None,
    shared: Annotated[Path | None, _SHARED] = None,
) -> None:
    """Run a facility's emulated robots and sensors alone, until interrupted."""
    from hilbridge.config.loading import load_facility, load_plan
    from hilbridge.launch.emulating import emulate

    contact = load_plan(plan).scenario.contact if plan else None
    lab = load_facility(facility, overrides or ())
    emulate(lab, devices or [], contact, shared, lambda line: print(line, flush=True))
