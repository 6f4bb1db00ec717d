"""From the log of the calibration's motions to delay, arms, contact and tools."""

from math import tau
from typing import Any

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.contact import LabArm
from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.sensor import LEAST_THRESHOLDS, SIGMAS
from hilbridge.contact.sensing.tool_fit import Rows
from hilbridge.errors import SafetyError
from hilbridge.log.reader import Session
from hilbridge.procedures.calibration.contact_fit import fit_contact
from hilbridge.procedures.calibration.motion import FREQUENCY, Phase
from hilbridge.procedures.calibration.samples import Findings, Samples, spread
from hilbridge.procedures.calibration.sensors import fit_sensor
from hilbridge.procedures.calibration.swing import fit_swing

_OMEGA = tau * FREQUENCY


def analyse(
    session: Session, facility: Facility, normal: g.Vec3 | None, has_geometry: bool = True
) -> Findings:
    """Return what the motions show.

    Args:
        session: Their log.
        facility: What has not been measured is carried over from its calibration.
        normal: Against which the probe was pressed, in the target's frame; None if it was not.
        has_geometry: Whether that is the surface's normal, and the surface's place was planned.

    Raises:
        SafetyError: The measurements make no sense.
    """
    samples, before = Samples(session, facility), facility.calibration
    findings = Findings(before)
    delays, wanders = zip(
        *(_delay(samples, craft, findings) for craft in samples.moving), strict=True
    )
    if max(delays) - min(delays) > 1e-3:
        findings.warnings.append("The robots' delays differ. The longer one is written.")
    swings = {c: fit_swing(samples, c) for c in samples.moving if c in facility.sensors}
    changes: dict[str, Any] = {
        "format": 2,
        "tools": dict(before.tools),
        "robots": dict(before.robots),
    }
    noises = []
    for craft, swing in swings.items():
        findings.details[f"{craft}_shaken_mass"] = swing.mass
        changes["tools"][craft], noise = fit_sensor(samples, craft, swing, findings)
        noises.append(noise)
        if swing.mode is not None and normal is None:
            known = before.robots.get(craft, LabArm(backlash_tolerance_mm=0.1))
            found = {"mode_hz": swing.mode.hz, "mode_damping": swing.mode.damping}
            changes["robots"][craft] = known.model_copy(update=found)
    if noises:
        limits = np.maximum(SIGMAS * np.max(noises, axis=0), LEAST_THRESHOLDS).tolist()
        changes["force_threshold"], changes["torque_threshold"] = limits
    late = [each.sensor_delay for each in swings.values() if each.sensor_delay is not None]
    sensor_delay, age = late[0] if late else before.sensor_delay_ms / 1000.0, 0.0
    if facility.sensors:
        age = samples.sensor_age(min(facility.sensors))
        findings.details["sensor_age_ms"] = 1000.0 * age
    if normal is not None:
        contact, arms, trailing = fit_contact(
            samples, normal, has_geometry, swings, sensor_delay, findings
        )
        changes |= {"contact": contact, "robots": arms}
        sensor_delay += 0.0 if late else trailing
    changes |= {
        "delay_ms": round(max(0.0, 1000.0 * (max(delays) + sensor_delay + age)), 2),
        "delay_tolerance_ms": max(before.delay_tolerance_ms, round(1000.0 * max(wanders), 1)),
        "sensor_delay_ms": round(1000.0 * sensor_delay, 2),
    }
    findings.calibration = before.model_copy(update=changes)
    return findings


def _delay(samples: Samples, craft: Craft, findings: Findings) -> tuple[float, float]:
    """Return a robot's delay and how far it wanders, s. The encoders see no backlash."""
    name, rows = f"robot.{craft}", samples.during(Phase.SHAKING)
    times, ages = samples.t[rows], samples[f"{name}.age"][rows]
    commanded, _ = _tone(times, samples[f"{name}.command.position"][rows] @ samples.axis)
    played, miss = _tone(times - ages, samples[f"{name}.measured.position"][rows] @ samples.axis)
    if not 0.5 < abs(played / commanded) < 1.5:
        raise SafetyError(f"The {craft}'s robot did not follow. Run 'hilbridge commission'.")
    delay = float(np.angle(commanded / played) + 0.5) % tau - 0.5
    findings.details[f"{craft}_delay_ms"] = 1000.0 * delay / _OMEGA
    return delay / _OMEGA, 2.5 * miss / (_OMEGA * abs(played))


def _tone(times: Rows, values: Rows) -> tuple[complex, float]:
    """Return the phasor of a signal at the shaking's frequency, and one sigma of the rest."""
    design = np.column_stack([np.cos(_OMEGA * times), -np.sin(_OMEGA * times), np.ones(len(times))])
    kept = np.ones(len(times), dtype=bool)
    for _ in range(3):  # Each round leaves out what a late packet has jolted.
        solution = np.linalg.lstsq(design[kept], values[kept])[0]
        misses = np.abs(values - design @ solution)
        kept = misses <= 6.0 * spread(misses) + 1e-12
    return complex(solution[0], solution[1]), spread(misses)
