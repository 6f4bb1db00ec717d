"""All that can collide in a lab, as convex bodies."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from hilbridge import geometry as g
from hilbridge.config.facility import Facility, Robot
from hilbridge.config.scenario import Scenario
from hilbridge.formats.hulls import Solid, primitive
from hilbridge.geometry import IDENTITY, Pose, Vec3
from hilbridge.readings import CRAFTS
from hilbridge.twin.kinematics import Kinematics
from hilbridge.twin.likeness import girth, placed, simple_links

Box = tuple[Pose, Vec3]
"""Its frame in the mock-up's, and half its edge lengths."""
Kind = Literal["floor", "obstacle", "rail", "pedestal", "link", "mock-up", "box", "excess", "probe"]
"""A `box` is the scenario's, for want of a mock-up; `excess` is that box around a stand-in."""

STANDS = -1
"""The `link` of a body that nothing moves."""

_UNKNOWN_SIZE: Vec3 = (0.1, 0.1, 0.1)
"""Stands for an arm's tip, or a spacecraft of no stated size, in scenario metres."""
_HALL = 200.0
"""How far the floor reaches beyond the robots, m."""
_UP: Vec3 = (0.0, 0.0, 1.0)


class Body(NamedTuple):
    """All within `radius` of the hull of `points`: in the lab frame, with joints and rail at 0."""

    name: str
    kind: Kind
    points: list[Vec3]
    radius: float
    robot: int = -1
    """Whose it is: 0 for the chaser, 1 for the target, -1 for nobody."""
    link: int = STANDS
    """The last joint that moves it; 0 if only the rail does."""


def mockup_boxes(facility: Facility, scenario: Scenario | None) -> list[list[Box]]:
    """Return the boxes of each mock-up: the facility's shapes, or else the scenario's size."""
    sizes = [scenario.chaser.size, scenario.target.size] if scenario else [None, None]
    if scenario and scenario.contact and scenario.contact.arm:
        sizes[0] = None
    return [
        [(shape.pose, g.scale(shape.size, 0.5)) for shape in robot.shapes]
        or [(IDENTITY, g.scale(size or _UNKNOWN_SIZE, 0.5 * facility.length_scale))]
        for robot, size in zip(facility.robots.pair, sizes, strict=True)
    ]


def bodies_of(facility: Facility, scenario: Scenario | None) -> list[Body]:
    """Return the floor, the obstacles, and each robot with all that it stands on and carries."""
    twins = [Kinematics(robot) for robot in facility.robots.pair]
    floor = floor_height(facility)
    x, y, _ = facility.robots.target.base.position
    far = _HALL + max(abs(end) for r in facility.robots.pair for end in _travel(r))
    slab = _box(((x, y, floor - 0.5 * _HALL), g.NO_ROTATION), (2.0 * far, 2.0 * far, _HALL))
    bodies = [Body("the floor", "floor", *slab)]
    for number, obstacle in enumerate(facility.obstacles, 1):
        name = f"the obstacle '{obstacle.name}'" if obstacle.name else f"obstacle {number}"
        bodies.append(Body(name, "obstacle", *_box(obstacle.pose, obstacle.size)))
    boxes = mockup_boxes(facility, scenario)
    for index, (robot, twin) in enumerate(zip(facility.robots.pair, twins, strict=True)):
        carried = list(_mockup(robot, boxes[index]))
        if index == 0 and scenario and scenario.contact and scenario.contact.has_geometry:
            tip = g.scale(scenario.contact.probe, facility.length_scale)
            carried.append(("probe", ([g.ZERO, tip], 0.0)))
        at_zero = twin.mockup_in_lab((0.0,) * 6, 0.0)
        for kind, solid in carried:
            name = f"the {CRAFTS[index]}'s {'probe' if kind == 'probe' else 'mock-up'}"
            link = STANDS if robot.fixed else 6
            bodies.append(Body(name, kind, *placed(at_zero, solid), index, link))
        if not robot.fixed:
            bodies += [*_links(index, robot, twin), *_support(index, robot, twin, floor)]
    return bodies


def floor_height(facility: Facility) -> float:
    """Return the floor's z in the lab frame, m."""
    if facility.floor is not None:
        return facility.floor
    robots = [robot for robot in facility.robots.pair if not robot.fixed]
    return min(0.0, *(_foot(Kinematics(robot))[0][2] for robot in robots))


