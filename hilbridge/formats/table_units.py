"""The units that users write in the headers of their tables."""

from math import pi
from typing import Literal

Quantity = Literal[
    "time", "length", "angle", "speed", "angular speed", "acceleration", "force", "torque", "number"
]

_INCH, _FOOT, _POUND_FORCE, _GRAVITY = 0.0254, 0.3048, 4.4482216152605, 9.80665
_UNITS: dict[Quantity, dict[str, float]] = {
    "time": {
        "s sec second seconds": 1,
        "ms msec": 1e-3,
        "us": 1e-6,
        "ns": 1e-9,
        "min": 60,
        "days": 86400,
    },
    "length": {
        "m meter meters metre metres": 1,
        "mm": 1e-3,
        "cm": 1e-2,
        "um": 1e-6,
        "km": 1e3,
        "in inch": _INCH,
        "ft": _FOOT,
    },
    "angle": {"rad radian radians": 1, "deg ° degree degrees": pi / 180, "mrad": 1e-3},
    "speed": {"m/s ms^-1 mps": 1, "mm/s": 1e-3, "cm/s": 1e-2, "km/s": 1e3},
    "angular speed": {"rad/s rads^-1": 1, "deg/s °/s dps": pi / 180, "rpm": pi / 30},
    "acceleration": {"m/s2": 1, "mm/s2": 1e-3, "g": _GRAVITY},
    "force": {"N": 1, "kN": 1e3, "mN": 1e-3, "lbf": _POUND_FORCE, "kgf": _GRAVITY},
    "torque": {
        "Nm": 1,
        "Nmm mNm": 1e-3,
        "Ncm": 1e-2,
        "kNm": 1e3,
        "lbfin inlbf": _POUND_FORCE * _INCH,
        "lbfft ftlbf": _POUND_FORCE * _FOOT,
    },
    "number": {"- 1": 1},
}
_SPELLING = str.maketrans({"²": "2", "µ": "u", "μ": "u", "º": "°"} | dict.fromkeys(" ^*·._"))


def _key(unit: str) -> str:
    """Letter case and separators do not count: `N·m`, `N-m` and `NM` are one unit."""
    plain = unit.translate(_SPELLING).lower()
    return plain.replace("-", "") or plain


_FACTORS = {
    quantity: {_key(name): factor for names, factor in units.items() for name in names.split()}
    for quantity, units in _UNITS.items()
}


def si_factor(unit: str, quantity: Quantity) -> float | None:
    """Return what turns `unit` into SI and radians, or None if it is no unit of `quantity`."""
    return _FACTORS[quantity].get(_key(unit))


def is_unit(text: str) -> bool:
    """Return whether `text` is a unit of any quantity."""
    return any(_key(text) in factors for factors in _FACTORS.values())


def unit_names(quantity: Quantity) -> list[str]:
    """Return the units of a quantity, for messages."""
    return [names.split()[0] for names in _UNITS[quantity]]
