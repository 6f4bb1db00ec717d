"""The chain from the two robots' poses to the pose of one spacecraft in a frame on the other."""

from math import degrees, radians
from typing import NamedTuple

from hilbridge import geometry as g
from hilbridge.compiled import jitable
from hilbridge.config.base import Placement
from hilbridge.config.camera_lab import CameraCalibration, Lens
from hilbridge.config.cameras import Camera, Frame
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError, suggest
from hilbridge.geometry import Pose

_LARGEST_SHIFT, _LARGEST_TURN = 0.05, radians(3.0)
"""A mount that is further than this from the scenario's is another mount, m and rad."""


class Corrections(NamedTuple):
    """How the mock-ups' true body frames follow from those that the robots report."""

    chaser: Pose = g.IDENTITY
    """The true body frame in the reported one."""
    target: Pose = g.IDENTITY
    target_lab_in_lab: Pose = g.IDENTITY
    """The lab frame as the target's robot has it, in the lab frame of the chaser's."""


@jitable
def true_poses(corrections: Corrections, chaser: Pose, target: Pose) -> tuple[Pose, Pose]:
    """Return both true body frames in the lab, from the reported ones."""
    target = g.compose(corrections.target_lab_in_lab, target)
    return g.compose(chaser, corrections.chaser), g.compose(target, corrections.target)


def scaled(placement: Placement, length_scale: float) -> Pose:
    """Return a placement of the scenario in the lab's lengths."""
    position, turn = placement.pose
    return g.scale(position, length_scale), turn


def frames_of(scenario: Scenario) -> dict[str, Frame]:
    """Return the cameras, lidars and named frames, by the start of their signals' names."""
    groups = {"camera": scenario.camera, "lidar": scenario.lidar, "frame": scenario.frame}
    return {f"{kind}.{frame.name}": frame for kind, group in groups.items() for frame in group}


def find_frame(scenario: Scenario, name: str | None) -> Frame:
    """Return the camera, lidar or frame of this name, or without a name the only one."""
    known = {frame.name: frame for frame in frames_of(scenario).values()}
    if not known:
        raise InputError("The scenario has no camera or lidar. Add a [[scenario.camera]] table.")
    if name is None and len(known) > 1:
        raise InputError(f"Name one with --camera: {', '.join(known)}.")
    if name is not None and name not in known:
        raise InputError(f"--camera {name}: not in the scenario. {suggest(name, known)}")
    return known[name or next(iter(known))]


def calibrated_camera(facility: Facility, scenario: Scenario, name: str = "") -> Camera | None:
    """Return the named camera if it is calibrated, or else the first one that is."""
    cameras = [one for one in scenario.camera if one.name in facility.calibration.cameras]
    return min(cameras, key=lambda one: one.name != name, default=None)


def target_base(facility: Facility) -> Pose:
    """Return the frame in which the base-to-base error is stated."""
    return facility.robots.target.base.pose


def corrections_for(facility: Facility, scenario: Scenario, name: str = "") -> Corrections:
    """Return the corrections that `calibrated_camera` gives; none if there is no such camera.

    Raises:
        InputError: The camera was calibrated on another mount than the scenario's.
    """
    camera = calibrated_camera(facility, scenario, name)
    if camera is None:
        return Corrections()
    found = facility.calibration.cameras[camera.name]
    nominal = scaled(camera.mount, facility.length_scale)
    _require_same_mount(camera, found, nominal)
    carrier, other = g.compose(found.mount.pose, g.invert(nominal)), found.mockup.pose
    base = target_base(facility)
    lab = g.compose(g.compose(base, found.base.pose), g.invert(base))
    return Corrections(*((carrier, other) if camera.on == "chaser" else (other, carrier)), lab)


def nominal_lens(camera: Camera) -> Lens:
    """Return the intrinsics that the scenario states."""
    return Lens(
        width=camera.width,
        height=camera.height,
        focal_px=(camera.focal_px, camera.focal_px),
        centre_px=camera.centre_px or (0.5 * (camera.width - 1), 0.5 * (camera.height - 1)),
        distortion=camera.distortion,
    )


def best_lens(facility: Facility, camera: Camera) -> Lens:
    """Return the calibrated intrinsics if they are for this image size, or else the nominal."""
    found = facility.calibration.cameras.get(camera.name)
    fits = found and (found.lens.width, found.lens.height) == (camera.width, camera.height)
    return found.lens if found and fits else nominal_lens(camera)


def _require_same_mount(camera: Camera, found: CameraCalibration, nominal: Pose) -> None:
    shift, turn = g.relative(nominal, found.mount.pose)
    distance, angle = g.norm(shift), g.norm(g.rotvec_from_quat(turn))
    if found.on != camera.on or distance > _LARGEST_SHIFT or angle > _LARGEST_TURN:
        raise InputError(
            f"facility.calibration.cameras.{camera.name}: this camera was found on the "
            f"{found.on}, {1e3 * distance:.0f} mm and {degrees(angle):.1f}° from where the "
            f"scenario mounts it on the {camera.on}. Correct the scenario's 'mount', or calibrate "
            "again."
        )
