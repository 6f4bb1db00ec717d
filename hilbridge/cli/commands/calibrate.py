"""`hilbridge calibrate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hilbridge.cli import camera_calibration, camera_options
from hilbridge.cli.options import (
    EnableMotionOption,
    FacilityOption,
    JsonOption,
    SetOption,
    VirtualOption,
)
from hilbridge.errors import InputError

if TYPE_CHECKING:
    from hilbridge.config.facility import Facility
    from hilbridge.config.scenario import Scenario

_PLAN = typer.Argument(
    metavar="[PLAN]",
    help="A plan whose probe and surface are mounted. Default: 'docking' for emulated robots; "
    "real ones then press nothing.",
)
_OUT = typer.Option("--out", "-o", metavar="FILE", help="The calibration file to write.")
_POSES = typer.Option(metavar="CSV", help="Move nothing: identify a tool from poses and wrenches.")
_CRAFT = typer.Option(help="With --poses: whose sensor carries the tool.")
_FORCE = typer.Option(metavar="N", help="How hard to press the probe in.")
_TURN = typer.Option(metavar="DEG", help="How far to turn the tools to either side.")
_SESSION = typer.Option(metavar="DIR", help="The log's folder. Default: a new one in ./sessions.")
_OVERWRITE = typer.Option("--overwrite", help="Replace an existing calibration file.")


def command(
    plan: Annotated[str | None, _PLAN] = None,
    facility: FacilityOption = None,
    out: Annotated[Path, _OUT] = Path("calibration.toml"),
    poses: Annotated[Path | None, _POSES] = None,
    craft: Annotated[Literal["chaser", "target"], _CRAFT] = "chaser",
    force: Annotated[float, _FORCE] = 20.0,
    turn_deg: Annotated[float, _TURN] = 25.0,
    camera: camera_calibration.CameraOption = None,
    views: camera_calibration.ViewsOption = 40,
    keep_lens: camera_calibration.KeepLensOption = False,
    trigger: camera_options.TriggerOption = None,
    settle: camera_options.SettleOption = 0.5,
    virtual: VirtualOption = False,
    overrides: SetOption = None,
    session: Annotated[Path | None, _SESSION] = None,
    enable_motion: EnableMotionOption = False,
    overwrite: Annotated[bool, _OVERWRITE] = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the loop's delay, the arms, the contact and the tools, by gentle motions."""
    from hilbridge.cli.progress import Progress
    from hilbridge.config.contact import Calibration
    from hilbridge.log.outputs import write_file
    from hilbridge.procedures.calibration import running as calibration
    from hilbridge.procedures.calibration.file import calibration_text, summary

    _check_output(out, overwrite, poses)
    if camera is not None:
        from hilbridge.procedures.shooting.running import Shooting

        if plan is None or poses is not None:
            raise InputError("--camera needs the plan that has the camera, and takes no --poses.")
        parts = camera_options.camera_lab(plan, facility, overrides, camera)
        how = Shooting(*parts, settle, trigger, virtual=virtual, enable_motion=enable_motion)
        camera_calibration.calibrate(how, views, keep_lens, session, out, as_json)
        return
    if (views, keep_lens, trigger, settle) != (40, False, None, 0.5):
        raise InputError("--views, --keep-lens, --trigger and --settle need --camera NAME.")
    folder = None
    if poses is not None:
        named = plan or facility or overrides
        base = _lab(plan, facility, overrides or [])[0].calibration if named else Calibration()
        findings = calibration.calibrate_tool(poses, base, craft)
    else:
        lab, scenario = _lab(plan, facility, overrides or [])
        if not 1.0 <= force <= 0.5 * lab.limits.force:
            raise InputError(f"--force {force:g}: give 1 to {0.5 * lab.limits.force:g} N.")
        if not 15.0 <= turn_deg <= 90.0:
            raise InputError(f"--turn-deg {turn_deg:g}: give 15 to 90 degrees.")
        with Progress() as progress:
            findings, folder = calibration.calibrate(
                lab,
                scenario,
                session=session,
                virtual=virtual,
                enable_motion=enable_motion,
                force=force,
                turn_deg=turn_deg,
                watcher=progress,
            )
    write_file(out, calibration_text(findings.calibration))
    if as_json:
        places = {"file": str(out), "session": folder and str(folder)}
        extras = {"details": findings.details, "warnings": findings.warnings}
        print(json.dumps(findings.calibration.model_dump(mode="json") | places | extras))
        return
    print(summary(findings.calibration, findings.details))
    for warning in findings.warnings:
        print(f"Warning: {warning}")
    print(f'\nWritten to {out}. In the facility file, above its tables: calibration = "{out.name}"')


def _check_output(out: Path, overwrite: bool, poses: Path | None) -> None:
    """Refuse before anything moves what would fail afterwards."""
    if out.suffix.lower() != ".toml" or out.is_dir() or out == poses:
        raise InputError(f"--out {out}: name a file that ends in .toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Name another file with --out, or add --overwrite.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: the folder {out.parent} does not exist. Create it.")


def _lab(
    plan: str | None, facility: str | None, overrides: list[str]
) -> tuple["Facility", "Scenario | None"]:
    from hilbridge.config.loading import load_facility, load_plan

    if plan is None:
        own = [each for each in overrides if not each.startswith("scenario.")]
        lab = load_facility(facility or "emulated-epos", own)
        if not (lab.emulated and lab.sensors):
            return lab, None
        rest = [each for each in overrides if each not in own]
        return lab, load_plan("docking", "none", rest).scenario
    if plan.lower().endswith(".csv"):
        raise InputError(f"{plan}: give a table of poses with --poses.")
    loaded = load_plan(plan, facility, overrides)
    if loaded.facility is None:
        raise InputError("A calibration needs a facility with robots. Add --facility.")
    return loaded.facility, loaded.scenario if loaded.scenario.contact else None
