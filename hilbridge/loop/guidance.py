"""The user's own controller as the cycle sees it: states out, answers in, commands applied.

An answer enters a later cycle as one of its inputs, and is logged there, so a session replays
without the controller.
"""

from collections.abc import Sequence
from math import hypot, isfinite, isnan, nan, radians
from typing import Any

from hilbridge.config.controller import Controller
from hilbridge.control.flight import Flight
from hilbridge.errors import SafetyError, suggest
from hilbridge.geometry import ZERO, Pose, Quat, Twist, Vec3, quat_from_rpy, quat_normalized, vec3
from hilbridge.loop.pose_stream import PoseStream
from hilbridge.loop.sequencer import require_group
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal, group

_COMPONENTS = {*"wxyz", "roll", "pitch", "yaw", "xx", "yy", "zz", "xy", "xz", "yz"}
_CRAFT_COMMANDS = (
    ("force", "xyz", "N", "force through the centre of mass, in body axes"),
    ("torque", "xyz", "Nm", "torque, in body axes"),
    ("position", "xyz", "m", "position for the state's pose_time"),
    ("quaternion", "wxyz", "", "attitude for the state's pose_time"),
)


class Guidance:
    """An answer is a flat tuple: connected, the time of the state answered, then each command.

    A command that the answer leaves out is NaN.
    """

    def __init__(self, settings: Controller, flight: Flight, period: float) -> None:
        self.settings = settings
        self._flight = flight
        self._period = period
        self._every = max(1, round(settings.period_ms / 1000.0 / period))
        self._lead = (self._every + max(1, round(settings.deadline_ms / 1000.0 / period))) * period
        self._asked = self._answered = -self._every * period
        self._groups: dict[str, int | list[int]] = {}
        self._streams: dict[str, PoseStream] = {}
        self._slots: dict[str, slice] = {}
        self.signals = [
            Signal("controller.connected", "", "1 once the user's controller is there"),
            Signal("controller.answered", "s", "Time of the state that it answered last"),
        ]
        for craft in CRAFTS:
            for name, parts, unit, meaning in _CRAFT_COMMANDS:
                self._declare(f"{craft}.{name}", parts, unit, meaning)
        for name, arm in flight.world.arms.items():
            self._declare(f"{name}.torque", range(1, len(arm.dofs) + 1), "Nm", "joint torque")

    def bind(self, names: Sequence[str], default: Sequence[str]) -> None:
        """Learn the row's columns, and those that the controller gets unless the plan chooses."""
        chosen = set() if self.settings.signals else set(default)
        for position, wanted in enumerate(self.settings.signals, start=1):
            chosen.update(require_group(f"controller.signals[{position}]", wanted, names[:-2]))
        for column, name in enumerate(names):
            whole, _, part = name.rpartition(".")
            if name in chosen and (part in _COMPONENTS or part.isdigit()):
                columns = self._groups.setdefault(whole, [])
                if isinstance(columns, list):
                    columns.append(column)
            elif name in chosen:
                self._groups[name] = column

    def no_answer(self, connected: bool) -> tuple[float, ...]:
        """Return the inputs from before the first answer."""
        return (float(connected), *[nan] * (len(self.signals) - 1))

    def state(self, row: Sequence[float]) -> dict[str, Any] | None:
        """Return the state message of a running cycle's row, if one is due."""
        if round(row[0] / self._period) % self._every:
            return None
        self._asked = row[0]
        state = {
            name: [float(row[c]) for c in columns]
            if isinstance(columns, list)
            else float(row[columns])
            for name, columns in self._groups.items()
        }
        return {**state, "t": row[0], "step": int(row[1]), "pose_time": row[0] + self._lead}

    def parse(self, message: Any) -> tuple[float, ...]:
        """Return an answer message as inputs.

        Raises:
            SafetyError: It is not a valid answer, or reports that the controller has failed.
        """
        if not isinstance(message, dict):
            raise SafetyError("The controller sent something that is not a msgpack map.")
        if "error" in message:
            raise SafetyError(f"The controller failed: {str(message['error'])[:300]}")
        (t,) = _numbers("t", [message.get("t")], 1)
        if not 0.0 <= t <= self._asked:
            raise SafetyError("The controller's answer must carry the 't' of a state it was sent.")
        answer = [1.0, t, *[nan] * (len(self.signals) - 2)]
        for key, value in message.items():
            craft, _, name = str(key).partition(".")
            if name == "rpy_deg" and craft in CRAFTS:
                attitude = quat_from_rpy(*map(radians, _numbers(key, value, 3)))
                answer[self._slots[f"{craft}.quaternion"]] = attitude
            elif slot := self._slots.get(key):
                answer[slot] = values = _numbers(key, value, slot.stop - slot.start)
                if name == "quaternion" and not abs(hypot(*values) - 1.0) < 1e-3:
                    raise SafetyError(f"The controller's '{key}' is not a unit quaternion.")
            elif key != "t":
                cure = suggest(str(key), self._slots)
                raise SafetyError(f"The controller sent the unknown command '{key!s:.60}'. {cure}")
        return tuple(answer)

    def apply(self, t: float, answer: Sequence[float]) -> None:
        """Act on an answer if it is new.

        Raises:
            SafetyError: The next answer is overdue.
        """
        if answer[1] > self._answered:
            self._answered = answer[1]
            self._command(t, answer)
        elif t - self._answered > self._lead + 0.5 * self._period:
            raise SafetyError(
                f"The controller went silent: no answer within {self.settings.deadline_ms:g} ms. "
                "Speed it up, or raise controller.deadline_ms."
            )

    def _declare(self, key: str, parts: Sequence[object], unit: str, meaning: str) -> None:
        self._slots[key] = slice(len(self.signals), len(self.signals) + len(parts))
        self.signals += group(f"controller.{key}", parts, unit, f"The controller's {meaning}")

    def _command(self, t: float, answer: Sequence[float]) -> None:
        given = {key: answer[at] for key, at in self._slots.items() if not isnan(answer[at.start])}
        wrenches: dict[str, tuple[Vec3, Vec3] | None] = {}
        for craft in CRAFTS:
            force, torque = given.get(f"{craft}.force"), given.get(f"{craft}.torque")
            wrenches[craft] = (
                (vec3(force or ZERO), vec3(torque or ZERO)) if force or torque else None
            )
            self._steer(craft, t, given.get(f"{craft}.position"), given.get(f"{craft}.quaternion"))
        arms = self._flight.world.arms
        self._flight.command(wrenches, {arm: given.get(f"{arm}.torque") for arm in arms})

    def _steer(
        self, craft: str, t: float, position: Sequence[float] | None, turn: Sequence[float] | None
    ) -> None:
        """Add a pose to the craft's stream. The half of a pose that is left out stays as it is."""
        world = self._flight.world
        if position is None and turn is None:
            if self._streams.pop(craft, None):
                self._flight.prescribe(craft, None)
            return
        begins = craft not in self._streams
        if begins:
            self._streams[craft] = PoseStream(t, world.pose(craft), world.twist(craft))
        stream = self._streams[craft]
        last_position, last_turn = stream.newest_pose
        pose = (vec3(position or last_position), _unit(turn or last_turn))
        stream.add(max(self._answered + self._lead, stream.newest_time + self._period), pose)
        if begins:

            def motion(elapsed: float) -> tuple[Pose, Twist]:
                return stream.at(t + elapsed)

            self._flight.prescribe(craft, motion)


def _unit(values: Sequence[float]) -> Quat:
    w, x, y, z = values
    return quat_normalized((w, x, y, z))


def _numbers(key: str, value: Any, count: int) -> list[float]:
    fits = isinstance(value, list) and len(value) == count
    if not (fits and all(type(item) in (int, float) and isfinite(item) for item in value)):
        raise SafetyError(f"The controller's '{key}' must be {count} finite number(s).")
    return [float(item) for item in value]
