"""Two free cubes with a latching mechanism between them, integrated without any delay.

It shares no code with the emulator or the bridge.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation


def _matrix(q):
    w, x, y, z = q / np.linalg.norm(q)
    across = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * across + 2 * across @ across


def _cross(a, b):
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def delay_free_capture(plan, duration):
    """Return each craft's angular velocity and velocity, the peak load, and the latches caught."""
    law, crafts = plan.facility.emulator.contact, (plan.scenario.chaser, plan.scenario.target)
    normal = Rotation.from_euler("xyz", law.tilt_deg, degrees=True).apply(law.plane.normal)
    points, anchors = np.array(law.points), np.zeros((len(law.points), 3))
    caught = np.zeros(len(points), dtype=bool)

    def meeting(state):
        chaser, target = state.reshape(2, 13)
        levers, axes = points @ _matrix(chaser[3:7]).T, _matrix(target[3:7])
        others = chaser[:3] + levers - target[:3]
        speeds = chaser[7:10] + _cross(chaser[10:], levers)
        speeds = (speeds - target[7:10] - _cross(target[10:], others)) @ axes
        places = others @ axes
        depths = (law.plane.point - places) @ normal - 1e-3 * law.offset_mm
        spring = law.stiffness * np.maximum(depths, 0) ** law.exponent
        forces = np.outer(np.maximum(spring * (1 - law.hunt_crossley * speeds @ normal), 0), normal)
        ties = law.latch.stiffness * (places - anchors) + law.latch.damping * speeds
        return (forces - caught[:, None] * ties) @ axes.T, (levers, others), places, depths

    def rates(_, state):
        forces, levers, _, _ = meeting(state)
        found = []
        for sign, craft, body, lever in zip(
            (1, -1), crafts, state.reshape(2, 13), levers, strict=True
        ):
            spin, q = body[10:], body[3:7]
            turning = 0.5 * np.r_[-spin @ q[1:], q[0] * spin + _cross(spin, q[1:])]
            torque, inertia = _cross(lever, forces).sum(axis=0), craft.mass * craft.size[0] ** 2 / 6
            found += [
                body[7:10],
                turning,
                sign * forces.sum(axis=0) / craft.mass,
                sign * torque / inertia,
            ]
        return np.concatenate(found)

    def catches(_, state):
        return np.where(caught, -1.0, meeting(state)[3] - 1e-3 * law.latch.depth_mm).max()

    catches.terminal, catches.direction = True, 1
    state, time, peak = [], 0.0, 0.0
    for craft in crafts:
        x, y, z, w = Rotation.from_euler("xyz", craft.rpy_deg or (0, 0, 0), degrees=True).as_quat()
        spin = np.radians(craft.angular_velocity_deg or (0, 0, 0))  # Only the upright one spins.
        state += [*(craft.position or (0, 0, 0)), w, x, y, z, *(craft.velocity or (0, 0, 0)), *spin]
    state = np.array(state, dtype=float)
    while time < duration:
        run = solve_ivp(
            rates, (time, duration), state, events=catches, rtol=1e-7, atol=1e-9, max_step=0.02
        )
        peak = max(peak, *(np.linalg.norm(meeting(each)[0].sum(axis=0)) for each in run.y.T))
        time, state = run.t[-1], run.y[:, -1]
        _, _, places, depths = meeting(state)
        new = ~caught & (depths > 1e-3 * law.latch.depth_mm - 1e-9)
        anchors[new], caught[new] = places[new], True
    chaser, target = state.reshape(2, 13)
    return (
        {"chaser": (chaser[10:], chaser[7:10]), "target": (target[10:], target[7:10])},
        peak,
        caught.sum(),
    )
