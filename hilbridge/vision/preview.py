"""The newest frame of each camera and lidar, as a small picture for the dashboard."""

from io import BytesIO
from threading import Lock

import numpy as np

from hilbridge.vision.frames import Shot, Subscriber

_WIDEST = 640
_FIRST_WAIT = 0.3


class Previews:
    """Subscribes to a sensor only once somebody looks. Any thread may call it."""

    def __init__(self) -> None:
        self.addresses: dict[str, str] = {}
        """Where each sensor publishes, by name."""
        self._lock = Lock()
        self._subscribers: dict[str, Subscriber] = {}
        self._last: tuple[Shot | None, bytes] = (None, b"")

    def picture(self, name: str) -> tuple[bytes, float] | None:
        """Return a JPEG file and its frame's stamp; None if there is no frame yet."""
        with self._lock:
            for gone in self._subscribers.keys() - set(self.addresses.copy().values()):
                self._subscribers.pop(gone).close()
            if (address := self.addresses.get(name)) is None:
                return None
            new = address not in self._subscribers
            if new:
                self._subscribers[address] = Subscriber(address)
            shot = self._subscribers[address].newest(_FIRST_WAIT * new)
            if shot is not None and shot is not self._last[0]:
                self._last = (shot, _jpeg(shot))
            return shot and (self._last[1], shot.time)

    def close(self) -> None:
        """Release the sockets."""
        self.addresses = {}
        self.picture("")


def _jpeg(shot: Shot) -> bytes:
    """A scan is shown by its depths: the nearer, the brighter."""
    from PIL import Image

    levels = shot.values
    if levels.ndim == 3:
        depths, hit = levels[..., 2], np.isfinite(levels[..., 2])
        levels = np.zeros(depths.shape, np.uint8)
        if hit.any():
            levels[hit] = 255 - 190 * (depths[hit] - depths[hit].min()) / (
                np.ptp(depths[hit]) + 0.1
            )
    image, file = Image.fromarray(levels), BytesIO()
    image.thumbnail((_WIDEST, _WIDEST))
    image.save(file, "JPEG", quality=85)
    return file.getvalue()
