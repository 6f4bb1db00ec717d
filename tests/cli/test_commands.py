"""The commands of the main job, as a user meets them."""

import csv
import json
import subprocess
import sys

import pytest

from hilbridge.config.shipped import shipped
from tests.support.running import PLANS, as_options, hilbridge

DRIFT = PLANS / "free-drift.toml"
BRIEF = ["--virtual", "--set", "step[1].duration=1"]


def test_a_failed_check_exits_1_and_a_session_is_never_overwritten(tmp_path):
    title = "title=[red]\x1b[2J<b>"
    done = hilbridge("run", DRIFT, *BRIEF, "--set", title, "--out", tmp_path)
    assert done.returncode == 1
    assert "FAIL" in done.stdout and "2.2095 to 2.2098" in done.stdout
    assert "[red] [2J<b>" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} >= {
        "session.mcap",
        "protocol.html",
        "protocol.json",
    }
    log = (tmp_path / "session.mcap").read_bytes()
    again = hilbridge("run", DRIFT, *BRIEF, "--out", tmp_path)
    assert (again.returncode, (tmp_path / "session.mcap").read_bytes()) == (2, log)
    assert "never overwritten" in again.stderr


def test_the_phantom_limb_passes_and_exports_one_row_per_cycle(tmp_path):
    done = hilbridge("run", PLANS / "phantom-limb.toml", "--virtual", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"]) == (0, "pass")
    assert [path.name for path in tmp_path.iterdir()] == ["sessions"]
    assert hilbridge("export", result["session"], "-o", "out.csv", cwd=tmp_path).returncode == 0
    with (tmp_path / "out.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert (len(rows), float(rows[0]["t"]), float(rows[-1]["t"])) == (4001, 0, 16)
    assert float(rows[-1]["chaser.rpy_deg.pitch"]) == result["steps"][0]["checks"][1]["value"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sarros"], "Did you mean 'saros'?"),
        (["nowhere/plan.toml"], "no such file"),
        ([DRIFT, "--set", "step[1].checks[1].signal=chaser.positon.x"], "'chaser.position.x'?"),
    ],
)
def test_bad_input_exits_2_before_anything_is_written(tmp_path, arguments, words):
    done = hilbridge("run", *arguments, "--json", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert words in done.stderr and words in json.loads(done.stdout)["error"]
    assert "Traceback" not in done.stderr


def test_real_robots_need_the_flag(tmp_path):
    real = as_options(["facility.robots.target.emulated=false"])
    done = hilbridge("run", PLANS / "phantom-limb.toml", *real, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"], list(tmp_path.iterdir())) == (3, "refused", [])
    assert "--enable-motion" in result["cause"]


def test_an_emulated_sensor_is_refused_for_a_contact_of_real_robots(tmp_path):
    real = as_options(["facility.robots.chaser.emulated=false"])
    done = hilbridge("run", PLANS / "head-on-contact.toml", *real, "--enable-motion", cwd=tmp_path)
    assert done.returncode == 2
    assert "facility.sensors.chaser.emulated" in done.stderr


def test_list_names_what_is_shipped_and_a_plans_signals():
    listed = json.loads(hilbridge("list", "--json").stdout)
    assert list(listed["plans"]) == list(shipped("plans"))
    assert all(text for entries in listed.values() for text in entries.values())
    assert "arm.goal_distance" in hilbridge("list", "--signals", "saros").stdout


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from hilbridge.cli.app import build_app; build_app();"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert {"numpy", "pydantic", "mujoco", "zmq", "matplotlib", "aiohttp"}.isdisjoint(loaded)
