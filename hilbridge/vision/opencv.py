"""OpenCV. Importing this module without it is an error that names the cure."""

from hilbridge.errors import InputError

try:
    import cv2
except ImportError:
    raise InputError(
        "Images need OpenCV, which is not installed. Run: pip install 'hilbridge[camera]'"
    ) from None

cv2.setNumThreads(1)  # The other CPUs are the loop's and the emulators'.

__all__ = ["cv2"]
