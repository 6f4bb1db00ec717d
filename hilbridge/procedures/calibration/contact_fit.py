"""From the pressing's part of the log to the calibration's `contact` and `robots`."""

from typing import Any

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.contact import LabArm, LabContact, Plane, Touched
from hilbridge.contact.sensing.sensor import sensor_in_mockup
from hilbridge.contact.sensing.tool_fit import Rows
from hilbridge.errors import SafetyError
from hilbridge.procedures.calibration.motion import GAP, Phase
from hilbridge.procedures.calibration.pressing import Law, Press, Values, fit_press
from hilbridge.procedures.calibration.samples import CRAFTS, Findings, Samples
from hilbridge.procedures.calibration.swing import Mode, Swing

_LEAD_IN = 8.0
"""Seconds of the approach that are fitted too."""
_STRAIGHT = 0.015
"""A curve that is within this share of its last force of a straight line is not stored."""
_LEAST_OFFSET = 2e-5
"""m."""
_FAR_OFFSET = 2e-3
"""From here on the mounts are more likely wrong than imprecise, m."""


def fit_contact(
    samples: Samples,
    normal: g.Vec3,
    has_geometry: bool,
    swings: dict[Craft, Swing],
    sensor_delay: float,
    findings: Findings,
) -> tuple[LabContact, dict[Craft, LabArm], float]:
    """Return the contact, the arms, and by how much the force seemed to trail the depth, s."""
    craft, period = min(samples.facility.sensors), samples.period
    sensed, pressing = CRAFTS.index(craft), samples.during(Phase.PRESSING)
    set_off = int(np.argmax(samples["calibration.travel"] > 0.0)) - 1
    first, last = np.flatnonzero(pressing)[[0, -1]]
    wrench, axes = samples.wrench(craft), samples.sensor_axes(craft)[set_off]
    wrench -= np.median(wrench[set_off - round(0.2 / period) : set_off], axis=0)
    load = axes.apply(wrench[pressing].mean(axis=0).reshape(2, 3))
    outwards = samples.mockup_axes("target")[set_off].apply(normal)
    if not has_geometry:
        outwards = (1 - 2 * sensed) * load[0] / np.linalg.norm(load[0])
    age, ways = samples.sensor_age(craft) + sensor_delay, {}
    for each in samples.moving:
        towards = -outwards if each == "chaser" else outwards
        origin = samples[f"robot.{each}.command.position"][set_off] @ towards
        ways[CRAFTS.index(each)] = samples.position(each, towards, age)[: last + 1] - origin
    rows = slice(max(set_off, first - round(_LEAD_IN / period)), last + 1)
    force = axes.apply(wrench[rows, :3]) @ outwards * (1 - 2 * sensed)
    mass = swings[craft].mass if craft in swings else 0.0
    modes = {CRAFTS.index(each): swing.mode for each, swing in swings.items()}
    press = Press(period, ways, force, samples.calm[rows], sensed, mass, modes)
    law, values, errors = fit_press(press)
    if not law.forces[-1] > 4.0 * law.residual:
        raise SafetyError(
            "The force did not follow the probe's depth. Check the sensor's mount and the "
            "surface's normal, or raise --force."
        )
    findings.details["contact_residual"] = law.residual
    found = _spring(law)
    if has_geometry:
        found |= {"offset_mm": _offset(law, findings), "touched": None}
    else:
        found["touched"] = _touched(samples, set_off, craft, load, outwards, law.surface)
    arms = {each: _arm(CRAFTS.index(each), modes, values, errors) for each in samples.moving}
    contact = samples.facility.calibration.contact.model_copy(update=found)
    # A passive contact's force never trails its depth, so then it is the sensor that is late.
    resists = law.damping + 0.5 * law.hunt_crossley * float(law.forces[-1])
    return contact, arms, min(0.05, max(0.0, -resists / contact.stiffness))


def _spring(law: Law) -> dict[str, Any]:
    depths, forces = law.depths, law.forces
    stiffness = float(forces[-1] / depths[-1])
    straight = (
        np.abs(forces - stiffness * depths).max() < _STRAIGHT * forces[-1] + 0.2 * law.residual
    )
    rises = forces > np.maximum.accumulate(np.r_[0.0, forces[:-1]]) + 1e-4 * forces[-1]
    curve = tuple(zip((1e3 * depths[rises]).tolist(), forces[rises].tolist(), strict=True))
    # The two losses that grow with speed are hard to tell apart, and neither can be negative.
    middle = 0.5 * float(forces[-1])
    resists = max(0.0, law.damping + law.hunt_crossley * middle)
    damping = min(max(0.0, law.damping), resists)
    if damping > 0.8 * resists:
        damping = resists
    return {
        "stiffness": stiffness,
        "damping": damping,
        "curve": () if straight else curve,
        "hunt_crossley": (resists - damping) / middle,
        "hysteresis": min(law.hysteresis, 0.9) if law.hysteresis > 0.005 else 0.0,
    }


def _offset(law: Law, findings: Findings) -> float:
    offset = law.surface - GAP
    findings.details["surface_offset_mm"] = 1000.0 * offset
    if abs(offset) > _FAR_OFFSET:
        when = "later" if offset > 0.0 else "sooner"
        findings.warnings.append(
            f"The probe touched {1000.0 * abs(offset):.2f} mm {when} than the plan's geometry "
            "says. That is stored and allowed for, but check the mounts."
        )
    return 1000.0 * offset if abs(offset) > _LEAST_OFFSET else 0.0


def _arm(index: int, modes: dict[int, Mode | None], values: Values, errors: Values) -> LabArm:
    mode = modes.get(index)
    if f"{index}.hz" in values:
        mode = Mode(values[f"{index}.hz"], values[f"{index}.damping"])
    backlash, unsure = values[f"{index}.backlash"], errors[f"{index}.backlash"]
    compliance = values.get(f"{index}.compliance", 0.0)
    return LabArm(
        stiffness=1e6 / compliance if compliance > 0.01 else None,
        mode_hz=mode.hz if mode else None,
        mode_damping=mode.damping if mode else LabArm().mode_damping,
        backlash_mm=backlash if backlash > max(3.0 * unsure, 0.003) else 0.0,
        backlash_tolerance_mm=min(3.0 * unsure + 0.05 * abs(backlash) + 0.002, 1.0),
    )


def _touched(
    samples: Samples, row: int, craft: Craft, load: Rows, outwards: Rows, way: float
) -> Touched:
    """Return a probe and a plate on the force's line of action, halfway between the mock-ups."""
    origins = {each: samples[f"robot.{each}.command.position"][row] for each in CRAFTS}
    chaser, target = (samples.mockup_axes(each)[row] for each in CRAFTS)
    lever = (target if craft == "target" else chaser).apply(
        sensor_in_mockup(samples.facility, craft)[0]
    )
    point = origins[craft] + lever + np.cross(load[0], load[1]) / (load[0] @ load[0])
    point += outwards * ((0.5 * (origins["chaser"] + origins["target"]) - point) @ outwards)
    shrink = 1.0 / samples.facility.length_scale
    probe = shrink * chaser.inv().apply(point - origins["chaser"])
    seat = shrink * target.inv().apply(point - way * outwards - origins["target"])
    plane = Plane(point=g.vec3(seat.tolist()), normal=g.vec3(target.inv().apply(outwards).tolist()))
    return Touched(probe=g.vec3(probe.tolist()), plane=plane)
