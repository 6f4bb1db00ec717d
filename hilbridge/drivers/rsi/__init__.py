"""KUKA RobotSensorInterface, from the bridge's side."""
