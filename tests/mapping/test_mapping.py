import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.geometry import matrix_from_quat, rotation_between
from hilbridge.mapping.mapping import Mapping
from tests.support.facility import PERIOD, Cell, cubes, lab, pose

TWO_RAILS = ("robots.target.rail={ travel = [-3, 3] }",)
FIXED = [
    lab(name="emulated-single"),
    lab("robots.chaser.fixed={ position = [23, 0, 2], rpy_deg = [5, 10, 15] }"),
]


def matrix(frame):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = matrix_from_quat(frame[1]), frame[0]
    return result


def random_pose(generator):
    turn = Rotation.random(rng=generator).as_quat(scalar_first=True)
    return (tuple(generator.uniform(-20, 20, 3).tolist()), tuple(turn.tolist()))


def follow(cell, mapping, poses, seconds):
    """Play `poses(s)`, where s grows like time after a smooth start."""
    times = np.arange(1, seconds / cell.period) * cell.period
    return cell.play(mapping.place(*poses(t - math.tanh(t))) for t in times.tolist())


def coarse_cell(scenario, *overrides):
    return Cell(lab(*overrides), scenario, delay=1, period=0.012)


@pytest.mark.parametrize(
    "facility",
    [lab(), lab(*TWO_RAILS), lab("mapping.rail=park"), lab(name="emulated-ur"), *FIXED],
    ids=["rail", "two rails", "parked", "quarter scale", "fixed target", "fixed chaser"],
)
def test_relative_pose_is_the_scenarios(facility):
    generator = np.random.default_rng(1)
    for _ in range(10):
        mapping = Mapping(facility, cubes(), random_pose(generator), random_pose(generator))
        for _ in range(20):
            chaser, target = random_pose(generator), random_pose(generator)
            wanted = np.linalg.inv(matrix(chaser)) @ matrix(target)
            wanted[:3, 3] *= facility.length_scale
            first, second = (matrix(s.mockup_in_lab) for s in mapping.place(chaser, target))
            assert np.linalg.inv(first) @ second == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, -1, 0), (0, 0, 1), (0.6, 0.0, -0.8)])
def test_rail_takes_the_approach_whatever_its_direction(direction):
    far, near = (pose(-distance * np.array(direction)) for distance in (20, 3))
    mapping = Mapping(lab(), cubes(), far, pose())
    before, after = mapping.place(far, pose()), mapping.place(near, pose())
    assert after[0].rail - before[0].rail == pytest.approx(17)
    assert np.subtract(after[0][0][0], before[0][0][0]) == pytest.approx([17, 0, 0], abs=1e-12)
    assert after[1].mockup_in_lab[0] == pytest.approx(before[1].mockup_in_lab[0])


def test_two_rails_share_the_approach_and_a_parked_rail_takes_none():
    far, near = pose((-5, 0, 0)), pose((-4.6, 0, 0))
    for overrides, travels in ((TWO_RAILS, [0.2, -0.2]), (("mapping.rail=park",), [0, 0])):
        mapping = Mapping(lab(*overrides), cubes(), far, pose())
        pairs = list(zip(mapping.place(far, pose()), mapping.place(near, pose()), strict=True))
        assert [b.rail - a.rail for a, b in pairs] == pytest.approx(travels)
        assert [b[0][0][0] - a[0][0][0] for a, b in pairs] == pytest.approx([0.2, -0.2])


def test_chasers_turn_shows_on_its_own_robot_and_common_drift_on_neither():
    mapping = Mapping(lab(), cubes(), pose((-5, 0, 0)), pose())
    before = mapping.place(pose((-5, 0, 0)), pose())
    drifted = mapping.place(pose((95, 40, 7)), pose((100, 40, 7)))
    for a, b in zip(before, drifted, strict=True):
        assert matrix(a.mockup_in_lab) == pytest.approx(matrix(b.mockup_in_lab))
    turned = mapping.place(pose((-5, 0, 0), (20, 15, -30)), pose())
    assert turned[0].mockup_in_lab[1] == pytest.approx(pose(rpy_deg=(20, 15, -30))[1])
    assert turned[1].mockup_in_lab[1] == pytest.approx(before[1].mockup_in_lab[1])


