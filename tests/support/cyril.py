"""The impacts of the plan `capture-impact`, from a planar model that is built in Pinocchio."""

import numpy as np
import pinocchio as pin


def _ahead(distance):
    return pin.SE3(np.eye(3), np.array([distance, 0.0, 0.0]))


def _add(model, parent, distance, mass, length, extra=0.0):
    joint = model.addJoint(parent, pin.JointModelRZ(), _ahead(distance), f"j{model.njoints}")
    moment = mass * length**2 / 12 + extra
    body = pin.Inertia(mass, np.array([length / 2, 0, 0]), moment * np.eye(3))
    model.appendBodyToJoint(joint, body, pin.SE3.Identity())
    return joint


def impact(chaser_velocity, payload_velocity, payload_rate):
    """Return the impulse on the payload (Ns) and the energy lost (J) in a plastic impact."""
    model, origin = pin.Model(), pin.SE3.Identity()
    last = model.addJoint(0, pin.JointModelPlanar(), origin, "chaser")
    model.appendBodyToJoint(last, pin.Inertia.FromBox(10000, 4, 4, 4), origin)
    distance = 2.0
    for length, mass in ((6.4, 140), (7.1, 85)):
        for share in (0.25, 0.5, 0.25):
            last = _add(model, last, distance, mass * share, length * share)
            distance = length * share
    hand = _add(model, last, distance, 95, 1.9, 95 * 0.05**2 / 4)
    payload = model.addJoint(0, pin.JointModelPlanar(), origin, "payload")
    model.appendBodyToJoint(payload, pin.Inertia.FromBox(1000, 2, 2, 2), origin)
    data, q = model.createData(), pin.neutral(model)
    q[[4, 7, 10]] = np.radians([60, -100, 40])
    v = np.array([*chaser_velocity, *np.zeros(8), *payload_velocity, payload_rate])
    pin.computeJointJacobians(model, data, q)
    tip, grapple = (
        pin.getFrameJacobian(model, data, joint, _ahead(x), pin.LOCAL_WORLD_ALIGNED)
        for joint, x in ((hand, 1.9), (payload, -1.0))
    )
    after = pin.impulseDynamics(model, data, q, v, (tip - grapple)[[0, 1, 5]], 0.0, 0.0).copy()
    energies = [pin.computeKineticEnergy(model, data, q, speeds) for speeds in (v, after)]
    return 1000 * np.linalg.norm((after - v)[-3:-1]), energies[0] - energies[1]


SPIN = np.radians(3)
CASES = {
    "Translating payload, hard": ((-0.1, 0), (-0.25, 0), 0),
    "Spinning payload, soft": ((0, -0.05236), (0, 0), SPIN),
    "Spinning payload, hard": ((0, -0.05236), (-0.038591, -0.039894), SPIN),
}
