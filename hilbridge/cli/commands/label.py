"""`hilbridge label`."""

import json
from math import degrees
from pathlib import Path
from typing import Annotated

import typer

from hilbridge.cli import camera_options as shared
from hilbridge.cli.options import JsonOption, SessionArgument
from hilbridge.errors import InputError

_TIMES = typer.Option(
    metavar="FILE",
    help="A table of 'filename' and 'time' (Unix seconds); or a folder or list of files with the "
    "time in their names. Default: the emulated camera's frames in the session.",
)
_OUT = typer.Option(
    "--out",
    "-o",
    metavar="FILE",
    help=".csv, .txt (TUM) or .json (SPEED+). [SESSION/labels-NAME.csv]",
)


def command(
    session: SessionArgument,
    camera: shared.CameraOption = None,
    times: Annotated[Path | None, _TIMES] = None,
    out: Annotated[Path | None, _OUT] = None,
    time_offset: shared.TimeOffsetOption = 0.0,
    calibration: shared.CalibrationOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the other spacecraft's true pose for each image or scan, from the robots' poses."""
    from hilbridge.analysis import labels as labelling
    from hilbridge.analysis.label_files import require_label_name, write_labels
    from hilbridge.analysis.stamps import read_stamps
    from hilbridge.log.reader import open_session
    from hilbridge.vision.chain import find_frame
    from hilbridge.vision.frames import FOLDER

    log = open_session(session)
    name = find_frame(labelling.lab_of(log)[1], camera).name
    out = out or log.path.parent / f"labels-{name}.csv"
    require_label_name(out)
    shared.require_not_an_input(out, [times])
    source = times or log.path.parent / FOLDER / name
    if times is None and not source.is_dir():
        raise InputError(f"The session has no frames of '{name}'. Give their stamps with --times.")
    lab = labelling.read_calibration(calibration) if calibration else None
    labels = labelling.label(log, name, read_stamps(source), time_offset, lab)
    files = [str(file) for file in write_labels(labels, out)]
    position, angle = labels.sigmas.max(axis=0).tolist()
    if as_json:
        worst = {"sigma_position": position, "sigma_angle": angle, "warnings": labels.warnings}
        print(json.dumps({"camera": name, "count": len(labels.times), "files": files, **worst}))
        return
    shared.print_warnings(labels.warnings)
    print(f"Wrote {len(labels.times)} labels for '{name}' to {' and '.join(files)}.")
    print(f"Their uncertainty is at most {1e3 * position:.2f} mm and {degrees(angle):.3f}° (RMS).")