def stand_in_span(robot: Robot) -> list[tuple[float, float]] | None:
    """Return from where to where the stand-in reaches along the mock-up's axes, if it is used."""
    if robot.shapes or robot.stand_in is None:
        return None
    corners, _ = _box(g.relative(robot.mount.pose, robot.stand_in.pose), robot.stand_in.size)
    return [(min(along), max(along)) for along in zip(*corners, strict=True)]


def _travel(robot: Robot) -> tuple[float, float]:
    return robot.rail.travel if robot.rail else (0.0, 0.0)


def _foot(twin: Kinematics) -> Pose:
    """Return where the arm is bolted down, with z along axis 1, and the rail at zero."""
    return g.compose(twin.linkage.base_in_lab, twin.linkage.form.in_foot)


def _box(pose: Pose, size: Vec3) -> Solid:
    return placed(pose, primitive("box", size))


def _mockup(robot: Robot, boxes: list[Box]) -> Iterator[tuple[Kind, Solid]]:
    """Yield what the flange carries, in the mock-up's frame."""
    span = stand_in_span(robot)
    kind: Kind = "mock-up" if robot.shapes else "excess" if span else "box"
    for pose, half in boxes:
        yield (kind, _box(pose, g.scale(half, 2.0)))
    if span:
        halves = zip(span, boxes[0][1], strict=True)
        ends = [(max(low, -half), min(high, half)) for (low, high), half in halves]
        if all(low < high for low, high in ends):
            middle = g.vec3([0.5 * (low + high) for low, high in ends])
            size = g.vec3([high - low for low, high in ends])
            yield ("mock-up", _box((middle, g.NO_ROTATION), size))


def _links(index: int, robot: Robot, twin: Kinematics) -> Iterator[Body]:
    shapes = [(f"'{s.name}'", s.link, (list(s.points), s.radius)) for s in robot.arm.links]
    given = {link for _, link, _ in shapes}
    for link, solid in enumerate(simple_links(twin.linkage.form)):
        if link not in given:
            shapes.append((f"link {link}" if link else "the foot", link, solid))
    for name, link, solid in shapes:
        kind: Kind = "rail" if link == STANDS else "link"
        name = f"{name} of the {CRAFTS[index]}'s robot"
        yield Body(name, kind, *placed(robot.base.pose, solid), index, link)


def _support(index: int, robot: Robot, twin: Kinematics, floor: float) -> Iterator[Body]:
    """Yield the pedestal and the rail, one under the other as the robot sees it."""
    (position, turn), size = _foot(twin), girth(twin.linkage.form)
    up, name = g.rotate(turn, _UP), f"the {CRAFTS[index]}'s"
    track = robot.rail.track if robot.rail else None
    if any(shape.link == STANDS for shape in robot.arm.links):
        return  # Its description has the rail, and so the carriage too.
    thick = 0.0 if track is None else 0.3 * size if track.height is None else track.height
    height = robot.pedestal.height
    if height is None:
        level = up[2] > 0.99 and abs(twin.rail_axis[2]) < 0.01
        height = max(position[2] - floor - thick, 0.0) if level else 0.0
    along = twin.rail_axis
    if g.norm(g.cross(up, along)) > 0.1:
        side = g.unit(g.cross(up, along))
        turn = g.quat_from_matrix(list(zip(g.cross(side, up), side, up, strict=True)))
    if height > 0.0:
        width = robot.pedestal.width or 0.9 * size
        column = _box((g.add_scaled(position, up, -0.5 * height), turn), (width, width, height))
        yield Body(f"{name} pedestal", "pedestal", *column, index, 0)
    # A lift along axis 1 has its steel somewhere beside it, which only an obstacle can say.
    if track is not None and thick > 0.0 and abs(g.dot(up, along)) < 0.99:
        overhang = 0.9 * size if track.overhang is None else track.overhang
        middle = g.add_scaled(position, up, -height - 0.5 * thick)
        piece, _ = _box((middle, turn), (2.0 * overhang, track.width or 1.3 * size, thick))
        points = [g.add_scaled(point, along, end) for end in _travel(robot) for point in piece]
        yield Body(f"{name} rail", "rail", points, 0.0, index)
