"""A service, a broker and a browser, each started as a user would, on free loopback ports."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

from hilbridge.errors import SafetyError
from hilbridge.log.reader import open_session
from hilbridge.service.client import Client
from tests.support.running import HILBRIDGE, as_options, free_ports

ANY_PORTS = [f"--{name}=127.0.0.1:0" for name in ("commands", "telemetry", "dashboard")]
PATIENCE = 120
"""Seconds before a test gives up. No test measures anything by it."""


def plan_text(duration, title="A turn", check="min = -1, max = 91", extra=""):
    """A plan that starts near the robots' home, in which the chaser turns slowly."""
    return f"""
title = {json.dumps(title)}
facility = "emulated-epos"
{extra}
[scenario.chaser]
mass = 500
size = [1, 1, 1]
position = [-3.4, 0, 0]
angular_velocity_deg = [0, 0, 0.2]
[scenario.target]
mass = 400
size = [1, 1, 1]
[[step]]
name = "Turn"
duration = {duration}
checks = [{{ signal = "chaser.rpy_deg.yaw", {check} }}]
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(find):
    """Return the first true result of a function."""
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


async def soon(find):
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline, "gave up waiting"
        await asyncio.sleep(0.02)
    return found


def until(client, **wanted):
    """Return the first status with these values; for `t`, with at least that value."""

    def find():
        status = client.status()
        assert status["state"] != "fault" or wanted.get("state") == "fault", status["cause"]
        met = (status[k] >= v if k == "t" else status[k] == v for k, v in wanted.items())
        return all(met) and status

    return eventually(find)


def standing(client):
    """Return the joints of the chaser's robot, once an earlier motion has died away."""
    seen = []

    def find():
        if robots := client.status()["robots"]:
            seen.append(robots["chaser"]["joints"])
        return len(seen) >= 20 and np.ptp(seen[-20:], axis=0).max() < 1e-6 and seen[-1]

    return eventually(find)


class Served:
    """`hilbridge serve` in a process of its own."""

    def __init__(self, lab, *options, facility="emulated-epos", command=None):
        self.lab = lab
        if command is None:
            ports = [] if facility == "none" else as_options(free_ports(facility))
            command = ["serve", "--lab", lab, "--facility", facility, *ports]
        with (lab / "serve.log").open("w") as log:
            self.process = subprocess.Popen(
                [*HILBRIDGE, *map(str, (*command, *ANY_PORTS, *options)), "--json"],
                stdout=subprocess.PIPE,
                stderr=log,
            )
        self.addresses = json.loads(self.process.stdout.readline() or "{}")
        assert "url" in self.addresses, self.log

    @property
    def log(self):
        return (self.lab / "serve.log").read_text()

    def client(self, name="tester"):
        keys = self.lab / "keys" if "commands" in self.addresses["keys"] else None
        return Client(self.addresses["commands"], keys, name, timeout=PATIENCE)

    def children(self, word=""):
        everyone = psutil.Process(self.process.pid).children(recursive=True)
        return [child for child in everyone if word in " ".join(child.cmdline())]

    def tidy(self):
        """Make the service as good as new, for the next test."""
        client = self.client()
        with suppress(SafetyError):
            client.stop()
        eventually(lambda: "reset" in client.status()["allowed"])
        client.take(force=True)
        client.reset()
        client.release()

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.close()
        assert kind or "Traceback" not in self.log, self.log


class Mosquitto:
    """A real broker, on one port for all its lives."""

    def __init__(self, folder, settings="allow_anonymous true"):
        search = os.pathsep.join((os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"))
        self.program = shutil.which("mosquitto", path=search)
        if self.program is None:
            pytest.skip("mosquitto is not installed")
        self.port = free_port()
        self.file = folder / "mosquitto.conf"
        # As root it would switch to a user who cannot read the test's folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        self.file.write_text(f"{user}listener {self.port} 127.0.0.1\n{settings}\n")
        self.process = None

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.file], stderr=subprocess.DEVNULL)
        eventually(self._listens)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


async def next_on(subscriber, topic, accept=lambda message: True):
    """Return the next JSON message on a topic that is accepted, with `retained` added."""
    async with asyncio.timeout(PATIENCE):
        async for message in subscriber.messages:
            if message.topic.value == topic and accept(content := json.loads(message.payload)):
                return {**content, "retained": message.retain}
    raise AssertionError("the subscription ended")


@contextmanager
def chromium(*more_flags):
    """The system's Chromium, with WebGL in software and no traffic of its own."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-quic",
        "--disable-sync",
        "--no-first-run",
        "--disable-gpu",
        "--enable-unsafe-swiftshader",
        *more_flags,
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        try:
            yield browser
        finally:
            browser.close()


def lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def whole_log(served, result):
    """Return a session, after checking that no cycle is missing from it."""
    session = open_session(served.lab / "sessions" / result["session"], all_cycles=True)
    cycles = session["loop.cycle"]
    assert len(cycles) > 0 and np.array_equal(cycles, np.arange(len(cycles)))
    assert session.events[-1].kind == "end"
    return session
