"""What an armed cell is waiting for: its session has begun, and it may move at any moment."""

from collections.abc import Mapping

from hilbridge.readings import CRAFTS, Status

ARMED = "armed"
"""Shown in place of the loop's state `idle`, once a session has begun."""


def waiting_for(row: Mapping[str, float]) -> str:
    """Return a sentence on what keeps a session from moving, from its newest row or zeros."""
    for kind in ("robot", "sensor"):
        for craft in CRAFTS:
            status = Status(int(row.get(f"{kind}.{craft}.status", Status.READY)))
            if status is not Status.READY:
                return f"Waiting for the {craft}'s {kind}, which {status.cause}"
    if not row.get("controller.connected", 1.0):
        return "Waiting for your controller to connect; the plan then starts by itself"
    return "Waiting for the sensors to be tared"
