"""The record of one impact, beside what a loop without delay would have given."""

from typing import Any

from hilbridge.contact.rendering.flight_contact import Spring

_CURVE_STEPS = 32
_ALONE = 0.05
"""Other forces changed the speed by less than this share of it."""
_SLOWEST = 1e-5
"""A contact that begins more slowly than this is no impact, m/s."""


class Impact:
    """One contact, from its first force to its last."""

    def __init__(self, start: float, speed_in: float, mobility: float) -> None:
        self.start = start
        """Simulated time, s."""
        self.speed_in = speed_in
        """Along the normal, m/s."""
        self.speed_out = 0.0
        self.mass = 1.0 / mobility
        """Effective, at the contact point, kg."""
        self.duration = 0.0
        self.peak_force = 0.0
        self.impulse = 0.0
        """Along the normal, Ns."""
        self.flaw = ""
        """Why the impact is invalid; empty if it is valid."""
        self.touched = False
        """Whether the probe has reached the surface."""

    @property
    def happened(self) -> bool:
        """Whether this was an impact, and not a near miss or a push close to the surface."""
        hit = self.touched or self.speed_out > 0.0
        return hit and self.peak_force > 0.0 and self.speed_in > _SLOWEST

    @property
    def restitution(self) -> float:
        """Speed out over speed in."""
        return self.speed_out / self.speed_in

    def report(self, number: int, energy: float, reference: Spring) -> tuple[str, dict[str, Any]]:
        """Return the text and data of the event.

        Args:
            number: Counted from 1.
            energy: The work that the contact did on the spacecraft, J.
            reference: The contact that was to be rendered.
        """
        ideal = reference.bounce(self.mass, self.speed_in)
        times = [ideal.duration * i / _CURVE_STEPS for i in range(_CURVE_STEPS + 1)]
        forces = reference.force_history(self.mass, self.speed_in, times)
        text = (
            f"Impact {number} at {1000.0 * self.speed_in:.3g} mm/s: restitution "
            f"{self.restitution:.4f} (delay-free {ideal.restitution:.4f}), peak "
            f"{self.peak_force:.4g} N (delay-free {ideal.peak_force:.4g} N)."
        )
        by_contact = self.impulse / self.mass
        alone = abs(self.speed_in + self.speed_out - by_contact) < _ALONE * self.speed_in
        if not alone:
            text += " Thrust or other forces acted too, which the delay-free figures leave out."
        if self.flaw:
            text += f" Invalid: {self.flaw}."
        return text, {
            "start": self.start,
            "duration": self.duration,
            "speed_in": self.speed_in,
            "speed_out": self.speed_out,
            "restitution": self.restitution,
            "peak_force": self.peak_force,
            "energy": energy,
            "effective_mass": self.mass,
            "free_flight": alone,
            "valid": not self.flaw,
            "flaw": self.flaw,
            "reference": {
                "duration": ideal.duration,
                "speed_in": self.speed_in,
                "speed_out": ideal.restitution * self.speed_in,
                "restitution": ideal.restitution,
                "peak_force": ideal.peak_force,
                "energy": 0.5 * self.mass * self.speed_in**2 * (ideal.restitution**2 - 1.0),
                "curve": [list(point) for point in zip(times, forces, strict=True)],
            },
        }
