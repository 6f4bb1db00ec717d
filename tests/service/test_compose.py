"""docker-compose.yml: valid, and its commands and settings work as plain processes."""

import shutil
import subprocess
from contextlib import ExitStack

import aiomqtt
import pytest
import yaml

from tests.support.running import HILBRIDGE, ROOT, as_options, free_ports
from tests.support.service import Mosquitto, Served, free_port, next_on, whole_log

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def test_docker_compose_accepts_the_file():
    if shutil.which("docker-compose") is None:
        pytest.skip("docker-compose is not installed")
    done = subprocess.run(["docker-compose", "-f", COMPOSE, "config"], capture_output=True)
    assert done.returncode == 0, done.stderr
    resolved = yaml.safe_load(done.stdout)["services"]
    assert set(resolved) == {"bridge", "chaser", "target", "sensor", "mosquitto"}


def test_no_two_services_build_an_image_of_one_name():
    built = [service.get("image", name) for name, service in SERVICES.items() if "build" in service]
    assert len(built) == len(set(built)) == 4


def test_only_loopback_is_published_and_every_mounted_file_exists():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        sources = [volume.split(":")[0] for volume in service.get("volumes", ())]
        assert all((ROOT / source).is_file() for source in sources if source.startswith("."))


@pytest.mark.realtime
async def test_its_commands_run_a_contact_as_plain_processes(tmp_path):
    # Only what a container provides is changed: its folders, its ports and the broker's name.
    ports = as_options(one.replace(":0", f":{free_port()}") for one in free_ports())
    shutil.copy(ROOT / "deploy/service.toml", tmp_path)

    def command(name):
        words = SERVICES[name]["command"]
        return [
            *(str(tmp_path) if w == "/lab" else w.replace("/shared", str(tmp_path)) for w in words),
            *ports,
        ]

    lines = (ROOT / "deploy/mosquitto.conf").read_text().splitlines()
    settings = "\n".join(line for line in lines if not line.startswith("listener"))
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path, settings))
        for name in ("chaser", "target", "sensor"):
            device = subprocess.Popen([*HILBRIDGE, *command(name)], stdout=subprocess.DEVNULL)
            stack.enter_context(device)
            stack.callback(device.terminate)
        mqtt = f"--mqtt=127.0.0.1:{broker.port}"
        served = stack.enter_context(Served(tmp_path, mqtt, command=command("bridge")))
        assert served.addresses["keys"] == ["commands", "telemetry", "dashboard"]
        assert not served.children("emulator_main")

        result = served.client().run("bounce")
        async with aiomqtt.Client("127.0.0.1", broker.port) as watcher:
            await watcher.subscribe("hilbridge/verdict")
            assert (await next_on(watcher, "hilbridge/verdict"))["session"] == result["session"]

    # A stall of this computer may spoil the impact's figures, but not that the sensor felt it.
    session = whole_log(served, result)
    assert session["contact.lab.force"].max() > 2
    assert session.plan["facility"]["robots"]["chaser"]["emulated"]
