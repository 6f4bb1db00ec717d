"""Relative motion, gravity gradient and long burns, against closed forms and scipy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.flight import Bench, trr

MU, RADIUS, RATE = 3.986004418e14, 6378137.0, 1.156873576e-3
LOW = {"altitude_km": 300}


def test_drift_follows_hills_equations():
    start = [1, -10, 0.5, 0.003, 0.01, -0.002]
    chaser = {"position": start[:3], "velocity": start[3:]}
    rows = Bench(chaser=chaser, orbit=LOW, period=0.012).run(120, every=1000)

    def hill(_, s):
        x, _, z, vx, vy, vz = s
        return [vx, vy, vz, 3 * RATE**2 * x + 2 * RATE * vy, -2 * RATE * vx, -(RATE**2) * z]

    expected = solve_ivp(hill, (0, 120), start, rtol=1e-11, atol=1e-12).y[:, -1]
    assert rows["chaser.position"][-1] == pytest.approx(expected[:3], abs=1e-6)
    assert rows["chaser.velocity"][-1] == pytest.approx(expected[3:], abs=1e-7)


def test_a_craft_at_rest_in_the_frame_turns_once_per_orbit():
    now = Bench(orbit=LOW).run(2)
    assert now["target.angular_velocity"][-1] == pytest.approx([0, 0, RATE])
    assert np.abs(now["target.rpy_deg"]).max() < 1e-9
    still = Bench(target={"angular_velocity_deg": [0, 0, 0]}, orbit=LOW).run(2)
    assert np.radians(still["target.rpy_deg.yaw"][-1]) == pytest.approx(-2 * RATE)


@pytest.mark.parametrize("acts", [True, False])
def test_gravity_gradient_torque(acts):
    rod = {"inertia": np.diag([100.0, 900, 950]).tolist(), "rpy_deg": [0, 0, 30]}
    rows = Bench(target=rod, orbit=LOW | {"gravity_gradient": acts}).run(4, every=1000)
    torque = -1.5 * RATE**2 * (900 - 100) * np.sin(np.radians(60)) if acts else 0
    gained = np.diff(rows["target.angular_velocity.z"])[0]
    assert gained == pytest.approx(torque / 950 * 4, rel=2e-4, abs=1e-15)


def test_the_gradient_torque_on_a_craft_with_an_arm_is_that_of_the_whole():
    bench = Bench(chaser={"rpy_deg": [10, 40, 25]}, arm=[trr()], orbit=LOW)
    xx, yy, zz, xy, xz, yz = bench.now["chaser.system.inertia"]
    w, *axis = bench.now["chaser.quaternion"]
    turn = np.eye(3) + 2 * (k := np.cross(np.eye(3), axis)) @ (w * np.eye(3) + k)
    inertia = turn @ [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] @ turn.T
    body, before = bench.world.chaser.body, bench.world.engine.spin(bench.world.chaser.body)
    bench.run(0.4)
    torque = np.subtract(bench.world.engine.spin(body), before) / 0.4
    assert torque == pytest.approx(3 * RATE**2 * np.cross([1, 0, 0], inertia[:, 0]), abs=1e-6)


def test_a_kick_and_a_twist_are_in_the_turning_frame():
    bench = Bench(arm=[trr()], orbit=LOW, period=0.012)
    bench.run(30, every=1000)
    bench.world.kick(bench.world.pose("target")[0], {"target": ((4, 0, 0), (0, 0, 0))})
    assert np.ravel(bench.world.twist("target")) == pytest.approx([0.01, 0, 0, 0, 0, 0], abs=1e-9)
    speed = bench.do("move-joints", joints_deg=[40, 40, 0], time=6).run(3)["arm.tip"]
    twist = bench.world.twist("arm.tip")[0]
    assert (bench.run(0.012)["arm.tip"][-1] - speed[-2]) / 0.024 == pytest.approx(twist, abs=2e-5)


ENGINE = {"thrust": 900, "direction": [0, -1, 0], "specific_impulse": 270, "propellant": 60}


def test_a_long_burn_changes_the_orbit_and_uses_propellant():
    bench = Bench(
        chaser={"position": [0, 0, 0], "engine": ENGINE},
        target={"position": [0, 20, 0]},
        orbit={"altitude_km": 700, "follow": "chaser"},
        period=0.012,
    )
    rows = bench.do("attitude-hold").do("burn", time=60).run(72, every=500)
    flow, r0 = 900 / (270 * 9.80665), RADIUS + 700e3

    def motion(t, s, thrust):
        r = np.hypot(*s[:2])
        push = thrust / (500 - flow * t) * np.array([s[1], -s[0]]) / r
        return [*s[2:], *(-MU * s[:2] / r**3 + push)]

    state = [r0, 0, 0, np.sqrt(MU / r0)]
    for span, thrust in (((0, 60), 900), ((60, 72), 0)):
        state = solve_ivp(motion, span, state, args=(thrust,), rtol=1e-12, atol=1e-9).y[:, -1]
    r, speed = np.hypot(*state[:2]), np.hypot(*state[2:])
    axis = 1 / (2 / r - speed**2 / MU)
    eccentricity = np.sqrt(1 - (state[0] * state[3] - state[1] * state[2]) ** 2 / (MU * axis))
    assert rows["orbit.altitude_km"][-1] == pytest.approx((r - RADIUS) / 1e3, abs=1e-3)
    assert rows["orbit.perigee_km"][-1] == pytest.approx(
        (axis * (1 - eccentricity) - RADIUS) / 1e3, abs=0.05
    )
    assert rows["orbit.time_to_perigee"][-1] == pytest.approx(
        np.pi * np.sqrt(axis**3 / MU) - 42, abs=3
    )
    assert rows["chaser.propellant"][-1] == pytest.approx(60 - 60 * flow)
    assert rows["chaser.system.mass"][-1] == pytest.approx(500 - 60 * flow)
    assert np.abs(rows["chaser.position"]).max() == 0
    assert rows["target.position.y"][-1] > 4000  # The target coasts on.


def test_a_burn_obeys_the_rocket_equation_and_ends_with_the_propellant():
    bench = Bench(chaser={"engine": ENGINE | {"thrust": 9000}})
    rows = bench.do("burn", delta_v=100).run(6, every=100)
    assert rows["chaser.velocity.y"][-1] == pytest.approx(-100, rel=1e-4)
    assert rows["chaser.system.mass"][-1] == pytest.approx(500 / np.exp(100 / 2647.8), rel=1e-5)
    rows = bench.do("burn").run(14, every=100)
    assert rows["chaser.velocity.y"][-1] == pytest.approx(-2647.8 * np.log(500 / 440), rel=1e-4)
    assert rows["chaser.propellant"][-1] == pytest.approx(0, abs=1e-9)
    assert "run out" in bench.events[-1][1]


@pytest.mark.parametrize("share", [1.2, 2**0.5 - 1e-10, 2**0.5, 2**0.5 + 1e-6, 1.5, 3])
def test_the_orbits_signals_hold_for_every_conic(share):
    """The flight is aimed so that scipy finds it at a perigee of 400 km after 300 s."""
    low = RADIUS + 400e3
    back = solve_ivp(
        lambda _, s: [*s[3:], *(-MU * s[:3] / np.linalg.norm(s[:3]) ** 3)],
        (0, -300),
        [low, 0, 0, 0, share * np.sqrt(MU / low), 0],
        method="DOP853",
        rtol=1e-13,
    ).y[:, -1]
    radius = np.linalg.norm(back[:3])
    climb = back[:3] @ back[3:] / radius
    across = np.sqrt(back[3:] @ back[3:] - climb**2) - np.sqrt(MU / radius)
    orbit = {"altitude_km": (radius - RADIUS) / 1e3, "follow": "chaser"}
    bench = Bench(chaser={"position": [0, 0, 0]}, orbit=orbit)
    now = bench.do("impulse", delta_v=[climb, across, 0], burn_time=0).now
    apogee = (low * share**2 / (2 - share**2) - RADIUS) / 1e3 if share < 1.4 else np.inf
    assert now["orbit.perigee_km"] == pytest.approx(400, abs=1e-3)
    assert now["orbit.apogee_km"] == pytest.approx(apogee)
    assert now["orbit.time_to_perigee"] == pytest.approx(300, abs=1e-3)
    after = bench.do("impulse", delta_v=[-2 * climb, 0, 0], burn_time=0).now
    assert np.isinf(after["orbit.time_to_perigee"]) == (share > 1.4)


def test_an_ellipse_starts_at_its_anomaly_and_keeps_its_apsides():
    orbit = {"perigee_km": 400, "apogee_km": 1900, "true_anomaly_deg": -90}
    rows = Bench(orbit=orbit, period=0.1).run(100, every=1000)
    low, high = RADIUS + 400e3, RADIUS + 1900e3
    e, axis = (high - low) / (high + low), (high + low) / 2
    to_go = (np.arccos(e) - e * np.sqrt(1 - e * e)) * np.sqrt(axis**3 / MU)
    assert rows["orbit.altitude_km"][0] == pytest.approx((low * (1 + e) - RADIUS) / 1e3)
    assert rows["orbit.perigee_km"] == pytest.approx(400, abs=1e-3)
    assert rows["orbit.apogee_km"] == pytest.approx(1900, abs=1e-3)
    assert rows["orbit.time_to_perigee"] == pytest.approx([to_go, to_go - 100], abs=1e-3)


def test_with_j2_the_velocity_is_still_the_rate_of_the_position():
    orbit = LOW | {"j2": True, "inclination_deg": 50, "argument_of_perigee_deg": 90}
    rows = Bench(chaser={"position": [0, -100, 50]}, orbit=orbit, period=0.1).run(20)
    position, velocity = rows["chaser.position"], rows["chaser.velocity"]
    assert np.abs(velocity[0]).max() < 1e-12
    assert np.abs((position[2:] - position[:-2]) / 0.2 - velocity[1:-1]).max() < 1e-6
    assert abs(rows["target.angular_velocity.x"][0]) > 1e-6  # It would be 1e-4 m/s without this.
