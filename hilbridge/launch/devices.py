"""Adapts a facility's devices to the way in which it is about to be run."""

import errno
import random
import socket
from collections.abc import Callable
from typing import Any

from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility
from hilbridge.errors import InputError

_ADDRESS_KEYS = ("listen", "controller", "address", "http")
_SPARE_PORTS = range(20_000, 32_000)
"""Below the range from which the kernel hands out ports unasked."""


def all_emulated(facility: Facility) -> Facility:
    """Return the facility with an emulator for every robot and sensor."""
    return _with_devices(facility, lambda _: {"emulated": True})


def with_ports(facility: Facility, virtual: bool, apart: bool = False) -> Facility:
    """Return the facility with a free port wherever an emulated device has port 0.

    The bridge believes an emulated robot only from its own port. If the two are started `apart`,
    they cannot tell each other that, so it follows from the port on which the bridge listens.
    """
    ports = iter(_SPARE_PORTS if virtual else random.sample(_SPARE_PORTS, 200))

    def changes(device: Any) -> dict[str, Any]:
        found = {}
        for key in _ADDRESS_KEYS:
            host, port = split_address(getattr(device, key, None) or ":1")
            listen = split_address(getattr(device, "listen", None) or ":0")[1]
            if device.emulated and port == 0 and apart and listen and key == "controller":
                found[key] = f"{host}:{_SPARE_PORTS[(listen + 1000) % len(_SPARE_PORTS)]}"
            elif device.emulated and port == 0:
                found[key] = f"{host}:{next(p for p in ports if virtual or _is_free(host, p))}"
        return found

    return _with_devices(facility, changes)


def free_address() -> str:
    """Return a loopback address whose port is free."""
    ports = random.sample(_SPARE_PORTS, 200)
    return f"127.0.0.1:{next(port for port in ports if _is_free('127.0.0.1', port))}"


def without_pretend_sensors(facility: Facility, contact: bool) -> tuple[Facility, list[str]]:
    """Leave out emulated sensors that cannot know where the mock-ups are, and return warnings.

    Such a sensor would always read zero, and the guard would believe it.

    Raises:
        InputError: The scenario has a contact, which needs them.
    """
    pretend = [craft for craft, sensor in facility.sensors.items() if sensor.emulated]
    if facility.emulated or not pretend:
        return facility, []
    if contact:
        raise InputError(
            f"facility.sensors.{pretend[0]}.emulated: an emulated sensor cannot feel a contact "
            "of robots that are not emulated. Set it to false, and give the sensor's address."
        )
    sensors = {craft: one for craft, one in facility.sensors.items() if craft not in pretend}
    warnings = [
        f"The {craft}'s sensor is emulated but not both robots are, so it is left out: "
        "the guard does not watch its forces."
        for craft in pretend
    ]
    return facility.model_copy(update={"sensors": sensors}), warnings


def _with_devices(facility: Facility, changes: Callable[[Any], dict[str, Any]]) -> Facility:
    def changed(device: Any) -> Any:
        return device.model_copy(update=changes(device))

    robots = facility.robots
    pair = {"chaser": changed(robots.chaser), "target": changed(robots.target)}
    sensors = {craft: changed(sensor) for craft, sensor in facility.sensors.items()}
    return facility.model_copy(
        update={"robots": robots.model_copy(update=pair), "sensors": sensors}
    )


def _is_free(host: str, port: int) -> bool:
    for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
        with socket.socket(socket.AF_INET, kind) as probe:
            try:
                probe.bind((host, port))
            except OSError as error:
                # Any other failure is reported, with its cure, by whoever opens the port.
                if error.errno == errno.EADDRINUSE:
                    return False
    return True
