"""Everything that flies, as one coupled model. Poses and twists are in the scenario frame."""

from collections.abc import Mapping
from math import dist, radians
from typing import Protocol

import numpy as np

from hilbridge.config.scenario import Scenario
from hilbridge.config.spacecraft import Spacecraft
from hilbridge.dynamics.appendages import Appendage
from hilbridge.dynamics.arm import Arm
from hilbridge.dynamics.assembly import Assembly
from hilbridge.dynamics.clamps import Clamp
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Coasting, Following, Frame, Orbiting, frame_of
from hilbridge.dynamics.gravity import Gravity
from hilbridge.dynamics.grips import Grip, Handle
from hilbridge.dynamics.inertia import Inertia
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.points import BodyFrame
from hilbridge.dynamics.totals import Elements, Totals
from hilbridge.dynamics.wheels import Wheels
from hilbridge.errors import InputError, SimulationError, suggest
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Pose,
    Twist,
    Vec3,
    Wrench,
    add,
    cross,
    quat_from_rpy,
    relative,
    rotate,
    scale,
    sub,
    vec3,
)
from hilbridge.signals import Signal

REVIEW = 0.5
"""Seconds between reviews of RK4's step, since the fastest mode changes as an arm moves."""


class Source(Protocol):
    """A part that has signals."""

    signals: list[Signal]

    def values(self) -> list[float]:
        """Return the values of `signals`."""


