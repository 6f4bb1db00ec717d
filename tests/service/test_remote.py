"""One service with keys, in virtual time, driven over ZeroMQ."""

import asyncio
import json

import aiohttp
import msgpack
import numpy as np
import pytest
import zmq
import zmq.asyncio

from hilbridge.errors import InputError, SafetyError
from hilbridge.service import keys
from hilbridge.service.client import Client
from tests.support.running import hilbridge
from tests.support.service import (
    PATIENCE,
    Served,
    eventually,
    lives,
    plan_text,
    standing,
    until,
    whole_log,
)

SECURED = ("--make-keys", "--set=service.require_keys=true")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    lab = tmp_path_factory.mktemp("remote") / "lab"
    lab.mkdir()
    (lab / "long.toml").write_text(plan_text(300))
    (lab.parent / "outside.toml").write_text(plan_text(1))
    with Served(lab, *SECURED, "--virtual", "--set=service.telemetry_hz=1000") as served:
        yield served


@pytest.fixture
def served(shared):
    yield shared
    shared.tidy()


def connected(context, kind, served, name):
    link = context.socket(kind)
    link.linger, link.rcvtimeo = 0, 1000 * PATIENCE
    link.curve_serverkey = keys.public(served.lab / "keys", "server")
    link.curve_publickey, link.curve_secretkey = keys.pair(served.lab / "keys", "client")
    link.connect(f"tcp://{served.addresses[name]}")
    return link


async def test_telemetry_is_what_plotjuggler_reads_and_a_deaf_subscriber_harms_nothing(served):
    with zmq.asyncio.Context() as context:
        reader, deaf = (connected(context, zmq.SUB, served, "telemetry") for _ in range(2))
        with reader, deaf:
            reader.subscribe(b"")
            deaf.subscribe(b"")
            await reader.recv_multipart()
            running = asyncio.to_thread(served.client().run, text=plan_text(0.5))
            running, heard = asyncio.ensure_future(running), {}
            while b"verdict" not in heard:
                topic, payload = await reader.recv_multipart()  # Two frames, never three.
                heard.setdefault(topic, []).append(msgpack.unpackb(payload))
            result = await running

    session, rows = whole_log(served, result), heard[b"signals"]
    assert result["verdict"] == heard[b"verdict"][0]["verdict"] == "pass"
    assert [row["loop.cycle"] for row in rows] == session["loop.cycle"].tolist()
    assert [row["chaser.rpy_deg.yaw"] for row in rows] == session["chaser.rpy_deg.yaw"].tolist()
    assert all(type(value) is float for value in rows[0].values())
    assert np.allclose(np.diff([row["timestamp"] for row in rows]), 0.004, atol=1e-5)
    assert abs(rows[0]["timestamp"] - session.start.timestamp()) < PATIENCE
    assert all("timestamp" in message for messages in heard.values() for message in messages)


def test_one_client_holds_control_and_anyone_may_stop(served):
    ana, ben = served.client("ana"), served.client("ben")
    ana.load("long.toml")
    for refused in (ben.start, ben.reset, lambda: ben.load("long.toml")):
        with pytest.raises(InputError, match="ana holds control"):
            refused()
    ana.engage()
    until(ben, state="engaged")
    ana.start()
    until(ben, state="running", t=0.1)
    with pytest.raises(InputError, match="ana holds control"):
        ben.hold()
    with pytest.raises(InputError, match="under way"):
        ana.load("long.toml")
    ana.hold()
    frozen = until(ben, state="holding")["t"]
    ben.note("A cable hangs low.")
    ben.take(force=True)
    ben.resume()
    until(ben, state="running", t=frozen + 0.05)
    ana.stop("Not my turn any more.")

    result = ana.wait()
    assert (result["verdict"], result["cause"]) == (
        "aborted",
        "Stopped by ana: Not my turn any more.",
    )
    notes = [event.text for event in whole_log(served, result).events if event.kind == "note"]
    assert notes == ["A cable hangs low. (ben)", "ben took control from ana."]
    with pytest.raises(InputError, match="Load it again"):
        ben.start()

    before = ben.status()["robots"]["chaser"]["pose"][0]
    ben.retreat()
    eventually(lambda: ben.status()["robots"]["chaser"]["pose"][0][0] < before[0] - 0.005)
    until(ben, state="stopped")


