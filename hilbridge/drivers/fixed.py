"""What stands in for a robot where the mock-up is bolted down."""

from hilbridge.config.facility import Robot
from hilbridge.drivers.device import Context
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.stream import Target
from hilbridge.errors import InputError
from hilbridge.readings import Joints, RobotReading, Setpoint, Status


class FixedMockup(RobotDriver):
    """Has no link, is always ready, and reports the one pose that the facility states."""

    def __init__(self, context: Context, robot: Robot) -> None:
        if robot.fixed is None:
            raise InputError(f"{context.key}.driver: write the placement as 'fixed' instead.")
        super().__init__(context, robot, period=1.0)
        self.condition = Status.READY
        self._standing = RobotReading(robot.fixed.pose, status=Status.READY)

    def measure(self) -> tuple[Target, Joints]:
        """Return the origin: the mock-up's frame is the base frame."""
        return (self.held, self._standing.joints)

    def read(self, loop_time: float) -> RobotReading:
        """Return the placement."""
        return self._standing

    def write(self, time: float, setpoint: Setpoint | None) -> None:
        """Do nothing. The guard passes no setpoint but the placement."""

    def close(self) -> None:
        """Do nothing."""
