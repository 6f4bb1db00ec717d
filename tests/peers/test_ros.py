"""ROS 2. Every test that makes a participant runs in a network with nothing but loopback."""

import json
import os
import subprocess
from pathlib import Path
from threading import Event, Thread

import numpy as np
import psutil
import pytest

import hilbridge
from hilbridge.config.loading import load_plan
from hilbridge.launch.peers import guidance_of
from tests.support.peers import (
    APPROACH,
    BRIEF,
    PEERS,
    assert_controlled_stop,
    assert_flies_the_approach,
    fly,
    in_own_network,
    python_with,
    running,
)

pytest.importorskip("cyclonedds", reason="the extra 'ros2' is not installed")

from hilbridge.peers.dds import Participant, message_class
from hilbridge.peers.ros_commands import inlets
from hilbridge.peers.ros_messages import NAMED_NUMBERS, POSE, TRANSFORMS

ROS = ["controller.ros2={domain=7}", "controller.connect_timeout=60"]
STATES = "controller.signals=[]"


@pytest.fixture
def node():
    python = python_with("ros")
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "7"}
    environment = {**os.environ, **settings, "PYTHONPATH": str(PEERS)}
    return lambda *arguments: running(python, *arguments, env=environment)


FAULTY = Path(__file__).with_name("faulty_node.py")


@pytest.mark.peer
@in_own_network
def test_rclpy_flies_the_approach_and_reads_clock_poses_and_wrenches(node):
    with node(PEERS / "approach_node.py") as process:
        assert_flies_the_approach(fly(load_plan(APPROACH, None, ROS)))
        assert process.communicate(timeout=30)[0].strip() == "completed"
    with node(FAULTY, "none") as process:
        trace = fly(load_plan(APPROACH, None, [*ROS, *BRIEF, STATES]))
        heard = json.loads(process.communicate(timeout=30)[0])

    def logged(*names):
        return np.column_stack([trace[name][:250:25] for name in names]).squeeze()

    assert heard["/clock"] == pytest.approx(np.arange(10) / 10)
    assert heard["/hilbridge/chaser/control/wrench"] == logged("chaser.control.force.x").tolist()
    for name in ("chaser", "robot.chaser.measured"):
        pose = logged(f"{name}.position.y", f"{name}.quaternion.w").tolist()
        assert heard[f"/hilbridge/{name.replace('.', '/')}/pose"] == pose


@pytest.mark.peer
@pytest.mark.full
@in_own_network
def test_a_faulty_rclpy_node_gives_a_controlled_stop(node):
    for fault, words in {
        "silent": "went silent",
        "killed": "went silent",
        "nan": "'chaser.force' must be 3 finite",
        "wall clock": "Copy the stamp of the state",
        "frame": "must be in the frame 'chaser', not in 'map'",
    }.items():
        patience = 20 if words == "went silent" else 60
        plan = load_plan(APPROACH, None, [*ROS, *BRIEF, f"controller.connect_timeout={patience}"])
        with node(FAULTY, fault):
            assert_controlled_stop(fly(plan), plan, words)


@in_own_network
def test_poses_come_in_tf_goes_out_and_a_killed_participant_stops_the_robots(monkeypatch):
    """The node here is bare DDS, so this runs without rclpy."""
    wide = "<General><AllowMulticast>true</AllowMulticast></General>"
    monkeypatch.setenv("CYCLONEDDS_URI", wide)
    commands = "controller.commands=['chaser.position', 'chaser.quaternion']"
    moving = ["scenario.chaser.velocity=[0, 0.05, 0]", "scenario.chaser.rpy_deg=[0, 0, 90]"]
    changes = [*ROS, *BRIEF, STATES, commands, "controller.values=[]", *moving]
    plan = load_plan(APPROACH, None, changes)
    participant, arrived, over, addresses = Participant(7), Event(), Event(), set()
    states = participant.reader("/hilbridge/state", NAMED_NUMBERS, arrived.set)
    transforms = participant.reader("/tf", TRANSFORMS, lambda: None)
    poses = participant.writer("/hilbridge/command/chaser/pose", POSE)

    def make(kind, *fields):
        return message_class(f"geometry_msgs/msg/{kind}")(*fields)

    def serve():
        while arrived.wait() and not over.is_set():
            arrived.clear()
            for state in (one for one in states.take(9) if one.sample_info.valid_data):
                time = state.position[state.name.index("pose_time")]
                if time > 1.1:
                    (gateway,) = psutil.Process().children()
                    listed = subprocess.check_output(["ss", "-Htuan"], text=True).splitlines()
                    addresses.update(line.split()[4].rpartition(":")[0] for line in listed)
                    gateway.kill()
                    return
                at = make("Point", 0.3, -5 + 0.05 * time + 0.01 * time**3, 0.2)
                turn = make("Quaternion", 0.0, 0.0, 0.5**0.5, 0.5**0.5)
                poses.write(make("PoseStamped", state.header, make("Pose", at, turn)))

    thread = Thread(target=serve)
    thread.start()
    try:
        trace = fly(plan)
    finally:
        over.set()
        arrived.set()
        thread.join()
    assert_controlled_stop(trace, plan, "the ROS 2 process was killed by signal 9")
    t = trace["t"][187]
    assert trace["chaser.position.y"][187] == pytest.approx(-5 + 0.05 * t + 0.01 * t**3, abs=1e-9)
    first = {one.child_frame_id: one for one in transforms.take(1)[0].transforms}
    assert first["chaser"].header.frame_id == "scenario"
    assert first["chaser"].transform.translation.y == -5
    assert first["robot.target.measured"].header.frame_id == "lab"
    assert "0.0.0.0%lo" in addresses <= {"127.0.0.1", "127.0.0.1%lo", "0.0.0.0%lo"}
    assert "EF" not in Path("/proc/net/igmp").read_text(), "a DDS multicast group was joined"


@pytest.mark.parametrize("commands", ["['chaser.force']", "['target.position', 'target.rpy_deg']"])
def test_half_a_message_cannot_be_commanded(commands):
    plan = load_plan(APPROACH, "none", [*ROS, f"controller.commands={commands}"])
    with pytest.raises(hilbridge.InputError, match="is one message"):
        inlets(guidance_of(plan).layout.answer, "/hilbridge")
