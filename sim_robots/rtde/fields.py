"""The variables of an RTDE server, and recipes made of them."""

from collections.abc import Mapping, Sequence
from struct import Struct

Value = float | Sequence[float]

_FORMATS = {
    "BOOL": "?",
    "UINT8": "B",
    "UINT32": "I",
    "UINT64": "Q",
    "INT32": "i",
    "DOUBLE": "d",
    "VECTOR3D": "3d",
    "VECTOR6D": "6d",
    "VECTOR6INT32": "6i",
}
_OUTPUTS = {
    "DOUBLE": """timestamp actual_execution_time speed_scaling target_speed_fraction actual_momentum
        actual_main_voltage actual_robot_voltage actual_robot_current standard_analog_input0
        standard_analog_input1 standard_analog_output0 standard_analog_output1 payload""",
    "VECTOR6D": """target_q target_qd target_qdd target_current target_moment actual_q actual_qd
        actual_current joint_control_output actual_TCP_pose actual_TCP_speed actual_TCP_force
        target_TCP_pose target_TCP_speed joint_temperatures actual_joint_voltage tcp_offset
        ft_raw_wrench payload_inertia actual_current_as_torque""",
    "VECTOR3D": "actual_tool_accelerometer payload_cog",
    "VECTOR6INT32": "joint_mode",
    "UINT64": "actual_digital_input_bits actual_digital_output_bits",
    "INT32": "robot_mode safety_mode safety_status",
    "UINT32": "runtime_state robot_status_bits safety_status_bits",
}


def _registers(side: str) -> dict[str, str]:
    kinds = {"int": "INT32", "double": "DOUBLE"}
    return {f"{side}_{k}_register_{n}": kind for k, kind in kinds.items() for n in range(48)}


INPUTS = _registers("input")
"""Type by name."""
OUTPUTS = {name: kind for kind, names in _OUTPUTS.items() for name in names.split()}
OUTPUTS |= INPUTS | _registers("output")


class Recipe:
    """An ordered list of variables, of `INPUTS` or `OUTPUTS`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        formats = [_FORMATS[OUTPUTS[name]] for name in names]
        self._layout = Struct(">" + "".join(formats))
        self._blanks: list[tuple[str, Value]] = [
            (name, (0,) * int(code[0]) if len(code) > 1 else 0)
            for name, code in zip(names, formats, strict=True)
        ]

    def pack(self, values: Mapping[str, Value]) -> bytes:
        """Return the values in order. A variable that is not modelled reads zero."""
        flat: list[float] = []
        for name, blank in self._blanks:
            value = values.get(name, blank)
            if isinstance(value, int | float):
                flat.append(value)
            else:
                flat += value
        return self._layout.pack(*flat)

    def unpack(self, data: bytes) -> dict[str, float] | None:
        """Return the inputs by name, or None if the size is wrong."""
        if len(data) != self._layout.size:
            return None
        return dict(zip(self.names, self._layout.unpack(data), strict=True))
