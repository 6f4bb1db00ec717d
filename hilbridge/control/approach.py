"""Watches a tip on its way to a goal, and tells when it gets no nearer."""

from math import degrees, inf, radians

from hilbridge.control.goals import TipGoal
from hilbridge.control.ik import MARGIN, miss
from hilbridge.dynamics.arm import Arm

ARRIVED = (0.002, radians(0.2))
"""m and rad."""
PATIENCE = 1.0
"""Seconds in which a tip that is late has to come a twentieth nearer."""


class Approach:
    """One `move-tip`, from the time at which it is due.

    Attributes:
        detours: How often the way round a joint's stop may still be sought.
    """

    def __init__(self, arm: Arm, goal: TipGoal, detours: int) -> None:
        self._arm, self._goal, self.detours = arm, goal, detours
        self._wait, self._before = 0.0, inf

    def stalled(self, period: float) -> bool:
        """Let a cycle pass. Return whether the tip is short of its goal and stays so."""
        self._wait -= period
        if self._wait > 0.0:
            return False
        distance, angle = self.miss()
        short, before = max(distance / ARRIVED[0], angle / ARRIVED[1]), self._before
        self._wait, self._before = PATIENCE, short
        return min(short, before) > 1.0 and short > 0.95 * before

    def miss(self) -> tuple[float, float]:
        """Return how far the tip is from its goal, m and rad."""
        arm, goal = self._arm, self._goal
        return goal.distance(arm.tip.position), miss(arm.chain, arm.positions, goal.in_base())[1]

    def stops(self) -> list[str]:
        """Return the joints that are at an end of their range."""
        return [
            joint.name
            for joint, position in zip(self._arm.chain.joints, self._arm.positions, strict=True)
            if not joint.lower + 20 * MARGIN < position < joint.upper - 20 * MARGIN
        ]


def shortfall(distance: float, angle: float) -> str:
    """Return a miss in words."""
    return f"{distance:.3g} m" + (f" and {degrees(angle):.3g} deg" if angle > ARRIVED[1] else "")
