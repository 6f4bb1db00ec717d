"""The room, judged by coal on link poses from Pinocchio."""

import itertools
import math

import coal
import numpy as np
import pinocchio
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.geometry import IDENTITY
from hilbridge.guard.room import Room, place_of
from hilbridge.guard.violation import Violation
from hilbridge.mapping.mapping import Mapping
from hilbridge.mapping.moves import move_to_start
from hilbridge.twin.convex import distance
from tests.launch.test_shipped_facilities import EMULATED
from tests.support.facility import Cell, cubes, lab, pose, rates
from tests.support.lab_urdfs import spherical, urdf
from tests.twin.test_recognition import lab_with


def obstacles(*boxes):
    tables = (f"{{ name = '{n}', position = {list(p)}, size = {list(s)} }}" for n, p, s in boxes)
    return f"obstacles=[{', '.join(tables)}]"


def hull(points):
    vectors = coal.StdVec_Vec3s()
    vectors.extend(np.array(points, dtype=float))
    return coal.Convex.convexHull(vectors, False, None)


def apart(a, a_pose, b, b_pose):
    frames = [coal.Transform3s(each[:3, :3], each[:3, 3]) for each in (a_pose, b_pose)]
    return coal.distance(a, frames[0], b, frames[1], coal.DistanceRequest(), coal.DistanceResult())


def test_the_distance_of_two_hulls_is_coals():
    generator, met = np.random.default_rng(0), 0
    for _ in range(150):
        points = generator.normal(size=(24, 3)) * generator.uniform(0.02, 0.5, 3)
        points[12:] += generator.normal(size=3) * 0.7
        ours = distance(points, (0, 12), (12, 24), IDENTITY, IDENTITY)
        theirs = apart(hull(points[:12]), np.eye(4), hull(points[12:]), np.eye(4))
        assert ours == pytest.approx(max(theirs, 0), abs=1e-5)
        met += theirs < 0
    assert 10 < met < 140


def test_a_body_in_two_places_counts_all_that_lies_between():
    points = np.array([[0.0, 0, -1], [0, 0, 1], [-2, 0.3, 0]])
    later = ((4.0, 0.0, 0.0), IDENTITY[1])
    assert distance(points, (0, 2), (2, 3), IDENTITY, later) == pytest.approx(0.3)


def collision(geometry):
    return f'<collision><origin xyz="0.02 0 0.03" rpy="0.3 0 1"/><geometry>{geometry}</geometry></collision>'  # noqa: E501


def described(folder, more):
    """A target robot with each kind of collision geometry; a mesh with too many corners to keep."""
    corners = np.random.default_rng(1).normal(size=(300, 3))
    corners *= [200, 150, 100] / np.linalg.norm(corners, axis=1, keepdims=True)
    lines = [f"v {x} {y} {z}" for x, y, z in corners]
    lines += [f"f {n + 1} {n + 2} {n + 3}" for n in range(0, 300, 3)]
    (folder / "link.obj").write_text("\n".join(lines))
    geometries = {
        "link1": ('<box size="0.3 0.2 0.4"/>', coal.Box(0.3, 0.2, 0.4)),
        "link2": ('<cylinder radius="0.1" length="0.5"/>', coal.Cylinder(0.1, 0.5)),
        "link3": ('<mesh filename="link.obj" scale="0.001 0.001 0.001"/>', hull(corners / 1000)),
        "link4": ('<sphere radius="0.1"/>', coal.Sphere(0.1)),
    }
    collisions = {name: collision(text) for name, (text, _) in geometries.items()}
    text = urdf(spherical(), 5, collisions=collisions)
    return lab_with(folder, text, more=more), text, {n: s for n, (_, s) in geometries.items()}


