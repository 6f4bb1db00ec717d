"""The gentle motions of a calibration, as a program for the loop.

While the tools are turned and shaken, both mock-ups move as one rigid body, so they cannot meet. If
one of them is bolted down, the other stands back for that.
"""

from collections.abc import Generator, Iterator, Sequence
from enum import IntEnum
from math import cos, exp, log, pi, radians, sin, sqrt, tau
from typing import Any

from hilbridge import geometry as g
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError, SafetyError
from hilbridge.loop.program import Context, Inputs
from hilbridge.mapping.mapping import Mapping
from hilbridge.readings import Setpoint, Setpoints
from hilbridge.signals import Signal

FREQUENCY = 2.0
"""Of the shaking, Hz."""
SWEEP_HZ = (4.0, 25.0)
"""The modes that can be found. A slow controller ends the sweep sooner."""
GAP = 0.01
"""Between probe and surface at the start, m in the lab."""
_DEEPEST = 0.015
"""The probe is never sent further past where the surface should be, m."""
_LONGEST_SEARCH = 0.2
"""Nor is hardware without a model looked for further than this, m."""
_STAND_BACK = 0.35
"""From a mock-up that cannot turn along, m in the scenario."""
_APPROACH_SPEED = 0.002
"""m/s."""
_SHAKE = 0.0015
"""Amplitude, m."""
_SWEEP_ACCELERATION, _STROKE_ACCELERATION = 0.15, 0.3
"""m/s²."""
_WIDEST_BACKLASH = 3e-4
"""Each stroke goes this much further, m."""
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
    TURNING = 4
    SWEEPING = 5


SIGNALS = [
    Signal("calibration.phase", "", ", ".join(f"{p.value} {p.name.lower()}" for p in Phase)),
    Signal("calibration.travel", "m", "Commanded way of the probe towards the surface"),
    Signal("calibration.force", "N", "Measured change of force since the probe set off"),
]


