"""One spacecraft in the engine: its state, its mass properties and the push of its thrusters."""

from math import degrees

import numpy as np

from hilbridge.dynamics.engine import Engine, view
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.inertia import Inertia
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.tree import Link
from hilbridge.geometry import (
    IDENTITY,
    ZERO,
    Matrix,
    Pose,
    Twist,
    Vec3,
    matrix_from_quat,
    rotate,
    rotate_back,
    rpy_from_quat,
    transform_back,
)
from hilbridge.signals import Signal, group, vector

DEGREES = degrees(1.0)


class Craft:
    """A bus and all that is mounted on it.

    Attributes:
        pose: The bus's frame in the scenario frame.
        velocity: Of that frame's origin, relative to the scenario frame, m/s.
        rates: Angular velocity relative to inertial space, in body axes, rad/s.
        mass: Of the bus and all on it, kg.
    """

    def __init__(self, name: str, bus: Link, document: Document, wheels: int = 0) -> None:
        self.name = name
        self.qpos, self.dof = document.add_tree(bus)
        self.body = document.frames[bus][0]
        self._rigid = sum(len(link.joints) for link in bus.links()) == wheels
        site = document.site(bus)
        gears = np.eye(6)[:3].tolist()
        self._thrusters = min(document.add("actuator", "general", site=site, gear=g) for g in gears)
        self.pose: Pose = IDENTITY
        self.velocity = self.rates = self._force = ZERO
        self.signals = [
            *vector(f"{name}.position", "m", "The bus's frame in the scenario frame"),
            *vector(f"{name}.velocity", "m/s", "Of the bus's frame, in the scenario frame"),
            *group(f"{name}.quaternion", "wxyz", "", "The bus's attitude in the scenario frame"),
            *vector(f"{name}.angular_velocity", "rad/s", "Relative to inertial space, body axes"),
            *group(f"{name}.rpy_deg", ("roll", "pitch", "yaw"), "deg", "Attitude: Rz Ry Rx"),
            Signal(f"{name}.system.mass", "kg", "The bus with its arms and appendages"),
            *vector(f"{name}.system.com", "m", "Their centre of mass in the scenario frame"),
            *group(
                f"{name}.system.inertia",
                ("xx", "yy", "zz", "xy", "xz", "yz"),
                "kg m^2",
                "Their inertia tensor about that centre, body axes",
            ),
        ]

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine, self._frame = engine, frame
        data = engine.data
        self._ctrl, self._applied = view(data.ctrl), view(data.qfrc_applied)
        self._com, self._composite = data.subtree_com[self.body], data.crb[self.body]
        self.mass = float(engine.model.body_subtreemass[self.body])
        self.bus_mass = float(engine.model.body_mass[self.body])
        self._constant_inertia: tuple[float, ...] | None = None

    def place(self, pose: Pose, twist: Twist) -> None:
        """Write the bus's state, given in the scenario frame. The engine has to refresh."""
        position, quaternion = self._frame.pose_in(pose)
        velocity, spin = self._frame.twist_in(pose[0], twist)
        data = self._engine.data
        data.qpos[self.qpos : self.qpos + 7] = position + quaternion
        data.qvel[self.dof : self.dof + 6] = velocity + rotate_back(quaternion, spin)

    def read(self) -> None:
        """Take the state from the engine."""
        x, y, z, w, i, j, k = self._engine.qpos[self.qpos : self.qpos + 7]
        vx, vy, vz, p, q, r = self._engine.qvel[self.dof : self.dof + 6]
        self.in_engine: Pose = ((x, y, z), (w, i, j, k))
        self.pose, self.velocity = self._frame.state_out(self.in_engine, (vx, vy, vz))
        self.rates = (p, q, r)

    @property
    def twist(self) -> Twist:
        """Of the bus's frame, relative to the scenario frame and in its axes."""
        x, y, z = rotate(self.pose[1], self.rates)
        return (self.velocity, (x - self._frame.roll, y, z - self._frame.rate))

    @property
    def centre(self) -> Vec3:
        """The centre of mass in the engine's frame."""
        x, y, z = self._com.tolist()
        return (x, y, z)

    @property
    def tide(self) -> Vec3:
        """What is left of gravity at the bus, in the engine's axes, m/s^2."""
        x, y, z = self._engine.data.xfrc_applied[self.body, :3].tolist()
        mass = self._engine.model.body_mass[self.body].item()
        return (x / mass, y / mass, z / mass)

    def mass_properties(self) -> tuple[float, Vec3, Matrix]:
        """Return the mass, its centre in the bus's frame, and the tensor about that centre."""
        xx, yy, zz, xy, xz, yz = self._tensor()
        tensor = ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
        return self.mass, transform_back(self.in_engine, self.centre), tensor

    def inertia(self) -> Inertia:
        """Return the same as one body."""
        mass, com, tensor = self.mass_properties()
        return Inertia(mass, com, np.array(tensor))

    def _tensor(self) -> tuple[float, ...]:
        xx, yy, zz, xy, xz, yz, _, _, _, _ = self._composite.tolist()
        (a, b, c), (d, e, f), (g, h, i) = matrix_from_quat(self.in_engine[1])
        ax, ay, az = xx * a + xy * d + xz * g, xy * a + yy * d + yz * g, xz * a + yz * d + zz * g
        bx, by, bz = xx * b + xy * e + xz * h, xy * b + yy * e + yz * h, xz * b + yz * e + zz * h
        first, second = ax * a + ay * d + az * g, bx * b + by * e + bz * h
        tensor = (
            first,
            second,
            xx + yy + zz - first - second,
            ax * b + ay * e + az * h,
            ax * c + ay * f + az * i,
            bx * c + by * f + bz * i,
        )
        if self._rigid:
            self._constant_inertia = tensor
        return tensor

    def push(self, force: Vec3, torque: Vec3) -> None:
        """Apply a force at the bus's origin and a torque, both fixed in body axes, from now on."""
        if force is not self._force:
            self._force = force
            self._engine.wake_actuators()
            ctrl, first = self._ctrl, self._thrusters
            ctrl[first], ctrl[first + 1], ctrl[first + 2] = force
        applied, first = self._applied, self.dof + 3
        applied[first], applied[first + 1], applied[first + 2] = torque

    def lose_mass(self, mass: float) -> None:
        """Take mass from the bus's own centre of mass, kg."""
        model = self._engine.model
        model.body_mass[self.body] -= mass
        model.body_subtreemass[self.body] -= mass
        model.body_subtreemass[0] -= mass
        model.dof_M0[self.dof : self.dof + 3] -= mass
        self.mass -= mass
        self._constant_inertia = None

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        position, quaternion = self.pose
        roll, pitch, yaw = rpy_from_quat(quaternion)
        return [
            *position,
            *self.velocity,
            *quaternion,
            *self.rates,
            roll * DEGREES,
            pitch * DEGREES,
            yaw * DEGREES,
            self.mass,
            *self._frame.point_out(self._com.tolist()),
            *(self._constant_inertia or self._tensor()),
        ]