class World:
    """Two spacecraft, their arms and appendages, and what joins them.

    A `frame` argument is "chaser", "target" or "<arm>.tip".

    Attributes:
        axes: The engine's axes in inertial ones: in orbit, the Earth's equatorial axes.
        wheels: By spacecraft, if it has any.

    Raises:
        InputError: The scenario is not a possible mechanism. The message starts with the key.
    """

    def __init__(self, scenario: Scenario, period: float) -> None:
        self.period = period
        self.frame = frame_of(scenario.orbit)
        self.axes = scenario.orbit.axes if scenario.orbit else NO_ROTATION
        document = self._describe(scenario)
        self.engine = engine = Engine(document.xml(), period, scenario.solver)
        arms, grips = self.arms.values(), self.grips.values()
        parts: list[Craft | Arm | Appendage | Grip | Clamp] = [self.chaser, self.target, *arms]
        parts += [*self.appendages, *grips, *self.clamps.values()]
        for part in parts:
            part.bind(engine, self.frame)
        for handle in self.handles.values():
            handle.frame.bind(engine, self.frame)
        for name, wheels in self.wheels.items():
            wheels.bind(engine, document, self.crafts[name].dof)
        self._frames: dict[str, Craft | BodyFrame] = {
            **self.crafts,
            **{f"{arm.name}.tip": arm.tip for arm in arms},
        }
        self._gravity = None
        self._followed = None
        self._push_only = [clamp for clamp in self.clamps.values() if clamp.config.push_only]
        self._sources: list[Source] = [*parts, *self.wheels.values()]
        if scenario.fixture or scenario.clamp or self.wheels:
            self._sources.append(Totals(engine, self.frame, list(self.clamps.values())))
        if scenario.orbit and isinstance(self.frame, Orbiting):
            self._gravity = Gravity(engine, self.frame, scenario.orbit.gravity_gradient)
            if scenario.orbit.follow and isinstance(self.frame, Following):
                self._followed = (self.crafts[scenario.orbit.follow], self.frame)
            if isinstance(self.frame, Coasting):
                self._sources.append(Elements(self.frame))
        self._until_review = 0.0
        self.signals = [signal for source in self._sources for signal in source.signals]
        self._start(scenario, document)

    def _describe(self, scenario: Scenario) -> Document:
        assembly, document = Assembly(scenario), Document(self.period)
        self.wheels: dict[str, Wheels] = {}
        self.crafts: dict[str, Craft] = {}
        for name, config in (("chaser", scenario.chaser), ("target", scenario.target)):
            if config.wheel:
                self.wheels[name] = Wheels(name, config.wheel, assembly.buses[name])
            self.crafts[name] = Craft(name, assembly.buses[name], document, len(config.wheel))
        self.chaser, self.target = self.crafts.values()
        self.arms = {arm.name: Arm(arm, self.chaser, document) for arm in assembly.arms}
        self.appendages = [
            Appendage(layout, self.crafts[layout.craft], document) for layout in assembly.appendages
        ]
        self.handles: dict[str, Handle] = {}
        for number, fixture in enumerate(scenario.fixture, 1):
            link = assembly.find("target", fixture.on, f"scenario.fixture[{number}].on")
            self.handles[fixture.name] = Handle(fixture, link, document)
        handles = list(self.handles.values())
        self.grips = {
            arm.name: Grip(self.arms[arm.name], arm.tip, handles, document)
            for arm in (assembly.arms if handles else ())
        }
        self.clamps = {
            clamp.name: Clamp(clamp, self.chaser, self.target, document) for clamp in scenario.clamp
        }
        return document

    def _start(self, scenario: Scenario, document: Document) -> None:
        data = self.engine.data
        pose, twist = _initial_state(scenario.chaser, self.frame)
        target_pose, target_twist = _initial_state(scenario.target, self.frame)
        if scenario.move_as_one:
            velocity, spin = target_twist
            twist = (add(velocity, cross(spin, sub(pose[0], target_pose[0]))), spin)
        self.chaser.place(pose, twist)
        self.target.place(target_pose, target_twist)
        for config, arm in zip(scenario.arm, self.arms.values(), strict=True):
            data.qpos[arm.qpos] = [joint.rest for joint in arm.chain.joints]
            if config.joints_deg is not None:
                data.qpos[arm.qpos] = arm.chain.positions(
                    config.joints_deg, f"{arm.key}.joints_deg"
                )
            if config.joint_speeds_deg is not None:
                key = f"{arm.key}.joint_speeds_deg"
                data.qvel[arm.dofs] = arm.chain.from_degrees(config.joint_speeds_deg, key)
        try:
            self.engine.couple()
            self.engine.locate()
            self._check_masses(document)
            self.refresh()
        except SimulationError:
            raise InputError("scenario: a position or speed is too large to simulate.") from None
        self.engine.choose_integrator()
        for clamp in self.clamps.values():
            clamp.switch(clamp.config.closed)
        for config in scenario.arm:
            if config.holds is not None:
                self._hold(self.arms[config.name], config.holds)
        self.refresh()
        self.values()

    def _check_masses(self, document: Document) -> None:
        """Refuse a model in which some motion has no inertia."""
        values, motions = np.linalg.eigh(self.engine.mass_matrix())
        if values[0] > max(1e-10, 1e-15 * values[-1]):
            return
        dof = int(np.argmax(np.abs(motions[:, 0])))
        body = int(self.engine.model.dof_bodyid[dof])
        craft = "target" if body >= self.target.body else "chaser"
        owner = next(
            (arm.key for arm in self.arms.values() if dof in arm.dofs), f"scenario.{craft}"
        )
        raise InputError(
            f"{owner}: '{document.bodies[body].name}' can move with next to no inertia, compared "
            "with the rest of the scenario. Give it a mass and all three moments of inertia."
        )

    def _hold(self, arm: Arm, name: str) -> None:
        key = f"{arm.key}.holds"
        if name not in self.handles:
            raise InputError(f"{key}: no fixture is called '{name}'. {suggest(name, self.handles)}")
        grip, handle = self.grips[arm.name], self.handles[name]
        if misfit := grip.misfit(handle):
            x, y, z = arm.tip.position
            raise InputError(
                f"{key}: at the start {misfit}. The tip is at [{x:.4f}, {y:.4f}, {z:.4f}]: move "
                "the target or the arm, or leave out the fixture's 'position'."
            )
        grip.close(handle, self.target.dof)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        values: list[float] = []
        for source in self._sources:
            values += source.values()
        return values

    def step(self) -> None:
        """Advance by one period.

        Raises:
            SimulationError: The state diverged. It stays as it was.
        """
        engine = self.engine
        if self._gravity:
            self._gravity.apply()
        for clamp in self._push_only:
            clamp.prepare()
        if engine.fastest and not engine.implicit:
            self._until_review -= self.period
            if self._until_review < 0.0:
                self._until_review = REVIEW
                engine.choose_integrator(review=True)
        engine.integrate()
        self.frame.advance(self.period)
        if self._followed:
            self._recentre(*self._followed)
        self.refresh()

    def _recentre(self, craft: Craft, frame: Following) -> None:
        """Keep the engine's numbers small while burns take the spacecraft away."""
        data = self.engine.data
        position = vec3(data.qpos[craft.qpos : craft.qpos + 3].tolist())
        velocity = vec3(data.qvel[craft.dof : craft.dof + 3].tolist())
        if 10.0 < dist(position, ZERO) < 1e6 or 1.0 < dist(velocity, ZERO) < 1e4:
            frame.shift(position, velocity)
            for each in self.crafts.values():
                data.qpos[each.qpos : each.qpos + 3] -= position
                data.qvel[each.dof : each.dof + 3] -= velocity
            if self._gravity:
                self._gravity.renew()

    def refresh(self) -> None:
        """Derive everything from the engine's state, after that has been changed."""
        self.engine.refresh()
        self._read()

    def _read(self) -> None:
        if self._followed:
            craft, frame = self._followed
            position = vec3(self.engine.qpos[craft.qpos : craft.qpos + 3])
            frame.centre_on(position, vec3(self.engine.qvel[craft.dof : craft.dof + 3]))
        self.chaser.read()
        self.target.read()

    def pose(self, frame: str) -> Pose:
        """Return a frame's pose."""
        return self._frames[frame].pose

    def twist(self, frame: str) -> Twist:
        """Return the twist of a frame's origin, relative to the scenario frame."""
        return self._frames[frame].twist

    def mobility(self, frame: str, point: Vec3, direction: Vec3) -> float:
        """Return 1/effective mass at a point along a unit direction, 1/kg.

        This is the response to an impulse, to which joints yield unless they are locked.
        """
        jacobian = self.engine.jacobian(self._frames[frame].body, self.frame.point_in(point))
        row = np.array([self.frame.vector_in(direction)]) @ jacobian[:3]
        return float(self.engine.respond(row)[0] @ row[0])

    def kick(self, point: Vec3, impulses: Mapping[str, Wrench]) -> None:
        """Apply impulses (Ns) at a point, and angular impulses (Nms), to some frames at once."""
        engine, turn, point = self.engine, self.frame.vector_in, self.frame.point_in(point)
        for frame, (impulse, angular) in impulses.items():
            engine.gather(self._frames[frame].body, point, turn(impulse), turn(angular))
        engine.kick()
        self._read()

    def boost(self, craft: Craft, delta_v: Vec3) -> None:
        """Change the velocity of a spacecraft and all that is joined to it, at once."""
        change = np.zeros(self.engine.size)
        for each in self.crafts.values() if self.joined else [craft]:
            change[each.dof : each.dof + 3] = self.frame.vector_in(delta_v)
        self.engine.add_velocity(change)
        self.refresh()

    def prescribe(self, craft: str, pose: Pose, twist: Twist) -> None:
        """Put a bus into a state, whatever the forces on it.

        Raises:
            SimulationError: The bus is the scenario frame's origin, and is to leave it.
        """
        if self._followed and self._followed[0].name == craft and dist(pose[0], ZERO) > 1e-9:
            raise SimulationError(
                f"The {craft} is the origin, by scenario.orbit.follow, so it cannot be given a "
                "position. Command a force, or remove 'follow'."
            )
        self.crafts[craft].place(pose, twist)
        self.refresh()

    def carries_frame(self, craft: Craft) -> bool:
        """Return whether the scenario frame goes wherever this spacecraft does."""
        return self._followed is not None and (self._followed[0] is craft or self.joined)

    @property
    def joined(self) -> bool:
        """Whether a grip or a clamp joins the two spacecraft."""
        return any(grip.held for grip in self.grips.values()) or any(
            clamp.closed for clamp in self.clamps.values()
        )

    def stack(self, craft: Craft) -> Inertia:
        """Return the mass properties of both spacecraft together, in the frame of one's bus."""
        other = self.target if craft is self.chaser else self.chaser
        return craft.inertia() + other.inertia().moved(relative(craft.in_engine, other.in_engine))

    def spin(self, craft: Craft) -> Vec3:
        """Return the angular momentum of all that a spacecraft moves, in the engine's axes, Nms.

        What wheels store is left out.
        """
        joined = self.joined
        spin = self.engine.spin(0 if joined else craft.body)
        for name, wheels in self.wheels.items():
            if joined or name == craft.name:
                spin = sub(spin, rotate(self.crafts[name].in_engine[1], wheels.momentum()))
        return spin

    def centre(self, craft: Craft) -> tuple[Vec3, Vec3]:
        """Return position and velocity of the centre of mass of all that a spacecraft moves."""
        body = 0 if self.joined else craft.body
        point = self.frame.point_out(vec3(self.engine.data.subtree_com[body].tolist()))
        return point, self.frame.velocity_out(point, self.engine.velocity_of_centre(body))


def _initial_state(craft: Spacecraft, frame: Frame) -> tuple[Pose, Twist]:
    quaternion = quat_from_rpy(*map(radians, craft.rpy_deg))
    spin = ZERO
    if craft.angular_velocity_deg is not None:
        inertial = rotate(quaternion, scale(craft.angular_velocity_deg, radians(1.0)))
        spin = sub(inertial, (frame.roll, 0.0, frame.rate))
    return (vec3(craft.position), quaternion), (vec3(craft.velocity), spin)
