"""The hidden truth of the emulated hardware. Only `sim_robots` reads it."""

from hilbridge.config.base import Count, Model, NonNegative


class TrueContact(Model):
    """The mock-ups' contact, in the lab's units."""

    stiffness: NonNegative = 5000.0
    """N/m."""
    damping: NonNegative = 0.0
    """Ns/m."""
    friction: NonNegative = 0.0
    """Coulomb coefficient."""


class Emulator(Model):
    """What the emulated devices are really like."""

    delay_ms: NonNegative = 12.0
    """Dead time of the robots."""
    lag_ms: NonNegative = 4.0
    """Time constant of their first-order servo lag."""
    force_noise: NonNegative = 0.1
    """One sigma, N."""
    contact: TrueContact = TrueContact()
    seed: Count = 1
    """Seed of all noise and random faults."""
