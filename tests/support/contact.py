"""Plans and outside references for the contact tests."""

from math import pi, sqrt
from pathlib import Path

from scipy.integrate import solve_ivp

from hilbridge.config.loading import plan_from_table
from hilbridge.launch import simulate

HEAD_ON = Path(__file__).parents[1] / "plans" / "head-on-contact.toml"


def bounce_table(
    mode="predictor",
    *,
    mass=222.2,
    stiffness=20000.0,
    damping=200.0,
    lab=(5000.0, 0.0),
    believed=None,
    delay_ms=16.0,
    lag_ms=4.0,
    speed=0.02,
    facility="emulated-epos",
    duration=None,
):
    """A central impact of two equal spacecraft; `mass` is the reduced mass."""
    believed = believed or lab
    rendered = lab[0] if mode in ("none", "passivity") and facility != "none" else stiffness
    table = {
        "facility": {
            "extends": facility,
            "emulator": {
                "delay_ms": delay_ms - lag_ms,
                "lag_ms": lag_ms,
                "contact": {"stiffness": lab[0], "damping": lab[1]},
            },
            "calibration": {
                "delay_ms": delay_ms,
                "contact": {"stiffness": believed[0], "damping": believed[1]},
            },
        },
        "scenario": {
            "chaser": {
                "mass": 2.0 * mass,
                "size": [2, 2, 2],
                "position": [-2.5 - 0.1513 * speed, 0, 0],
                "velocity": [speed, 0, 0],
            },
            "target": {"mass": 2.0 * mass, "size": [2, 2, 2]},
            "contact": {
                "probe": [1.5, 0, 0],
                "plane": {"point": [-1, 0, 0], "normal": [-1, 0, 0]},
                "stiffness": stiffness,
                "damping": damping,
                "compensation": mode,
            },
        },
        "step": [{"name": "Bounce", "duration": duration or 0.6 + pi * sqrt(mass / rendered)}],
    }
    if facility in ("emulated-epos", "emulated-zmq"):  # A short move to the start saves time.
        table["facility"]["robots"] = {"chaser": {"rail": {"home": 22.4}}}
    if facility == "none":
        table["facility"] = "none"
    return table


def bounce_plan(mode="predictor", *overrides, **settings):
    return plan_from_table(bounce_table(mode, **settings), overrides=overrides)


def bounce(mode="predictor", *overrides, **settings):
    return simulate(bounce_plan(mode, *overrides, **settings))


def impacts(trace):
    return [event.data for event in trace.events if event.kind == "impact"]


def only_impact(trace):
    assert trace.outcome == "completed", trace.cause
    (impact,) = impacts(trace)
    return impact


def integrated_bounce(mass, stiffness, damping, speed=0.02):
    """Restitution, peak force and duration by a general-purpose integrator."""

    def force(_, state):
        return stiffness * state[0] + damping * state[1] + 1e-12

    force.terminal, force.direction = True, -1
    half_period = pi * sqrt(mass / stiffness)
    solution = solve_ivp(
        lambda t, state: [state[1], -force(t, state) / mass],
        (0.0, 2.0 * half_period),
        [0.0, speed],
        events=force,
        rtol=1e-10,
        atol=1e-14,
        max_step=half_period / 300,
    )
    return -solution.y[1, -1] / speed, force(0, solution.y).max(), solution.t[-1]
