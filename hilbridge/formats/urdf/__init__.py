"""URDF and xacro, read into plain data.

    text = load_urdf(path, args, locate)    # expanded and checked; needs no other file
    robot = parse_urdf(text, path.name)
    for joint in robot.joints_to("tool0"): ...

No mesh is opened here; `find_resource` says where one is.
"""

from hilbridge.formats.urdf.loading import load_urdf, parse_urdf
from hilbridge.formats.urdf.model import Collision, Inertial, Joint, Link, Mimic, Robot
from hilbridge.formats.urdf.packages import find_resource

__all__ = [
    "Collision",
    "Inertial",
    "Joint",
    "Link",
    "Mimic",
    "Robot",
    "find_resource",
    "load_urdf",
    "parse_urdf",
]
