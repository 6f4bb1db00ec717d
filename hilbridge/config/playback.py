"""The action that makes a spacecraft follow a file."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from hilbridge.config.base import Attachment, Craft, Model, Number
from hilbridge.errors import InputError
from hilbridge.formats.trajectory.columns import Columns
from hilbridge.formats.trajectory.ephemeris import placed, read_arcs
from hilbridge.formats.trajectory.epochs import parse_epoch
from hilbridge.formats.trajectory.reference import Reference
from hilbridge.formats.trajectory.table import read_table_tracks
from hilbridge.formats.trajectory.track import (
    CCSDS_LVLH_IN_SCENARIO,
    SECONDS,
    Track,
    require_nearby,
)

REMAINING = "playback.remaining"
"""The signal that a step without an end of its own waits for."""
LONGEST_LEAD_IN = 120.0
"""The most that a lead-in takes, s, unless the action says how long."""


@dataclass(frozen=True, eq=False)
class Recording:
    """What an action's files hold, in the scenario frame and on one clock."""

    tracks: dict[str, Track]
    """`position`, `attitude` or both."""
    start: float
    stop: float
    """The part to play, in the tracks' time."""
    reference: Reference | None
    """The orbit that the scenario frame rides on, if a file states it."""
    unused: list[str]
    """The headers of the columns that are not played."""

    @property
    def notes(self) -> list[str]:
        """Warnings about the files."""
        return list(dict.fromkeys(note for track in self.tracks.values() for note in track.notes))


class Play(Model):
    """Make a spacecraft follow a trajectory file. Its step then needs no `duration`."""

    do: Literal["play"]
    craft: Craft = "chaser"
    """The spacecraft."""
    file: Attachment
    """A table of time and pose (CSV, TUM, EuRoC), a CCSDS OEM or AEM, or STK's .e or .a."""
    columns: tuple[str, ...] | dict[str, str | StrictInt] | None = None
    """For a table: a name for each column, or `{ t = "stamp", "x [mm]" = 2 }` for some."""
    attitude: Attachment | None = None
    """A second file for the attitude, if `file` has the position: a table, an AEM or an .a."""
    attitude_columns: tuple[str, ...] | dict[str, str | StrictInt] | None = None
    """Like `columns`, for that file."""
    reference: Attachment | None = None
    """For files in an inertial frame: the OEM or .e of the scenario frame's orbit."""
    axes: Literal["scenario", "ccsds-lvlh"] | None = None
    """The axes of a file that does not settle them. `ccsds-lvlh` is x along track and z down."""
    follow: Literal["pose", "position", "attitude"] | None = None
    """What to take from the files; the rest is held still. Default: all that they have."""
    start: Number | str | None = None
    """Where to begin: seconds as the file counts them, or a date and time in quotes."""
    stop: Number | str | None = None
    """Where to end, written like `start`."""
    speed: Annotated[float, Field(strict=True, ge=1e-3, le=1e3)] = 1.0
    """Seconds of the file per second of the plan."""
    smoothing: Annotated[float, Field(strict=True, ge=0, le=100)] = 0.0
    """For rounded or noisy data: wiggles faster than 1/smoothing rad/s are taken out; seconds."""
    max_gap: Annotated[float, Field(strict=True, gt=0, le=1e9)] | None = None
    """The longest time between rows, s. Default: five times that of the rows nearby."""
    lead_in: Annotated[float, Field(strict=True, ge=0.1, le=3600)] | None = None
    """After step 1: seconds to reach the first pose and velocity. Default: a gentle move."""
    then: Literal["stop", "coast"] = "stop"
    """After the last row: brake gently and stay, or fly on freely."""

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        try:
            self.recording  # noqa: B018
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @cached_property
    def recording(self) -> Recording:
        """The files' samples."""
        unused: list[str] = []
        if self.attitude is None:
            if self.attitude_columns is not None:
                raise InputError("'attitude_columns' needs an 'attitude' file. Use 'columns'.")
            tracks = self._read(self.file, self.columns, self.follow, unused)
        else:
            tracks = self._read(self.file, self.columns, "position", unused)
            tracks |= self._read(self.attitude, self.attitude_columns, "attitude", unused)
            tracks = {self.follow: tracks[self.follow]} if self.follow in tracks else tracks
        first, *others = tracks.values()
        if others and others[0].clock != first.clock:
            raise InputError(
                f"'file' counts time in {first.clock}, and 'attitude' in {others[0].clock}. "
                "Export both with the same time system."
            )
        tracks = {part: track.counted_from(first.epoch) for part, track in tracks.items()}
        earliest = max(float(track.times[0]) for track in tracks.values())
        latest = min(float(track.times[-1]) for track in tracks.values())
        if not earliest < latest:
            raise InputError("'file' and 'attitude' have no time in common. Check their dates.")
        start = _time("start", self.start, first, earliest, latest)
        stop = _time("stop", self.stop, first, earliest, latest)
        if not start < stop:
            raise InputError("'start' has to come before 'stop' and the end of the file.")
        tracks = {part: track.playable(start, stop) for part, track in tracks.items()}
        if path := tracks.get("position"):
            before, after = path.times[path.times <= start], path.times[path.times >= stop]
            ends = before.max(initial=path.times[0]), after.min(initial=path.times[-1])
            require_nearby(path.only((path.times >= ends[0]) & (path.times <= ends[1])))
        return Recording(tracks, start, stop, self._orbit, unused)

    @property
    def length(self) -> float:
        """How long the playing takes, s, without any lead-in."""
        return (self.recording.stop - self.recording.start) / self.speed

    @cached_property
    def _orbit(self) -> Reference | None:
        if (file := self.reference) is None:
            return None
        return Reference(read_arcs(file.text, file.name, self.max_gap) or [], file.name)

    def _read(
        self, file: Attachment, columns: Columns | None, follow: str | None, unused: list[str]
    ) -> dict[str, Track]:
        """Return a file's tracks, and add the columns that are left over to `unused`."""
        arcs = read_arcs(file.text, file.name, self.max_gap)
        if arcs is None:
            if self.reference is not None:
                cure = "Give its poses in the scenario frame, and leave 'reference' out."
                raise InputError(f"{file.name}: a table does not name its frame. {cure}")
            tracks, left = read_table_tracks(
                file.text, file.name, self.craft, follow, self.max_gap, columns
            )
            unused += left
            if self.axes == "ccsds-lvlh":
                return {key: one.turned(CCSDS_LVLH_IN_SCENARIO) for key, one in tracks.items()}
            return tracks
        if columns is not None:
            raise InputError(f"{file.name}: its format fixes its columns. Leave 'columns' out.")
        part = "attitude" if arcs[0].track.turns else "position"
        if follow not in (None, part):
            cure = "Name an OEM or .e as 'file', and an AEM or .a as 'attitude'."
            raise InputError(f"{file.name}: this file has only the {part}. {cure}")
        return {part: placed(arcs, file.name, self._orbit, self.axes, self.max_gap)}


