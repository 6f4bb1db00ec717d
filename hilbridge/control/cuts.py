"""Limits on what a spacecraft is asked to do, and the report of a command that one of them cuts."""

from dataclasses import dataclass
from math import inf

from hilbridge.geometry import Vec3
from hilbridge.signals import Emit

OUTSIDE = "the user's controller"


def limited(vector: Vec3, limit: float) -> Vec3:
    """Return a vector shortened until no component exceeds the limit."""
    x, y, z = vector
    if -limit <= x <= limit and -limit <= y <= limit and -limit <= z <= limit:
        return vector
    factor = limit / max(abs(x), abs(y), abs(z))
    return (x * factor, y * factor, z * factor)


class Cuts:
    """Tells of the first time that each limit of a spacecraft cuts each source's command."""

    def __init__(self, craft: str, emit: Emit) -> None:
        self.craft, self._emit = craft, emit
        self._told: set[tuple[str, str]] = set()

    def report(
        self, key: str, asked: float, limit: float, unit: str, who: str, default: bool = False
    ) -> None:
        """Emit a `limit` event, unless there has been one.

        Args:
            key: The plan's key that sets the limit.
            asked: The command.
            limit: What it became.
            unit: Of both.
            who: What gave the command, such as "attitude control".
            default: Whether the plan leaves the key out.
        """
        if (key, who) in self._told:
            return
        self._told.add((key, who))
        cause = f"the default of {key}" if default else key
        over = "just over " if f"{asked:.4g}" == f"{limit:.4g}" else ""
        self._emit(
            "limit",
            f"{who[0].upper()}{who[1:]} asked the {self.craft} for {over}{asked:.4g} {unit}, "
            f"and {cause} cut that to {limit:.4g} {unit}. Later cuts are not reported.",
            {"key": key, "craft": self.craft, "asked": asked, "limit": limit},
        )


@dataclass(frozen=True)
class Limit:
    """What a spacecraft's control can count on, of force or of torque, along each body axis."""

    cuts: Cuts
    key: str
    unit: str
    default: bool
    """Whether the plan leaves the key out."""
    most: float
    """Commands are cut to this."""
    usable: float
    """Moves and gains are planned with this."""
    lag: float = 0.0
    """By which the actuators answer late, s."""
    momentum: float = inf
    """What the wheels can store, Nms."""

    def cut(self, command: Vec3, who: str) -> Vec3:
        """Return a command within the limit, and report it if that is less."""
        allowed = limited(command, self.most)
        if allowed is not command:
            asked = max(map(abs, command))
            self.cuts.report(self.key, asked, self.most, self.unit, who, self.default)
        return allowed
