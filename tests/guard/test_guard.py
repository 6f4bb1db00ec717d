import math

import numpy as np
import pytest

from hilbridge.errors import SafetyError
from hilbridge.geometry import NO_WRENCH, ZERO, add
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import moved
from hilbridge.readings import SensorReading, Status
from hilbridge.signals import ignore
from tests.support.facility import PERIOD, Cell, Mirrored, cubes, lab, pose, rates

FORWARD = rates(x=0.3, rail=0.3)
ROOMY = ("robots.chaser.workspace={ min = [-99, -99, -99], max = [99, 99, 99] }",)
SLOW_WRIST = ("robots.chaser.arm.speeds_deg=[99, 99, 99, 99, 99, 40]",)
FAR_TARGET = ("robots.target.base.position=[40, 0, 2]", "robots.target.workspace.max=[50, 2, 4]")


@pytest.fixture(autouse=True, params=[Guard, pytest.param(Mirrored, marks=pytest.mark.full)])
def for_chaser_and_target_alike(request, monkeypatch):
    monkeypatch.setattr(Cell, "build", request.param)


def moving(facility=None, **keys):
    return Cell(facility, **keys).drive(FORWARD, seconds=0.5, ramp=0.3)


def test_a_good_setpoint_passes_as_it_is():
    cell = Cell()
    proposed = (moved(cell.guard.command[0], rates(x=1e-3), PERIOD), cell.guard.command[1])
    assert cell.send(proposed) is proposed
    assert len(cell.guard.values()) == len(cell.guard.signals)


def test_nothing_passes_before_the_guard_is_armed():
    guard = Guard(lab(), None, PERIOD, ignore)
    with pytest.raises(SafetyError):
        guard.check(guard.command, Cell().readings(), NO_WRENCH)


@pytest.mark.parametrize("step", [rates(z=0.02), rates(yaw=1.5), rates(rail=0.02)])
def test_a_step_is_never_sent(step):
    cell = Cell()
    start = cell.guard.command
    assert cell.send((moved(start[0], step, 1.0), start[1])) == start
    assert cell.guard.violation.kind == "acceleration"
    assert cell.guard.at_rest


@pytest.mark.parametrize(("factor", "passes"), [(0.999, True), (1.001, False)])
@pytest.mark.parametrize("limit", [rates(y=4), rates(pitch=360), rates(rail=4)])
def test_acceleration_limits_are_sharp(limit, factor, passes):
    cell = Cell()
    chaser, target = cell.guard.command
    cell.send((moved(chaser, limit, factor * PERIOD**2), target))
    assert (cell.guard.fault is None) == passes


@pytest.mark.parametrize(
    ("motion", "overrides", "kind", "joint", "words"),
    [
        (rates(x=-2, rail=-2), (), "speed", None, "limits.speed"),
        (rates(roll=80), (), "speed", None, "limits.angular_speed_deg"),
        (rates(x=-1, rail=-1), ("robots.chaser.rail.speed=0.5",), "speed", None, "rail.speed"),
        (rates(roll=55), (), "joint-limit", 6, "-350.0 to 350.0"),
        (rates(pitch=-50), (), "joint-limit", 5, "-125.0 to 125.0"),
        (rates(z=-0.8), (), "joint-limit", 2, "-146.0 to 0.0"),
        (rates(pitch=50), (), "singularity", 5, "wrist"),
        (rates(x=0.04, z=0.04, pitch=-4), ROOMY, "singularity", 3, "elbow"),
        (rates(x=1, rail=1), FAR_TARGET, "rail", None, "25 m"),
        (rates(y=0.9), (), "workspace", None, "y = 1.50"),
        (rates(roll=50), SLOW_WRIST, "joint-speed", 6, "40 deg/s"),
    ],
)
def test_each_limit_stops_the_robots_short_of_it(motion, overrides, kind, joint, words):
    cell = Cell(lab(*overrides), delay=1, period=0.012).drive(motion).settle()
    violation = cell.guard.violation
    assert (violation.kind, violation.robot, violation.joint) == (kind, "chaser", joint)
    assert words in cell.guard.fault
    assert violation.cure
    cell.audit()


def test_a_robot_without_a_rail_is_given_none():
    cell = Cell().drive(target=rates(rail=0.1)).settle()
    assert (cell.guard.violation.kind, cell.guard.violation.robot) == ("rail", "target")


@pytest.mark.parametrize("target", [rates(), rates(x=-0.2), rates(yaw=30)])
def test_mockups_stop_short_of_each_other(target):
    cell = Cell(scenario=cubes()).drive(rates(x=1, rail=1), target).settle().audit()
    assert cell.guard.violation.kind == "clearance"
    assert 0.05 <= cell["guard.clearance"].min() < 0.25


def test_a_stop_on_request_is_no_fault_and_motion_may_follow():
    cell = moving()
    asked_at = len(cell.commands)
    cell.settle().audit(jerk_from=asked_at)
    positions = cell.track(0)[0][:, 0]
    # At 4 m/s² and 200 m/s³, 0.3 m/s takes v²/2a + va/2j.
    assert positions[-1] - positions[asked_at - 1] == pytest.approx(0.01425, abs=0.0015)
    assert cell.drive(FORWARD, seconds=0.2).guard.fault is None
    assert not cell.guard.at_rest


