"""The service against the wall clock, with the loop and each emulator in a process of its own."""

import asyncio
import signal
import time

import aiomqtt
import msgpack
import numpy as np
import psutil
import pytest
import zmq
import zmq.asyncio

from hilbridge.errors import SafetyError
from tests.support.service import (
    Mosquitto,
    Served,
    eventually,
    lives,
    next_on,
    plan_text,
    standing,
    until,
    whole_log,
)

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("lab")) as served:
        yield served


async def test_a_plan_outlives_its_broker_with_no_cycle_missing(tmp_path):
    broker = Mosquitto(tmp_path)
    with broker, Served(tmp_path, f"--mqtt=127.0.0.1:{broker.port}") as served:
        with zmq.asyncio.Context() as context, context.socket(zmq.REQ) as link:
            link.linger = 0
            link.connect(f"tcp://{served.addresses['commands']}")

            async def ask(command, **fields):
                await link.send(msgpack.packb({"command": command, **fields}))
                reply = msgpack.unpackb(await link.recv())
                assert reply["ok"], reply
                return reply["result"]

            async with aiomqtt.Client("127.0.0.1", broker.port) as watcher:
                await watcher.subscribe("hilbridge/#")
                await ask("load", text=plan_text(3))
                await ask("start")
                before = await next_on(watcher, "hilbridge/telemetry", lambda row: row["t"] > 0)
            broker.kill()
            gone = (await ask("status"))["t"]
            while (await ask("status"))["t"] < gone + 0.5:
                await asyncio.sleep(0.05)
            await ask("hold")  # So that the plan cannot end before the link is back.
            await ask("note", text="The broker is down.")
            broker.start()
            async with aiomqtt.Client("127.0.0.1", broker.port) as watcher:
                await watcher.subscribe("hilbridge/#")
                status = await next_on(watcher, "hilbridge/status")
                await ask("resume")
                after = await next_on(watcher, "hilbridge/telemetry", lambda row: row["step"])
                verdict = await next_on(watcher, "hilbridge/verdict")

        assert (status["online"], status["state"]) == (True, "holding")
        assert before["t"] < gone + 0.5 <= after["t"]
        assert after["chaser.rpy_deg.yaw"] == pytest.approx(0.2 * after["t"], abs=1e-6)
        assert verdict["verdict"] == "pass"
        session = whole_log(served, verdict)
        assert np.allclose(session["t"][session["step"] == 1], 0.004 * np.arange(751))
        assert "is not connected" in served.log

        # Killed outright, the service leaves its last will, and none of its processes.
        family = served.children()
        async with aiomqtt.Client("127.0.0.1", broker.port) as watcher:
            await watcher.subscribe("hilbridge/status")
            assert (await next_on(watcher, "hilbridge/status"))["retained"]
            served.process.kill()
            await next_on(watcher, "hilbridge/status", lambda status: not status["online"])
        eventually(lambda: not any(map(lives, family)))


def footprint(served):
    """Return each process's memory in MB, open files and sockets, and threads."""
    family = [psutil.Process(served.process.pid), *served.children()]
    return {p.pid: (p.memory_info().rss / 1e6, p.num_fds(), p.num_threads()) for p in family}


def test_twenty_plans_in_a_row_leak_no_memory_socket_or_process(served):
    client, sessions = served.client(), set()
    for number in range(1, 21):
        result = client.run(text=plan_text(0.1))
        assert result["verdict"] == "pass"
        sessions.add(result["session"])
        if number == 5:
            early = footprint(served)
    late = footprint(served)

    assert len(sessions) == 20 and late.keys() == early.keys()
    for pid, (memory, files, threads) in late.items():
        assert memory - early[pid][0] < 8
        # The last connection, and the log's thread, may still be on their way out.
        assert files <= early[pid][1] + 1 and threads <= early[pid][2] + 1


def test_a_dead_loop_aborts_its_session_and_a_reset_starts_a_new_one(served):
    client = served.client()
    client.load(text=plan_text(300))
    client.start()
    until(client, state="running", t=0.1)
    (loop,) = served.children("loop_main")
    loop.send_signal(signal.SIGKILL)

    result = client.wait()
    assert result["verdict"] == "aborted" and "killed by signal 9" in result["cause"]
    whole_log(served, result)
    assert "'reset' then starts a new loop" in until(client, state="fault")["problem"]
    with pytest.raises(SafetyError, match="has died"):
        client.load(text=plan_text(1))
    client.reset()
    assert client.run(text=plan_text(0.1))["verdict"] == "pass"
    assert len(served.children("emulator_main")) == 3


@pytest.mark.full
def test_a_reset_replaces_an_emulator_that_has_died(served):
    client = served.client()
    client.load(text=plan_text(300))
    client.start()
    until(client, state="running")
    served.children("target emulator")[0].kill()
    assert "target emulator was killed" in client.wait()["cause"]
    eventually(lambda: client.status()["links"]["target"]["status"] == "silent")
    with pytest.raises(SafetyError, match="Reset it first"):
        client.load(text=plan_text(0.1))
    client.reset()
    assert client.run(text=plan_text(0.1))["verdict"] == "pass"


@pytest.mark.full
def test_a_hung_loop_is_never_said_to_have_stopped(served):
    client = served.client()
    client.load(text=plan_text(300))
    client.start()
    until(client, state="running")
    served.children("loop_main")[0].suspend()
    with pytest.raises(SafetyError, match="Use the emergency stop"):
        client.stop()
    assert client.status()["silence"] > 2
    assert "does not answer" in client.wait()["cause"]
    client.reset()
    assert client.run(text=plan_text(0.1))["verdict"] == "pass"


@pytest.mark.full
def test_a_jog_ends_when_the_service_hangs(served):
    client, order = served.client(), {"robot": "chaser", "axis": "z+"}
    start = standing(client) and client.status()["robots"]["chaser"]["pose"][0][2]
    while client.status()["robots"]["chaser"]["pose"][0][2] < start + 0.01:
        try:
            session = client.request("jog", **order)["session"]
        except (
            SafetyError
        ):  # Not pressed yet, or this host has stalled for longer than its patience.
            client.request("jog", press=True, **order)
    service = psutil.Process(served.process.pid)
    service.suspend()
    time.sleep(4)
    service.resume()
    assert client.wait(client.home()["session"])["verdict"] == "pass"

    log = whole_log(served, client.wait(session))
    assert "no word came" in [event.text for event in log.events if event.kind == "jog"][-1]
    height = log["robot.chaser.measured.position.z"]
    assert 0.01 < height[-1] - height[0] < 0.06  # Four seconds more would have made 0.2 m.
