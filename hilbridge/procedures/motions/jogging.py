"""Jogging: one robot along or about one lab axis, for as long as word comes that it should.

The patience for that word is counted here, in the loop, so that a robot stops even if the service
hangs. It never starts on one message alone: `press` arms, and only a `hold` in time moves.
"""

from collections import deque
from collections.abc import Sequence
from math import ceil, radians
from typing import Any, NamedTuple

from hilbridge.config.facility import Facility, Robot
from hilbridge.errors import InputError
from hilbridge.geometry import ZERO, unit
from hilbridge.guard.motion import STILL, Rates, bounds_of, moved, share
from hilbridge.loop.program import Context
from hilbridge.procedures.motions.base import Motion
from hilbridge.procedures.motions.parking import movable
from hilbridge.readings import CRAFTS, Setpoints
from hilbridge.signals import Signal

AXES = ("x", "y", "z", "rx", "ry", "rz", "rail")
"""Along and about the lab's axes, through the mock-up's origin; the carriage with its arm."""
RELEASE, END = "release", "end"
LONGEST_REST = 15.0
"""Seconds without a press after which the session ends by itself."""
_SHORTEST_RAMP, _SHORTEST_ROUNDING = 0.15, 0.05
SIGNAL = Signal("jog.share", "", "Commanded part of the present jog's speed")


class Order(NamedTuple):
    """A direction in which to jog."""

    craft: str
    axis: str
    """One of `AXES`, and its sign."""
    speed: float
    """The share of the facility's jog speed."""

    def text(self, press: bool) -> str:
        """Return the order as `Jog.steer` takes it."""
        return f"{'press' if press else 'hold'} {self.craft} {self.axis} {self.speed!r}"


def checked_order(facility: Facility, craft: str, axis: str, speed: float) -> Order:
    """Return an order that the facility can follow. Raises `InputError`."""
    movable(facility, craft or "?")
    axes = AXES if getattr(facility.robots, craft).rail else AXES[:-1]
    if axis[:-1] not in axes or axis[-1] not in "+-":
        raise InputError(
            f"'{axis}' is no direction of the {craft}'s robot. Write one of {', '.join(axes)} "
            "with its sign, as in x+ or rz-."
        )
    if not 0.01 <= speed <= 1.0:
        raise InputError("'speed' is a share of the facility's jog speed, from 0.01 to 1.")
    return Order(craft, axis, speed)


class Jog(Motion):
    """Starts where the robots stand, and follows `steer`."""

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        super().__init__(context, options)
        self.signals = [SIGNAL]
        self._patience = ceil(self.facility.jog.timeout_ms / 1000.0 / self.period)
        self._pressed: Order | None = None
        self._held = self._ending = False
        self._silent = 0
        """Cycles since the last word."""
        self._moving: Order | None = None
        self._setpoints: Setpoints | None = None
        self._rates, self._speed = STILL, 0.0
        """The present jog's direction, and its signed speed in m/s or rad/s."""
        # The speed climbs in whole levels, and their moving mean rounds the corners of that ramp.
        self._levels: deque[int] = deque([0])
        self._top, self._share = 1, 0.0

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Start where the robots are, at rest."""
        self._setpoints = standing
        return standing, standing

    def steer(self, text: str) -> None:
        """Take `RELEASE`, `END` or the text of an `Order`."""
        if text in (RELEASE, END):
            self._let_go("released")
            self._ending |= text == END
            return
        word, craft, axis, speed = text.split()
        order = Order(craft, axis, float(speed))
        if word == "press" and not self._ending:
            self._let_go("released")
            self._pressed, self._silent = order, 0
        elif order == self._pressed:
            self._held, self._silent = True, 0
        else:
            raise InputError("That jog has ended, as no word of it came in time. Press again.")

    def values(self) -> list[float]:
        """Return the share."""
        return [self._share]

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Return the next setpoints: speeding up while the order is held, else slowing down."""
        self._silent += 1
        if self._silent > self._patience:
            self._let_go(f"no word came for {self.facility.jog.timeout_ms:g} ms")
        wanted = self._pressed if self._held else None
        if not any(self._levels):
            if wanted is not None:
                self._begin(wanted)
            elif self._ending or self._silent * self.period > LONGEST_REST:
                self.outcome = "completed"
                return None
        level = self._levels[-1] + (1 if wanted is not None and wanted == self._moving else -1)
        self._levels.append(min(max(level, 0), self._top))
        self._share = sum(self._levels) / (self._top * len(self._levels))
        if self._share and self._moving and self._setpoints:
            chaser, target = self._setpoints
            way = self._share * self._speed * self.period
            if self._moving.craft == "chaser":
                self._setpoints = (moved(chaser, self._rates, way), target)
            else:
                self._setpoints = (chaser, moved(target, self._rates, way))
        return self._setpoints

    def _let_go(self, reason: str) -> None:
        if self._held:
            self.emit("jog", f"Jog ends: {reason}.", {"moving": False})
        self._pressed, self._held = None, False

    def _begin(self, order: Order) -> None:
        robot = self.facility.robots.pair[CRAFTS.index(order.craft)]
        bounds = bounds_of(robot, self.facility.limits)
        rates = _direction(robot, order.axis[:-1])
        jog, turns = self.facility.jog, any(rates[3:6])
        speed = radians(jog.angular_speed_deg) if turns else jog.speed
        speed = order.speed * min(speed, 0.5 / share(rates, bounds.speed))
        self._rates, self._speed = rates, speed if order.axis[-1] == "+" else -speed
        ramp = max(_SHORTEST_RAMP, 2.0 * speed * share(rates, bounds.acceleration))
        # A release while speeding up reverses the acceleration, which doubles the jerk.
        rounding = max(_SHORTEST_ROUNDING, 4.0 * speed * share(rates, bounds.jerk) / ramp)
        self._top, window = ceil(ramp / self.period), ceil(rounding / self.period)
        self._levels, self._moving = deque([0] * window, window), order
        pace = f"{speed / radians(1.0):.3g} deg/s" if turns else f"{1000 * speed:.3g} mm/s"
        data = {"moving": True, "craft": order.craft, "axis": order.axis, "speed": speed}
        self.emit("jog", f"Jog: the {order.craft}'s robot, {order.axis} at {pace}.", data)


def _direction(robot: Robot, axis: str) -> Rates:
    if axis == "rail" and robot.rail:
        return (*unit(robot.rail.axis), *ZERO, 1.0)
    x, y, z, a, b, c = (float(name == axis) for name in AXES[:-1])
    return (x, y, z, a, b, c, 0.0)
