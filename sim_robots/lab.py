"""Starts the emulators that a facility asks for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack

from hilbridge.config.base import Craft
from hilbridge.config.facility import Facility
from hilbridge.errors import InputError, suggest
from hilbridge.wire.reactor import Reactor
from sim_robots.device import Bench, Device, has_own_sensor
from sim_robots.egm.controller import AbbEgm
from sim_robots.open_protocol.adapters import AdaptedRobot, AdaptedSensor
from sim_robots.physics.board import Board
from sim_robots.rdt.box import NetFt
from sim_robots.rsi.controller import KukaRsi
from sim_robots.rtde.controller import UniversalRobot

Build = Callable[[Bench], Device]

_ROBOTS: dict[str, Build] = {
    "kuka-rsi": KukaRsi,
    "abb-egm": AbbEgm,
    "ur-rtde": UniversalRobot,
    "zmq": AdaptedRobot,
}
_SENSORS: dict[str, Build] = {"ati-rdt": NetFt, "zmq": AdaptedSensor}
_CRAFTS: tuple[Craft, Craft] = ("chaser", "target")


class Emulators:
    """Running emulators.

    Attributes:
        devices: By name.
    """

    def __init__(self, devices: dict[str, Device]) -> None:
        self.devices = devices

    def close(self) -> None:
        """Stop them and release their ports."""
        for device in self.devices.values():
            device.close()


def unused_cameras(facility: Facility, names: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each camera's hidden errors that belong to none of a plan's sensors."""
    for name in facility.emulator.cameras if names else ():
        if name not in names:
            problem = "the scenario has no camera or lidar of that name"
            yield f"facility.emulator.cameras.{name} is not used: {problem}. {suggest(name, names)}"


def device_names(facility: Facility) -> list[str]:
    """Return the emulated devices: `chaser`, `target`, `chaser-sensor` and `target-sensor`.

    A robot's own sensor is emulated with that robot and is not listed.

    Raises:
        InputError: A driver has no emulator, or a fault names a device that is not emulated.
    """
    names = [name for name, _, _ in _emulated(facility)]
    _check_faults(facility, names)
    return names


def start(facility: Facility, names: Iterable[str], reactor: Reactor, board: Board) -> Emulators:
    """Open the sockets of the named devices and start their clocks.

    Raises:
        InputError: An address is missing or taken.
    """
    wanted = set(names)
    devices: dict[str, Device] = {}
    with ExitStack() as on_failure:
        for name, craft, build in _emulated(facility):
            if name in wanted:
                devices[name] = build(Bench(facility, reactor, board, craft))
                on_failure.callback(devices[name].close)
        on_failure.pop_all()
    for device in devices.values():
        device.power_up()
    return Emulators(devices)


def _emulated(facility: Facility) -> Iterator[tuple[str, Craft, Build]]:
    for craft, robot in zip(_CRAFTS, facility.robots.pair, strict=True):
        if robot.emulated and not robot.fixed:
            yield craft, craft, _emulator(_ROBOTS, robot.driver, f"robots.{craft}")
    for craft in _CRAFTS:
        sensor = facility.sensors.get(craft)
        if sensor is not None and sensor.emulated and not has_own_sensor(facility, craft):
            yield f"{craft}-sensor", craft, _emulator(_SENSORS, sensor.driver, f"sensors.{craft}")


def _emulator(known: dict[str, Build], driver: str, key: str) -> Build:
    if driver not in known:
        raise InputError(
            f"facility.{key}.driver: there is no emulator for '{driver}'. {suggest(driver, known)}"
        )
    return known[driver]


def _check_faults(facility: Facility, names: list[str]) -> None:
    own = [f"{c}-sensor" for c in _CRAFTS if c in names and has_own_sensor(facility, c)]
    devices = names + own
    sensors = [name for name in devices if name.endswith("sensor")]
    if len(sensors) == len(facility.sensors) == 1:
        devices.append("sensor")
    for number, fault in enumerate(facility.emulator.faults, 1):
        robot = getattr(facility.robots, fault.device, None)
        if fault.kind == "reduced-mode" and (robot is None or robot.driver != "ur-rtde"):
            raise InputError(
                f"facility.emulator.faults[{number}].kind: only a robot with the driver 'ur-rtde' "
                "has a reduced mode. Choose another device or kind."
            )
        if fault.device not in devices:
            raise InputError(
                f"facility.emulator.faults[{number}].device: '{fault.device}' does not name one "
                f"emulated device. Choose from: {', '.join(devices) or 'none is emulated'}."
            )
