"""Impacts in seeded imperfect labs, each calibrated by `hilbridge calibrate` alone.

Everything goes through the real drivers, in virtual time, so any machine gives the same figures.
Run it from the repository's root: python -m benchmarks.imperfect_labs [COUNT [FIRST_SEED]]
The method was tuned on seeds up to 300, so the default is 100 labs from 301 on.
"""

import sys
from contextlib import redirect_stdout
from io import StringIO
from math import copysign, exp, pi, sqrt
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from tomllib import loads
from typing import Any, NamedTuple

import numpy as np
import orjson

from hilbridge.cli.commands import calibrate
from hilbridge.config.loading import plan_from_table
from hilbridge.config.plan import Plan
from hilbridge.launch import simulate
from hilbridge.launch.trace import Trace

SPEED = 0.02
PERIOD = 0.004
GAP = 0.006
LIMITS = {80: (0.02, 0.05), 40: (0.05, 0.10)}
"""By cycles per impact: the errors of restitution and of the peak force that are to be kept."""
GEOMETRY = {"probe": [1.5, 0, 0], "plane": {"point": [-1, 0, 0], "normal": [-1, 0, 0]}}
NO_GEOMETRY = {"compensation": "passivity"}

Table = dict[str, Any]


class Result(NamedTuple):
    """One impact against the delay-free integration."""

    restitution_error: float
    peak_error: float
    uncertainty: float
    flaw: str


def seeded_lab(seed: int) -> Table:
    """Return a `facility.emulator` table. Its contact has 20 to 100 kN/m at a depth of 1.5 mm."""
    random = Random(seed)
    between = random.uniform
    stiffness, exponent = 2e4 * 5.0 ** random.random(), random.choice([1.0, 1.5])
    losses = random.choice(
        [
            {"damping": between(0.005, 0.012) * stiffness},
            {"hunt_crossley": between(3, 9)},
            {"hunt_crossley": between(3, 9), "hysteresis": between(0.05, 0.12)},
        ]
    )
    contact = GEOMETRY | losses | {
        "stiffness": stiffness / 1.5e-3 ** (exponent - 1.0),
        "exponent": exponent,
        "hysteresis_mm": between(0.03, 0.08),
        "offset_mm": between(-1, 1),
        "tilt_deg": [0.0, between(-0.5, 0.5), between(-0.5, 0.5)],
    }  # fmt: skip
    robots = {
        craft: {
            "stiffness": between(0.7e6, 2e6),
            "mode_hz": between(8, 15),
            "mode_damping": between(0.02, 0.04),
            "backlash_mm": between(0.07, 0.13),
            "servo_hz": between(13, 18),
            "wander_ms": between(1, 2),
        }
        for craft in ("chaser", "target")
    }
    sensor = {"crosstalk": between(-0.01, 0.01), "tool": {"mass": between(10, 14)}}
    return {
        "seed": seed,
        "delay_ms": between(4.4, 6.4),
        "lag_ms": 0.0,
        "force_noise": between(0.2, 0.5),
        "contact": contact,
        "robots": robots,
        "sensors": {"chaser": sensor},
    }


def delay_free(law: Table, mass: float, speed: float = SPEED) -> tuple[float, float, float]:
    """Return restitution, peak force and duration of a free mass on a law, by small steps.

    This shares no code with the emulator or the bridge.
    """
    stiffness, exponent = law["stiffness"], law.get("exponent", 1.0)
    deepest = (0.5 * (exponent + 1) * mass * speed**2 / stiffness) ** (1 / (exponent + 1))
    step = deepest / speed / 2000
    depth, rate, loading, peak, time, duration = 0.5 * speed * step, speed, 0.0, 0.0, 0.0, 0.0
    while depth > 0.0:
        spring = stiffness * depth**exponent
        spring += law.get("bottom_stiffness", 0) * max(0.0, depth - 1e-3 * law.get("bottom_mm", 0))
        goal = copysign(1.0, rate)
        loading += (goal - loading) * (
            1 - exp(-1e3 * abs(rate) * step / law.get("hysteresis_mm", 0.05))
        )
        spring *= (1 + law.get("hysteresis", 0) * loading) * (
            1 + law.get("hunt_crossley", 0) * rate
        )
        force = max(0.0, spring + law.get("damping", 0) * rate)
        rate -= force / mass * step
        depth, time, peak = depth + rate * step, time + step, max(peak, force)
        duration = time if force > 0.0 else duration
    return -rate / speed, peak, duration


def mass_for(law: Table, cycles: float) -> float:
    """Return the reduced mass whose impact on a law lasts that many cycles."""
    mass = 250.0
    for _ in range(3):
        mass *= (cycles * PERIOD / delay_free(law, mass)[2]) ** (law.get("exponent", 1.0) + 1)
    return mass


