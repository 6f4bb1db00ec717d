"""The bridge's model of the lab: the robots' kinematics and the shapes that they carry."""
