"""ABB EGM, with the reference protobuf classes at the other end."""

import struct
from math import degrees, radians

import pytest
from abb_robot_client._egm_protobuf import egm_pb2
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hilbridge.drivers.egm import codec as egm_codec
from hilbridge.readings import Status
from tests.support.drivers import PLAIN_FRAMES, Lab, Peer, climb, egm_robot, facility, ramp

NUMBERS = st.floats(-100, 100)


def scripted():
    lab = Lab(facility("abb-egm", PLAIN_FRAMES), emulate=False)
    return lab, Peer(lab)


def play(lab, robot, messages):
    for message in messages:
        robot.send(message.SerializeToString())
        lab.tick()
    return [egm_pb2.EgmSensor.FromString(data) for data in robot.received()]


def last_sent(lab):
    return egm_pb2.EgmSensor.FromString(lab.tap.sent[-1][1])


@given(
    st.integers(0, 2**32 - 1),
    st.integers(0, 2**32 - 1),
    st.tuples(*[NUMBERS] * 8),
    st.none() | st.tuples(*[NUMBERS] * 7),
    st.booleans(),
)
def test_the_bytes_equal_those_of_the_reference_encoder(seqno, tm, target, speed, has_rail):
    message = egm_pb2.EgmSensor()
    message.header.seqno, message.header.tm = seqno, tm
    message.header.mtype = egm_pb2.EgmHeader.MSGTYPE_CORRECTION
    pos, orient = message.planned.cartesian.pos, message.planned.cartesian.orient
    pos.x, pos.y, pos.z = (1000 * metres for metres in target[:3])
    orient.u0, orient.u1, orient.u2, orient.u3 = target[3:7]
    if has_rail:
        message.planned.externalJoints.joints.append(1000 * target[7])
    if speed:
        linear, angular = [1000 * v for v in speed[:3]], [degrees(w) for w in speed[3:6]]
        message.speedRef.cartesians.value.extend(linear + angular)
        if has_rail:
            message.speedRef.externalJoints.joints.append(1000 * speed[6])
    twist = speed and ((speed[:3], speed[3:6]), speed[6])
    assert egm_codec.encode(seqno, tm, target, twist, has_rail) == message.SerializeToString()


def test_feedback_is_read_in_si_units_and_unknown_fields_are_skipped():
    unknown = b"\xfd\x06" + bytes(4) + b"\xf8\x06\x81\x01"
    feedback = egm_codec.decode(
        egm_robot(300, q=(0, 0.6, 0, 0.8)).SerializeToString() + unknown, True
    )
    assert feedback.seqno == 300
    assert feedback.target == pytest.approx((0.5, 0, 0.6, 0, 0.6, 0, 0.8, 1.5))
    assert feedback.joints == pytest.approx([radians(10 * n) for n in range(1, 7)])


def test_euler_angles_and_packed_joints_are_accepted():
    message = egm_robot(1)
    pose = message.feedBack.cartesian
    pose.ClearField("orient")
    pose.euler.x, pose.euler.y, pose.euler.z = 10, 20, 30
    packed = b"\x0a\x32\x0a\x30" + struct.pack("<6d", 1, 2, 3, 4, 5, 6)
    feedback = packed + b"\x12%c%b" % (pose.ByteSize(), pose.SerializeToString())
    message.ClearField("feedBack")
    data = message.SerializeToString() + b"\x12%c%b" % (len(feedback), feedback)
    decoded = egm_codec.decode(data, False)
    expected = Rotation.from_euler("ZYX", [30, 20, 10], degrees=True).as_quat(scalar_first=True)
    assert decoded.target[3:7] == pytest.approx(expected)
    assert decoded.joints[5] == pytest.approx(radians(6))


def test_of_80_queued_datagrams_the_newest_is_used():
    lab, robot = scripted()
    robot.send(*(egm_robot(n, (500 + n, 0, 600)).SerializeToString() for n in range(80)))
    (reply,) = play(lab.tick(), robot, [])
    assert reply.planned.cartesian.pos.x == pytest.approx(579)
    assert lab.robot.mockup_in_lab[0][0] == pytest.approx(0.579)


@pytest.mark.parametrize("first", [0, 1, 5000])
def test_after_a_restart_at_another_pose_the_old_target_is_not_sent(first):
    lab, robot = scripted()
    play(lab, robot, [egm_robot(500)])
    assert (
        play(lab.arm(climb(0.05)), robot, map(egm_robot, range(501, 550)))[
            -1
        ].planned.cartesian.pos.z
        > 604
    )
    replies = play(lab, robot, [egm_robot(first + n, (300, 0, 200)) for n in range(5)])
    assert len(replies) >= 4
    for reply in replies:
        assert reply.planned.cartesian.pos.z == pytest.approx(200)
        assert list(reply.speedRef.cartesians.value) == [0] * 6
    assert lab.robot.status == Status.RESTARTED


@pytest.mark.parametrize(
    ("state", "status"),
    [
        ({"motors": 2, "mci": 2, "rapid": 1}, Status.EMERGENCY_STOP),
        ({"mci": 1}, Status.DEVICE_FAULT),
        ({"mci": 2}, Status.PAUSED),
        ({"rapid": 1}, Status.PAUSED),
        ({"motors": 0}, Status.PAUSED),
    ],
)
def test_a_robot_that_is_not_running_is_sent_its_own_pose(state, status):
    lab, robot = scripted()
    play(lab, robot, [egm_robot(0)])
    play(lab.arm(climb(0.05)), robot, map(egm_robot, range(1, 40)))
    (reply,) = play(lab, robot, [egm_robot(40, (500, 0, 601), **state)])
    assert (reply.planned.cartesian.pos.z, lab.robot.status) == (pytest.approx(601), status)


def turning(time):
    return (0.0, 0.0, 0.05 * ramp(time)), (0.0, 0.1 * ramp(time), 0.0), 0.02 * ramp(time)


def test_the_speed_reference_removes_the_trail_of_the_position_loop():
    lab = Lab(facility("abb-egm")).ready(turning).run(1.5)
    speeds = last_sent(lab).speedRef
    assert list(speeds.cartesians.value) == pytest.approx([0, 0, 50, 0, degrees(0.1), 0], abs=1e-4)
    assert speeds.externalJoints.joints[0] == pytest.approx(20)
    wanted = lab.setpoint(lab.reactor.now() - lab.origin).mockup_in_lab[0][2]
    assert (wanted - lab.robot.mockup_in_lab[0][2]) / 0.05 < 0.03  # Without it, 0.2 s more.


@pytest.mark.parametrize("how", ["finish", "close", "disarm"])
def test_after_a_stop_while_moving_the_last_speed_reference_is_zero(how):
    lab = Lab(facility("abb-egm")).ready(turning).run(0.5)
    assert last_sent(lab).speedRef.cartesians.value[2] > 49
    if how == "disarm":
        lab.path = None
        lab.tick(12)  # It is braked within the limits.
    else:
        getattr(lab.links, how)()
    while how == "finish" and not lab.links.finished:
        lab.tick()
    speeds = last_sent(lab).speedRef
    assert [*speeds.cartesians.value, *speeds.externalJoints.joints] == [0] * 7
