"""`move-tip` reaches what can be reached, in every frame, and says when it cannot."""

import numpy as np
import pinocchio as pin
import pytest

from hilbridge.config.loading import load_plan
from hilbridge.config.shipped import shipped
from hilbridge.control import ik
from hilbridge.dynamics.assembly import Assembly
from hilbridge.launch import simulate
from tests.support.flight import TRR, Bench, attached, trr
from tests.support.trajectories import line, plan, play


def shipped_chains():
    """Each distinct arm of the shipped plans."""
    chains = {}
    for name in shipped("plans"):
        scenario = load_plan(name, "none").scenario
        for config, layout in zip(scenario.arm, Assembly(scenario).arms, strict=True):
            chains.setdefault((config.urdf, config.dh, config.tip), (name, layout.chain))
    return list(chains.values())


def anywhere(chain, random):
    return [random.uniform(max(j.lower, -np.pi), min(j.upper, np.pi)) for j in chain.joints]


@pytest.mark.parametrize("count", [25, pytest.param(500, marks=pytest.mark.full)])
def test_the_search_finds_every_point_and_nearly_every_pose(count):
    random = np.random.default_rng(count)
    for name, chain in shipped_chains():
        points = poses = 0
        for _ in range(count):
            start, pose = anywhere(chain, random), chain.tip(anywhere(chain, random))
            *_, found = ik.search(chain, start, (pose[0], None))
            assert all(j.lower <= q <= j.upper for j, q in zip(chain.joints, found, strict=True))
            points += ik.miss(chain, found, pose)[0] < 1e-3
            *_, found = ik.search(chain, start, pose)
            poses += max(ik.miss(chain, found, pose)) < 1e-3
        print(f"{name}, {len(chain.joints)} joints: {points} points and {poses} poses of {count}")
        assert points == count and poses >= 0.99 * count, name


def warnings(bench):
    return [text for kind, text, _ in bench.events if kind == "warning"]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.full) for s in range(1, 40))]
)
def test_the_arm_gets_to_a_pose_that_pinocchio_gives(seed):
    random, model = np.random.default_rng(seed), pin.buildModelFromXML(TRR)
    start, goal = random.uniform(model.lowerPositionLimit, model.upperPositionLimit, (2, 3))
    data = model.createData()
    pin.framesForwardKinematics(model, data, goal)
    pose = data.oMf[model.getFrameId("tip")]
    arm = {"name": "arm", "urdf": attached(TRR), "joints_deg": np.degrees(start).tolist()}
    bench = Bench(arm=[arm], period=0.012)
    angles = np.degrees(pin.rpy.matrixToRpy(pose.rotation)).tolist()
    bench.do("move-tip", frame="chaser", point=pose.translation.tolist(), rpy_deg=angles)
    while bench.run(1)["arm.moving"][-1]:
        pass
    pin.framesForwardKinematics(model, data, bench.run(3)["arm.q"][-1])
    reached = data.oMf[model.getFrameId("tip")]
    assert np.linalg.norm(pin.log6(reached.inverse() * pose).vector) < 1e-3
    assert warnings(bench) == []


@pytest.mark.parametrize(
    ("method", "words"),
    [("inverse-kinematics", "finds no pose"), ("jacobian-transpose", "gets no nearer")],
)
def test_it_warns_once_when_it_gives_up(method, words):
    bench = Bench(arm=[trr()], period=0.012)
    bench.do("move-tip", frame="chaser", point=[5, 0, 1.5], method=method, time=12).run(30)
    (warning,) = warnings(bench)
    assert words in warning


def test_a_goal_that_leads_into_a_stop_is_reached_the_other_way_round():
    arm = trr(urdf=attached(TRR.replace('"-3.14"', '"-3.1"').replace('"3.14"', '"3.1"')))
    chaser = {"mass": 1e7, "position": [0, 0, 0]}
    target = {"position": [0, 0, 0], "angular_velocity_deg": [0, 0, 2]}
    bench = Bench(chaser, target, period=0.012, arm=[arm | {"joints_deg": [160, 30, -60]}])
    rows = bench.do("move-tip", frame="target", point=bench.now["arm.tip"].tolist()).run(60, 10)
    assert rows["arm.q.1"].max() > 3 and rows["arm.goal_distance"][-1] < 0.002


