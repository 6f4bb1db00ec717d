import numpy as np
import pinocchio
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.config.shipped import CONFIGS
from hilbridge.errors import InputError, SimulationError
from hilbridge.launch import run
from hilbridge.log.reader import open_session
from tests.support.flight import TRR, Bench, attached
from tests.support.trajectories import rotation

URDF = (CONFIGS / "models" / "antonello-robot.urdf").read_text()
POSTURE = [-23, -45, 70, 0, 65, 0]
T = 0.004


def bench(chaser=None, **keys):
    robot = {"name": "r", "urdf": attached(URDF), "joints_deg": POSTURE, "kp": 50, "kd": 0.01}
    return Bench(chaser, servo_robot=[robot | keys])


def oracle(rotor=0.0):
    model = pinocchio.buildModelFromXML(URDF)
    model.gravity.linear = np.array([0, 0, -9.80665])
    model.armature[:] = rotor
    return model, model.createData()


def references(rows):
    return rows["r.q"] + np.radians(rows["r.error_deg"])


def lively(**keys):
    """The chaser accelerates and turns about all axes, so that every term counts."""
    chaser = {"velocity": [-0.2, 0.4, 0.1], "angular_velocity_deg": [20, -15, 25]}
    flown = bench(chaser, feedforward_ms=4, **keys)
    return flown.do("thrust", force=[-200, 300, -250], torque=[90, 60, -80]).run(0.4)


@pytest.mark.parametrize(
    ("feedforward", "speeds", "accelerations"),
    [("newton-euler", 1, 1), ("gravity-inertia", 0, 1), ("gravity", 0, 0)],
)
def test_the_feedforward_is_pinocchios_rnea(feedforward, speeds, accelerations):
    rows = lively(feedforward=feedforward, rotor_inertia=0.02)
    q = references(rows)
    for k in range(5, 95, 10):
        dq = (q[k + 1] - q[k - 1]) / (2 * T)
        ddq = (q[k + 2] - q[k + 1] - q[k] + q[k - 1]) / (2 * T * T)
        expected = pinocchio.rnea(*oracle(0.02), q[k], speeds * dq, accelerations * ddq)
        assert rows["r.feedforward"][k + 1] == pytest.approx(expected, abs=2e-4)


def test_the_robot_moves_as_its_torques_demand():
    rows = lively(feedforward="none", feedback="sampled", kp=300, kd=4, rotor_inertia=0.05)
    q, torque = rows["r.q"], rows["r.torque"]
    assert rows["r.error_max_deg"].max() > 3
    for k in range(5, 95, 10):
        dq, ddq = (q[k + 1] - q[k - 1]) / (2 * T), (q[k + 1] - 2 * q[k] + q[k - 1]) / T**2
        expected = pinocchio.rnea(*oracle(0.05), q[k], dq, ddq)
        assert 0.5 * (torque[k] + torque[k + 1]) == pytest.approx(expected, abs=5e-3)


def test_the_reference_copies_the_spacecraft_in_the_robots_axes_and_scale():
    rows = lively(rpy_deg=[0, 0, 90], length_scale=0.5)
    model, data = oracle()
    tips = []
    for q in references(rows)[[0, -1]]:
        pinocchio.framesForwardKinematics(model, data, q)
        tips.append(data.oMf[model.getFrameId("tip")].copy())
    x, y, z = rows["chaser.position"][-1] - rows["chaser.position"][0]
    moved = tips[1].translation - tips[0].translation
    assert moved == pytest.approx(0.5 * np.array([y, -x, z]), abs=1e-8)
    x, y, z = rotation(rows["chaser.quaternion"][-1]).as_rotvec()
    assert pinocchio.log3(tips[1].rotation @ tips[0].rotation.T) == pytest.approx([y, -x, z])


def test_friction_that_the_controller_does_not_know_makes_it_lag():
    rows = bench({"velocity": [0, 0.05, 0]}, friction=[2, 0, 0, 0, 0, 0], kd=[15, 15, 5, 0, 0, 0])
    rows = rows.run(2)
    speed = (rows["r.q.1"][-1] - rows["r.q.1"][-2]) / T
    assert np.radians(rows["r.error_deg.1"][-1]) == pytest.approx(2 * speed / 50, rel=0.03)


def test_the_papers_gains_are_unstable_if_the_feedback_is_held_too():
    # A hold of h takes kp h / 2 = 0.058 Nms/rad from a damping of 0.01.
    with pytest.raises(SimulationError, match="lost its reference"):
        bench({"velocity": [0, 0.05, 0]}, feedback="sampled", feedforward_ms=2.3).run(3)


def test_a_path_out_of_reach_stops_the_run():
    with pytest.raises(SimulationError, match="'r' cannot follow the chaser"):
        bench({"velocity": [0.5, 0, 0]}, kd=[9, 9, 3, 0.1, 0.1, 0.1]).run(2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"urdf": attached(TRR)}, "urdf: model.urdf: it has 3 movable joints"),
        ({"tip": "link3"}, "tip: no link beyond joint 6"),
        ({"joints_deg": [0] * 6}, "joints_deg: this posture is singular"),
        ({"kp": [1, 2]}, "kp: 2 values"),
        ({"kp": 1e9}, "kp: joint 6 moves only"),
    ],
)
def test_a_robot_that_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=rf"scenario.servo_robot\[1\].{message}"):
        bench(**keys)


def test_the_shipped_plan_ranks_the_controllers_as_the_paper_does(tmp_path):
    result = run(load_plan("servo-comparison"), out=tmp_path / "session", virtual=True)
    assert result.verdict == "pass"
    session = open_session(result.folder)
    names = ("newton-euler", "gravity-inertia", "gravity")
    best, middle, worst = (session[f"{name}.error_max_deg"].max() for name in names)
    assert best < middle < worst
    assert worst == abs(session["gravity.error_deg.1"]).max()
