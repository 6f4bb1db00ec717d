"""Corso's thesis. The short forms fly the shipped scenarios for a few seconds of each plan."""

from functools import cache

import numpy as np
import pinocchio
import pytest
from scipy.signal import lsim

from hilbridge.config.loading import load_plan
from hilbridge.launch import run, simulate
from tests.support.flight import Bench
from tests.support.running import free_ports
from tests.support.trajectories import rotation

PLANS = ["detachment", "deorbit", "deorbit-rotated", "deorbit-top", "detumble", "damping"]
BURN = {"force": [800, 0, 0]}


def bench(plan, *overrides, period=0.01):
    scenario = load_plan(f"envisat-{plan}", "none", overrides).scenario
    return Bench(period=period, **scenario.model_dump(mode="json"))


def verdict(name, folder, steps=None, facility="none", overrides=(), virtual=True):
    plan = load_plan(f"envisat-{name}", facility, overrides)
    plan = plan.model_copy(update={"step": plan.step[:steps]})
    result = run(plan, out=folder / "session", virtual=virtual)
    checks = [check for step in result.protocol["steps"] for check in step["checks"]]
    assert checks
    return result.verdict, result.cause or [check for check in checks if not check["passed"]]


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("detachment", 4),
        ("deorbit", 1),
        ("deorbit-rotated", 1),
        ("deorbit-top", 1),
        ("detumble", 2),
    ],
)
def test_the_first_steps_pass(name, steps, tmp_path):
    assert verdict(name, tmp_path, steps) == ("pass", [])


@pytest.mark.full
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", PLANS)
def test_the_whole_plan_passes(name, tmp_path):
    assert verdict(name, tmp_path) == ("pass", [])


@pytest.mark.full
@pytest.mark.realtime
def test_detachment_passes_on_the_emulated_robots_in_real_time(tmp_path):
    found = verdict("detachment", tmp_path, None, "emulated-epos", free_ports(), virtual=False)
    assert found == ("pass", [])


def test_the_detachment_is_that_of_corsos_equation_3_14():
    ms, me, mp = 1599, 7827, 338
    coupling = np.array([[1 / me + 1 / ms, -1 / me], [-1 / me, 1 / me + 1 / mp]])
    a = np.block([[np.zeros((2, 2)), np.eye(2)], [-coupling * [6e4, 800], -coupling * [1200, 800]]])
    cycles = np.arange(2501)
    thrust = 450.0 * ((cycles >= 250) & (cycles < 1500))
    system = (a, [[0], [0], [-1 / ms], [0]], np.eye(2, 4), np.zeros((2, 1)))
    expected = lsim(system, thrust, cycles * 0.004, interp=False)[1]
    plan = load_plan("envisat-detachment", "none", ["step[2].duration=4"])
    trace = simulate(plan.model_copy(update={"step": plan.step[:2]}))
    assert trace["clamp.deflection.x"] == pytest.approx(expected[:, 0], abs=2e-6)
    assert trace["panel.q.1"] == pytest.approx(expected[:, 1], abs=2e-6)


def test_the_arms_torques_are_those_of_corsos_equations_3_18_and_3_19():
    flown = bench("detachment", period=0.004).do("lock-joints").do("grasp")
    rows = flown.do("thrust", force=[450, 0, 0]).run(3)
    first, second = np.radians([42.32, 42.32 - 90])
    upper, fore = (n * np.array([-np.sin(q), np.cos(q)]) for n, q in ((1.9, first), (1.73, second)))
    per_metre = 5e4 * np.linalg.solve(np.column_stack([upper + fore, fore]), [1, 0])
    expected = -np.outer(rows["clamp.deflection.x"], per_metre)
    torques = np.column_stack([rows["arm.torque.1"], rows["arm.torque.2"]])
    assert torques == pytest.approx(expected, abs=0.03 * abs(expected).max())


def test_the_panel_alone_has_its_first_mode_between_0_05_and_0_06_hz():
    held = ['scenario.target.part[1].joint="fixed"', "scenario.target.mass=1e9"]
    held += ["scenario.target.inertia=[[1e11,0,0],[0,1e11,0],[0,0,1e11]]"]
    found = bench("deorbit", *held).now["mode.1"]
    # The same chain by hand: hinge j moves a point at x by x - 16 j / 14.
    x = (np.arange(14_000) + 0.5) * 16 / 14_000
    shapes = np.maximum(x[:, None] - np.arange(14) * 16 / 14, 0)
    expected = (11000 / np.linalg.eigvalsh(shapes.T @ shapes * 327.2 / 14_000)[-1]) ** 0.5
    assert found == pytest.approx(expected / (2 * np.pi), rel=1e-3)
    assert 0.05 <= found <= 0.06


