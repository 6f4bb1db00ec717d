"""The MQTT link by itself, against a real mosquitto."""

import asyncio
import json
import shutil
import ssl
import subprocess
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from hilbridge.config.service import Mqtt
from hilbridge.errors import InputError
from hilbridge.service.state.live import Live
from hilbridge.service.transports.mqtt import Broker
from tests.support.service import Mosquitto, next_on, soon


@asynccontextmanager
async def linked(lab, broker, **settings):
    async def handle(request):
        live.taken.append(request.text)
        return {}

    live = Live(None, True, True)
    live.taken = []
    link = Broker(Mqtt(port=broker.port, **settings), lab, live)
    live.listeners.append(link)
    serving = asyncio.create_task(link.serve(handle))
    try:
        yield live
    finally:
        link.leave()
        await serving


async def said(live, words):
    await soon(lambda: any(words in event["text"] for event in live.events))


def note(text):
    return json.dumps({"command": "note", "text": text, "id": text})


async def test_a_retained_command_is_never_obeyed(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with aiomqtt.Client("127.0.0.1", broker.port) as user:
            await user.subscribe("cell/1/reply")
            await user.publish("cell/1/command", note("stored"), qos=1, retain=True)
            async with linked(tmp_path, broker, topic="cell/1", commands=True) as live:
                assert "never obeyed" in (await next_on(user, "cell/1/reply"))["error"]
                await user.publish("cell/1/command", note("live"), qos=1, retain=True)
                assert "never obeyed" in (await next_on(user, "cell/1/reply"))["error"]
                await user.publish("cell/1/command", b"{", qos=1)
                assert "one JSON object" in (await next_on(user, "cell/1/reply"))["error"]
                await user.publish("cell/1/command", note("x" * 2_000_000), qos=1)
                await user.publish("cell/1/command", note("plain"), qos=1)
                assert (await next_on(user, "cell/1/reply"))["id"] == "plain"
                assert live.taken == ["plain"]


async def test_commands_are_off_by_default_and_a_clean_end_says_offline(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with aiomqtt.Client("127.0.0.1", broker.port) as user:
            await user.subscribe("hilbridge/#")
            async with linked(tmp_path, broker) as live:
                assert (await next_on(user, "hilbridge/status"))["online"]
                await user.publish("hilbridge/command", note("plain"), qos=1)
                live.say("note", "Later.")
                await next_on(user, "hilbridge/event", lambda event: event["text"] == "Later.")
            assert not (await next_on(user, "hilbridge/status"))["online"]
            assert not live.taken


async def test_events_wait_for_a_broker_that_is_not_there_yet(tmp_path):
    broker = Mosquitto(tmp_path)
    async with linked(tmp_path, broker) as live:
        await said(live, "is not connected")
        live.listeners[0].on_message("verdict", {"verdict": "pass"})
        with broker:
            async with aiomqtt.Client("127.0.0.1", broker.port) as user:
                await user.subscribe("hilbridge/verdict")
                assert (await next_on(user, "hilbridge/verdict"))["verdict"] == "pass"


async def test_the_retained_verdict_comes_back_after_a_restart_of_the_broker(tmp_path):
    async def retained_verdict():
        while True:  # What is published while one is subscribed does not come as retained.
            async with aiomqtt.Client("127.0.0.1", broker.port) as user:
                await user.subscribe("hilbridge/verdict")
                if (message := await next_on(user, "hilbridge/verdict"))["retained"]:
                    return message

    with Mosquitto(tmp_path) as broker:
        async with linked(tmp_path, broker) as live:
            live.listeners[0].on_message("verdict", {"verdict": "fail", "repeat": True})
            before = await retained_verdict()
            live.say("note", "Sent after the verdict.")
            await soon(lambda: not live.listeners[0]._outbox)
            broker.kill()
            broker.start()
            assert await retained_verdict() == before


async def test_tls_and_passwords(tmp_path):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    for line in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out ca.pem -subj /CN=broker -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -c -b passwords lab sesame",
    ):
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "keys").mkdir()
    (tmp_path / "keys/right").write_bytes(b"sesame\r\n")
    (tmp_path / "keys/wrong").write_text("barley")
    files = {"certfile": "ca.pem", "keyfile": "key.pem", "password_file": "passwords"}
    good = {"tls": True, "ca_file": "ca.pem", "username": "lab", "password_file": "keys/right"}

    settings = "\n".join(f"{key} {tmp_path / name}" for key, name in files.items())
    with Mosquitto(tmp_path, settings) as broker:
        for change, words in (
            ({"password_file": "keys/wrong"}, "Not authorized"),
            ({"ca_file": None}, "certificate verify failed"),
        ):
            async with linked(tmp_path, broker, **(good | change)) as live:
                await said(live, words)
        login = {"username": "lab", "password": "sesame"}
        login["tls_context"] = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        async with (
            linked(tmp_path, broker, **good),
            aiomqtt.Client("127.0.0.1", broker.port, **login) as user,
        ):
            await user.subscribe("hilbridge/status")
            assert (await next_on(user, "hilbridge/status"))["online"]

    with pytest.raises(InputError, match=r"service\.mqtt\.ca_file: keys/wrong cannot be used"):
        Broker(Mqtt(tls=True, ca_file="keys/wrong"), tmp_path, None)
