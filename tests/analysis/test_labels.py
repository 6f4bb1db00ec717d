"""Labels and scores of a session whose robots are ideal, so that a closed form is the truth."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import typer
from scipy.spatial.transform import Rotation

from hilbridge.analysis.estimates import read_estimates
from hilbridge.analysis.label_files import write_labels
from hilbridge.analysis.labels import label
from hilbridge.analysis.robot_poses import Sampler
from hilbridge.analysis.stamps import read_stamps
from hilbridge.cli.commands import label as label_command
from hilbridge.cli.commands import score as score_command
from hilbridge.errors import InputError
from hilbridge.launch.running import run
from hilbridge.log.reader import open_session
from hilbridge.log.recorder import Recorder
from hilbridge.protocol.verification import verify
from tests.support.cameras import camera_plan, stamps_at
from tests.support.running import ROOT

DELAY = 0.016
SPIN = np.radians([2, 1, -1])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels") / "session"
    ball = "scenario.target.size=[0.4, 0.4, 0.4]"
    assert run(camera_plan(folder, ball, "step[1].duration=1.5"), folder, True).verdict == "pass"
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "session")


def truth(folder, t):
    """Return Unix times, positions and attitudes for plan times."""
    times = open_session(folder)["loop.utc"][0] + t + DELAY
    position = np.column_stack([np.full(len(t), 0.1), np.full(len(t), 0.05), 2.2 - 0.1 * t])
    camera = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    return times, position, camera.inv() * Rotation.from_rotvec(np.outer(t, SPIN))


def test_the_command_labels_stamps_in_any_order(folder, tmp_path, capsys):
    times, position, attitude = truth(folder, np.array([1.2345, 0.3011, 0.7]))
    names = ["b.png", "=cmd.png", "c d.png"]
    lines = [
        f"{name};{time:.6f}".replace(".", ",") for name, time in zip("abc", times, strict=True)
    ]
    lines = [name + line[1:] for name, line in zip(names, lines, strict=True)]
    (tmp_path / "times.csv").write_text("\r\n".join(["Filename;Time", *lines]), "utf-16")
    label_command.command(folder, "nav", tmp_path / "times.csv", tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert ",".join(header) == "filename,time,x,y,z,qw,qx,qy,qz,sigma_position,sigma_angle"
    assert [row[0] for row in rows] == ["b.png", "'=cmd.png", "c d.png"]
    values = np.array([row[1:] for row in rows], float)
    assert values[:, 0] == pytest.approx(times, abs=1e-6)
    assert values[:, 1:4] == pytest.approx(position, abs=2e-5)
    turns = Rotation.from_quat(values[:, 4:8], scalar_first=True) * attitude.inv()
    assert turns.magnitude().max() < 2e-5
    assert "'nav' is not calibrated" in capsys.readouterr().out


def test_tum_has_the_scalar_last_and_the_sigmas_beside_it(folder, tmp_path):
    times, position, attitude = truth(folder, np.array([1.0, 0.5]))
    files = write_labels(label(open_session(folder), None, stamps_at(times)), tmp_path / "l.txt")
    table, sigmas = map(np.loadtxt, files)
    assert table[::-1, 1:4] == pytest.approx(position, abs=2e-5)
    assert (Rotation.from_quat(table[::-1, 4:]) * attitude.inv()).magnitude().max() < 2e-5
    assert sigmas[:, 0].tolist() == table[:, 0].tolist()


def test_a_stamp_outside_the_session_is_an_error_and_nothing_is_written(folder, tmp_path):
    utc = open_session(folder, all_cycles=True)["loop.utc"]
    for time, side in ((utc[0] - 0.02, "before"), (utc[-1] + 0.001, "after")):
        (tmp_path / "t.csv").write_text(f"filename,time\na.png,{utc[99]}\nb.png,{time}\n")
        with pytest.raises(InputError, match=f"t.csv, row 3: .* outside the session.* {side} it"):
            label_command.command(folder, "nav", tmp_path / "t.csv", tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()
    with pytest.raises(InputError, match="one of the inputs"):
        label_command.command(folder, "nav", tmp_path / "t.csv", tmp_path / "t.csv")
    with pytest.raises(InputError, match="Did you mean 'nav'"):
        label_command.command(folder, "naw", tmp_path / "t.csv")
    with pytest.raises(InputError, match="no time of day"):
        label_command.command(ROOT / "tests" / "samples" / "session-1")


def test_through_a_stall_a_robot_runs_on_and_then_stands():
    taken = np.array([0, 4, 8, 12, 112, 116]) * 1e-3
    way = 0.1 * np.array([0, 4, 8, 12, 28, 28]) * 1e-3
    rows = np.column_stack([np.full(6, 0.002), 0 * way, way, np.tile([0, 0, 1, 0, 0, 0], (6, 1))])
    sampler = Sampler(np.array([0.006, 0.020, 0.060, 0.117]))
    for block in np.array_split(np.arange(6).repeat(2), 5):
        sampler.add(taken[block] + 0.002, rows[block])
    assert sampler.poses[:, 0] == pytest.approx([6e-4, 2e-3, 2.8e-3, np.nan], nan_ok=True)
    assert sampler.doubts[0, 0] == 0
    assert sampler.doubts[2, 0] > 5e-4


@pytest.mark.parametrize(
    "text",
    [
        "cam0_1797822000.125.png",
        "filename\nleft/1797822000125.jpg",
        "C:\\images\\1797822000125000000.TIF",
        "img_20261221T030000.125Z.png",
        "file,time [ns]\na.png,1797822000125000000",
        "filename,time\na.png,2026-12-21T03:00:00.125Z",
        "filename\ttime\na.png\t2026-12-21 03:00:00.125",
        "filename,exposure\n1797822000.125.png,3",
    ],
)
def test_stamps_are_read_from_tables_and_names(tmp_path, text):
    (tmp_path / "times.txt").write_text(text + "\n")
    assert read_stamps(tmp_path / "times.txt").times == pytest.approx([1797822000.125], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("path,time\na.png,1797822000.125", "has no column 'filename'"),
        ("img000017.png", "line 1: this name does not hold one clear time"),
        ("1797822000_125.png", "one clear time"),
        ("20261221T030000_125.png", "one clear time"),
        ("20261221T030000.125+0100.png", "one clear time"),
        ("filename,time\na.png,1797822000125", r"row 2.*'time \[ms\]'"),
        ("filename,time\na.png,2026-12-21T04:00:00+01:00", "row 2.*not a date and time"),
    ],
)
def test_a_doubtful_stamp_is_refused(tmp_path, text, words):
    (tmp_path / "times.txt").write_text(text + "\n")
    with pytest.raises(InputError, match=words):
        read_stamps(tmp_path / "times.txt")


def scored(folder, estimates, capsys, **options):
    with pytest.raises(typer.Exit) as end:
        score_command.command(folder, estimates, as_json=True, **options)
    return end.value.exit_code, json.loads(capsys.readouterr().out)


def test_scores_are_the_known_errors_and_become_checks_of_the_protocol(folder, tmp_path, capsys):
    times, position, attitude = truth(folder, np.linspace(0.3, 1.3, 11))
    wrong = (attitude * Rotation.from_euler("x", 2, degrees=True)).as_quat()
    np.savetxt(tmp_path / "e.txt", np.column_stack([times, position - (0.03, 0, 0.04), -wrong]))
    limits = ["position.rms=0.06", "angle_deg.max=1"]
    code, score = scored(folder, tmp_path / "e.txt", capsys, limits=limits)
    assert score["errors"]["position"]["rms"] == pytest.approx(0.05, abs=2e-5)
    assert score["errors"]["angle_deg"]["max"] == pytest.approx(2, abs=1e-3)
    speed = np.radians(2) + np.mean(0.05 / np.linalg.norm(position, axis=1))
    assert score["errors"]["score"]["mean"] == pytest.approx(speed, abs=2e-5)
    protocol = json.loads((folder / "protocol.json").read_text())
    assert (code, protocol["verdict"]) == (1, "fail")
    assert [check["passed"] for check in protocol["steps"][1]["checks"]] == [True, False]
    assert "navigation.nav.angle_deg" in (folder / "protocol.html").read_text()
    assert (folder / "score-nav.png").read_bytes()[1:4] == b"PNG"
    assert verify(folder)["intact"]

    names = [f"img{index}.jpg" for index in range(11)]
    pairs = zip(names, position.tolist(), attitude.as_quat(scalar_first=True).tolist(), strict=True)
    entries = [{"filename": n, "r_Vo2To_vbs": r, "q_vbs2tango": q} for n, r, q in pairs]
    (tmp_path / "e.json").write_text(json.dumps(entries[2:]))
    lines = (f"{name},{time}" for name, time in zip(names, times, strict=True))
    (tmp_path / "t.csv").write_text("\n".join(["filename,time", *lines]))
    code, score = scored(
        folder, tmp_path / "e.json", capsys, limits=limits, times=tmp_path / "t.csv"
    )
    assert (code, json.loads((folder / "protocol.json").read_text())["verdict"]) == (0, "pass")
    assert "2 of the 11 frames have no estimate" in score["warnings"][0]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("e.csv", "filename,time,x,y,z,qw,qx,qy,qz\na,1,0,0,1,0,0,0,0", "row 2: this is no pose"),
        ("e.json", '[{"filename": "a"}]', r"entry 1: is not in the SPEED\+ format"),
        ("e.json", "{", r"not in the SPEED\+ format"),
    ],
)
def test_bad_estimates_leave_the_protocol_alone(folder, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        score_command.command(folder, tmp_path / name)
    with pytest.raises(InputError, match="Did you mean 'rms'"):
        score_command.command(folder, tmp_path / name, limits=["position.rmse=1"])
    assert not list(folder.glob("score-*"))


def test_estimates_keep_their_names_below_a_title(tmp_path):
    (tmp_path / "e.csv").write_text(
        "Run 7\n\nfilename,x,y,z,qw,qx,qy,qz\n1797822000.5.png,0,0,2,1,0,0,0"
    )
    assert read_estimates(tmp_path / "e.csv").stamps[:2] == (["1797822000.5.png"], [1797822000.5])


def test_labels_need_no_opencv_and_images_name_the_extra(folder, tmp_path):
    script = f"""
