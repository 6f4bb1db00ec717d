"""Brings the segments of OEM and AEM files into the scenario frame, as one track each."""

import re
from dataclasses import replace

import numpy as np

from hilbridge.errors import InputError
from hilbridge.formats import trajectory
from hilbridge.formats.ccsds import Segment, kind_of, parse_segments
from hilbridge.formats.trajectory import Array, Track
from hilbridge.geometry import quat_from_matrix

_RADIAL = re.compile(r"(RTN|RSW|RIC|QSW)(_ROTATING|_INERTIAL)?")
_CCSDS_LVLH = re.compile(r"LVLH_(ROTATING|INERTIAL)|VVLH")
_INERTIAL = re.compile(r"EME2000|J2000|MEME2000|[GI]CRF\d?|MCI|MOD(_\w+)?|TOD(_\w+)?|TEME\w*")
_ATTITUDE_WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/RATE": 7,
    "QUATERNION/ANGVEL": 7,
    "EULER_ANGLE": 3,
    "EULER_ANGLE/DERIVATIVE": 6,
    "EULER_ANGLE/RATE": 6,
    "EULER_ANGLE/ANGVEL": 6,
}
_SEAM = 0.01
"""The largest jump where two segments meet, and the largest doubt about a reference, m or rad."""
_SEAM_SAMPLES = np.arange(1, 11) * 0.5
"""Seconds from a seam at which a segment is sampled, so that a burn there is rounded off fast."""


class Reference:
    """The orbit whose radial, along-track and normal axes are the scenario frame."""

    def __init__(self, text: str, name: str, max_gap: float | None) -> None:
        if kind_of(text, name) != "OEM":
            raise InputError(f"{name}: a reference has to be a CCSDS OEM. Name the target's orbit.")
        self._name = name
        self._segments = _one_object(parse_segments(text, name), "REF_FRAME", "CENTER_NAME")
        self._tracks = [_states(segment, max_gap) for segment in self._segments]

    def relative(self, track: Track, segment: Segment, frame_key: str) -> Track:
        """Return the samples that the reference covers, in its rotating frame."""
        is_position = track.values.shape[1] == 3
        pairs = {frame_key: "REF_FRAME", "TIME_SYSTEM": "TIME_SYSTEM"}
        for key, own in (pairs | {"CENTER_NAME": "CENTER_NAME"} if is_position else pairs).items():
            found, wanted = segment.value(key), self._segments[0].value(own)
            if found.replace("J2000", "EME2000") != wanted.replace("J2000", "EME2000"):
                raise InputError(
                    f"{segment.where(key)}: {key} is {found}, but {wanted} in {self._name}. "
                    "Export both files with the same one."
                )
        states = self._at(track)
        covered = ~np.isnan(states[:, 0])
        track, states = track.only(covered), states[covered]
        origins, normals = states[:, :3], np.cross(states[:, :3], states[:, 3:])
        if not np.all(np.linalg.norm(normals, axis=1) > 0.0):
            raise InputError(f"{self._name}: this is no orbit. Check its positions and velocities.")
        axes = np.stack([origins, np.cross(normals, origins), normals], axis=1)
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        if is_position:
            return replace(track, values=np.einsum("nij,nj->ni", axes, track.values - origins))
        return track.turned(np.array([quat_from_matrix(m) for m in axes.tolist()]).reshape(-1, 4))

    def _at(self, wanted: Track) -> Array:
        """Return position and velocity at the times of a track; NaN where there are none."""
        from scipy.interpolate import make_interp_spline

        states = np.full((len(wanted.times), 6), np.nan)
        for segment, own in zip(self._segments, self._tracks, strict=True):
            times = wanted.counted_from(own.epoch).times
            first, last = _useable(segment, own)
            inside = (times >= first - 1e-7) & (times <= last + 1e-7)
            degree = min(9, len(own.times) - 1)
            best, rough = (
                make_interp_spline(own.times, own.values, k)(times[inside])
                for k in (degree, max(degree - 2, 0))
            )
            if degree < 3:  # Too few states to judge by: only their own times are certain.
                nearest = abs(times[inside, None] - own.times).argmin(axis=1)
                rough = own.values[nearest]
            allowed = _SEAM * (5.0 if wanted.values.shape[1] == 3 else 1e4)
            for index in np.flatnonzero(abs(best - rough)[:, :3].max(axis=1) > allowed)[:1]:
                raise InputError(
                    f"{wanted.only(inside).where(index)}: the states of {self._name} are too few "
                    "or too far apart to place it at this time. Export both at the same times."
                )
            states[inside] = best
        return states


