"""The lab as the cycle sees it: sensors in, one guard out."""

from collections.abc import Iterator
from traceback import extract_tb

from hilbridge.config.facility import Facility
from hilbridge.contact.sensing.load_cell import LoadCell
from hilbridge.geometry import NO_WRENCH, Wrench
from hilbridge.guard.guard import Guard
from hilbridge.loop.program import Program, Steered
from hilbridge.loop.record import device_signals, device_values
from hilbridge.mapping.moves import move_to_start, retreat
from hilbridge.mapping.pieces import Pieces
from hilbridge.readings import CRAFTS, Readings, RobotReading, Setpoints, Status
from hilbridge.signals import Signal

_NOTHING_HEARD = Readings((RobotReading(), RobotReading()), (None, None))


def internal_error(error: Exception) -> str:
    """Return the cause to log for an exception that nobody expected."""
    frame = extract_tb(error.__traceback__)[-1]
    place = f"{frame.name}, line {frame.lineno}"
    return f"Internal error in {place}: {type(error).__name__}: {error}. Please report it."


class NoRig:
    """No robots: always ready, always at rest."""

    def __init__(self) -> None:
        self.signals: list[Signal] = []
        self.commands: Setpoints | None = None
        """The guard's newest output; None until it has taken the robots over."""
        self.pieces: Pieces | None = None
        """For a plan that may be flown in pieces."""
        self.fault: str | None = None
        self.at_rest = True
        """Whether the guard has finished any stop, and the robots have been sent all of it."""
        self.taken_over = False
        """Set when `commands` begin anew, at the measured poses. The wire gate has to know."""

    def sense(self, readings: Readings | None, free: bool) -> None:
        """Take in the readings. `free`: no contact is possible, so sensors may be tared."""

    def obstacle(self) -> str | None:
        """Return why the robots cannot be taken over yet, or None if they can."""
        return None

    def has_heard(self, seconds: float) -> bool:
        """Return whether every device has taken a sample within so many seconds."""
        return True

    def take_over(self) -> None:
        """Start to command the robots from where they stand, whatever the fault."""
        self.fault = None

    def move_to(self, program: Program, moving: bool) -> Iterator[Setpoints]:
        """Return the way to the program's present pose: at its velocity, or to stand there."""
        return iter(())

    def retreat(self) -> Iterator[Setpoints]:
        """Return the way out of a contact."""
        return iter(())

    def trip(self, cause: str) -> None:
        """Latch a fault. The first cause is kept."""
        self.fault = self.fault or cause

    def gate(self, proposed: Setpoints | None) -> None:
        """Set `commands` to what the guard makes of `proposed`. None means: brake and stand."""

    def values(self) -> list[float]:
        """Return the present values of `signals`."""
        return []


class Rig(NoRig):
    """Two robots behind a guard."""

    def __init__(self, facility: Facility, cell: LoadCell, guard: Guard) -> None:
        super().__init__()
        self._cell = cell
        self._guard = guard
        self._readings = _NOTHING_HEARD
        self.signals = [*device_signals(facility), *cell.signals, *guard.signals]

    def sense(self, readings: Readings | None, free: bool) -> None:
        """Take in the readings, and condition the wrenches."""
        self._readings = readings or _NOTHING_HEARD
        try:
            self._cell.update(self._readings, free, self.commands)
        except Exception as error:
            self.trip(internal_error(error))

    def obstacle(self) -> str | None:
        """Name the first device that is not ready."""
        for kind, devices in (("robot", self._readings.robots), ("sensor", self._readings.sensors)):
            for craft, device in zip(CRAFTS, devices, strict=True):
                if device is not None and device.status != Status.READY:
                    return f"The {craft}'s {kind} {device.status.cause}."
        return None if self._cell.ready else "The force/torque sensors are not tared yet."

    def has_heard(self, seconds: float) -> bool:
        """Look at the ages."""
        devices = (*self._readings.robots, *self._readings.sensors)
        return all(device.age <= seconds for device in devices if device is not None)

    def take_over(self) -> None:
        """Arm the guard at the measured poses."""
        self.commands = self._guard.arm(self._readings)
        self.fault, self.taken_over = None, True

    def move_to(self, program: Program, moving: bool) -> Iterator[Setpoints]:
        """Plan the move to start."""
        if self.commands is None:
            return iter(())
        if self.pieces is not None and self.pieces.ended is not None:
            return self.pieces.unwind()
        goal, goal_next = program.run_up(self.commands)
        if isinstance(program, Steered):
            return iter(())
        return move_to_start(self._guard, goal, goal_next if moving else goal)

    def retreat(self) -> Iterator[Setpoints]:
        """Plan a move along the contact force."""
        self._guard.tolerate(self._second_load(), 1)
        return retreat(self._guard, self._cell.load)

    def trip(self, cause: str) -> None:
        """Latch a fault in the guard."""
        super().trip(cause)
        if self.commands is not None:
            self._guard.trip(cause)

    def gate(self, proposed: Setpoints | None) -> None:
        """Pass the setpoints through the guard. This is the only place where commands are made."""
        if self.commands is not None:
            guard, readings = self._guard, self._readings
            loads = (self._cell.load, self._second_load())
            try:
                self.commands = guard.check(proposed, readings, *loads)
            except Exception as error:
                guard.trip(internal_error(error))
                self.commands = guard.check(None, readings, *loads)
            self.fault = guard.fault
            self.at_rest = guard.at_rest and all(
                r.lag < 0.5 * guard.period for r in readings.robots
            )

    def _second_load(self) -> Wrench:
        """Return the load on the target, if it has a sensor besides the one of `LoadCell.load`."""
        sensors = self._cell.sensors
        return sensors[1].load if len(sensors) == 2 else NO_WRENCH

    def values(self) -> list[float]:
        """Return commands, readings, wrenches and margins."""
        values = device_values(self.commands, self._readings)
        values += self._cell.values()
        values += self._guard.values()
        return values
