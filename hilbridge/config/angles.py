"""How checks and `until` treat a roll or yaw, which the log wraps at 180 degrees."""

import re
from math import isfinite

TURN = 360.0


def wraps(signal: str) -> bool:
    """Return whether a signal jumps between -180 and 180 degrees while it changes smoothly."""
    return re.search(r"(^|[._])rpy_deg\.(roll|yaw)$", signal) is not None


def nearest(angle: float, to: float) -> float:
    """Return an angle with the whole turns that bring it nearest to another; unchanged for NaN."""
    return angle + TURN * round((to - angle) / TURN) if isfinite(to - angle) else angle


def against(angle: float, low: float | None, high: float | None) -> float:
    """Return an angle as two limits see it: on their turn. One limit sees it as it is."""
    return angle if low is None or high is None else nearest(angle, 0.5 * (low + high))
