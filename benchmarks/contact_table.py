"""Prints the accuracy tables of docs/contact.md. Virtual time, so any machine gives the same.

Run it from the repository's root: python -m benchmarks.contact_table
"""

from math import inf, pi, sqrt

from benchmarks import imperfect_labs as labs
from hilbridge.config.loading import load_facility, plan_from_table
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
LENGTHS = (20, 40, 80, 160, 320, 640)
"""Cycles."""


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
    contact = plan.scenario.contact
    law = {"stiffness": contact.stiffness, "damping": contact.damping}
    restitution, peak, _ = labs.delay_free(law, 0.5 * plan.scenario.target.mass)
    error, share = found["restitution"] - restitution, found["peak_force"] / peak - 1
    return f"{error:+z.4f}, {100.0 * share:+z.1f} %"


def rendered(method: str, delay_ms: float, cycles: float) -> str:
    """Return the errors of an impact of that length in `emulated-imperfect` with another delay."""
    shipped = load_facility("emulated-imperfect")
    emulator = shipped.emulator.model_dump(exclude_defaults=True)
    emulator["delay_ms"] += delay_ms - 16
    emulator["contact"] |= labs.GEOMETRY
    calibration = shipped.calibration.model_dump(exclude_none=True)
    calibration["delay_ms"] += delay_ms - 16
    if method == "predictor":
        stiffness = 250 * (pi / (cycles * labs.PERIOD)) ** 2
        flight = {"stiffness": stiffness, "damping": 2 * DAMPING_RATIO * sqrt(250 * stiffness)}
        mass, contact = 250.0, labs.GEOMETRY | flight | {"compensation": method}
    else:
        emulator["contact"]["stiffness"] *= max(1.0, 100 / cycles) ** 2.5
        mass, contact = labs.mass_for(emulator["contact"], cycles), labs.NO_GEOMETRY
    error, share, _, flaw = labs.impact(emulator, calibration, contact, mass)
    if error == inf:
        return "stopped"
    return f"{error:+z.3f}, {100 * share:+z.0f} %{', invalid' if flaw else ''}"


def main() -> None:
    """Print both tables in Markdown."""
    print("| Method | Delay, ms | " + " | ".join(f"{n} cycles" for n in LENGTHS) + " |")
    print("|---" * (2 + len(LENGTHS)) + "|")
    for method in ("passivity", "predictor"):
        for delay_ms in (16, 32, 120):
            cells = " | ".join(rendered(method, delay_ms, cycles) for cycles in LENGTHS)
            print(f"| `{method}` | {delay_ms} | {cells} |", flush=True)
    print()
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
