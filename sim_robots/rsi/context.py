"""The RSI context: how the channels of a reply become a pose for the arm."""

from collections.abc import Sequence
from math import inf, radians

from hilbridge.config.emulator import TrueRobot
from hilbridge.config.links import Rsi
from hilbridge.geometry import (
    Pose,
    Quat,
    add_scaled,
    norm,
    quat_from_rpy,
    quat_mul,
    quat_normalized,
    rotation_between,
    rpy_from_quat,
    sub,
)
from sim_robots.arm import Arm, clamped, clamped_turn

_RAD = radians(1.0)


def true_settings(believed: Rsi, true: TrueRobot) -> Rsi:
    """Return the controller's real set-up: the facility's, but for the hidden differences."""
    hidden = true.model_dump(include=set(Rsi.model_fields), exclude_none=True)
    return believed.model_copy(update=hidden)


class Context:
    """POSCORR, AXISCORREXT and their monitors, for one run of the program."""

    def __init__(self, settings: Rsi, true: TrueRobot, arm: Arm) -> None:
        self._arm = arm
        self._start, self._start_rail = arm.tcp, arm.rail
        self._relative = settings.mode == "relative"
        self._rule, self._rail_carries_tcp = settings.rotation, settings.rail_carries_tcp
        signs = (*true.axis_signs, true.rail_sign)
        units = (1e-3, 1e-3, 1e-3, _RAD, _RAD, _RAD, 1e-3)
        self._gains = [sign * unit for sign, unit in zip(signs, units, strict=True)]
        self._clamp, self._clamp_turn = (
            1e-3 * (true.clamp_mm or inf),
            _RAD * (true.clamp_deg or inf),
        )
        self._monitor = 1e-3 * (true.monitor_mm or inf)
        self._monitor_turn = _RAD * (true.monitor_deg or inf)
        self._limited = min(self._clamp, self._clamp_turn, self._monitor, self._monitor_turn) < inf

    def apply(self, time: float, channels: Sequence[float]) -> str:
        """Command the arm by X, Y, Z, A, B, C and E1. Return why the program ends, or ''."""
        arm = self._arm
        if self._relative and not any(channels):
            return arm.command(time, arm.tcp, arm.rail)
        x, y, z, a, b, c, e1 = channels
        gx, gy, gz, ga, gb, gc, ge = self._gains
        ((px, py, pz), turn), rail = (
            (arm.tcp, arm.rail) if self._relative else (self._start, self._start_rail)
        )
        position = (px + gx * x, py + gy * y, pz + gz * z)
        if a or b or c:
            turn = self._turned(turn, ga * a, gb * b, gc * c)
        if self._rail_carries_tcp:
            position = add_scaled(position, arm.rail_in_world, ge * e1)
        tcp, rail = (position, turn), rail + ge * e1
        if self._limited:
            tcp, rail, excess = self._limit(tcp, rail)
            if excess:
                arm.hold(time)
                return excess
        return arm.command(time, tcp, rail)

    def _turned(self, turn: Quat, a: float, b: float, c: float) -> Quat:
        if self._rule == "added":
            roll, pitch, yaw = rpy_from_quat(turn)
            return quat_from_rpy(roll + c, pitch + b, yaw + a)
        correction = quat_from_rpy(c, b, a)
        turn = quat_mul(correction, turn) if self._rule == "left" else quat_mul(turn, correction)
        return quat_normalized(turn) if self._relative else turn

    def _limit(self, tcp: Pose, rail: float) -> tuple[Pose, float, str]:
        """Clamp the accumulated correction, and say if a monitor stops the program."""
        start, start_turn = self._start
        carried = self._arm.rail_in_world if self._rail_carries_tcp else (0.0, 0.0, 0.0)
        travel = rail - self._start_rail
        offset = add_scaled(sub(tcp[0], start), carried, -travel)
        x, y, z, travel = (clamped(value, 0.0, self._clamp) for value in (*offset, travel))
        turn = clamped_turn(start_turn, tcp[1], self._clamp_turn)
        excess = ""
        if max(abs(x), abs(y), abs(z), abs(travel)) > self._monitor:
            excess = f"the correction exceeds its monitor's {1e3 * self._monitor:g} mm (KSS29000)"
        elif norm(rotation_between(start_turn, turn)) > self._monitor_turn:
            limit = self._monitor_turn / _RAD
            excess = f"the correction exceeds its monitor's {limit:g}° (KSS29000)"
        position = add_scaled(add_scaled(start, (x, y, z), 1.0), carried, travel)
        return (position, turn), self._start_rail + travel, excess