def test_gaps_from_a_urdf_agree_with_coal_or_are_a_little_smaller(tmp_path):
    pillar = "[[obstacles]]\nposition = [27, 1, 2]\nsize = [0.4, 0.6, 3]\nrpy_deg = [10, 20, 30]"
    facility, text, shapes = described(tmp_path, pillar)
    room, model = Room(facility, cubes()), pinocchio.buildModelFromXML(text)
    data, seen = model.createData(), set()
    base, box, local = np.eye(4), np.eye(4), np.eye(4)
    for frame, position, angles in (
        (base, [29.2, 0, 1.594], [0, 0, math.pi]),
        (box, [27, 1, 2], np.radians([10, 20, 30])),
        (local, [0.02, 0, 0.03], [0.3, 0, 1]),
    ):
        frame[:3, :3], frame[:3, 3] = Rotation.from_euler("xyz", angles).as_matrix(), position
    for joints in np.random.default_rng(2).uniform(-3, 3, (30, 6)):
        pinocchio.framesForwardKinematics(model, data, joints)
        for gap in room.gaps(place_of([0, 0], [[0] * 6, joints.tolist()])):
            name = gap.bodies[0].name.split("'")[1]
            if name in shapes and gap.bodies[1].kind == "obstacle":
                link = base @ data.oMf[model.getFrameId(name)].homogeneous @ local
                theirs = max(apart(shapes[name], link, coal.Box(0.4, 0.6, 3), box), 0)
                shortfall = 0.02 if name == "link3" else 0.001
                assert theirs - shortfall <= max(gap.value, 0) <= theirs + 1e-5
                seen.add(name)
    assert seen == set(shapes)


def test_a_mesh_that_is_missing_is_noted_and_the_link_gets_a_simple_shape(tmp_path):
    text = urdf(spherical(), collisions={"link2": collision('<mesh filename="gone.stl"/>')})
    facility = lab_with(tmp_path, text)
    assert "gone.stl" in facility.robots.target.arm.notes[-1]
    names = {body.name for gap in Room(facility, None).gaps([0.0] * 14) for body in gap.bodies}
    assert "link 2 of the target's robot" in names


@pytest.mark.parametrize("name", [*EMULATED, "lab-template"])
def test_at_home_nothing_in_a_shipped_lab_is_near_anything_or_goes_unchecked(name):
    cell = Cell(lab(name=name), cubes())
    room = cell.guard.room
    place = place_of([s.rail for s in cell.guard.command], [e.angles for e in cell.guard.envelopes])
    assert room.notes == []
    assert room.tightest(place) is None


def test_the_templates_mockup_clears_a_rail_even_at_the_height_of_its_foot():
    Cell(lab("robots.chaser.pedestal.height=0", name="lab-template"), cubes())
    large = "robots.chaser.shapes=[{ position = [0.5, 0, 0], size = [1, 2, 2] }]"
    with pytest.raises(Violation, match="chaser's mock-up and the chaser's rail"):
        Cell(lab("robots.chaser.pedestal.height=0", large, name="lab-template"), cubes())


BEAM = obstacles(("beam", (20, 0, 3.6), (0.02, 6, 0.9)))
TALL = "robots.target.shapes=[{ position = [-0.2, 0, -0.8], size = [0.4, 0.4, 1.6] }]"
WIDE = "robots.chaser.shapes=[{ position = [0.1, 0, 0], size = [0.2, 1.6, 1.6] }]"


@pytest.mark.parametrize(
    ("key", "motion", "names"),
    [
        (
            BEAM,
            {"chaser": rates(x=-1.4, rail=-1.4)},
            "chaser's robot and the obstacle 'beam'",
        ),
        (TALL, {"target": rates(z=-0.4)}, "target's mock-up and the floor"),
        (WIDE, {"chaser": rates(pitch=-30)}, "mock-up and link 3 of the chaser's robot"),
    ],
    ids=["link", "floor", "own arm"],
)
def test_the_guard_stops_short_and_names_both_bodies(key, motion, names):
    cell = Cell(lab(key), cubes(0.5), delay=1, period=0.012).drive(**motion).settle()
    assert names in cell.guard.fault
    gap = cell.guard.room.tightest(places(cell)[-1], 1.0)
    assert gap.limit <= gap.value < gap.limit + 0.1
    cell.audit()


def test_a_robot_inside_the_limit_may_leave_but_one_inside_an_obstacle_is_not_taken_over():
    near = lab(obstacles(("lamp", (23.83 + 0.13, 0.57, 2), (0.2, 0.1, 0.2))))
    assert Cell(near, cubes(1.0)).drive(rates(y=-0.1), seconds=2).guard.fault is None
    assert "lamp" in Cell(near, cubes(1.0)).drive(rates(y=0.1), seconds=2).guard.fault
    with pytest.raises(Violation, match="'lamp' are in each other"):
        Cell(near, cubes(2.0))


def places(cell):
    """Return the lab's axes in every cycle."""
    joints = [
        np.array([cell[f"robot.{craft}.command.joint.{n}"] for n in range(1, 7)]).T.tolist()
        for craft in ("chaser", "target")
    ]
    rails = [[each.rail for each in command] for command in cell.commands[3:]]
    return [place_of(*each) for each in zip(rails, zip(*joints, strict=True), strict=True)]


