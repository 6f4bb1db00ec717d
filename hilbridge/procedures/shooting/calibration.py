"""The guided calibration of a camera: plans views of the board, takes them, and fits them."""

from datetime import UTC, datetime
from math import degrees
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.camera_lab import CameraCalibration
from hilbridge.config.cameras import Camera
from hilbridge.config.contact import Calibration
from hilbridge.errors import InputError, SafetyError
from hilbridge.procedures.shooting.running import Shooting
from hilbridge.procedures.shooting.views import Placer, board_views
from hilbridge.vision.chain import corrections_for, scaled
from hilbridge.vision.chain_fit import View, fit_chain
from hilbridge.vision.charuco import Charuco, read_image
from hilbridge.vision.uncertainty import Labeller

FEWEST_VIEWS = 10

_FEWEST_CORNERS = 8
_WORST_CORNER_PX, _WORST_ROBOT_MM, _WORST_ROBOT_DEG = 2.0, 10.0, 0.5
"""Beyond these, the images are not of this board at these poses."""


class Findings(NamedTuple):
    """The lab's calibration with the camera's in it, and what there is to say."""

    calibration: Calibration
    summary: str
    warnings: list[str]


def calibrate_camera(how: Shooting, folder: Path, count: int, keep_lens: bool) -> Findings:
    """Take `count` views into a data set's folder, unless they are there, and fit them.

    Raises:
        InputError: The scenario lacks a camera or a board.
        SafetyError: The tour was refused or stopped, or its images make no sense.
    """
    facility, scenario, camera, board = how.facility, how.scenario, how.sensor, how.scenario.board
    if not isinstance(camera, Camera):
        raise InputError(f"--camera {camera.name}: only a camera can be calibrated on a board.")
    if board is None or board.on == camera.on:
        raise InputError(
            "scenario.board: a calibration needs a ChArUco board on the spacecraft that does not "
            "carry the camera. Add the table, with the board's 'mount', 'squares' and 'square'."
        )
    # An old calibration of this camera may be what is wrong.
    others = {
        name: one for name, one in facility.calibration.cameras.items() if name != camera.name
    }
    ideal = facility.calibration.model_copy(update={"cameras": {}})
    unlit = facility.model_copy(update={"calibration": ideal, "lamp": None})
    stops, _ = Placer(unlit, scenario, camera).sampled(board_views(camera, board), count)
    dataset, detector = how.open(folder, stops), Charuco(board, facility.length_scale)
    views, blind = [], []
    for taken, reported in how.take(dataset, stops):
        path = dataset.frames / taken.filename
        image = read_image(path)
        if image.shape != (camera.height, camera.width):
            raise InputError(
                f"{path}: has {image.shape[1]} x {image.shape[0]} pixels, and the scenario's "
                f"camera {camera.width} x {camera.height}. Correct its 'width' and 'height'."
            )
        if corners := detector.find(image, _FEWEST_CORNERS):
            views.append(View(corners, reported))
        else:
            blind.append(taken.filename)
    nothing = f"No calibration was written. The images are in {dataset.frames}."
    if len(views) < FEWEST_VIEWS:
        raise SafetyError(
            f"The board was found in {len(views)} of {count} images, and {FEWEST_VIEWS} are "
            "needed. Check the light, the focus, and the 'squares', 'marker_share' and "
            f"'dictionary' of scenario.board. {nothing}"
        )
    try:
        found, corner_px = fit_chain(facility, camera, board, views, keep_lens)
        fits = found.robot_mm < _WORST_ROBOT_MM and found.robot_deg < _WORST_ROBOT_DEG
    except (np.linalg.LinAlgError, ValueError):
        fits = False
    if not (fits and corner_px < _WORST_CORNER_PX):
        raise SafetyError(
            "The images do not fit the robots' poses. Check the 'mount' of the camera and of the "
            "board, the board's 'square', and that each image was taken on its trigger. "
            f"{'Or the lens is not as stated: omit --keep-lens. ' * keep_lens}{nothing}"
        )
    where = f"{'emulators of ' * (how.virtual or facility.emulated)}'{facility.name[:400]}'"
    source = f"Measured on {where}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    found = found.model_copy(update={"source": source})
    calibration = facility.calibration.model_copy(update={"cameras": others | {camera.name: found}})
    calibrated = facility.model_copy(update={"calibration": calibration})
    try:
        corrections_for(calibrated, scenario, camera.name)
    except InputError as error:
        raise SafetyError(f"{str(error).partition(': ')[2].capitalize()} {nothing}") from None
    reported = np.stack([view.reported for view in views], axis=1)
    labels = Labeller(calibrated, scenario, camera).label(reported, np.zeros((2, len(views), 2)))
    warnings = [f"The board was not found in {', '.join(blind)}."] * bool(blind)
    if how.virtual and not facility.emulated:
        warnings.append("These are the emulators' values, and not your lab's.")
    nominal = scaled(camera.mount, facility.length_scale)
    return Findings(calibration, _summary(found, nominal, labels.mean(axis=0).tolist()), warnings)


def _summary(found: CameraCalibration, nominal_mount: g.Pose, mean_label: list[float]) -> str:
    def off(error: g.Pose) -> str:
        angle = degrees(g.norm(g.rotvec_from_quat(error[1])))
        return f"{1e3 * g.norm(error[0]):.2f} mm and {angle:.3f}° from the files'"

    lens, (*_, position, angle) = found.lens, mean_label
    rows = {
        "Camera's mount": off(g.relative(nominal_mount, found.mount.pose)),
        "Board's mock-up": off(found.mockup.pose),
        "Base to base": off(found.base.pose),
        "Focal length": "{:.2f}, {:.2f} px".format(*lens.focal_px),
        "Principal point": "{:.2f}, {:.2f} px".format(*lens.centre_px),
        "Distortion": ", ".join(f"{part:z.4f}" for part in lens.distortion),
        "Residual": f"{found.residual_px:.2f} px RMS in {found.views} views",
        "Each robot's error": f"{found.robot_mm:.2f} mm and {found.robot_deg:.3f}° per axis",
        "Labels": f"uncertain by {1e3 * position:.2f} mm and {degrees(angle):.3f}° at "
        f"{mean_label[2]:.1f} m",
    }
    return "\n".join(f"  {label:<21}{value}" for label, value in rows.items())
