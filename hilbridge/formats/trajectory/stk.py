"""Reads STK's ephemeris (.e) and attitude (.a) files."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hilbridge.errors import InputError, suggest
from hilbridge.formats.trajectory import attitudes
from hilbridge.formats.trajectory.arcs import (
    Arc,
    Stated,
    is_number,
    numbers,
    require_few,
    rotation_sequence,
    states,
)
from hilbridge.formats.trajectory.epochs import parse_epoch
from hilbridge.formats.trajectory.track import SECONDS, Array, Track, ordered, timeline

_FORMS = {
    "EphemerisTimePos": 3,
    "EphemerisTimePosVel": 6,
    "EphemerisTimePosVelAcc": 9,
    "AttitudeTimeQuaternions": 4,
    "AttitudeTimeQuatScalarFirst": 4,
    "AttitudeTimeQuatAngVels": 7,
    "AttitudeTimeEulerAngles": 3,
    "AttitudeTimeEulerAnglesAndRates": 6,
    "AttitudeTimeYPRAngles": 3,
    "AttitudeTimeDCM": 9,
    "AttitudeTimeDCMAngVels": 12,
}
_METRES = {
    "METERS": 1.0,
    "KILOMETERS": 1e3,
    "CENTIMETERS": 1e-2,
    "MILLIMETERS": 1e-3,
    "FEET": 0.3048,
}
_FRAMES = {"INERTIAL": "ICRF", "TRUEOFDATE": "TOD", "MEANOFDATE": "MOD", "TEMEOFDATE": "TEME"}
_KNOWN = re.compile(
    r"NUMBEROF\w+POINTS|SCENARIOEPOCH|CENTRALBODY|COORDINATE(SYSTEM|AXES)(EPOCH)?|DISTANCEUNIT|"
    r"TIMEFORMAT|SEQUENCE|INTERPOLATION\w+|BLOCKINGFACTOR|MESSAGELEVEL|ATTITUDEDEVIATIONS|"
    r"COMPUTEVELOCITY|COVARIANCE\w+|INITIAL\w+"
)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_START = re.compile(r"^[ \t]*(stk\.v\.\d|BEGIN[ \t]+(Ephemeris|Attitude)\b)", re.I | re.M)


def is_stk(text: str) -> bool:
    """Return whether a text begins as STK's files do."""
    return bool(_START.search(text[:5000]))


def stk_arcs(text: str, name: str, max_gap: float | None) -> list[Arc]:
    """Return a file's positions or attitudes, cut wherever a time is given twice."""
    file = _File(text, name)
    track, rows = file.rows()
    cuts = (np.flatnonzero(np.diff(track.times) == 0.0) + 1).tolist()
    require_few(len(cuts) + 1, name)
    is_orbit = file.form.startswith("E")
    frame = file.stated("COORDINATESYSTEM" if is_orbit else "COORDINATEAXES", "")
    if not (frame.value or is_orbit):
        frame = file.stated("COORDINATESYSTEM", "INERTIAL")
    # Axes of the user's scenario are written as `AWB VVLH Satellite/Target`.
    axes = re.sub(r"^(AWB|CUSTOM) (\S+).*", r"\2", frame.value or "FIXED")
    frame, centre = (
        frame._replace(value=_FRAMES.get(axes, axes)),
        file.stated("CENTRALBODY", "EARTH"),
    )
    arcs = []
    for first, last in pairwise([0, *cuts, len(rows)]):
        part = ordered(track.only(slice(first, last)), max_gap)
        read = file.positions if is_orbit else file.attitudes
        arcs.append(Arc(read(part, rows[first:last]), frame, centre))
    return arcs


