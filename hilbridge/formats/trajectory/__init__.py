"""Trajectory files of every format, read into tracks of position and attitude."""

from hilbridge.formats.trajectory.table import Poses, read_poses
from hilbridge.formats.trajectory.track import Array, multiply

__all__ = ["Array", "Poses", "multiply", "read_poses"]
