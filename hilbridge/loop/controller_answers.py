"""What the user's controller may answer, and its answers as inputs of the cycle."""

from collections.abc import Iterable, Iterator
from math import hypot, isfinite, nan, radians
from typing import Any

from hilbridge.config.controller import VALUE, Controller
from hilbridge.control.flight import Flight
from hilbridge.errors import InputError, SafetyError, suggest
from hilbridge.geometry import quat_from_rpy
from hilbridge.peers.layout import Entry
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal

_CRAFT_COMMANDS = (
    ("force", "xyz", "N", "force through the centre of mass, in body axes"),
    ("torque", "xyz", "Nm", "torque, in body axes"),
    ("position", "xyz", "m", "position for the state's pose_time"),
    ("quaternion", "wxyz", "", "attitude for the state's pose_time"),
)
_ANGLES = {
    f"{craft}.rpy_deg": Entry(
        f"{craft}.rpy_deg", ("roll", "pitch", "yaw"), "deg", "The attitude for the pose_time"
    )
    for craft in CRAFTS
}
"""Another way to give a quaternion."""


class Answers:
    """An answer is a flat tuple: connected, the time of the state answered, commands, values.

    What the answer leaves out is NaN.

    Attributes:
        signals: The columns of an answer.
        commands: Where each command lies in it.
        entries: The commands that the plan names, and then the values.

    Raises:
        InputError: The plan names a command that its scenario does not have.
    """

    def __init__(self, settings: Controller, flight: Flight) -> None:
        self.signals = [
            Signal("controller.connected", "", "1 once the user's controller is there"),
            Signal("controller.answered", "s", "Time of the state that it answered last"),
        ]
        known = {entry.key: entry for entry in _commands(flight)}
        self.commands = {key: self._declare(entry) for key, entry in known.items()}
        self._initial = [nan] * (len(self.signals) - 1)
        self._values: dict[str, slice] = {}
        self.entries = _named_commands(settings, known | _ANGLES)
        self._allowed = {entry.key for entry in self.entries} or {*known, *_ANGLES}
        for position, value in enumerate(settings.values, start=1):
            parts = _counted(value.size) if value.size > 1 else ()
            meaning = value.description or "A value of the controller's own"
            entry = Entry(VALUE + value.name, parts, value.unit, meaning)
            if entry.key in known:
                raise InputError(f"controller.values[{position}].name: is a command's. Rename it.")
            self._values[entry.key] = self._declare(entry)
            self._initial += [nan if value.initial is None else value.initial] * value.size
            self.entries.append(entry)

    def before_the_first(self, connected: bool) -> tuple[float, ...]:
        """Return the inputs from before the first answer."""
        return (float(connected), *self._initial)

    def parse(self, message: Any, asked: float) -> tuple[float, ...]:
        """Return an answer message as inputs.

        Args:
            message: What the controller has sent.
            asked: The time of the newest state that it was sent, s.

        Raises:
            SafetyError: It is not a valid answer, or reports that the controller has failed.
        """
        if not isinstance(message, dict):
            raise SafetyError("The controller sent something that is not a msgpack map.")
        if "error" in message:
            raise SafetyError(f"The controller failed: {str(message['error'])[:300]}")
        (t,) = _numbers("t", message.get("t"), 1)
        if not 0.0 <= t <= asked:
            raise SafetyError("The controller's answer must carry the 't' of a state it was sent.")
        answer = [1.0, t, *[nan] * (len(self.signals) - 2)]
        for key, value in message.items():
            if slot := self._values.get(key):
                answer[slot] = _numbers(key, value, slot.stop - slot.start, finite=False)
            elif key in self._allowed and key in _ANGLES:
                attitude = quat_from_rpy(*map(radians, _numbers(key, value, 3)))
                answer[self.commands[key.replace("rpy_deg", "quaternion")]] = attitude
            elif key in self._allowed:
                slot = self.commands[key]
                answer[slot] = values = _numbers(key, value, slot.stop - slot.start)
                if key.endswith(".quaternion") and not abs(hypot(*values) - 1.0) < 1e-3:
                    raise SafetyError(f"The controller's '{key}' is not a unit quaternion.")
            elif key != "t":
                raise SafetyError(f"The controller sent {self._stranger(str(key)[:60])}")
        return tuple(answer)

    def _declare(self, entry: Entry) -> slice:
        first = len(self.signals)
        self.signals += [Signal(f"controller.{name}", *entry[2:]) for name in entry.names]
        return slice(first, len(self.signals))

    def _stranger(self, key: str) -> str:
        if key in self.commands or key in _ANGLES:
            return f"'{key}', which is not among the plan's controller.commands."
        if key.startswith(VALUE):
            return f"'{key}', which is not among the plan's controller.values. Declare it there."
        return f"the unknown command '{key}'. {suggest(key, [*self._allowed, *self._values])}"


def _counted(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def _commands(flight: Flight) -> Iterator[Entry]:
    for craft in CRAFTS:
        for name, parts, unit, meaning in _CRAFT_COMMANDS:
            yield Entry(f"{craft}.{name}", tuple(parts), unit, f"The controller's {meaning}")
    for name, arm in flight.world.arms.items():
        yield Entry(
            f"{name}.torque", _counted(len(arm.dofs)), "Nm", "The controller's joint torque"
        )
    for key, channel in flight.actuators.items():
        yield Entry(
            key, _counted(channel.count), channel.unit, f"The controller's {channel.meaning}"
        )


def _named_commands(settings: Controller, known: dict[str, Entry]) -> list[Entry]:
    """Return the commands that `commands` names, or that an FMU's outputs give."""
    wishes: Iterable[tuple[str, str]] = (
        (f"controller.commands[{n}]", name) for n, name in enumerate(settings.commands, start=1)
    )
    if settings.fmu is not None:
        whole = {name: key for key, entry in known.items() for name in entry.names}
        wishes = (
            (f"controller.fmu.outputs.{variable}", whole.get(name, name))
            for variable, name in settings.fmu.outputs.items()
            if name in known or not name.startswith(VALUE)
        )
    named = {}
    for key, name in wishes:
        if name not in known:
            raise InputError(f"{key}: this plan has no command '{name}'. {suggest(name, known)}")
        named[name] = known[name]
        craft = name.partition(".")[0]
        if {f"{craft}.rpy_deg", f"{craft}.quaternion"} <= named.keys():
            raise InputError(f"{key}: give the {craft}'s 'quaternion' or its 'rpy_deg', not both.")
    return list(named.values())


def _numbers(key: str, value: Any, count: int, finite: bool = True) -> list[float]:
    items = value if isinstance(value, list) else [value]
    numeric = len(items) == count and all(type(item) in (int, float) for item in items)
    if not numeric or (finite and not all(map(isfinite, items))):
        raise SafetyError(
            f"The controller's '{key}' must be {count} {'finite ' * finite}number(s)."
        )
    return [float(item) for item in items]
