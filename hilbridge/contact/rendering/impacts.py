"""The record of one contact: an impact, a capture, or a push that touched nothing."""

from typing import Any, NamedTuple

import numpy as np

from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.screws import plus, power, size_of, times
from hilbridge.geometry import NO_WRENCH, Wrench, add_scaled, dot, norm, sub

_CURVE_STEPS = 32
_MEASURED_POINTS = 120
_MOST_SAMPLES = 5000
_ALONE = 0.05
"""Other forces changed the speed by less than this share of it."""
_SLOWEST = 1e-5
"""A contact that begins more slowly than this is no impact, m/s."""


class Roles(NamedTuple):
    """Who decided what in an impact."""

    hardware: str
    model: str
    uncertainty: float | None
    """Of the restitution against the one without delay; None where nothing can be said."""
    touch_offset: float | None
    """How much further from the probe than the plan says the surface was found, m."""


SIMULATED = Roles("Nothing: this is a simulation", "The flight contact's force", None, None)


class Impact:
    """One contact, from its first force to its last. Vectors are in the target's axes.

    Speeds are taken along the normal; without geometry, along the impulse's line of action.
    """

    def __init__(self, sim: SimView, period: float) -> None:
        self.start = 0.0
        """Simulated time of the first force, s."""
        self.speed_in = self.speed_out = 0.0
        self.mass = 0.0
        """Effective, at the contact point, kg."""
        self.duration = self.peak_force = 0.0
        self.impulse = 0.0
        """Along the normal, Ns."""
        self.through = self.added = 0.0
        """The sizes of the forces from the sensor, and of those from the bridge, summed up, Ns."""
        self.in_scenario = NO_WRENCH
        """The whole impulse on the chaser, in the scenario's axes and about the probe."""
        self.flaw = ""
        """Why the impact is invalid; empty if it is valid."""
        self.touched = self.captured = self.reported = False
        self.nearest = sim.depth
        """The greatest depth, m."""
        self._sim, self._period = sim, period
        self._sum = self._kicks = self._twist_in = NO_WRENCH
        self._normal_in = self._normal_out = self._mobility = 0.0
        self._started = self._pushed = False
        self._measured: list[tuple[float, float, float]] = []
        """Time, the size of the lab's force, and the work that it has done."""

    @property
    def restitution(self) -> float:
        """Speed out over speed in."""
        return self.speed_out / self.speed_in

    @property
    def measured_peak(self) -> float:
        """The highest mean of three samples of the lab's force, N."""
        forces = [0.0, 0.0, *(sample[1] for sample in self._measured), 0.0]
        return float(np.convolve(forces, np.ones(3) / 3.0).max())

    def add(self, time: float, applied: Wrench, through: Wrench, acting: float) -> None:
        """Take a cycle's wrench, the sensor's part of it, and for how long it acts, s."""
        sim, period = self._sim, self._period
        if not self._started:
            self.start, self._twist_in, self._normal_in = time, sim.twist, sim.rate
            self._mobility = sim.mobility() if sim.has_geometry else 0.0
            self._started = applied is not NO_WRENCH
        if self._pushed:
            self._kicks, self._normal_out = plus(self._kicks, sim.kicked, 1.0), -sim.rate
        self._pushed, self.nearest = applied is not NO_WRENCH, max(self.nearest, sim.depth)
        if not self._pushed:
            return
        self._sum = plus(self._sum, applied, period)
        self.in_scenario = plus(self.in_scenario, sim.in_scenario(applied), period)
        self.impulse += dot(applied[0], sim.normal) * period
        self.through += norm(through[0]) * period
        self.added += norm(sub(applied[0], through[0])) * period
        self.peak_force = max(self.peak_force, norm(applied[0]))
        self.duration += acting
        if self.captured and acting:  # Its load comes and goes.
            self.duration = time - self.start + acting

    def measure(self, time: float, force: float, work: float) -> None:
        """Take the size of the lab's force, N, and its work on the mock-ups so far, J."""
        if len(self._measured) < _MOST_SAMPLES:
            self._measured.append((time, force, work))

    def conclude(self) -> bool:
        """Work out speeds and mass. Return whether the probe came in and was stopped."""
        sim, size = self._sim, norm(self._sum[0])
        if sim.has_geometry:
            self.speed_in, speed_out, mobility = self._normal_in, self._normal_out, self._mobility
        elif size > 0.0:
            (along, moment), self.impulse = times(self._sum, 1.0 / size), size
            line = (along, add_scaled(moment, along, -dot(moment, along)))  # Without its twist.
            self.speed_in, speed_out = -power(line, self._twist_in), power(line, sim.twist)
            mobility = power(line, self._kicks) / size
        else:
            return False
        self.speed_out = 0.0 if self.captured else max(0.0, speed_out)
        self.mass = 1.0 / mobility if mobility > 0.0 else 0.0
        turned = self.touched or self.captured or speed_out > -_ALONE * self.speed_in
        return turned and self.speed_in > _SLOWEST and self.mass > 0.0

    def is_at_rest(self) -> bool:
        """Return whether the relative motion has all but died away."""
        return size_of(self._sim.twist) < _ALONE * size_of(self._twist_in)

    def slopes(self) -> tuple[float, float]:
        """Return the lab's stiffness on the way in, N/m: near the peak, and on average."""
        _, forces, works = np.array(self._measured).T
        count = int(np.argmax(forces)) + 1
        if count < 3:
            return 0.0, 0.0
        forces, works = forces[:count], works[:count]
        ways = -np.diff(works) / np.maximum(0.5 * (forces[1:] + forces[:-1]), 1e-9)
        depths, rising = np.cumsum(np.r_[0.0, ways]), np.maximum.accumulate(forces)
        levels = np.maximum(np.array([0.0, 0.55, 0.9]) * forces[-1], rising[0])
        low, middle, high = np.interp(levels, rising, depths).tolist()
        if not low <= middle < high:
            return 0.0, 0.0
        return (levels[2] - levels[1]) / (high - middle), (levels[2] - levels[0]) / (high - low)

    def push_report(self) -> tuple[str, dict[str, Any]] | None:
        """Return the text and data of a warning, if a force has acted without an impact."""
        impulse, angular = self.in_scenario
        if self.touched or not self._started:
            return None
        text = (
            f"A force of up to {self.peak_force:.3g} N acted away from any contact for "
            f"{self.duration:.3g} s, and gave the chaser an impulse of {norm(impulse):.3g} Ns. "
            "Was a mock-up or a cable touched, or is the tool's calibration out of date?"
        )
        data = {"start": self.start, "duration": self.duration, "peak_force": self.peak_force}
        return text, data | {"impulse": list(impulse), "angular_impulse": list(angular)}

    def report(
        self, number: int, energy: float, reference: Spring | None, roles: Roles
    ) -> tuple[str, dict[str, Any]]:
        """Return the text and data of the event.

        Args:
            number: Counted from 1.
            energy: The work that the contact did on the spacecraft, J.
            reference: The contact that was to be rendered, if its law is known.
            roles: Who decided what.
        """
        ideal = reference and self._delay_free(reference)
        result = "captured" if self.captured else f"restitution {self.restitution:.4f}"
        peak = f"peak {self.peak_force:.4g} N"
        if ideal is not None:
            result += f" (delay-free {ideal['restitution']:.4f})"
            peak += f" (delay-free {ideal['peak_force']:.4g} N)"
        text = f"Impact {number} at {1000.0 * self.speed_in:.3g} mm/s: {result}, {peak}."
        if self._measured:
            text += f" The lab measured {self.measured_peak:.3g} N."
        if roles.uncertainty is not None:
            text += f" The restitution is uncertain by {roles.uncertainty:.2g}."
        by_contact = self.impulse / self.mass
        alone = abs(self.speed_in + self.speed_out - by_contact) < _ALONE * self.speed_in
        if not alone and self._started and not self.captured:
            text += " Thrust or other forces acted too"
            text += "." if ideal is None else ", which the delay-free figures leave out."
        if self.flaw:
            text += f" Invalid: {self.flaw}."
        return text, {
            "start": self.start,
            "duration": self.duration,
            "speed_in": self.speed_in,
            "speed_out": self.speed_out,
            "restitution": self.restitution,
            "uncertainty": roles.uncertainty,
            "captured": self.captured,
            "peak_force": self.peak_force,
            "energy": energy,
            "effective_mass": self.mass,
            "free_flight": alone,
            "valid": not self.flaw,
            "flaw": self.flaw,
            "hardware": {
                "decided": roles.hardware,
                "impulse": self.through,
                "touch_offset": roles.touch_offset,
            },
            "model": {"did": roles.model, "impulse": self.added},
            "measured": self._as_measured(),
            "reference": ideal,
        }

    def _as_measured(self) -> dict[str, Any] | None:
        if not self._measured:
            return None
        every = -(-len(self._measured) // _MEASURED_POINTS)
        starts = range(0, len(self._measured), every)
        highest = (max(self._measured[i : i + every], key=lambda each: each[1]) for i in starts)
        curve = [[time - self.start, force] for time, force, _ in highest]
        return {"peak_force": self.measured_peak, "curve": curve}

    def _delay_free(self, reference: Spring) -> dict[str, Any]:
        ideal = reference.bounce(self.mass, self.speed_in)
        instants = [ideal.duration * i / _CURVE_STEPS for i in range(_CURVE_STEPS + 1)]
        forces = reference.force_history(self.mass, self.speed_in, instants)
        return {
            "duration": ideal.duration,
            "speed_in": self.speed_in,
            "speed_out": ideal.restitution * self.speed_in,
            "restitution": ideal.restitution,
            "peak_force": ideal.peak_force,
            "energy": 0.5 * self.mass * self.speed_in**2 * (ideal.restitution**2 - 1.0),
            "curve": [list(point) for point in zip(instants, forces, strict=True)],
        }
