"""Emulated robots and sensors that stand where a lab's hardware would.

They share no codec with the drivers, and they alone read `facility.emulator`.
"""

from sim_robots.lab import Emulators, device_names, start, unused_cameras
from sim_robots.physics.board import Board

__all__ = ["Board", "Emulators", "device_names", "start", "unused_cameras"]
