"""The rigid kinematics of an arm, in its bus's frame: what its controller believes."""

from collections.abc import Sequence
from math import inf, radians

import numpy as np

from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.errors import InputError
from hilbridge.geometry import (
    IDENTITY,
    ZERO,
    Pose,
    compose,
    cross,
    matrix_from_quat,
    norm,
    rotate,
    sub,
)


class Chain:
    """The joints between a bus and a tip.

    Attributes:
        joints: Those with motors, from the base outwards. A joint on the way that mimics another
            brings that one in.
        direct: Whether no joint on the way mimics another.
        reach: The sum of the links' lengths, m.
    """

    def __init__(self, path: Sequence[Link]) -> None:
        """Take the links after the bus, up to the tip."""
        self.joints: list[Joint] = []
        self._stages: list[tuple[Pose, Joint, int, float, float]] = []
        offset = IDENTITY
        for link in path:
            offset = compose(offset, link.in_parent)
            if link.joints:
                motor, ratio, shift = link.joints[0].drive
                if motor not in self.joints:
                    self.joints.append(motor)
                self._stages.append(
                    (offset, link.joints[0], self.joints.index(motor), ratio, shift)
                )
                offset = IDENTITY
        self._tool = offset
        self.direct = not any(joint.leader for _, joint, *_ in self._stages)
        self.reach = max(
            sum(norm(stage[0][0]) for stage in self._stages[1:]) + norm(offset[0]), 0.1
        )

    def tip(self, positions: Sequence[float]) -> Pose:
        """Return the tip in the bus's frame."""
        return self.jacobian(positions)[0]

    def jacobian(self, positions: Sequence[float]) -> tuple[Pose, list[tuple[float, ...]]]:
        """Return the tip, and for each joint the tip's twist per unit of its speed."""
        pose, frames = IDENTITY, []
        for offset, joint, index, ratio, shift in self._stages:
            pose = compose(compose(pose, offset), joint.motion(ratio * positions[index] + shift))
            frames.append((joint.slides, pose[0], rotate(pose[1], joint.axis)))
        pose = compose(pose, self._tool)
        columns: list[tuple[float, ...]] = [
            axis + ZERO if slides else cross(axis, sub(pose[0], origin)) + axis
            for slides, origin, axis in frames
        ]
        if self.direct:
            return pose, columns
        summed: list[tuple[float, ...]] = [ZERO + ZERO] * len(self.joints)
        for (_, _, index, ratio, _), column in zip(self._stages, columns, strict=True):
            summed[index] = tuple(a + ratio * b for a, b in zip(summed[index], column, strict=True))
        return pose, summed

    def tips(self, positions: Array) -> tuple[Array, Array]:
        """Return the tip's positions and rotation matrices for many rows of joint positions."""
        points, turns = np.zeros((len(positions), 3)), np.eye(3)[None]
        for offset, joint, index, ratio, shift in self._stages:
            points, turns = points + turns @ offset[0], turns @ matrix_from_quat(offset[1])
            amounts = ratio * positions[:, index, None] + shift
            if joint.slides:
                points = points + turns @ joint.axis * amounts
            else:
                skew, angles = np.cross(np.eye(3), joint.axis), amounts[..., None]
                turns = turns @ (
                    np.eye(3) + np.sin(angles) * skew + (1 - np.cos(angles)) * (skew @ skew)
                )
        return points + turns @ self._tool[0], turns @ matrix_from_quat(self._tool[1])

    def each(self, values: Sequence[float], key: str) -> list[float]:
        """Return a value for each joint, from one for all or from one for each."""
        if len(values) == 1:
            return list(values) * len(self.joints)
        self._count(values, key)
        return list(values)

    def from_degrees(self, values: Sequence[float], key: str) -> list[float]:
        """Return one value for each joint in SI units; prismatic ones already are."""
        self._count(values, key)
        return [v if j.slides else radians(v) for j, v in zip(self.joints, values, strict=True)]

    def positions(self, values_deg: Sequence[float], key: str) -> list[float]:
        """Return joint positions that a user gave, in SI units and within the limits."""
        positions = self.from_degrees(values_deg, key)
        for index, joint in enumerate(self.joints):
            # Files round their limits: 3.14 is to admit 180 degrees.
            slack = 0.0 if joint.slides else 2e-3
            if not joint.lower - slack <= positions[index] <= joint.upper + slack:
                size, name = (1.0, "m") if joint.slides else (radians(1.0), "deg")
                raise InputError(
                    f"{key}: {values_deg[index]:g} is outside the range of joint {index + 1} "
                    f"('{joint.name}'), {joint.lower / size:.5g} "
                    f"to {joint.upper / size:.5g} {name}."
                )
            positions[index] = min(max(positions[index], joint.lower), joint.upper)
        return positions

    def _count(self, values: Sequence[float], key: str) -> None:
        if len(values) != len(self.joints):
            names = ", ".join(joint.name for joint in self.joints)
            raise InputError(
                f"{key}: {len(values)} values, but the arm has {len(self.joints)} joints "
                f"({names}). Give one for each."
            )

    @property
    def max_speeds(self) -> list[float]:
        """Of planned moves, rad/s or m/s."""
        return [
            joint.max_speed if joint.max_speed < inf else 0.5 if joint.slides else radians(30.0)
            for joint in self.joints
        ]
