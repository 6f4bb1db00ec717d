"""Brings the centre of mass of the joined spacecraft onto the main engine's thrust line."""

from hilbridge.control.arm_control import ArmControl
from hilbridge.control.pilot import Pilot
from hilbridge.dynamics.world import World
from hilbridge.errors import SimulationError
from hilbridge.geometry import add_scaled, norm

RATE = 0.1
"""The offset decays at this rate once the tips' speed is not the limit, 1/s."""


class Alignment:
    """Moves every hand that holds the target alike, so that a closed loop is not strained."""

    def __init__(self, speed: float, world: World, pilot: Pilot, arms: list[ArmControl]) -> None:
        self._speed, self._pilot, self._period = speed, pilot, world.period
        self.arms = [control for control in arms if control.holding]
        if not self.arms or any(clamp.closed for clamp in world.clamps.values()):
            raise SimulationError(
                "align-com needs the target to be held by arms alone. Grasp it, and open any "
                "clamp, in an earlier step."
            )
        grips = [world.grips[control.arm.name].held for control in self.arms]
        # One hand alone may turn the target as it goes; fixed hands in a loop must not turn.
        self._goals = [
            control.carry(len(grips) > 1 and held is not None and held.config.grip == "fixed")
            for control, held in zip(self.arms, grips, strict=True)
        ]
        self._gain = RATE * (world.chaser.mass + world.target.mass) / world.target.mass

    def steer(self) -> None:
        """Move the hands' goals on by one cycle."""
        offset = self._pilot.thrust_offset()
        gain = min(self._gain, self._speed / max(norm(offset), 1e-12))
        for goal in self._goals:
            goal.point = add_scaled(goal.point, offset, -gain * self._period)
