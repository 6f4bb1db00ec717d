"""Point-at, fly-around and approach, judged by geometry that scipy works out from the signals."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, action

PERIOD = 0.05
TUMBLER = {
    "inertia": [[200, 0, 0], [0, 420, 0], [0, 0, 500]],
    "com": [0.2, 0, -0.1],
    "angular_velocity_deg": [2, 1, 2],
}


def attitude(rows, craft):
    return Rotation.from_quat(rows[f"{craft}.quaternion"], scalar_first=True)


def in_target(rows):
    apart = rows["chaser.position"] - rows["target.position"]
    return attitude(rows, "target").inv().apply(apart)


def off_sight_deg(rows, axis=(1, 0, 0), point=(0, 0, 0)):
    line = rows["target.position"] + attitude(rows, "target").apply(point) - rows["chaser.position"]
    sight = attitude(rows, "chaser").apply(axis)
    sine = np.linalg.norm(np.cross(sight, line), axis=1)
    return np.degrees(np.arctan2(sine, (sight * line).sum(axis=1)))


def is_smooth(bench, rows):
    """No limit cuts in, and neither force nor torque jumps once the action has begun."""
    steps = [
        np.abs(np.diff(rows[f"chaser.control.{k}"][1:], axis=0)).max() for k in ("force", "torque")
    ]
    return max(steps) < 6 and not any(kind == "limit" for kind, _, _ in bench.events)


@pytest.mark.parametrize("angle", [720, -100])
def test_a_fly_around_keeps_its_distance_and_faces_the_target_for_any_angle(angle):
    bench = Bench(chaser={"position": [-4, 0, 0]}, orbit={"altitude_km": 400}, period=PERIOD)
    bench.do("fly-around", angle_deg=angle)
    rows = bench.run(bench.events[0][2]["duration"] + 5)
    x, y, z = rows["chaser.position"].T
    assert np.degrees(np.unwrap(np.arctan2(-y, -x)))[-1] == pytest.approx(angle, abs=0.005)
    assert np.abs(np.hypot(x, y) - 4).max() < 2e-3 and np.abs(z).max() < 1e-6
    assert off_sight_deg(rows).max() < 0.03
    assert rows["relative.speed"].max() == pytest.approx(0.2, rel=0.01)
    assert rows["chaser.position_error"][0] == pytest.approx(4 * np.radians(abs(angle)))
    assert np.diff(rows["chaser.position_error"][::20]).max() < 1e-3
    assert is_smooth(bench, rows)


def test_a_fly_around_on_a_cone_of_a_tumbling_target_ends_on_time():
    bench = Bench(chaser={"position": [-3, 0, 2]}, target=TUMBLER, period=PERIOD)
    bench.do("fly-around", angle_deg=90, frame="target", time=60, face=[0, 0, 1])
    rows = bench.run(60)
    assert in_target(rows)[-1] == pytest.approx([0, -3, 2], abs=1e-3)
    assert off_sight_deg(rows, axis=(0, 0, 1))[-200:].max() < 0.02
    assert is_smooth(bench, rows)


def test_without_face_attitude_control_stays_as_it_is():
    bench = Bench(period=PERIOD).do("attitude-hold")
    rows = bench.do("fly-around", angle_deg=20, face=False).do("thrust", torque=[0, 0, 1]).run(20)
    assert np.abs(rows["chaser.rpy_deg"][-1]).max() < 1e-3


def test_an_approach_goes_round_the_target_onto_its_axis_and_turns_with_it():
    bench = Bench(chaser={"position": [-6, 1, 0]}, target=TUMBLER, period=PERIOD)
    bench.do("approach", axis=[0, 1, 0], port=[0, 1, 0.3], distance=1.5, speed=0.08)
    duration = bench.events[0][2]["duration"]
    rows = bench.run(duration + 60)
    from_port = in_target(rows) - [0, 1, 0.3]
    reach = np.linalg.norm(from_port, axis=1)
    closing = reach < reach[0] - 0.3
    assert np.abs(from_port[closing][:, [0, 2]]).max() < 2e-3
    assert -np.diff(reach).min() / PERIOD == pytest.approx(0.08, rel=0.02)
    assert np.abs(from_port[round(duration / PERIOD) :] - [0, 1.5, 0]).max() < 1e-3
    assert off_sight_deg(rows, point=(0, 1, 0.3))[closing].max() < 0.03
    relative = (attitude(rows, "target").inv() * attitude(rows, "chaser"))[closing]
    assert np.degrees((relative[0].inv() * relative).magnitude()).max() < 0.03
    assert is_smooth(bench, rows)


def test_an_approach_from_the_far_side_never_cuts_through_the_target():
    bench = Bench(period=PERIOD).do("approach", axis=[1, 0, 0], distance=4, rpy_deg=[30, 0, 180])
    rows = bench.run(bench.events[0][2]["duration"], every=20)
    assert rows["relative.distance"].min() > 3.999
    assert rows["chaser.position"][-1] == pytest.approx([4, 0, 0], abs=0.02)
    goal = Rotation.from_euler("xyz", [30, 0, 180], degrees=True)
    assert (goal.inv() * attitude(rows, "chaser")[-1]).magnitude() < 1e-4


def test_an_approach_closes_in_only_once_it_has_its_attitude():
    bench = Bench(period=PERIOD).do("approach", distance=3, rpy_deg=[120, 0, 0])
    rows = bench.run(bench.events[0][2]["duration"], every=10)
    assert rows["chaser.rpy_deg.roll"][rows["relative.distance"] < 4.99].min() > 119.9


def test_point_at_tracks_a_passing_target_without_rolling():
    chaser = {"position": [-5, -4, 1], "velocity": [0, 0.15, 0], "rpy_deg": [20, 0, 170]}
    bench = Bench(chaser=chaser, target=TUMBLER, period=PERIOD)
    rows = bench.do("point-at", axis=[0, 1, 0], point=[0.3, 0, 0], time=20).run(60)
    off = off_sight_deg(rows, axis=(0, 1, 0), point=(0.3, 0, 0))
    assert rows["chaser.attitude_error_deg"][0] == pytest.approx(off[0]) and off[0] > 90
    assert off[450:].max() < 0.01
    assert np.abs(rows["chaser.angular_velocity.y"][450:]).max() < 1e-5
    assert is_smooth(bench, rows)


def test_reading_the_signals_changes_nothing():
    ends = [
        Bench(chaser={"velocity": [0, 0.1, 0.05]}).do("point-at").run(1, every).values[-1]
        for every in (1, 250)
    ]
    assert np.array_equal(*ends)


def test_joining_ends_an_approach_and_none_starts_while_joined():
    clamp = {"name": "latch", "stiffness": [1e4] * 3, "angular_stiffness": [1e4] * 3}
    bench = Bench(clamp=[clamp | {"closed": False}], period=0.012).do("approach", distance=2)
    bench.run(1)
    assert not bench.do("close-clamp").run(1)["chaser.control.force"][1:].any()
    with pytest.raises(SimulationError, match="while they are joined"):
        bench.do("fly-around")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("fly-around", {"axis": [1, 0, 0]}, r"actions\[1\].axis: .* no circle"),
        ("fly-around", {"craft": "target", "frame": "target"}, "frame: "),
        ("point-at", {"frame": "chaser"}, "frame: "),
        ("point-at", {"frame": "scenario", "point": [-5, 0, 0]}, r"actions\[1\].point: "),
        ("approach", {"port": [-5, 0, 0], "distance": 1}, r"actions\[1\].axis: "),
    ],
)
def test_what_has_no_direction_is_refused(kind, keys, message):
    flight, wanted = Bench().flight, action(kind, **keys)
    with pytest.raises(InputError, match=f"^{message}"):
        flight.validate(wanted)
        flight.preview([wanted])


@pytest.mark.parametrize(
    "keys", [{"time": 1e-300}, {"time": 1e15}, {"speed": 1e-300}, {"speed": 1e15}]
)
def test_absurd_paces_stay_within_the_actuators(keys):
    for kind, more in (("fly-around", {"angle_deg": 1e15}), ("approach", {"distance": 5})):
        rows = Bench(target=TUMBLER).do(kind, **keys, **more).run(0.05)
        assert np.isfinite(rows.values).all()
        assert np.abs(rows["chaser.control.force"]).max() <= 125.0001
