"""Builds a scenario's two kinematic trees from its buses, arms and appendages."""

from dataclasses import dataclass, field

from hilbridge.config.arms import Arm
from hilbridge.config.scenario import Scenario
from hilbridge.config.spacecraft import Spacecraft
from hilbridge.dynamics.chain import Chain
from hilbridge.dynamics.dh import dh_tree
from hilbridge.dynamics.flexible import make_array, make_beam, make_part
from hilbridge.dynamics.inertia import described
from hilbridge.dynamics.tree import Joint, Link
from hilbridge.dynamics.urdf import urdf_tree
from hilbridge.errors import InputError, suggest
from hilbridge.geometry import IDENTITY, compose

MOST_JOINTS = 200


@dataclass
class ArmLayout:
    """Where an arm is in the chaser's tree."""

    name: str
    key: str
    mount: Link
    tip: Link
    chain: Chain
    gears: list[Joint] = field(default_factory=list)
    """With flexible joints: each one's deflection, which adds to its motor's position."""
    hinges: list[Joint] = field(default_factory=list)
    """Of the flexible links."""


@dataclass
class AppendageLayout:
    """A part, a solar array, or the sprung joints of a URDF."""

    name: str
    craft: str
    joints: list[Joint]
    tip: Link | None


class Assembly:
    """A scenario as trees of links.

    Attributes:
        buses: The root of each spacecraft.
        named: For each spacecraft, the links that other keys can refer to.
    """

    def __init__(self, scenario: Scenario) -> None:
        crafts = {"chaser": scenario.chaser, "target": scenario.target}
        self.buses = {name: _bus(name, craft) for name, craft in crafts.items()}
        self.named = {
            name: {link.name: link for link in bus.links()} for name, bus in self.buses.items()
        }
        self.arms: list[ArmLayout] = []
        self.appendages: list[AppendageLayout] = []
        for number, arm in enumerate(scenario.arm, 1):
            self.arms.append(self._arm(arm, f"scenario.arm[{number}]", scenario.chaser))
        for name, craft in crafts.items():
            self._settle_joints(name, craft)
            self._add_appendages(name, craft)
        for arm, layout in zip(scenario.arm, self.arms, strict=True):
            _make_flexible(arm, layout)
        count = sum(len(link.joints) for bus in self.buses.values() for link in bus.links())
        if count > MOST_JOINTS:
            raise InputError(
                f"scenario: the model has {count} joints, and the limit is {MOST_JOINTS}. "
                "Use fewer elements and sections."
            )

    def find(self, craft: str, name: str | None, key: str) -> Link:
        """Return a spacecraft's link or part by name, or its bus for None."""
        links = self.named[craft]
        if name is not None and name not in links:
            raise InputError(f"{key}: the {craft} has no part '{name}'. {suggest(name, links)}")
        return self.buses[craft] if name is None else links[name]

    def _arm(self, arm: Arm, key: str, chaser: Spacecraft) -> ArmLayout:
        bus = self.buses["chaser"]
        if arm.urdf or arm.dh:
            if arm.urdf:
                root = urdf_tree(arm.urdf.text, f"{key}.urdf: {arm.urdf.name}")
            else:
                root = dh_tree(arm, key)
            end = _path_to_tip(root, arm.tip, key)[-1]
            mount = bus.attach(Link(arm.name, arm.mount.pose, children=[root], separate=True))
        elif chaser.urdf:
            path = _path_to_tip(bus, arm.tip, key, set(self.named["chaser"].values()))
            end, mount = path[-1], _mount_within(path, arm.name)
        else:
            raise InputError(
                f"{key}: give 'urdf' or 'dh', or give the chaser a 'urdf' with joints."
            )
        tip = end.attach(Link(f"{arm.name}.tip", arm.tool.pose))
        chain = Chain(next(path for path in bus.paths() if path[-1] is tip)[1:])
        for other in self.arms:
            for joint in (joint for joint in chain.joints if joint in other.chain.joints):
                raise InputError(
                    f"{key}.tip: joint '{joint.name}' already belongs to the arm "
                    f"'{other.name}'. Arms cannot share a joint."
                )
        _set_limits(arm, chain, key)
        return ArmLayout(arm.name, key, mount, tip, chain)

    def _settle_joints(self, name: str, craft: Spacecraft) -> None:
        """Give springs to the joints that have them, and freeze those that nothing moves."""
        driven = {joint for arm in self.arms for joint in arm.chain.joints}
        spare = {
            link.joints[0].name: link.joints[0]
            for link in self.named[name].values()
            if link.joints and link.joints[0] not in driven
        }
        sprung = []
        for joint_name, spring in craft.springs.items():
            if joint_name not in spare:
                raise InputError(
                    f"scenario.{name}.springs: '{joint_name}' is not a movable joint outside the "
                    f"arms. {suggest(joint_name, spare)}"
                )
            joint = spare[joint_name]
            joint.stiffness, joint.damping = spring.stiffness, spring.damping or joint.damping
            sprung.append(joint)
        if sprung:
            self.appendages.append(AppendageLayout(f"{name}.springs", name, sprung, None))
        moving = driven | {joint.drive.joint for joint in sprung}
        for link in self.buses[name].links():
            if link.joints and link.joints[0].drive.joint not in moving:
                joint = link.joints.pop()
                link.in_parent = compose(link.in_parent, joint.motion(joint.rest))

    def _add_appendages(self, name: str, craft: Spacecraft) -> None:
        for number, part in enumerate(craft.part, 1):
            key = f"scenario.{name}.part[{number}]"
            self._append(name, self.find(name, part.parent, f"{key}.parent"), *make_part(part, key))
        for number, array in enumerate(craft.array, 1):
            key = f"scenario.{name}.array[{number}].parent"
            self._append(name, self.find(name, array.parent, key), *make_array(array))

    def _append(self, craft: str, parent: Link, root: Link, tip: Link) -> None:
        links = parent.attach(root).links()
        self.named[craft] |= {link.name: link for link in links}
        joints = [joint for link in links for joint in link.joints]
        self.appendages.append(AppendageLayout(root.name, craft, joints, tip))


