"""Finds a driver by its name, among the built-in ones and those that other packages declare."""

from importlib import import_module
from typing import Any

from hilbridge.errors import InputError, suggest

ROBOTS = "hilbridge.robots"
SENSORS = "hilbridge.sensors"
"""The entry point groups."""

_BUILT_IN = {
    ROBOTS: {
        "kuka-rsi": ("rsi.driver", "RsiDriver"),
        "abb-egm": ("egm.driver", "EgmDriver"),
        "ur-rtde": ("rtde.driver", "RtdeDriver"),
        "zmq": ("open_protocol", "OpenRobot"),
        "fixed": ("fixed", "FixedMockup"),
    },
    SENSORS: {
        "ati-rdt": ("rdt.driver", "RdtDriver"),
        "ur-rtde": ("rtde.sensor", "RtdeSensor"),
        "zmq": ("open_protocol", "OpenSensor"),
    },
}


def find_driver(group: str, name: str, key: str) -> Any:
    """Return the class of a driver.

    Args:
        group: `ROBOTS` or `SENSORS`.
        name: The value of `driver` in the facility file.
        key: The table that holds it, for messages.

    Raises:
        InputError: There is no such driver, or its package cannot be imported.
    """
    if name in _BUILT_IN[group]:
        module, attribute = _BUILT_IN[group][name]
        return getattr(import_module(f"hilbridge.drivers.{module}"), attribute)
    from importlib.metadata import entry_points  # Slow to import, and seldom needed.

    declared = {point.name: point for point in entry_points(group=group)}
    if name not in declared:
        hint = suggest(name, [*_BUILT_IN[group], *declared])
        raise InputError(f"{key}.driver: no driver is called '{name}'. {hint}")
    try:
        return declared[name].load()
    except Exception as error:  # Another package's import can fail in any way.
        source = declared[name].value
        raise InputError(
            f"{key}.driver: '{name}' ({source}) cannot be loaded: {error}. Reinstall its package."
        ) from None
