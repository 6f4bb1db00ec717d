"""The robots and the room as plain data: the bodies that the guard sees, ready to be drawn."""

from itertools import product

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import NO_ROTATION, Pose
from hilbridge.readings import CRAFTS
from hilbridge.service.messages import Plain
from hilbridge.twin.bodies import STANDS, Body, bodies_of, floor_height, stand_in_span
from hilbridge.twin.kinematics import Kinematics
from hilbridge.twin.recognition import SPHERICAL, ideal_chain, motions_to_zero

_AROUND = np.array([g.unit(g.vec3(way)) for way in product((-1, 0, 1), repeat=3) if any(way)])
"""Directions that stand for a ball."""


def describe_room(facility: Facility) -> Plain:
    """Return `robots`, `floor` and `obstacles`."""
    bodies = bodies_of(facility, None)
    robots = {
        craft: _robot(robot, [body for body in bodies if body.robot == index])
        for index, (craft, robot) in enumerate(zip(CRAFTS, facility.robots.pair, strict=True))
    }
    obstacles = [{"name": o.name, "pose": o.pose, "size": o.size} for o in facility.obstacles]
    return {"robots": robots, "floor": floor_height(facility), "obstacles": obstacles}


def _robot(robot: Robot, bodies: list[Body]) -> Plain:
    """Return the ideal arm. Each link's frame lies on its joint, with the axes of the foot."""
    twin = Kinematics(robot)
    form, ideal = twin.linkage.form, ideal_chain(twin.linkage.form)
    origins = [g.ZERO, *(point for point, _ in ideal.axes)]
    frames = [
        g.compose(robot.base.pose, g.compose(motion, (origin, NO_ROTATION)))
        for motion, origin in zip(motions_to_zero(form), origins, strict=True)
    ]
    drawn = ("rail", "pedestal", "link") if robot.arm.links else ("rail", "pedestal")
    joints = zip(ideal.axes, origins, form.signs, form.offsets, strict=False)
    return {
        "model": robot.arm.model,
        "kind": "fixed" if robot.fixed else "opw" if form.wrist == SPHERICAL else "ur",
        "base": frames[0],
        "axes": [
            {"pose": (g.sub(at, last), NO_ROTATION), "axis": axis, "sign": sign, "offset": offset}
            for (at, axis), last, sign, offset in joints
        ],
        "flange": (g.sub(ideal.flange[0], origins[6]), ideal.flange[1]),
        "mount": g.relative(form.flange, robot.mount.pose),
        "rail": robot.rail and robot.rail.model_dump(),
        "home": twin.home,
        "shapes": [{"pose": shape.pose, "size": shape.size} for shape in robot.shapes],
        "stand_in": stand_in_span(robot),
        "solids": [
            _solid(body, g.IDENTITY if body.link == STANDS else frames[body.link])
            for body in bodies
            if body.kind in drawn
        ],
    }


def _solid(body: Body, frame: Pose) -> Plain:
    """Return a body's triangles in its link's frame. They face either way."""
    from scipy.spatial import ConvexHull  # Slow to import.

    points = np.array([g.transform_back(frame, point) for point in body.points])
    if body.radius > 0.02 or len(points) < 8:
        points = (points[:, None] + max(body.radius, 0.001) * _AROUND).reshape(-1, 3)
    faces = ConvexHull(points, qhull_options="QJ").simplices
    used, corners = np.unique(faces, return_inverse=True)
    return {
        "name": body.name,
        "kind": body.kind,
        "link": body.link,
        "points": points[used].round(4).ravel().tolist(),
        "faces": corners.ravel().tolist(),
    }
