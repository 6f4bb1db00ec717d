"""A calibration as the TOML file that a facility names with `calibration = "file.toml"`."""

import json
from collections.abc import Iterator
from typing import Any

from hilbridge.config.contact import Calibration

_UNITS = {
    "stiffness": "N/m",
    "damping": "Ns/m",
    "mass": "kg",
    "centre": "m, sensor frame",
    "inertia": "kg m^2, about the centre; not measured",
    "force_bias": "N",
    "torque_bias": "Nm",
    "gravity": "m/s^2",
    "force_threshold": "N",
    "torque_threshold": "Nm",
}
_HEAD = "# Written by 'hilbridge calibrate'. A facility file uses it with: calibration = \"FILE\""


def calibration_text(calibration: Calibration) -> str:
    """Return the file's text. Every value is written, so later defaults cannot change it."""
    table = calibration.model_dump(mode="json", exclude_none=True)
    return "\n".join([_HEAD, *_lines(table, "")]) + "\n"


def summary(calibration: Calibration, details: dict[str, float]) -> str:
    """Return a table of the values that were measured, going by the `details` of the findings."""
    rows = {}
    if "chaser_delay_ms" in details:
        parts = f"chaser {details['chaser_delay_ms']:.2f}, target {details['target_delay_ms']:.2f}"
        sensor = details.get("sensor_age_ms", 0.0) + calibration.sensor_delay_ms
        rows["Loop delay"] = f"{calibration.delay_ms:.2f} ms ({parts}, sensor {sensor:.2f})"
    if "surface_offset_mm" in details:
        rows["Contact stiffness"] = f"{calibration.contact.stiffness:.5g} N/m"
        rows["Contact damping"] = f"{calibration.contact.damping:.1f} Ns/m"
    for craft, tool in calibration.tools.items():
        residual = details.get(f"{craft}_force_residual")
        if residual is None and f"{craft}_shaken_mass" not in details:
            continue
        name = craft.capitalize()
        rows[f"{name} tool mass"] = f"{tool.mass:.4f} kg"
        rows[f"{name} tool centre"] = f"{_triple(tool.centre, 4)} m"
        rows[f"{name} force bias"] = f"{_triple(tool.force_bias, 3)} N"
        rows[f"{name} torque bias"] = f"{_triple(tool.torque_bias, 4)} Nm"
        if residual is not None:
            rows[f"{name} residual"] = f"{residual:.3f} N rms"
    return "\n".join(f"  {label:<21}{value}" for label, value in rows.items())


def _triple(vector: tuple[float, float, float], places: int) -> str:
    return f"({', '.join(f'{part:z.{places}f}' for part in vector)})"


def _lines(table: dict[str, Any], prefix: str) -> Iterator[str]:
    plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if prefix and plain:
        yield f"\n[{prefix.rstrip('.')}]"
    for key, value in plain.items():
        yield f"{key} = {_value(value)}" + (f"    # {_UNITS[key]}" if key in _UNITS else "")
    for key, value in table.items():
        if key not in plain:
            yield from _lines(value, f"{prefix}{key}.")


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(float(f"{value:.6g}") + 0.0)
    if isinstance(value, str):
        value = "".join(mark if mark.isprintable() else " " for mark in value)
    return json.dumps(value, ensure_ascii=False)
