"""The guidance of ../approach.py, as a ROS 2 node. It needs rclpy and NumPy, and not hilbridge.

hilbridge run ../approach.toml --set 'controller.ros2={}'
ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST python approach_node.py
"""

import numpy as np
import rclpy
from geometry_msgs.msg import Vector3, Wrench, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

HOLD_POINT = np.array([0.0, -3.0, 0.0])
FACING_THE_TARGET = np.sqrt([0.5, 0.0, 0.0, 0.5])
BANDWIDTH = 0.35  # rad/s


def product(a, b):
    """Multiply two quaternions, w first."""
    return np.r_[a[0] * b[0] - a[1:] @ b[1:], a[0] * b[1:] + b[0] * a[1:] + np.cross(a[1:], b[1:])]


class Approach(Node):
    """Answers each state with a wrench and with its own value, under the state's stamp."""

    def __init__(self):
        super().__init__("approach")
        self.outcome = None
        self.wrench = self.create_publisher(WrenchStamped, "/hilbridge/command/chaser/wrench", 10)
        self.values = self.create_publisher(JointState, "/hilbridge/values", 10)
        self.create_subscription(JointState, "/hilbridge/state", self.on_state, 10)
        self.create_subscription(String, "/hilbridge/outcome", self.on_outcome, 10)

    def on_state(self, message):
        """Work out the answer."""
        state = dict(zip(message.name, message.position, strict=True))

        def vector(name, parts="xyz"):
            return np.array([state[f"chaser.{name}.{part}"] for part in parts])

        attitude = vector("quaternion", "wxyz")
        back = attitude * [1, -1, -1, -1]
        offset = HOLD_POINT - vector("position")
        acceleration = BANDWIDTH**2 * offset - 2 * BANDWIDTH * vector("velocity")
        in_body = product(product(back, np.r_[0.0, acceleration]), attitude)[1:]
        miss = product(back, FACING_THE_TARGET)
        sine = max(np.linalg.norm(miss[1:]), 1e-300)
        turn = 2 * np.arctan(sine / miss[0]) * miss[1:] / sine
        force, torque = (
            Vector3(x=x, y=y, z=z)
            for x, y, z in (
                state["chaser.system.mass"] * in_body,
                300 * turn - 600 * vector("angular_velocity"),
            )
        )
        header, distance = message.header, np.linalg.norm(offset)
        self.wrench.publish(WrenchStamped(header=header, wrench=Wrench(force=force, torque=torque)))
        self.values.publish(JointState(header=header, name=["miss"], position=[distance]))

    def on_outcome(self, message):
        """Note that the session is over."""
        self.outcome = message.data

    def serve(self):
        """Return the session's outcome, when it has one."""
        while self.outcome is None:
            rclpy.spin_once(self)
        return self.outcome


if __name__ == "__main__":
    rclpy.init()
    print(Approach().serve())
