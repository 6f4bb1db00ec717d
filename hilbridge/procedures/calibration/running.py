"""Calibrates a lab: by gentle motions, or a tool alone from a table of poses."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hilbridge import geometry as g
from hilbridge.config.base import Craft
from hilbridge.config.contact import Calibration
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.requirements import checked_contact
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.surfaces import likely_hits
from hilbridge.control.flight import Flight
from hilbridge.errors import SafetyError
from hilbridge.launch.devices import all_emulated
from hilbridge.launch.running import Watcher, run_program
from hilbridge.log.reader import open_session
from hilbridge.procedures.calibration.fit import analyse
from hilbridge.procedures.calibration.motion import GAP, build
from hilbridge.procedures.calibration.poses import fit_poses
from hilbridge.procedures.calibration.samples import Findings
from hilbridge.signals import ignore


def calibrate(
    facility: Facility,
    scenario: Scenario | None,
    *,
    session: Path | None = None,
    virtual: bool = False,
    enable_motion: bool = False,
    force: float = 20.0,
    turn_deg: float = 25.0,
    watcher: Watcher | None = None,
) -> tuple[Findings, Path]:
    """Move the robots, and return the findings and the session's folder.

    Args:
        facility: What is not measured is carried over from its calibration.
        scenario: Its contact says where probe and surface are; without geometry, its start and
            its velocity say where to look for them. With None nothing is pressed.
        session: Where the log goes. Default: a new folder below `sessions`.
        virtual: Calibrate the emulators, in virtual time.
        enable_motion: Allow robots that are not emulated to move.
        force: With which to press, N in the lab.
        turn_deg: How far to turn the tools to either side.
        watcher: Follows the run.

    Raises:
        SafetyError: The motions were refused or stopped, or their measurements make no sense.
    """
    options: dict[str, Any] = {"force": force, "turn_deg": turn_deg}
    if scenario is not None:
        options |= _pressing(scenario, facility)
    contact = scenario.contact if scenario else None
    result = run_program(
        facility, "Calibration", build, options, session, virtual, enable_motion, contact, watcher
    )
    if result.verdict != "pass" or result.folder is None:
        where = f" The log is in {result.folder}." if result.folder else ""
        raise SafetyError(f"{result.cause} No calibration was written.{where}")
    calibrated = all_emulated(facility) if virtual else facility
    has_geometry = contact is not None and contact.has_geometry
    findings = analyse(open_session(result.folder), calibrated, options.get("normal"), has_geometry)
    if scenario is None:
        findings.warnings.append(
            "The contact, and the arms' stiffness and backlash, were not measured: name a contact "
            "plan."
        )
    if calibrated.emulated and not facility.emulated:
        findings.warnings.append("These are the emulators' values, and not your lab's.")
    what = f"{'emulators of ' if calibrated.emulated else ''}'{facility.name}'"
    findings.calibration = _stamped(findings.calibration, f"Measured on {what}")
    return findings, result.folder


def calibrate_tool(poses: Path, base: Calibration, craft: Craft) -> Findings:
    """Return `base` with the tool that a CSV file of poses and wrenches shows."""
    fit, warnings = fit_poses(poses, base.gravity)
    tool = fit.tool
    if craft in base.tools:
        tool = tool.model_copy(update={"inertia": base.tools[craft].inertia})
    calibration = base.model_copy(update={"tools": {**base.tools, craft: tool}})
    details = {
        "poses": len(fit.force_misses),
        f"{craft}_force_residual": fit.force_residual,
        f"{craft}_torque_residual": fit.torque_residual,
    }
    source = f"The {craft}'s tool alone, from {poses.name}"
    return Findings(_stamped(calibration, source), details, warnings)


def _pressing(scenario: Scenario, facility: Facility) -> dict[str, Any]:
    """Return the options that put the probe in front of the plate's point or the cone's apex.

    Hardware without a model is approached from the plan's start, as the plan approaches it.
    """
    world = Flight(scenario, 0.004, ignore).world
    sim = SimView(checked_contact(scenario, facility, world), world)
    target, carrier = world.pose("target"), world.pose(sim.carrier)
    if sim.has_geometry:
        point, normal = likely_hits(sim.surface)[0]
        goal = g.transform(target, g.add_scaled(point, normal, GAP / facility.length_scale))
    else:
        sim.measure_speed()
        coming = g.dot(sim.velocity, sim.point) < 0.0
        goal, normal = (
            sim.probe_in_scenario,
            g.unit(g.scale(sim.velocity, -1) if coming else sim.point),
        )
    return {
        "scenario": scenario.model_dump(mode="json", by_alias=True),
        "chaser": (g.add(carrier[0], g.sub(goal, sim.probe_in_scenario)), carrier[1]),
        "target": target,
        "normal": normal,
    }


def _stamped(calibration: Calibration, source: str) -> Calibration:
    stamp = f"{source[:400]}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return calibration.model_copy(update={"source": stamp, "format": 2})