def test_first_fault_latches_until_the_guard_is_armed_again():
    cell = moving()
    cell.guard.trip("The first cause.")
    cell.guard.trip("The second cause.")
    stood = cell.settle().guard.command
    assert cell.drive(FORWARD).guard.command == stood
    assert cell.guard.fault == "The first cause."
    assert cell["guard.tripped"][-1] == 1
    cell.guard.arm(cell.readings())
    assert cell.drive(FORWARD, seconds=0.2).guard.fault is None


def test_a_stop_that_would_pass_a_true_limit_is_cut_short():
    cell = moving()
    cell.guard.envelopes[0]._travel = (0.0, cell.guard.command[0].rail + 0.005)
    cell.settle()
    assert "end of its range" in cell.guard.fault
    assert cell.guard.command[0].rail <= cell.guard.envelopes[0]._travel[1]


@pytest.mark.parametrize("status", [status for status in Status if status is not Status.READY])
def test_any_status_but_ready_stops_and_is_named(status):
    robot, sensor = Cell(), Cell()
    robot.change(1, status=status)
    sensor.tamper = lambda r: r._replace(sensors=(SensorReading(status=status), None))
    for cell, name in ((robot, "target's robot"), (sensor, "chaser's force sensor")):
        cell.send(cell.guard.command)
        assert f"{name} {status.cause}" in cell.guard.fault
        with pytest.raises(SafetyError, match=name):
            cell.guard.arm(cell.readings())


@pytest.mark.parametrize(
    ("cycle_ms", "age", "passes"),
    [
        (4, 0.0199, True),
        (4, 0.0201, False),
        (12, 0.059, True),
        (12, 0.061, False),
        (4, math.nan, False),
    ],
)
def test_silence_counts_in_the_robots_own_cycles(cycle_ms, age, passes):
    cell = Cell(lab("limits.silence_cycles=5", f"robots.target.rsi.cycle_ms={cycle_ms}"))
    cell.change(1, age=age)
    cell.send(cell.guard.command)
    assert cell.guard.fault is None if passes else "silent" in cell.guard.fault


def test_a_real_lab_allows_five_cycles_of_silence():
    assert (
        type(lab().limits)().silence_cycles == lab(name="lab-template").limits.silence_cycles == 5
    )


@pytest.mark.parametrize(
    ("load", "kind"),
    [
        (((600, 0, 799), (0, 1499, 0)), None),
        (((600, 0, 801), ZERO), "force"),
        (((math.nan, 0, 0), ZERO), "force"),
        ((ZERO, (0, 1501, 0)), "torque"),
        ((ZERO, (0, 0, math.nan)), "torque"),
    ],
)
def test_load_limits(load, kind):
    cell = Cell(lab("limits.overload_ms=0"))
    cell.load = load
    cell.send(None)
    assert (cell.guard.violation and cell.guard.violation.kind) == kind


@pytest.mark.parametrize(
    ("forces", "passes"),
    [([2000] * 8 + [0] + [2000] * 8, True), ([2000] * 9, False), ([math.nan], False)],
)
def test_an_emulated_lab_rides_through_a_jolt_of_32_ms(forces, passes):
    cell = Cell()
    for force in forces:
        cell.load = ((force, 0, 0), ZERO)
        cell.send(None)
    assert (cell.guard.fault is None) == passes


def stop_against_a_spring(speed, sensor_fails):
    """Return the depths from the last setpoint before a stop on, 4 mm deep in 5000 N/m."""
    cell = Cell().drive(rates(x=speed, rail=speed), seconds=0.3, ramp=0.2)
    surface, first = cell.guard.command[0].rail - 0.004, len(cell.commands) - 1
    cell.guard.trip("Any cause.")
    while not cell.guard.at_rest:
        failed = sensor_fails and len(cell.commands) > first + 1
        cell.load = ((0.0 if failed else -5000 * (cell.pipe[0][0].rail - surface), 0, 0), ZERO)
        cell.send(None)
    cell.audit()
    return cell.track(0)[2][first:, 0] - surface


@pytest.mark.parametrize("sensor_fails", [False, True])
def test_a_stop_in_contact_takes_back_its_braking_distance(sensor_fails):
    depths = stop_against_a_spring(0.02, sensor_fails)
    assert depths.max() - depths[0] < 0.0003
    assert depths[-1] == pytest.approx(depths[0], abs=1e-12)


def test_a_stop_on_the_way_out_of_contact_does_not_go_back_in():
    assert np.all(np.diff(stop_against_a_spring(-0.02, False)) <= 0)


