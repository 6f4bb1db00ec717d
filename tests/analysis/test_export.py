import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

from hilbridge.analysis import export
from hilbridge.log.outputs import csv_text
from hilbridge.log.recorder import Recorder
from hilbridge.signals import Event, vector
from tests.support.sessions import NAMES, SIGNALS, cli, made_up_plan, made_up_rows, record


@pytest.fixture
def rows(tmp_path):
    rows = made_up_rows()
    rows[[20, 21, 300, 301], 6] = np.nan, -0.0, np.inf, -np.inf
    record(tmp_path, rows=rows)
    return rows[10:]


def read_csv(path, delimiter=","):
    header, *lines = csv.reader(path.read_text().splitlines(), delimiter=delimiter)
    return header, np.array([[float(cell.replace(",", ".")) for cell in line] for line in lines])


@pytest.mark.parametrize(("flags", "delimiter"), [([], ","), (["--decimal-comma"], ";")])
def test_csv_has_every_cycle_of_the_plan_in_full_precision(
    tmp_path, capsys, rows, flags, delimiter
):
    assert cli(capsys, "export", tmp_path, "-o", tmp_path / "a.csv", *flags)[0] == 0
    header, values = read_csv(tmp_path / "a.csv", delimiter)
    assert header == NAMES and values.tobytes() == rows.tobytes()


def test_npz_and_mat(tmp_path, capsys, rows, monkeypatch):
    monkeypatch.setattr(export, "_SPOOL_VALUES", 2000)
    for name in ("a.npz", "a.mat"):
        assert cli(capsys, "export", tmp_path, "-o", tmp_path / name)[0] == 0
    npz, mat = np.load(tmp_path / "a.npz"), loadmat(tmp_path / "a.mat")
    for name, column in zip(NAMES, rows.T, strict=True):
        assert npz[name].tobytes() == mat[name.replace(".", "_")].tobytes() == column.tobytes()
    assert json.loads(mat["about"][0])["signals"]["chaser_position_x"]["unit"] == "m"
    assert json.loads(str(npz["_about"]))["period"] == 0.004


def test_choice_of_signals_and_rate(tmp_path, capsys, rows):
    cli(capsys, "export", tmp_path, "-s", "chaser.position,*.w", "-s", "step", "--rate", 10)
    header, values = read_csv(tmp_path / "signals.csv")
    assert header == ["t", *NAMES[4:8], "step"]
    assert values[:, 0].tolist() == rows[::25, 0].tolist()
    cli(capsys, "export", tmp_path, "--rate", 100)
    times = read_csv(tmp_path / "signals.csv")[1][:, 0]
    np.testing.assert_allclose(times, np.arange(201) / 100 + 0.001, atol=0.0011)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["export", "-o", "a.xlsx"], ".csv, .mat or .npz"),
        (["export", "-s", "chaser.postion"], "Did you mean 'chaser.position'?"),
        (["export", "--rate", "500"], "at most the log's 250 Hz"),
        (["export", "--rate", "nan"], "at most the log's 250 Hz"),
        (["export", "-o", "session.mcap/a.csv"], "cannot be written"),
        (["plot", "-o", "a.gif"], ".png, .svg or .pdf"),
        (["plot", "--start", "99"], "no cycle to draw"),
        (["replay"], "Only the sessions of plans"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, capsys, rows, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    code, _, error = cli(capsys, *arguments, ".")
    assert code == 2 and words in error
    assert [path.name for path in tmp_path.iterdir()] == ["session.mcap"]


def test_a_cut_log_is_exported_with_a_warning(tmp_path, capsys, rows):
    log = tmp_path / "session.mcap"
    log.write_bytes(log.read_bytes()[: log.stat().st_size // 2])
    code, _, error = cli(capsys, "export", tmp_path)
    assert code == 0 and "was not closed" in error
    assert read_csv(tmp_path / "signals.csv")[1].tobytes() == rows[:240].tobytes()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", '\t=1,"2"'])
def test_a_formula_stays_text(text):
    assert next(csv.reader([csv_text(text)])) == ["'" + text]


def test_compare_finds_a_known_difference(tmp_path, capsys):
    changed = made_up_rows(401)
    changed[110, 5] += 0.25
    changed[200, 6] = np.nan
    record(tmp_path / "a"), record(tmp_path / "b", made_up_plan(0.7), changed)
    result = json.loads(cli(capsys, "compare", tmp_path / "a", tmp_path / "b", "--json")[1])
    found = {signal["name"]: signal for signal in result["signals"] if signal["max"] != 0}
    assert (result["verdicts"], result["rows"]) == (["pass", "fail"], 401)
    assert result["plan"][0] == {"key": "step[1].checks[1].max", "values": [1.5, 0.7]}
    assert found.pop("chaser.position.z")["max"] is None
    (spike,) = found.values()
    assert [spike["max"], spike["at"], spike["rms"]] == pytest.approx([0.25, 0.4, 0.25 / 401**0.5])
    assert (tmp_path / "b/compare.png").read_bytes().startswith(b"\x89PNG")


def test_compare_interpolates_another_period(tmp_path, capsys):
    recorder = Recorder(tmp_path / "b", made_up_plan(), SIGNALS, 0.012, True)
    recorder.add_rows(made_up_rows()[10::3])
    recorder.close()
    out = cli(
        capsys, "compare", record(tmp_path / "a"), tmp_path / "b", "chaser.position", "--json"
    )
    x, y, _ = json.loads(out[1])["signals"]
    assert x["max"] < 1e-15 and y["max"] == pytest.approx(49 * 0.004 * 0.008 / 2, rel=0.01)


def long_log(folder, minutes):
    signals = SIGNALS + [s for n in range(80) for s in vector(f"part.number{n}", "m", "")]
    recorder, random = (
        Recorder(folder, made_up_plan(), signals, 0.004, True),
        np.random.default_rng(1),
    )
    rows = np.zeros((1000, len(signals)))
    for first in range(0, minutes * 15_000, len(rows)):
        cycles = first + np.arange(len(rows))
        rows[:, :4] = np.column_stack([cycles * 0.004, 1 + (cycles > 250), cycles * 0 + 3, cycles])
        rows[:, 4:160] = random.normal(size=(len(rows), 156))
        recorder.add_rows(rows)
    recorder.add_event(Event(minutes * 15_000, minutes * 60, "end", "", {"outcome": "completed"}))
    recorder.close()


MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "hilbridge", *sys.argv[1:]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss / 1000, used.ru_utime)
"""


@pytest.mark.full
@pytest.mark.timeout(3600)
def test_an_hour_takes_under_500_mb_and_linear_time(tmp_path):
    costs = {}
    for minutes in (6, 60):
        long_log(folder := tmp_path / str(minutes), minutes)
        for job in ("report", "a.csv", "a.mat", "a.npz"):
            arguments = [job, folder] if job == "report" else ["export", folder, "-o", folder / job]
            answer = subprocess.check_output([sys.executable, "-c", MEASURE, *arguments])
            costs[job, minutes] = megabytes, seconds = tuple(map(float, answer.split()))
            print(f"{minutes} min, {job}: {megabytes:.0f} MB, {seconds:.1f} CPU s")
            (folder / job).unlink(missing_ok=True)
        (folder / "session.mcap").unlink()
    for (job, _), (megabytes, seconds) in costs.items():
        assert megabytes < 500 and seconds < 15 * costs[job, 6][1]
