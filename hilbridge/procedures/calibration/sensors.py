"""What each sensor carries, what leaks between its axes, and how noisy it is in motion."""

from typing import NamedTuple

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.contact import Tool
from hilbridge.contact.sensing.sensor import believed_tool
from hilbridge.contact.sensing.tool_fit import Rows, fit_tool
from hilbridge.errors import InputError, SafetyError
from hilbridge.procedures.calibration.motion import Phase
from hilbridge.procedures.calibration.samples import Findings, Samples, spread
from hilbridge.procedures.calibration.swing import Band, Swing

_LEAST_LEAKS = np.array([2e-3] * 3 + [2e-4] * 3)
"""Per newton, N and Nm. Less is not stored."""


class Sensed(NamedTuple):
    """One sensor, calibrated."""

    tool: Tool
    noise: tuple[float, float]
    """One sigma per axis in motion, N and Nm."""


def fit_sensor(samples: Samples, craft: Craft, swing: Swing, findings: Findings) -> Sensed:
    """Return what turning and shaking a sensor's tool have shown."""
    facility, wrench = samples.facility, samples.wrench(craft)
    to_sensor = samples.sensor_axes(craft).inv()
    hidden = facility.sensors[craft].compensates_payload
    gravity = to_sensor.apply([0.0, 0.0, 0.0 if hidden else -facility.calibration.gravity])
    tool = _tool(samples, craft, gravity, wrench, swing.mass, findings)
    band, age = Band(len(wrench), samples.period), samples.sensor_age(craft)
    places = samples.position(craft, samples.axis, age + (swing.sensor_delay or 0.0))
    shaken = band.back(band.at_tip(band.acceleration(places), swing.mode))
    force = tool.mass * (gravity - to_sensor.apply(samples.axis) * shaken[:, None])
    misses = wrench - np.hstack([force, np.cross(tool.centre, force)])
    turns = samples[f"robot.{craft}.command.quaternion"]
    spin = np.gradient(turns, samples.period, axis=0)
    others = [np.ones(len(force)), np.sum(spin**2, axis=1)]
    others.append(np.gradient(spin, samples.period, axis=0))  # The tool's inertia, in turning.
    rows = samples.during(Phase.STANDING, Phase.TURNING, Phase.SHAKING, Phase.SWEEPING)
    design = np.column_stack([force, *others])
    inverse = np.linalg.pinv(design[rows].T @ design[rows] + 1e-6 * np.eye(design.shape[1]), 1e-13)
    factors = inverse @ design[rows].T @ misses[rows]
    misses -= design @ factors
    unsure = np.outer(np.sqrt(np.diag(inverse)[:3]), misses[rows].std(axis=0))
    clear = np.abs(factors[:3]) > np.maximum(4.0 * unsure, _LEAST_LEAKS)
    leaks = (factors[:3] * (clear & ~np.eye(3, 6, dtype=bool))).T
    crosstalk = tuple(g.vec3(row) for row in leaks.tolist()) if leaks.any() else None
    moving = [misses[samples.during(phase)] for phase in (Phase.TURNING, Phase.SHAKING)]
    force_noise, torque_noise = (
        max(spread(each[:, axes]) for each in moving) for axes in (slice(3), slice(3, 6))
    )
    findings.details[f"{craft}_force_noise"] = force_noise
    return Sensed(tool.model_copy(update={"crosstalk": crosstalk}), (force_noise, torque_noise))


def _tool(
    samples: Samples,
    craft: Craft,
    gravity: Rows,
    wrench: Rows,
    shaken_mass: float,
    findings: Findings,
) -> Tool:
    standing, believed = samples.during(Phase.STANDING), believed_tool(samples.facility, craft)
    forces, torques = wrench[standing, :3], wrench[standing, 3:]
    if samples.facility.sensors[craft].compensates_payload:
        findings.warnings.append(
            f"The {craft}'s sensor hides the tool's weight: the mass comes from shaking it, and "
            "its centre is not measured."
        )
        biases = (g.vec3(part.mean(axis=0).tolist()) for part in (forces, torques))
        found = dict(zip(("force_bias", "torque_bias"), biases, strict=True))
        return believed.model_copy(update={"mass": shaken_mass, **found})
    try:
        fit = fit_tool(gravity[standing], forces, torques)
    except InputError as error:
        raise SafetyError(f"The {craft}'s tool was not identified: {error}") from None
    findings.details[f"{craft}_force_residual"] = fit.force_residual
    if abs(shaken_mass - fit.tool.mass) > 0.1 * fit.tool.mass + 0.5:
        findings.warnings.append(
            f"The {craft}'s tool weighs {fit.tool.mass:.3g} kg but shakes like {shaken_mass:.3g} "
            f"kg. Check facility.sensors.{craft}.mount, and that the tool is rigid."
        )
    return fit.tool.model_copy(update={"inertia": believed.inertia})
