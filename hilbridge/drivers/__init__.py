"""Drivers of robots and force/torque sensors. `links.Links` is all that the cycle sees of them."""
