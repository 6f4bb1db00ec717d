"""OpenCV. Importing this module without it is an error that names the cure."""

from hilbridge.errors import needing_extra

with needing_extra("camera", "Making or reading images"):
    import cv2

cv2.setNumThreads(1)  # The other CPUs are the loop's and the emulators'.

__all__ = ["cv2"]
