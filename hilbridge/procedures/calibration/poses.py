"""Tool identification from a table of poses and wrenches that was recorded elsewhere."""

from pathlib import Path

import numpy as np

from hilbridge.contact.sensing.tool_fit import Rows, ToolFit, fit_tool
from hilbridge.errors import InputError
from hilbridge.formats.table_units import Quantity
from hilbridge.formats.tables import Table, read_table
from hilbridge.geometry import matrix_from_quat, quat_from_rpy, quat_normalized

LIMIT_MB = 10
_LARGEST_LOAD = 1e7
"""N or Nm."""
_OUTLIER = 5.0
"""A pose whose force is missed by this many times the median does not belong."""


def fit_poses(path: Path, gravity: float) -> tuple[ToolFit, list[str]]:
    """Return the tool that a CSV file shows, and warnings.

    Args:
        path: Has `fx fy fz tx ty tz` and one of: gravity in the sensor frame, `gx gy gz`; or the
            sensor's attitude in a lab whose z is up, as `r11` to `r33`, `qw qx qy qz`, or
            `roll pitch yaw` with a unit.
        gravity: m/s², for files that give an attitude.

    Raises:
        InputError: The file cannot be read, or does not determine the tool.
    """
    table = read_table(path, LIMIT_MB)
    forces = _vectors(table, ("f", "force"), "force")
    torques = _vectors(table, ("t", "m", "torque"), "torque")
    too_large = np.abs(np.hstack([forces, torques])).max(axis=1) > _LARGEST_LOAD
    _refuse(table, too_large, f"a force or torque is above the limit of {_LARGEST_LOAD:g}.")
    gravities = _gravity_in_sensor(table, gravity)
    try:
        fit = fit_tool(gravities, forces, torques)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return fit, _warnings(table, fit, gravity)


def _warnings(table: Table, fit: ToolFit, gravity: float) -> list[str]:
    worst = int(np.argmax(fit.force_misses))
    miss = fit.force_misses[worst]
    if miss > _OUTLIER * np.median(fit.force_misses) and miss > 0.01:
        return [
            f"{table.where(worst)}: its force is {miss:.3g} N off, far more than the others'. "
            "Was the tool touched, or moving? Delete the row and run again."
        ]
    if fit.force_residual > 0.05 * fit.tool.mass * gravity + 0.2:
        return [
            f"The fit is poor: {fit.force_residual:.3g} N are unexplained. Check that the poses "
            "turn sensor axes into lab axes, and not the other way."
        ]
    return []


def _vectors(table: Table, prefixes: tuple[str, ...], quantity: Quantity) -> Rows:
    return np.column_stack(
        [table.column(*(p + axis for p in prefixes), quantity=quantity) for axis in "xyz"]
    )


def _gravity_in_sensor(table: Table, gravity: float) -> Rows:
    if table.has("gx", "gy", "gz", "gravity x"):
        vectors = _vectors(table, ("g", "gravity"), "acceleration")
        odd = np.abs(np.linalg.norm(vectors, axis=1) - gravity) > 0.3
        cure = "Give it in m/s², or write the unit in the header, as in 'gx [g]'."
        _refuse(table, odd, f"gx, gy and gz do not have the size of gravity. {cure}")
        return vectors
    return -gravity * _rotations(table)[:, 2, :]


def _rotations(table: Table) -> Rows:
    """Return, for each row, the matrix that turns sensor axes into lab axes."""
    if table.has("r11"):
        entries = [table.column(f"r{row}{column}") for row in "123" for column in "123"]
        matrices = np.column_stack(entries).reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        odd = (skew > 0.02) | (np.linalg.det(matrices) < 0.0)
        _refuse(table, odd, "r11 to r33 are not a rotation matrix. Check their order.")
        return matrices
    if table.has("qw"):
        parts = np.column_stack([table.column(f"q{part}") for part in "wxyz"])
        odd = np.abs(np.linalg.norm(parts, axis=1) - 1.0) > 0.02
        _refuse(table, odd, "qw, qx, qy and qz are not a unit quaternion. Check them.")
        return np.array([matrix_from_quat(quat_normalized(q)) for q in parts.tolist()])
    if table.has("roll"):
        angles = [
            table.column(name, quantity="angle", default_unit=None)
            for name in ("roll", "pitch", "yaw")
        ]
        rows = zip(*angles, strict=True)
        return np.array([matrix_from_quat(quat_from_rpy(*row)) for row in rows])
    raise InputError(
        f"{table.name}: has no poses. Add the columns gx, gy, gz (gravity in the sensor frame), or "
        "the sensor's attitude as r11 to r33, as qw, qx, qy, qz, or as roll, pitch, yaw."
    )


def _refuse(table: Table, odd_rows: np.typing.NDArray[np.bool_], problem: str) -> None:
    if odd_rows.any():
        raise InputError(f"{table.where(int(np.argmax(odd_rows)))}: {problem}")
