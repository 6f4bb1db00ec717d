"""The contact as the simulation has it, and the way a wrench gets back into the simulation."""

from hilbridge.config.contact import Contact
from hilbridge.contact.rendering.screws import plus, times
from hilbridge.contact.rendering.surfaces import FromTheFront, surface_of
from hilbridge.dynamics.world import World
from hilbridge.geometry import (
    IDENTITY,
    ZERO,
    Quat,
    Twist,
    Vec3,
    Wrench,
    add,
    cross,
    dot,
    norm,
    quat_inverse,
    quat_mul,
    rotate,
    rotate_back,
    sub,
    transform,
    unit,
)

_MOBILITY_CYCLES = 25
"""The effective mass is worked out anew after this many uses, or when the normal has turned."""
_NO_KICKS: tuple[Twist, Twist] = ((ZERO, ZERO), (ZERO, ZERO))


class SimView:
    """The probe relative to the target. Vectors are in the target's axes unless named otherwise."""

    def __init__(self, contact: Contact, world: World, offset: float = 0.0) -> None:
        self.offset = offset
        """The surface is rendered this much further from the probe than the plan says, m."""
        self.has_geometry = contact.has_geometry
        self.twist: Twist = (ZERO, ZERO)
        """`velocity`, and the carrier's angular velocity over the target."""
        self.kicked: Twist = (ZERO, ZERO)
        """What the last kicks added to `twist`."""
        self.kicks = _NO_KICKS
        """What they added to the carrier's and the target's own twists, in the scenario's axes."""
        self.carrier = "chaser" if contact.arm is None else f"{contact.arm}.tip"
        """The frame that carries the probe."""
        self.surface = surface_of(contact)
        self._front = FromTheFront(self.surface)
        self.point = self.normal = self.velocity = self.probe_in_scenario = ZERO
        self.depth = 0.0
        self.rate = 0.0
        """Growth of the depth, m/s. Like `velocity`, it is set by `measure_speed`."""
        self._world = world
        self._probe = contact.probe
        self._carrier_pose = self._target_pose = IDENTITY
        self._mobility = (0.0, ZERO)
        self._mobility_uses = 0
        self.locate()

    def locate(self) -> None:
        """Find the probe's place, depth and normal for the world's present state."""
        self._carrier_pose = carrier = self._world.pose(self.carrier)
        self._target_pose = target = self._world.pose("target")
        self.probe_in_scenario = x, y, z = transform(carrier, self._probe)
        (x0, y0, z0), (w, i, j, k) = target
        self.point = rotate((-w, i, j, k), (x - x0, y - y0, z - z0))
        depth, self.normal = self._front.penetration(self.point)
        self.depth = depth - self.offset

    def move_surface(self, offset: float) -> None:
        """Set `offset`. No force may be acting, or this would do work."""
        self.depth, self.offset = self.depth + self.offset - offset, offset

    def measure_speed(self) -> None:
        """Find the probe's velocity over the target."""
        probe, target = self.probe_in_scenario, self._target_pose
        linear, spin = self._world.twist(self.carrier)
        own = add(linear, cross(spin, sub(probe, self._carrier_pose[0])))
        linear, angular = self._world.twist("target")
        other = add(linear, cross(angular, sub(probe, target[0])))
        self.velocity = rotate_back(target[1], sub(own, other))
        self.twist = (self.velocity, rotate_back(target[1], sub(spin, angular)))
        self.rate = -dot(self.velocity, self.normal)

    def attitude(self) -> Quat:
        """Return the probe's carrier in the target's frame."""
        return quat_mul(quat_inverse(self._target_pose[1]), self._carrier_pose[1])

    def mobility_along(self, direction: Vec3) -> float:
        """Return one over the effective mass of both spacecraft at the probe, 1/kg."""
        world, probe = self._world, self.probe_in_scenario
        along = rotate(self._target_pose[1], direction)
        return world.mobility(self.carrier, probe, along) + world.mobility("target", probe, along)

    def central_mobility(self) -> float:
        """Return `mobility_along` the line from the target's origin to the probe."""
        return self.mobility_along(unit(self.point) if norm(self.point) else (1.0, 0.0, 0.0))

    def mobility(self) -> float:
        """Return `mobility_along` the normal, as found within the last few cycles of contact."""
        self._mobility_uses += 1
        if self._mobility_uses > _MOBILITY_CYCLES or dot(self._mobility[1], self.normal) < 0.9995:
            self._mobility, self._mobility_uses = (self.mobility_along(self.normal), self.normal), 0
        return self._mobility[0]

    def forget_mobility(self) -> None:
        """Have the next `mobility` worked out anew."""
        self._mobility_uses = _MOBILITY_CYCLES

    def in_scenario(self, wrench: Wrench) -> Wrench:
        """Turn a wrench from the target's axes into the scenario's."""
        q, torque = self._target_pose[1], wrench[1]
        return rotate(q, wrench[0]), torque if torque is ZERO else rotate(q, torque)

    def torque_on_bus(self, wrench_in_scenario: Wrench) -> Vec3:
        """Return the torque about the chaser's origin of a wrench at the probe."""
        bus = self._carrier_pose if self.carrier == "chaser" else self._world.pose("chaser")
        force, torque = wrench_in_scenario
        return add(torque, cross(sub(self.probe_in_scenario, bus[0]), force))

    def kick(self, on_carrier: Wrench, against_target: Wrench, duration: float) -> None:
        """Let wrenches at the probe, in the scenario's axes, act for `duration` s, all at once."""
        world, probe, before = self._world, self.probe_in_scenario, self.twist
        own, other = world.twist(self.carrier), world.twist("target")
        world.kick(self.carrier, probe, *times(on_carrier, duration))
        world.kick("target", probe, *times(against_target, -duration))
        self.measure_speed()
        self.kicked = plus(self.twist, before, -1.0)
        self.kicks = (
            plus(world.twist(self.carrier), own, -1.0),
            plus(world.twist("target"), other, -1.0),
        )

    def coast(self) -> None:
        """Note a cycle without a kick."""
        self.kicked, self.kicks = (ZERO, ZERO), _NO_KICKS
