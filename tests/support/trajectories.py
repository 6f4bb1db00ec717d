"""Writes trajectory files, and plans that play them."""

from datetime import datetime, timedelta

import numpy as np
from scipy.spatial.transform import Rotation

from hilbridge.config.loading import plan_from_table

POSE = "t [s],x [m],y [m],z [m],qw,qx,qy,qz"
START = datetime(2031, 12, 31, 23, 58)
MU, RADIUS = 3.986004418e14, 6678137.0
RATE = (MU / RADIUS**3) ** 0.5


def csv(header, *columns, form=".17g"):
    rows = np.column_stack(columns)
    return "\n".join([header, *(",".join(format(v, form) for v in row) for row in rows)]) + "\n"


def line(start=-6.0, speed=0.1, seconds=4.0, step=0.5):
    t = np.arange(0, seconds + 1e-9, step)
    return csv("t,x,y,z", t, start + speed * t, 0 * t, 0 * t)


def wxyz(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def rotation(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def play(text, name="path.csv", **keys):
    files = {key: keys.pop(key) for key in ("attitude", "reference") if key in keys}
    files = {key: {"name": key, "text": value} for key, value in files.items()}
    return {"do": "play", "file": {"name": name, "text": text}, **files, **keys}


def plan(*steps, facility="none", **scenario):
    """A step is a table, or the one action of a step that has no end of its own."""
    steps = [{"actions": [step]} if "do" in step else step for step in steps]
    crafts = {
        "chaser": {"mass": 500, "size": [2, 2, 2], "position": [-5, 0, 0]},
        "target": {"mass": 400, "size": [2, 2, 2]},
    }
    steps = [{"name": "Step", **step} for step in steps]
    return plan_from_table({"facility": facility, "scenario": crafts | scenario, "step": steps})


def stamp(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat(timespec="microseconds")


def segment(times, rows, **keys):
    keys = {"OBJECT_NAME": "SAT", "CENTER_NAME": "EARTH", "TIME_SYSTEM": "UTC"} | keys
    data = [
        " ".join([stamp(t), *(f"{v:.12f}" for v in row)])
        for t, row in zip(times, rows, strict=True)
    ]
    if "ATTITUDE_TYPE" in keys:
        data = ["DATA_START", *data, "DATA_STOP"]
    meta = [f"{key} = {value}" for key, value in keys.items() if value is not None]
    return "\n".join(["META_START", *meta, "META_STOP", "COMMENT data", *data]) + "\n"


def oem(times, positions, velocities=None, **keys):
    velocities = 0 * positions if velocities is None else velocities
    rows = np.hstack([positions, velocities]) / 1000
    return "CCSDS_OEM_VERS = 2.0\n" + segment(times, rows, **{"REF_FRAME": "RTN"} | keys)


def aem(times, rows, version="2.0", **keys):
    usual = {"REF_FRAME_A": "RTN", "REF_FRAME_B": "SC_BODY_1", "ATTITUDE_TYPE": "QUATERNION"}
    return f"CCSDS_AEM_VERS = {version}\n" + segment(times, rows, **usual | keys)


def orbit(times):
    """Return the rotating axes, positions and velocities of an inclined circular orbit."""
    angles = np.column_stack([0.7 + 0 * times, 0.9 + 0 * times, 2.0 + RATE * times])
    axes = Rotation.from_euler("ZXZ", angles)
    return axes, axes.apply([RADIUS, 0, 0]), axes.apply([0, RADIUS * RATE, 0])
