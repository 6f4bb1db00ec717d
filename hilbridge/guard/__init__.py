"""All that decides whether a robot may move: limits, clearance, devices, and the stop."""
