import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from hilbridge.launch import simulate
from tests.support.trajectories import aem, oem, orbit, plan, play, rotation, stamp, wxyz

TIMES = np.arange(0, 241, 20.0)
"""They run into the next year."""


def nearby(t):
    return np.column_stack([np.sin(t / 200), -20 + 0.05 * t, 0.5 + 0 * t])


def attitudes(t):
    return Rotation.from_euler("ZYX", np.column_stack([t / 100, 0.3 + t / 900, -0.5 + 0 * t]))


def recording(text, **keys):
    return plan(play(text, "sat", **keys)).step[0].actions[0].recording


def reference(times=None, **keys):
    times = np.arange(-187.0, 500, 60) if times is None else times
    return oem(times, *orbit(times)[1:], **{"REF_FRAME": "EME2000"} | keys)


def inertial(times=TIMES):
    axes, origins, velocities = orbit(times)
    return oem(times, origins + axes.apply(nearby(times)), velocities, REF_FRAME="EME2000")


def test_inertial_files_are_played_in_the_rotating_frame_of_the_reference():
    later = np.arange(30, 300, 7.0)
    turns = aem(later, (orbit(later)[0] * attitudes(later)).as_quat(), REF_FRAME_A="J2000")
    action = play(inertial(), attitude=turns, reference=reference(), speed=100)
    trace = simulate(plan(action, orbit={"altitude_km": 300}))
    t = 30 + 100 * trace["t"]
    assert t[-1] == pytest.approx(240)
    assert trace["chaser.position"] == pytest.approx(nearby(t), abs=2e-5)
    assert (rotation(trace["chaser.quaternion"]) * attitudes(t).inv()).magnitude().max() < 1e-6


@pytest.mark.parametrize(
    ("frame", "keys", "expected"),
    [
        ("RTN", {}, [1, 2, 3]),
        ("rsw_rotating", {}, [1, 2, 3]),
        ("LVLH_ROTATING", {}, [-3, 1, -2]),
        ("LVLH", {"axes": "ccsds-lvlh"}, [-3, 1, -2]),
        ("LVLH", {"axes": "scenario"}, [1, 2, 3]),
    ],
)
def test_relative_frames(frame, keys, expected):
    text = oem([0, 1], np.array([[1.0, 2, 3]] * 2), REF_FRAME=frame)
    assert recording(text, **keys).tracks["position"].values[0] == pytest.approx(expected)


def test_axes_that_the_frame_overrules_are_warned_about():
    (note,) = recording(oem([0, 1], np.ones((2, 3))), axes="ccsds-lvlh").notes
    assert "the frame RTN counts" in note


OLD = {"version": "1.0", "ATTITUDE_DIR": "A2B", "QUATERNION_TYPE": "FIRST"}
TURNS = attitudes(TIMES)
SWAPPED = {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "RTN"}


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (TURNS.as_quat(), {}),
        (TURNS.inv().as_quat(), SWAPPED),
        (wxyz(TURNS), OLD),
        (wxyz(TURNS.inv()), OLD | {"ATTITUDE_DIR": "B2A"}),
        (wxyz(TURNS), OLD | SWAPPED | {"ATTITUDE_DIR": "B2A"}),
        (np.hstack([TURNS.as_quat(), np.ones((13, 3))]), {"ATTITUDE_TYPE": "QUATERNION/ANGVEL"}),
        (TURNS.as_euler("ZXZ", True), {"ATTITUDE_TYPE": "EULER_ANGLE", "EULER_ROT_SEQ": "ZXZ"}),
        (TURNS.as_euler("ZXY", True), OLD | {"ATTITUDE_TYPE": "EULER_ANGLE", "EULER_ROT_SEQ": 312}),
    ],
)
def test_every_way_to_write_an_attitude(rows, keys):
    track = recording(aem(TIMES, rows, **keys)).tracks["attitude"]
    assert (rotation(track.values) * attitudes(track.times).inv()).magnitude().max() < 1e-4
    assert (rotation(track.values[0]) * TURNS[0].inv()).magnitude() < 1e-9


def test_days_of_the_year_covariances_and_accelerations():
    text = oem([0, 1], np.zeros((2, 3))) + "2032-001T00:00:00Z 1 0 0 0 0 0 0 0 0\n"
    text += "COVARIANCE_START\nEPOCH = 2032-001T00:00:00\n1e-4\nCOVARIANCE_STOP\n"
    assert recording(text, max_gap=200).stop == 120


def after(first, second):
    return first + second.partition("\n")[2]


def straight(times, start, velocity, **keys):
    return oem(times, np.add(start, np.outer(times, velocity)), **keys)


