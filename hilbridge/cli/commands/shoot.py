"""`hilbridge shoot`."""

import json
from math import degrees, radians
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilbridge.cli import camera_options as shared
from hilbridge.cli import options
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.procedures.shooting.running import Shooting
    from hilbridge.procedures.shooting.views import Stop

_OUT = typer.Option(
    "--out", "-o", metavar="DIR", help="The data set's folder. One that is begun goes on."
)
_POSES = typer.Option(
    metavar="FILE",
    help="A table of x, y, z, qw, qx, qy, qz: the other spacecraft in the camera's frame.",
)
_SAMPLE = typer.Option(metavar="N", min=1, help="So many random poses, instead of --poses.")
_SEED = typer.Option(min=0, show_default="1", help="Of the sample.")
_RANGE = typer.Option(
    "--range", metavar="NEAR FAR", show_default="the scenario's", help="Of the sample, m."
)
_TURN = typer.Option(
    metavar="DEG",
    min=0,
    max=180,
    callback=shared.finite,
    show_default="30",
    help="How far the sample's attitudes may be from the scenario's.",
)
_CHECK = typer.Option("--check", help="Only rehearse the tour. Nothing moves, nothing is written.")


def command(
    plan: options.PlanArgument,
    out: Annotated[Path, _OUT] = Path("dataset"),
    camera: shared.CameraOption = None,
    poses: Annotated[Path | None, _POSES] = None,
    sample: Annotated[int | None, _SAMPLE] = None,
    seed: Annotated[int | None, _SEED] = None,
    ranges: Annotated[tuple[float, float] | None, _RANGE] = None,
    turn_deg: Annotated[float | None, _TURN] = None,
    settle: shared.SettleOption = 0.5,
    trigger: shared.TriggerOption = None,
    timeout: shared.TimeoutOption = 30.0,
    check: Annotated[bool, _CHECK] = False,
    facility: options.FacilityOption = None,
    virtual: options.VirtualOption = False,
    overrides: options.SetOption = None,
    enable_motion: options.EnableMotionOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Make a labelled data set: stop at each pose, and trigger a camera or lidar."""
    from hilbridge.analysis.label_files import write_labels
    from hilbridge.cli.progress import Progress
    from hilbridge.procedures.shooting.folder import LABELS
    from hilbridge.procedures.shooting.running import Shooting
    from hilbridge.protocol.wording import counted

    if (poses is None) == (sample is None):
        raise InputError("Give either --poses FILE or --sample N.")
    if poses is not None and (seed, ranges, turn_deg) != (None, None, None):
        raise InputError(
            "--seed, --range and --turn-deg describe a sample. Omit them with --poses."
        )
    with Progress() as progress:
        lab = shared.camera_lab(plan, facility, overrides, camera)
        how = Shooting(*lab, settle, trigger, timeout, virtual, enable_motion, progress)
        progress.waiting("Checking the poses")
        warnings: list[str] = []
        if poses is not None:
            stops = _listed(how, poses)
        else:
            stops, warnings = _sampled(how, sample or 0, seed, ranges, turn_deg)
        if check:
            seconds = how.rehearse(stops)
        else:
            labels = how.labels(how.take(how.open(out, stops), stops))
    if check:
        report = {"verdict": "pass", "count": len(stops), "duration": seconds}
        text = f"All {len(stops)} poses fit the lab. The tour takes about {seconds:.0f} s."
    else:
        files = write_labels(labels, out / LABELS) + write_labels(labels, out / "labels.json")
        warnings += labels.warnings
        position, angle = labels.sigmas.max(axis=0).tolist()
        report = {"verdict": "pass", "count": len(stops), "files": list(map(str, files))}
        text = (
            f"Labelled {counted(len(stops), 'frame')} in {files[0]} and {files[1]}, to within "
            f"{1e3 * position:.2f} mm and {degrees(angle):.3f}° (RMS)."
        )
    if as_json:
        print(json.dumps(report | {"warnings": warnings}))
    else:
        shared.print_warnings(warnings)
        print(text)


def _listed(how: "Shooting", path: Path) -> list["Stop"]:
    from hilbridge.analysis.estimates import poses_of
    from hilbridge.formats.tables import read_table
    from hilbridge.procedures.shooting.views import Placer

    table = read_table(path)
    _require_few(len(table))
    return Placer(how.facility, how.scenario, how.sensor).listed(poses_of(table), table.where)


def _sampled(
    how: "Shooting",
    count: int,
    seed: int | None,
    ranges: tuple[float, float] | None,
    turn_deg: float | None,
) -> tuple[list["Stop"], list[str]]:
    from hilbridge.geometry import norm
    from hilbridge.procedures.shooting.views import Placer, random_poses

    _require_few(count)
    placer = Placer(how.facility, how.scenario, how.sensor)
    position, attitude = placer.initial
    near, far = ranges or (norm(position), norm(position))
    if not 0.0 < near <= far < 1e6:
        raise InputError(
            f"--range {near:g} {far:g}: give two distances in metres, the nearer first."
        )
    turn = radians(30.0 if turn_deg is None else turn_deg)
    wishes = random_poses(how.sensor, attitude, (near, far), turn, 1 if seed is None else seed)
    stops, refused = placer.sampled(wishes, count)
    uneven = f"{refused} more poses were drawn and do not fit the lab, so the sample is not even."
    return stops, [uneven] * bool(refused)


def _require_few(count: int) -> None:
    from hilbridge.procedures.shooting.views import MOST_STOPS

    if count > MOST_STOPS:
        raise InputError(
            f"{count} poses are over the limit of {MOST_STOPS}. Make several data sets."
        )
