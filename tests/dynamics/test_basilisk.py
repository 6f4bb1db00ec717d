"""Wheels, thrusters and J2 against Basilisk, which has an environment of its own."""

import json
import subprocess

import numpy as np
import pytest

from tests.support.flight import Bench, twelve_thrusters
from tests.support.peers import python_with
from tests.support.running import ROOT

pytestmark = pytest.mark.peer
LONG = pytest.mark.full
MU, RADIUS = 3.986004418e14, 6378137.0


@pytest.fixture
def python():
    return python_with("basilisk")


def basilisk(python, case, **arguments):
    command = [python, "-P", ROOT / "tests" / "support" / "basilisk_flight.py", case]
    done = subprocess.run(command, input=json.dumps(arguments), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {k: np.array(v) for k, v in json.loads(done.stdout.splitlines()[-1]).items()}


@pytest.mark.parametrize(
    "acting", [pytest.param("wheels", marks=LONG), pytest.param("thrusters", marks=LONG), "both"]
)
def test_wheels_and_thrusters_agree_within_a_thousandth(python, acting, record_property):
    wheel = {"inertia": 0.12, "max_torque": 0.8, "max_speed_rpm": 6000.0}
    wheel |= {"friction": 0.01, "damping": 1e-4}
    axes = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
    speeds = [2000.0, -1500.0, 3000.0, 1000.0]
    bus = {
        "mass": 120.0,
        "inertia": [[30.0, 1.0, -2.0], [1.0, 40.0, 0.5], [-2.0, 0.5, 50.0]],
        "com": [0.05, -0.1, 0.02],
        "angular_velocity_deg": [1.0, -2.0, 0.5],
        "wheel": [wheel | {"axis": a, "speed_rpm": s} for a, s in zip(axes, speeds, strict=True)],
        "thruster": twelve_thrusters(thrust=2.0, min_impulse=0.0, rise_time=0.03),
    }
    random = np.random.default_rng(1)
    torques = random.uniform([-0.5, -1, -1.3, -1], [1.5, 1, 0.7, 1], (20, 4)) * (
        acting != "thrusters"
    )
    duties = random.uniform(0, 1, (20, 12)) * random.uniform(0, 1, 12) * (acting != "wheels")
    start = np.cross(np.radians(bus["angular_velocity_deg"]), bus["com"])
    chaser = bus | {"position": (-np.array(bus["com"])).tolist(), "velocity": (-start).tolist()}
    bench = Bench(chaser=chaser | {"propulsion": {"pwm_period_ms": 500}})
    first = bench.now
    for torque, duty in zip(torques.tolist(), duties.tolist(), strict=True):
        bench.flight.command(
            actuators={"chaser.wheel.torque": torque, "chaser.thruster.duty": duty}
        )
        bench.run(0.5, every=1000)
    commands = list(zip(torques.tolist(), (0.5 * duties).tolist(), strict=True))
    theirs = basilisk(python, "actuators", bus=bus, commands=commands, every=0.5, step=2.5e-4)
    for name in ("position", "velocity", "quaternion", "angular_velocity", "wheel.speed"):
        ours, before = bench.now[f"chaser.{name}"], first[f"chaser.{name}"]
        share = np.linalg.norm(ours - theirs[name]) / np.linalg.norm(theirs[name] - before)
        record_property(name, float(share))
        assert share < 1e-3, name


@LONG
@pytest.mark.parametrize("follow", [None, "target"])
def test_relative_motion_under_j2_agrees_within_a_millimetre_after_an_orbit(
    python, follow, record_property
):
    axis, eccentricity, angles = 7_700e3, 0.1, {"inclination_deg": 51.6, "node_deg": 30}
    angles |= {"argument_of_perigee_deg": 70, "true_anomaly_deg": 20}
    orbit = angles | {"j2": True, "follow": follow}
    orbit |= {"perigee_km": (0.9 * axis - RADIUS) / 1e3, "apogee_km": (1.1 * axis - RADIUS) / 1e3}
    offset, time = [3.0, -100.0, 20.0], float(np.ceil(2 * np.pi * np.sqrt(axis**3 / MU) / 3) * 3)
    spin = Bench(orbit=orbit).now["target.angular_velocity"]
    chaser = {"position": offset, "velocity": np.cross(offset, spin).tolist()}
    bench = Bench(chaser=chaser, orbit=orbit, period=0.04 if follow else 0.012)
    bench.run(time, every=10**9)
    elements = [axis, eccentricity, *np.radians(list(angles.values()))]
    theirs = basilisk(python, "drift", elements=elements, offset=offset, time=time, step=0.5)
    miss = np.linalg.norm(bench.now["chaser.position"] - theirs["position"])
    record_property("miss", float(miss))
    assert miss < 1e-3
    assert bench.now["orbit.altitude_km"] == pytest.approx(
        (theirs["radius"] - RADIUS) / 1e3, abs=1e-3
    )
