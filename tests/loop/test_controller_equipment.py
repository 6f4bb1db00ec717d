"""A user's controller with thrusters, wheels and navigation sensors."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hilbridge
from hilbridge.config.loading import plan_from_table
from hilbridge.launch.peers import guidance_of
from hilbridge.procedures.replay.running import replay
from tests.support.peers import EQUIPMENT, fly
from tests.support.running import PLANS


def plan(*overrides):
    return plan_from_table({"facility": "none"}, Path(), [*EQUIPMENT, *overrides])


def test_thrusters_and_wheels_are_commanded_one_by_one_and_the_log_replays(tmp_path):
    def controller(state):
        firing = {"chaser.thruster.duty": [0, 0.5]} if state["t"] < 0.95 else {}
        return {"chaser.wheel.torque": [0.2 * (state["t"] > 1.25)], **firing}

    settings = {"facility": "none", "virtual": True, "out": tmp_path, "controller": controller}
    hilbridge.run(PLANS / "free-drift.toml", overrides=EQUIPMENT, **settings)
    log = hilbridge.open_session(tmp_path)
    assert log["chaser.velocity"][-1] == pytest.approx([0, 20 * 0.5 * 1.0 / 500, 0], abs=1e-6)
    spin = log["chaser.wheel.speed.1"][-1] + log["chaser.angular_velocity.z"][-1]
    assert 0.1 * spin == pytest.approx(0.2 * 0.696, rel=1e-6)
    assert log["controller.chaser.thruster.duty"][1].tolist() == [0, 0.5]
    assert replay(log).identical


def test_a_controller_that_sees_navigation_gets_readings_and_no_truth():
    states = []
    trace = fly(plan("controller.sees=navigation"), states.append)
    others = {key for key in states[0] if ".nav." not in key}
    housekeeping = {"chaser.wheel.speed", "chaser.wheel.torque", "chaser.thruster.propellant"}
    assert others <= {"t", "step", "pose_time", *housekeeping}
    assert states[-1]["chaser.nav.gyro.rate"] == pytest.approx(np.radians([0, 0, 1]))
    assert not trace["chaser.angular_velocity"].any()
    assert (
        0.003 < np.std([state["chaser.nav.relative_pose.position"][0] for state in states]) < 0.03
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("controller.signals=['chaser.position']", r"signals\[1\]: .* not known on board"),
        ("controller.signals=['controller']", "not known on board"),
        ("controller.averaged=['target.velocity']", "does not get"),
        ("controller.fmu={file='a', inputs={r='total.com'}, outputs={f='chaser.force'}}", "board"),
        ("scenario.chaser={mass=500, size=[2,2,2]}", "has no navigation sensors"),
    ],
)
def test_no_key_lets_the_truth_through(override, words):
    with pytest.raises(hilbridge.InputError, match=words):
        guidance_of(plan("controller.sees=navigation", override))


def test_ros_2_has_a_topic_for_each_kind_of_actuator_and_for_the_sensed_pose():
    pytest.importorskip("rosbags", reason="the extra 'ros2' is not installed")
    from hilbridge.peers.layout import names_of
    from hilbridge.peers.ros_commands import inlets
    from hilbridge.peers.ros_messages import Messages

    commands = "controller.commands=['chaser.thruster.duty', 'chaser.wheel.torque']"
    layout = guidance_of(plan("controller.ros2={}", "controller.sees=navigation", commands)).layout
    topics = inlets(layout.answer, "/lab")
    assert list(topics) == ["/lab/command/chaser/thruster/duty", "/lab/command/chaser/wheel/torque"]
    answer = topics["/lab/command/chaser/thruster/duty"].read(SimpleNamespace(effort=(0.0, 0.5)))
    assert answer == {"chaser.thruster.duty": [0.0, 0.5]}
    published = Messages(names_of(layout.state), "/lab", None).topics
    assert set(published) == {"/clock", "/tf", "/lab/chaser/nav/relative_pose/pose", "/lab/state"}
