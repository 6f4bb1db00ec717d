"""How numbers and users' text appear in protocols."""

import math
import re
from collections.abc import Mapping
from typing import Any

MISSING = "\u2013"
_UNITS = {
    **dict.fromkeys(("position", "size", "centre", "point"), "m"),
    "mass": "kg",
    "inertia": "kg m²",
    "velocity": "m/s",
    "gravity": "m/s²",
    "time": "s",
    "force_threshold": "N",
    "torque_threshold": "Nm",
}
"""Of those plan keys that have the same unit wherever they stand, and no suffix that names it."""
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Replace control characters, which XML forbids, and marks that would reorder other text."""
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n"))


def shown(result: Mapping[str, Any]) -> str:
    """Return the word for a verdict: the verdict itself, or `repeat` for a fail that is one."""
    return "repeat" if result.get("repeat") else str(result["verdict"])


def counted(count: int, noun: str) -> str:
    """Return `1 stall` or `2 stalls`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def number(value: object, digits: int = 4) -> str:
    """Return a number with `digits` significant digits, or a dash for anything else."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return MISSING
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def check_value(check: dict[str, Any]) -> str:
    """Return a check's value, with digits enough to tell it from its limits."""
    value = check["value"]
    if value is None:
        return "not finite" if check["samples"] else "no sample"
    limits = [limit for limit in (check["min"], check["max"]) if limit not in (None, value)]
    for digits in range(6, 17):
        if all(number(value, digits) != number(limit, digits) for limit in limits):
            return number(value, digits)
    return repr(value)


def check_limits(check: dict[str, Any]) -> str:
    """Return `1 to 2`, `≥ 1` or `≤ 2`."""
    low, high = number(check["min"], 15), number(check["max"], 15)
    if check["min"] is None or check["max"] is None:
        return f"≤ {high}" if check["min"] is None else f"≥ {low}"
    return f"{low} to {high}"


def check_title(check: dict[str, Any]) -> str:
    """Return what a check takes of which signal, after its name if it has one."""
    what = f"{check['stat']} of {check['signal']}"
    return f"{check['name']} ({what})" if check["name"] else what


def check_failure(check: dict[str, Any]) -> str:
    """Return the sentence for a failed check."""
    unit = f" {check['unit']}".rstrip()
    found = f"is {check_value(check)}{'' if check['value'] is None else unit}"
    found = found if check["samples"] else "has no sample"
    return f"{check_title(check)} {found}; required: {check_limits(check)}{unit}."


def setting(value: Any) -> str:
    """Return part of a plan on one line. Empty keys are left out, and files shown by name."""
    if isinstance(value, dict):
        if "text" in value and "name" in value:
            return str(value["name"])
        given = {key: item for key, item in value.items() if item not in (None, "", [], {})}
        return ", ".join(
            f"{key} = "
            + (f"{{{setting(item)}}}" if _is_table(item) else setting(item))
            + (f" {_UNITS[key]}" if key in _UNITS and not isinstance(item, dict | str) else "")
            for key, item in given.items()
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting, value[:12]))}{', ...' if len(value) > 12 else ''}]"
    if isinstance(value, bool):
        return str(value).lower()
    return number(value, 6) if isinstance(value, int | float) else str(value)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and "text" not in value
