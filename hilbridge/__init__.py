"""A real-time hardware-in-the-loop bridge for labs where two robots play two satellites."""

__version__ = "0.1.0"
