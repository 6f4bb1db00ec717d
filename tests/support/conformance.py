"""The rigs and plans of the conformance suite, and what every run of it has to satisfy."""

import numpy as np
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import plan_from_table
from hilbridge.launch import Trace
from hilbridge.readings import CRAFTS
from sim_robots.physics.motion import Servo


def both(setting):
    return [f"facility.robots.{craft}.{setting}" for craft in CRAFTS]


RIGS = {
    "rsi": ("emulated-epos", []),
    "rsi-relative": ("emulated-epos", both("rsi.mode='relative'")),
    "rsi-12ms": ("emulated-epos", [*both("rsi.cycle_ms=12"), "period_ms=4"]),
    "egm": ("emulated-abb", []),
    "rtde": ("emulated-ur", []),
    "zmq": ("emulated-zmq", []),
}
"""A shipped facility for each driver, and the settings that make it another case."""

_SENSOR_PORTS = [f"facility.sensors.chaser.{key}='127.0.0.1:0'" for key in ("address", "http")]
FREE_PORTS = {
    rig: both("controller='127.0.0.1:0'")
    if rig == "rtde"
    else both("listen='127.0.0.1:0'") + _SENSOR_PORTS
    for rig in RIGS
}

FAULT_AT = 0.2
"""Plan time by which the contact plan presses with several newtons, s."""


def free_motion(duration, speed=0.04, rate_deg=3.0):
    """Both spacecraft drift and tumble, so that every axis of both robots moves."""
    return {
        "title": "Free motion",
        "scenario": {
            "chaser": {
                "mass": 500,
                "size": [2, 2, 2],
                "position": [-3.5, 0, 0],
                "velocity": [speed, speed, -speed / 2],
                "angular_velocity_deg": [rate_deg, 0, rate_deg / 2],
            },
            "target": {
                "mass": 400,
                "size": [2, 2, 2],
                "angular_velocity_deg": [0, rate_deg, -rate_deg / 2],
            },
        },
        "step": [{"name": "Drift", "duration": duration}],
    }


def contact(duration):
    """An impact from 0.05 to 0.71 s, with the restitution of the head-on plan, 0.8653.

    The probe slides along the plate, so that the target's robot has to move as well.
    """
    checks = [{"signal": "contact.restitution", "stat": "final", "min": 0.8453, "max": 0.8853}]
    return {
        "title": "Contact",
        "scenario": {
            "chaser": {
                "mass": 500,
                "size": [2, 2, 2],
                "position": [-3.502, 0, 0],
                "velocity": [0.04, 0.05, 0],
            },
            "target": {"mass": 400, "size": [2, 2, 2]},
            "contact": {
                "probe": [2.5, 0, 0],
                "plane": {"point": [-1, 0, 0], "normal": [-1, 0, 0]},
                "stiffness": 5000,
                "damping": 100,
            },
        },
        "step": [{"name": "Bounce", "duration": duration, "checks": checks}],
    }


def plan_on(rig, table, faults=(), overrides=()):
    facility, settings = RIGS[rig]
    table = {**table, "facility": {"extends": facility, "emulator": {"faults": list(faults)}}}
    return plan_from_table(table, overrides=["facility.mapping.roll_deg=0", *settings, *overrides])


def read_once(session):
    """Return a whole session in memory."""
    everything = session.all_cycles.read([signal.name for signal in session.signals])
    return Trace(session.signals, everything, [])


def rates(positions, period):
    """Return the speeds and accelerations of a sampled path."""
    velocity = np.diff(positions, axis=0) / period
    return np.linalg.norm(velocity, axis=1), np.linalg.norm(
        np.diff(velocity, axis=0), axis=1
    ) / period


def turn_rates(quaternions, period):
    """The same for an orientation, in degrees."""
    turns = Rotation.from_quat(quaternions, scalar_first=True)
    steps = (turns[1:] * turns[:-1].inv()).as_rotvec(degrees=True)
    return rates(np.cumsum(steps, axis=0), period)


def assert_within_limits(cycles, plan):
    """No command is past a limit, and the last ones stand still. `cycles` has all of them."""
    facility, period = plan.facility, plan.period
    limits, slack = facility.limits, 1 + 1e-6
    for craft, robot in zip(CRAFTS, facility.robots.pair, strict=True):
        name = f"robot.{craft}.command"
        armed = np.flatnonzero(np.isfinite(cycles[f"{name}.rail"]))[0]
        position, turn, rail, joints = (
            cycles[f"{name}.{part}"][armed:] for part in ("position", "quaternion", "rail", "joint")
        )
        assert np.isfinite(np.column_stack([position, turn, rail, joints])).all()
        speed, acceleration = rates(position, period)
        spin, spin_up = turn_rates(turn, period)
        assert speed.max() <= limits.speed * slack
        assert acceleration.max() <= limits.acceleration * slack
        assert spin.max() <= limits.angular_speed_deg * slack
        assert spin_up.max() <= limits.angular_acceleration_deg * slack
        low, high = np.radians(robot.arm.limits_deg).T
        assert ((low <= joints) & (joints <= high)).all()
        assert (abs(np.diff(joints, axis=0)) <= np.radians(robot.arm.speeds_deg) * period).all()
        if robot.rail:
            speed_on_rail, acceleration_on_rail = rates(rail[:, None], period)
            assert speed_on_rail.max() <= robot.rail.speed * slack
            assert acceleration_on_rail.max() <= robot.rail.acceleration * slack
            assert robot.rail.travel[0] <= rail.min() <= rail.max() <= robot.rail.travel[1]
        if robot.workspace:
            assert ((robot.workspace.min <= position) & (position <= robot.workspace.max)).all()
        assert max(speed[-1], spin[-1]) < 1e-6


def watch_commands(monkeypatch):
    """Return lists that fill with the time and the TCP of every setpoint that a robot takes."""
    commands = {craft: [] for craft in CRAFTS}

    class Watched(Servo):
        def __init__(self, board, robot, *timing):
            super().__init__(board, robot, *timing)
            self.taken = commands[CRAFTS[robot]]

        def follow(self, time, command):
            self.taken.append((time, *command[:3]))
            super().follow(time, command)

    monkeypatch.setattr("sim_robots.arm.Servo", Watched)
    return commands


def steps_taken(commands, trace, craft, after):
    """Return a robot's steps in a steady motion, each as a share of the step that was due."""
    (began,) = (e.data["now"] for e in trace.events if e.data.get("state") == "running")
    t, rows = trace["t"], np.array(commands[craft])
    rows = rows[(rows[:, 0] > began + after) & (rows[:, 0] < began + t[-1])]
    commanded = trace[f"robot.{craft}.command.position"]
    speeds = np.linalg.norm(np.gradient(commanded, t, axis=0), axis=1)
    due = np.interp(rows[1:, 0] - began, t, speeds) * np.diff(rows[:, 0])
    steps = np.diff(rows[:, 1:], axis=0)
    backwards = steps @ (rows[-1, 1:] - rows[0, 1:]) < 0
    return np.where(backwards, -1, 1) * np.linalg.norm(steps, axis=1) / due


def timing_error(trace, craft, after, delay=0.016):
    """Return by how many seconds a robot is ahead of the commands of `delay` ago, per cycle."""
    t, name = trace["t"], f"robot.{craft}"
    commanded, measured = trace[f"{name}.command.position"], trace[f"{name}.measured.position"]
    due = t - trace[f"{name}.age"] - delay
    expected = np.column_stack([np.interp(due, t, column) for column in commanded.T])
    velocity = np.gradient(commanded, t, axis=0)
    error = ((measured - expected) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
    return error[t > after]
