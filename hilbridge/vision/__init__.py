"""Cameras and lidars: what they should see, what they did see, and how they are calibrated.

Only `charuco` and what builds on it need OpenCV, which the extra `camera` installs.
"""
