"""Signals as ROS 2 messages. A live session and a bag have the same topics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from math import isfinite
from typing import Any

from rosbags.typesys import Stores, get_typestore

from hilbridge.readings import CRAFTS
from hilbridge.signals import pose, vector

CLOCK, TRANSFORMS = "rosgraph_msgs/msg/Clock", "tf2_msgs/msg/TFMessage"
POSE, WRENCH = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/WrenchStamped"
NAMED_NUMBERS = "sensor_msgs/msg/JointState"

_POSES = {
    **dict.fromkeys(CRAFTS, "scenario"),
    **{f"robot.{craft}.measured": "lab" for craft in CRAFTS},
    **{f"{craft}.nav.relative_pose": craft for craft in CRAFTS},
}
"""The frame that each pose is given in."""
_WRENCHES = {
    "contact": "scenario",
    **{f"{craft}.control": craft for craft in CRAFTS},
    **{f"sensor.{craft}.load": "lab" for craft in CRAFTS},
}
"""The frame whose axes each wrench has."""


@cache
def typestore() -> Any:
    """Return the definitions of ROS 2's standard messages."""
    return get_typestore(Stores.ROS2_JAZZY)


def topic(namespace: str, name: str) -> str:
    """Return the topic for a name with dots, such as `chaser.pose`."""
    return f"{namespace}/{name.replace('.', '/').replace('-', '_')}"


def nanoseconds(seconds: float) -> int:
    """Return a time as ROS 2 counts it."""
    return round(1e9 * seconds)


class Messages:
    """Makes the messages of rows of numbers. A pose or wrench that is not finite is left out.

    Args:
        names: The name of each number of a row.
        namespace: What stands before the topics.
        classes: Gives the class for a message type's name.

    Attributes:
        topics: The message type of each topic.
    """

    def __init__(self, names: Sequence[str], namespace: str, classes: Callable[[str], Any]) -> None:
        self._names, self._classes = list(names), classes
        self._state = topic(namespace, "state")
        column = {name: index for index, name in enumerate(names)}

        def present(frames: Mapping[str, str], kind: str) -> Iterator[tuple[str, str, str, Any]]:
            for name, frame in frames.items():
                parts = pose(name, "")
                if kind == "wrench":
                    parts = vector(f"{name}.force", "", "") + vector(f"{name}.torque", "", "")
                if all(part.name in column for part in parts):
                    columns = [column[part.name] for part in parts]
                    yield topic(namespace, f"{name}.{kind}"), name, frame, columns

        self._poses = list(present(_POSES, "pose"))
        self._wrenches = list(present(_WRENCHES, "wrench"))
        self.topics = {"/clock": CLOCK, **({"/tf": TRANSFORMS} if self._poses else {})}
        self.topics |= {found[0]: POSE for found in self._poses}
        self.topics |= {found[0]: WRENCH for found in self._wrenches}
        self.topics[self._state] = NAMED_NUMBERS

    def of_row(self, stamp: int, row: Any) -> Iterator[tuple[str, Any]]:
        """Yield topics and messages: the clock first, `state` last.

        Args:
            stamp: Nanoseconds.
            row: A list or an array, whichever the message classes take.
        """
        classes = self._classes
        time = classes("builtin_interfaces/msg/Time")(*divmod(stamp, 10**9))
        header = classes("std_msgs/msg/Header")

        def geometry(kind: str, *fields: Any) -> Any:
            return classes(f"geometry_msgs/msg/{kind}")(*fields)

        yield "/clock", classes(CLOCK)(time)
        transforms = []
        for path, name, frame, columns in self._poses:
            x, y, z, qw, qx, qy, qz = numbers = [row[column] for column in columns]
            if isfinite(sum(numbers)):
                head, turn = header(time, frame), geometry("Quaternion", qx, qy, qz, qw)
                yield path, classes(POSE)(head, geometry("Pose", geometry("Point", x, y, z), turn))
                transform = geometry("Transform", geometry("Vector3", x, y, z), turn)
                transforms.append(geometry("TransformStamped", head, name, transform))
        if transforms:
            yield "/tf", classes(TRANSFORMS)(transforms)
        for path, _, frame, columns in self._wrenches:
            numbers = [row[column] for column in columns]
            if isfinite(sum(numbers)):
                force, torque = geometry("Vector3", *numbers[:3]), geometry("Vector3", *numbers[3:])
                yield path, classes(WRENCH)(header(time, frame), geometry("Wrench", force, torque))
        state = (header(time, ""), self._names, row, row[:0], row[:0])
        yield self._state, classes(NAMED_NUMBERS)(*state)
