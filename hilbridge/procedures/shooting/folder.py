"""A data set's folder: what was planned, which frames are taken, and the logs that label them."""

import json
import os
import re
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hilbridge.analysis.estimates import poses_of
from hilbridge.analysis.labels import Labels, robot_poses
from hilbridge.analysis.stamps import from_table
from hilbridge.errors import InputError
from hilbridge.formats.tables import read_table
from hilbridge.formats.trajectory import Array
from hilbridge.log.outputs import write_file
from hilbridge.log.reader import open_session

FORMAT = 1
HEAD, LABELS = "dataset.json", "labels.csv"


class Taken(NamedTuple):
    """One line of the journal."""

    shot: int
    """The pose's number."""
    filename: str
    """Relative to `Folder.frames`, unless the camera's program named it otherwise."""
    time: float
    """When it was triggered, Unix seconds."""
    session: str
    """The name of the session that has the robots' poses."""


class Folder:
    """Opens a data set to go on with, or makes a new one.

    Args:
        path: The folder.
        order: All that decides what the frames show, as plain data.

    Raises:
        InputError: It holds another data set, or other files.
    """

    def __init__(self, path: Path, order: dict[str, Any]) -> None:
        self.path, self.frames = path, path / "frames"
        self._journal, self._head = path / "shots.jsonl", path / HEAD
        self._order = json.loads(json.dumps({"format": FORMAT, **order}))
        try:
            stored = json.loads(self._head.read_bytes()) if self._head.exists() else None
            foreign = stored is None and path.exists() and any(path.iterdir())
        except (OSError, ValueError):
            stored, foreign = None, True
        if foreign or not isinstance(stored, dict | None):
            raise InputError(f"{path}: is neither empty nor a data set. Name a new folder.")
        if stored is not None and (key := _changed(stored, self._order)):
            raise InputError(
                f"{path}: holds a data set that differs in '{key}'. Repeat its command to go on "
                "with it, or name a new folder."
            )

    def new_session(self) -> Path:
        """Make the folder if it is new, and return a place for one more session."""
        if not self._head.exists():
            write_file(self._head, json.dumps(self._order) + "\n")
        self.frames.mkdir(exist_ok=True)
        names = (self.path / "sessions" / str(number) for number in count(1))
        return next(name for name in names if not name.exists())

    def note(self, taken: Taken) -> None:
        """Add a frame to the journal. A line that a crash has cut short harms no other."""
        with self._journal.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(taken._asdict()))
            file.flush()
            os.fsync(file.fileno())

    def taken(self) -> list[tuple[Taken, Array]]:
        """Return the frames by their numbers, each with the two robots' poses.

        After a crash the log may end before the journal does. Such frames count as not taken.
        """
        by_session: dict[str, list[Taken]] = {}
        for line in self._journal.read_bytes().splitlines() if self._journal.exists() else ():
            try:
                one = Taken(**json.loads(line))
            except (ValueError, TypeError):
                continue
            by_session.setdefault(one.session, []).append(one)
        found = {}
        for name, frames in by_session.items():
            try:
                log = open_session(self.path / "sessions" / name)
            except InputError:
                continue
            chaser, target = robot_poses(log, np.array([one.time for one in frames]))
            for one, both in zip(frames, np.stack([chaser.poses, target.poses], 1), strict=True):
                if np.isfinite(both).all():
                    found[one.shot] = (one, both)
        return [found[number] for number in sorted(found)]


def stored_labels(path: Path) -> Labels:
    """Return the labels of a finished data set. Raises `InputError`."""
    if not (path / LABELS).is_file():
        raise InputError(f"{path}: this data set is not finished. Repeat its 'shoot' command.")
    table = read_table(path / LABELS)
    try:
        sensor = str(json.loads((path / HEAD).read_bytes())["sensor"])
    except (OSError, ValueError, KeyError, TypeError):
        sensor = ""
    if not re.fullmatch(r"[\w-]+", sensor):
        raise InputError(f"{path / HEAD}: is damaged. Restore it.")
    sigmas = np.column_stack([table.column(f"sigma_{part}") for part in ("position", "angle")])
    return Labels(sensor, *from_table(table)[:2], poses_of(table), sigmas, None, [])


def _changed(stored: Any, wanted: Any, key: str = "") -> str | None:
    """Return the first key whose value differs."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        names = {**stored, **wanted}
        inner = (_changed(stored.get(one), wanted.get(one), f"{key}.{one}") for one in names)
        return next(filter(None, inner), None)
    return None if stored == wanted else key.lstrip(".")
