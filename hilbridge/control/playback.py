"""Makes spacecraft follow trajectory files: onto the path, along it, and off it again."""

from collections.abc import Callable, Iterable, Sequence
from math import degrees
from operator import mul
from weakref import WeakKeyDictionary

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.playback import REMAINING, Play, Recording
from hilbridge.config.scenario import Scenario
from hilbridge.control.curves import Point, Spline, turn_and_spin
from hilbridge.control.playback_paths import PACES, Channel, Pace
from hilbridge.control.reference_orbit import mismatch, orbit_for
from hilbridge.dynamics.frames import frame_of
from hilbridge.dynamics.world import World
from hilbridge.errors import InputError
from hilbridge.geometry import Pose, Twist
from hilbridge.signals import Emit, Signal, ignore

Motion = Callable[[float], tuple[Pose, Twist] | None]


_FITTED: WeakKeyDictionary[Recording, dict[str, Spline]] = WeakKeyDictionary()


def _splines(play: Play) -> dict[str, Spline]:
    recording = play.recording
    if recording not in _FITTED:
        _FITTED[recording] = {
            part: Spline(track, recording.start, play.speed, play.smoothing)
            for part, track in recording.tracks.items()
        }
    return _FITTED[recording]


def _points(pose: Pose, twist: Twist) -> dict[str, Point]:
    turning = [0.5 * part for part in g.quat_mul((0.0, *twist[1]), pose[1])]
    return {
        "position": Point(pose[0], twist[0], g.ZERO),
        "attitude": Point(pose[1], turning, [0.0] * 4),
    }


def _state(position: Point, attitude: Point) -> tuple[Pose, Twist]:
    turn, spin = turn_and_spin(attitude)
    return (g.vec3(position.value), turn), (g.vec3(position.rate), spin)


class Follower:
    """One spacecraft's motion under one `play` action."""

    def __init__(self, play: Play, pose: Pose, twist: Twist) -> None:
        self.play, self.length = play, play.length
        self._coasts = play.then == "coast"
        splines = _splines(play)
        self.channels = [
            Channel(now, splines.get(part), self.length, PACES[part])
            for part, now in _points(pose, twist).items()
        ]
        self.lead_in = self.elapsed = 0.0
        self._ended = False
        self._last = pose[1]

    def begin(self, lead_in: float) -> None:
        """Plan the way onto the path."""
        self.lead_in = lead_in
        for channel in self.channels:
            channel.begin(lead_in)

    def motion(self, elapsed: float) -> tuple[Pose, Twist] | None:
        """Return the state `elapsed` seconds after the action began; None once it coasts."""
        if self._ended:
            return None
        self.elapsed, t = elapsed, elapsed - self.lead_in
        self._ended = self._coasts and t >= self.length - 1e-9
        position, attitude = self.channels
        (place, (w, x, y, z)), twist = _state(position.at(t), attitude.at(t))
        # The file's sign is arbitrary, and the logged quaternion should not jump.
        flip = sum(map(mul, (w, x, y, z), self._last)) < 0.0
        self._last = (-w, -x, -y, -z) if flip else (w, x, y, z)
        return (place, self._last), twist


