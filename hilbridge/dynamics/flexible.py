"""Flexible things as rigid pieces on sprung joints: beams, parts and solar arrays."""

from itertools import pairwise
from math import pi, sqrt

import numpy as np

from hilbridge.config.bodies import FlexibleLink, Part, SolarArray
from hilbridge.dynamics.inertia import Inertia, box, described, rod
from hilbridge.dynamics.tree import Joint, Link, X, Y, Z
from hilbridge.errors import InputError
from hilbridge.geometry import (
    IDENTITY,
    NO_ROTATION,
    Pose,
    Vec3,
    add_scaled,
    compose,
    cross,
    dot,
    norm,
    scale,
    unit,
)

_FIRST_ROOT = {
    "clamped-free": 1.875104069,
    "pinned-pinned": pi,
    "pinned-free": 3.926602312,
    "free-free": 4.730040745,
}
"""Wave number times length of an Euler-Bernoulli beam's first bending mode."""


def make_beam(stretch: list[Link], beam: FlexibleLink, key: str) -> list[Joint]:
    """Replace a link by a slender beam of the same mass, and return the beam's hinges.

    Args:
        stretch: The moving link, the links fixed to it on the way out, and last the link at
            which the beam ends. Whatever else is attached to them moves to the beam's end.
        beam: The beam's description.
        key: For messages.
    """
    first = stretch[0]
    whole, pose = Inertia(), IDENTITY
    for link, following in pairwise(stretch):
        whole += link.inertia.moved(pose)
        link.inertia = Inertia()
        pose = compose(pose, following.in_parent)
    span = pose[0]
    length = norm(span)
    if length < 1e-3 or whole.mass == 0.0:
        raise InputError(f"{key}.link: link {beam.link} needs a length and a mass to be a beam.")
    along = unit(span)
    stiffness, damping = _hinge(beam, whole.mass, length)
    twist_inertia = float(np.array(along) @ whole.tensor @ np.array(along))
    axes = _bending_axes(first.joints[0].axis, along, beam, key)
    carried, first.children = first.children, []
    shares = [0.5 / beam.elements, *[1.0 / beam.elements] * (beam.elements - 1)]
    piece, hinges = first, []
    for share in shares:
        piece.inertia = _piece(whole.mass, twist_inertia, span, share)
        joints = [Joint("bending", axis, stiffness=stiffness, damping=damping) for axis in axes]
        piece = piece.attach(Link(first.name, (scale(span, share), NO_ROTATION), joints=joints))
        hinges += joints
    piece.inertia = _piece(whole.mass, twist_inertia, span, shares[0])
    back: Pose = (scale(span, shares[0] - 1.0), NO_ROTATION)
    piece.attach(Link(first.name, back, children=carried))
    return hinges


def _hinge(beam: FlexibleLink, mass: float, length: float) -> tuple[float, float]:
    per_root_stiffness = _FIRST_ROOT[beam.ends] ** 2 / sqrt(mass * length**3)
    bending = beam.bending_stiffness or (2 * pi * (beam.frequency or 0) / per_root_stiffness) ** 2
    stiffness = bending * beam.elements / length
    return stiffness, stiffness * 2.0 * beam.damping_ratio / (per_root_stiffness * sqrt(bending))


def _bending_axes(joint_axis: Vec3, along: Vec3, beam: FlexibleLink, key: str) -> list[Vec3]:
    normal = add_scaled(joint_axis, along, -dot(joint_axis, along))
    if norm(normal) < 1e-3:
        if beam.bends == "in-plane":
            raise InputError(f'{key}.bends: the link lies along its joint\'s axis. Use "both".')
        normal = cross(along, X if abs(along[0]) < 0.7 else Y)
    normal = unit(normal)
    return [normal] if beam.bends == "in-plane" else [normal, cross(along, normal)]


def _piece(mass: float, twist_inertia: float, span: Vec3, share: float) -> Inertia:
    across = mass * share * (share * norm(span)) ** 2 / 12.0
    along = min(twist_inertia * share, 2.0 * across)
    return rod(mass * share, scale(span, 0.5 * share), unit(span), across, along)


def _sprung(name: str, kind: str, axis: Vec3, stiffness: float, damping: float) -> list[Joint]:
    axes = {"fixed": [], "ball": [X, Y, Z]}.get(kind, [unit(axis)])
    return [Joint(name, a, kind == "slide", stiffness=stiffness, damping=damping) for a in axes]


def make_part(part: Part, key: str) -> tuple[Link, Link]:
    """Return a part, and the point on it whose deflection is logged."""
    link = Link(
        part.name,
        part.mount.pose,
        described(part.mass, part.com, part.size, part.inertia, key),
        _sprung(part.name, part.joint, part.axis, part.stiffness, part.damping),
    )
    return link, link.attach(Link(f"{part.name}.tip", (part.tip or part.com, NO_ROTATION)))


def make_array(array: SolarArray) -> tuple[Link, Link]:
    """Return an array's first section, and the middle of its far edge."""
    length = array.length / array.sections
    plate = box(array.mass / array.sections, (length, array.width, 0.0), (0.5 * length, 0.0, 0.0))
    spring = array.root_spring or array
    joints = _sprung(array.name, array.root, Y, spring.stiffness, spring.damping)
    first = section = Link(array.name, array.mount.pose, plate, joints)
    far_edge: Pose = ((length, 0.0, 0.0), NO_ROTATION)
    for number in range(2, array.sections + 1):
        joints = _sprung(array.name, "hinge", Y, array.stiffness, array.damping)
        section = section.attach(Link(f"{array.name}.{number}", far_edge, plate, joints))
    return first, section.attach(Link(f"{array.name}.tip", far_edge))