def test_a_burn_between_sparse_segments_is_rounded_off_within_seconds():
    one = straight(np.arange(0, 241, 60), [0, -50, 0], [0, 0.1, 0], USEABLE_STOP_TIME=stamp(150))
    two = straight(np.arange(90, 331, 60), [0, -35, 0], [0, 0, 0], USEABLE_START_TIME=stamp(150))
    trace = simulate(plan(play(after(one, two), speed=100)))
    expected = np.minimum(-50 + 10 * trace["t"], -35)
    assert trace["chaser.position.y"] == pytest.approx(expected, abs=0.005)
    assert trace["playback.time"][-1] == pytest.approx(330)


def test_only_the_part_that_is_played_has_to_be_nearby():
    text = straight(np.arange(0, 1001, 100), [0, -2e6, 0], [0, 2e3, 0])
    assert recording(text, start=900).start == 900


STILL = straight([0, 10, 20], [0, -9, 0], [0, 0, 0])
QUATERNIONS = aem(TIMES, TURNS.as_quat())


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (inertial(), {}, "sat, line 6: the frame EME2000 is inertial.*'reference'"),
        (inertial(), {"axes": "scenario"}, "line 9: this is 6678.1. km from"),
        (inertial(), {"reference": reference(REF_FRAME="TEME")}, "EME2000, but TEME in"),
        (inertial(), {"reference": reference(TIME_SYSTEM="GPS")}, "UTC, but GPS in"),
        (inertial(), {"reference": reference(CENTER_NAME="MARS")}, "EARTH, but MARS in"),
        (inertial(), {"reference": reference(np.array([-5.0, 300]))}, "too few or too far apart"),
        (inertial(), {"reference": reference(np.arange(-3e3, 5e3, 700))}, "too far apart"),
        (inertial(), {"reference": reference(TIMES + 900)}, "fewer than two of its times"),
        (inertial(), {"reference": QUATERNIONS}, "has to be a CCSDS OEM"),
        (STILL.replace("RTN", "LVLH"), {}, "LVLH means different axes"),
        (STILL.replace("RTN", "ITRF2014"), {"reference": reference()}, "no known place"),
        (STILL.replace("REF_FRAME = RTN\n", ""), {}, "line 2: this segment has no REF_FRAME"),
        (STILL.replace("58:20", "58:05"), {}, "line 11: time goes backwards by 5 s"),
        (STILL.replace("58:20", "59:60"), {}, "line 11: .*leap second"),
        (STILL.replace("12-31T23:58:20", "02-30T00:00:00"), {}, "line 11: .*not a date"),
        (STILL.replace("-0.009", "-0,009"), {}, "line 9: '-0,009.*decimal point"),
        (STILL[:-40], {}, "line 11: has 4 numbers after the time, not 6 or 9"),
        (STILL.replace("2.0", "9.0"), {}, "version '9.0'"),
        (STILL.replace("OEM", "OPM"), {}, "this is a CCSDS OPM"),
        ('<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS">', {}, "not well-formed XML"),
        (after(STILL, STILL), {}, "line 19: time goes backwards between segments"),
        (after(STILL, straight([90, 95], [0, -9, 0], [0] * 3)), {}, "line 19: .*gap of 70 s"),
        (after(STILL, straight([20, 30], [0, -8, 0], [0] * 3)), {}, "line 19: this is 1 m from"),
        (after(STILL, STILL.replace("SAT", "OTHER")), {}, "OBJECT_NAME changes"),
        (QUATERNIONS.replace("2.0\n", "1.0\n"), {}, "has no ATTITUDE_DIR"),
        (QUATERNIONS.replace("SC_BODY_1", "INSTRUMENT_A"), {}, "exactly one of"),
        (QUATERNIONS.replace("= QUATERNION", "= SPINS"), {}, "Did you mean 'SPIN'"),
        (aem([0, 1], [[0, 0, 0, 1], [0, 0, 0, 1.1]]), {}, "line 13: the quaternion has length 1.1"),
        (QUATERNIONS, {"attitude": QUATERNIONS}, "this file has only the attitude"),
        (STILL, {"attitude": aem(TIMES + 900, TURNS.as_quat())}, "no time in common"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_is_refused(text, keys, message):
    with pytest.raises(InputError, match=message):
        recording(text, **keys)


def test_dated_files_of_two_spacecraft_have_to_start_together():
    spinning = play(aem(TIMES + 5, TURNS.as_quat()), craft="target")
    with pytest.raises(InputError, match="out of step"):
        plan({"actions": [play(STILL), spinning]})
    step = plan({"actions": [play(STILL, start=stamp(5)), spinning]}).step[0]
    assert step.actions[0].length == pytest.approx(15)
