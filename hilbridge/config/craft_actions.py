"""Actions that fly a spacecraft."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hilbridge.config.base import Craft, Direction, Model, NonNegative, Number, Positive, Vector


def _in_order(profile: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(later[0] < earlier[0] for earlier, later in pairwise(profile)):
        raise ValueError("the times have to rise; write one twice for a step")
    return profile


Profile = Annotated[
    tuple[tuple[NonNegative, Number], ...], Field(min_length=2), AfterValidator(_in_order)
]


class CraftAction(Model):
    """An action of one spacecraft."""

    craft: Craft = "chaser"
    """The spacecraft."""


class AttitudeHold(CraftAction):
    """Turn to an attitude and hold it."""

    do: Literal["attitude-hold"]
    rpy_deg: Vector | None = None
    """The goal. Default: the present attitude."""
    frame: Literal["scenario", "target"] = "scenario"
    """In which the goal is fixed."""
    time: Positive | None = None
    """Seconds for the turn. Default: what half the torque limit and 5 deg/s allow."""


class AttitudeOff(CraftAction):
    """Switch attitude control off."""

    do: Literal["attitude-off"]


class Detumble(CraftAction):
    """Brake the rotation of the spacecraft, and of the other one if they are joined."""

    do: Literal["detumble"]
    max_torque: Positive | None = None
    """About each body axis, Nm. Default: the spacecraft's `max_torque`."""


class Spin(CraftAction):
    """Bring the spacecraft, and the other one if they are joined, to a steady rate."""

    do: Literal["spin"]
    rate_deg: Vector
    """Relative to inertial space, deg/s."""
    frame: Literal["body", "target"] = "body"
    """The axes of `rate_deg`."""
    max_torque: Positive | None = None
    """About each body axis, Nm. Default: the spacecraft's `max_torque`."""


class PositionHold(CraftAction):
    """Fly along a straight line to a position and hold it."""

    do: Literal["position-hold"]
    position: Vector | None = None
    """The goal of the bus's frame, m. Default: the present position."""
    frame: Literal["scenario", "target"] = "scenario"
    """In which the goal is fixed."""
    time: Positive | None = None
    """Seconds for the move. Default: what half the force limit and 0.2 m/s allow."""


class PositionOff(CraftAction):
    """Switch position control off."""

    do: Literal["position-off"]


class PointAt(CraftAction):
    """Turn a body axis towards a point, and keep it there. It rolls no more than it has to."""

    do: Literal["point-at"]
    axis: Direction = (1.0, 0.0, 0.0)
    """The body axis, through the origin of the bus's frame."""
    point: Vector = (0.0, 0.0, 0.0)
    """m."""
    frame: Literal["scenario", "chaser", "target"] | None = None
    """In which the point is fixed. Default: the other spacecraft's."""
    time: Positive | None = None
    """Seconds for the turn. Default: what half the torque limit and 5 deg/s allow."""


def _x_for_true(face: object) -> object:
    return (1.0, 0.0, 0.0) if face is True else face


class _Path(CraftAction):
    face: Annotated[Direction | Literal[False], BeforeValidator(_x_for_true)] = (1.0, 0.0, 0.0)
    """The body axis that faces the other spacecraft. False leaves attitude control as it is."""
    speed: Positive | None = None
    """Along the path, m/s. Default: 0.2 for a fly-around, less if it is tight, else 0.1."""
    time: Positive | None = None
    """Seconds for all of it, in place of `speed`."""

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        if self.speed and self.time:
            raise ValueError("give either 'speed' or 'time'")
        return self


class FlyAround(_Path):
    """Circle the other spacecraft at the present distance, and then keep station with it."""

    do: Literal["fly-around"]
    angle_deg: Number = 360.0
    """Right-handed about `axis`. It may be negative, or many turns."""
    axis: Direction = (0.0, 0.0, 1.0)
    """Through the origin of the other bus's frame."""
    frame: Literal["scenario", "target"] = "scenario"
    """In which the axis and the circle are fixed."""


class Approach(_Path):
    """Line up with an axis of the other spacecraft, close in along it, and turn with it."""

    do: Literal["approach"]
    distance: NonNegative
    """From `port` to the bus's frame at the end, m. A larger one than now is a retreat."""
    axis: Direction | None = None
    """From `port` outward, in the other's body axes. Default: where the spacecraft is now."""
    port: Vector = (0.0, 0.0, 0.0)
    """Where the axis starts, m, in the other bus's frame."""
    rpy_deg: Vector | None = None
    """The attitude on the axis, in the other bus's frame. Default: by `face`, with least roll."""

    @model_validator(mode="after")
    def _has_one_attitude(self) -> Self:
        if self.rpy_deg and self.face != (1.0, 0.0, 0.0):
            raise ValueError("give either 'rpy_deg' or 'face'")
        return self


class Impulse(CraftAction):
    """Change the velocity of the centre of mass by a short burn."""

    do: Literal["impulse"]
    delta_v: Vector
    """m/s."""
    frame: Literal["scenario", "body"] = "scenario"
    """The axes of `delta_v`."""
    burn_time: NonNegative | None = None
    """Seconds. Default: what `max_force` allows. Zero is a jump, which robots cannot follow."""


class Transfer(CraftAction):
    """Fly to rest at a position with two burns, planned for the scenario's orbit."""

    do: Literal["transfer"]
    position: Vector
    """The goal of the bus's frame in the scenario frame, m."""
    time: Positive
    """Seconds from the start of the first burn to the end of the second."""
    burn_time: NonNegative | None = None
    """Of each, s. Default: what `max_force` allows. Zero is a jump, which robots cannot follow."""


class _Timed(CraftAction):
    time: Positive | None = None
    """Seconds. Default: until `profile` ends, or until `thrust-off`."""
    profile: Profile | None = None
    """Pairs of seconds and a factor, joined by straight lines. Write a time twice for a step."""
    repeat: bool = False
    """Start `profile` again each time that it ends."""

    @model_validator(mode="after")
    def _can_repeat(self) -> Self:
        if self.repeat and not (self.profile and self.profile[-1][0] >= 0.001):
            raise ValueError("'repeat' needs a 'profile' that lasts 1 ms or more")
        return self


class Thrust(_Timed):
    """Apply a force and a torque. They replace an earlier thrust, and no limit applies."""

    do: Literal["thrust"]
    force: Vector = (0.0, 0.0, 0.0)
    """N."""
    torque: Vector = (0.0, 0.0, 0.0)
    """Nm."""
    frame: Literal["body", "scenario"] = "body"
    """The axes of both."""
    at: Vector | None = None
    """Where the force acts, m, in the bus's frame. Default: the centre of mass of all it moves."""


class Burn(_Timed):
    """Fire the main engine."""

    do: Literal["burn"]
    delta_v: Positive | None = None
    """End the burn when it has given this much, m/s."""

    @model_validator(mode="after")
    def _is_a_throttle(self) -> Self:
        if any(not 0 <= factor <= 1 for _, factor in self.profile or ()):
            raise ValueError("the factors of an engine's 'profile' lie between 0 and 1")
        return self


class ThrustOff(CraftAction):
    """End any thrust, burn, impulse or transfer."""

    do: Literal["thrust-off"]
