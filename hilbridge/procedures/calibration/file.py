"""A calibration as the TOML file that a facility names with `calibration = "file.toml"`."""

import json
from collections.abc import Iterator
from typing import Any

from hilbridge.config.contact import Calibration, LabArm, LabContact
from hilbridge.procedures.calibration.motion import SWEEP_HZ

_UNITS = {
    "stiffness": "N/m",
    "damping": "Ns/m",
    "curve": "mm, N",
    "hunt_crossley": "s/m",
    "crosstalk": "into Fx, Fy, Fz, Tx, Ty, Tz, per N along x, y, z",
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
    if moving := [craft for craft in ("chaser", "target") if f"{craft}_delay_ms" in details]:
        parts = ", ".join(f"{craft} {details[f'{craft}_delay_ms']:.2f}" for craft in moving)
        sensor = details.get("sensor_age_ms", 0.0) + calibration.sensor_delay_ms
        rows["Loop delay"] = f"{calibration.delay_ms:.2f} ms ({parts}, sensor {sensor:.2f})"
        rows |= {
            f"{craft.capitalize()} arm": _arm(arm) for craft, arm in calibration.robots.items()
        }
    if "contact_residual" in details:
        rows |= _contact(calibration.contact, details)
    if any(name.endswith("_force_noise") for name in details):
        force, torque = calibration.force_threshold, calibration.torque_threshold
        rows["Thresholds"] = f"{force:.3g} N, {torque:.3g} Nm, in motion"
    for craft, tool in calibration.tools.items():
        residual = details.get(f"{craft}_force_residual")
        if residual is None and f"{craft}_shaken_mass" not in details:
            continue
        name = craft.capitalize()
        rows[f"{name} tool mass"] = f"{tool.mass:.4f} kg"
        rows[f"{name} tool centre"] = f"{_triple(tool.centre, 4)} m"
        rows[f"{name} force bias"] = f"{_triple(tool.force_bias, 3)} N"
        rows[f"{name} torque bias"] = f"{_triple(tool.torque_bias, 4)} Nm"
        if tool.crosstalk is not None:
            leak = max(abs(share) for row in tool.crosstalk[:3] for share in row)
            rows[f"{name} cross-talk"] = f"up to {leak:.1%} between the forces"
        if residual is not None:
            rows[f"{name} residual"] = f"{residual:.3f} N rms"
    return "\n".join(f"  {label:<21}{value}" for label, value in rows.items())


def _arm(arm: LabArm) -> str:
    parts = [f"backlash {arm.backlash_mm:.3f} ± {arm.backlash_tolerance_mm:.3f} mm"]
    if arm.mode_hz is None:
        return f"{parts[0]}, no mode below {SWEEP_HZ[1]:g} Hz"
    parts.append(f"mode {arm.mode_hz:.2f} Hz at {arm.mode_damping:.1%}")
    return ", ".join(parts + ([f"{arm.stiffness:.3g} N/m"] if arm.stiffness else []))


def _contact(contact: LabContact, details: dict[str, float]) -> dict[str, str]:
    stiffness, damping = f"{contact.stiffness:.5g} N/m", f"{contact.damping:.1f} Ns/m"
    if contact.curve:
        depth, force = contact.curve[-1]
        stiffness += (
            f" up to {force:.3g} N at {depth:.3g} mm; {contact.stiffest:.5g} at its stiffest"
        )
    if contact.hunt_crossley or contact.hysteresis:
        damping += f", {contact.hunt_crossley:.2g} s/m, {contact.hysteresis:.1%} of hysteresis"
    rows = {"Contact stiffness": stiffness, "Contact damping": damping}
    if "surface_offset_mm" in details:
        rows["Surface offset"] = f"{contact.offset_mm:+.2f} mm"
    return rows | {"Contact residual": f"{details['contact_residual']:.3f} N rms"}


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
