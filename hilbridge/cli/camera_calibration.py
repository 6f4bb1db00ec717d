"""`hilbridge calibrate --camera`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilbridge.cli.camera_options import print_warnings

if TYPE_CHECKING:
    from hilbridge.procedures.shooting.running import Shooting

CameraOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Instead: calibrate this camera on the plan's board."),
]
ViewsOption = Annotated[
    int, typer.Option(metavar="N", min=12, max=500, help="With --camera: images to take.")
]
KeepLensOption = Annotated[
    bool, typer.Option("--keep-lens", help="With --camera: take the scenario's intrinsics as true.")
]


def calibrate(
    how: "Shooting", views: int, keep_lens: bool, folder: Path | None, out: Path, as_json: bool
) -> None:
    """Take the views, and write the calibration."""
    from dataclasses import replace
    from datetime import datetime

    from hilbridge.cli.progress import Progress
    from hilbridge.log.outputs import write_file
    from hilbridge.procedures.calibration.file import calibration_text
    from hilbridge.procedures.shooting.calibration import calibrate_camera

    folder = folder or Path("sessions", f"{datetime.now():%Y-%m-%d-%H%M%S}-camera-calibration")
    with Progress() as progress:
        progress.waiting("Planning the views")
        findings = calibrate_camera(replace(how, watcher=progress), folder, views, keep_lens)
    write_file(out, calibration_text(findings.calibration))
    if as_json:
        extras = {"file": str(out), "session": str(folder), "warnings": findings.warnings}
        print(json.dumps(findings.calibration.model_dump(mode="json") | extras))
        return
    print(findings.summary)
    print_warnings(findings.warnings)
    print(f'\nWritten to {out}. In the facility file, above its tables: calibration = "{out.name}"')