def impact_table(emulator: Table, calibration: Table, contact: Table, mass: float) -> Table:
    """Return the plan of a central impact of two equal spacecraft; `mass` is the reduced one."""
    craft = {"mass": 2.0 * mass, "size": [2, 2, 2]}
    until = {"signal": "contact.impacts", "min": 1, "timeout": 6}
    return {
        "facility": {
            "extends": "emulated-epos",
            "robots": {"chaser": {"rail": {"home": 22.4}}},  # Near the start.
            "limits": {"force": 2400},
            "emulator": emulator,
            "calibration": calibration,
        },
        "scenario": {
            "chaser": craft | {"position": [-2.5 - GAP, 0, 0], "velocity": [SPEED, 0, 0]},
            "target": craft,
            "contact": contact,
        },
        "step": [{"name": "Bounce", "until": until}],
    }


def calibrated(emulator: Table, contact: Table) -> Table:
    """Return the calibration that the command writes for a lab, of which it is told nothing."""
    with TemporaryDirectory() as name, redirect_stdout(StringIO()):
        plan, out = Path(name, "plan.toml"), Path(name, "calibration.toml")
        table = impact_table(emulator, {}, contact, 250.0)
        plan.write_text("\n".join(f"{key} = {_toml(value)}" for key, value in table.items()))
        calibrate.command(str(plan), out=out, virtual=True, session=Path(name, "session"))
        return loads(out.read_text())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return orjson.dumps(value).decode()


def with_truth(plan: Plan) -> tuple[Trace, Any]:
    """Run a plan, and return its trace and what really happened to the emulated mock-ups."""
    boards = set()
    trace = simulate(plan, lambda bench: boards.add(bench._board))
    return trace, boards.pop().outcome()


def impact(emulator: Table, calibration: Table, contact: Table, mass: float) -> Result:
    """Judge an impact by the spacecraft's speeds. Without a flight contact, the lab's is true."""
    trace, truth = with_truth(plan_from_table(impact_table(emulator, calibration, contact, mass)))
    found = next((event.data for event in trace.events if event.kind == "impact"), None)
    if found is None or trace.outcome != "completed":
        return Result(np.inf, np.inf, 0.0, trace.cause or "no impact")
    flight = contact["compensation"] != "passivity"
    restitution, peak, _ = delay_free(contact if flight else emulator["contact"], mass)
    parting = (trace["target.velocity.x"] - trace["chaser.velocity.x"])[-1] / SPEED
    reached = np.abs(trace["contact.force.x"]).max() if flight else truth.peak_force
    uncertainty = found["uncertainty"] or 0.0
    return Result(parting - restitution, reached / peak - 1.0, uncertainty, found["flaw"])


def study(seed: int, calibration: Table | None = None) -> dict[tuple[str, int], Result]:
    """Calibrate one lab, and return its impacts by method and cycles.

    Odd labs are calibrated without geometry, so `predictor` does not know their surface's offset.
    """
    emulator, random = seeded_lab(seed), Random(-seed)
    law = emulator["contact"]
    calibration = calibration or calibrated(emulator, NO_GEOMETRY | ({} if seed % 2 else GEOMETRY))
    results = {}
    for cycles in LIMITS:
        length = cycles * (random.uniform(1.0, 1.25) if cycles == 80 else 1.0)
        mass = mass_for(law, length)
        results["no geometry", cycles] = impact(emulator, calibration, NO_GEOMETRY, mass)
        mass *= random.uniform(1.0, 4.0)
        stiffness = mass * (pi / (length * PERIOD)) ** 2
        flight = {"stiffness": stiffness, "damping": 0.1 * sqrt(mass * stiffness)}
        contact = GEOMETRY | flight | {"compensation": "predictor"}
        results["predictor", cycles] = impact(emulator, calibration, contact, mass)
    return results


def figures(results: list[Result], cycles: int) -> dict[str, float]:
    """Return how many labs keep the limits and are covered, and the errors' spread."""
    errors, peaks, stated = np.abs([result[:3] for result in results]).T
    valid = np.array([not result.flaw for result in results])
    return {
        "within": np.sum(valid & (errors <= LIMITS[cycles][0]) & (peaks <= LIMITS[cycles][1])),
        "covered": np.sum(errors <= stated),
        "restitution": np.quantile(errors, 0.95, method="inverted_cdf"),
        "peak": np.quantile(peaks, 0.95, method="inverted_cdf"),
        "uncertainty": np.median(stated),
    }


def main(count: int = 100, first: int = 301) -> None:
    """Print each lab as it is done, then the table of docs/contact.md."""
    labs = []
    for seed in range(first, first + count):
        labs.append(study(seed))
        cells = (f"{e:+.4f} ±{u:.4f} {p:+6.1%} {flaw}" for e, p, u, flaw in labs[-1].values())
        print(f"{seed:4}", *cells, sep=" | ", file=sys.stderr, flush=True)
    print("| Method | Cycles | Within the limits | Restitution | Peak | Covered | Uncertainty |")
    print("|---" * 7 + "|")
    for method, cycles in sorted(labs[0], key=lambda key: (key[0], -key[1])):
        found = figures([lab[method, cycles] for lab in labs], cycles)
        print(
            f"| {method} | {cycles} | {found['within']} of {count} | {found['restitution']:.4f} "
            f"| {100 * found['peak']:.1f} % | {found['covered']} | {found['uncertainty']:.4f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
