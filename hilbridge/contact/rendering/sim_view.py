"""The contact as the simulation has it, and the way a wrench gets back into the simulation."""

from collections.abc import Callable

from hilbridge.config.contact import Contact
from hilbridge.contact.rendering import sim_stage
from hilbridge.contact.rendering.surfaces import Approach, surface_of
from hilbridge.contact.screws import times
from hilbridge.dynamics.world import World
from hilbridge.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Twist,
    Vec3,
    Wrench,
    add,
    cross,
    dot,
    norm,
    rotate,
    sub,
    unit,
    vec3,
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
        self.surface = surface_of(contact.plane or contact.cone)
        self.attitude = NO_ROTATION
        """The carrier's, in the target's frame."""
        self.point = self.normal = self.velocity = self.probe_in_scenario = ZERO
        self.depth = 0.0
        self.rate = 0.0
        """Growth of the depth, m/s. Like `velocity`, it is set by `measure_speed`."""
        self._world = world
        poses, twists, after = sim_stage.Poses(), sim_stage.Twists(), sim_stage.Twists()
        pair = sim_stage.Pair(poses, vec3(contact.probe))
        self._tell_poses, self._tell_twists = poses.filler(), twists.filler()
        self._tell_after = after.filler()
        self._locate = sim_stage.locate.bound(pair, Approach(self.surface))
        self._speed = sim_stage.speed.bound(pair, twists)
        self._change = sim_stage.change.bound(pair, twists, after)
        self._carrier_pose = self._target_pose = IDENTITY
        self._mobility = (0.0, ZERO)
        self._mobility_uses = 0
        self.locate()

    def locate(self) -> None:
        """Find the probe's place, depth and normal for the world's present state."""
        self._carrier_pose = p0, q0 = self._world.pose(self.carrier)
        self._target_pose = p1, q1 = self._world.pose("target")
        self._tell_poses(*p0, *q0, *p1, *q1)
        self.probe_in_scenario, self.point, self.attitude, depth, self.normal = self._locate()
        self.depth = depth - self.offset

    def move_surface(self, offset: float) -> None:
        """Set `offset`. No force may be acting, or this would do work."""
        self.depth, self.offset = self.depth + self.offset - offset, offset

    def measure_speed(self) -> None:
        """Find the probe's velocity over the target."""
        self._take_twists(self._tell_twists)
        self.twist = self._speed()
        self.velocity = self.twist[0]
        self.rate = -dot(self.velocity, self.normal)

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
        self._take_twists(self._tell_twists)  # An action may have changed them in this cycle.
        impulses = {
            self.carrier: times(on_carrier, duration),
            "target": times(against_target, -duration),
        }
        self._world.kick(self.probe_in_scenario, impulses)
        self._take_twists(self._tell_after)
        self.kicked, self.kicks = self._change()

    def coast(self) -> None:
        """Note a cycle without a kick."""
        self.kicked, self.kicks = (ZERO, ZERO), _NO_KICKS

    def _take_twists(self, tell: Callable[..., None]) -> None:
        (v0, w0), (v1, w1) = self._world.twist(self.carrier), self._world.twist("target")
        tell(*v0, *w0, *v1, *w1)