@pytest.mark.parametrize(
    ("plan", "square"),
    [("deorbit", np.sin(np.radians(55))), ("deorbit-rotated", 0.75**0.5 * np.sin(np.radians(25)))],
)
def test_the_steady_bending_is_that_of_a_cantilever_under_its_own_inertia(plan, square):
    damped = [f"scenario.target.{kind}[1].damping=60000" for kind in ("part", "array")]
    rows = bench(plan, *damped, period=0.012).do("lock-joints").do("thrust", **BURN).run(30, 100)
    moment = 327.2 * 800 / 9423 * square * 8
    # The panel bends towards the thrust's line, which takes a few per cent off its load.
    assert abs(rows["panel.q.2"][-1]) == pytest.approx(moment / 11000, rel=0.08)


@pytest.mark.parametrize("axis", range(3))
def test_the_torques_of_the_locked_arm_are_pinocchios(axis):
    rate = [5.0 * (index == axis) for index in range(3)]
    flown = bench("detumble", f"scenario.target.angular_velocity_deg={rate}").do("lock-joints")
    force, torque = [20, -35, 10], [30, 0, -50]
    rows = flown.do("thrust", force=force, torque=torque, at=[0, 0, 0]).run(0.2)
    scenario, q = flown.scenario, rows["arm.q"][-1]
    mount = pinocchio.SE3(np.eye(3), np.array(scenario.arm[0].mount.position))
    urdf = scenario.arm[0].urdf.text.replace("continuous", "revolute")
    model = pinocchio.buildModelFromXML(urdf, pinocchio.JointModelFreeFlyer())
    model.gravity.linear = np.zeros(3)
    model.jointPlacements[2] = mount * model.jointPlacements[2]
    state = np.r_[0, 0, 0, 0, 0, 0, 1, q]
    data = model.createData()
    pinocchio.forwardKinematics(model, data, state)
    chaser, target = (
        pinocchio.SE3(rotation(rows[f"{c}.quaternion"][-1]).as_matrix(), rows[f"{c}.position"][-1])
        for c in ("chaser", "target")
    )
    places = (pinocchio.SE3.Identity(), data.oMi[8].inverse() * chaser.inverse() * target)
    for joint, body, place in zip((1, 8), (scenario.chaser, scenario.target), places, strict=True):
        inertia = pinocchio.Inertia(body.mass, np.array(body.com), np.array(body.inertia))
        model.appendBodyToJoint(joint, inertia, place)
    data, speeds = model.createData(), np.r_[0, 0, 0, rows["chaser.angular_velocity"][-1], [0] * 7]
    mass = pinocchio.crba(model, data, state)[:6, :6].copy()
    bias = pinocchio.rnea(model, data, state, speeds, np.zeros(13))[:6]
    base = np.linalg.solve(mass, np.r_[force, torque] - bias)
    expected = pinocchio.rnea(model, data, state, speeds, np.r_[base, [0] * 7])[6:]
    found = [rows[f"arm.torque.{joint}"][-1] for joint in range(1, 8)]
    assert found == pytest.approx(expected, abs=0.01 * abs(expected).max())


@cache
def swing(plan, grasp, posture=None):
    """Return the tip's range of motion from 20 to 40 s into a burn, m, and the rows."""
    flown = bench(plan, *([f"scenario.arm[1].joints_deg={list(posture)}"] if posture else []))
    flown.do("grasp").do("damp-joints", damping=600) if grasp else flown.do("lock-joints")
    rows = flown.do("thrust", **BURN).run(40, every=5)
    return np.linalg.norm(np.ptp(rows["panel.deflection"][400:], axis=0)), rows


def test_the_arm_on_the_boom_damps_the_panel_and_the_loop_stays_closed():
    (damped, rows), (free, _) = swing("damping", True), swing("damping", False)
    assert damped < 0.95 * free
    assert rows["arm.grip.gap"].max() < 1e-5
    assert rows["arm.torque_max"].max() < 80


@pytest.mark.full
@pytest.mark.parametrize(
    ("plan", "near_the_panel"),
    [
        ("deorbit", (-100.81, -94.46, 195.56, -39.45, -7.81, -3.65, 78.6)),
        ("deorbit-rotated", (128.9, 73.08, -51.58, -111.16, -112.59, -56.95, 127.7)),
    ],
)
def test_either_grasp_damps_at_either_clamp(plan, near_the_panel):
    free = swing(plan, False)[0]
    for name, posture in (("middle", None), ("end", near_the_panel)):
        damped, rows = swing(plan, True, posture)
        sideways, torque = abs(rows["panel.deflection.y"]).max(), rows["arm.torque_max"].max()
        print(f"{plan}, {name}: {damped / free:.0%}, {sideways:.3f} m sideways, {torque:.0f} Nm")
        assert damped < free
