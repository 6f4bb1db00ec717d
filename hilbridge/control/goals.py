"""Where an arm's tip is to go."""

from math import dist, radians

from hilbridge.config.arm_actions import MoveTip
from hilbridge.control.ik import Goal
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.points import BodyFrame
from hilbridge.dynamics.world import World
from hilbridge.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Pose,
    Quat,
    Vec3,
    compose,
    extrapolate,
    quat_from_rpy,
    relative,
    transform,
)


class TipGoal:
    """A point, and perhaps an attitude, fixed in the scenario frame or to something that moves."""

    def __init__(
        self, base: Craft, carrier: Craft | BodyFrame | None, point: Vec3, attitude: Quat | None
    ) -> None:
        self.base, self.carrier = base, carrier
        self.point, self.attitude = point, attitude

    def distance(self, tip: Vec3) -> float:
        """Return the distance from a point of the scenario frame, m."""
        carrier = self.carrier
        return dist(tip, self.point if carrier is None else transform(carrier.pose, self.point))

    def carrier_in_base(self, ahead: float = 0.0) -> Pose:
        """Return the goal's frame in the bus's, as it will be after `ahead` seconds."""
        base, carrier = self.base, self.carrier
        if carrier is base:
            return IDENTITY
        if not ahead:
            return relative(base.pose, carrier.pose if carrier else IDENTITY)
        later = extrapolate(carrier.pose, carrier.twist, ahead) if carrier else IDENTITY
        return relative(extrapolate(base.pose, base.twist, ahead), later)

    def in_base(self, ahead: float = 0.0) -> Goal:
        """Return the goal in the bus's frame."""
        pose = compose(self.carrier_in_base(ahead), (self.point, self.attitude or NO_ROTATION))
        return (pose[0], pose[1] if self.attitude else None)


def goal_of(action: MoveTip, world: World) -> TipGoal:
    """Return an action's goal."""
    if action.fixture is not None:
        handle = world.handles[action.fixture]
        attitude = NO_ROTATION if handle.config.rpy_deg else None
        return TipGoal(world.chaser, handle.frame, ZERO, attitude)
    attitude = quat_from_rpy(*map(radians, action.rpy_deg)) if action.rpy_deg else None
    return TipGoal(world.chaser, world.crafts.get(action.frame), action.point or ZERO, attitude)