def least_by_coal(cell, place):
    """Return the least gap of the guard's pairs, each less its limit, with poses made here."""
    frames = {(robot, -1): np.eye(4) for robot in (-1, 0, 1)}
    for robot in (0, 1):
        lines, frame = cell.guard.room.tables.lines[7 * robot :], np.eye(4)
        frame[:3, 3] = lines[0, 3:] * place[7 * robot]
        frames[robot, 0] = frame
        for link in range(1, 7):
            turn = np.eye(4)
            turn[:3, :3] = pinocchio.exp3(lines[link, 3:] * place[7 * robot + link])
            turn[:3, 3] = lines[link, :3] - turn[:3, :3] @ lines[link, :3]
            frames[robot, link] = frame = frame @ turn
    least, corners = math.inf, np.array(list(itertools.product((-1e-5, 1e-5), repeat=3)))
    for gap in cell.guard.room.gaps(place):
        if gap.value < 0.2:
            a, b = gap.bodies
            thick = [(np.array(x.points)[:, None] + corners).reshape(-1, 3) for x in (a, b)]
            first, second = map(hull, thick)
            between = apart(first, frames[a.robot, a.link], second, frames[b.robot, b.link])
            least = min(least, between - a.radius - b.radius - gap.limit)
    return least


CLUTTER = obstacles(
    ("pillar", (23.5, 1.3, 2), (0.3, 0.3, 4)),
    ("wire", (21.5, -1.0, 2), (8, 0.005, 0.005)),
    ("beam", (19, 0, 3.6), (0.05, 6, 0.8)),
    ("table", (26.8, 0, 0.55), (1.5, 3, 1.1)),
    ("screen", (27, -1.2, 2), (2, 0.01, 4)),
)


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.full)], ids=["few", "many"]
)
def test_reckless_motion_never_brings_two_bodies_together(seeds):
    kinds = []
    for seed in seeds:
        generator = np.random.default_rng(seed)
        cell = Cell(lab(CLUTTER, WIDE), cubes(0.8), delay=1, period=0.012)
        motions = []
        for rail in (generator.uniform(-1, 0.5), 0.0):
            linear, angular = generator.uniform(-0.45, 0.45, 3), generator.uniform(-30, 30, 3)
            motions.append(rates(*(linear + np.array([rail, 0, 0])).tolist(), *angular, rail))
        cell.drive(*motions, ramp=generator.uniform(0.6, 2)).settle()
        kinds.append(cell.guard.violation.kind)
        for place in places(cell)[cell.tripped_at - 4 :: 8]:
            assert least_by_coal(cell, place) > -0.002, (seed, cell.guard.fault)
    assert sum("collision" in kind for kind in kinds) > len(kinds) / 2


def to_start(cell, distance):
    poses = (pose((-distance, 0, 0)), pose())
    goal = Mapping(cell.facility, cell.scenario, *poses).place(*poses)
    return cell.play(move_to_start(cell.guard, goal, goal))


@pytest.mark.parametrize(
    "box",
    [("beam", (20, 0, 3.7), (0.2, 6, 1)), ("lamp", (19.5, 0.68, 2.4), (0.3, 0.3, 0.3))],
    ids=["under a beam", "past a lamp"],
)
def test_the_move_to_start_goes_round_an_obstacle(box):
    cell = to_start(Cell(lab(obstacles(box)), cubes(1.0), delay=1, period=0.012), 10)
    assert cell.guard.fault is None
    assert min(least_by_coal(cell, place) for place in places(cell)[::40]) > 0
    cell.audit(jerk_from=3)
    direct = to_start(Cell(lab(), cubes(1.0), delay=1, period=0.012), 10)
    assert any(cell.guard.room.tightest(place) for place in places(direct))


@pytest.mark.parametrize(
    ("position", "words"), [(19, "no way round"), (16.6, "would collide at the start")]
)
def test_a_start_in_or_behind_a_wall_is_refused_before_any_motion(position, words):
    wall = obstacles(("wall", (position, 0, 2.5), (0.1, 9, 4)))
    cell = Cell(lab(wall), cubes(1.0), delay=1, period=0.012)
    with pytest.raises(Violation, match=words) as caught:
        to_start(cell, 10)
    assert "'wall'" in caught.value.problem
    assert set(cell.commands) == {cell.commands[0]}
