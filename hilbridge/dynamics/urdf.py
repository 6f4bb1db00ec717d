"""Turns what a URDF file states into a kinematic tree."""

from collections.abc import Iterator
from math import inf

from hilbridge.config.scenario import Scenario
from hilbridge.dynamics.inertia import Inertia, checked
from hilbridge.dynamics.tree import Joint, Leader, Link
from hilbridge.errors import InputError
from hilbridge.formats import urdf
from hilbridge.geometry import IDENTITY, ZERO


def urdf_tree(text: str, where: str) -> Link:
    """Return the root link of a URDF document.

    Raises:
        InputError: The document is not a tree of possible bodies. The message starts with `where`.
    """
    robot = urdf.parse_urdf(text, where)
    links = {
        name: Link(name, inertia=_inertia(link.inertial, f"{where}: link '{name}'"))
        for name, link in robot.links.items()
    }
    root, joints = links[robot.root], {}
    for name, stated in robot.joints.items():
        child = links[stated.parent].attach(links[stated.child])
        child.in_parent = stated.in_parent
        if stated.kind == "planar":
            raise InputError(
                f"{where}: joint '{name}': the type 'planar' is not supported. "
                "Write two prismatic joints and a continuous one."
            )
        if stated.kind not in ("fixed", "floating"):
            joints[name] = _joint(stated)
            child.joints = [joints[name]]
    for name, stated in robot.joints.items():
        if stated.mimic:
            _follow(joints[name], Leader(joints[stated.mimic.joint], *_law(stated.mimic)))
    for child in (links[j.child] for j in robot.joints.values() if j.kind == "floating"):
        if root.children != [child] or root.inertia.mass > 0.0:
            raise InputError(
                f"{where}: link '{child.name}': only the root can be on a floating joint."
            )
        root, child.in_parent = child, IDENTITY
    return root


def urdf_notes(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each thing that a scenario's URDF files state to no effect."""
    files = [scenario.chaser.urdf, scenario.target.urdf, *(arm.urdf for arm in scenario.arm)]
    files += [robot.urdf for robot in scenario.servo_robot]
    for name, text in dict.fromkeys((file.name, file.text) for file in files if file):
        robot = urdf.parse_urdf(text, name)
        yield from robot.notes
        unkept: dict[str, str] = {}
        for joint in robot.joints.values():
            if joint.soft_lower > joint.lower or joint.soft_upper < joint.upper:
                unkept.setdefault("Planned moves keep to <limit>, not to soft limits", joint.name)
            if joint.jerk < inf:
                unkept.setdefault("Planned moves do not keep to a limit of jerk", joint.name)
            if joint.mimic:
                leader = robot.joints[joint.mimic.joint]
                if _shared_range(leader, joint, *_law(joint.mimic)) is None:
                    problem = "Its range lies outside that of the joint it mimics, which counts"
                    unkept.setdefault(problem, joint.name)
        yield from (f"{name}: joint '{joint}': {text}." for text, joint in unkept.items())


def _joint(stated: urdf.Joint) -> Joint:
    return Joint(
        stated.name,
        stated.axis,
        slides=stated.kind == "prismatic",
        lower=stated.lower,
        upper=stated.upper,
        max_effort=stated.effort,
        max_speed=stated.velocity,
        max_acceleration=stated.acceleration,
        damping=stated.damping,
        friction=stated.friction,
    )


def _law(mimic: urdf.Mimic) -> tuple[float, float]:
    return mimic.multiplier, mimic.offset


def _follow(joint: Joint, leader: Leader) -> None:
    """Tie a joint to its leader, which takes over its limits."""
    lead, ratio, offset = leader
    if ratio:
        lead.lower, lead.upper = _shared_range(lead, joint, ratio, offset) or (
            lead.lower,
            lead.upper,
        )
        lead.max_speed = min(lead.max_speed, joint.max_speed / abs(ratio))
        lead.max_acceleration = min(lead.max_acceleration, joint.max_acceleration / abs(ratio))
    joint.leader, joint.lower, joint.upper = leader, -inf, inf


def _shared_range(
    leader: Joint | urdf.Joint, follower: Joint | urdf.Joint, ratio: float, offset: float
) -> tuple[float, float] | None:
    """Return the leader's positions at which both are within their limits, if there are any."""
    if not ratio:
        return leader.lower, leader.upper
    low, high = sorted((limit - offset) / ratio for limit in (follower.lower, follower.upper))
    low, high = max(low, leader.lower), min(high, leader.upper)
    return (low, high) if high - low > 1e-6 else None


def _inertia(inertial: urdf.Inertial | None, where: str) -> Inertia:
    if inertial is None or inertial.mass == 0.0:
        return Inertia()
    return checked(inertial.mass, ZERO, inertial.tensor, where).moved(inertial.in_link)
