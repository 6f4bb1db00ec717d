"""All that `hilbridge stability` says of one mass, spring, dashpot and delay."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import Any

from hilbridge.contact.stability import delayed_spring as stability


@dataclass(frozen=True)
class Margins:
    """The uncompensated loop m x'' + b x'(t - h) + k x(t - h) = 0, in kg, N/m, Ns/m and s."""

    mass: float
    stiffness: float
    damping: float
    delay: float
    pade_order: int = 1

    @cached_property
    def critical_delay(self) -> float:
        """The exact delay margin, s."""
        return stability.critical_delay(self.mass, self.stiffness, self.damping)

    @cached_property
    def pade_critical_delay(self) -> float:
        """The margin that the Padé approximation claims, s."""
        return stability.pade_critical_delay(
            self.mass, self.stiffness, self.damping, self.pade_order
        )

    @property
    def stable(self) -> bool:
        """The verdict, which the exact margin decides."""
        return self.delay < self.critical_delay

    @property
    def pade_stable(self) -> bool:
        """The verdict of Routh-Hurwitz on the Padé approximation."""
        loop = (self.mass, self.stiffness, self.damping, self.delay)
        return stability.pade_is_stable(*loop, self.pade_order)

    def data(self) -> dict[str, Any]:
        """Return the figures as plain data. A limit that does not exist is None."""
        mass = stability.minimum_mass(self.stiffness, self.damping, self.delay)
        usable = stability.damping_range(self.mass, self.stiffness, self.delay)
        return {
            "stable": self.stable,
            "critical_delay_ms": 1000.0 * self.critical_delay,
            "pade_stable": self.pade_stable,
            "pade_critical_delay_ms": 1000.0 * self.pade_critical_delay,
            "pade_order": self.pade_order,
            "minimum_mass": mass if mass < inf else None,
            "minimum_damping": usable[0] if usable else None,
            "maximum_damping": usable[1] if usable and usable[1] < inf else None,
            "damping_ratio": 0.5 * self.damping / sqrt(self.mass * self.stiffness),
            "mass": self.mass,
            "stiffness": self.stiffness,
            "damping": self.damping,
            "delay_ms": 1000.0 * self.delay,
            "summary": self.summary(),
        }

    def summary(self) -> str:
        """Return the verdict in a sentence or two."""
        delay = f"{1000.0 * self.delay:g} ms"
        margin = f"{1000.0 * self.critical_delay:.5g} ms"
        if self.stable:
            return f"The loop is stable: its delay of {delay} is below the margin of {margin}."
        if self.damping == 0.0:
            return "The loop is unstable: without damping it has no delay margin at all."
        text = f"The loop is unstable: its delay of {delay} is not below the margin of {margin}."
        if self.pade_stable:
            text += " Padé alone would have passed it: the approximation errs on the unsafe side."
        return text

    def text(self) -> str:
        """Return the verdict and a table of the limits."""
        data = self.data()
        least, most = data["minimum_damping"], data["maximum_damping"]
        usable = "none: raise the mass, or lower the stiffness or the delay"
        if least is not None:
            usable = "any above 0" if most is None else f"{least:.5g} to {most:.5g} Ns/m"
        needed = self.stiffness * self.delay
        mass = f"none: no mass is stable with {needed:.5g} Ns/m of damping or less"
        if data["minimum_mass"] is not None:
            mass = f"{data['minimum_mass']:.5g} kg"
        routh = "stable" if self.pade_stable else "unstable"
        rows = {
            "Exact delay margin": f"{data['critical_delay_ms']:.5g} ms (decides)",
            f"Padé order {self.pade_order} margin": f"{data['pade_critical_delay_ms']:.5g} ms "
            f"(Routh-Hurwitz: {routh})",
            "Minimum mass": mass,
            "Usable damping": usable,
        }
        return "\n".join([self.summary(), "", *(f"  {k:<22}{v}" for k, v in rows.items())])
