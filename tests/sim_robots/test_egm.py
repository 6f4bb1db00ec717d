"""The emulated ABB controller, through the protobuf classes of an independent client."""

import numpy as np
import pytest
from abb_robot_client._egm_protobuf import egm_pb2
from scipy.spatial.transform import Rotation

from sim_robots.egm.codec import correction
from tests.support.emulators import EGM, Lab

PERIOD = 0.004032
KNOWN_BYTES = bytes.fromhex(
    "0a06 080110041803 1245 1243"
    "0a1b 090000000000407f40 110000000000000000 190000000000c08240"
    "1224 09000000000000f03f 110000000000000000 190000000000000000 210000000000000000"
)


def sensor_message(position, quaternion=(1, 0, 0, 0), speed=(), rail=()):
    message = egm_pb2.EgmSensor()
    message.header.mtype = egm_pb2.EgmHeader.MSGTYPE_CORRECTION
    pose = message.planned.cartesian
    pose.pos.x, pose.pos.y, pose.pos.z = position
    pose.orient.u0, pose.orient.u1, pose.orient.u2, pose.orient.u3 = quaternion
    message.speedRef.cartesians.value.extend(speed)
    message.planned.externalJoints.joints.extend(rail)
    return message


class Host:
    """Answers with `target(time, start)`, a message or None."""

    def __init__(self, *overrides, target):
        self.lab = Lab(*EGM, *overrides, names=["chaser"])
        self.target, self.copies = target, 1
        self.raw, self.messages, self.times = [], [], []
        self._socket = self.lab.reactor.udp(("127.0.0.1", 49152), self._answer)

    def _answer(self):
        for data, sender in self._socket.drain():
            self.raw.append(data)
            self.messages.append(egm_pb2.EgmRobot.FromString(data))
            self.times.append(self.lab.reactor.now())
            message = self.target(self.times[-1], self.position(0))
            for _ in range(self.copies * (message is not None)):
                self._socket.send(message.SerializeToString(), sender)

    def position(self, index=-1):
        position = self.messages[index].feedBack.cartesian.pos
        return np.array([position.x, position.y, position.z])

    def moved(self):
        return self.position() - self.position(0)


def sideways(speed, with_reference, until=np.inf):
    def target(time, start):
        reference = (0, speed, 0, 0, 0, 0) if with_reference else ()
        position = start + np.array([0, speed * time, 0])
        return sensor_message(position, speed=reference) if time < until else None

    return target


def test_a_known_message_is_read():
    assert correction(KNOWN_BYTES).tcp == ((0.5, 0.0, 0.6), (1.0, 0.0, 0.0, 0.0))


def test_euler_angles_win_over_the_quaternion():
    message = sensor_message((1, 2, 3))
    euler = message.planned.cartesian.euler
    euler.x, euler.y, euler.z = 10, 20, 30
    expected = Rotation.from_euler("xyz", [10, 20, 30], degrees=True).as_quat(scalar_first=True)
    assert correction(message.SerializeToString()).tcp[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "data",
    [
        KNOWN_BYTES[:-1],
        KNOWN_BYTES.replace(b"\x18\x03", b"\x18\x02"),
        sensor_message((np.nan, 0, 0)).SerializeToString(),
        sensor_message((0, 0, 0), quaternion=(0, 0, 0, 0)).SerializeToString(),
        sensor_message((0, 0, 0), speed=(1, 2, 3, 4)).SerializeToString(),
    ],
)
def test_a_faulty_message_is_dropped(data):
    assert correction(data) is None


def test_its_messages_equal_those_of_the_reference_encoder():
    host = Host(target=sideways(100, True))
    host.lab.run(1.0)
    assert [message.SerializeToString() for message in host.messages] == host.raw
    assert [message.header.seqno for message in host.messages] == list(range(248))
    assert np.diff(host.times) == pytest.approx(PERIOD)
    first, last = host.messages[0], host.messages[-1]
    assert last.header.tm == int(247 * 4.032)
    assert list(first.feedBack.joints.joints) == pytest.approx([0, -40, 110, 0, -70, 0])
    assert list(first.feedBack.externalJoints.joints) == [21_500]
    assert (last.motorState.state, last.mciState.state, last.rapidExecState.state) == (1, 3, 2)


@pytest.mark.parametrize(("with_reference", "delay"), [(False, 0.216), (True, 0.016)])
def test_a_moving_target_is_trailed_by_one_over_the_gain_without_a_speed(with_reference, delay):
    host = Host(target=sideways(100, with_reference))
    host.lab.run(2.5)
    assert host.times[-1] - host.moved()[1] / 100 == pytest.approx(delay, abs=1e-4)


def test_the_last_speed_keeps_acting_until_the_timeout(caplog):
    host = Host("robots.chaser.egm.timeout=1.5", target=sideways(100, True, until=1.0))
    host.lab.run(2.9)
    assert host.moved()[1] == pytest.approx(100 * 1.0 + 100 / 5, abs=0.5)
    assert host.times[-1] == pytest.approx(2.5, abs=0.01)
    assert "ERR_UDPUC_COMM" in caplog.text
    host.lab.run(0.2)
    assert min(message.header.seqno for message in host.messages[-40:]) == 0


def test_the_speed_deviation_slows_all_joints_together():
    host = Host("robots.chaser.egm.max_speed_deviation_deg=1", target=sideways(200, True))
    host.lab.run(0.5)
    joints = np.array([list(message.planned.joints.joints) for message in host.messages])
    assert abs(np.diff(joints[-50:], axis=0)).max(axis=1) / PERIOD == pytest.approx(1, abs=0.01)
    assert host.messages[-1].utilizationRate > 100


def test_it_turns_and_moves_its_rail_to_the_target():
    turn = Rotation.from_rotvec([0.02, -0.03, 0.04]).as_quat(scalar_first=True)
    host = Host(target=lambda time, start: sensor_message(start, -turn, rail=[21_520]))
    host.lab.run(2.5)
    feedback = host.messages[-1].feedBack
    orient = feedback.cartesian.orient
    assert [orient.u0, orient.u1, orient.u2, orient.u3] == pytest.approx(turn, abs=1e-6)
    assert feedback.externalJoints.joints[0] == pytest.approx(21_520, abs=1e-3)
    assert host.messages[-1].mciConvergenceMet


def test_sending_too_fast_builds_a_backlog_where_messages_queue():
    host = Host("emulator.robots.chaser.queue_length=20", target=sideways(100, True))
    host.copies = 2
    host.lab.run(2.5)
    assert host.times[-1] - host.moved()[1] / 100 == pytest.approx(0.016 + 9 * PERIOD, abs=1e-3)


def test_through_its_own_stall_it_coasts_as_a_real_controller_would(caplog):
    host = Host(target=sideways(200, True))
    host.lab.run(1.5)
    before = host.moved()[1]
    host.lab.reactor.skip(0.2)
    host.lab.run(0.001)
    assert host.moved()[1] - before == pytest.approx(200 / 5 * (1 - np.exp(-5 * 0.2)), rel=0.12)
    assert not caplog.text


@pytest.mark.parametrize(("kind", "states"), [("pause", (1, 2, 1)), ("emergency-stop", (2, 2, 1))])
def test_a_stop_is_reported(kind, states):
    faults = f"emulator.faults=[{{at=0.2, device='chaser', kind='{kind}'}}]"
    host = Host(faults, target=sideways(100, True))
    host.lab.run(1.0)
    last = host.messages[-1]
    assert (last.motorState.state, last.mciState.state, last.rapidExecState.state) == states
    assert host.moved()[1] < 22
