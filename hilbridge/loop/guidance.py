"""The user's own controller as the cycle sees it: states out, answers in, commands applied.

An answer enters a later cycle as one of its inputs, and is logged there, so a session replays
without the controller.
"""

from collections.abc import Iterator, Sequence
from math import isnan

from hilbridge.config.controller import Controller
from hilbridge.control.flight import Flight
from hilbridge.errors import SafetyError
from hilbridge.geometry import ZERO, Pose, Quat, Twist, Vec3, quat_normalized, vec3
from hilbridge.loop.controller_answers import Answers
from hilbridge.loop.controller_view import View
from hilbridge.loop.pose_stream import PoseStream
from hilbridge.loop.record import TRAILING
from hilbridge.peers.layout import Layout, Message
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal

_LAB = ("robot.{}.measured.position.", "robot.{}.measured.quaternion.", "sensor.{}.load.")
"""What ROS 2 gets of the lab, unless the plan chooses."""


class Guidance:
    """Asks the controller at its rate, holds it to its deadline, and carries out its commands.

    Attributes:
        answers: Turns the controller's messages into the cycle's inputs.
        lead: From a state to its `pose_time`, s.
        interval: From one state to the next, s.
    """

    def __init__(self, settings: Controller, flight: Flight, period: float) -> None:
        self.settings = settings
        self.answers = Answers(settings, flight)
        self.signals = self.answers.signals
        self._flight = flight
        self._period = period
        self._every = max(1, round(settings.period_ms / 1000.0 / period))
        self.interval = self._every * period
        self.lead = (self._every + max(1, round(settings.deadline_ms / 1000.0 / period))) * period
        self._answered = -self.interval
        self._streams: dict[str, PoseStream] = {}

    def bind(self, row_signals: Sequence[Signal], default: Sequence[Signal]) -> None:
        """Learn the row's columns, and those that the controller gets unless the plan chooses."""
        signals = [signal for signal in row_signals if signal not in TRAILING]
        names = [signal.name for signal in default]
        if self.settings.ros2 is not None:
            lab = tuple(start.format(craft) for start in _LAB for craft in CRAFTS)
            names += [signal.name for signal in signals if signal.name.startswith(lab)]
        self._view = View(self.settings, signals, names, self._flight.onboard)

    @property
    def layout(self) -> Layout:
        """What the controller gets, and what the plan says that it gives."""
        return Layout(self._view.entries, self.answers.entries)

    def cautions(self) -> Iterator[str]:
        """Yield a warning if the controller gives poses and gets a wrench: that is a loop."""
        gets, gives = ({entry.key for entry in side} for side in self.layout)
        feels = any(key.startswith(("contact.", "sensor.")) and "force" in key for key in gets)
        if feels and any(f"{craft}.position" in gives for craft in CRAFTS):
            delay = self.lead - 0.5 * self._period
            yield (
                f"Poses from outside answer a contact {1000 * delay:.0f} ms late. That takes "
                f"{delay:.3g} s times its stiffness from its damping, unseen by the stability "
                "check and the energy observer. Shorten controller.period_ms and deadline_ms, or "
                "predict in your simulator."
            )

    def state(self, row: Sequence[float]) -> Message | None:
        """Take a running cycle's row, and return its state message if one is due."""
        self._view.note(row)
        if round(row[0] / self._period) % self._every:
            return None
        return self._view.state(row, row[0] + self.lead)

    def apply(self, t: float, answer: Sequence[float]) -> None:
        """Act on an answer if it is new.

        Raises:
            SafetyError: The next answer is overdue.
        """
        if answer[1] > self._answered:
            self._answered = answer[1]
            self._command(t, answer)
        elif t - self._answered > self.lead + 0.5 * self._period:
            raise SafetyError(
                f"The controller went silent: no answer within {self.settings.deadline_ms:g} ms. "
                "Speed it up, or raise controller.deadline_ms."
            )

    def _command(self, t: float, answer: Sequence[float]) -> None:
        slots = self.answers.commands.items()
        given = {key: answer[at] for key, at in slots if not isnan(answer[at.start])}
        wrenches: dict[str, tuple[Vec3, Vec3] | None] = {}
        for craft in CRAFTS:
            force, torque = given.get(f"{craft}.force"), given.get(f"{craft}.torque")
            wrenches[craft] = (
                (vec3(force or ZERO), vec3(torque or ZERO)) if force or torque else None
            )
            self._steer(craft, t, given.get(f"{craft}.position"), given.get(f"{craft}.quaternion"))
        flight = self._flight
        torques = {arm: given.get(f"{arm}.torque") for arm in flight.world.arms}
        flight.command(wrenches, torques, {key: given.get(key) for key in flight.actuators})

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
        stream.add(max(self._answered + self.lead, stream.newest_time + self._period), pose)
        if begins:

            def motion(elapsed: float) -> tuple[Pose, Twist]:
                return stream.at(t + elapsed)

            self._flight.prescribe(craft, motion)


def _unit(values: Sequence[float]) -> Quat:
    w, x, y, z = values
    return quat_normalized((w, x, y, z))