def test_same_poses_give_the_same_bits_in_the_middle_of_a_spin():
    chaser = pose((-5, 0, 0))
    mapping = Mapping(lab(), cubes(), chaser, pose())
    for angle in range(0, 400, 5):
        now = mapping.place(chaser, pose(rpy_deg=(angle, 0, 0)))
        mapping.peek(chaser, pose(rpy_deg=(angle + 0.1, 0, 0)))
        assert mapping.place(chaser, pose(rpy_deg=(angle, 0, 0))) == now


@pytest.mark.parametrize("number", [math.nan, math.inf, 1e308])
@pytest.mark.parametrize("place", range(7))
def test_a_diverged_pose_reaches_the_guard_and_stops_there(number, place):
    cell = Cell(scenario=cubes())
    mapping = Mapping(cell.facility, cell.scenario, pose((-5, 0, 0)), pose())
    numbers = [-5.0, 0.3, 0.0, 1.0, 0.0, 0.0, 0.0]
    numbers[place] = number
    start = cell.guard.command
    cell.send(mapping.place((tuple(numbers[:3]), tuple(numbers[3:])), pose()))
    assert cell.guard.fault
    assert cell.guard.command == start


def circling(angle):
    return pose((-4 * math.cos(angle), -4 * math.sin(angle), 0), (0, 0, math.degrees(angle)))


MOTIONS = {
    "yaw 45": (8, lambda s: (pose((-5, 0, 0), (0, 0, 45 * math.sin(s / 2))), pose())),
    "pitch 40": (12, lambda s: (pose((-5, 0, 0), (0, 40 * math.sin(s / 2), 0)), pose())),
    "3 m sideways": (9, lambda s: (pose((-5, 0.3 * s, 0.2 * s)), pose())),
    "fly-around 330": (20.3, lambda s: (circling(0.3 * s), pose())),
    "spin 570": (20, lambda s: (pose((-5, 0, 0)), pose(rpy_deg=(30 * s, 0, 0)))),
    "both spin": (30, lambda s: (pose((-5, 0, 0), (30 * s, 0, 0)), pose(rpy_deg=(30 * s, 0, 0)))),
}


@pytest.mark.parametrize("name", MOTIONS)
def test_large_motions_fit_the_shipped_lab(name):
    seconds, poses = MOTIONS[name]
    cell = coarse_cell(cubes())
    follow(cell, cell.start(*poses(0)), poses, seconds)
    assert cell.guard.fault is None


@pytest.mark.parametrize("axis", [(0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 1, -1), (3, -1, 2)])
def test_a_target_can_tumble_half_a_turn_about_any_axis(axis):
    rate = 20 * np.array(axis) / np.linalg.norm(axis)

    def poses(s):
        turn = Rotation.from_rotvec(rate * s, degrees=True).as_quat(scalar_first=True)
        return pose((-5, 0, 0)), ((0.0, 0.0, 0.0), tuple(turn.tolist()))

    cell = coarse_cell(cubes(target={"angular_velocity_deg": rate.tolist()}))
    follow(cell, cell.start(*poses(0)), poses, 10)
    assert cell.guard.fault is None


@pytest.mark.parametrize("name", ["emulated-epos", "emulated-abb", "emulated-ur"])
def test_the_scene_stays_upright_for_a_slow_tumble(name):
    scenario = cubes(chaser={"angular_velocity_deg": [0.5, -0.5, 0.5]})
    assert Mapping(lab(name=name), scenario, pose((-4, 0, 0), (5, 10, 30)), pose()).roll_deg == 0


def test_any_initial_attitudes_can_be_reached():
    generator = np.random.default_rng(2)
    for _ in range(12):
        direction, chaser = random_pose(generator)
        start = (tuple((4 * np.array(direction) / np.linalg.norm(direction)).tolist()), chaser)
        cell = coarse_cell(cubes())
        cell.start(start, ((0.0, 0.0, 0.0), random_pose(generator)[1]))
        assert cell.guard.fault is None
        cell.audit()


def test_turning_the_scene_sets_in_without_a_step_in_acceleration():
    mapping = Mapping(lab(), cubes(), pose((-5, 0, 0)), pose())
    path = [mapping.place(pose((-5, 0.1 * k * PERIOD, 0)), pose())[1][0] for k in range(3000)]
    turns = [rotation_between(path[0][1], turn) for _, turn in path]
    assert turns[-1][2] > 0.05
    assert np.abs(np.diff(turns, 3, axis=0)).max() / PERIOD**3 < 0.01


