"""Drives a grounded robot by torque so that its tip copies a spacecraft (Antonello et al.)."""

from math import dist, radians

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.servo_robots import ServoRobot
from hilbridge.dynamics.grounded import GroundedRobot
from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.world import World
from hilbridge.errors import InputError, SimulationError
from hilbridge.signals import Signal, group

_TICK = 1e-6
"""Cycles and holds are counted in whole ticks, s, so that they never drift apart."""
_CONVERGED = 1e-10
_WORST_CONDITION = 1e4
_LOST = radians(90.0)


class ServoLoop:
    """Feed-forward and proportional-derivative feedback on one `ServoRobot`.

    Raises:
        InputError: The robot cannot be built, or starts at a singularity.
    """

    def __init__(self, config: ServoRobot, number: int, world: World) -> None:
        key = f"scenario.servo_robot[{number}]"
        self._name, self._follows, self._world = config.name, config.follows, world
        self._robot = robot = GroundedRobot(config, key, world.period)
        self._kp = np.array(robot.chain.each(config.kp, f"{key}.kp"))
        self._kd = np.array(robot.chain.each(config.kd, f"{key}.kd"))
        self._continuous = config.feedback == "continuous"
        robot.close_loop(self._kp, self._kd, self._continuous)
        self._terms = config.feedforward
        self._limits = np.array([(joint.lower, joint.upper) for joint in robot.chain.joints]).T
        self._to_root = g.quat_inverse(g.quat_from_rpy(*map(radians, config.rpy_deg)))
        self._scale = config.length_scale
        self._craft_start = world.pose(config.follows)
        self._tip_start, jacobian = robot.tip(robot.q)
        if not np.linalg.cond(jacobian) < _WORST_CONDITION:
            raise InputError(f"{key}.joints_deg: this posture is singular. Bend elbow and wrist.")
        self._goal = self._tip_start[0]
        self._q, self._dq = self._reference(robot.q.copy())
        robot.dq[:] = self._dq
        self._cycle, self._hold = round(world.period / _TICK), round(config.feedforward_ms * 1000)
        self._due = 0
        self._feedforward = self._held = self._model_torques(self._q, self._dq, np.zeros(6))
        pull = self._kp * self._q + self._kd * self._dq if self._continuous else 0.0
        robot.drive(self._held + pull, 0.0, 0.0)
        joints, name = range(1, 7), config.name
        self.signals = [
            *group(f"{name}.q", joints, "rad", "Joint position"),
            *group(f"{name}.error_deg", joints, "deg", "The reference minus the joint's position"),
            *group(f"{name}.torque", joints, "Nm", "Of the motor, at the end of the last cycle"),
            *group(
                f"{name}.feedforward", joints, "Nm", "The share of it that comes from the model"
            ),
            Signal(f"{name}.error_max_deg", "deg", "The largest joint error, without its sign"),
            Signal(f"{name}.tip_error", "m", "From the tip to where it should be"),
        ]

    def _reference(self, q: Array) -> tuple[Array, Array]:
        """Return the joints' positions and speeds that copy the spacecraft now, from a guess."""
        to_root, scale = self._to_root, self._scale
        position, attitude = self._world.pose(self._follows)
        velocity, spin = self._world.twist(self._follows)
        moved = g.rotate(to_root, g.sub(position, self._craft_start[0]))
        self._goal = g.add_scaled(self._tip_start[0], moved, scale)
        turn = g.rotate(to_root, g.rotation_between(self._craft_start[1], attitude))
        goal_attitude = g.turned(self._tip_start[1], turn)
        twist = g.scale(g.rotate(to_root, velocity), scale) + g.rotate(to_root, spin)
        for _ in range(8):
            (tip, tip_attitude), jacobian = self._robot.tip(q)
            error = g.sub(self._goal, tip) + g.rotation_between(tip_attitude, goal_attitude)
            try:
                change, speeds = np.linalg.solve(jacobian, np.array([error, twist]).T).T
            except np.linalg.LinAlgError:
                break
            q, size = q + change, change @ change
            if size < _CONVERGED:
                return q, speeds
            if not size < 0.1:
                break
        raise SimulationError(
            f"The robot '{self._name}' cannot follow the {self._follows}: the path leaves its "
            "reach or meets a singularity. Change its 'joints_deg' or 'length_scale'."
        )

    def advance(self) -> None:
        """Catch up with the world, which has just advanced by one period.

        Raises:
            SimulationError: The reference is out of reach, or the robot has lost it.
        """
        period, robot, kp, kd = self._world.period, self._robot, self._kp, self._kd
        q0, dq0 = self._q, self._dq
        self._q, self._dq = self._reference(q0 + period * dq0)
        ddq = (self._dq - dq0) / period
        now = 0
        while now < self._cycle:
            t = now * _TICK
            q, dq = q0 + t * (dq0 + 0.5 * t * ddq), dq0 + t * ddq
            if now == self._due:
                self._due += self._hold
                self._feedforward = self._held = self._model_torques(q, dq, ddq)
                if not self._continuous:
                    self._held = self._held + kp * (q - robot.q) + kd * (dq - robot.dq)
            then = min(self._due, self._cycle)
            duration, now = (then - now) * _TICK, then
            if self._continuous:
                slope = kp * (dq + 0.5 * duration * ddq) + kd * ddq
                robot.drive(self._held + kp * q + kd * dq, slope, duration)
            else:
                robot.drive(self._held, 0.0, duration)
        self._due -= self._cycle
        self._check()

    def _model_torques(self, q: Array, dq: Array, ddq: Array) -> Array:
        if self._terms == "none":
            return np.zeros(6)
        return self._robot.inverse_dynamics(
            q,
            dq if self._terms == "newton-euler" else 0.0,
            0.0 if self._terms == "gravity" else ddq,
        )

    def _check(self) -> None:
        lower, upper = self._limits
        for index in np.flatnonzero((self._q < lower) | (self._q > upper))[:1]:
            raise SimulationError(
                f"The robot '{self._name}' cannot follow the {self._follows}: joint {index + 1} "
                "reaches its limit. Change its 'joints_deg' or 'length_scale'."
            )
        for index in np.flatnonzero(~(abs(self._q - self._robot.q) < _LOST))[:1]:
            raise SimulationError(
                f"The robot '{self._name}' has lost its reference at joint {index + 1}: it is "
                "unstable or too weak. Raise 'kd', or check 'kp' and the URDF's 'effort'."
            )

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        errors: list[float] = np.degrees(self._q - self._robot.q).tolist()
        torques, tip = self._robot.measure()
        return [
            *self._robot.q.tolist(),
            *errors,
            *torques,
            *self._feedforward.tolist(),
            max(map(abs, errors)),
            dist(tip, self._goal),
        ]
