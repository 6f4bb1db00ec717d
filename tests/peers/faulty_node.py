"""The example's ROS 2 node, with a fault from 0.5 s on. It runs in rclpy's environment."""

import json
import math
import os
import signal
import sys

import rclpy
from approach_node import Approach
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rosgraph_msgs.msg import Clock

FAULT = sys.argv[1]


class Tampering:
    """Stands in for the wrench's publisher."""

    def __init__(self, publisher):
        self.publisher = publisher

    def publish(self, message):
        stamp = message.header.stamp
        if stamp.sec + 1e-9 * stamp.nanosec > 0.45:
            if FAULT == "silent":
                return
            if FAULT == "killed":
                os.kill(os.getpid(), signal.SIGKILL)
            if FAULT == "nan":
                message.wrench.force.x = math.nan
            if FAULT == "wall clock":
                message.header.stamp = node.get_clock().now().to_msg()
            if FAULT == "frame":
                message.header.frame_id = "map"
        self.publisher.publish(message)


def keep(kind, topic, numbers):
    heard[topic] = []
    node.create_subscription(kind, topic, lambda message: heard[topic].append(numbers(message)), 99)


rclpy.init()
node, heard = Approach(), {}
node.wrench = Tampering(node.wrench)
keep(Clock, "/clock", lambda message: message.clock.sec + 1e-9 * message.clock.nanosec)
keep(WrenchStamped, "/hilbridge/chaser/control/wrench", lambda message: message.wrench.force.x)
for name in ("chaser", "robot/chaser/measured"):
    keep(
        PoseStamped, f"/hilbridge/{name}/pose", lambda m: [m.pose.position.y, m.pose.orientation.w]
    )
node.serve()
print(json.dumps(heard))
