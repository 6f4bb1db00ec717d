"""The RSI context that a robot needs: its objects, their parameters and the wires between them.

Ids and indices are those of KUKA's object definitions. Indices count from 0 here, as in RSI 4.
"""

from math import dist
from typing import NamedTuple

from hilbridge.config.facility import Robot

_ARM_SPAN = 6.0
"""No two points that an arm reaches are much further apart, m."""
_ANY_TURN = 720
_FIRST_CONTACT, _FIRST_MONITOR = 5, 6
"""KUKA's default limits, in mm and degrees, within which the first motions stay."""

ENUMS = {
    "RefCorrSys": ("World", "Base", "RobRoot", "Tool", "TTS"),
    "Mode": ("InfoMessage", "PathNormal", "Velocity", "PathFast", "ExitMoveCorr"),
    "Type": (
        *("IPO_State", "ProState_S", "ProState_R", "Pro_Mode_S", "Pro_Mode_R"),
        *("Mode_Op", "IPO_Mode", "IPO_Mode_C", "Sensor"),
    ),
}
"""The values of the parameters that are names. A controller reads their numbers."""
SET_AT_START = ("ConfigFile", "RefCorrSys")
"""These parameters are numbered apart from those that can be set at run time."""


class Kind(NamedTuple):
    """A type of object."""

    name: str
    """As RSI 4 spells it. RSI 3 has capitals."""
    number: int
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: dict[str, int]
    """Index by name."""


def _names(prefix: str, parts: str) -> tuple[str, ...]:
    return tuple(prefix + part for part in parts)


def _indexed(*names: str) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


_ARM, _RAIL = _names("A", "123456"), _names("E", "123456")
_LIMITS = (*_names("LowerLim", "XYZ"), *_names("UpperLim", "XYZ"), "MaxRotAngle")
_RAIL_LIMITS = (*_names("LowerLimE", "123456"), *_names("UpperLimE", "123456"))
ETHERNET = Kind(
    "Ethernet",
    64,
    tuple(f"In{n}" for n in range(1, 65)),
    tuple(f"Out{n}" for n in range(1, 65)),
    {"ConfigFile": 0, "Timeout": 0, "Flag": 3, "Precision": 7},
)
POSCORR = Kind(
    "PosCorr",
    27,
    _names("Corr", "XYZABC"),
    ("Stat", *"XYZABC"),
    _indexed(*_LIMITS) | {"RefCorrSys": 0},
)
POSCORRMON = Kind("PosCorrMon", 81, (), tuple("XYZABC"), _indexed("MaxTrans", "MaxRotAngle"))
AXISCORREXT = Kind("AxisCorrExt", 87, _names("CorrE", "123456"), _RAIL, _indexed(*_RAIL_LIMITS))
AXISCORRMON = Kind(
    "AxisCorrMon", 82, (), _ARM + _RAIL, _indexed(*(f"Max{axis}" for axis in _ARM + _RAIL))
)
STOP = Kind("Stop", 18, ("In1",), (), {"Mode": 0})
STATUS = Kind("Status", 62, (), ("Stat",), {"Type": 0})
KINDS = (ETHERNET, POSCORR, POSCORRMON, AXISCORREXT, AXISCORRMON, STOP, STATUS)


class Wire(NamedTuple):
    """What feeds an input."""

    source: Kind
    output: int


class Block(NamedTuple):
    """An object of a context, which has one of each kind at most."""

    kind: Kind
    parameters: dict[str, int | str]
    inputs: dict[int, Wire]


def rsi3_numbers(kind: Kind) -> tuple[int, int, dict[str, int]]:
    """Return a kind's id in RSI 3, the number of its first input, and those of its parameters.

    RSI 3 counts from 1, and its AXISCORREXT is the second half of an object with twelve axes.
    """
    if kind is not AXISCORREXT:
        return kind.number, 1, {name: index + 1 for name, index in kind.parameters.items()}
    return 33, 7, {name: 7 + index + 6 * (index // 6) for name, index in kind.parameters.items()}


def blocks(robot: Robot, name: str, first_contact: bool = False) -> list[Block]:
    """Return the context for the Ethernet file `name`.xml, each object after those that feed it.

    Its limits admit the facility's whole workspace, or with `first_contact` a few millimetres.
    """
    rail = round(1000.0 * (robot.rail.travel[1] - robot.rail.travel[0])) if robot.rail else 0
    box = robot.workspace
    reach = round(1000.0 * dist(box.min, box.max)) if box else round(1000.0 * _ARM_SPAN) + rail
    limits = monitors = (max(reach, rail), _ANY_TURN, rail)
    if first_contact:
        limits, monitors = (_FIRST_CONTACT,) * 3, (_FIRST_MONITOR,) * 3
    way, turn, travel = limits
    link = (f"{name}.xml", robot.rsi.timeout_cycles, -1, 4)
    pose: tuple[int | str, ...] = (*[-way] * 3, *[way] * 3, turn, "Base")
    found = [
        _block(STATUS, ("ProState_R",)),
        _block(ETHERNET, link)._replace(inputs={0: Wire(STATUS, 0)}),
        _block(POSCORR, pose, range(6)),
        _block(POSCORRMON, monitors[:2]),
    ]
    if robot.rail:
        found.append(_block(AXISCORREXT, (-travel, *[-5] * 5, travel, *[5] * 5), range(6, 7)))
        found.append(_block(AXISCORRMON, (*[_ANY_TURN] * 6, monitors[2], *[6] * 5)))
    if robot.rsi.stop_object:
        last = 6 + bool(robot.rail)
        found.append(_block(STOP, ("ExitMoveCorr",), range(last, last + 1)))
    return found


def _block(kind: Kind, values: tuple[int | str, ...], channels: range = range(0)) -> Block:
    """Return an object whose first inputs are fed by these outputs of ETHERNET."""
    inputs = {index: Wire(ETHERNET, channel) for index, channel in enumerate(channels)}
    return Block(kind, dict(zip(kind.parameters, values, strict=True)), inputs)
