"""The rigid kinematics of an arm, in its bus's frame: what its controller believes."""

from collections.abc import Sequence
from math import inf, radians

from hilbridge.dynamics.tree import Joint, Link
from hilbridge.errors import InputError
from hilbridge.geometry import IDENTITY, ZERO, Pose, compose, cross, norm, rotate, sub


class Chain:
    """The joints between a bus and a tip.

    Attributes:
        joints: From the base outwards.
        reach: The sum of the links' lengths, m.
    """

    def __init__(self, path: Sequence[Link]) -> None:
        """Take the links after the bus, up to the tip."""
        self.joints: list[Joint] = []
        self._offsets: list[Pose] = []
        offset = IDENTITY
        for link in path:
            offset = compose(offset, link.in_parent)
            if link.joints:
                self.joints.append(link.joints[0])
                self._offsets.append(offset)
                offset = IDENTITY
        self._tool = offset
        self.reach = max(sum(norm(pose[0]) for pose in [*self._offsets[1:], offset]), 0.1)

    def tip(self, positions: Sequence[float]) -> Pose:
        """Return the tip in the bus's frame."""
        return self.jacobian(positions)[0]

    def jacobian(self, positions: Sequence[float]) -> tuple[Pose, list[tuple[float, ...]]]:
        """Return the tip, and for each joint the tip's twist per unit of its speed."""
        pose, frames = IDENTITY, []
        for joint, offset, position in zip(self.joints, self._offsets, positions, strict=True):
            pose = compose(compose(pose, offset), joint.motion(position))
            frames.append((joint.slides, pose[0], rotate(pose[1], joint.axis)))
        pose = compose(pose, self._tool)
        return pose, [
            axis + ZERO if slides else cross(axis, sub(pose[0], origin)) + axis
            for slides, origin, axis in frames
        ]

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