class _File:
    def __init__(self, text: str, name: str) -> None:
        self._name, self.form = name, ""
        self._keys: dict[str, Stated] = {}
        self._data: list[tuple[int, list[str]]] = []
        block = "HEADER"
        for number, line in enumerate(text.upper().split("\n"), 1):
            words = line.partition("#")[0].split()
            if not words or words[0].startswith("STK.V."):
                continue
            if words[0] in ("BEGIN", "END"):
                if words[1:] not in (["EPHEMERIS"], ["ATTITUDE"]):
                    block = "OTHER" if words[0] == "BEGIN" else "HEADER"
                elif words[0] == "END" and self._data:
                    return
            elif len(words) == 1 and re.match(r"(COVARIANCE|STATEERROR\w*)TIME", words[0]):
                block = "OTHER"
            elif len(words) == 1 and re.match(r"(EPHEMERIS|ATTITUDE)\w*TIME", words[0]):
                self._set_form(words[0], number)
                block = "DATA"
            elif block == "DATA" and not _KNOWN.fullmatch(words[0]):
                self._data.append((number, words))
            elif block != "OTHER":
                self._add_key(words, number)
        raise InputError(
            f"{name}: has no data, or no 'END Ephemeris' or 'END Attitude' after them. "
            "Check that it is whole."
        )

    def _set_form(self, word: str, line: int) -> None:
        found = [form for form in _FORMS if form.upper() == word]
        if self.form or not found:
            raise InputError(
                f"{self._name}, line {line}: {word[:40]} cannot be played. "
                f"Export one of: {', '.join(_FORMS)}."
            )
        (self.form,) = found

    def _add_key(self, words: list[str], line: int) -> None:
        where = f"{self._name}, line {line}"
        if words[0] in self._keys or len(self._keys) > 100:
            raise InputError(f"{where}: {words[0][:40]} is given twice, or is no keyword.")
        self._keys[words[0]] = Stated(" ".join(words[1:])[:100], where)

    def stated(self, key: str, default: str) -> Stated:
        return self._keys.get(key, Stated(default, self._name))

    def rows(self) -> tuple[Track, Array]:
        """Return the times, with any warnings, and the numbers after them."""
        notes = [
            f"{stated.where}: the keyword {key[:40]} is not read, and has no effect."
            for key, stated in self._keys.items()
            if not _KNOWN.fullmatch(key)
        ]
        count = self.stated(
            f"NUMBEROF{'EPHEMERIS' if self.form[0] == 'E' else 'ATTITUDE'}POINTS", ""
        )
        data = self._data
        if is_number(count.value) and float(count.value) != len(data):
            data = data[: max(int(float(count.value)), 1)]
            notes.append(
                f"{count.where}: it announces {count.value} points and has {len(self._data)}. "
                f"{len(data)} are played, as STK would."
            )
        track, rest = self._times(data)
        return track.noting(*notes), numbers(track, rest, (_FORMS[self.form],))

    def _times(self, data: list[tuple[int, list[str]]]) -> tuple[Track, list[list[str]]]:
        source, lines = f"{self._name}, line", [line for line, _ in data]
        form = self.stated("TIMEFORMAT", "EPSEC")
        if form.value in ("UTCG", "ISO-YMD"):
            width = 4 if form.value == "UTCG" else 1
            epochs = [_epoch(words[:width], f"{source} {line}") for line, words in data]
            return timeline(source, lines, epochs, "UTC"), [words[width:] for _, words in data]
        if form.value != "EPSEC":
            raise InputError(f"{form.where}: export the times as EpSec, UTCG or ISO-YMD.")
        start = self.stated("SCENARIOEPOCH", "")
        epoch = _epoch(start.value.split(), start.where) if start.value else 0
        track = timeline(source, lines, [epoch] * len(lines), "UTC" if epoch else SECONDS)
        times = numbers(track, [words[:1] for _, words in data], (1,))[:, 0]
        return replace(track, times=times), [words[1:] for _, words in data]

    def positions(self, track: Track, rows: Array) -> Track:
        unit = self.stated("DISTANCEUNIT", "METERS")
        if unit.value not in _METRES:
            raise InputError(f"{unit.where}: the unit is not known. {suggest(unit.value, _METRES)}")
        return states(track, rows, _METRES[unit.value])

    def attitudes(self, track: Track, rows: Array) -> Track:
        if "Euler" in self.form:
            sequence, angles = rotation_sequence(self.stated("SEQUENCE", "313")), np.radians(rows)
            rates = angles[:, 3:] if self.form.endswith("Rates") else None
            return attitudes.from_angles(track, sequence, angles[:, :3], rates)
        if "YPR" in self.form:
            # These turn about the frame's axes, which is the reverse order about the body's.
            written = self.stated("SEQUENCE", "321")
            sequence = rotation_sequence(written)[::-1]
            if len(set(sequence)) < 3:
                raise InputError(f"{written.where}: yaw, pitch and roll need three different axes.")
            columns = ["ZYX".index(axis) for axis in sequence]
            return attitudes.from_angles(track, sequence, np.radians(rows[:, columns]))
        if "DCM" in self.form:
            quaternions = _from_matrices(track, rows[:, :9].reshape(-1, 3, 3))
        else:
            quaternions = np.roll(rows[:, :4], 0 if self.form.endswith("First") else 1, axis=1)
        track = attitudes.from_quaternions(track, quaternions)
        if self.form.endswith("AngVels"):
            return attitudes.with_spins(track, None, np.radians(rows[:, -3:]))
        return track


def _epoch(words: list[str], where: str) -> int:
    """Read `1 Mar 2026 12:00:00.000`, or an ISO date."""
    if len(words) >= 4 and words[1] in _MONTHS:
        day, month, year, clock = words[:4]
        words = [f"{year}-{_MONTHS.index(month) + 1:02}-{day:0>2}T{clock}", *words[4:]]
    return parse_epoch(" ".join(words).removesuffix(" UTCG"), where, "UTC")


def _from_matrices(track: Track, frame_to_body: Array) -> Array:
    from scipy.spatial.transform import Rotation

    body_to_frame = frame_to_body.transpose(0, 2, 1)
    skew = abs(frame_to_body @ body_to_frame - np.eye(3)).max(axis=(1, 2))
    mirrored = np.linalg.det(frame_to_body) < 0.0
    for index in np.flatnonzero((skew > 3 * attitudes.UNIT_TOLERANCE) | mirrored)[:1]:
        raise InputError(f"{track.where(index)}: this matrix is no rotation. Check its numbers.")
    return np.roll(Rotation.from_matrix(body_to_frame).as_quat(), 1, axis=1)
