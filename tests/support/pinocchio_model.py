"""The same spacecraft in Pinocchio, whose state is taken from logged signals alone."""

import numpy as np
import pinocchio as pin


def box(craft):
    return pin.Inertia.FromBox(craft.mass, *craft.size)


def placement(mount):
    return pin.SE3(pin.rpy.rpyToMatrix(np.radians(mount.rpy_deg)), np.array(mount.position, float))


class Oracle:
    """Two box-shaped buses, and the chaser's URDF arms as Pinocchio's own parser reads them."""

    def __init__(self, scenario):
        self.model = model = pin.Model()
        model.gravity = pin.Motion.Zero()
        self.arms, self.tips, self.buses = {}, {}, {}
        self._add_bus("chaser", scenario.chaser)
        for arm in scenario.arm:
            self._add_arm(arm)
        self._add_bus("target", scenario.target)
        self.data = model.createData()

    def _add_bus(self, name, craft):
        joint = self.model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), name)
        self.model.appendBodyToJoint(joint, box(craft), pin.SE3.Identity())
        self.buses[name] = joint

    def _add_arm(self, arm):
        source, joints = pin.buildModelFromXML(arm.urdf.text), [self.buses["chaser"]]
        for index in range(1, source.njoints):
            offset = source.jointPlacements[index]
            offset = placement(arm.mount) * offset if index == 1 else offset
            joint = source.joints[index]
            joints.append(self.model.addJoint(joints[-1], joint, offset, f"{arm.name}{index}"))
            self.model.appendBodyToJoint(joints[-1], source.inertias[index], pin.SE3.Identity())
        self.arms[arm.name] = joints[1:]
        self.tips[arm.name] = (joints[-1], source.frames[source.getFrameId("tip")].placement)

    def state(self, rows, index=...):
        """Return q and v of one row."""
        q, v = np.zeros(self.model.nq), np.zeros(self.model.nv)
        for name, number in self.buses.items():
            joint = self.model.joints[number]
            w, x, y, z = rows[f"{name}.quaternion"][index]
            turn = pin.Quaternion(w, x, y, z).matrix()
            q[joint.idx_q : joint.idx_q + 7] = [*rows[f"{name}.position"][index], x, y, z, w]
            v[joint.idx_v : joint.idx_v + 3] = turn.T @ rows[f"{name}.velocity"][index]
            v[joint.idx_v + 3 : joint.idx_v + 6] = rows[f"{name}.angular_velocity"][index]
        for name, numbers in self.arms.items():
            q[[self.model.joints[n].idx_q for n in numbers]] = rows[f"{name}.q"][index]
            v[self.dofs(name)] = rows[f"{name}.dq"][index]
        return q, v

    def dofs(self, arm):
        return [self.model.joints[number].idx_v for number in self.arms[arm]]

    def torques(self, rows, index=...):
        torques = np.zeros(self.model.nv)
        for name in self.arms:
            torques[self.dofs(name)] = rows[f"{name}.torque"][index]
        return torques

    def momentum(self, rows, index=...):
        """Return the linear momentum, and the angular momentum about the centre of mass."""
        total = pin.computeCentroidalMomentum(self.model, self.data, *self.state(rows, index))
        return total.linear.copy(), total.angular.copy()

    def energy(self, rows, index=...):
        return pin.computeKineticEnergy(self.model, self.data, *self.state(rows, index))

    def tip(self, arm, q):
        pin.forwardKinematics(self.model, self.data, q)
        joint, offset = self.tips[arm]
        return self.data.oMi[joint] * offset

    def grip(self, arm, q, kind):
        """Return a constraint between a tip and the point of the target that is there now."""
        tip = self.tip(arm, q)
        on_target = self.data.oMi[self.buses["target"]].inverse() * tip
        contact = pin.ContactType.CONTACT_6D if kind == "fixed" else pin.ContactType.CONTACT_3D
        return pin.RigidConstraintModel(
            contact, self.model, *self.tips[arm], self.buses["target"], on_target, pin.LOCAL
        )

    def slip(self, arm, q):
        """Return the Jacobian of the tip's twist relative to the target, in the tip's axes."""
        grip = self.grip(arm, q, "fixed")
        pin.computeJointJacobians(self.model, self.data, q)
        ends = ((grip.joint1_id, grip.joint1_placement), (grip.joint2_id, grip.joint2_placement))
        hand, target = (
            pin.getFrameJacobian(self.model, self.data, *end, pin.LOCAL) for end in ends
        )
        return hand - target