class Playback:
    """Carries out the `play` actions of a run."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        prescribe: Callable[[str, Motion], None],
        emit: Emit,
    ) -> None:
        self._origin = scenario.orbit.follow if scenario.orbit else None
        self._world, self._prescribe, self._emit = world, prescribe, emit
        self._together: list[Follower] = []
        self._longest: Follower | None = None
        self._start = self._speed = self._to_come = 0.0
        self.signals = [
            Signal("playback.time", "s", "Where the trajectory file is, as it counts time"),
            Signal(REMAINING, "s", "Until the file's end, with any lead-in; 0 if none is playing"),
        ]

    def validate(self, play: Play) -> None:
        """Fit the curves, so that the cycle need not, and refuse what cannot be played."""
        if play.craft == self._origin and "position" in play.recording.tracks:
            raise InputError(
                f"craft: the {play.craft} is the origin, by scenario.orbit.follow, so it has no "
                'position to play. Set follow = "attitude".'
            )
        _splines(play)

    def preview(self, play: Play) -> None:
        """Show where a file begins that is about to play, without playing it."""
        if play.length >= self._to_come:
            self._start, self._to_come = play.recording.start, play.length

    def apply(self, play: Play) -> None:
        """Start playing. Files that start in one cycle share a lead-in, and so stay in step."""
        follower = Follower(play, self._world.pose(play.craft), self._world.twist(play.craft))
        self._together = [*(other for other in self._together if not other.elapsed), follower]
        lead_in = max(channel.needs() for each in self._together for channel in each.channels)
        if lead_in:
            lead_in = max(each.play.lead_in or 0.0 for each in self._together) or lead_in
            lead_in = round(lead_in / self._world.period) * self._world.period
        for each in self._together:
            each.begin(lead_in)
        self._longest = longest = max(self._together, key=lambda each: each.length)
        self._start, self._speed = longest.play.recording.start, longest.play.speed
        self._prescribe(play.craft, follower.motion)
        after = f" after a lead-in of {lead_in:.1f} s" if lead_in else ""
        text = f"The {play.craft} plays {play.file.name} for {play.length:.6g} s{after}."
        if unused := play.recording.unused:
            text += f" Not used: {', '.join(unused[:6])}{', ...' if unused[6:] else '.'}"
        self._emit("playback", text, {"craft": play.craft, "lead_in": lead_in})
        warnings = play.recording.notes + mismatch(play, self._world.frame.rate)
        for part, spline in _splines(play).items():
            warnings += spline.notes + _roughness(spline, PACES[part])
        for warning in warnings:
            self._emit("warning", warning, {})

    def values(self) -> list[float]:
        """Return the values of `signals`."""
        follower = self._longest
        if follower is None:
            return [self._start, self._to_come]
        t = min(follower.elapsed - follower.lead_in, follower.length)
        left = follower.length - t
        return [self._start + self._speed * t, left if left > 1e-9 else 0.0]


def _roughness(spline: Spline, pace: Pace) -> list[str]:
    """Return a warning if the acceleration is large and jumps from sample to sample."""
    index, peak = spline.roughest
    if peak < 2.0 * pace.acceleration:
        return []
    advice = 10.0 * float(np.diff(spline.track.times[max(index - 1, 0) : index + 2]).mean())
    return [
        f"{spline.track.where(index)}: the samples are rounded or noisy, which makes the "
        f"acceleration jump by up to {peak * pace.to_unit:.3g} {pace.unit}/s². "
        f"Write more decimals, or try smoothing = {advice:.1g}."
    ]


def starting_scenario(
    scenario: Scenario, first_actions: Iterable[object], emit: Emit = ignore
) -> Scenario:
    """Return the scenario in which each spacecraft that step 1 plays starts on its trajectory.

    If such a file has a reference, that gives the orbit.
    """
    changes: dict[str, object] = {}
    plays = [action for action in first_actions if isinstance(action, Play)]
    for play in [play for play in plays if play.reference][:1]:
        scenario = scenario.model_copy(update={"orbit": orbit_for(play, scenario.orbit, emit)})
    for play in plays:
        craft = scenario.chaser if play.craft == "chaser" else scenario.target
        points = _points((g.vec3(craft.position), g.NO_ROTATION), (g.ZERO, g.ZERO))
        points |= {part: spline.at(0.0) for part, spline in _splines(play).items()}
        (position, turn), (velocity, spin) = _state(points["position"], points["attitude"])
        start: dict[str, Sequence[float]] = {}
        if "position" in play.recording.tracks:
            start |= {"position": position, "velocity": velocity}
        if "attitude" in play.recording.tracks:
            rate = frame_of(scenario.orbit).rate
            rates = g.rotate_back(turn, g.add(spin, (0.0, 0.0, rate)))
            start["rpy_deg"] = tuple(map(degrees, g.rpy_from_quat(turn)))
            start["angular_velocity_deg"] = tuple(map(degrees, rates))
        changes[play.craft] = craft.model_copy(update=start)
    if "chaser" in changes:
        changes["move_as_one"] = False
    return scenario.model_copy(update=changes) if changes else scenario
