"""What the segments of CCSDS Orbit and Attitude Ephemeris Messages mean."""

from math import pi

import numpy as np

from hilbridge.errors import InputError, suggest
from hilbridge.formats.trajectory import attitudes
from hilbridge.formats.trajectory.arcs import Arc, rotation_sequence, states
from hilbridge.formats.trajectory.ccsds_text import Segment
from hilbridge.formats.trajectory.track import Array, Track, multiply, ordered

_WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/RATE": 7,
    "QUATERNION/ANGVEL": 7,
    "EULER_ANGLE": 3,
    "EULER_ANGLE/DERIVATIVE": 6,
    "EULER_ANGLE/RATE": 6,
    "EULER_ANGLE/ANGVEL": 6,
    "SPIN": 4,
    "SPIN/NUTATION": 7,
    "SPIN/NUTATION_MOM": 7,
}
_Z = np.array([0.0, 0.0, 1.0])


def ccsds_arcs(segments: list[Segment], max_gap: float | None) -> list[Arc]:
    """Return the positions of an OEM, or the body's attitudes of an AEM."""
    is_orbit = segments[0].kind == "OEM"
    same = ("OBJECT_NAME", "TIME_SYSTEM", *(("REF_FRAME", "CENTER_NAME") if is_orbit else ()))
    arcs = []
    for segment in segments:
        for key in same:
            if segment.value(key, "") != segments[0].value(key, ""):
                cure = "Give each a file of its own."
                raise InputError(f"{segment.where(key)}: {key} changes between segments. {cure}")
        if is_orbit:
            timeline, rows = segment.rows(6, 9)
            track, frame_key = states(ordered(timeline, max_gap), rows, 1000.0), "REF_FRAME"
        else:
            track, frame_key = _attitudes(segment, max_gap)
        useable = segment.epoch("USEABLE_START_TIME"), segment.epoch("USEABLE_STOP_TIME")
        frame, centre = segment.stated(frame_key), segment.stated("CENTER_NAME", "")
        arcs.append(Arc(track.noting(*_cut_short(segment, track)), frame, centre, useable))
    return arcs


def _cut_short(segment: Segment, track: Track) -> list[str]:
    try:
        stop = segment.epoch("STOP_TIME")
    except InputError as error:
        return [str(error)]
    lacking = 0.0 if stop is None else (stop - track.epoch) / 1e9 - track.times[-1]
    if lacking < 0.999 * (track.times[-1] - track.times[-2]):
        return []
    problem = f"the data end {lacking:.6g} s before STOP_TIME"
    return [f"{segment.where('STOP_TIME')}: {problem}. Check that the file is whole."]


def _attitudes(segment: Segment, max_gap: float | None) -> tuple[Track, str]:
    """Return the body's attitudes in the other frame, and the keyword that names that frame."""
    form, old = segment.value("ATTITUDE_TYPE"), segment.version == "1"
    if form not in _WIDTHS:
        where = segment.where("ATTITUDE_TYPE")
        raise InputError(f"{where}: {form} is not known. {suggest(form, _WIDTHS)}")
    timeline, rows = segment.rows(_WIDTHS[form])
    timeline = ordered(timeline, max_gap)
    a_is_body, b_is_body = (segment.value(f"REF_FRAME_{x}").startswith("SC_BODY") for x in "AB")
    if a_is_body == b_is_body:
        raise InputError(
            f"{segment.where('REF_FRAME_B')}: exactly one of REF_FRAME_A and REF_FRAME_B has to "
            "be the spacecraft's body. Call that one SC_BODY_1."
        )
    to_body = _choice(segment, "ATTITUDE_DIR", "A2B", "B2A", required=old) == b_is_body
    body_key, frame_key = ("REF_FRAME_B", "REF_FRAME_A")[:: 1 if b_is_body else -1]
    if form.startswith("SPIN"):
        track = _spinning(timeline, form, rows)
    elif form.startswith("Q"):
        last = _choice(segment, "QUATERNION_TYPE", "LAST", "FIRST", required=old)
        quaternions = np.roll(rows[:, :4], int(last), axis=1)
        track = attitudes.from_quaternions(timeline, quaternions)
        if form.endswith("DERIVATIVE"):
            changes = np.roll(rows[:, 4:], int(last), axis=1)
            spins = 2.0 * multiply(quaternions * attitudes.INVERSE, changes)[:, 1:]
            track = attitudes.with_spins(track, None, spins)
    else:
        sequence, angles = rotation_sequence(segment.stated("EULER_ROT_SEQ")), np.radians(rows)
        if form.endswith("ANGVEL"):
            quaternions = attitudes.euler_quaternions(sequence, angles[:, :3])
            track = attitudes.from_quaternions(timeline, quaternions)
        else:
            rates = angles[:, 3:] if "/" in form else None
            track = attitudes.from_angles(timeline, sequence, angles[:, :3], rates)
    if form.endswith("ANGVEL") or form == "QUATERNION/RATE":
        spins = np.radians(rows[:, -3:])
        in_turned_axes = _rates_in_body(segment, body_key, frame_key) == to_body
        track = attitudes.with_spins(track, *((None, spins) if in_turned_axes else (spins, None)))
    return track if to_body else attitudes.inverted(track), frame_key


def _rates_in_body(segment: Segment, body_key: str, frame_key: str) -> bool:
    key = "RATE_FRAME" if "RATE_FRAME" in segment.keys else "ANGVEL_FRAME"
    named = segment.value(key, body_key)
    if named not in (body_key, segment.value(body_key), frame_key, segment.value(frame_key)):
        raise InputError(f"{segment.where(key)}: {key} is either REF_FRAME_A or REF_FRAME_B.")
    return named in (body_key, segment.value(body_key))


def _spinning(timeline: Track, form: str, rows: Array) -> Track:
    """The body spins about its z axis, which may circle about the angular momentum."""
    alpha, delta, phase, rate, *more = np.radians(rows).T
    angles = np.column_stack([alpha + pi / 2, pi / 2 - delta, phase])
    track = attitudes.from_quaternions(timeline, attitudes.euler_quaternions("ZXZ", angles))
    if form == "SPIN":
        # The file gives no rates for the axis, so these follow from the samples.
        drift = np.gradient(np.unwrap(angles[:, :2], axis=0), timeline.times, axis=0)
        return attitudes.from_angles(timeline, "ZXZ", angles, np.column_stack([drift, rate]))
    if form == "SPIN/NUTATION":
        (cone, _, around), period = more, rows[:, 5]
        in_body = _direction(-around, pi / 2 - cone)
        turned = multiply(track.values, np.pad(in_body, ((0, 0), (1, 0))))
        axis = multiply(turned, track.values * attitudes.INVERSE)[:, 1:]
        circling = np.divide(2.0 * pi, period, out=np.zeros(len(period)), where=abs(period) > 1e-6)
    else:
        axis, circling = _direction(more[0], more[1]), more[2]
    return attitudes.with_spins(track, axis * circling[:, None], np.outer(rate, _Z))


def _direction(around: Array, up: Array) -> Array:
    return np.column_stack([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)])


def _choice(segment: Segment, key: str, usual: str, other: str, required: bool) -> bool:
    value = segment.value(key, None if required else usual)
    if value not in (usual, other):
        raise InputError(f"{segment.where(key)}: {key} is either {usual} or {other}.")
    return value == usual
