import subprocess
import sys

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import load_plan, plan_from_table
from hilbridge.control.curves import smoothed
from hilbridge.control.playback import Follower
from hilbridge.errors import InputError
from hilbridge.launch import simulate
from hilbridge.signals import State
from tests.support.running import hilbridge
from tests.support.trajectories import POSE, RATE, csv, line, plan, play, rotation, wxyz

T = 0.004


def spiral(t):
    position = np.column_stack([-6 + 0.1 * t, 0.3 * np.sin(0.5 * t), 0.3 * np.cos(0.5 * t)])
    angles = np.column_stack([0.2 + 0.05 * t, 0.1 * np.sin(0.6 * t), 0.15 * t])
    return position, Rotation.from_euler("ZYX", angles)


def spiral_file(start=0.0, seconds=6.0):
    """With uneven steps, and the quaternion's sign at random."""
    random = np.random.default_rng(1)
    t = np.cumsum(random.uniform(0.03, 0.2, 60))
    t = start + (t - t[0]) * seconds / (t[-1] - t[0])
    position, attitude = spiral(t)
    return csv(POSE, t, position, wxyz(attitude) * random.choice([-1, 1], (60, 1)))


def turn_rates(trace, craft="chaser"):
    attitude = rotation(trace[f"{craft}.quaternion"])
    return (attitude[:-1].inv() * attitude[1:]).as_rotvec() / T


def assert_smooth(trace, acceleration=0.11, jerk=1.0):
    speeds = np.hstack([np.diff(trace["chaser.position"], axis=0) / T, turn_rates(trace)])
    assert abs(np.diff(speeds, axis=0)).max() / T < acceleration
    assert abs(np.diff(speeds, 2, axis=0)).max() / T**2 < jerk


@pytest.mark.parametrize("orbit", [{}, {"orbit": {"altitude_km": 300}}])
def test_it_starts_on_the_file_follows_it_and_ends_with_it(orbit):
    trace = simulate(plan(play(spiral_file()), **orbit))
    position, attitude = spiral(trace["t"])
    assert (trace.outcome, trace["t"][-1]) == ("completed", pytest.approx(6.0))
    assert trace["chaser.position"] == pytest.approx(position, abs=1e-6)
    assert (rotation(trace["chaser.quaternion"]) * attitude.inv()).magnitude().max() < 1e-6
    assert trace["chaser.velocity"][0] == pytest.approx([0.1, 0.15, 0], abs=1e-4)
    inertial = turn_rates(trace) + attitude[1:].inv().apply([0, 0, RATE if orbit else 0])
    assert trace["chaser.angular_velocity"][1:] == pytest.approx(inertial, abs=2e-4)
    assert trace["playback.time"] == pytest.approx(trace["t"])
    assert_smooth(trace, jerk=0.1)


def test_the_robots_meet_the_file_at_its_velocity_at_the_start_and_after_a_hold():
    commands = ["hold", "resume"]

    def operate(bench):
        cycle = bench.station.cycle
        if commands and cycle.t >= 1 and (commands[0] == "hold" or cycle.state is State.HOLDING):
            bench.command(commands.pop(0))

    trace = simulate(plan(play(spiral_file(seconds=2)), facility="emulated-epos"), operate)
    assert (trace.outcome, commands) == ("completed", []), trace.cause
    apart = trace["robot.target.measured.position"] - trace["robot.chaser.measured.position"]
    late = np.linalg.norm(spiral(trace["t"] - 0.016)[0], axis=1)
    assert np.linalg.norm(apart, axis=1) == pytest.approx(late, abs=5e-4)


def test_a_later_step_leads_in_gently_and_then_plays_the_whole_file():
    trace = simulate(plan({"duration": 0.1}, play(spiral_file(start=3, seconds=2))))
    playing = trace["playback.time"] >= 3 - 1e-9
    playing &= trace["step"] == 2
    assert playing.sum() == 501
    expected = spiral(trace["playback.time"][playing])[0]
    assert trace["chaser.position"][playing] == pytest.approx(expected, abs=1e-6)
    assert_smooth(trace)


@pytest.mark.parametrize("seed", range(24))
def test_the_lead_in_between_any_two_tumbles_is_gentle_and_makes_no_detour(seed):
    random = np.random.default_rng(seed)
    spins = np.radians(random.normal(0, 4, (2, 3)) if seed % 2 else [[0, 0, 5], [0, 0, 5]])
    start = Rotation.from_rotvec(random.normal(0, 2, 3) if seed % 2 else [0, 0, seed * 0.27])
    t = np.arange(0, 2, 0.1)
    turns = wxyz(Rotation.from_rotvec(np.outer(t, spins[1])) * start)
    action = plan(play(csv(POSE, t, 6 + 0.05 * t**2, 0 * t, 0 * t, turns))).step[0].actions[0]
    follower = Follower(action, ((0, 0, 0), (1, 0, 0, 0)), ((0, 0, 0), tuple(spins[0])))
    follower.begin(max(channel.needs() for channel in follower.channels))
    poses, twists = zip(
        *map(follower.motion, np.arange(0, follower.lead_in + 9, 0.05)), strict=True
    )
    positions, quaternions = (np.array(part) for part in zip(*poses, strict=True))
    attitude, rates = rotation(quaternions), np.array(twists)[:, 1]
    turned = (attitude[1:] * attitude[:-1].inv()).as_rotvec() / 0.05
    assert turned == pytest.approx(0.5 * (rates[1:] + rates[:-1]), abs=1e-4)
    assert rates[0] == pytest.approx(spins[0])
    assert np.linalg.norm(rates, axis=1).max() < np.linalg.norm(spins, axis=1).max() + 0.1
    assert np.degrees(np.linalg.norm(np.diff(rates, axis=0), axis=1)).max() / 0.05 < 5.5
    assert abs(np.diff(quaternions, axis=0)).max() < 0.01
    assert np.diff(positions[:, 0]).min() > -1e-3