def _time(key: str, given: float | str | None, track: Track, first: float, last: float) -> float:
    if given is None:
        return first if key == "start" else last
    if isinstance(given, str):
        if track.clock == SECONDS:
            raise InputError(f"'{key}': the file counts in seconds. Give a number, without quotes.")
        given = (parse_epoch(given, f"'{key}'", track.clock) - track.epoch) / 1e9
    if not first - 1e-6 <= given <= last + 1e-6:
        span = f"{first:.12g} to {last:.12g} s"
        raise InputError(f"'{key}' is at {given:.12g} s, outside the file's {span}.")
    return given


def playing_time(actions: Iterable[object], first_step: bool = False) -> float | None:
    """Return the most that a step's `play` actions can take, s; None if it has none.

    Raises:
        ValueError: They play one spacecraft twice, or dated files that would be out of step.
    """
    plays = [action for action in actions if isinstance(action, Play)]
    if not plays:
        return None
    if len({play.craft for play in plays}) < len(plays):
        raise ValueError("a spacecraft plays one 'file' in a step; add a second as its 'attitude'")
    one, other = (next(iter(play.recording.tracks.values())) for play in (plays[0], plays[-1]))
    if SECONDS not in (one.clock, other.clock):
        apart = (one.epoch - other.epoch) / 1e9
        apart += plays[0].recording.start - plays[-1].recording.start
        if one.clock != other.clock or abs(apart) > 1e-3 or plays[0].speed != plays[-1].speed:
            raise ValueError(
                "the two spacecraft's files would be out of step; "
                "give both the same time system, 'speed' and 'start' date"
            )
    lead_in = 0.0 if first_step else max(play.lead_in or LONGEST_LEAD_IN for play in plays)
    return lead_in + max(play.length for play in plays)
