"""ROS 2 messages as a controller's answers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from hilbridge.config.controller import VALUE
from hilbridge.errors import InputError, SafetyError
from hilbridge.peers.layout import Entry, Message, grouped, names_of
from hilbridge.peers.ros_messages import NAMED_NUMBERS, POSE, WRENCH, topic
from hilbridge.readings import CRAFTS


class Inlet(NamedTuple):
    """A topic that carries a part of each answer."""

    message_type: str
    read: Callable[[Any], Message]


def inlets(entries: Sequence[Entry], namespace: str) -> dict[str, Inlet]:
    """Return the topics that an answer with these commands and values is made of.

    Raises:
        InputError: The plan names one half of a wrench or of a pose.
    """
    rest, found = {entry.key: entry for entry in entries}, {}
    for craft in CRAFTS:
        for kind, halves, inlet in (
            ("wrench", ("force", "torque"), Inlet(WRENCH, partial(_wrench, craft))),
            ("pose", ("position", "quaternion"), Inlet(POSE, partial(_pose, craft))),
        ):
            first, second = (f"{craft}.{half}" for half in halves)
            named = [rest.pop(key) for key in (first, second) if key in rest]
            if len(named) == 1 or (kind == "pose" and f"{craft}.rpy_deg" in rest):
                problem = f"in ROS 2 the {craft}'s {kind} is one message"
                raise InputError(f"controller.commands: {problem}. Name '{first}' and '{second}'.")
            if named:
                found[topic(namespace, f"command.{craft}.{kind}")] = inlet
    values = [rest.pop(key) for key in list(rest) if key.startswith(VALUE)]
    for key in rest:
        found[topic(namespace, f"command.{key}")] = Inlet(NAMED_NUMBERS, partial(_efforts, key))
    if values:
        found[topic(namespace, "values")] = Inlet(NAMED_NUMBERS, partial(_values, values))
    return found


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _require_frame(message: Any, frame: str, what: str) -> None:
    """Refuse a command that its sender means in another frame: nothing is transformed."""
    if (given := message.header.frame_id) not in ("", frame):
        raise SafetyError(f"{what} must be in the frame '{frame}', not in '{given[:60]}'.")


def _wrench(craft: str, message: Any) -> Message:
    _require_frame(message, craft, f"the {craft}'s wrench")
    wrench = message.wrench
    return {f"{craft}.force": _xyz(wrench.force), f"{craft}.torque": _xyz(wrench.torque)}


def _pose(craft: str, message: Any) -> Message:
    _require_frame(message, "scenario", f"the {craft}'s pose")
    at, turn = message.pose.position, message.pose.orientation
    return {f"{craft}.position": _xyz(at), f"{craft}.quaternion": [turn.w, *_xyz(turn)]}


def _efforts(key: str, message: Any) -> Message:
    return {key: list(message.effort)}


def _values(entries: Sequence[Entry], message: Any) -> Message:
    names = [name.removeprefix(VALUE) for name in names_of(entries)]
    if sorted(message.name) != sorted(names) or len(message.position) != len(names):
        raise SafetyError(f"'values' needs a name and a position for each of: {', '.join(names)}.")
    given = dict(zip(message.name, message.position, strict=True))
    return grouped(entries, (given[name] for name in names))