class CalibrationMotion:
    """Turns the tools, shakes them, and presses the probe in.

    The options are `turn_deg`, `force` (N) and, with a contact, `scenario`, the poses `chaser`
    and `target` from which to press, and the surface's `normal` there, in the target's frame.
    """

    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        facility, self._period, cell, self._emit = context
        if facility is None or cell is None:
            raise InputError("facility: a calibration needs robots.")
        self.signals = list(SIGNALS)
        self.scenario: Scenario | None = None
        self.step = 1
        self.outcome: str | None = None
        self.retreat = False
        self.interruptible = False
        self._cell, self._options = cell, options
        self._moving = [index for index in (0, 1) if index != facility.robots.fixed]
        slowest = max(self._period, *((r.cycle_ms or 0.0) / 1e3 for r in facility.robots.pair))
        self._highest = max(min(SWEEP_HZ[1], 0.2 / slowest), 2.0 * SWEEP_HZ[0])
        self._start: Setpoints | None = None
        self._far: Setpoints | None = None
        self._normal = g.vec3(options.get("normal", g.ZERO))
        if "scenario" in options:
            self.scenario = Scenario.model_validate(options["scenario"])
            chaser, target = _pose(options["chaser"]), _pose(options["target"])
            mapping = Mapping(facility, self.scenario, chaser, target)
            self._start = mapping.place(chaser, target)
            if len(self._moving) == 1:
                back = g.add_scaled(chaser[0], g.rotate(target[1], self._normal), _STAND_BACK)
                self._far = mapping.place((back, chaser[1]), target)
        self._phase = Phase.MOVING
        self._turn = self._shift = 0.0
        self._back = 1.0
        """The share of the way from the start to `_far`."""
        self._travels = [0.0, 0.0]
        """Of each robot towards the other, m."""
        self._force = self._unloaded = self._pressed = g.ZERO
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
        return [self._phase, sum(self._travels), self._pressure()]

    def observe(self, inputs: Inputs, commands: Setpoints | None) -> None:
        """Take the raw force: the tool that the load cell believes in may be wrong."""
        sensors = inputs.readings.sensors if inputs.readings else ()
        force = next((each.wrench_in_sensor[0] for each in sensors if each), g.ZERO)
        self._force = g.add_scaled(self._force, g.sub(force, self._force), 0.5)

    def advance(self, row: Sequence[float]) -> Setpoints | None:
        """Return the next setpoints."""
        phase = next(self._script, None)
        if phase is None or self._start is None:
            self.outcome = "completed"
            return None
        self._phase = phase
        return self._setpoints(self._start)

    def _setpoints(self, start: Setpoints) -> Setpoints:
        setpoints, (chaser, _), (target, _) = list(start), *start
        axis, normal = g.unit(g.sub(target[0], chaser[0])), g.rotate(target[1], self._normal)
        for index in self._moving:
            (position, attitude), rail = start[index]
            if self._far is not None:
                (far, _), far_rail = self._far[index]
                position = g.add_scaled(position, g.sub(far, position), self._back)
                rail += self._back * (far_rail - rail)
            position = g.add_scaled(position, axis, self._shift)
            position = g.add_scaled(position, normal, self._travels[index] * (2 * index - 1))
            attitude = g.turned(attitude, g.scale(axis, self._turn))
            setpoints[index] = Setpoint((position, attitude), rail)
        return setpoints[0], setpoints[1]

    def _play(self) -> Iterator[Phase]:
        parts = [("Shake the tools", self._shake)]
        if any(index in self._cell.sensors for index in self._moving):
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
                yield Phase.TURNING
            yield from self._wait(_SETTLE, Phase.MOVING)
            yield from self._wait(0.5, Phase.STANDING)

    def _shake(self) -> Iterator[Phase]:
        duration = 3.5
        for time, size in self._fading(duration):
            self._shift = _SHAKE * size * sin(tau * FREQUENCY * time)
            yield Phase.SHAKING if _RAMP + _SETTLE < time < duration - _RAMP else Phase.MOVING
        if self._cell.sensors:
            for swing in self._sweep(_SWEEP_ACCELERATION, 4.0):
                self._shift = swing
                yield Phase.SWEEPING
        yield from self._wait(1.0, Phase.SWEEPING)

    def _press(self) -> Iterator[Phase]:
        for done in self._smoothly(4.0) if self._far else ():
            self._back = 1.0 - done
            yield Phase.MOVING
        yield from self._wait(_SETTLE, Phase.MOVING)
        self._unloaded, self._cell.clear = self._force, False
        depth = yield from self._approach()
        first = self._moving[0]
        whole, part = 1.5 * depth + _WIDEST_BACKLASH, 0.2 * depth + _WIDEST_BACKLASH
        for index in self._moving:
            quick = [(whole, 0.5)] * 2 if index == first else []
            for way, duration in [(whole, 1.5), *quick, *[(part, 0.7)] * 3]:
                yield from self._stroke(index, way, duration)
        yield from self._travel_to(self._travels[first] - 0.35 * depth, Phase.PRESSING)
        acceleration = min(_SWEEP_ACCELERATION, 0.3 * depth * (tau * SWEEP_HZ[0]) ** 2)
        for index in self._moving:
            middle = self._travels[index]
            for swing in self._sweep(acceleration, 3.0):
                self._travels[index] = middle + swing
                yield Phase.PRESSING
        yield from self._travel_to(0.0, Phase.MOVING)

    def _approach(self) -> Generator[Phase, None, float]:
        """Press up to the force that was asked for, and return about how deep that is, m."""
        contact, first = self.scenario.contact if self.scenario else None, self._moving[0]
        known = contact is not None and contact.has_geometry
        least = 6.0 * max(sensor.thresholds[0] for sensor in self._cell.sensors.values())
        wanted, reach = (
            max(self._options["force"], least),
            GAP + _DEEPEST if known else _LONGEST_SEARCH,
        )
        halfway = time = 0.0
        while self._pressure() < wanted and self._travels[first] < reach:
            if self._pressure() < 0.5 * wanted:
                halfway = self._travels[first]
            time += self._period
            self._travels[first] += _APPROACH_SPEED * self._period * _ease(min(time / _RAMP, 1.0))
            yield Phase.MOVING
        self._pressed = g.sub(self._force, self._unloaded)
        if self._pressure() >= least:
            if self._pressure() < wanted:  # It is too soft for that force.
                return 0.8 * _DEEPEST
            return max(2.0 * (self._travels[first] - halfway), 2e-5)
        self._pressed = g.ZERO
        yield from self._travel_to(0.0, Phase.MOVING)
        if known:
            raise SafetyError(
                f"The probe met nothing within {1000.0 * _DEEPEST:g} mm of where the plan puts the "
                "surface. Check scenario.contact and the mock-ups' mounts."
            )
        raise SafetyError(
            f"The mock-ups met nothing within {_LONGEST_SEARCH:g} m of the plan's start. Name a "
            "plan that starts closer, with the chaser's velocity towards the contact."
        )

    def _pressure(self) -> float:
        return 0.0 if self._cell.clear else g.norm(g.sub(self._force, self._unloaded))

    def _require_free(self) -> None:
        pressed = self._pressed
        if g.dot(g.sub(self._force, self._unloaded), pressed) < -0.6 * g.dot(pressed, pressed):
            raise SafetyError(
                "The mock-ups hold on to each other. Release them, and calibrate with the latches "
                "locked open, or with a plain probe."
            )

    def _stroke(self, index: int, way: float, duration: float) -> Iterator[Phase]:
        """Draw one robot back and bring it in again, so the force never rises above what it is."""
        deepest = self._travels[index]
        count = round(max(duration, tau * sqrt(0.5 * way / _STROKE_ACCELERATION)) / self._period)
        for cycle in range(1, count + 1):
            self._travels[index] = deepest - 0.5 * way * (1.0 - cos(tau * cycle / count))
            self._require_free()
            yield Phase.PRESSING

    def _travel_to(self, goal: float, phase: Phase) -> Iterator[Phase]:
        first = self._moving[0]
        start = self._travels[first]
        for done in self._smoothly(max(0.5, abs(goal - start) / (5.0 * _APPROACH_SPEED))):
            self._travels[first] = start + (goal - start) * done
            self._require_free()
            yield phase

    def _wait(self, duration: float, phase: Phase) -> list[Phase]:
        return [phase] * round(duration / self._period)

    def _smoothly(self, duration: float) -> Iterator[float]:
        count = max(1, round(duration / self._period))
        return (_ease(cycle / count) for cycle in range(1, count + 1))

    def _fading(self, duration: float) -> Iterator[tuple[float, float]]:
        """Yield the time, and a size that rises from 0 to 1 and falls again."""
        count = round(duration / self._period)
        for cycle in range(1, count + 1):
            time, left = cycle * self._period, (count - cycle) * self._period
            yield time, _ease(min(time / _RAMP, left / _RAMP, 1.0))

    def _sweep(self, acceleration: float, duration: float) -> Iterator[float]:
        """Yield a swing, m, whose frequency rises while its acceleration stays the same."""
        lowest, growth = tau * SWEEP_HZ[0], log(1.1 * self._highest / SWEEP_HZ[0]) / duration
        for time, size in self._fading(duration):
            rate = lowest * exp(growth * time)
            yield size * acceleration / rate**2 * sin((rate - lowest) / growth)


def build(context: Context, options: dict[str, Any]) -> CalibrationMotion:
    """Return the program."""
    return CalibrationMotion(context, options)


def _ease(share: float) -> float:
    """Go from 0 to 1 with continuous acceleration."""
    return share - sin(2.0 * pi * share) / (2.0 * pi)


def _pose(plain: Sequence[Sequence[float]]) -> g.Pose:
    w, x, y, z = plain[1]
    return g.vec3(plain[0]), (w, x, y, z)
