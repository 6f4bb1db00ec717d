"""`hilbridge score`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilbridge.cli import camera_options as shared
from hilbridge.cli.listing import print_table
from hilbridge.cli.options import JsonOption
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.analysis.estimates import Estimates
    from hilbridge.analysis.labels import Labels

_SESSION = typer.Argument(metavar="SESSION", help="A session's folder, or a data set's.")
_ESTIMATES = typer.Option(
    metavar="FILE", help="The other spacecraft in the camera's frame: CSV, TUM or SPEED+ JSON."
)
_TIMES = typer.Option(metavar="FILE", help="The stamps, if the estimates have only file names.")
_LIMIT = typer.Option(
    "--limit",
    metavar="ERROR.STAT=MOST",
    help="A check for the protocol, e.g. position.rms=0.02. Errors: position (m), per_metre, "
    "angle_deg, score. Statistics: mean, rms, median, p95, max.",
)


def command(
    session: Annotated[Path, _SESSION],
    estimates: Annotated[Path, _ESTIMATES],
    camera: shared.CameraOption = None,
    times: Annotated[Path | None, _TIMES] = None,
    limits: Annotated[list[str] | None, _LIMIT] = None,
    time_offset: shared.TimeOffsetOption = 0.0,
    calibration: shared.CalibrationOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score a navigation result against the labels, and add it to the session's protocol."""
    import hashlib

    from hilbridge.analysis import scores
    from hilbridge.analysis.estimates import read_estimates
    from hilbridge.analysis.labels import label, read_calibration
    from hilbridge.log.outputs import write_file
    from hilbridge.log.reader import open_session
    from hilbridge.procedures.shooting.folder import HEAD
    from hilbridge.vision.score_file import FORMAT, score_path

    wanted = [scores.parse_limit(text) for text in limits or ()]
    log = None if (session / HEAD).is_file() else open_session(session)
    if log is None:
        if times or time_offset or calibration:
            raise InputError(
                "A data set has its labels: omit --times, --time-offset and --calibration."
            )
        found, labels = _of_data_set(session, estimates, camera)
    else:
        found = read_estimates(estimates, times)
        lab = read_calibration(calibration) if calibration else None
        labels = label(log, camera, found.stamps, time_offset, lab)
    folder = log.path.parent if log else session
    path = score_path(folder, labels.camera)
    shared.require_not_an_input(path, [estimates])
    changed = [f"The labels use the calibration {calibration.name}."] if calibration else []
    changed += [f"{time_offset:g} s were added to the stamps."] if time_offset else []
    digest = hashlib.sha256(estimates.read_bytes()).hexdigest()
    score = {
        "format": FORMAT,
        **scores.summarise(labels, found.poses, wanted),
        "estimates": {"name": estimates.name, "sha256": digest},
        "log_sha256": log and log.digest().sha256,
        "warnings": [*found.notes, *labels.warnings, *changed],
    }
    picture, title = path.with_suffix(".png"), f"{estimates.name} against '{labels.camera}'"
    _enter(score, path, log.path if log else None)
    write_file(picture, scores.plot(labels, found.poses, title))
    if as_json:
        print(json.dumps(score | {"plot": str(picture)}))
    else:
        _print_score(score, scores.ERRORS)
        print(f"\nPlot: {picture}" + (f"\nProtocol: {folder / 'protocol.html'}" if log else ""))
    raise typer.Exit(int(score["verdict"] != "pass"))


def _of_data_set(folder: Path, estimates: Path, camera: str | None) -> tuple["Estimates", "Labels"]:
    from hilbridge.analysis.estimates import read_estimates
    from hilbridge.procedures.shooting.folder import LABELS, stored_labels

    every = stored_labels(folder)
    if camera not in (None, every.camera):
        raise InputError(f"--camera {camera}: this data set is of '{every.camera}'.")
    found = read_estimates(estimates, folder / LABELS)
    index = {name: row for row, name in enumerate(every.filenames)}
    rows = [index[name] for name in found.stamps.filenames]
    return found, every._replace(
        filenames=found.stamps.filenames,
        times=found.stamps.times,
        poses=every.poses[rows],
        sigmas=every.sigmas[rows],
    )


def _enter(score: dict[str, Any], path: Path, log: Path | None) -> None:
    """Keep a score and rewrite the protocol with it; or do neither."""
    from hilbridge.log.outputs import write_file
    from hilbridge.protocol.writing import write_protocol

    earlier = path.read_bytes() if path.is_file() else None
    write_file(path, json.dumps(score, indent=2) + "\n")
    try:
        if log is not None:
            write_protocol(log, rebuild=True)
    except InputError as error:
        path.unlink() if earlier is None else write_file(path, earlier)
        problem = str(error).partition(" Add --sign")[0]
        raise InputError(f"{problem} Score a copy of the log in a new folder.") from None


def _print_score(score: dict[str, Any], units: dict[str, str]) -> None:
    shared.print_warnings(score["warnings"])
    own = score["labels"]
    print(
        f"{score['count']} estimates, against labels that are uncertain by "
        f"{1e3 * own['sigma_position']:.2f} mm and {own['sigma_angle_deg']:.3f}° (RMS)."
    )
    rows = [
        [error, *(f"{value:.4g}" for value in table.values()), units[error]]
        for error, table in score["errors"].items()
    ]
    print_table(["Error", *score["errors"]["score"], "Unit"], rows)
    checks = [
        [
            f"{one['stat']} of {one['signal']}",
            f"{one['value']:.4g}",
            f"{one['max']:g}",
            "pass" if one["passed"] else "FAIL",
        ]
        for one in score["checks"]
    ]
    print_table(["Check", "Value", "Limit", "Verdict"], checks)