def _bus(name: str, craft: Spacecraft) -> Link:
    key = f"scenario.{name}"
    if craft.urdf:
        return urdf_tree(craft.urdf.text, f"{key}.urdf: {craft.urdf.name}")
    inertia = described(craft.mass or 0.0, craft.com, craft.size, craft.inertia, key)
    return Link("bus", inertia=inertia)


def _mount_within(path: list[Link], name: str) -> Link:
    """Put a mount before the first joint of a path through the chaser's own tree."""
    index = next(index for index, link in enumerate(path) if link.joints)
    parent, first = path[index - 1], path[index]
    parent.children.remove(first)
    mount = parent.attach(Link(name, first.in_parent, children=[first], separate=True))
    first.in_parent = IDENTITY
    return mount


def _path_to_tip(
    root: Link, tip: str | None, key: str, among: set[Link] | None = None
) -> list[Link]:
    """Return the links from the root to the named tip, or else to the end of the only chain."""
    paths = [path for path in root.paths() if among is None or path[-1] in among]
    moving = {path[-1].name: path for path in paths if any(link.joints for link in path)}
    if not moving:
        raise InputError(f"{key}: the URDF has no movable joint, so it has no arm.")
    if tip is None:
        last_joints = {
            name: next(link for link in reversed(path) if link.joints)
            for name, path in moving.items()
        }
        ends = [
            name
            for name, link in last_joints.items()
            if not moving[name][-1].children and not any(o.joints for o in link.links()[1:])
        ]
        if len({last_joints[name] for name in ends}) != 1:
            raise InputError(
                f"{key}.tip: the URDF branches, so name the tip. {suggest('', moving)}"
            )
        tip = max(ends, key=lambda name: len(moving[name]))
    if tip not in moving:
        raise InputError(f"{key}.tip: no moving link is called '{tip}'. {suggest(tip, moving)}")
    return moving[tip]


def _set_limits(arm: Arm, chain: Chain, key: str) -> None:
    if arm.max_torque:
        efforts = chain.each(arm.max_torque, f"{key}.max_torque")
        for joint, effort in zip(chain.joints, efforts, strict=True):
            joint.max_effort = effort
    if arm.max_speed_deg:
        where = f"{key}.max_speed_deg"
        speeds = chain.from_degrees(chain.each(arm.max_speed_deg, where), where)
        for joint, speed in zip(chain.joints, speeds, strict=True):
            joint.max_speed = speed


def _make_flexible(arm: Arm, layout: ArmLayout) -> None:
    chain, key = layout.chain, layout.key
    if not chain.direct and (arm.flexible_link or arm.flexible_joints):
        raise InputError(f"{key}: an arm with a joint that mimics another cannot be flexible.")
    path = next(path for path in layout.mount.paths() if path[-1] is layout.tip)
    starts = [index for index, link in enumerate(path) if link.joints] + [len(path) - 1]
    done = set()
    for number, beam in enumerate(arm.flexible_link, 1):
        where = f"{key}.flexible_link[{number}]"
        if beam.link > len(chain.joints) or beam.link in done:
            raise InputError(f"{where}.link: name each of links 1 to {len(chain.joints)} once.")
        done.add(beam.link)
        layout.hinges += make_beam(path[starts[beam.link - 1] : starts[beam.link] + 1], beam, where)
    if gear := arm.flexible_joints:
        where = f"{key}.flexible_joints"
        rotors = chain.each(gear.rotor_inertia, f"{where}.rotor_inertia")
        springs = chain.each(gear.stiffness, f"{where}.stiffness")
        dampers = chain.each(gear.damping, f"{where}.damping")
        for index, motor in enumerate(chain.joints):
            motor.rotor_inertia = rotors[index]
            yielding = Joint(motor.name, motor.axis, motor.slides)
            yielding.stiffness, yielding.damping = springs[index], dampers[index]
            path[starts[index]].joints.append(yielding)
            layout.gears.append(yielding)
