"""Prints the accuracy tables of docs/contact.md. Virtual time, so any machine gives the same.

Run it from the repository's root: python benchmarks/contact_table.py
"""

from math import pi, sqrt

from hilbridge.config.loading import plan_from_table
from hilbridge.config.plan import Plan
from hilbridge.contact.stability.assessment import assess
from hilbridge.dynamics.world import World
from hilbridge.launch import simulate

SPEED = 0.02
LAB_STIFFNESS = 5000.0
DELAYS_MS = (8, 32)
LOOPS = ((50, 1e3), (50, 7.7e4), (650, 1e6), (5000, 1e4), (5000, 1e6))
"""Reduced mass and stiffness. The second and the third last 20 cycles."""
MODES = ("none", "virtual-force", "predictor", "passivity")
DAMPING_RATIO = 0.05
MISCALIBRATION = 1.2


def plan_for(mode: str, mass: float, stiffness: float, delay_ms: float) -> Plan:
    """Return a central impact of two equal spacecraft; `mass` is the reduced mass."""
    flight = {"stiffness": stiffness, "damping": 2.0 * DAMPING_RATIO * sqrt(mass * stiffness)}
    # Without a model, the hardware is the flight contact.
    lab = flight if mode in ("none", "passivity") else {"stiffness": LAB_STIFFNESS, "damping": 0.0}
    error = 1.0 if lab is flight else MISCALIBRATION
    craft = {"mass": 2.0 * mass, "size": [2, 2, 2]}
    table = {
        "facility": {
            "extends": "emulated-epos",
            "robots": {"chaser": {"rail": {"home": 22.4}}},  # Near the start.
            "limits": {"force": 2400},
            "emulator": {"delay_ms": delay_ms - 4, "lag_ms": 4, "contact": lab},
            "calibration": {
                "delay_ms": delay_ms,
                "contact": lab | {"stiffness": lab["stiffness"] * error},
            },
        },
        "scenario": {
            "chaser": craft | {"position": [-2.503, 0, 0], "velocity": [SPEED, 0, 0]},
            "target": craft,
            "contact": {
                "probe": [1.5, 0, 0],
                "plane": {"point": [-1, 0, 0], "normal": [-1, 0, 0]},
                "compensation": mode,
                "allow_unstable": True,
                **flight,
            },
        },
        "step": [{"name": "Bounce", "duration": 0.6 + pi * sqrt(mass / stiffness)}],
    }
    return plan_from_table(table)


def mark(plan: Plan) -> str:
    """Return a dagger if the stability check refuses the plan."""
    world = World(plan.scenario, plan.period)
    return "" if assess(plan.scenario, plan.facility, plan.period, world).stable else " †"


def errors(plan: Plan) -> str:
    """Return the errors of the first impact's restitution and peak force."""
    trace = simulate(plan)
    found = next((event.data for event in trace.events if event.kind == "impact"), None)
    if trace.outcome != "completed":
        return "stopped"
    if found is None:
        return "no bounce"
    ideal = found["reference"]
    restitution = found["restitution"] - ideal["restitution"]
    return f"{restitution:+z.4f}, {100.0 * (found['peak_force'] / ideal['peak_force'] - 1):+z.1f} %"


def main() -> None:
    """Print the table in Markdown."""
    print("| Mass, kg | Stiffness, N/m | Cycles | Delay, ms | `" + "` | `".join(MODES) + "` |")
    print("|---" * (4 + len(MODES)) + "|")
    for mass, stiffness in LOOPS:
        cycles = pi * sqrt(mass / stiffness) / 0.004
        for delay_ms in DELAYS_MS:
            plans = [plan_for(mode, mass, stiffness, delay_ms) for mode in MODES]
            cells = " | ".join(errors(plan) + mark(plan) for plan in plans)
            print(f"| {mass} | {stiffness:,.0f} | {cycles:.0f} | {delay_ms} | {cells} |")


if __name__ == "__main__":
    main()
