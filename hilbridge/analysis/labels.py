"""Ground truth for images and scans: the other spacecraft's pose at their time stamps."""

import json
from datetime import UTC, datetime
from math import degrees
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbridge.analysis.robot_poses import Sampler, columns
from hilbridge.analysis.stamps import Stamps
from hilbridge.config.camera_lab import Lens
from hilbridge.config.cameras import Camera, Frame
from hilbridge.config.contact import Calibration
from hilbridge.config.facility import Facility
from hilbridge.config.loading import load_facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import Array
from hilbridge.log.reader import Session
from hilbridge.readings import CRAFTS
from hilbridge.vision.chain import best_lens, find_frame
from hilbridge.vision.uncertainty import UNCALIBRATED, Labeller

_AT_ONCE = 2000


class Labels(NamedTuple):
    """One label for each stamp, in the stamps' order. Lengths are the scenario's."""

    camera: str
    filenames: list[str]
    times: Array
    poses: Array
    sigmas: Array
    """The RMS of the error that is to be expected in position, m, and in angle, rad."""
    lens: Lens | None
    """None for a lidar or a named frame."""
    warnings: list[str]


def read_calibration(path: Path) -> Calibration:
    """Return a calibration file's content. It is read as any facility would read it."""
    try:
        return load_facility("emulated-epos", [f"calibration={json.dumps(str(path))}"]).calibration
    except InputError as error:
        raise InputError(str(error).removeprefix("--set: facility.calibration: ")) from None


def lab_of(session: Session, calibration: Calibration | None = None) -> tuple[Facility, Scenario]:
    """Return a session's facility and scenario. Raises `InputError` if it cannot be labelled."""
    if "loop.utc" not in session:
        raise InputError(f"{session.path}: this log has no time of day. Run the plan again.")
    plan = session.plan
    scenario = plan.get("scenario") or (plan.get("options") or {}).get("scenario")
    if not plan.get("facility") or not scenario:
        raise InputError(
            f"{session.path}: labels come from the robots' measured poses and a scenario's "
            "camera, and this session lacks one of them. Run the plan on a facility."
        )
    facility = Facility.model_validate(plan["facility"])
    if calibration is not None:
        facility = facility.model_copy(update={"calibration": calibration})
    return facility, Scenario.model_validate(scenario)


def robot_poses(session: Session, times: Array) -> tuple[Sampler, Sampler]:
    """Return both robots' poses at times that are in order."""
    samplers = Sampler(times), Sampler(times)
    chaser, target = map(columns, CRAFTS)
    for rows in session.all_cycles.blocks(["loop.utc", *chaser, *target]):
        for sampler, own in zip(samplers, np.split(rows[:, 1:], 2, axis=1), strict=True):
            sampler.add(rows[:, 0], own)
    return samplers


def label(
    session: Session,
    camera: str | None,
    stamps: Stamps,
    time_offset: float = 0.0,
    calibration: Calibration | None = None,
) -> Labels:
    """Return the labels.

    Args:
        session: The log.
        camera: A camera, lidar or named frame of its scenario. Default: the only one.
        stamps: When its frames were taken.
        time_offset: Seconds to add to the stamps, to have them on the log's clock.
        calibration: In place of the one that the session ran with.

    Raises:
        InputError: A stamp lies outside the session.
    """
    facility, scenario = lab_of(session, calibration)
    frame = find_frame(scenario, camera)
    order = np.argsort(stamps.times, kind="stable")
    chaser, target = robot_poses(session, stamps.times[order] + time_offset)
    outside = order[np.isnan(chaser.poses[:, 0] + target.poses[:, 0])]
    if len(outside):
        span = max(chaser.span[0], target.span[0]), min(chaser.span[1], target.span[1])
        raise _outside(stamps, int(outside.min()), len(outside), time_offset, span)
    back = np.argsort(order)
    reported = np.stack([chaser.poses[back], target.poses[back]])
    doubts = np.stack([chaser.doubts[back], target.doubts[back]])
    labels = label_poses(facility, scenario, frame, stamps, reported, doubts)
    return labels._replace(warnings=session.warnings() + labels.warnings)


def label_poses(
    facility: Facility,
    scenario: Scenario,
    frame: Frame,
    stamps: Stamps,
    reported: Array,
    doubts: Array,
) -> Labels:
    """Return the labels of frames for which the robots' poses are known; see `Labeller.label`."""
    labeller = Labeller(facility, scenario, frame)
    parts = (slice(start, start + _AT_ONCE) for start in range(0, len(stamps.times), _AT_ONCE))
    rows = np.vstack([labeller.label(reported[:, part], doubts[:, part]) for part in parts])
    warnings = []
    if labeller.calibrated_by != frame.name:
        shift, turn = UNCALIBRATED
        what = "its mount" if labeller.calibrated_by else "the mounts and bases"
        cure = " Run 'hilbridge calibrate PLAN --camera NAME'." * isinstance(frame, Camera)
        warnings.append(
            f"'{frame.name}' is not calibrated, so the uncertainties assume errors of "
            f"{1e3 * shift:g} mm and {degrees(turn):g}° in {what}.{cure}"
        )
    lens = best_lens(facility, frame) if isinstance(frame, Camera) else None
    return Labels(frame.name, *stamps[:2], rows[:, :7], rows[:, 7:], lens, warnings)


def _outside(
    stamps: Stamps, index: int, count: int, offset: float, span: tuple[float, float]
) -> InputError:
    if not span[0] < span[1]:
        return InputError("The log has no poses of both robots, so nothing can be labelled.")
    time = stamps.times[index] + offset
    side = "before" if time < span[0] else "after"
    miss = max(span[0] - time, time - span[1])
    begin, end = (f"{datetime.fromtimestamp(one, UTC):%Y-%m-%d %H:%M:%S}" for one in span)
    others = f" So do {count - 1} more of the {len(stamps.times)}." if count > 1 else ""
    return InputError(
        f"{stamps.where(index)}: the stamp {time:.6f} lies outside the session, {miss:.3f} s "
        f"{side} it.{others} The robots' poses are known from {span[0]:.3f} to {span[1]:.3f} "
        f"({begin} to {end} UTC), and labels are never extrapolated. Leave such frames out, or "
        "correct the camera's clock with --time-offset."
    )
