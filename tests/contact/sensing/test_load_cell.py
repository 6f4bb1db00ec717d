from math import pi, sin

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_facility
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.geometry import IDENTITY
from hilbridge.readings import Readings, RobotReading, SensorReading, Setpoint, Status

PERIOD, DELAY = 0.004, 0.016
MASS, CENTRE, INERTIA = 12.0, np.array([0, 0, 0.15]), np.diag([0.3, 0.3, 0.2])
BIAS = np.array([3.0, -2.0, 5.0, 0.1, -0.2, 0.3])


def still(_):
    return np.zeros(3), Rotation.identity()


def pose_of(state):
    return tuple(state[0].tolist()), tuple(state[1].as_quat(scalar_first=True).tolist())


class Bench:
    """A sensor whose frame is the mock-up's, on a robot that is exactly one delay late."""

    def __init__(self, *overrides, noise=0.0):
        same_frame = ["robots.chaser.mount={}", "sensors.chaser.mount={}"]
        facility = load_facility("emulated-epos", [*same_frame, *overrides])
        self.cell, self.noise, self.random = (
            LoadCell(facility, PERIOD),
            noise,
            np.random.default_rng(1),
        )
        self.weighs = not facility.sensors["chaser"].compensates_payload
        for _ in range(60):
            self.step(still, 0.0, free=True)

    def step(self, motion, t, extra=(0.0,) * 6, free=False, status=Status.READY):
        """Newton and Euler by fine differences give the reading."""
        step = 1e-4
        states = [motion(t - DELAY + shift) for shift in (-step, 0.0, step)]
        turn = states[1][1]
        centres = [position + attitude.apply(CENTRE) for position, attitude in states]
        acceleration = (centres[0] - 2 * centres[1] + centres[2]) / step**2
        spins = [(states[i][1].inv() * states[i + 1][1]).as_rotvec() / step for i in (0, 1)]
        force = MASS * turn.inv().apply([0, 0, -9.80665 * self.weighs] - acceleration)
        euler = INERTIA @ (spins[1] - spins[0]) / step + np.cross(spins[0], INERTIA @ spins[0])
        wrench = np.r_[force, np.cross(CENTRE, force) - euler] + BIAS + extra
        wrench += self.noise * self.random.normal(size=6) * [1, 1, 1, 0.05, 0.05, 0.05]
        robots = [
            RobotReading(pose, status=Status.READY) for pose in (pose_of(states[1]), IDENTITY)
        ]
        sensor = SensorReading((tuple(wrench[:3]), tuple(wrench[3:])), 0.0, status)
        commands = (Setpoint(pose_of(motion(t)), 0.0), Setpoint(IDENTITY, 0.0))
        self.cell.update(Readings(tuple(robots), (sensor, None)), free, commands)
        return np.ravel(self.cell.load)


def test_tool_turned_a_quarter_with_a_load_at_an_offset():
    def turned(_):
        return np.zeros(3), Rotation.from_euler("y", 90, degrees=True)

    bench = Bench()
    # 10 N along the sensor's x, 0.2 m along its z. In the lab: downwards, 0.2 m along x.
    for _ in range(100):
        load = bench.step(turned, 0.0, extra=[10, 0, 0, 0, 2, 0])
    assert load == pytest.approx([0, 0, -10, 0, 2, 0], abs=1e-6)


@pytest.mark.parametrize("driver", ["ati-rdt", "ur-rtde"])
def test_no_phantom_force_when_the_tool_is_turned_over_and_accelerated(driver):
    def motion(t):
        rise = sin(0.5 * pi * min(max(t, 0.0), 1.0)) ** 4
        return rise * np.array([0.2, -0.1, 0.1]), Rotation.from_rotvec(
            pi * rise * np.r_[0.8, 0.6, 0]
        )

    own = ["robots.chaser.driver=ur-rtde", 'sensors.chaser={driver="ur-rtde",emulated=true}']
    bench = Bench("calibration.servo_lag_ms=0", *(own if driver == "ur-rtde" else []))
    loads = np.array([bench.step(motion, k * PERIOD) for k in range(245)])
    # Without compensation there would be 235 N of weight and 60 N of inertia.
    assert np.abs(loads[:, :3]).max() < 0.05
    assert np.abs(loads[:, 3:]).max() < 0.02


def test_threshold_follows_the_noise_and_a_drifting_bias_is_followed():
    bench = Bench(noise=0.3)
    assert bench.cell.sensors[0].thresholds[0] == pytest.approx(7 * 0.3, rel=0.15)
    for k in range(1500):
        bench.step(still, 0.0, extra=[0.4 * k * PERIOD, 0, 0, 0, 0, 0])
        assert bench.cell.quiet


def test_a_steady_push_is_not_taken_for_drift():
    bench = Bench(noise=0.1)
    loads = [bench.step(still, 0.0, extra=[2, 0, 0, 0, 0, 0])[0] for _ in range(500)]
    assert np.mean(loads[-200:]) == pytest.approx(2, abs=0.06)


def test_invalid_readings_are_not_used():
    load = Bench().step(still, 0.0, extra=[500, 0, 0, 0, 0, 0], status=Status.SATURATED)
    assert load == pytest.approx(np.zeros(6), abs=1e-6)


def test_no_tare_while_the_robot_moves():
    bench = Bench()
    bench.cell = LoadCell(load_facility("emulated-epos"), PERIOD)
    for k in range(120):
        bench.step(
            lambda t: (np.array([0.01 * t, 0, 0]), Rotation.identity()), k * PERIOD, free=True
        )
    assert not bench.cell.ready


def test_a_facility_without_a_sensor_is_ready_at_once():
    cell = LoadCell(load_facility("emulated-epos", ["sensors={}"]), PERIOD)
    assert (cell.ready, cell.signals, cell.values()) == (True, [], [])
