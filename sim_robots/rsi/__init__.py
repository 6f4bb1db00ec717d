"""An emulated KUKA controller."""
