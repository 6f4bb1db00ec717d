"""Home and park poses. The way there is the loop's move to start."""

from collections.abc import Sequence
from math import degrees, radians
from typing import Any

from hilbridge.config.facility import Facility
from hilbridge.config.motions import ParkPose, Posture
from hilbridge.errors import InputError, suggest
from hilbridge.loop.program import Context
from hilbridge.procedures.motions.base import Motion
from hilbridge.readings import CRAFTS, Joints, Setpoint, Setpoints
from hilbridge.signals import Signal
from hilbridge.twin.kinematics import Kinematics, as_joints

_SAME_POSTURE_DEG = 1.0


def movable(facility: Facility, craft: str = "") -> list[str]:
    """Return the robots that can move; or only the named one. Raises `InputError`."""
    robots = zip(CRAFTS, facility.robots.pair, strict=True)
    found = [name for name, robot in robots if robot.driver != "fixed"]
    if craft and craft not in found:
        raise InputError(f"'{craft[:40]}' is not a robot that can move. {suggest(craft, found)}")
    return [craft] if craft else found


def home_pose(facility: Facility, craft: str = "") -> ParkPose:
    """Return the ready posture of one robot, or of all."""
    return ParkPose(**{name: Posture() for name in movable(facility, craft)})


def park_pose(facility: Facility, name: str) -> ParkPose:
    """Return a park pose of the facility. Raises `InputError`."""
    if not facility.park:
        raise InputError("The facility has no park pose. Add a table [park.NAME] to its file.")
    if name not in facility.park:
        raise InputError(f"'{name}' is not a park pose. {suggest(name, facility.park)}")
    return facility.park[name]


class Parking(Motion):
    """Has the pose in the option `pose` as its start, and ends there."""

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        super().__init__(context, options)
        pose = ParkPose.model_validate(options["pose"])
        self._joints: dict[str, Joints] = {}
        self._goals: dict[str, Setpoint] = {}
        self._columns: dict[str, int] = {}
        for craft, robot in zip(CRAFTS, self.facility.robots.pair, strict=True):
            if (posture := getattr(pose, craft)) is not None:
                kinematics = Kinematics(robot)
                joints = as_joints(list(map(radians, posture.joints_deg or robot.home_deg)))
                rail = kinematics.home_rail if posture.rail is None else posture.rail
                self._joints[craft] = joints
                self._goals[craft] = Setpoint(kinematics.mockup_in_lab(joints, rail), rail)

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Find the commanded joints."""
        names = [signal.name for signal in row_signals]
        self._columns = {c: names.index(f"robot.{c}.command.joint.1") for c in self._joints}

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Return the pose, at rest."""
        goal = (self._goals.get("chaser", standing[0]), self._goals.get("target", standing[1]))
        return goal, goal

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """End. Robots are commanded by pose, so say if one has got there in another posture."""
        for craft, wanted in self._joints.items():
            reached = row[self._columns[craft] :]
            misses = [abs(degrees(a - b)) for a, b in zip(wanted, reached, strict=False)]
            if not max(misses) < _SAME_POSTURE_DEG:
                angles = ", ".join(f"{degrees(angle):.0f}" for angle in reached[:6])
                text = (
                    f"The {craft}'s mock-up is in its place, but the joints are at [{angles}] deg. "
                    "Change the arm's configuration on the pendant."
                )
                self.emit("warning", text, {})
        self.outcome = "completed"
        return None
