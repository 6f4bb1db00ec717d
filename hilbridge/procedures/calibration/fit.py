"""From the log of the calibration's motions to delay, contact and tools."""

import cmath
from dataclasses import dataclass, field
from math import pi
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.contact import Calibration, LabContact, Tool
from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.sensor import believed_tool, sensor_in_mockup
from hilbridge.contact.sensing.tool_fit import Rows, fit_tool
from hilbridge.errors import InputError, SafetyError
from hilbridge.log.reader import Session
from hilbridge.procedures.calibration.motion import FREQUENCY, GAP, Phase

_OMEGA = 2.0 * pi * FREQUENCY
_CRAFTS: tuple[Craft, Craft] = ("chaser", "target")
_LEAST_SENSOR_DELAY = 1e-4
"""A smaller delay of the sensor behind the poses cannot be told from none, s."""
_SURFACE_TOLERANCE = 1e-4
"""m."""

Mask = NDArray[np.bool_]


@dataclass
class Findings:
    """A calibration, and what else the measurements have shown."""

    calibration: Calibration
    details: dict[str, float] = field(default_factory=dict)
    """Named figures, each with its unit in its name or else in SI."""
    warnings: list[str] = field(default_factory=list)


class Tone(NamedTuple):
    """The part of a signal that swings at the calibration's frequency."""

    phasor: complex
    mean: float
    sigma: float
    """Of the phasor's real and imaginary part."""


class Log:
    """The program's rows, read once."""

    def __init__(self, session: Session) -> None:
        self._names = session.names(["t", "loop.disturbed", "calibration", "robot"])
        self._names += session.names(["sensor"]) if "sensor" in session else []
        self._rows = session.read(self._names)
        self.t = self["t"]
        ages = [self[name] for name in self._names if name.endswith(".age")]
        late = np.any([age > np.median(age) + 2.0 * session.period for age in ages], axis=0)
        jolts = late | (self["loop.disturbed"] > 0.0)
        ringing = np.ones(round(0.1 / session.period))
        self._calm = np.convolve(jolts, ringing)[: len(jolts)] == 0.0

    def __getitem__(self, name: str) -> Rows:
        if name in self._names:
            return self._rows[:, self._names.index(name)]
        return self._rows[:, [known.startswith(f"{name}.") for known in self._names]]

    def during(self, phase: Phase) -> Mask:
        """Return the cycles of a phase in which neither the loop nor a device was late."""
        planned = self["calibration.phase"] == phase
        usable: Mask = planned & self._calm
        if np.count_nonzero(usable) < 0.1 * np.count_nonzero(planned):
            raise SafetyError(
                "The host stalled during most of the calibration, so nothing could be measured. "
                "Run 'hilbridge doctor', then calibrate again."
            )
        return usable

    def attitudes(self, craft: Craft, rows: Mask) -> list[g.Quat]:
        """Return a mock-up's measured attitudes."""
        return [tuple(q) for q in self[f"robot.{craft}.measured.quaternion"][rows].tolist()]

    def tone(self, values: Rows, age_of: str | None, rows: Mask) -> Tone:
        """Fit a sine to values that were sampled when the device `age_of` says, or on time."""
        times = (self.t - (self[f"{age_of}.age"] if age_of else 0.0))[rows]
        angles, values = _OMEGA * times, values[rows]
        design = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(len(times))])
        kept = np.ones(len(times), dtype=bool)
        for _ in range(3):  # Each round leaves out what a late packet has jolted.
            solution = np.linalg.lstsq(design[kept], values[kept])[0]
            misses = np.abs(values - design @ solution)
            kept = misses <= 6.0 * np.median(misses) + 1e-12
        sigma = float(np.sqrt(np.mean(misses[kept] ** 2) * 2.0 / np.count_nonzero(kept)))
        return Tone(complex(solution[0], solution[1]), float(solution[2]), sigma)


def analyse(session: Session, facility: Facility, normal: g.Vec3 | None) -> Findings:
    """Return what the motions show. `normal` is the pressed surface's, in the target's frame.

    Raises:
        SafetyError: The measurements make no sense.
    """
    log, findings = Log(session), Findings(facility.calibration)
    shaking = log.during(Phase.SHAKING)
    apart = log["robot.target.command.position"][0] - log["robot.chaser.command.position"][0]
    axis = apart / np.linalg.norm(apart)
    motions, delays = {}, []
    for craft in _CRAFTS:
        name = f"robot.{craft}"
        commanded = log.tone(log[f"{name}.command.position"] @ axis, None, shaking).phasor
        motions[craft] = log.tone(log[f"{name}.measured.position"] @ axis, name, shaking).phasor
        if not 0.5 < abs(motions[craft] / commanded) < 1.5:
            raise SafetyError(f"The {craft}'s robot did not follow. Run 'hilbridge commission'.")
        delays.append(_delay(motions[craft] / commanded))
        findings.details[f"{craft}_delay_ms"] = 1000.0 * delays[-1]
    tools, age = {}, 0.0
    for craft in reversed([craft for craft in _CRAFTS if craft in facility.sensors]):
        along = _force_along(log, facility, craft, axis, shaking)
        force = log.tone(along, f"sensor.{craft}", shaking).phasor
        mass = findings.details[f"{craft}_shaken_mass"] = abs(force / motions[craft]) / _OMEGA**2
        tools[craft] = _tool(log, facility, craft, mass, findings)
        age = float(np.median(log[f"sensor.{craft}.age"][shaking]))
        findings.details["sensor_age_ms"] = 1000.0 * age
    contact, sensor_delay = facility.calibration.contact, facility.calibration.sensor_delay_ms / 1e3
    if normal is not None:
        contact, sensor_delay = _contact(log, facility, normal, sensor_delay, findings)
    changes = {
        "delay_ms": round(max(0.0, 1000.0 * (max(delays) + sensor_delay + age)), 2),
        "sensor_delay_ms": round(1000.0 * sensor_delay, 2),
        "contact": contact,
        "tools": dict(sorted(tools.items())),
    }
    if max(delays) - min(delays) > 1e-3:
        findings.warnings.append("The robots' delays differ. The longer one is written.")
    findings.calibration = facility.calibration.model_copy(update=changes)
    return findings


