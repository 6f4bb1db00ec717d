"""Exports a session as a ROS 2 bag, with the topics of the live ROS 2 route."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from hilbridge.analysis.export import rows_at
from hilbridge.config.controller import Ros2
from hilbridge.errors import InputError
from hilbridge.log.reader import Session
from hilbridge.peers.ros_messages import Messages, nanoseconds, typestore

_FORMAT = 8
"""Of the bag's metadata: the oldest that the library writes."""


def write_bag(
    session: Session, folder: Path, signals: Sequence[str] = (), rate: float | None = None
) -> tuple[int, int]:
    """Write a bag with MCAP storage, and return the numbers of rows and signals.

    Stamps are simulated time. With all cycles, where that stands still, they are the loop's time.

    Args:
        session: What to export.
        folder: The bag. It must not exist.
        signals: Names, groups or wildcards. Default: all.
        rate: Rows per second, Hz.

    Raises:
        InputError: A signal or the rate is not valid, or the folder cannot be written.
    """
    if folder.exists():
        raise InputError(f"{folder}: exists, and a bag is never overwritten. Name another.")
    names = session.names(["t", *(signals or ["*"])])
    clock, tick = ("loop.cycle", session.period) if session.has_all_cycles else ("t", 1.0)
    blocks = rows_at(rate, session, [*names, clock])
    store, count = typestore(), 0
    ros2 = (session.plan.get("controller") or {}).get("ros2") or {}
    messages = Messages(names, ros2.get("namespace", Ros2().namespace), store.types.__getitem__)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".hilbridge-", dir=folder.parent) as scratch:
            draft = Path(scratch, folder.name)
            writer = Writer(draft, version=_FORMAT, storage_plugin=StoragePlugin.MCAP)
            writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            with writer:
                connections = {
                    topic: writer.add_connection(topic, kind, typestore=store)
                    for topic, kind in messages.topics.items()
                }
                for row in chain.from_iterable(blocks):
                    stamp = nanoseconds(row[-1] * tick)
                    for topic, message in messages.of_row(stamp, row[:-1].copy()):
                        data = store.serialize_cdr(message, messages.topics[topic])
                        writer.write(connections[topic], stamp, data)
                    count += 1
            draft.rename(folder)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{folder}: cannot be written: {reason}. Choose another place.") from None
    return count, len(names)