ORBITS = [
    {},
    {"orbit": {"altitude_km": 400}},
    {"orbit": {"perigee_km": 300, "apogee_km": 900, "true_anomaly_deg": 60}},
    {"orbit": {"altitude_km": 400, "follow": "chaser"}},
    {"orbit": {"altitude_km": 400, "follow": "target"}},
]


def placed(orbit):
    origin = 0 if orbit.get("orbit", {}).get("follow") == "chaser" else -5
    return origin, {"position": [origin, 0, 0]}, {"position": [origin + 5, 0, 0]}


@pytest.mark.parametrize("orbit", ORBITS, ids=str)
@pytest.mark.parametrize(
    ("frame", "method"),
    [
        ("scenario", "inverse-kinematics"),
        ("target", "inverse-kinematics"),
        pytest.param("chaser", "inverse-kinematics", marks=pytest.mark.full),
        pytest.param("scenario", "jacobian-transpose", marks=pytest.mark.full),
    ],
)
def test_it_works_in_every_frame(orbit, frame, method):
    origin, chaser, target = placed(orbit)
    bench = Bench(chaser, target, period=0.012, arm=[trr()], **orbit)
    point = bench.now["arm.tip"] + [-0.3, 0.1, 0.1]
    point[0] -= {"scenario": 0, "chaser": origin, "target": origin + 5}[frame]
    now = bench.do("move-tip", frame=frame, point=point.tolist(), method=method).run(9, 750)
    if frame != "scenario":
        w, x, y, z = now[f"{frame}.quaternion"][-1]
        point = now[f"{frame}.position"][-1] + pin.Quaternion(w, x, y, z) * point
    assert now["arm.tip"][-1] == pytest.approx(point, abs=2e-3)


@pytest.mark.parametrize("orbit", ORBITS, ids=str)
def test_files_play_in_every_frame(orbit):
    origin, *crafts = placed(orbit)
    chaser, target = ({"mass": 500, "size": [1, 1, 1]} | craft for craft in crafts)
    mover, still = ("chaser", "target") if origin else ("target", "chaser")
    turning = play("t,roll_deg,pitch_deg,yaw_deg\n0,0,0,0\n1,0,0,5", craft=still)
    step = {"actions": [play(line(-6, seconds=1), craft=mover), turning]}
    trace = simulate(plan(step, chaser=chaser, target=target, **orbit))
    assert trace[f"{mover}.position"] == pytest.approx(
        np.outer(-6 + 0.1 * trace["t"], [1, 0, 0]), abs=1e-8
    )
    assert trace[f"{still}.position"] == pytest.approx(0, abs=1e-8)
    assert trace[f"{still}.rpy_deg.yaw"] == pytest.approx(5 * trace["t"], abs=1e-3)


def limits(bench):
    return [data for kind, _, data in bench.events if kind == "limit"]


def test_a_torque_that_a_limit_cuts_is_reported_once():
    bench = Bench(arm=[trr(max_torque=10)])
    for torque in (9.0, -400.0, 500.0):
        bench.flight.command(torques={"arm": [0, torque, 0]})
    key = "scenario.arm[1].max_torque"
    assert limits(bench) == [{"key": key, "craft": "chaser", "asked": 400, "limit": 10}]


@pytest.mark.parametrize("servo", [{}, {"servo": {"kp": 500}}])
def test_a_joint_that_cannot_hold_is_reported_once(servo):
    bench = Bench(arm=[trr(max_torque=1, **servo)])
    bench.run(0.2)
    assert limits(bench) == []
    bench.do("thrust", force=[0, 0, 120]).run(1)
    (cut,) = limits(bench)
    assert cut["asked"] > cut["limit"] == 1