def _delay(response: complex) -> float:
    return -float(np.angle(response)) / _OMEGA


def _force_along(log: Log, facility: Facility, craft: Craft, direction: Rows, rows: Mask) -> Rows:
    """Return the raw force along a direction in the lab. The sensor does not turn meanwhile."""
    attitude = g.quat_mul(log.attitudes(craft, rows)[0], sensor_in_mockup(facility, craft)[1])
    in_sensor = g.rotate_back(attitude, g.vec3(direction.tolist()))
    along: Rows = log[f"sensor.{craft}.force"] @ np.array(in_sensor)
    return along


def _tool(
    log: Log, facility: Facility, craft: Craft, shaken_mass: float, findings: Findings
) -> Tool:
    standing, believed = log.during(Phase.STANDING), believed_tool(facility, craft)
    forces, torques = (log[f"sensor.{craft}.{part}"][standing] for part in ("force", "torque"))
    if facility.sensors[craft].compensates_payload:
        findings.warnings.append(
            f"The {craft}'s sensor hides the tool's weight: the mass comes from shaking it, and "
            "its centre is not measured."
        )
        biases = (g.vec3(part.mean(axis=0).tolist()) for part in (forces, torques))
        found = dict(zip(("force_bias", "torque_bias"), biases, strict=True))
        return believed.model_copy(update={"mass": shaken_mass, **found})
    mount, down = sensor_in_mockup(facility, craft)[1], (0.0, 0.0, -facility.calibration.gravity)
    gravity = [g.rotate_back(g.quat_mul(q, mount), down) for q in log.attitudes(craft, standing)]
    try:
        fit = fit_tool(np.array(gravity), forces, torques)
    except InputError as error:
        raise SafetyError(f"The {craft}'s tool was not identified: {error}") from None
    findings.details[f"{craft}_force_residual"] = fit.force_residual
    if abs(shaken_mass - fit.tool.mass) > 0.1 * fit.tool.mass + 0.5:
        findings.warnings.append(
            f"The {craft}'s tool weighs {fit.tool.mass:.3g} kg but shakes like {shaken_mass:.3g} "
            f"kg. Check facility.sensors.{craft}.mount, and that the tool is rigid."
        )
    return fit.tool.model_copy(update={"inertia": believed.inertia})


def _contact(
    log: Log, facility: Facility, normal: g.Vec3, sensor_delay: float, findings: Findings
) -> tuple[LabContact, float]:
    """Return the contact, and the sensor's delay in s: at least the one that was given."""
    pressing = log.during(Phase.PRESSING)
    inwards = -np.array(g.rotate(log.attitudes("target", pressing)[0], normal))
    before = np.flatnonzero(log["calibration.travel"] > 0.0)[0] + np.arange(-10, 20)
    position = log["robot.chaser.measured.position"] @ inwards
    travel = log.tone(position - position[before[0]], "robot.chaser", pressing)
    craft: Craft = "chaser" if "chaser" in facility.sensors else "target"
    raw = _force_along(log, facility, craft, -inwards if craft == "chaser" else inwards, pressing)
    force = log.tone(raw - np.median(raw[before]), f"sensor.{craft}", pressing)
    impedance = force.phasor * cmath.exp(1j * _OMEGA * sensor_delay) / travel.phasor
    late = _delay(impedance)
    if _LEAST_SENSOR_DELAY < late < 0.05 - sensor_delay:
        # A passive contact's force never trails its depth, so it is the sensor that is late.
        sensor_delay, impedance = sensor_delay + late, complex(abs(impedance))
    stiffness = impedance.real
    if craft == "chaser":  # The sensor also feels the tool that it swings.
        stiffness += findings.details["chaser_shaken_mass"] * _OMEGA**2
    if not (stiffness > 1.0 and abs(force.phasor) > 10.0 * force.sigma):
        raise SafetyError(
            "The force did not follow the probe's depth. Check the sensor's mount and the "
            "surface's normal, or raise --force."
        )
    offset = travel.mean - force.mean / stiffness - GAP
    findings.details["surface_offset_mm"] = 1000.0 * offset
    if abs(offset) > _SURFACE_TOLERANCE + 0.03 * force.mean / stiffness:
        when = "later" if offset > 0.0 else "sooner"
        findings.warnings.append(
            f"The probe touched {1000.0 * abs(offset):.2f} mm {when} "
            "than the plan's geometry says, or the contact is not linear. Correct the mounts: "
            "'predictor' and 'virtual-force' take the difference for a real force."
        )
    found = {"stiffness": stiffness, "damping": max(0.0, impedance.imag / _OMEGA)}
    return facility.calibration.contact.model_copy(update=found), sensor_delay
