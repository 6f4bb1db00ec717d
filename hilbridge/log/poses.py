"""Poses in the schemas that Foxglove draws in 3D. They repeat signals, at a lower rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from hilbridge.log.codec import Rows
from hilbridge.log.mcap_out import McapOut, Message
from hilbridge.readings import CRAFTS
from hilbridge.signals import Signal, pose

RATE_HZ = 25


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


_TEXT = {"type": "string"}
_TIME = _object(sec={"type": "integer"}, nsec={"type": "integer"})
_VECTOR = _object(**{axis: {"type": "number"} for axis in "xyz"})
_QUATERNION = _object(**{axis: {"type": "number"} for axis in "xyzw"})
_TRANSFORM = _object(
    timestamp=_TIME,
    parent_frame_id=_TEXT,
    child_frame_id=_TEXT,
    translation=_VECTOR,
    rotation=_QUATERNION,
)
_TRANSFORMS = _object(transforms={"type": "array", "items": _TRANSFORM})
_POSE = _object(
    timestamp=_TIME, frame_id=_TEXT, pose=_object(position=_VECTOR, orientation=_QUATERNION)
)
_FRAMES = (
    *(("scenario", craft) for craft in CRAFTS),
    *(("lab", f"robot.{craft}.measured") for craft in CRAFTS),
)


class PoseTopics:
    """`/tf` for the spacecraft and the mock-ups, and `/pose/<craft>` for the spacecraft."""

    def __init__(self, out: McapOut, signals: Sequence[Signal], period: float) -> None:
        column = {signal.name: index for index, signal in enumerate(signals)}
        self._frames: list[tuple[str, str]] = []
        self._columns: list[int] = []
        for parent, name in _FRAMES:
            names = [signal.name for signal in pose(name, "")]
            if all(part in column for part in names):
                self._frames.append((parent, name))
                self._columns += [column[part] for part in names]
        self._every = max(1, round(1 / (RATE_HZ * period)))
        self._tf = self._frames and out.add_channel("/tf", "foxglove.FrameTransforms", _TRANSFORMS)
        self._poses = {
            name: out.add_channel(f"/pose/{name}", "foxglove.PoseInFrame", _POSE)
            for _, name in self._frames
            if name in CRAFTS
        }

    def messages(self, rows: Rows, first: int, times: Sequence[int]) -> list[Message]:
        """Return the messages for `rows`, of which the first is row `first` of the log."""
        if not self._tf:
            return []
        chosen = slice(-first % self._every, None, self._every)
        poses = rows[chosen][:, self._columns].reshape(-1, len(self._frames), 7)
        valid: Any = np.isfinite(poses).all(axis=2).tolist()
        found: list[Message] = []
        for time, frames, finite in zip(times[chosen], poses.tolist(), valid, strict=True):
            stamp = {"sec": time // 10**9, "nsec": time % 10**9}
            transforms = []
            for (parent, name), values, usable in zip(self._frames, frames, finite, strict=True):
                if not usable:
                    continue
                x, y, z, qw, qx, qy, qz = values
                at, turn = {"x": x, "y": y, "z": z}, {"x": qx, "y": qy, "z": qz, "w": qw}
                ids = {"timestamp": stamp, "parent_frame_id": parent, "child_frame_id": name}
                transforms.append({**ids, "translation": at, "rotation": turn})
                if name in self._poses:
                    body = {"position": at, "orientation": turn}
                    message = {"timestamp": stamp, "frame_id": parent, "pose": body}
                    found.append((time, self._poses[name], orjson.dumps(message)))
            found.append((time, self._tf, orjson.dumps({"transforms": transforms})))
        return found