def test_a_plan_without_a_facility_leaves_the_robots_alone(served):
    client = served.client()
    before = standing(client)
    loaded = client.load(text=plan_text(0.3).replace('"emulated-epos"', '"none"'))
    assert "only simulated" in loaded["warnings"][0]
    result = client.wait(client.start()["session"])
    assert result["verdict"] == "pass" and whole_log(served, result).plan["facility"] is None
    assert client.status()["robots"]["chaser"]["joints"] == pytest.approx(before, abs=1e-4)


async def test_bad_requests_are_refused_and_the_run_goes_on(served, tmp_path):
    client, url = served.client(), served.addresses["url"]
    client.load("long.toml")
    client.start()
    until(client, state="running")

    keys.generate(tmp_path)
    (tmp_path / "keys/server.key").write_bytes((served.lab / "keys/server.key").read_bytes())
    for folder in (tmp_path / "keys", None):
        with pytest.raises(InputError, match="refused the connection"):
            Client(served.addresses["commands"], folder, timeout=PATIENCE).stop()

    with pytest.raises(InputError, match="outside the lab folder"):
        client.check("../outside.toml")

    stop = msgpack.packb({"command": "stop", "text": "x" * 1_100_000})
    with zmq.Context() as context, connected(context, zmq.DEALER, served, "commands") as link:
        for frames in ([b"\xc1"], [b""], [b"\x91" * 5000], [stop[:50]], [stop], [b"a", b"b"]):
            link.send_multipart(frames)
            assert msgpack.unpackb(link.recv())["ok"] is False
        with link.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            link.send(msgpack.packb({"command": "stop", "text": "x" * 5_000_000}))
            assert monitor.poll(1000 * PATIENCE)

    token = {"Authorization": f"Bearer {keys.token(served.lab / 'keys')}"}
    async with aiohttp.ClientSession() as web:
        for headers, body, expected in (
            ({"Authorization": "Bearer " + "x" * 43}, {}, 401),
            ({**token, "Origin": "http://elsewhere.example"}, {}, 403),
            (token, {"text": "x" * 1_100_000}, 413),
        ):
            message = {"command": "stop", **body}
            async with web.post(f"{url}api/command", json=message, headers=headers) as response:
                assert response.status == expected

    until(client, state="running", t=client.status()["t"] + 0.1)
    client.stop()
    result = client.wait()
    assert result["cause"] == "Stopped by tester."
    whole_log(served, result)


async def test_a_stop_passes_work_that_would_never_end_and_cancels_it(served):
    client = served.client()
    client.load("long.toml")
    known = served.children("worker_main")
    for worker in known:
        worker.suspend()
    week = plan_text(600_000).replace("0.2]", "0]")
    slow = [
        asyncio.ensure_future(asyncio.to_thread(client.load, "long.toml")),
        asyncio.ensure_future(asyncio.to_thread(served.client("other").check, text=week)),
    ]
    await asyncio.to_thread(until, client, busy="Loading the plan")
    await asyncio.to_thread(eventually, lambda: len(served.children("worker_main")) > len(known))
    with pytest.raises(InputError, match="busy"):
        client.start()

    served.client("bystander").stop()
    for task in slow:
        with pytest.raises(SafetyError, match="Cancelled by a stop"):
            await task
    for worker in filter(lives, known):
        worker.resume()
    assert "start" in client.load("long.toml")["allowed"]


def test_ctl_sends_a_plan_and_exits_with_its_verdict(served, tmp_path):
    def ctl(*words):
        where = ("--address", served.addresses["commands"], "--keys", served.lab / "keys")
        return hilbridge("ctl", *words, *where, cwd=tmp_path)

    own_limits = "facility = { extends = 'emulated-epos', limits = { speed = 99 } }"
    text = plan_text(0.1, check="min = 5").replace('facility = "emulated-epos"', own_limits)
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16")
    done = ctl("run", "mine.toml", "--send", "--set", "title=Sent")
    assert done.returncode == 1, done.stderr
    assert "facility keys (limits) are ignored" in done.stderr and "FAIL" in done.stdout

    newest = json.loads(ctl("sessions", "--json").stdout)["sessions"][0]
    assert (newest["title"], newest["verdict"]) == ("Sent", "fail")
    assert whole_log(served, newest).plan["facility"]["limits"]["speed"] == 1.5
    assert "chaser ready, target ready" in ctl("status").stdout
    done = ctl("check", "--send", "mine.toml", "--set", "scenario.chaser.position=[-90,0,0]")
    assert done.returncode == 3 and "preflight" in done.stdout
