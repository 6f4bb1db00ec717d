import csv
import json
import math
import shlex
import statistics
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from hilbridge.config.shipped import shipped
from hilbridge.errors import InputError
from hilbridge.procedures.campaign.model import Vary
from hilbridge.procedures.campaign.outcome import Journal
from hilbridge.procedures.campaign.running import run_campaign
from hilbridge.procedures.campaign.study import Study
from tests.support.sessions import cli

CAMPAIGN = """
title = "=1+1 $x"
plan = "bounce"
facility = "none"
set = ["step[1].duration=1.2"]
samples = 4

[[vary]]
name = "=mass"
key = "scenario.chaser.mass"
values = [500, -1, 2000]

[[vary]]
name = "speed"
key = "scenario.chaser.velocity[1]"
uniform = [0.019, 0.03]

[[measure]]
name = "peak"
signal = "contact.force.x"
stat = "max-abs"

[[measure]]
name = "e"
signal = "contact.restitution"
step = 1
"""


def study_of(folder, text=CAMPAIGN, **options):
    (folder / "c.toml").write_text(text)
    return Study(folder / "c.toml", **options)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The campaign, and its results on one worker."""
    folder = tmp_path_factory.mktemp("alone")
    study = study_of(folder)
    return study, run_campaign(study, folder), folder


def same_files(first, second):
    names = ("results.json", "results.csv")
    return all((first / name).read_bytes() == (second / name).read_bytes() for name in names)


def test_results_follow_the_physics_and_a_bad_value_spoils_only_its_runs(alone):
    study, results, _ = alone
    assert [run["verdict"] == "invalid" for run in results["runs"]] == [0] * 4 + [1] * 4 + [0] * 4
    assert "scenario.chaser.mass" in results["runs"][4]["cause"]
    assert [run.values["speed"] for run in study.runs[:4]] * 3 == [
        r.values["speed"] for r in study.runs
    ]
    for run in results["runs"][:4] + results["runs"][8:]:
        mass = 1 / (1 / run["values"]["=mass"] + 1 / 400)
        zeta = 200 / (2 * math.sqrt(20000 * mass))
        # A spring and damper that never pull, in closed form.
        restitution = math.exp(-2 * zeta * math.acos(zeta) / math.sqrt(1 - zeta**2))
        undamped = run["values"]["speed"] * math.sqrt(20000 * mass)
        assert run["measures"]["e"] == pytest.approx(restitution, abs=0.002)
        assert 0.9 * undamped < run["measures"]["peak"] < undamped


def test_the_table_keeps_every_bit_and_no_formula(alone):
    _, results, folder = alone
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [row["'=mass"] for row in rows[3:5]] == ["500", "-1"]
    assert float(rows[0]["peak [N]"]) == results["runs"][0]["measures"]["peak"]


def test_the_command_repeats_a_run_exactly(alone, tmp_path, capsys):
    run = alone[1]["runs"][9]
    assert cli(capsys, "campaign", alone[2] / "c.toml", "--repeat", 10)[1].strip() == run["command"]
    cli(capsys, *shlex.split(run["command"])[1:], "--out", tmp_path)
    checks = json.loads((tmp_path / "protocol.json").read_text())["steps"][0]["checks"]
    assert [check["value"] for check in checks] == [run["measures"]["e"], run["measures"]["peak"]]


def test_two_workers_give_the_same_although_one_is_killed(alone, tmp_path):
    others, killed = set(psutil.Process().children()), []

    def kill_one(done):
        if not killed:
            killed.append(next(p for p in psutil.Process().children() if p not in others))
            killed[0].kill()

    run_campaign(alone[0], tmp_path, workers=2, progress=kill_one)
    assert killed and same_files(alone[2], tmp_path)
    assert set(psutil.Process().children()) <= others


def test_an_interrupted_campaign_resumes(alone, tmp_path):
    def interrupt(done):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(alone[0], tmp_path, progress=interrupt)
    journal = tmp_path / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    said = []
    run_campaign(alone[0], tmp_path, say=said.append)
    run_campaign(alone[0], tmp_path, say=said.append)
    assert said == [f"Resumed: {left} of 12 runs were still to do." for left in (6, 0)]
    assert same_files(alone[2], tmp_path)


def test_a_changed_plan_does_not_get_old_results(alone, tmp_path):
    (tmp_path / "runs.jsonl").write_bytes((alone[2] / "runs.jsonl").read_bytes())
    study = study_of(tmp_path, overrides=["scenario.contact.damping=0"], changes={"samples": 1})
    assert run_campaign(study, tmp_path)["runs"][0]["measures"]["e"] == pytest.approx(1, abs=1e-3)


@pytest.fixture
def cluster(tmp_path):
    """A Dask scheduler and two workers, each a process of its own, on loopback."""
    distributed = pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", tmp_path / "scheduler.json"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words, *local], stderr=subprocess.DEVNULL)
        for words in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        assert address.startswith("tcp://127.0.0.1:")
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_gives_the_same_although_a_worker_is_killed(alone, tmp_path, cluster):
    address, (_, victim, survivor) = cluster
    run_campaign(alone[0], tmp_path, scheduler=address, progress=lambda _: victim.kill())
    assert victim.wait(60) == -9 and survivor.poll() is None
    assert same_files(alone[2], tmp_path)


@pytest.mark.full
def test_a_lost_scheduler_is_reported(tmp_path, cluster):
    address, (scheduler, *_) = cluster
    study = study_of(tmp_path, changes={"samples": 30})
    with pytest.raises(InputError, match="was lost"):
        run_campaign(study, tmp_path, scheduler=address, progress=lambda _: scheduler.kill())
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run_campaign(study, tmp_path, scheduler=address)


def test_the_command_line_gives_table_plots_and_exit_code(alone, capsys):
    folder = alone[2]
    code, out, _ = cli(capsys, "campaign", folder / "c.toml", "--out", folder)
    assert code == 1 and "4 invalid" in out and "hilbridge run bounce --virtual" in out
    assert sorted(path.name for path in folder.glob("*.png")) == ["plot-1.png", "plot-2.png"]


def test_monte_carlo_alone_measures_the_checks(tmp_path, capsys):
    text = CAMPAIGN.partition("[[measure]]")[0].replace("[500, -1, 2000]", "[500]")
    study_of(tmp_path, "require_pass = false\n" + text)
    code, out, _ = cli(
        capsys, "campaign", tmp_path / "c.toml", "--out", tmp_path, "-j", 1, "--json"
    )
    results = json.loads(out)
    assert code == 0 and len(results["plots"]) == 2 and results["verdicts"]["fail"]
    assert results["units"] == {
        "final of contact.restitution": "",
        "max-abs of contact.force.x": "N",
    }


@pytest.mark.parametrize(
    ("way", "mean", "sigma"),
    [
        ({"uniform": (2, 8)}, 5, 6 / 12**0.5),
        ({"normal": {"mean": 5, "sigma": 2}}, 5, 2),
        ({"integers": (1, 6)}, 3.5, (35 / 12) ** 0.5),
        (
            {"log_uniform": (1, math.e)},
            math.e - 1,
            ((math.e**2 - 1) / 2 - (math.e - 1) ** 2) ** 0.5,
        ),
    ],
)
def test_distributions(way, mean, sigma):
    vary = Vary(key="a", **way)
    values = [vary.draw(1, sample) for sample in range(5000)]
    assert statistics.fmean(values) == pytest.approx(mean, abs=4 * sigma / 5000**0.5)
    assert statistics.stdev(values) == pytest.approx(sigma, rel=0.04)
    for others in ((vary, 2), (Vary(key="b", **way), 1)):
        assert (
            abs(statistics.correlation(values, [others[0].draw(others[1], n) for n in range(5000)]))
            < 0.06
        )


def test_a_range_has_round_values():
    assert Vary(key="a", range={"first": 0, "last": 0.4, "count": 5}).grid == (
        0,
        0.1,
        0.2,
        0.3,
        0.4,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("chaser.mass", "chaser.mas", "Did you mean 'mass'"),
        ("force.x", "forse.x", r"line \d+: measure\[1\].signal.*contact.force.x"),
        ("step = 1", "step = 2", "last step is 1"),
        ('"bounce"', '"bonce"', "line 3: plan: .*Did you mean 'bounce'"),
        ("samples = 4", "", "give 'samples'"),
        ("samples = 4", "samples = 50000", "150000 runs, and the limit is 100000"),
        ("uniform", "unifrom", "Did you mean 'uniform'"),
        ("0.019, 0.03", "0.03, 0.019", "lower bound first"),
        ("0.019", "nan", "finite"),
        ("velocity[1]", "mass", "varied twice"),
        ('"e"', '"peak"', "same name"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, CAMPAIGN.replace(old, new))


def test_a_first_format_journal_is_still_read(tmp_path):
    sample = Path(__file__).parents[1] / "samples/campaign-1/runs.jsonl"
    (tmp_path / "runs.jsonl").write_bytes(sample.read_bytes())
    assert [outcome["verdict"] for outcome in Journal(tmp_path).known.values()] == ["pass", "fail"]


@pytest.mark.parametrize("name", shipped("campaigns"))
def test_shipped_campaigns_are_valid(name):
    study = Study(name)
    assert study.task(study.runs[-1])["measures"]


@pytest.mark.full
def test_the_shipped_restitution_campaign(tmp_path):
    runs = run_campaign(Study("restitution"), tmp_path, workers=2)["runs"]
    found = {tuple(run["values"].values()): run["measures"]["restitution"] for run in runs}
    assert found["none", 16] == pytest.approx(1.10, abs=0.01)
    assert all(abs(e - 0.8653) < 0.01 for (mode, _), e in found.items() if mode == "predictor")