import sys
sys.modules["cv2"] = None
import hilbridge.analysis.scores, hilbridge.vision.hand_eye, hilbridge.procedures.shooting.running
try:
    hilbridge.run("visual-approach", virtual=True, out={str(tmp_path / "out")!r})
except hilbridge.InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'hilbridge[camera]'" in done.stdout, done.stderr


@pytest.mark.full
@pytest.mark.timeout(900)
def test_100_000_stamps_of_an_hour_need_under_500_mb(folder, tmp_path):
    short = open_session(folder)
    names = [signal.name for signal in short.signals]
    # An hour of 4 ms cycles, made of the short session's rows.
    recorder = Recorder(tmp_path / "hour", short.plan, short.signals, 0.004, True)
    rows = np.tile(short.read(names)[:125], (20, 1))
    for start in range(0, 900_000, len(rows)):
        cycles = start + np.arange(len(rows))
        rows[:, names.index("loop.cycle")] = cycles
        rows[:, names.index("loop.utc")] = 1.8e9 + 0.004 * cycles
        rows[:, [names.index(f"robot.{craft}.age") for craft in ("chaser", "target")]] = 0.001
        recorder.add_rows(rows)
        recorder.flush()
    recorder.close()
    lines = (f"frame{n:06d}.png,{1.8e9 + 1 + 0.0359 * n:.6f}" for n in range(100_000))
    (tmp_path / "t.csv").write_text("\n".join(["filename,time", *lines]))
    script = (
        "import atexit, re; from hilbridge.cli.app import main; "
        "status = open('/proc/self/status'); "
        "atexit.register(lambda: print(re.search(r'VmHWM:(.*)kB', status.read())[1])); main()"
    )
    arguments = [
        "label",
        tmp_path / "hour",
        "--times",
        tmp_path / "t.csv",
        "-o",
        tmp_path / "l.csv",
    ]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    print(done.stdout)
    assert "Wrote 100000 labels" in done.stdout, done.stderr
    assert int(done.stdout.split()[-1]) * 1024 < 500e6
