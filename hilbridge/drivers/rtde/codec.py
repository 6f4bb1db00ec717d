"""The packages of Universal Robots' Real-Time Data Exchange, version 2, for one fixed recipe."""

from struct import Struct
from typing import NamedTuple

from hilbridge.drivers.stream import Target
from hilbridge.geometry import rotvec_from_quat

VERSION, CONTROLLER, OUTPUTS, INPUTS, START, PAUSE, DATA, TEXT = b"VvOISPUM"
HOLD, FOLLOW, END = 0, 1, 2
"""The modes that the program on the controller knows."""

_HEADER = Struct(">HB")
_OUTPUT = Struct(">Bd18diiIii2d")
_INPUT = Struct(">HBBii6d")
_SIZES = {VERSION: (4, 4), CONTROLLER: (19, 19), OUTPUTS: (4, 2052), INPUTS: (4, 2052)}
_SIZES |= {START: (4, 4), PAUSE: (4, 4), TEXT: (4, 2052), DATA: (_OUTPUT.size + 3,) * 2}

Recipe = dict[str, str]
"""Field names with their types."""


class Output(NamedTuple):
    """One data package from the controller, in SI units and its base frame."""

    timestamp: float
    pose: tuple[float, ...]
    """Position, then rotation vector."""
    joints: tuple[float, ...]
    wrench: tuple[float, ...]
    robot_mode: int
    safety_mode: int
    runtime_state: int
    phase: int
    """0 starting or ended, 1 holding, 2 following."""
    echo: int
    """The counter that the program read last."""
    speed_scaling: float = 1.0
    """By which the controller slows the program to keep its safety limits."""
    speed_slider: float = 1.0


def output_recipe(register: int) -> Recipe:
    """Return what the controller is asked to send."""
    return {
        "timestamp": "DOUBLE",
        **dict.fromkeys(("actual_TCP_pose", "actual_q", "actual_TCP_force"), "VECTOR6D"),
        "robot_mode": "INT32",
        "safety_mode": "INT32",
        "runtime_state": "UINT32",
        **{f"output_int_register_{register + n}": "INT32" for n in range(2)},
        **dict.fromkeys(("speed_scaling", "target_speed_fraction"), "DOUBLE"),
    }


def input_recipe(register: int) -> Recipe:
    """Return what the bridge sends: counter, mode and pose."""
    return {
        **{f"input_int_register_{register + n}": "INT32" for n in range(2)},
        **{f"input_double_register_{register + n}": "DOUBLE" for n in range(6)},
    }


def package(kind: int, payload: bytes = b"") -> bytes:
    """Return a package with its header."""
    return _HEADER.pack(len(payload) + 3, kind) + payload


def split(buffer: bytes) -> tuple[list[tuple[int, bytes]], bytes | None]:
    """Return the whole packages at the head of `buffer`, and the rest; None if that is garbage."""
    packages: list[tuple[int, bytes]] = []
    at = 0
    while len(buffer) - at >= 3:
        size, kind = _HEADER.unpack_from(buffer, at)
        smallest, largest = _SIZES.get(kind, (1, 0))
        if not smallest <= size <= largest:
            return packages, None
        if at + size > len(buffer):
            break
        packages.append((kind, buffer[at + 3 : at + size]))
        at += size
    return packages, buffer[at:]


def recipe_id(payload: bytes, recipe: Recipe) -> int:
    """Return the id with which the controller has accepted a recipe.

    Raises:
        ValueError: It has not. The text follows the robot's name, and names the field.
    """
    types = payload[1:].decode("latin-1").split(",")
    for (name, wanted), found in zip(recipe.items(), types, strict=False):
        if found == "IN_USE":
            raise ValueError(
                f"says that {name} is IN_USE. Stop the other RTDE client or fieldbus, or choose "
                "another rtde.first_register"
            )
        if found != wanted:
            raise ValueError(
                f"does not know {name} as {wanted}. Registers from 24 need software 5.3 or 3.9: "
                "update it, or choose a lower rtde.first_register"
            )
    if len(types) != len(recipe) or payload[0] == 0:
        raise ValueError("has refused the RTDE recipe")
    return payload[0]


def decode_output(payload: bytes, recipe: int) -> Output:
    """Return a data package that `split` has framed.

    Raises:
        ValueError: It cannot be used. The text follows the words 'a message that'.
    """
    values = _OUTPUT.unpack(payload)
    plausible = 0.0 <= values[1] < 1e10 and sum(map(abs, values[2:20] + values[25:])) < 1e7
    if values[0] != recipe or not plausible or max(map(abs, values[20:23])) > 100:
        raise ValueError("has impossible values")
    return Output(values[1], values[2:8], values[8:14], values[14:20], *values[20:])


def encode_input(recipe: int, counter: int, mode: int, target: Target) -> bytes:
    """Return the data package that the program on the controller reads."""
    turn = rotvec_from_quat(target[3:7])
    return _INPUT.pack(_INPUT.size, DATA, recipe, counter, mode, *target[:3], *turn)


def decode_text(payload: bytes) -> tuple[str, int]:
    """Return a text message, made printable, and its level: 0 exception to 3 info."""
    text = payload[1 : 1 + payload[0]].decode("utf-8", "replace")
    return "".join(c if c.isprintable() else " " for c in text), payload[-1]
