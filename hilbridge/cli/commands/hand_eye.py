"""`hilbridge hand-eye`."""

import json
from math import degrees
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilbridge.cli.camera_options import finite, print_warnings
from hilbridge.cli.options import JsonOption

if TYPE_CHECKING:
    from hilbridge.geometry import Pose

_HAND = typer.Argument(metavar="HAND", help="A pose file: the robot's hand in its base.")
_EYE = typer.Argument(metavar="EYE", help="A pose file: the camera in the board's frame.")
_OFFSET = typer.Option(
    metavar="S", callback=finite, help="Seconds to add to EYE's stamps, if that is known."
)
_SEARCH = typer.Option(
    metavar="S", min=0.01, max=40, callback=finite, help="The largest time offset to look for."
)


def command(
    hand: Annotated[Path, _HAND],
    eye: Annotated[Path, _EYE],
    time_offset: Annotated[float | None, _OFFSET] = None,
    search: Annotated[float, _SEARCH] = 1.0,
    as_json: JsonOption = False,
) -> None:
    """Find a camera's pose in a robot's hand, and the offset between their clocks."""
    import numpy as np

    from hilbridge.formats.trajectory import read_poses
    from hilbridge.vision.hand_eye import Stream, solve

    files = read_poses(hand), read_poses(eye)
    hands, eyes = (Stream(one.times, np.hstack([one.positions, one.quaternions])) for one in files)
    found = solve(hands, eyes, time_offset, search)
    # Eight columns without a header are this command's documented format, and need no remark.
    warnings = [note for one in files for note in one.notes if "has no header" not in note]
    if as_json:
        frames = {
            name: dict(zip(("position", "quaternion"), getattr(found, name), strict=True))
            for name in ("camera_in_hand", "board_in_base")
        }
        print(json.dumps(found._asdict() | frames | {"warnings": warnings}))
        return
    print_warnings(warnings)
    sigma = f" ± {1e3 * found.sigma_time_offset:.1f}" if time_offset is None else ""
    print(
        f"Camera in hand  {_placement(found.camera_in_hand)}\n"
        f"                ± {1e3 * found.sigma_position:.1f} mm and "
        f"{degrees(found.sigma_angle):.2f}°, if the poses' errors are independent\n"
        f"Board in base   {_placement(found.board_in_base)}\n"
        f"Time offset     {1e3 * found.time_offset:z.1f}{sigma} ms, to add to the camera's stamps\n"
        f"Median miss     {1e3 * found.residual_position:.1f} mm and "
        f"{degrees(found.residual_angle):.2f}°; {found.poses_used} poses used, "
        f"{found.outliers} left out as outliers"
    )


def _placement(pose: "Pose") -> str:
    from hilbridge.vision.poses import as_placement

    placement = as_placement(pose)
    position = ", ".join(f"{part:z.4f}" for part in placement.position)
    angles = ", ".join(f"{part:z.2f}" for part in placement.rpy_deg)
    return f"{{ position = [{position}], rpy_deg = [{angles}] }}"
