"""Whether a sensor's force and torque are within their limits."""

from math import hypot, isfinite

from hilbridge.config.limits import Limits
from hilbridge.geometry import Wrench, norm
from hilbridge.guard.violation import Violation

_GROWTH = 1.05
"""While a contact is left, its load may grow by this factor."""


class Loads:
    """Watches one load. `craft` is named in messages; None stands for the contact as such."""

    def __init__(self, limits: Limits, period: float, craft: str | None) -> None:
        self._craft = craft
        self._limits = self._tolerated = (limits.force, limits.torque)
        self._touch = limits.touch_force
        self._patience = round(limits.overload_ms / 1000.0 / period)
        self._overloads = 0

    def check(self, load: Wrench) -> None:
        """Refuse a force or a torque that has been beyond its limit for too long, or is NaN."""
        force, torque = hypot(*load[0]), hypot(*load[1])
        if force <= self._limits[0] and torque <= self._limits[1]:
            self._tolerated = self._limits
        if force <= self._tolerated[0] and torque <= self._tolerated[1]:
            self._overloads = 0
            return
        self._overloads += 1
        if self._overloads <= self._patience and isfinite(force + torque):
            return
        if not force <= self._tolerated[0]:
            raise self._overload("force", force, self._limits[0], "N")
        raise self._overload("torque", torque, self._limits[1], "Nm")

    def tolerate(self, load: Wrench) -> None:
        """Accept this load and a little more, until it has fallen below the limits."""
        force, torque = (_GROWTH * norm(part) + self._touch for part in load)
        self._tolerated = (max(self._limits[0], force), max(self._limits[1], torque))

    def _overload(self, what: str, value: float, limit: float, unit: str) -> Violation:
        where = f" on the {self._craft}'s sensor" if self._craft else ""
        problem = f"The contact {what}{where} is {value:.0f} {unit}; the limit is {limit:g} {unit}"
        cure = f"Approach more slowly, or raise facility.limits.{what} if the mock-ups can take it"
        return Violation(what, problem, cure, self._craft)
