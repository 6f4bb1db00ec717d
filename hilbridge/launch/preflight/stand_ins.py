"""The twin of a lab: emulated devices that are what the facility file and its calibration say."""

from math import degrees

from hilbridge.config.contact import Contact, Tool
from hilbridge.config.emulator import Emulator, TrueContact, TrueRobot, TrueSensor, TrueTool
from hilbridge.config.facility import Facility, Robot, Robots
from hilbridge.config.links import Rsi, Sensor
from hilbridge.guard.devices import Devices
from hilbridge.guard.envelope import Envelope
from hilbridge.readings import CRAFTS, Readings, RobotReading

_ANY_PORT = "127.0.0.1:0"
_SERVO_SHARE, _LONGEST_LAG_MS = 0.25, 4.0
"""The part of the calibrated delay that the twin plays as a servo lag, and not as dead time."""


def twin_of(facility: Facility, contact: Contact | None) -> Facility:
    """Return the facility with ideal devices, which have the calibrated delay and stiffness.

    Nothing of `facility.emulator` is used. Every robot of the twin speaks RSI and every sensor
    RDT, so a lab can be rehearsed whatever its drivers are. Tools weigh nothing.

    Args:
        facility: The lab.
        contact: The plan's. Without one, slow sensors do.
    """
    calibration = facility.calibration
    lag_ms = min(_SERVO_SHARE * calibration.delay_ms, _LONGEST_LAG_MS)
    weightless = TrueTool(mass=0.0, inertia=Tool(mass=0.0).inertia)
    gauge = TrueSensor(
        tool=weightless,
        rate_hz=1000.0 if contact else 250.0,
        force_range=max(2.0 * facility.limits.force, 1000.0),
        torque_range=max(2.0 * facility.limits.torque, 1000.0),
        counts_per_force=_counts(facility.limits.force),
        counts_per_torque=_counts(facility.limits.torque),
    )
    controller = TrueRobot(precision=9)
    emulator = Emulator(
        delay_ms=calibration.delay_ms - lag_ms,
        lag_ms=lag_ms,
        force_noise=0.0,
        contact=TrueContact.as_calibrated(calibration.contact, not contact or contact.has_geometry),
        robots={"chaser": controller, "target": controller},
        sensors=dict.fromkeys(facility.sensors, gauge),
    )
    sensors = {
        craft: Sensor(emulated=True, address=_ANY_PORT, http=_ANY_PORT, mount=sensor.mount)
        for craft, sensor in facility.sensors.items()
    }
    tools = dict.fromkeys(sensors, Tool(mass=0.0))
    believed = {"tools": tools, "sensor_delay_ms": 0.0, "robots": {}}
    chaser, target = map(_on_rsi, facility.robots.pair)
    changes = {
        "robots": Robots(chaser=chaser, target=target),
        "sensors": sensors,
        "calibration": calibration.model_copy(update=believed),
        "emulator": emulator,
    }
    return facility.model_copy(update=changes)


def standing_at(twin: Facility, start: Readings, period: float) -> Facility:
    """Return the twin with its robots where the real ones stand, for its emulators to start from.

    Raises:
        Violation: A robot's pose does not fit its joints, or lies outside its limits.
    """
    devices = Devices(twin, period)

    def moved(craft: str, robot: Robot, reading: RobotReading) -> Robot:
        setpoint, angles = devices.stand(Envelope(craft, robot, twin.limits, period), reading)
        rail = robot.rail and robot.rail.model_copy(update={"home": setpoint.rail})
        return robot.model_copy(update={"home_deg": tuple(map(degrees, angles[:6])), "rail": rail})

    chaser, target = map(moved, CRAFTS, twin.robots.pair, start.robots)
    return twin.model_copy(update={"robots": Robots.model_construct(chaser=chaser, target=target)})


def _on_rsi(robot: Robot) -> Robot:
    if robot.fixed:
        return robot
    rsi = Rsi(cycle_ms=12 if (robot.cycle_ms or 0.0) >= 12 else 4)
    link = {"driver": "kuka-rsi", "emulated": True, "listen": _ANY_PORT, "controller": _ANY_PORT}
    return robot.model_copy(update=link | {"rsi": rsi, "options": {}})


def _counts(limit: float) -> int:
    """Return the counts per unit with which twice the limit still fits into 31 bits."""
    return max(min(100_000, int(5e8 / limit)), 1)
