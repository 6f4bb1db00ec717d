"""The first motions, as a program for the loop: one robot and one axis at a time, out and back.

With RSI, each move is the one that the facility's settings send on a single channel. So it stays
small, whatever the controller makes of that channel.
"""

from collections.abc import Sequence
from math import radians
from typing import Any, NamedTuple

from hilbridge import geometry as g
from hilbridge.config.facility import Facility, Robot
from hilbridge.config.links import Rsi
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError, SafetyError
from hilbridge.loop.program import Context, Inputs
from hilbridge.procedures.commission.rules import X, Y, Z, turn_axes
from hilbridge.readings import CRAFTS, Setpoint, Setpoints
from hilbridge.signals import Signal

DISTANCE, ANGLE = 0.002, radians(1.0)
AXES = ("X", "Y", "Z", "A", "B", "C", "E1")
"""Along x, y and z of the robot's base; about z, y and x through the TCP; the rail."""
LEAD_IN, TRAVEL, DWELL, REST = 0.5, 0.6, 0.6, 0.2
"""Seconds: standing at first; and per move each way, standing out there, and standing after."""
MOVE_TIME = 2.0 * TRAVEL + DWELL + REST
SIGNAL = Signal("commission.share", "", "Commanded part of the present move's way")


class Move(NamedTuple):
    """One robot's way along one of `AXES`."""

    craft: str
    axis: int


def moves_of(facility: Facility, crafts: Sequence[str]) -> list[Move]:
    """Return the moves in their order."""
    counts = {craft: 7 if getattr(facility.robots, craft).rail else 6 for craft in crafts}
    return [Move(craft, axis) for craft, count in counts.items() for axis in range(count)]


class FirstMotion:
    """Runs the moves of the robots in the option `crafts`. Step n + 1 is move n."""

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        if context.facility is None:
            raise InputError("facility: commissioning needs robots.")
        self.signals = [SIGNAL]
        self.scenario: Scenario | None = None
        self.step = 1
        self.outcome: str | None = None
        self.retreat = False
        self.interruptible = False
        self._period, self._emit = context.period, context.emit
        self._robots: dict[str, Robot] = dict(
            zip(CRAFTS, context.facility.robots.pair, strict=True)
        )
        self._moves = moves_of(context.facility, options["crafts"])
        self._start: Setpoints | None = None
        self._directions: list[g.Vec3] = []
        self._cycles, self._share = 0, 0.0

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Do nothing: the motions do not look at the rows."""

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Start where the robots are, at rest."""
        self._start = self._start or standing
        self._directions = [self._direction(self._start, move) for move in self._moves]
        setpoints = self._setpoints(self._start)
        return setpoints, setpoints

    def values(self) -> list[float]:
        """Return the share."""
        return [self._share]

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Do nothing: the log has all that the analysis needs."""

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Return the next setpoints, and announce each move as it begins."""
        self._cycles += 1
        number, time = divmod(self._cycles * self._period - LEAD_IN, MOVE_TIME)
        if self._start is None or (number >= len(self._moves) and time > DWELL):
            self.outcome = "completed"
            return None
        self._share = 0.0
        if 0 <= number < len(self._moves):
            if self.step != number + 2:
                self.step = int(number) + 2
                text = self._describe(self._moves[self.step - 2])
                self._emit("step", text, {"step": self.step, "name": text})
            self._share = _smooth(time / TRAVEL) - _smooth((time - TRAVEL - DWELL) / TRAVEL)
        return self._setpoints(self._start)

    def _setpoints(self, start: Setpoints) -> Setpoints:
        if not self._share:
            return start
        move = self._moves[self.step - 2]
        index = CRAFTS.index(move.craft)
        moved = self._moved(start[index], move)
        return (start[0], moved) if index else (moved, start[1])

    def _direction(self, start: Setpoints, move: Move) -> g.Vec3:
        """Return the axis of a move in the lab; for the rail, the way that the TCP is sent."""
        robot = self._robots[move.craft]
        rsi = robot.rsi if robot.driver == "kuka-rsi" else Rsi()
        if move.axis == 6:
            return g.unit(robot.rail.axis) if robot.rail and rsi.rail_carries_tcp else g.ZERO
        tcp_in_lab = _tcp(robot, start[CRAFTS.index(move.craft)])
        world = robot.world_in_lab(robot.base)
        turn = g.relative(world, tcp_in_lab)[1]
        if rsi.rotation == "added" and abs(g.rpy_from_quat(turn)[1]) > radians(80.0):
            raise SafetyError(
                f"The {move.craft}'s B is near 90 deg, where the rule 'added' makes large "
                "corrections of small turns. Jog the robot to a B below 80 deg."
            )
        return g.rotate(world[1], (X, Y, Z, *turn_axes(rsi.rotation, turn))[move.axis])

    def _moved(self, start: Setpoint, move: Move) -> Setpoint:
        (position, turn), rail = start
        direction, way = self._directions[self.step - 2], self._share * DISTANCE
        if move.axis not in (3, 4, 5):
            rail += way * (move.axis == 6)
            return Setpoint((g.add_scaled(position, direction, way), turn), rail)
        tcp = _tcp(self._robots[move.craft], start)[0]
        change = g.quat_from_rotvec(g.scale(direction, self._share * ANGLE))
        position = g.add(tcp, g.rotate(change, g.sub(position, tcp)))
        return Setpoint((position, g.quat_mul(change, turn)), rail)

    def _describe(self, move: Move) -> str:
        name = f"{move.craft} {AXES[move.axis]}"
        if move.axis == 6:
            return f"{name}: the carriage {1000 * DISTANCE:g} mm forward"
        direction = self._directions[self.step - 2]
        largest = max(range(3), key=lambda index: abs(direction[index]))
        way = ("+" if direction[largest] > 0.0 else "-") + "xyz"[largest]
        if abs(direction[largest]) < 0.99:
            way = "[" + ", ".join(f"{part:z.2f}" for part in direction) + "]"
        size = f"{1000 * DISTANCE:g} mm along" if move.axis < 3 else "1 deg about"
        return f"{name}: {size} the lab's {way}"


def build(context: Context, options: dict[str, Any]) -> FirstMotion:
    """Return the program."""
    return FirstMotion(context, options)


def _tcp(robot: Robot, setpoint: Setpoint) -> g.Pose:
    return g.compose(setpoint.mockup_in_lab, g.relative(robot.mount.pose, robot.tool.pose))


def _smooth(share: float) -> float:
    """Rise from 0 to 1 with neither speed nor acceleration at the ends."""
    u = min(max(share, 0.0), 1.0)
    return u**3 * (10.0 + u * (6.0 * u - 15.0))