def read_ccsds_track(
    text: str, name: str, reference: Reference | None, axes: str | None, max_gap: float | None
) -> Track:
    """Return the positions of an OEM, or the attitudes of an AEM, in the scenario frame."""
    is_orbit = kind_of(text, name) == "OEM"
    same = ("REF_FRAME", "CENTER_NAME") if is_orbit else ()
    parts: list[Track] = []
    for segment in _one_object(parse_segments(text, name), *same):
        if is_orbit:
            states = _states(segment, max_gap)
            track, frame_key = replace(states, values=states.values[:, :3]), "REF_FRAME"
        else:
            track, frame_key = _attitudes(segment, max_gap)
        track = _in_scenario(track, segment, frame_key, reference, axes)
        if len(track.times) < 2:
            continue
        track = track if is_orbit else trajectory.continuous_attitude(track)
        if (part := _trimmed(track, segment)) is not None:
            parts.append(part)
    if not parts:
        cure = "Check its useable times" + (" and those of the reference" if reference else "")
        raise InputError(f"{name}: fewer than two of its times can be used. {cure}.")
    return _joined(parts, max_gap)


def _one_object(segments: list[Segment], *keys: str) -> list[Segment]:
    for segment in segments[1:]:
        for key in ("OBJECT_NAME", "TIME_SYSTEM", *keys):
            if segment.value(key, "") != segments[0].value(key, ""):
                cure = "Give each a file of its own."
                raise InputError(f"{segment.where(key)}: {key} changes between segments. {cure}")
    return segments


def _states(segment: Segment, max_gap: float | None) -> Track:
    track = segment.track((6, 9), 6)
    trajectory.require_ordered(track, max_gap)
    return replace(track, values=track.values * 1000.0)


def _attitudes(segment: Segment, max_gap: float | None) -> tuple[Track, str]:
    """Return the body's attitudes in the other frame, and the keyword that names that frame."""
    form, old = segment.value("ATTITUDE_TYPE"), segment.version == "1"
    if form not in _ATTITUDE_WIDTHS:
        cure = "Export quaternions or Euler angles."
        raise InputError(f"{segment.where('ATTITUDE_TYPE')}: {form} cannot be played. {cure}")
    is_quaternion = form.startswith("Q")
    track = segment.track((_ATTITUDE_WIDTHS[form],), 4 if is_quaternion else 3)
    trajectory.require_ordered(track, max_gap)
    if is_quaternion:
        last = _choice(segment, "QUATERNION_TYPE", "LAST", "FIRST", required=old)
        values = np.roll(track.values, int(last), axis=1)
    else:
        sequence = segment.value("EULER_ROT_SEQ").translate(str.maketrans("123", "XYZ", "-"))
        if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", sequence):
            raise InputError(f"{segment.where('EULER_ROT_SEQ')}: write three axes, such as ZYX.")
        values = trajectory.from_angles(sequence, np.radians(track.values))
    a_is_body, b_is_body = (segment.value(f"REF_FRAME_{x}").startswith("SC_BODY") for x in "AB")
    if a_is_body == b_is_body:
        raise InputError(
            f"{segment.where('REF_FRAME_B')}: exactly one of REF_FRAME_A and REF_FRAME_B has to "
            "be the spacecraft's body. Call that one SC_BODY_1."
        )
    if _choice(segment, "ATTITUDE_DIR", "A2B", "B2A", required=old) != b_is_body:
        values = values * [1.0, -1.0, -1.0, -1.0]
    frame_key = "REF_FRAME_A" if b_is_body else "REF_FRAME_B"
    return replace(track, values=values), frame_key


def _choice(segment: Segment, key: str, usual: str, other: str, required: bool) -> bool:
    value = segment.value(key, None if required else usual)
    if value not in (usual, other):
        raise InputError(f"{segment.where(key)}: {key} is either {usual} or {other}.")
    return value == usual