def smooth_motion(generator, times, middle, reach):
    """Return poses that wander by sums of sines, and turn through many half turns."""

    def wander(size):
        rates, phases = generator.uniform(0.05, 0.3, (3, 3)), generator.uniform(0, 7, (3, 3))
        return size * np.sin(times[:, None, None] * rates + phases).sum(axis=2) / 3

    turns = Rotation.from_rotvec(wander(6.0)).as_quat(scalar_first=True).tolist()
    return list(zip(map(tuple, (middle + wander(reach)).tolist()), map(tuple, turns), strict=True))


def accelerations(poses, step):
    """Return the largest linear and angular acceleration."""
    positions = np.array([position for position, _ in poses])
    turns = Rotation.from_quat([turn for _, turn in poses], scalar_first=True)
    spins = (turns[1:] * turns[:-1].inv()).as_rotvec()
    changes = (np.diff(positions, 2, axis=0), np.diff(spins, axis=0))
    return np.array([np.linalg.norm(change, axis=1).max() / step**2 for change in changes])


@pytest.mark.parametrize("seed", range(12))
def test_no_smooth_motion_makes_a_command_jump(seed):
    """A jump in a pose or its rate shows as an acceleration that grows as the step shrinks."""
    facility = [lab(), lab(name="emulated-abb"), FIXED[0]][seed % 3]
    worst = []
    for step in (0.04, 0.01):
        generator, times = np.random.default_rng(seed), np.arange(0, 40, step)
        chaser, target = (smooth_motion(generator, times, 0.0, reach) for reach in (9.0, 2.0))
        mapping = Mapping(facility, cubes(), chaser[0], target[0])
        commands = [mapping.place(*pair) for pair in zip(chaser, target, strict=True)]
        worst.append([accelerations([each[i][0] for each in commands], step) for i in (0, 1)])
        rail = np.diff([each[0].rail for each in commands], 2)
        worst[-1].append([np.abs(rail).max() / step**2, 0])
    coarse, fine = np.array(worst)
    assert np.all(fine <= 1.5 * coarse + 1e-6)


def test_flying_through_the_targets_origin_is_continuous():
    mapping = Mapping(lab(), cubes(), pose((-2, 0, 0)), pose())
    way = np.arange(-2, 2, 0.002).tolist()
    commands = [mapping.place(pose((x, 0.1 * x * max(x, 0), 0)), pose())[0][0] for x in way]
    assert accelerations(commands, 0.02).max() < 1


@pytest.mark.parametrize("normal", [(0, 0, 1), (0, 1, 0), (0, 0.6, 0.8)])
def test_after_many_circles_the_line_of_sight_still_lies_along_the_rail(normal):
    mapping = Mapping(lab(), cubes(), pose((-4, 0, 0)), pose())
    for angle in np.arange(0, 40, 0.02):
        position = Rotation.from_rotvec(angle * np.array(normal)).apply([-4, 0, 0])
        chaser, target = mapping.place(pose(position), pose())
        apart = np.subtract(target[0][0], chaser[0][0])
        assert apart[0] > 0
        assert np.hypot(*apart[1:]) <= lab().mapping.lateral


def test_a_co_rotation_comes_to_rest_in_the_lab():
    def poses(angle):
        turn = Rotation.from_rotvec(angle * np.array([0.6, 0.64, 0.48]))
        attitude = tuple(turn.as_quat(scalar_first=True).tolist())
        return (tuple(turn.apply([0, -4, 0]).tolist()), attitude), ((0.0, 0.0, 0.0), attitude)

    mapping = Mapping(lab(), cubes(), *poses(0))
    turns = [mapping.place(*poses(angle))[1][0][1] for angle in np.arange(0, 20, 0.02)]
    assert np.linalg.norm(rotation_between(turns[500], turns[-1])) < 0.02


def test_a_preferred_direction_is_met_by_rolling_and_the_rest_is_told():
    sun, lamp = (0.3, 0.6, 0.8), (0.3, 0.0, 1.0)
    mapping = Mapping(lab(), cubes(), pose((-5, 0, 0)), pose(), prefer=(sun, lamp))
    assert mapping.roll_deg == pytest.approx(math.degrees(math.atan2(0.6, 0.8)))
    assert mapping.residual(sun, lamp) == pytest.approx(0, abs=1e-12)
    assert mapping.residual((1.0, 0.0, 0.0), (1.0, 0.0, 1.0)) == pytest.approx(math.pi / 4)
