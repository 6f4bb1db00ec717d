import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from tests.support.running import hilbridge
from tests.support.trajectories import POSE, csv, line, plan, play, rotation, stamp, wxyz

TIMES = np.array([0, 0.5, 1.25, 2, 3])
POSITIONS = np.column_stack([-6 + TIMES / 8, TIMES / 4, -TIMES / 2])
ANGLES = np.column_stack([10 + TIMES, 20 - 2 * TIMES, 30 + 3 * TIMES])
ATTITUDES = Rotation.from_euler("xyz", ANGLES, degrees=True)
CLEAN = csv(POSE, TIMES, POSITIONS, wxyz(ATTITUDES))


def tracks(text, **keys):
    return plan(play(text, **keys)).step[0].actions[0].recording.tracks


def dated():
    header, *rows = CLEAN.splitlines()
    rows = [
        f"{stamp(119 + t)}Z,{row.partition(',')[2]}" for t, row in zip(TIMES, rows, strict=True)
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Approach, run 7\n\n" + CLEAN.upper().replace(",", ";").replace(".", ",") + ";;;\n",
        csv(
            "time_ms,x_mm,y_mm,z_mm,qx,qy,qz,qw", TIMES * 1e3, POSITIONS * 1e3, ATTITUDES.as_quat()
        ),
        csv("t,x,y,z,q1,q2,q3,qc", TIMES, POSITIONS, ATTITUDES.as_quat()),
        csv("t,x,y,z,Roll (°),Pitch (°),Yaw (°)", TIMES, POSITIONS, ANGLES),
        csv(
            "t,pos_x,pos_y,pos_z,yaw/rad,pitch/rad,roll/rad,range",
            *(TIMES, POSITIONS, np.radians(ANGLES[:, ::-1]), TIMES),
        ),
        csv(
            "t,target.position.x,"
            + ",".join(f"chaser.position.{axis}" for axis in "xyz")
            + "".join(f",chaser.rpy_deg.{angle}" for angle in ("roll", "pitch", "yaw")),
            *(TIMES, TIMES, POSITIONS, ANGLES),
        ),
        dated(),
    ],
    ids=["clean", "spreadsheet", "xyzw", "ccsds", "degrees", "radians", "export", "dates"],
)
def test_every_spelling_gives_the_same_poses(text):
    found = tracks(text)
    assert found["position"].times == pytest.approx(TIMES)
    assert found["position"].values == pytest.approx(POSITIONS)
    assert (rotation(found["attitude"].values) * ATTITUDES.inv()).magnitude().max() < 1e-12


def test_ccsds_axes_have_x_along_track_and_z_down():
    found = tracks(csv(POSE, [0, 1], [[1, 2, 3]] * 2, [[1, 0, 0, 0]] * 2), axes="ccsds-lvlh")
    assert found["position"].values[0] == pytest.approx([-3, 1, -2])
    assert rotation(found["attitude"].values[0]).apply([1, 2, 3]) == pytest.approx([-3, 1, -2])


def at_times(times):
    return csv("t,x,y,z", times, np.zeros((len(times), 3)))


@pytest.mark.parametrize(
    "times",
    [
        np.cumsum(np.random.default_rng(0).uniform(0.001, 0.2, 3000)),
        np.r_[0, np.cumsum(1e-4 * 5.0 ** np.arange(6)), np.arange(1, 9)],
        np.r_[np.arange(0, 300, 10), np.arange(300, 310, 0.1), np.arange(310, 400, 10)],
        1.9e9 + np.arange(0, 1, 0.004),
        [0, 7],
    ],
    ids=["random", "variable-step solver", "change of rate", "unix time", "two rows"],
)
def test_uneven_steps_are_no_gaps(times):
    assert tracks(at_times(times))["position"].times == pytest.approx(times)


GAP = at_times(np.r_[np.arange(0, 2, 0.1), np.arange(4, 4.5, 0.1), np.arange(7, 9, 0.1)])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GAP, {}, "path.csv, row 22: there is a gap of 2.1 s.*max_gap = 2.2"),
        (GAP, {"max_gap": 2.2}, "row 27: there is a gap of 2.6 s"),
        (at_times([0, 1, 2, 1.5, 3]), {}, "row 5: time goes backwards by 0.5 s"),
        ("Title\n\n" + at_times([0, 1, 1, 2]), {}, "row 6: time stands still"),
        (at_times([0]), {}, "row 2: .*at least two"),
        (CLEAN + "4,0,0,0,1,0,0,0.1\n", {}, "row 7: the quaternion has length 1.00499"),
        (CLEAN + "4,0,0,0,0,0,0,0\n", {}, "row 7: the quaternion has length 0"),
        (CLEAN + "4,0,0,0,0,1,0,0\n", {}, "row 7: the attitude jumps by 17"),
        (CLEAN + "4,0,,0,1,0,0,0\n", {}, "row 7, column 'y .m.': the cell is empty"),
        (CLEAN + "4,nan,0,0,1,0,0,0\n", {}, "row 7, .*not a number"),
        (CLEAN + "4,6778137,0,0,1,0,0,0\n", {}, "row 7: this is 6778.14 km from"),
        (CLEAN.replace("qw,qx,qy,qz", "q1,q2,q3,q4"), {}, "which column .* is the scalar"),
        (CLEAN.replace("qw,qx,qy,qz", "a,b,c,d"), {}, 'no attitude.*follow = "position"'),
        (CLEAN.replace("x [m],y [m]", "x [mm],y"), {}, "column 'y': the unit is missing"),
        (CLEAN.replace("z [m]", "height"), {}, "no column 'z'"),
        (csv("t,roll,pitch,yaw", TIMES, ANGLES), {}, "the unit is missing"),
        (CLEAN, {"start": 5}, "'start' is at 5 s, outside the file's 0 to 3 s"),
        (CLEAN, {"start": 2, "stop": 1}, "'start' has to come before"),
        (CLEAN, {"start": stamp(0)}, "counts in seconds"),
        (line(), {"follow": "pose"}, "found no attitude"),
        (line(), {"attitude": dated()}, "same time system"),
        ("", {}, "found no table"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_mistakes_are_named_when_the_plan_is_loaded(text, keys, message):
    with pytest.raises(InputError, match=message):
        tracks(text, **keys)


def test_a_spacecraft_plays_one_file_at_a_time():
    with pytest.raises(InputError, match="plays one 'file'"):
        plan({"actions": [play(CLEAN), play(CLEAN)]})


def test_the_command_names_the_row_and_exits_with_2(tmp_path):
    (tmp_path / "gap.csv").write_text(GAP, encoding="utf-16")
    done = hilbridge("check", "playback", "--set", "step[1].actions[1].file=gap.csv", cwd=tmp_path)
    assert done.returncode == 2
    assert "gap.csv, row 22" in " ".join(done.stderr.split())