def test_arming_takes_the_joints_as_the_controller_counts_them():
    cell = Cell()
    home = cell.guard.envelopes[0].kinematics.home
    joints = (*home[:3], home[3] + math.pi, -home[4], home[5] - math.pi)
    cell.change(0, joints=joints)
    cell.guard.arm(cell.readings())
    assert cell.guard.values()[:6] == pytest.approx(joints)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"joints": (0.1, -0.7, 1.9, 0.0, -1.2, 0.0)}, "from the one that its joints give"),
        ({"rail": math.nan}, "invalid pose"),
        ({"mockup_in_lab": (ZERO, (0.0, 0.0, 0.0, 0.0))}, "invalid pose"),
        ({"mockup_in_lab": pose((40, 0, 2))}, "cannot reach"),
        ({"mockup_in_lab": pose((27.5, 0, 2)), "rail": 25.5}, "outside the limits"),
    ],
)
def test_arming_is_refused_where_twin_and_robot_disagree(fields, words):
    cell = Cell()
    cell.change(0, **fields)
    with pytest.raises(SafetyError, match=words):
        cell.guard.arm(cell.readings())


def test_a_robot_parked_with_a_straight_wrist_is_not_taken_over():
    with pytest.raises(SafetyError, match="wrist singularity"):
        Cell(lab("robots.target.home_deg=[0, -90, 90, 0, 0, 0]"))


@pytest.mark.parametrize(("speed", "passes"), [(0.1, True), (-0.1, False)])
def test_a_robot_inside_a_margin_may_only_leave_it(speed, passes):
    cell = Cell(lab("robots.chaser.rail.home=0.03"))
    cell.drive(rates(x=speed, rail=speed), seconds=1)
    assert (cell.guard.fault is None) == passes


def shifted(offset):
    return lambda robot: (add(robot.mockup_in_lab[0], offset), robot.mockup_in_lab[1])


@pytest.mark.parametrize("delay", [0, 4, 10])
def test_delay_is_no_tracking_error_at_any_speed(delay):
    cell = Cell(delay=delay).drive(rates(x=-1.4, z=0.1, roll=50, rail=-1.4), seconds=2)
    assert cell.guard.fault is None
    assert cell["guard.chaser.tracking_share"].max() <= 0.05


@pytest.mark.parametrize(("metres", "passes"), [(0.0019, True), (0.0021, False), (math.nan, False)])
def test_an_offset_from_the_path_is_one_at_any_speed(metres, passes):
    cell = moving()
    cell.change(0, mockup_in_lab=shifted((0, metres, 0)))
    cell.send((moved(cell.guard.command[0], FORWARD, PERIOD), cell.guard.command[1]))
    assert cell.guard.fault is None if passes else "left its path" in cell.guard.fault
    cell.settle().audit()


def coast(cell, cycles):
    for _ in range(cycles):
        cell.send((moved(cell.guard.command[0], FORWARD, PERIOD), cell.guard.command[1]))


def test_a_stalled_robot_may_catch_up():
    cell = moving()
    last_heard = len(cell.commands) - 5
    for late in range(75):
        cell.change(0, **cell.commands[last_heard][0]._asdict(), age=late * PERIOD)
        coast(cell, 1)
    for behind in np.linspace(79, 5, 400).round().astype(int):
        cell.change(0, **cell.commands[-behind][0]._asdict())
        coast(cell, 1)
    assert cell.guard.fault is None


@pytest.mark.parametrize(
    ("coasting", "ahead", "passes"),
    [("true", 0.02, True), ("true", 0.03, False), ("true", -0.02, False), ("false", 0.02, False)],
)
def test_an_emulated_abb_may_run_ahead_by_its_speed_over_its_gain(coasting, ahead, passes):
    cell = Cell(lab(f"limits.coasting={coasting}", name="emulated-abb"), delay=0)
    cell.drive(rates(x=0.1), seconds=0.5, ramp=0.3)
    cell.change(0, mockup_in_lab=shifted((ahead, 0, 0)))
    cell.send(None)
    assert (cell.guard.fault is None) == passes


def test_a_robot_later_than_calibrated_is_named():
    cell = Cell(delay=25).drive(FORWARD)
    assert "later than calibrated" in cell.guard.fault


def test_a_paused_robot_is_named_and_its_command_returns_to_it():
    cell = moving()
    stuck = cell.pipe[0][0]
    cell.change(0, **stuck._asdict())
    coast(cell, 20)
    assert "paused on the pendant" in cell.guard.fault
    assert "clamped" in cell.guard.fault
    cell.settle().audit()
    assert cell.guard.command[0].mockup_in_lab[0] == pytest.approx(stuck.mockup_in_lab[0])
    assert cell.guard.command[0].rail == pytest.approx(stuck.rail)


def test_wrong_rotation_and_wrong_rail_coupling_are_told_apart():
    turning = Cell()
    turning.change(0, mockup_in_lab=lambda r: (r[0][0], (r[0][1][0], 0.0, r[0][1][1], 0.0)))
    assert "rsi.rotation" in turning.drive(rates(roll=5)).guard.fault
    railed = Cell()
    railed.change(0, mockup_in_lab=railed.guard.command[0].mockup_in_lab)
    assert "rsi.rail_carries_tcp" in railed.drive(FORWARD).guard.fault
