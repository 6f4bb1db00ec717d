"""One arm in the engine: its state, and its motors as torque sources, servos or brakes."""

from collections.abc import Sequence
from math import dist, inf

import numpy as np

from hilbridge.dynamics.assembly import ArmLayout
from hilbridge.dynamics.craft import Craft
from hilbridge.dynamics.engine import Engine, view
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.points import BodyFrame, items
from hilbridge.geometry import ZERO, compose, quat_inverse, transform
from hilbridge.signals import Signal, vector


class Arm:
    """An arm on the chaser. Positions and speeds are the motors', unless they are signals.

    Attributes:
        dofs: Where the motors are among the engine's velocities.
        places: Each motor's index, and where it is among the positions and the velocities.
        peak: The largest torque of any joint when `values` was last called, without its sign.
        flexible: Whether it has flexible joints or links.
    """

    def __init__(self, layout: ArmLayout, base: Craft, document: Document) -> None:
        self.name, self.key, self.chain, self.base = layout.name, layout.key, layout.chain, base
        joints = layout.chain.joints
        self.tip = BodyFrame(layout.tip, document)
        self.flexible = bool(layout.gears or layout.hinges)
        self.max_efforts = [joint.max_effort for joint in joints]
        self.dofs = [document.dof[joint] for joint in joints]
        self.qpos = [document.qpos[joint] for joint in joints]
        self.places = list(zip(range(len(joints)), self.qpos, self.dofs, strict=True))
        self._positions, self._speeds = items(self.qpos), items(self.dofs)
        self._geared, self._bends = bool(layout.gears), bool(layout.hinges)
        self._gear_positions = items([document.qpos[joint] for joint in layout.gears])
        self.gear_dofs = [document.dof[joint] for joint in layout.gears]
        self.hinge_dofs = [document.dof[joint] for joint in layout.hinges]
        self._gear_speeds = items(self.gear_dofs)
        self._motors, self._brakes = [], []
        for joint in joints:
            name, effort = document.joint(joint), joint.max_effort
            self._motors.append(
                document.add(
                    "actuator",
                    "general",
                    joint=name,
                    dyntype="integrator",
                    biastype="affine",
                    forcerange=(-effort, effort) if effort < inf else (0, 0),
                )
            )
            self._brakes.append(
                document.add("equality", "joint", joint1=name, active="false", **document.stiff)
            )
        self._sensor = self._add_load_sensor(layout, document)
        self._torques = [0.0] * len(joints)
        self._gains: tuple[list[float], list[float]] | None = None
        self.locked = False
        self.peak = 0.0
        self.signals = self._signals()

    def _add_load_sensor(self, layout: ArmLayout, document: Document) -> int:
        bus = document.bodies[self.base.body]
        path = next(path for path in bus.paths() if path[-1] is layout.mount)
        turn = compose(document.frames[path[-2]][1], layout.mount.in_parent)[1]
        site = document.site(layout.mount, (ZERO, quat_inverse(turn)))
        return document.add("sensor", "torque", site=site)

    def _signals(self) -> list[Signal]:
        def each(part: str, turning: str, sliding: str, meaning: str) -> list[Signal]:
            return [
                Signal(f"{self.name}.{part}.{n}", sliding if joint.slides else turning, meaning)
                for n, joint in enumerate(self.chain.joints, 1)
            ]

        signals = [
            *each("q", "rad", "m", "Joint position, on the link's side"),
            *each("dq", "rad/s", "m/s", "Joint speed"),
            *each("ddq", "rad/s^2", "m/s^2", "Joint acceleration"),
            *each("torque", "Nm", "N", "Of the joint's motor, or of its brake when locked"),
            Signal(f"{self.name}.torque_max", "Nm", "The largest of those, without its sign"),
            *vector(f"{self.name}.tip", "m", "The tip in the scenario frame"),
            *vector(
                f"{self.name}.reaction_torque",
                "Nm",
                "Of the arm on the bus, about the arm's mount, body axes",
            ),
        ]
        if self._geared:
            signals += each("deflection", "rad", "m", "Joint position less its motor's")
        if self._bends:
            meaning = "From the tip to where it would be with straight links"
            signals.append(Signal(f"{self.name}.bending", "m", meaning))
        return signals

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine = engine
        self.tip.bind(engine, frame)
        data = engine.data
        self._applied, self._ctrl, self._act = map(view, (data.qfrc_applied, data.ctrl, data.act))
        self._states = engine.model.actuator_actadr[self._motors].tolist()
        self._motor_torques = data.actuator_force[self._motors[0] : self._motors[-1] + 1]
        self._load = data.sensordata[3 * self._sensor : 3 * self._sensor + 3]

    @property
    def positions(self) -> Sequence[float]:
        """Of the motors, rad or m."""
        return self._positions(self._engine.qpos)

    @property
    def speeds(self) -> Sequence[float]:
        """Of the motors, rad/s or m/s."""
        return self._speeds(self._engine.qvel)

    @property
    def torques(self) -> list[float]:
        """Of the motors or brakes, Nm or N."""
        if self.locked:
            first = self._engine.rows[self._brakes[0]]
            held: list[float] = self._engine.data.efc_force[first : first + len(self.dofs)].tolist()
            return held
        if self._gains is None:
            return self._torques
        torques: list[float] = self._motor_torques.tolist()
        if self._engine.implicit:
            # An implicit step pairs the reference at its start with the state at its end.
            step = self._engine.period / self._engine.substeps
            for index, motor in enumerate(self._motors):
                if abs(torques[index]) < self.max_efforts[index]:
                    torques[index] -= step * self._ctrl[motor]
        return torques

    @property
    def demands(self) -> list[float]:
        """What the servos ask of the motors, before their limits; zeros if they are off."""
        if self._gains is None:
            return [0.0] * len(self.dofs)
        states = zip(self._states, *self._gains, self.positions, self.speeds, strict=True)
        return [self._act[state] - kp * q - kd * dq for state, kp, kd, q, dq in states]

    def drive(self, torques: list[float]) -> None:
        """Apply torques that are within the limits, from now on. The servos have to be off."""
        self._torques = torques
        applied = self._applied
        for index, _, dof in self.places:
            applied[dof] = torques[index]

    def configure(
        self, gains: tuple[list[float], list[float]] | None = None, locked: bool = False
    ) -> None:
        """Make the motors torque sources, servos with gains kp and kd, or brakes.

        A servo acts within the integrator's steps, so that no sampling can excite a flexible mode.
        """
        engine, zeros = self._engine, [0.0] * len(self.dofs)
        if gains is None and self._gains is None and locked == self.locked:
            return
        self.drive(list(zeros))
        self._gains = gains
        if gains is not None:
            engine.wake_actuators()
            engine.refresh()
        engine.model.actuator_biasprm[self._motors, 1:3] = -np.array(gains or (zeros, zeros)).T
        self.servo(self.positions, self.speeds, zeros, zeros)
        if locked != self.locked:
            self.locked = locked
            engine.model.eq_data[self._brakes, 0] = self.positions
            engine.switch(self._brakes, locked)
            if locked:
                engine.impact()
        engine.choose_integrator()
        engine.refresh()

    def servo(
        self,
        positions: Sequence[float],
        speeds: Sequence[float],
        accelerations: Sequence[float],
        torques: Sequence[float],
    ) -> None:
        """Give the servos their reference at this instant, and a feed-forward torque."""
        kp, kd = self._gains or ([0.0] * len(self.dofs),) * 2
        act, ctrl = self._act, self._ctrl
        for i, (state, motor) in enumerate(zip(self._states, self._motors, strict=True)):
            act[state] = kp[i] * positions[i] + kd[i] * speeds[i] + torques[i]
            ctrl[motor] = kp[i] * speeds[i] + kd[i] * accelerations[i]

    def rigid_inertia(self, load: Craft | None, turns: bool = True) -> Array:
        """Return the joint-space inertia of the arm, were it rigid, on its floating base.

        Args:
            load: The spacecraft that the tip carries, if any.
            turns: Whether that turns with the tip.
        """
        engine = self._engine
        own = [*range(self.base.dof, self.base.dof + 6), *self.dofs]
        motions = np.eye(engine.size)[:, own]
        for dof, leader_dof, ratio in engine.mimics:
            motions[dof] = ratio * motions[leader_dof]
        if load is not None:
            point, carried = self.tip.point, slice(load.dof, load.dof + 6)
            tip = engine.jacobian(self.tip.body, point) @ motions
            tip[3:] *= turns
            motions[carried] = np.linalg.solve(engine.jacobian(load.body, point)[:, carried], tip)
        whole = motions.T @ engine.mass_matrix() @ motions
        coupling = whole[:6, 6:]
        reduced: Array = whole[6:, 6:] - coupling.T @ np.linalg.solve(whole[:6, :6], coupling)
        return reduced

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        engine, torques = self._engine, self.torques
        x, y, z = self._load.tolist()
        self.peak = max(map(abs, torques))
        values = [
            *self._positions(engine.qpos),
            *self._speeds(engine.qvel),
            *self._speeds(engine.qacc),
            *torques,
            self.peak,
            *self.tip.position,
            -x,
            -y,
            -z,
        ]
        if self._geared:
            deflections = self._gear_positions(engine.qpos)
            rates = (*self._gear_speeds(engine.qvel), *self._gear_speeds(engine.qacc))
            for index, extra in enumerate((*deflections, *rates)):
                values[index] += extra
            values += deflections
        if self._bends:
            straight = self.chain.tip(values[: len(self.dofs)])[0]
            values.append(dist(transform(self.base.in_engine, straight), self.tip.point))
        return values
