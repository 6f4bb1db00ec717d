"""The open protocol, for any other robot or sensor, from the bridge's side."""

from hilbridge.drivers.open_protocol.driver import OpenRobot, OpenSensor

__all__ = ["OpenRobot", "OpenSensor"]
