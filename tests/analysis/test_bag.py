"""The ROS 2 bag, as readers that share no code with its writer see it."""

import json
import subprocess

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from typer.testing import CliRunner

import hilbridge
from hilbridge.cli.app import build_app
from tests.support.peers import python_with

pytest.importorskip("rosbags", reason="the extra 'ros2' is not installed")

from mcap_ros2.decoder import DecoderFactory


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("session")
    hilbridge.run(
        "bounce", overrides=["scenario.chaser.rpy_deg=[20, 0, 0]"], virtual=True, out=folder
    )
    return hilbridge.open_session(folder)


def export(session, bag, *options):
    arguments = ["export", str(session.path), "--ros2", "-o", str(bag), *options]
    if error := CliRunner().invoke(build_app("export"), arguments).exception:
        raise error
    topics = {}
    with (bag / f"{bag.name}.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for _, channel, message, decoded in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append((message, decoded))
    return topics


def test_an_independent_reader_finds_the_logs_values(session, tmp_path):
    topics = export(session, tmp_path / "bag", "--rate", "50")

    def values(topic, pick):
        return [pick(decoded) for _, decoded in topics[topic]]

    clock = values("/clock", lambda m: m.clock.sec + 1e-9 * m.clock.nanosec)
    assert clock == pytest.approx(session["t"][::5])
    turns = values("/hilbridge/chaser/pose", lambda m: m.pose.orientation)
    assert [[q.w, q.x, q.y, q.z] for q in turns] == session["chaser.quaternion"][::5].tolist()
    forces = values("/hilbridge/contact/wrench", lambda m: m.wrench.force.x)
    assert forces == session["contact.force.x"][::5].tolist()
    assert min(forces) < -30
    frames = {
        (one.header.frame_id, one.child_frame_id): one for one in topics["/tf"][-1][1].transforms
    }
    measured = frames["lab", "robot.target.measured"].transform.translation
    assert measured.x == session["robot.target.measured.position.x"][::5][-1]
    state = topics["/hilbridge/state"][-1][1]
    assert np.array_equal(state.position, session.read(state.name)[::5][-1], equal_nan=True)
    assert len(state.name) == len(session.signals)
    about = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())
    listed = about["rosbag2_bagfile_information"]["topics_with_message_count"]
    counts = {one["topic_metadata"]["name"]: one["message_count"] for one in listed}
    assert counts == {topic: len(messages) for topic, messages in topics.items()}


def test_all_cycles_have_rising_stamps_and_a_bag_is_never_overwritten(session, tmp_path):
    topics = export(session, tmp_path / "bag", "--all-cycles", "-s", "target", "--rate", "10")
    assert set(np.diff([message.log_time for message, _ in topics["/tf"]])) == {100_000_000}
    assert "/hilbridge/chaser/pose" not in topics
    with pytest.raises(hilbridge.InputError, match="never overwritten"):
        export(session, tmp_path / "bag")
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]


@pytest.mark.peer
def test_rclpy_decodes_the_bags_messages(session, tmp_path):
    python = python_with("ros")
    message, _ = export(session, tmp_path / "bag", "--rate", "2")["/hilbridge/chaser/pose"][0]
    script = (  # It makes no node, and so opens no socket.
        "import sys; from rclpy.serialization import deserialize_message as decode;"
        "from geometry_msgs.msg import PoseStamped;"
        "pose = decode(sys.stdin.buffer.read(), PoseStamped).pose;"
        "print([pose.position.x, pose.orientation.x])"
    )
    done = subprocess.run([python, "-c", script], input=message.data, capture_output=True)
    assert json.loads(done.stdout) == pytest.approx([-2.505, np.sin(np.radians(10))])
