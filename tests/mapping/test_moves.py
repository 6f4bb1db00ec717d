import math

import numpy as np
import pytest

from hilbridge.geometry import ZERO, relative, transform
from hilbridge.guard.motion import moved, velocity
from hilbridge.guard.violation import Violation
from hilbridge.mapping.mapping import Mapping
from hilbridge.mapping.moves import move_to_start, retreat
from tests.support.facility import PERIOD, Cell, cubes, lab, pose, rates

PROBE = {"probe": [1.5, 0, 0], "plane": {"point": [-1, 0, 0], "normal": [-1, 0, 0]}, "stiffness": 1}


def goal_for(cell, chaser, target=None):
    target = target or pose()
    return Mapping(cell.facility, cell.scenario, chaser, target).place(chaser, target)


@pytest.mark.parametrize(
    "motion", [rates(), rates(x=0.02, rail=0.02), rates(x=-0.5, y=0.05, roll=20, yaw=5, rail=-0.5)]
)
def test_move_ends_at_the_goal_with_its_velocity(motion):
    cell = Cell(scenario=cubes())
    goal = goal_for(cell, pose((-5, 1, 0), (10, -20, 30)))
    cell.play(move_to_start(cell.guard, goal, (moved(goal[0], motion, PERIOD), goal[1])))
    assert cell.guard.fault is None
    assert cell.commands[-1] is goal
    assert velocity(cell.commands[-2][0], goal[0], PERIOD) == pytest.approx(motion, abs=1e-4)
    cell.audit(jerk_from=3)


@pytest.mark.parametrize("distance", [2.54, 5])
def test_the_usual_starts_are_reached_within_four_seconds(distance):
    cell = Cell(scenario=cubes())
    cell.start(pose((-distance, 0, 0)))
    assert len(cell.commands) * PERIOD < 4


@pytest.mark.parametrize("name", ["emulated-abb", "emulated-ur", "emulated-mixed"])
@pytest.mark.parametrize("position", [(-1.6, 0, 0), (-6, 0, 0), (0, -5, 0)])
def test_every_shipped_lab_holds_the_range_that_it_states(name, position):
    cell = Cell(lab(name=name), cubes(1.0), delay=1, period=0.012)
    cell.start(pose(position, (10, 20, -20)))
    assert cell.guard.fault is None
    cell.audit(jerk_from=3)


def test_a_gentle_lab_moves_to_start_within_its_jerk_limits():
    gentle = lab("limits.jerk=2", "limits.angular_jerk_deg=200", name="lab-template")
    cell = Cell(gentle, cubes(), delay=1, period=0.012)
    cell.start(pose((-2.8, 0.1, 0), (20, 5, -10)))
    assert cell.guard.fault is None
    cell.audit(jerk_from=3)


def test_mockups_draw_apart_before_they_turn():
    cell = Cell(scenario=cubes(3.0), delay=1, period=0.012)
    cell.start(pose((0, -3.3, 0)))
    assert cell.guard.fault is None
    assert cell["guard.clearance"].min() > 0.25
    distances = np.linalg.norm(cell.track(0)[0] - cell.track(1)[0], axis=1)
    assert distances.max() > 3 * math.sqrt(3)


def test_probe_stays_off_the_plate_on_the_way_to_a_tilted_start():
    cell = Cell(scenario=cubes(contact=PROBE), delay=1, period=0.012)
    cell.start(pose((-2.54, 0, 0)))
    cell.start(pose((-1.5 * math.cos(0.2) - 1.01, 0, 0), (0, 0, math.degrees(0.2))))
    cell.start(pose((-1.5 * math.cos(0.2) - 1.01, 0, 0), (0, 0, -math.degrees(0.2))))
    assert cell.guard.fault is None
    probes = [transform(relative(t[0], c[0]), (1.5, 0, 0))[0] for c, t in cell.commands]
    assert max(probes) < -1


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, -1, 0), (0, 0, 1)])
def test_a_contact_can_start_on_any_face(direction):
    outwards = np.array(direction, dtype=float)
    plate = {"point": outwards.tolist(), "normal": outwards.tolist()}
    contact = {"probe": (-1.5 * outwards).tolist(), "plane": plate, "stiffness": 1}
    cell = Cell(scenario=cubes(contact=contact), delay=1, period=0.012)
    cell.start(pose(2.54 * outwards))
    assert cell.guard.fault is None
    assert cell["guard.clearance"][-1] == pytest.approx(0.54)


def test_mockups_that_overlap_at_home_may_part():
    cell = Cell(scenario=cubes(4.0), delay=1, period=0.012)
    cell.start(pose((-6, 0, 0)))
    assert cell.guard.fault is None
    cell.drive(rates(x=0.3, rail=0.3)).settle()
    assert cell.guard.violation.kind == "clearance"
    assert cell["guard.clearance"][-1] > 0.05


@pytest.mark.parametrize(
    ("distance", "speed", "kind"), [(60, 0, "rail"), (10, 5, "speed"), (1.9, 0, "clearance")]
)
def test_an_impossible_start_is_refused_before_any_motion(distance, speed, kind):
    cell = Cell(scenario=cubes())
    goal = goal_for(cell, pose((-distance, 0, 0)))
    goal_next = (moved(goal[0], rates(x=speed, rail=speed), PERIOD), goal[1])
    with pytest.raises(Violation) as caught:
        next(move_to_start(cell.guard, goal, goal_next))
    assert caught.value.kind == kind


def test_resuming_keeps_a_wound_wrist_and_a_new_plan_unwinds_it():
    cell = Cell(delay=1, period=0.012).drive(target=rates(roll=50), seconds=5.5).settle()
    goal, wound = cell.guard.command, cell["robot.target.command.joint.6"][-1]
    assert abs(math.degrees(wound)) > 240
    cell.play(move_to_start(cell.guard, goal, goal))
    assert cell["robot.target.command.joint.6"][-1] == pytest.approx(wound)
    cell.guard.under_way = False
    cell.play(move_to_start(cell.guard, goal, goal))
    assert cell.guard.fault is None
    assert abs(cell["robot.target.command.joint.6"][-1] - wound) == pytest.approx(2 * math.pi)


@pytest.mark.parametrize(
    ("force", "way"), [((-3000, 0, 4000), (-0.012, 0, 0.016)), ((0, 0.1, 0), (-0.02, 0, 0))]
)
def test_retreat_gives_way_to_the_force_even_above_the_limit(force, way):
    cell = Cell()
    cell.load = (force, ZERO)
    cell.play(retreat(cell.guard, cell.load))
    assert cell.guard.fault is None
    positions = cell.track(0)[0]
    assert positions[-1] - positions[0] == pytest.approx(way, abs=1e-4)
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() / PERIOD <= 0.02


def test_retreat_stops_if_the_force_grows():
    cell = Cell(lab("limits.overload_ms=0"))
    cell.load = ((-2000, 0, 0), ZERO)
    move = retreat(cell.guard, cell.load)
    cell.send(next(move))
    cell.load = ((-2200, 0, 0), ZERO)
    cell.send(next(move))
    assert cell.guard.violation.kind == "force"
