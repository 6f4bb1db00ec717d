"""An arm's hand: fixed, hinged or ball grips on the target's fixtures, and the loads in them."""

from math import degrees, dist, hypot, radians, sin

from hilbridge.config.couplings import Fixture
from hilbridge.dynamics.arm import Arm
from hilbridge.dynamics.engine import Engine
from hilbridge.dynamics.frames import Frame
from hilbridge.dynamics.mjcf import Document
from hilbridge.dynamics.points import BodyFrame
from hilbridge.dynamics.tree import Link, X, Y
from hilbridge.geometry import (
    NO_ROTATION,
    ZERO,
    Pose,
    Wrench,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    quat_from_rotvec,
    quat_from_rpy,
    quat_mul,
    relative,
    rotate,
    rotate_back,
    rotation_between,
    scale,
    sub,
    transform,
    transform_back,
    unit,
    vec3,
)
from hilbridge.signals import Signal, vector

LEVER = 0.5
"""From a hinged grip's centre to each of the two ball joints that make it, and to its stop, m."""
_EQUALITIES = {"fixed": ["weld"], "hinge": ["connect", "connect"], "ball": ["connect"]}


class Handle:
    """A fixture in the model."""

    def __init__(self, config: Fixture, link: Link, document: Document) -> None:
        self.config, self.link = config, link
        turn = quat_from_rpy(*map(radians, config.rpy_deg)) if config.rpy_deg else NO_ROTATION
        self.frame = BodyFrame(link, document, (config.position or ZERO, turn))
        self.axis_in_body = rotate(document.frames[link][1][1], unit(config.axis))


