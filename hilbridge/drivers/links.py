"""All devices of a facility behind one interface."""

from collections.abc import Callable

from hilbridge.config.facility import Facility
from hilbridge.drivers.clocks import Timeline
from hilbridge.drivers.device import Context, Device, SensorDriver
from hilbridge.drivers.gate import Gate
from hilbridge.drivers.registry import ROBOTS, SENSORS, find_driver
from hilbridge.drivers.robot import RobotDriver
from hilbridge.errors import InputError
from hilbridge.readings import CRAFTS, Readings, Setpoints
from hilbridge.signals import Emit
from hilbridge.wire.reactor import Reactor


class Links:
    """The two robots and their sensors. Messages are answered in the reactor's callbacks.

    Args:
        facility: The lab, with real ports in its addresses.
        reactor: Clock and sockets.
        loop_time: Returns loop time, s, which never passes the newest setpoint.
        emit: Takes warnings about the links.

    Raises:
        InputError: A driver is unknown, an address is missing or a port is taken.
        SafetyError: A controller's set-up is dangerous.
    """

    def __init__(
        self, facility: Facility, reactor: Reactor, loop_time: Callable[[], float], emit: Emit
    ) -> None:
        self._timeline = timeline = Timeline(reactor.now, loop_time)
        self._devices: list[Device] = []
        shared = Context("", "", facility, reactor, timeline, emit)
        try:
            self._chaser, self._target = (self._open_robot(shared, craft) for craft in CRAFTS)
            self._chaser_sensor = self._open_sensor(shared, "chaser", self._chaser)
            self._target_sensor = self._open_sensor(shared, "target", self._target)
        except BaseException:
            self.close()
            raise
        self.gate = Gate(facility, (self._chaser, self._target))
        """Every command passes it on its way to the drivers."""

    def read(self) -> Readings:
        """Return the newest sample of every device, in the lab frame and SI units."""
        time = self._timeline.sync(self._timeline.now())
        chaser, target = self._chaser_sensor, self._target_sensor
        return Readings(
            (self._chaser.read(time), self._target.read(time)),
            (chaser.read(time) if chaser else None, target.read(time) if target else None),
        )

    def write(self, time: float, setpoints: Setpoints | None) -> None:
        """Take the setpoints for loop time `time`. With None, the robots stay where they are."""
        self._timeline.newest = time
        if setpoints is not None:
            self.gate.write(time, setpoints, self._timeline.now())
            return
        self.gate.release()
        self._chaser.write(time, None)
        self._target.write(time, None)

    def wait(self, time: float) -> None:
        """In place of `read` and `write` while `gate.waiting`: lead the robots on to `time`."""
        self._timeline.newest = time
        self.gate.wait(time, self._timeline.now())

    def finish(self) -> None:
        """Begin each protocol's clean end. The reactor must be served until `finished`."""
        for device in self._devices:
            device.finish()

    @property
    def finished(self) -> bool:
        """Whether every clean end is complete, or has been waited for long enough."""
        return all(device.finished for device in self._devices)

    def reset(self) -> None:
        """Clear the latched statuses, at the operator's command."""
        for device in self._devices:
            device.reset()

    def statistics(self) -> dict[str, dict[str, float]]:
        """Return each device's counters."""
        return {device.context.name: device.statistics() for device in self._devices}

    def close(self) -> None:
        """Release every socket."""
        for device in self._devices:
            device.close()

    def _open_robot(self, shared: Context, craft: str) -> RobotDriver:
        context = shared._replace(name=craft, key=f"facility.robots.{craft}")
        robot = getattr(shared.facility.robots, craft)
        build = _driver(ROBOTS, RobotDriver, robot.driver, context.key)
        driver: RobotDriver = build(context, robot)
        self._devices.append(driver)
        return driver

    def _open_sensor(self, shared: Context, craft: str, robot: RobotDriver) -> SensorDriver | None:
        sensor = next((s for name, s in shared.facility.sensors.items() if name == craft), None)
        if sensor is None:
            return None
        context = shared._replace(name=f"{craft}-sensor", key=f"facility.sensors.{craft}")
        build = _driver(SENSORS, SensorDriver, sensor.driver, context.key)
        driver: SensorDriver = build(context, sensor, robot)
        self._devices.append(driver)
        return driver


def require_drivers(facility: Facility) -> None:
    """Raise an `InputError` unless each device's driver exists. Nothing is opened."""
    for craft, robot in zip(CRAFTS, facility.robots.pair, strict=True):
        _driver(ROBOTS, RobotDriver, robot.driver, f"facility.robots.{craft}")
    for craft, sensor in facility.sensors.items():
        _driver(SENSORS, SensorDriver, sensor.driver, f"facility.sensors.{craft}")


def _driver(group: str, base: type, name: str, key: str) -> type:
    found = find_driver(group, name, key)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{key}.driver: '{name}' is not a subclass of {base.__name__}.")
    return found
