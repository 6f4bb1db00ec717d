"""A tool's mass and centre and a sensor's bias, from wrenches at rest in several attitudes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbridge.config.contact import Tool
from hilbridge.errors import InputError
from hilbridge.geometry import vec3

Rows = NDArray[np.float64]

_LEAST_SPREAD = 0.05
"""Of gravity's direction in the sensor, m/s² rms along its second principal axis."""


class ToolFit(NamedTuple):
    """The fitted tool, and how well it explains the wrenches."""

    tool: Tool
    """Without inertia, which rest does not show."""
    force_residual: float
    """rms per axis, N."""
    torque_residual: float
    """rms per axis, Nm."""
    force_misses: Rows
    """The size of each pose's unexplained force, N."""


def fit_tool(gravity_in_sensor: Rows, forces: Rows, torques: Rows) -> ToolFit:
    """Fit force = mass g + bias and torque = centre x mass g + bias, by least squares.

    Each argument has one row of three per pose: m/s², N and Nm, in sensor axes.

    Raises:
        InputError: The poses do not determine the tool, or its mass comes out negative.
    """
    count = len(gravity_in_sensor)
    varying = gravity_in_sensor - gravity_in_sensor.mean(axis=0)
    if count < 3 or np.linalg.svd(varying, compute_uv=False)[1] < _LEAST_SPREAD * np.sqrt(count):
        raise InputError(
            "the poses are too alike to tell the tool's weight from the sensor's bias. Measure at "
            "least three, tilted against each other by 20 degrees or more."
        )
    biases = np.tile(np.eye(3), (count, 1))
    by_force, force_misses = _solve(np.column_stack([gravity_in_sensor.ravel(), biases]), forces)
    levers = np.column_stack([np.cross(axis, gravity_in_sensor).ravel() for axis in np.eye(3)])
    by_torque, torque_misses = _solve(np.hstack([levers, biases]), torques)
    mass, force_residual = float(by_force[0]), float(np.sqrt(np.mean(force_misses**2)))
    unsure = 4.0 * force_residual / float(np.linalg.norm(varying)) + 1e-9
    if mass < -unsure:
        raise InputError(
            f"the tool's mass comes out as {mass:.4g} kg. A tool's weight has to read along "
            "gravity: check the signs of the forces, and that gravity points down."
        )
    centre = by_torque[:3] / mass if mass > unsure else np.zeros(3)
    tool = Tool(
        mass=max(mass, 0.0),
        centre=vec3(centre.tolist()),
        force_bias=vec3(by_force[1:].tolist()),
        torque_bias=vec3(by_torque[3:].tolist()),
    )
    torque_residual = float(np.sqrt(np.mean(torque_misses**2)))
    return ToolFit(tool, force_residual, torque_residual, np.linalg.norm(force_misses, axis=1))


def _solve(design: Rows, readings: Rows) -> tuple[Rows, Rows]:
    solution = np.linalg.lstsq(design, readings.ravel())[0].astype(np.float64)
    return solution, readings - (design @ solution).reshape(-1, 3)
