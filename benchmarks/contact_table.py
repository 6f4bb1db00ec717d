"""Prints the accuracy tables of docs/contact.md. Virtual time, so any machine gives the same.

Run it from the repository's root: python benchmarks/contact_table.py
"""

from math import pi, sqrt
from typing import Any

from hilbridge.config.loading import plan_from_table
from hilbridge.launch import simulate

SPEED = 0.02
LAB_STIFFNESS = 5000.0
DELAYS_MS = (8, 32)
LOOPS = ((50, 1e3), (50, 7.7e4), (650, 1e6), (5000, 1e4), (5000, 1e6))
"""Reduced mass and stiffness. The second and the third last 20 cycles."""
MODES = ("none", "virtual-force", "predictor", "passivity")
DAMPING_RATIO = 0.05
MISCALIBRATION = 1.2


def impact(mode: str, mass: float, stiffness: float, delay_ms: float) -> dict[str, Any] | None:
    """Return the first impact, empty if none has ended, or None if the run was stopped."""
    flight = {"stiffness": stiffness, "damping": 2.0 * DAMPING_RATIO * sqrt(mass * stiffness)}
    # Without a model, the hardware is the flight contact.
    lab = flight if mode in ("none", "passivity") else {"stiffness": LAB_STIFFNESS, "damping": 0.0}
    error = 1.0 if lab is flight else MISCALIBRATION
    craft = {"mass": 2.0 * mass, "size": [2, 2, 2]}
    table = {
        "facility": {
            "extends": "emulated-epos",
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
    trace = simulate(plan_from_table(table))
    if trace.outcome != "completed":
        return None
    return next((event.data for event in trace.events if event.kind == "impact"), {})


def cell(found: dict[str, Any] | None) -> str:
    """Return the errors of restitution and peak force."""
    if not found:
        return "stopped" if found is None else "no bounce"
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
            cells = " | ".join(cell(impact(mode, mass, stiffness, delay_ms)) for mode in MODES)
            print(f"| {mass} | {stiffness:,.0f} | {cycles:.0f} | {delay_ms} | {cells} |")


if __name__ == "__main__":
    main()