def test_a_file_that_goes_on_where_the_last_one_ended_needs_no_lead_in():
    first, second = spiral_file(0, 2), spiral_file(2, 2)
    trace = simulate(plan(play(first), play(second)))
    assert trace["t"][-1] == pytest.approx(4.0)
    assert trace["chaser.position"] == pytest.approx(spiral(trace["t"])[0], abs=1e-6)


def test_two_spacecraft_stay_in_step_however_far_each_has_to_go():
    both = {"actions": [play(line(-5.5)), play(line(0.01), craft="target")]}
    trace = simulate(plan({"duration": 0.1}, both))
    apart = trace["target.position.x"] - trace["chaser.position.x"]
    assert apart[-1000:] == pytest.approx(5.51, abs=1e-9)


@pytest.mark.parametrize(("then", "speed", "end"), [("stop", 0, -5.525), ("coast", 0.1, -5.3)])
def test_after_the_last_row(then, speed, end):
    trace = simulate(plan(play(line(), then=then), {"duration": 3}))
    assert trace["chaser.velocity.x"][-1] == pytest.approx(speed, abs=1e-9)
    assert trace["chaser.position.x"][-1] == pytest.approx(end, abs=1e-9)
    assert_smooth(trace)


def test_another_action_takes_the_spacecraft_off_the_file():
    push = {"duration": 1, "actions": [{"do": "thrust", "force": [0, 50, 0]}]}
    trace = simulate(plan({"duration": 1, "actions": [play(line())]}, push))
    assert trace["chaser.velocity"][-1] == pytest.approx([0.1, 0.1, 0], abs=1e-9)


def test_start_stop_and_speed():
    trace = simulate(plan(play(spiral_file(start=10), start=11, stop=12.5, speed=0.5)))
    assert trace["t"][-1] == pytest.approx(3.0)
    assert trace["chaser.position"] == pytest.approx(spiral(11 + trace["t"] / 2)[0], abs=1e-6)


def test_what_the_file_lacks_is_held_as_the_scenario_has_it():
    chaser = {"mass": 500, "size": [2, 2, 2], "position": [-7, 1, 0], "rpy_deg": [5, 0, 0]}
    trace = simulate(plan(play(line(seconds=1)), chaser=chaser))
    assert trace["chaser.rpy_deg"] == pytest.approx(np.tile([5, 0, 0], (251, 1)))
    trace = simulate(plan(play(spiral_file(seconds=1), follow="attitude"), chaser=chaser))
    assert trace["chaser.position"] == pytest.approx(np.tile([-7, 1, 0], (251, 1)))


def test_angles_that_wrap_are_a_steady_spin():
    t = np.arange(0, 5.1, 0.5)
    yaw = (170 + 20 * t + 180) % 360 - 180
    trace = simulate(plan(play(csv("t,roll [deg],pitch [deg],yaw [deg]", t, 0 * t, 0 * t, yaw))))
    assert np.degrees(trace["chaser.angular_velocity.z"]) == pytest.approx(20, abs=0.01)


def test_smoothing_agrees_with_scipy():
    random = np.random.default_rng(2)
    t = np.cumsum(random.uniform(0.01, 0.1, 80))
    values = np.sin(t) + random.normal(0, 0.01, 80)
    weights = np.gradient(t) * np.r_[0.5, np.ones(78), 0.5]
    expected = make_smoothing_spline(t, values, weights, lam=0.3**4)(t)
    assert smoothed(t, values[:, None], 0.3)[:, 0] == pytest.approx(expected, abs=1e-9)


def test_rounded_samples_get_a_warning_whose_cure_works():
    t = np.arange(0, 2, 0.01)
    text = csv("t,x,y,z", t, -6 + 0.0537 * t, 0 * t, 0 * t, form=".3f")
    (warning,) = [e.text for e in simulate(plan(play(text))).events if e.kind == "warning"]
    assert "path.csv, row" in warning and "smoothing = 0.1." in warning
    trace = simulate(plan(play(text, smoothing=0.1)))
    assert not [event for event in trace.events if event.kind == "warning"]
    assert abs(np.diff(trace["chaser.velocity.x"])).max() / T < 0.05
    assert trace["chaser.position.x"] == pytest.approx(-6 + 0.0537 * trace["t"], abs=3e-4)


def test_the_guard_stops_a_file_that_leaves_the_limits():
    t = np.arange(0, 2, 0.1)
    text = csv("t,x,y,z", t, -4 - 5 * np.maximum(t - 0.5, 0) ** 3, 0 * t, 0 * t)
    trace = simulate(plan(play(text), facility="emulated-epos"))
    assert trace.outcome == "aborted" and "acceleration" in trace.cause


def test_the_resolved_plan_carries_the_file():
    shipped = load_plan("playback", "none")
    again = plan_from_table(shipped.model_dump(mode="json"))
    assert again.step == shipped.step
    assert again.step[0].actions[0].length == 30


def test_the_origin_of_the_frame_cannot_play_a_position():
    orbit = {"altitude_km": 300, "follow": "target"}
    with pytest.raises(InputError, match=r"step\[1\].actions\[1\].craft: .*origin"):
        simulate(plan(play(line(), craft="target"), orbit=orbit))


def test_plans_without_a_file_do_not_import_scipy():
    code = "import sys, hilbridge.loop.plan_program; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.full
def test_the_shipped_plan_passes_and_replays(tmp_path):
    assert hilbridge("run", "playback", "--virtual", "--out", tmp_path / "s").returncode == 0
    assert hilbridge("replay", tmp_path / "s").returncode == 0
