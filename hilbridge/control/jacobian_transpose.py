"""Jacobian transpose control: a spring from the tip to a moving point, and damped joints."""

from math import dist, inf, sqrt
from operator import mul

import numpy as np

from hilbridge.config.arm_actions import MoveTip
from hilbridge.control.goals import TipGoal
from hilbridge.control.profiles import least_jerk, shortest_time
from hilbridge.dynamics.arm import Arm
from hilbridge.dynamics.inertia import Array
from hilbridge.geometry import between, compose, relative, rotation_between, scale, sub

FULL_PULL = 0.05
"""By default, an error of this part of the reach takes the strongest joint to its limit."""


class JacobianTranspose:
    """Torque = J^T K (goal - tip) - D (joint speeds), with the tip as measured."""

    def __init__(
        self, action: MoveTip, arm: Arm, goal: TipGoal, inertia: Array, period: float
    ) -> None:
        self._arm, self._goal, self._period = arm, goal, period
        chain = arm.chain
        effort = max(arm.max_efforts)
        if effort == inf:
            effort = float(inertia.max()) * FULL_PULL
        self._stiffness = action.stiffness or effort / (FULL_PULL * chain.reach**2)
        self._turning = self._stiffness * (0.5 * chain.reach) ** 2
        tip, columns = chain.jacobian(arm.positions)
        self._start = relative(goal.carrier_in_base(), relative(arm.base.pose, arm.tip.pose))
        distance = dist(tip[0], goal.in_base()[0])
        speed = 0.25 * min(chain.max_speeds) * chain.reach
        hardest = 0.25 * effort * chain.reach / float(inertia.max())
        self.duration = max(action.time or shortest_time(distance, speed, hardest), period)
        self._elapsed = 0.0
        if action.damping:
            self.damping = chain.each(action.damping, "damping")
        else:
            levers = np.maximum(np.square(columns)[:, :3].sum(axis=1), (0.2 * chain.reach) ** 2)
            pairs = zip(levers.tolist(), np.diag(inertia).tolist(), strict=True)
            self.damping = [sqrt(self._stiffness * lever * moment) for lever, moment in pairs]

    def torques(self) -> list[float]:
        """Return the spring's share of the torques for the coming cycle."""
        arm, goal = self._arm, self._goal
        done = least_jerk(self._elapsed, self.duration)[0]
        self._elapsed += self._period
        on_the_way = between(self._start, (goal.point, goal.attitude or self._start[1]), done)
        wanted = compose(goal.carrier_in_base(), on_the_way)
        tip = relative(arm.base.in_engine, arm.tip.in_engine)
        pull: tuple[float, ...] = scale(sub(wanted[0], tip[0]), self._stiffness)
        if goal.attitude:
            pull += scale(rotation_between(tip[1], wanted[1]), self._turning)
        return [sum(map(mul, column, pull)) for column in arm.chain.jacobian(arm.positions)[1]]