class Grip:
    """One arm's hand. It closes where the tip is, so that nothing has to jump into place.

    Attributes:
        held: The fixture in the hand.
    """

    def __init__(self, arm: Arm, tip: Link, handles: list[Handle], document: Document) -> None:
        self.arm = arm
        self.held: Handle | None = None
        self._equalities: dict[Handle, list[int]] = {}
        self._stops: dict[Handle, tuple[int, str, str]] = {}
        for handle in handles:
            bodies = {"body1": f"b{arm.tip.body}", "body2": f"b{handle.frame.body}"}
            self._equalities[handle] = [
                document.add(
                    "equality", tag, active="false", anchor=ZERO, **bodies, **document.stiff
                )
                for tag in _EQUALITIES[handle.config.grip]
            ]
            if handle.config.stops_deg:
                ends = (document.site(tip, (X, NO_ROTATION)), document.site(handle.link))
                self._stops[handle] = (document.line(*ends, **document.stop(-1.0, 1e9)), *ends)
        self._impulse = self._loss = 0.0
        name = f"{arm.name}.grip"
        self.signals = [
            Signal(f"{name}.closed", "", "1 while the arm holds the target"),
            *vector(f"{name}.force", "N", "Of the hand on the target, in the tip's axes"),
            *vector(f"{name}.torque", "Nm", "Of the hand on the target, about the tip, its axes"),
            Signal(f"{name}.force_norm", "N", "The length of the force"),
            Signal(f"{name}.torque_norm", "Nm", "The length of the torque"),
            Signal(f"{name}.gap", "m", "How far the closed grip has opened: a numerical error"),
            Signal(
                f"{name}.angle_deg", "deg", "Of the target about a hinged grip, since the grasp"
            ),
            Signal(f"{name}.impulse", "Ns", "On the target in the last grasp"),
            Signal(f"{name}.energy_loss", "J", "In the impact of the last grasp"),
        ]

    def bind(self, engine: Engine, frame: Frame) -> None:
        """Connect to the compiled model."""
        self._engine = engine

    def misfit(self, handle: Handle) -> str | None:
        """Return which of the fixture's tolerances is missed now, and by how much."""
        config, engine, tip = handle.config, self._engine, self.arm.tip
        (point, turn), (place, wanted) = tip.in_engine, handle.frame.in_engine
        if config.position is not None and (gap := dist(point, place)) > config.tolerance:
            return f"the tip is {gap:.4g} m away, and 'tolerance' is {config.tolerance:g}"
        angle, allowed = degrees(norm(rotation_between(turn, wanted))), config.angle_tolerance_deg
        if config.rpy_deg is not None and angle > allowed:
            return (
                f"the tip is turned {angle:.4g} deg away, and 'angle_tolerance_deg' is {allowed:g}"
            )
        slip = engine.jacobian(tip.body, point) - engine.jacobian(handle.frame.body, point)
        speed, allowed = hypot(*(slip[:3] @ engine.data.qvel)), config.speed_tolerance
        if speed > allowed:
            return f"the tip passes at {speed:.4g} m/s, and 'speed_tolerance' is {allowed:g}"
        return None

    def close(
        self, handle: Handle, target_dof: int, restitution: float = 0.0
    ) -> tuple[float, float]:
        """Grasp, with the impact that this takes. With restitution the target rebounds.

        Returns:
            The impulse on the target (Ns) and the energy lost (J).
        """
        engine, numbers = self._engine, self._equalities[handle]
        hand, other = self._bodies(handle)
        point = self.arm.tip.point
        self._grasped_at = transform_back(other, point)
        self._grasped_turn = relative(hand, other)[1]
        if handle.config.grip == "fixed":
            in_hand = transform_back(hand, point)
            engine.model.eq_data[numbers[0], :10] = self._grasped_at + in_hand + self._grasped_turn
        else:
            axis = rotate(other[1], handle.axis_in_body)
            sides = (LEVER, -LEVER) if handle.config.grip == "hinge" else (0.0,)
            for number, side in zip(numbers, sides, strict=True):
                ball = add_scaled(point, axis, side)
                anchors = transform_back(hand, ball) + transform_back(other, ball)
                engine.model.eq_data[number, :6] = anchors
        before = engine.energy()
        engine.switch(numbers, True)
        change = engine.impact(restitution)
        self._impulse = hypot(*(engine.mass_matrix() @ change)[target_dof : target_dof + 3])
        self._loss = before - engine.energy()
        self.held = handle
        if restitution > 0.0:
            self.open()
        elif handle.config.stops_deg:
            self._set_stops(handle, *handle.config.stops_deg)
        return self._impulse, self._loss

    def _set_stops(self, handle: Handle, low_deg: float, high_deg: float) -> None:
        """Tie hand and target with a cord that is slack in mid-range and taut at both stops."""
        engine, point = self._engine, self.arm.tip.point
        tendon, on_hand, on_target = self._stops[handle]
        hand, other = self._bodies(handle)
        axis = rotate(other[1], handle.axis_in_body)
        spoke = scale(unit(cross(axis, X if abs(axis[0]) < 0.7 else Y)), LEVER)
        to_middle = quat_from_rotvec(scale(axis, radians(0.5 * (low_deg + high_deg))))
        places = engine.model.site_pos
        places[engine.site(on_hand)] = transform_back(hand, add(point, rotate(to_middle, spoke)))
        places[engine.site(on_target)] = transform_back(other, add(point, spoke))
        engine.model.tendon_range[tendon, 1] = 2 * LEVER * sin(radians(high_deg - low_deg) / 4)
        engine.refresh()

    def open(self) -> None:
        """Let go."""
        if self.held is not None:
            if self.held in self._stops:
                self._engine.model.tendon_range[self._stops[self.held][0], 1] = 1e9
            self._engine.switch(self._equalities[self.held], False)
            self.held = None

    def _bodies(self, handle: Handle) -> tuple[Pose, Pose]:
        return self.arm.tip.body_in_engine, handle.frame.body_in_engine

    def _load(self, handle: Handle, other: Pose) -> Wrench:
        """Return the load on the hand, about the tip, in the engine's axes."""
        engine = self._engine
        first = engine.rows[self._equalities[handle][0]]
        if handle.config.grip == "ball":
            return (vec3(engine.data.efc_force[first : first + 3].tolist()), ZERO)
        a, b, c, d, e, f = engine.data.efc_force[first : first + 6].tolist()
        if handle.config.grip == "fixed":
            # A weld's last rows are the vector part of a quaternion: half angles, in body 2.
            return ((a, b, c), rotate(other[1], (0.5 * d, 0.5 * e, 0.5 * f)))
        lever = scale(rotate(other[1], handle.axis_in_body), LEVER)
        force, torque = (a + d, b + e, c + f), cross(lever, (a - d, b - e, c - f))
        if handle in self._stops:
            tendon, *ends = self._stops[handle]
            if (row := int(engine.data.tendon_efcadr[tendon])) >= 0:
                start, end = (vec3(engine.data.site_xpos[engine.site(site)]) for site in ends)
                pull = scale(unit(sub(end, start)), float(engine.data.efc_force[row]))
                force = add(force, pull)
                torque = add(torque, cross(sub(start, self.arm.tip.point), pull))
        return (force, torque)

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        handle = self.held
        if handle is None:
            return [*(0.0,) * 11, self._impulse, self._loss]
        hand, other = self._bodies(handle)
        force, torque = self._load(handle, other)
        point, turn = self.arm.tip.point, quat_mul(hand[1], self.arm.tip.in_body[1])
        (fx, fy, fz), (tx, ty, tz) = rotate_back(turn, force), rotate_back(turn, torque)
        angle = 0.0
        if handle.config.grip == "hinge":
            turned = rotation_between(quat_mul(hand[1], self._grasped_turn), other[1])
            angle = degrees(dot(turned, rotate(other[1], handle.axis_in_body)))
        return [
            1.0,
            *(-fx, -fy, -fz, -tx, -ty, -tz),
            norm(force),
            norm(torque),
            dist(point, transform(other, self._grasped_at)),
            angle,
            self._impulse,
            self._loss,
        ]
