"""What outside programs speak: plain UDP, ROS 2 and FMI."""
