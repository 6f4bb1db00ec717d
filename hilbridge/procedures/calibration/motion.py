"""The gentle motions of a calibration, as a program for the loop.

While the tools are turned and shaken, both mock-ups move as one rigid body, so they cannot meet.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from math import pi, radians, sin
from typing import Any

from hilbridge import geometry as g
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError, SafetyError
from hilbridge.loop.program import Context, Inputs
from hilbridge.mapping.mapping import Mapping
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.signals import Signal

FREQUENCY = 2.0
"""Of the shaking and the pressing, Hz."""
GAP = 0.01
"""Between probe and surface at the start, m in the lab."""
_DEEPEST = 0.015
"""The probe is never sent further past where the surface should be, m."""
_APPROACH_SPEED = 0.002
"""m/s."""
_SHAKE = 0.0015
"""Amplitude, m."""
_RAMP = 0.5
"""Seconds in which an oscillation grows, and dies away."""
_SETTLE = 0.25
"""s."""
_TURN_SPEED = radians(8.0)
"""The mean; the peak is twice this. rad/s."""


class Phase(IntEnum):
    """What the samples of a cycle are good for."""

    MOVING = 0
    STANDING = 1
    SHAKING = 2
    PRESSING = 3


class CalibrationMotion:
    """Turns the tools, shakes them, and presses the probe in.

    The options are `turn_deg`, `force` (N) and, if there is a probe, `scenario`, the poses `chaser`
    and `target` from which to press, and the surface's `normal` there, in the target's frame.
    """

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        facility, self._period, cell, self._emit = context
        if facility is None or cell is None:
            raise InputError("facility: a calibration needs robots.")
        self.signals = [
            Signal("calibration.phase", "", "0 moving, 1 standing, 2 shaking, 3 pressing"),
            Signal("calibration.travel", "m", "Commanded way of the probe towards the surface"),
            Signal("calibration.force", "N", "Measured change of force since the probe set off"),
        ]
        self.scenario: Scenario | None = None
        self.step = 1
        self.outcome: str | None = None
        self.retreat = False
        self.interruptible = False
        self._cell, self._options = cell, options
        self._start: Setpoints | None = None
        if "scenario" in options:
            self.scenario = Scenario.model_validate(options["scenario"])
            poses = (_pose(options["chaser"]), _pose(options["target"]))
            self._start = Mapping(facility, self.scenario, *poses).place(*poses)
        self._phase = Phase.MOVING
        self._turn = self._shift = self._travel = 0.0
        self._force = self._unloaded = g.ZERO
        self._script = self._play()

    def bind(self, row_signals: Sequence[Signal]) -> None:
        """Do nothing: the motions do not look at the rows."""

    def run_up(self, standing: Setpoints) -> tuple[Setpoints, Setpoints]:
        """Return the present setpoints, at rest. Without a probe, start where the robots are."""
        self._start = self._start or standing
        setpoints = self._setpoints(self._start)
        return setpoints, setpoints

    def values(self) -> list[float]:
        """Return phase, travel and force."""
        return [self._phase, self._travel, self._pressure()]

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Take the raw force: the tool that the load cell believes in may be wrong."""
        sensors = inputs.readings.sensors if inputs.readings else ()
        self._force = next((each.wrench_in_sensor[0] for each in sensors if each), g.ZERO)

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Return the next setpoints."""
        phase = next(self._script, None)
        if phase is None or self._start is None:
            self.outcome = "completed"
            return None
        self._phase = phase
        return self._setpoints(self._start)

    def _setpoints(self, start: Setpoints) -> Setpoints:
        (chaser, chaser_rail), (target, target_rail) = start
        axis = g.unit(g.sub(target[0], chaser[0]))
        turn, shift = g.scale(axis, self._turn), g.scale(axis, self._shift)
        normal = g.rotate(target[1], g.vec3(self._options.get("normal", g.ZERO)))
        pressed = g.add_scaled(g.add(chaser[0], shift), normal, -self._travel)
        return (
            Setpoint((pressed, g.turned(chaser[1], turn)), chaser_rail),
            Setpoint((g.add(target[0], shift), g.turned(target[1], turn)), target_rail),
        )

    def _play(self) -> Iterator[Phase]:
        parts = [("Shake the tools", self._shake)]
        if self._cell.sensors:
            parts.insert(0, ("Turn the tools", self._turn_tools))
        if self.scenario is not None:
            parts.append(("Press the probe in", self._press))
        for number, (name, part) in enumerate(parts, start=1):
            self.step = number
            self._emit("step", f"Step {self.step}: {name}", {"step": self.step, "name": name})
            yield from part()
            ending = {"step": self.step, "outcome": "done"}
            self._emit("step-end", f"Step {self.step} is done.", ending)

    def _turn_tools(self) -> Iterator[Phase]:
        for share in (1.0, 0.0, -1.0, 0.0):
            start, way = self._turn, share * radians(self._options["turn_deg"]) - self._turn
            for done in self._smoothly(abs(way) / _TURN_SPEED):
                self._turn = start + way * done
                yield Phase.MOVING
            yield from self._stand(0.5)

    def _shake(self) -> Iterator[Phase]:
        for swing, steady in self._oscillation(_SHAKE):
            self._shift = swing
            yield Phase.SHAKING if steady else Phase.MOVING
        yield from self._stand(0.0)

    def _press(self) -> Iterator[Phase]:
        self._unloaded, self._cell.clear = self._force, False
        wanted, touched_at = self._options["force"], 0.0
        noise = 2.0 * max(sensor.thresholds[0] for sensor in self._cell.sensors.values())
        while self._pressure() < max(wanted, 3.0 * noise) and self._travel < GAP + _DEEPEST:
            if self._pressure() < noise:
                touched_at = self._travel
            self._travel += _APPROACH_SPEED * self._period
            yield Phase.MOVING
        found, deepest = self._pressure() >= 3.0 * noise, self._travel
        if found:
            # It swings outwards from here, so the force never rises above what it is now.
            amplitude = 0.3 * (deepest - touched_at)
            yield from self._travel_to(deepest - amplitude)
            for swing, steady in self._oscillation(amplitude):
                self._travel = deepest - amplitude + swing
                yield Phase.PRESSING if steady else Phase.MOVING
        yield from self._travel_to(0.0)
        if not found:
            raise SafetyError(
                f"The probe met nothing within {1000.0 * _DEEPEST:g} mm of where the plan puts the "
                "surface. Check scenario.contact and the mock-ups' mounts."
            )

    def _pressure(self) -> float:
        return 0.0 if self._cell.clear else g.norm(g.sub(self._force, self._unloaded))

    def _travel_to(self, goal: float) -> Iterator[Phase]:
        start = self._travel
        for done in self._smoothly(max(0.5, abs(goal - start) / (5.0 * _APPROACH_SPEED))):
            self._travel = start + (goal - start) * done
            yield Phase.MOVING

    def _stand(self, duration: float) -> Iterator[Phase]:
        yield from [Phase.MOVING] * round(_SETTLE / self._period)
        yield from [Phase.STANDING] * round(duration / self._period)

    def _smoothly(self, duration: float) -> Iterator[float]:
        count = max(1, round(duration / self._period))
        return (_ease(cycle / count) for cycle in range(1, count + 1))

    def _oscillation(self, amplitude: float) -> Iterator[tuple[float, bool]]:
        """Yield a sine that fades in and out, and whether it is steady even after a delay."""
        duration = 4.0 + 2.0 * _RAMP
        count = round(duration / self._period)
        for cycle in range(1, count + 1):
            time, left = cycle * self._period, (count - cycle) * self._period
            size = amplitude * _ease(min(time / _RAMP, left / _RAMP, 1.0))
            yield size * sin(2.0 * pi * FREQUENCY * time), time > _RAMP + _SETTLE and left > _RAMP


def build(context: Context, options: dict[str, Any]) -> CalibrationMotion:
    """Return the program."""
    return CalibrationMotion(context, options)


def _ease(share: float) -> float:
    """Go from 0 to 1 with continuous acceleration."""
    return share - sin(2.0 * pi * share) / (2.0 * pi)


def _pose(plain: Sequence[Sequence[float]]) -> g.Pose:
    w, x, y, z = plain[1]
    return g.vec3(plain[0]), (w, x, y, z)
