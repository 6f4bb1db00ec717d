"""What a file states is what is played: generated motions against their closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hilbridge.control.curves import Spline
from hilbridge.errors import InputError
from hilbridge.formats.trajectory import read_poses
from hilbridge.launch import simulate
from tests.support.motions import UNIX, Motion, attitude_files, pose_actions, spaced, stk, xml
from tests.support.trajectories import MU, RATE, aem, csv, oem, orbit, plan, play, rotation

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 30))]


def recording(text, **keys):
    return plan(play(text, "sat", **keys)).step[0].actions[0].recording


def curve(played, part, times):
    spline = Spline(played.tracks[part], played.start, 1.0, 0.0)
    return np.array([spline.at(t).value for t in times])


def turn_error(played, expected, times):
    return (rotation(curve(played, "attitude", times)) * expected.inv()).magnitude().max()


def warnings(*steps, **scenario):
    return [e.text for e in simulate(plan(*steps, **scenario)).events if e.kind == "warning"]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_format_of_poses(seed):
    motion = Motion(seed)
    times = np.linspace(0, motion.times[-1], 200)
    for name, (text, keys) in pose_actions(motion).items():
        played = recording(text, **keys)
        assert played.notes == [], name
        assert abs(curve(played, "position", times) - motion.position(times)).max() < 2e-5, name
        assert turn_error(played, motion.attitude(times), times) < 2e-5, name


@pytest.mark.parametrize("seed", SEEDS)
def test_every_format_of_attitudes(seed):
    motion = Motion(seed)
    times = np.linspace(0, motion.times[-1], 200)
    for name, text in attitude_files(motion).items():
        played = recording(text)
        assert played.notes == [], name
        assert turn_error(played, motion.attitude(times), times) < 2e-5, name


@pytest.mark.parametrize("seed", SEEDS)
def test_rates_give_the_whole_turns_between_rows(seed):
    motion = Motion(seed, spin=15.0)
    times = np.linspace(0, motion.times[-1], 200)
    for name, text in attitude_files(motion).items():
        if "rates" in name:
            limit = 1e-6 if "spin" in name else 0.02
            assert turn_error(recording(text), motion.attitude(times), times) < limit, name


def test_a_spin_aem_with_several_turns_between_rows():
    t, times = np.arange(0, 61, 20.0), np.linspace(0, 60, 99)
    rows = np.column_stack([30 + t / 10, 60 + 0 * t, (10 - 110 * t) % 360, -110 + 0 * t])
    angles = np.column_stack([120 + times / 10, 30 + 0 * times, 10 - 110 * times])
    expected = Rotation.from_euler("ZXZ", angles, degrees=True)
    assert turn_error(recording(aem(t, rows, ATTITUDE_TYPE="SPIN")), expected, times) < 1e-6


def yawing(t, yaw):
    return csv("t,roll [deg],pitch [deg],yaw [deg]", t, np.outer(np.ones(len(t)), [10, 20]), yaw)


def test_angles_beyond_a_turn_count_their_turns():
    t, times = np.arange(0, 61, 10.0), np.linspace(0, 60, 99)
    angles = np.column_stack([10 + 0 * times, 20 + 0 * times, -5 * times - 0.4 * times**2])
    expected = Rotation.from_euler("xyz", angles, degrees=True)
    assert turn_error(recording(yawing(t, -5 * t - 0.4 * t**2)), expected, times) < 1e-6


@pytest.mark.parametrize(
    ("yaw", "note"),
    [
        ([0, 360], "360 degrees, which is played as 0"),
        ([0, 300, 300], "as -60"),
        ([170, -170, -150], ""),
    ],
)
def test_a_sparse_angle_that_may_or_may_not_wrap_is_named(yaw, note):
    notes = recording(yawing(10 * np.arange(len(yaw)), yaw)).notes
    assert note in notes[0] if note else not notes


def test_velocities_shape_the_way_between_sparse_rows():
    def circle(t):
        return 10 * np.column_stack([np.cos(t / 100), np.sin(t / 100), 0 * t])

    t, times = np.array([0, 50.0, 100]), np.linspace(0, 100, 99)
    velocities = circle(t + 50 * np.pi) / 100
    for text in (oem(t, circle(t), velocities), csv("t,x,y,z,vx,vy,vz", t, circle(t), velocities)):
        assert abs(curve(recording(text), "position", times) - circle(times)).max() < 2e-3
    bare = recording(csv("t,x,y,z", t, circle(t)))
    assert abs(curve(bare, "position", times) - circle(times)).max() > 0.05


def test_velocities_that_contradict_the_positions_are_named_and_left_out():
    motion = Motion(0)
    t = motion.times
    played = recording(oem(t, motion.position(t), 1000 * motion.velocity(t)))
    assert "only the positions are played" in played.notes[0]
    assert abs(curve(played, "position", t[:-1] + 0.1) - motion.position(t[:-1] + 0.1)).max() < 2e-5
    rows = np.hstack([motion.attitude(t).as_quat(), np.degrees(motion.rates(t))])
    with pytest.raises(InputError, match=r"line \d+: the rates lead \d+ degrees past"):
        recording(aem(t, rows, ATTITUDE_TYPE="QUATERNION/ANGVEL"))


@pytest.mark.parametrize("seed", range(20))
def test_waypoints_are_not_overshot(seed):
    random = np.random.default_rng(seed)
    t = np.cumsum(random.uniform(5, 25, 9))
    points = np.repeat(random.uniform(-5, 5, (9, 3)), random.integers(1, 4, 9), axis=0)[:9]
    played = recording(csv("t,x,y,z,roll_deg,pitch_deg,yaw_deg", t, points, points * [0, 0, 8]))
    times = np.linspace(0, t[-1] - t[0], 900)[:-1]
    piece = np.searchsorted(t - t[0], times, "right")
    low, high = np.sort([points[piece - 1], points[piece]], axis=0)
    path = curve(played, "position", times)
    within = np.all((path > low - 2e-4) & (path < high + 2e-4), axis=1)
    assert within[np.all(low == high, axis=1)].all()
    # The points of one seed happen to lie as on a smooth curve, which is kept with a warning.
    assert within.all() or (seed == 0 and Spline(played.tracks["position"], 0, 1, 0).notes)
    angles = rotation(curve(played, "attitude", times)).as_euler("xyz", degrees=True)
    assert np.all((angles[:, 2] > 8 * low[:, 2] - 0.02) & (angles[:, 2] < 8 * high[:, 2] + 0.02))
    assert abs(angles[:, :2]).max() < 1e-9


def test_a_circle_of_six_rows_stays_round_and_says_so():
    t = np.arange(13) * 10.0
    angles = np.radians(30 + 6 * t)
    text = csv("t,x,y,z", t, 4 * np.cos(angles), 4 * np.sin(angles), 0 * t)
    radii = np.linalg.norm(curve(recording(text), "position", np.arange(20, 100)), axis=1)
    assert radii == pytest.approx(4, abs=0.02)
    assert "beyond both rows" in warnings(play(text, stop=0.1))[0]


def test_an_exact_file_with_a_burn_is_not_called_noisy():
    t = np.arange(0, 2, 0.01)
    for moment in (1.0, 1.004):
        text = csv("t,x,y,z", t, -6 + 0.05 * t + 0.1 * np.maximum(t - moment, 0), 0 * t, 0 * t)
        assert warnings(play(text, stop=0.1)) == []


def test_gaps_and_jumps_outside_the_played_part_do_not_matter():
    t = np.r_[np.arange(0, 5, 0.5), np.arange(100, 105, 0.5), np.arange(300, 305, 0.5)]
    position, turn = np.outer(t % 100, [0.1, 0, 0]), Rotation.from_rotvec(np.outer(t, [0, 0, 0.03]))
    table = csv("t,x,y,z,qx,qy,qz,qw", t, position, turn.as_quat())
    messages = oem(t, position), {"attitude": aem(t, turn.as_quat())}
    for text, keys in ((table, {}), messages):
        played, times = recording(text, start=100, stop=104.5, **keys), np.linspace(0, 4.5, 50)
        assert curve(played, "position", times)[:, 0] == pytest.approx(0.1 * times, abs=1e-3)
        with pytest.raises(InputError, match=r"gap of 195.5 s"):
            recording(text, start=100, stop=301, **keys)


def test_leap_seconds_count_in_utc_alone():
    stamps = ["2016-12-31T23:59:59", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    text = "t,x,y,z\n" + "".join(f"{stamp}Z,0,0,0\n" for stamp in stamps)
    assert recording(text).tracks["position"].times.tolist() == [0, 1.5, 2.5]
    assert recording(text, start="2017-01-01T00:00:00").start == 2
    head = oem([], np.zeros((0, 3)))
    for system, length in (("UTC", 2.5), ("GPS", 1.5)):
        data = "".join(f"{stamp} 0 0 0 0 0 0\n" for stamp in stamps[::2])
        assert recording(head.replace("UTC", system) + data).stop == length


def test_a_body_at_rest_turns_in_the_frame_however_few_its_rows():
    sparse, times = np.arange(-300.0, 6000, 60), np.linspace(0, 5400, 99)
    still = aem([0, 5400], [[0, 0, 0, 1]] * 2, REF_FRAME_A="EME2000")
    played = recording(still, reference=oem(sparse, *orbit(sparse)[1:], REF_FRAME="EME2000"))
    assert 5400 * RATE > 6
    assert turn_error(played, orbit(times)[0].inv(), times) < 1e-6


def ellipse(t):
    """Integrated from a state between perigee and apogee."""

    def falling(_, state):
        return [*state[3:], *(-MU * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    start = [5e6, 4e6, 3e6, -3e3, 6e3, -2e3]
    return solve_ivp(
        falling, (0, t[-1]), np.multiply(start, [1.3] * 3 + [1] * 3), t_eval=t, rtol=1e-12
    ).y.T


@pytest.mark.parametrize("stated", [{}, {"orbit": {"altitude_km": 35786}}])
def test_the_reference_gives_the_scenario_its_orbit(stated):
    t = np.arange(0, 11.0)
    still = aem(t, [[0, 0, 0, 1]] * 11, REF_FRAME_A="EME2000")
    action = play(still, reference=oem(t, *np.hsplit(ellipse(t), 2), REF_FRAME="EME2000"), stop=2)
    trace = simulate(plan(action, **stated))
    assert trace["chaser.rate_deg"].max() < 1e-7
    assert [e.kind for e in trace.events if "The orbit is that of reference" in e.text] == [
        "warning" if stated else "playback"
    ]
    later = warnings({"duration": 0.01}, {"duration": 0.01, "actions": [action]}, **stated)
    assert "its frame turns at" in later[0]


def test_stk_segments_meet_at_a_repeated_time():
    t = np.array([0, 30, 60, 60, 90, 120.0])
    rows = np.zeros((6, 6))
    rows[:, 0], rows[:3, 3] = 0.1 * np.minimum(t, 60), 0.1
    text = stk("EphemerisTimePosVel", t, rows, **{"BEGIN SegmentBoundaryTimes\n60\nEND": "Times"})
    times = np.linspace(0, 120, 999)
    expected = 0.1 * np.minimum(times, 60)
    assert curve(recording(text), "position", times)[:, 0] == pytest.approx(expected, abs=5e-3)


def stamped(first, step):
    return csv("timestamp,x,y,z", first + step * np.arange(3), np.zeros((3, 3)), form=".19g")


@pytest.mark.parametrize(("factor", "unit"), [(1e3, "ms"), (1e6, "us"), (1e9, "ns")])
def test_unix_stamps_of_another_unit_get_a_question(factor, unit):
    played = recording(stamped(UNIX * factor, factor))
    assert played.stop - played.start == pytest.approx(2)
    assert f"? It is read as Unix time in {unit}." in played.notes[0]


def test_a_table_without_a_header_is_read_as_tum_and_says_so(tmp_path):
    motion = Motion(0)
    t = np.delete(motion.times, range(10, 30))
    text = spaced(UNIX + t, motion.position(t), motion.attitude(t).as_quat())
    for written in (text, "# by hand\n" + text.replace(" ", ", ")):
        (tmp_path / "poses.txt").write_text(written)
        poses = read_poses(tmp_path / "poses.txt")
        assert poses.times - UNIX == pytest.approx(t, abs=1e-6)
        assert poses.positions == pytest.approx(motion.position(t))
        assert (rotation(poses.quaternions) * motion.attitude(t).inv()).magnitude().max() < 1e-12
        assert '"qx", "qy", "qz", "qw"]' in poses.notes[0]
    (tmp_path / "poses.txt").write_text(
        "t,x,y,z,qw,qx,qy,qz\n2023-11-14T22:13:20Z,0,0,0,1,0,0,0\n2023-11-14T22:13:21Z,0,0,0,1,0,0,0"
    )
    assert read_poses(tmp_path / "poses.txt").times.tolist() == [1.7e9, 1.7e9 + 1]


ROWS = np.column_stack([np.arange(3.0), np.zeros((3, 2))])
STK = stk("EphemerisTimePos", [0, 1, 2], ROWS)
XML = xml(oem([0, 1, 2], ROWS, ROWS), "X Y Z X_DOT Y_DOT Z_DOT")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (stamped(2461100.5, 1e-3), "looks like days"),
        (STK.replace("Points\t\t 3", "Points 2"), "announces 2 points and has 3"),
        (STK.replace("CentralBody", "RepeatPattern"), "REPEATPATTERN is not read"),
        (oem([0, 1, 2], 0 * ROWS, STOP_TIME="2032-001T00:00:00"), "118 s before STOP_TIME"),
        (csv("t,x,y,z,vx [kn],vy [kn],vz [kn]", ROWS[:, 0], ROWS, ROWS), "velocities are not used"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_not_played_as_written_is_warned_about(text, note):
    (warning,) = warnings(play(text, speed=100))
    assert note in warning


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (stamped(5e13, 100), {}, "row 2: what is the unit of the time 5000"),
        (spaced(ROWS, ROWS), {}, "has no header. Name its columns"),
        (spaced(ROWS, ROWS), {"columns": ["t", "x"]}, "has 6 columns, and 'columns' names 2"),
        (spaced(ROWS, ROWS), {"columns": {"t": 7}}, "has columns 1 to 6, and no 7"),
        (spaced(ROWS, ROWS), {"columns": {"t": 1, "x": 1}}, "one column two names"),
        (spaced(ROWS, ROWS), {"columns": {"yaww": 1}}, "Did you mean 'yaw'"),
        ("# stamp a b c\n" + spaced(ROWS, ROWS[:, 0]), {}, "no column 't'"),
        ("0,nan,0,0\n1,nan,0,0", {}, "row 1, column 'x': 'nan' is not a number"),
        (STK, {"columns": ["t"]}, "its format fixes its columns"),
        (STK.removesuffix("END Ephemeris\n"), {}, "Check that it is whole"),
        (STK.replace("TimePos", "LLATimePos"), {}, "line 10: EPHEMERISLLATIMEPOS cannot be played"),
        (STK.replace("CoordinateSystem", "#"), {}, "the frame FIXED has no known place"),
        (STK.replace("CentralBody", "DistanceUnit"), {}, "line 7: the unit is not known"),
        (STK.replace("CentralBody", "TimeFormat"), {}, "EpSec, UTCG or ISO-YMD"),
        (
            stk("AttitudeTimeDCM", [0, 1], np.ones((2, 9))),
            {},
            "line 12: this matrix is no rotation",
        ),
        (XML.replace("<X>", '<X units="m">'), {}, "the unit of <X> has to be 'km'"),
        (XML.replace("Z_DOT", "Y_DOT"), {}, "<Y_DOT> has no place here"),
        (XML.replace("oem", "opm"), {}, "holds 0 ephemerides"),
        (yawing([0, 1], [0, 1e12]), {}, "turns too fast"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_one_way_is_refused(text, keys, message):
    with pytest.raises(InputError, match=message):
        recording(text, **keys)
