"""Robots that the bridge takes for real: emulators that were started by themselves."""

import subprocess

import pytest

from hilbridge.config.loading import load_facility
from hilbridge.config.service import Service
from hilbridge.errors import InputError, SafetyError
from hilbridge.service.serving import running
from hilbridge.service.state.tended_bench import Setup
from tests.support.running import HILBRIDGE
from tests.support.service import Served, eventually, free_port, plan_text, until, whole_log

ANYWHERE = Service(commands="127.0.0.1:0", telemetry="127.0.0.1:0", dashboard="127.0.0.1:0")


@pytest.fixture
def facility(tmp_path):
    path = tmp_path / "facility.toml"
    path.write_text(f"""
extends = "emulated-epos"
limits.after_gap = "resume"
robots.chaser = {{ emulated = false, listen = "127.0.0.1:{free_port()}" }}
robots.target = {{ emulated = false, listen = "127.0.0.1:{free_port()}" }}
""")
    return path


async def test_they_are_not_served_without_leave_to_move_them(facility, tmp_path):
    with pytest.raises(SafetyError, match="--enable-motion"):
        async with running(Setup(tmp_path, load_facility(facility)), ANYWHERE):
            pass


async def test_they_cannot_be_passed_off_as_shared_emulators(facility, tmp_path):
    setup = Setup(tmp_path, load_facility(facility), True, shared=tmp_path / "board")
    with pytest.raises(InputError, match="--shared is for"):
        async with running(setup, ANYWHERE):
            pass


@pytest.mark.realtime
def test_a_plan_is_rehearsed_from_where_they_stand_and_a_shutdown_stops_them(facility, tmp_path):
    def emulate(*overrides):
        devices = ["--device=chaser", "--device=target"]
        command = [*HILBRIDGE, "emulate", "--facility", facility, *devices, *overrides]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL)

    command = ["serve", "--lab", tmp_path, "--enable-motion"]
    with Served(tmp_path, command=command) as served:
        client = served.client()
        with pytest.raises(SafetyError, match="fails its preflight"):
            client.load(text=plan_text(1), overrides=["scenario.chaser.position=[-90, 0, 0]"])
        client.load(text=plan_text(1))
        with pytest.raises(SafetyError, match="chaser's robot has not been heard from"):
            client.start()

        # From its home the plan fits. But this robot stands with its wrist all but singular.
        with emulate("--set=robots.chaser.home_deg=[0, -40, 110, 0, -0.1, 0]") as robots:
            try:
                eventually(
                    lambda: {x["status"] for x in client.status()["links"].values()} == {"ready"}
                )
                with pytest.raises(SafetyError, match=r"(?s)fails its preflight.*singular"):
                    client.start()
                assert not (tmp_path / "sessions").exists()
            finally:
                robots.terminate()

        with emulate() as robots:
            try:
                eventually(lambda: client.reset() and ready_at_home(client.status()))
                client.engage()
                status = until(client, state="engaged")
                served.close()
            finally:
                robots.terminate()

    assert served.process.returncode == 0
    events = whole_log(served, status).events
    assert [event.kind for event in events].count("preflight") == 1
    assert events[-1].text == "The service was shut down."
    assert (tmp_path / "sessions" / status["session"] / "protocol.html").exists()


def ready_at_home(status):
    ready = {link["status"] for link in status["links"].values()} == {"ready"}
    return ready and status["robots"]["chaser"]["joints"][4] < -1
