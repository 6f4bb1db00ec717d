"""Options that the commands for cameras share."""

from collections.abc import Iterable
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.config.cameras import Frame
    from hilbridge.config.facility import Facility
    from hilbridge.config.scenario import Scenario


def finite(value: float | None) -> float | None:
    """Refuse `nan` and `inf` for an option."""
    if value is not None and not isfinite(value):
        raise typer.BadParameter("give a finite number.")
    return value


CameraOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="A camera, lidar or frame. Default: the scenario's only one."
    ),
]
TimeOffsetOption = Annotated[
    float,
    typer.Option(metavar="S", callback=finite, help="Seconds to add to the camera's stamps."),
]
CalibrationOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A calibration to use in place of the session's own."),
]
TriggerOption = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="Who takes the frames: tcp://HOST:PORT (ZeroMQ) or mqtt://HOST:PORT/TOPIC. "
        "Default: the emulated camera.",
    ),
]
SettleOption = Annotated[
    float,
    typer.Option(
        metavar="S", min=0.1, max=600, callback=finite, help="Standstill before a trigger."
    ),
]
TimeoutOption = Annotated[
    float,
    typer.Option(metavar="S", min=0.1, max=3600, callback=finite, help="For each acknowledgement."),
]


def camera_lab(
    plan: str, facility: str | None, overrides: list[str] | None, camera: str | None
) -> tuple["Facility", "Scenario", "Frame"]:
    """Return a plan's facility and scenario, and the named camera, lidar or frame."""
    from hilbridge.config.loading import load_plan
    from hilbridge.vision.chain import find_frame

    loaded = load_plan(plan, facility, overrides or ())
    if loaded.facility is None:
        raise InputError("This needs a facility with robots. Add --facility.")
    return loaded.facility, loaded.scenario, find_frame(loaded.scenario, camera)


def require_not_an_input(out: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that is being read."""
    if any(one is not None and one.resolve() == out.resolve() for one in inputs):
        raise InputError(f"{out} is one of the inputs. Name another file to write.")


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each on a line of its own."""
    for warning in warnings:
        print(f"Warning: {warning}")
