"""What the dashboard draws, as plain data: robots and spacecraft are trees of links.

A link has a `parent` (an index, or -1), a `pose` in it, and `joints` that then turn or slide it.
"""

from collections.abc import Sequence
from math import radians

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.dynamics.assembly import Assembly
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.geometry import quat_from_rpy
from hilbridge.loop.job import Job
from hilbridge.procedures.motions.parking import movable
from hilbridge.readings import CRAFTS
from hilbridge.service.dashboard.room import describe_room
from hilbridge.service.messages import Plain
from hilbridge.signals import Signal

_PANEL_THICKNESS = 0.03


def describe_lab(facility: Facility | None) -> Plain | None:
    """Return the robots, the room and the guard's limits."""
    if facility is None:
        return None
    return {
        "length_scale": facility.length_scale,
        "limits": facility.limits.model_dump(),
        "park": list(facility.park),
        "jog": facility.jog.model_dump(),
        "movable": movable(facility),
        **describe_room(facility),
    }


def describe_plan(job: Job, signals: Sequence[Signal], flight: Plain | None, source: str) -> Plain:
    """Return a job, whose spacecraft are `flight`, and which was asked for as `source`."""
    steps = job.plan.step if job.plan else ()
    watched = [one.signal for step in steps for one in (*step.checks, step.until) if one]
    moved = [] if job.plan else [f"robot.{craft}.measured.position" for craft in CRAFTS]
    return {
        "id": job.plan.id if job.plan else "",
        "title": job.title,
        "source": source,
        "robots": job.facility is not None,
        "period": job.period,
        "lengths": [step.longest for step in steps],
        "signals": [list(signal) for signal in signals],
        "plots": list(dict.fromkeys([*(job.plan.plots if job.plan else ()), *watched, *moved])),
        "flight": flight,
    }


def describe_flight(job: Job) -> Plain | None:
    """Return both spacecraft with their arms and appendages, and the contact's geometry."""
    if job.plan is not None:
        scenario = job.plan.scenario
    elif job.options.get("scenario"):  # A procedure, with the mock-ups of a plan.
        scenario = Scenario.model_validate(job.options["scenario"])
    else:
        return None
    assembly = Assembly(scenario)
    signals: dict[Joint, Plain] = {}
    driven = [(arm.name, arm.chain.joints) for arm in assembly.arms]
    for name, joints in (*driven, *((one.name, one.joints) for one in assembly.appendages)):
        signals |= {j: {"signal": f"{name}.q.{n}", "initial": 0.0} for n, j in enumerate(joints, 1)}
    for arm, layout in zip(scenario.arm, assembly.arms, strict=True):
        angles = layout.chain.from_degrees(arm.joints_deg, "") if arm.joints_deg else ()
        for joint, angle in zip(layout.chain.joints, angles, strict=False):
            signals[joint]["initial"] = angle
    crafts = {}
    for craft in CRAFTS:
        config = scenario.chaser if craft == "chaser" else scenario.target
        crafts[craft] = {
            "size": config.size,
            "pose": (config.position, quat_from_rpy(*map(radians, config.rpy_deg))),
            "links": _tree(assembly, craft, signals, _boxes(scenario, craft)),
        }
    return {
        "crafts": crafts,
        "altitude_km": scenario.orbit and (scenario.orbit.altitude_km or scenario.orbit.perigee_km),
        "contact": scenario.contact and scenario.contact.model_dump(mode="json"),
    }


def _boxes(scenario: Scenario, craft: str) -> dict[str, Plain]:
    """Return the shapes of the links that have one, by the link's name."""
    config = scenario.chaser if craft == "chaser" else scenario.target
    boxes: dict[str, Plain] = {
        part.name: {"size": part.size, "centre": part.com, "panel": False}
        for part in config.part
        if part.size
    }
    for array in config.array:
        length = array.length / array.sections
        size, centre = (length, array.width, _PANEL_THICKNESS), (0.5 * length, 0.0, 0.0)
        for name in (array.name, *(f"{array.name}.{n}" for n in range(2, array.sections + 1))):
            boxes[name] = {"size": size, "centre": centre, "panel": True}
    return boxes


def _tree(
    assembly: Assembly, craft: str, signals: dict[Joint, Plain], boxes: dict[str, Plain]
) -> list[Plain]:
    mounts = {arm.mount for arm in assembly.arms}
    tips = {arm.tip: arm.name for arm in assembly.arms}
    places: dict[Link, int] = {}
    links = []
    for path in assembly.buses[craft].paths():
        link = path[-1]
        places[link] = len(places)
        joints = [
            {"axis": joint.axis, "slides": joint.slides, **signals[joint]}
            for joint in link.joints
            if joint in signals
        ]
        links.append(
            {
                "parent": places[path[-2]] if len(path) > 1 else -1,
                "pose": link.in_parent,
                "joints": joints,
                "box": boxes.get(link.name),
                "arm": not mounts.isdisjoint(path),
                "tip": tips.get(link),
            }
        )
    return links
