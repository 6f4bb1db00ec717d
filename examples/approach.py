"""Your own guidance in the loop: a PD law flies the chaser to a hold point.

python examples/approach.py              calls the function from `hilbridge.run`, in virtual time
python examples/approach.py --connect    serves it to `hilbridge run examples/approach.toml`
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import hilbridge

HOLD_POINT = np.array([0.0, -3.0, 0.0])
FACING_THE_TARGET = Rotation.from_euler("z", 90, degrees=True)
BANDWIDTH = 0.35  # rad/s


def guidance(state):
    """Return a force and a torque in body axes, from the chaser's state."""
    body_to_orbit = Rotation.from_quat(state["chaser.quaternion"], scalar_first=True)
    offset = HOLD_POINT - state["chaser.position"]
    acceleration = BANDWIDTH**2 * offset - 2 * BANDWIDTH * state["chaser.velocity"]
    turn = (body_to_orbit.inv() * FACING_THE_TARGET).as_rotvec()
    return {
        "chaser.force": state["chaser.system.mass"] * body_to_orbit.inv().apply(acceleration),
        "chaser.torque": 300 * turn - 600 * state["chaser.angular_velocity"],
        "value.miss": np.linalg.norm(offset),
    }


if __name__ == "__main__":
    if "--connect" in sys.argv:
        print(hilbridge.serve_controller(guidance))
    else:
        plan = Path(__file__).with_suffix(".toml")
        result = hilbridge.run(plan, controller=guidance, virtual=True)
        print(result.verdict, result.folder)
        sys.exit(result.exit_code)