def _in_scenario(
    track: Track, segment: Segment, key: str, reference: Reference | None, axes: str | None
) -> Track:
    frame = segment.value(key)
    if reference and _INERTIAL.fullmatch(frame):
        return reference.relative(track, segment, key)
    if _RADIAL.fullmatch(frame):
        return track
    if _CCSDS_LVLH.fullmatch(frame) or axes == "ccsds-lvlh":
        return track.turned(trajectory.CCSDS_LVLH_IN_SCENARIO)
    if axes == "scenario":
        return track
    if frame == "LVLH":
        problem = (
            'means different axes to different tools. Set axes = "ccsds-lvlh" if z points down, '
            'or axes = "scenario" if x points up'
        )
    elif _INERTIAL.fullmatch(frame):
        problem = (
            "is inertial. Name the target's OEM as 'reference', "
            'or set axes = "scenario" to take the axes as they are'
        )
    else:
        problem = "has no known place in the scenario. Export the file in EME2000, GCRF or RTN"
    raise InputError(f"{segment.where(key)}: the frame {frame} {problem}.")


def _useable(segment: Segment, track: Track) -> tuple[float, float]:
    first, last = float(track.times[0]), float(track.times[-1])
    if (start := segment.epoch("USEABLE_START_TIME")) is not None:
        first = max(first, (start - track.epoch) * 1e-9)
    if (stop := segment.epoch("USEABLE_STOP_TIME")) is not None:
        last = min(last, (stop - track.epoch) * 1e-9)
    return first, last


def _trimmed(track: Track, segment: Segment) -> Track | None:
    """Return the useable part of a segment, sampled densely at its ends if it is sparse."""
    from scipy.interpolate import CubicSpline

    first, last = _useable(segment, track)
    if last - first < 1e-3:
        return None
    margin = 0.25 * min(np.diff(track.times).min(), last - first)
    times = track.times[(track.times > first + margin) & (track.times < last - margin)]
    times = np.concatenate([[first], times, [last]])
    after, before = first + _SEAM_SAMPLES, last - _SEAM_SAMPLES
    extra = [after[after < times[1] - 0.25], before[before > times[-2] + 0.25]]
    times = np.unique(np.round(np.concatenate([times, *extra]), 9))
    lines = track.lines[
        np.minimum(np.searchsorted(track.times, times - 1e-7), len(track.lines) - 1)
    ]
    values = CubicSpline(track.times, track.values)(times)
    if values.shape[1] == 4:
        values /= np.linalg.norm(values, axis=1, keepdims=True)
    return replace(track, lines=lines, times=times, values=values)


def _joined(parts: list[Track], max_gap: float | None) -> Track:
    parts = [part.counted_from(parts[0].epoch) for part in parts]
    for number in range(1, len(parts)):
        before, part = parts[number - 1], parts[number]
        pause, jump = part.times[0] - before.times[-1], part.values[0] - before.values[-1]
        if pause < -1e-3:
            cure = "Set USEABLE_START_TIME and USEABLE_STOP_TIME so that they do not overlap."
            raise InputError(f"{part.where(0)}: time goes backwards between segments. {cure}")
        if pause > (max_gap or 2.0 * max(np.diff(p.times).max() for p in (before, part))):
            raise trajectory.gap_error(part.where(0), pause)
        if pause <= 1e-3:
            size = float(np.linalg.norm(jump))
            if len(jump) == 4:
                size = 2.0 * min(size, float(np.linalg.norm(part.values[0] + before.values[-1])))
            if size > _SEAM:
                raise InputError(
                    f"{part.where(0)}: this is {size:.3g} {'m' if len(jump) == 3 else 'rad'} from "
                    "where the segment before it ends. Play them in steps of their own."
                )
            parts[number] = part.only(part.times > part.times[0])
    whole = replace(
        parts[0],
        lines=np.concatenate([part.lines for part in parts]),
        times=np.concatenate([part.times for part in parts]),
        values=np.concatenate([part.values for part in parts]),
    )
    return trajectory.continuous_attitude(whole) if whole.values.shape[1] == 4 else whole
