"""The force/torque sensor in the flange of a Universal Robot, read from the robot's own link."""

from hilbridge.config.links import Sensor
from hilbridge.drivers.device import Context, SensorDriver
from hilbridge.drivers.freeze import FreezeWatch
from hilbridge.drivers.robot import RobotDriver
from hilbridge.drivers.rtde.driver import RtdeDriver
from hilbridge.errors import InputError
from hilbridge.geometry import (
    IDENTITY,
    NO_WRENCH,
    quat_from_rotvec,
    relative,
    rotate_back,
    wrench_in_parent,
)
from hilbridge.readings import SensorReading, Status


class RtdeSensor(SensorDriver):
    """Turns `actual_TCP_force`, which is in base axes, into the sensor frame."""

    def __init__(self, context: Context, sensor: Sensor, robot: RobotDriver) -> None:
        if not isinstance(robot, RtdeDriver):
            raise InputError(
                f"{context.key}.driver: 'ur-rtde' is the sensor inside a Universal Robot, but "
                f"{robot.context.key}.driver is not 'ur-rtde'. Use 'ati-rdt' or 'zmq'."
            )
        super().__init__(context)
        self._robot = robot
        self._wrench = NO_WRENCH
        self._freeze = FreezeWatch(1e-4)
        settings = getattr(context.facility.robots, robot.context.name)
        tcp_in_flange = settings.tool.pose
        self._about = settings.rtde.torque_about
        points = {"flange": IDENTITY[0], "tcp": tcp_in_flange[0]}
        self._references_in_sensor = {
            name: relative(sensor.mount.pose, (point, tcp_in_flange[1]))
            for name, point in points.items()
        }
        """The points that the controller may refer its torque to, with the TCP's axes."""

    def read(self, loop_time: float) -> SensorReading:
        """Return the wrench that came with the robot's newest pose."""
        robot, output = self._robot, self._robot.output
        if self.counters["received"] != robot.counters["received"]:
            self.counters["received"] = robot.counters["received"]
            fx, fy, fz, tx, ty, tz = output.wrench
            rx, ry, rz = output.pose[3:]
            turn = quat_from_rotvec((rx, ry, rz))
            in_tcp_axes = (rotate_back(turn, (fx, fy, fz)), rotate_back(turn, (tx, ty, tz)))
            about = self._about or ("tcp" if robot.is_cb3 else "flange")
            self._wrench = wrench_in_parent(self._references_in_sensor[about], in_tcp_axes)
            self._freeze.add(self._wrench[0] + self._wrench[1], robot.clock.sampled)
        status = Status.FROZEN if self._freeze.frozen else Status.READY
        if not robot.streaming:
            status = Status.LINK_LOST if self.counters["received"] else Status.ABSENT
        age = loop_time - robot.sampled(loop_time)
        return SensorReading(self._wrench, age, status)

    def statistics(self) -> dict[str, float]:
        """Return the counters of the link that it shares."""
        return {name: self._robot.counters[name] for name in self.counters}

    def close(self) -> None:
        """Do nothing: the link is the robot's."""
