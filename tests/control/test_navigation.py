"""Navigation sensors, and control that flies by them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.config.navigation import Accelerometer, Gyro
from hilbridge.control.sensors import Inertial
from hilbridge.errors import InputError
from hilbridge.geometry import ZERO
from tests.support.flight import Bench, trr

TUMBLING = {"angular_velocity_deg": [3, -2, 4], "rpy_deg": [10, 20, 30], "velocity": [0.1, 0, 0]}
ALL = {"gyro": {}, "accelerometer": {}, "star_tracker": {}, "relative_pose": {}}


def sensing(chaser=None, **navigation):
    return {"chaser": (chaser or {}) | {"navigation": navigation}}


def turns(rows, name):
    return Rotation.from_quat(rows[f"{name}.quaternion"], scalar_first=True)


def allan_deviation(samples, count):
    """Overlapping, for an averaging time of `count` samples, over all three axes."""
    sums = np.cumsum(samples, axis=0)
    steps = sums[2 * count :] - 2 * sums[count:-count] + sums[: -2 * count]
    return np.sqrt(np.mean(steps**2) / 2) / count


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        (Gyro(rate_hz=5, noise_deg=0.01, bias_walk_deg=0.002), np.radians(1)),
        (Accelerometer(noise=0.01, bias_walk=0.002), 1),
    ],
)
def test_noise_has_the_stated_allan_deviation(table, unit):
    sensor, samples, rate = Inertial("chaser.nav.x", table, 3, 0.1), [], table.rate_hz or 10
    for _ in range(100_000):
        sensor.update(ZERO)
        if sensor.gap:
            samples.append(sensor.value)
    for tau, within in ((0.2, 0.01), (1, 0.02), (10, 0.05), (100, 0.15)):
        stated = unit * np.sqrt(0.01**2 / tau + 0.002**2 * tau / 3)
        assert allan_deviation(samples, round(tau * rate)) == pytest.approx(stated, rel=within)


def test_exact_sensors_give_the_truth_from_the_first_row_on():
    orbit = {"altitude_km": 500, "inclination_deg": 60, "node_deg": 30, "true_anomaly_deg": 45}
    chaser = TUMBLING | {"com": [0.3, 0, 0.1], "position": [-100, 0, 0]}
    bench = Bench(**sensing(chaser, **ALL), target={"rpy_deg": [0, 40, 0]}, orbit=orbit)
    first, rows = bench.now, bench.do("thrust", force=[0, 50, 0]).run(1)
    own, rates = turns(rows, "chaser"), rows["chaser.angular_velocity"]
    assert rows["chaser.nav.gyro.rate"] == pytest.approx(rates)
    swing = np.cross(rates, np.cross(rates, [-0.3, 0, -0.1]))
    assert first["chaser.nav.accelerometer.acceleration"] == pytest.approx(swing[0])
    felt = rows["chaser.nav.accelerometer.acceleration"][1:]  # The tide, 4e-4 m/s^2, is not felt.
    assert np.abs(felt - swing[1:] - [0, 0.1, 0]).max() < 3e-5
    latitude = np.radians(45) + np.sqrt(3.986004418e14 / 6878137**3)
    frame = Rotation.from_euler("ZXZ", [np.radians(30), np.radians(60), latitude])
    assert (turns(rows, "chaser.nav.star_tracker")[-1].inv() * frame * own[-1]).magnitude() < 1e-12
    line = own.inv().apply(rows["target.position"] - rows["chaser.position"])
    assert rows["chaser.nav.relative_pose.position"] == pytest.approx(line)
    error = (own * turns(rows, "chaser.nav.relative_pose")).inv() * turns(rows, "target")
    assert error.magnitude().max() < 1e-12


def test_an_accelerometer_is_not_fooled_when_the_frame_is_recentred():
    chaser = sensing({"position": [0, 0, 0]}, accelerometer={})
    bench = Bench(**chaser, orbit={"altitude_km": 400, "follow": "chaser"})
    rows = bench.do("thrust", force=[0, 1000, 0]).run(2)
    assert rows["chaser.nav.accelerometer.acceleration.y"][1:] == pytest.approx(2)


def test_samples_keep_their_rate_come_late_and_stay_through_a_drop_out():
    camera = {"rate_hz": 10, "latency_ms": 250, "dropouts": [[1, 1.5]]}
    rows = Bench(**sensing({"velocity": [1, 0, 0]}, relative_pose=camera), period=0.012).run(3)
    t = 0.012 * np.arange(251)
    age, valid = (rows[f"chaser.nav.relative_pose.{name}"] for name in ("age", "valid"))
    assert rows["chaser.nav.relative_pose.position.x"] == pytest.approx(5 - (t - age))
    taken = np.unique((t - age).round(6))
    due = np.array([k / 10 for k in range(28) if not 10 <= k < 15])
    assert ((taken - due > -1e-9) & (taken - due < 0.012)).all()
    assert age[t > 0.4].min() == pytest.approx(0.252)
    assert t[valid == 0][[0, -1]] == pytest.approx([1.26, 1.74], abs=0.013)


def test_noise_and_bias_of_poses_and_random_drop_outs_are_as_stated():
    camera = {"noise": 0.002, "noise_per_range": 0.001, "bias": [0, 0.05, 0], "noise_deg": 0.3}
    tracker = {"noise_deg": 0.01, "bias_deg": [0.1, 0, 0], "dropout_probability": 0.2}
    rows = Bench(**sensing(relative_pose=camera, star_tracker=tracker, in_loop=False)).run(12)
    position = rows["chaser.nav.relative_pose.position"]
    assert position.mean(axis=0) == pytest.approx([5, 0.05, 0], abs=5e-4)
    assert position.std(axis=0) == pytest.approx(0.007, rel=0.05)
    angles = turns(rows, "chaser.nav.relative_pose").as_rotvec(degrees=True)
    assert angles.std(axis=0) == pytest.approx(0.3, rel=0.05)
    angles = turns(rows, "chaser.nav.star_tracker").as_rotvec(degrees=True)
    assert angles.mean(axis=0) == pytest.approx([0.1, 0, 0], abs=1e-3)
    assert angles.std(axis=0) == pytest.approx(0.01, rel=0.06)
    assert rows["chaser.nav.star_tracker.valid"].mean() == pytest.approx(0.8, abs=0.025)


def test_the_seed_alone_decides_a_sensors_noise():
    def noise(**more):
        return Bench(**sensing(gyro={"noise_deg": 1}, **more)).run(0.1)["chaser.nav.gyro.rate"]

    assert np.array_equal(noise(), noise(star_tracker={"noise_deg": 1}))
    assert not np.isclose(noise(), noise(seed=1)).any()


@pytest.mark.parametrize("in_loop", [True, False])
def test_control_flies_by_its_sensors_and_so_inherits_their_bias(in_loop):
    sensors = {
        "gyro": {"bias_deg": [0.05, 0, 0], "rate_hz": 10},
        "star_tracker": {"bias_deg": [1, 0, 0], "rate_hz": 2, "latency_ms": 800},
        "relative_pose": {"bias": [0.1, 0, 0], "rate_hz": 2, "latency_ms": 800},
    }
    bench = Bench(**sensing(**sensors, in_loop=in_loop), period=0.05).do("attitude-hold")
    rows = bench.do("position-hold", position=[-4, 0, 0]).run(60, every=1200)
    assert rows["chaser.position"][-1] == pytest.approx([-4 + 0.1 * in_loop, 0, 0], abs=1e-4)
    assert rows["chaser.rpy_deg"][-1] == pytest.approx([-in_loop, 0, 0], abs=1e-3)
    if in_loop:
        assert rows["chaser.estimate.position_error"][-1] == pytest.approx(0.1, abs=1e-4)
        assert rows["chaser.estimate.attitude_error_deg"][-1] == pytest.approx(1, abs=1e-3)


def test_a_gyro_alone_drifts_and_detumbles_to_its_bias():
    bench = Bench(**sensing(TUMBLING, gyro={"bias_deg": [0, 0.1, 0]}), period=0.05).do("detumble")
    rates = bench.run(20, every=400)["chaser.angular_velocity"][-1]
    assert np.degrees(rates) == pytest.approx([0, -0.1, 0], abs=1e-5)


def test_late_slow_samples_are_enough_to_follow_a_tumbling_target():
    target = {"inertia": np.diag([200.0, 420, 500]).tolist(), "com": [0.2, 0, 0]}
    late = {"rate_hz": 2, "latency_ms": 500}
    chaser = sensing(**ALL | {"relative_pose": late, "star_tracker": late})
    bench = Bench(**chaser, target=target | {"angular_velocity_deg": [2, 1, 2]}, period=0.05)
    rows = bench.do("approach", distance=3, time=50).run(70, every=20)
    place = turns(rows, "target").inv().apply(rows["chaser.position"] - rows["target.position"])
    assert np.abs(place[-10:] - [-3, 0, 0]).max() < 5e-3


def test_flight_software_can_know_no_true_state():
    wheel = {"axis": [0, 0, 1], "inertia": 0.1, "max_torque": 1, "max_speed_rpm": 6000}
    onboard = Bench(**sensing({"wheel": [wheel]}, **ALL), arm=[trr()]).flight.onboard
    groups = {".".join(name.split(".")[:2]) for name in onboard}
    assert groups == {"chaser.nav", "chaser.wheel", "arm.q", "arm.dq"}


def test_a_sensor_that_is_faster_than_the_cycle_is_refused():
    with pytest.raises(
        InputError, match=r"^scenario\.chaser\.navigation\.gyro\.rate_hz: .* 250 Hz"
    ):
        Bench(**sensing(gyro={"rate_hz": 400}))
