"""Real processes and real sockets: however a run ends, the robots stop and nothing is left."""

import json
import resource
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

from hilbridge import open_session
from hilbridge.launch.devices import free_address
from tests.support.running import (
    HILBRIDGE,
    PLANS,
    as_options,
    assert_passed_unless_disturbed,
    free_ports,
    hilbridge,
)

pytestmark = pytest.mark.realtime

LIMB = PLANS / "phantom-limb.toml"
SWING = "actions=[{do='move-joints', joints_deg=[10, 35, -55], time=2}]"
SHORT = [f"step=[{{name='Swing', duration=2, {SWING}}}]", "scenario.chaser.position[1]=-4"]
DRIFT = [
    "step=[{name='Drift', duration=60}]",
    "scenario.chaser.position[1]=-4",
    "scenario.chaser.velocity=[-0.05, 0, 0]",
]


@contextmanager
def started(*arguments, until, **options):
    """Yield a command once it has printed `until`, with its children; all must then end."""
    command = [*HILBRIDGE, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        children = []
        try:
            said = []
            assert any(until in line or said.append(line) for line in process.stdout), said
            children = psutil.Process(process.pid).children(recursive=True)
            yield process, {child.cmdline()[-1]: child for child in children}
            process.wait(60)
            for _ in range(600):
                if not any(map(alive, children)):
                    break
                time.sleep(0.1)
            assert [child for child in children if alive(child)] == []
        finally:
            for leftover in (process, *children):
                with suppress(psutil.NoSuchProcess):
                    leftover.kill()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def drifting(folder, *more, **options):
    overrides = as_options([*free_ports(), *DRIFT, *more])
    return started("run", LIMB, "--out", folder, *overrides, until="Step 1", **options)


def assert_aborted(process, folder, words):
    said = process.stdout.read()
    protocol = json.loads((folder / "protocol.json").read_text())
    assert (process.wait(60), protocol["verdict"]) == (3, "aborted"), said
    assert words in protocol["cause"]
    assert "Traceback" not in said
    cycles = open_session(folder, all_cycles=True)["loop.cycle"]
    assert cycles.tolist() == list(range(len(cycles)))


def assert_braked(folder):
    path = open_session(folder, all_cycles=True)["robot.chaser.command.position"]
    speeds = np.diff(path[np.isfinite(path[:, 0])], axis=0) / 0.004
    assert not speeds[-1].any()
    assert np.linalg.norm(np.diff(speeds, axis=0), axis=1).max() / 0.004 <= 4


def test_real_and_virtual_time_give_the_same_spacecraft_bit_for_bit(tmp_path):
    options = as_options([*free_ports(), *SHORT])
    for name, more in (("real", []), ("virtual", ["--virtual"])):
        done = hilbridge("run", LIMB, "--out", tmp_path / name, "--json", *options, *more)
        assert (done.returncode, json.loads(done.stdout)["verdict"]) == (0, "pass"), done.stderr
    real, virtual = open_session(tmp_path / "real"), open_session(tmp_path / "virtual")
    assert abs(real["chaser.rpy_deg.yaw"][-1]) > 0.1
    for name in ("t", "chaser", "target", "arm"):
        assert real[name].tobytes() == virtual[name].tobytes()


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGINT, "Ctrl-C"), pytest.param(signal.SIGTERM, "SIGTERM", marks=pytest.mark.full)],
)
def test_an_interrupt_is_a_controlled_stop(tmp_path, number, words):
    with drifting(tmp_path) as (process, children):
        assert len(children) == 4
        process.send_signal(number)
        assert_aborted(process, tmp_path, words)
    assert_braked(tmp_path)


def test_a_killed_emulator_stops_the_other_robot(tmp_path):
    with drifting(tmp_path) as (process, children):
        children["target emulator"].kill()
        assert_aborted(process, tmp_path, "target")
    assert_braked(tmp_path)


def test_a_killed_loop_leaves_a_whole_session(tmp_path):
    with drifting(tmp_path) as (process, children):
        children["loop process"].kill()
        assert_aborted(process, tmp_path, "loop process was killed by signal 9")


def test_a_killed_recorder_leaves_robots_that_were_braked_and_released(tmp_path):
    """The robots stand elsewhere here, so that their side of the story outlives the recorder."""
    ports = [f"facility.robots.{craft}.listen={free_address()}" for craft in ("chaser", "target")]
    lab = as_options([*free_ports(), *ports])
    outside = [f"facility.robots.{craft}.emulated=false" for craft in ("chaser", "target")]
    plan = as_options([*DRIFT, *outside, "step[1].duration=10", "facility.limits.after_gap=resume"])
    with started("emulate", *lab, until="Ready") as (robots, _):
        run = ("run", LIMB, "--out", tmp_path / "cut", "--enable-motion", *lab, *plan)
        with started(*run, until="Step 1") as (process, children):
            assert list(children) == ["loop process"]
            process.kill()
        again = as_options(SHORT)
        done = hilbridge(
            *run, *again, "--set", "scenario.chaser.velocity=[0,0,0]", "--out", tmp_path / "next"
        )
        robots.terminate()
        pendant = robots.stdout.read()
    assert (done.returncode in (0, 1), robots.returncode) == (True, 0), done.stderr
    assert_passed_unless_disturbed(json.loads((tmp_path / "next/protocol.json").read_text()))
    assert "limits do not suit real robots" in done.stderr
    assert "has stopped" not in pendant, "A controller has faulted instead of being released."
    assert hilbridge("recover", tmp_path / "cut").returncode == 0


@pytest.mark.full
def test_a_killed_recorder_takes_its_emulators_along(tmp_path):
    with drifting(tmp_path) as (process, children):
        assert len(children) == 4
        process.kill()


def test_a_full_disk_is_a_controlled_stop(tmp_path):
    with drifting(tmp_path) as (process, _):
        size = (tmp_path / "session.mcap").stat().st_size
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size + 1000,) * 2)
        said = process.stdout.read()
        assert process.wait(60) == 3
    assert "The log cannot be written" in said
    assert "Traceback" not in said
    assert len(open_session(tmp_path, all_cycles=True)["t"]) > 0


@pytest.mark.parametrize(
    "key", ["sensors.chaser.address", pytest.param("robots.chaser.listen", marks=pytest.mark.full)]
)
def test_a_busy_port_is_named_and_nothing_is_written(tmp_path, key):
    with socket.socket(type=socket.SOCK_DGRAM) as busy:
        busy.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        options = as_options([*free_ports(), f"facility.{key}={address}"])
        done = hilbridge("run", LIMB, "--out", tmp_path / "session", *options)
    assert done.returncode == 2
    assert f"{address} is in use" in done.stderr
    assert not (tmp_path / "session").exists()
