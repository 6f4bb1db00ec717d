"""Stop-and-shoot against camera programs that the tests play, over real sockets."""

import json
import shutil
from contextlib import contextmanager
from threading import Event, Thread

import numpy as np
import pytest
import typer
import zmq
from paho.mqtt import client as mqtt

from hilbridge import geometry as g
from hilbridge.cli.commands import score, shoot
from hilbridge.errors import InputError, SafetyError
from hilbridge.launch.devices import free_address
from hilbridge.log.reader import open_session
from hilbridge.procedures.shooting.running import Shooting
from hilbridge.procedures.shooting.views import Placer, places, random_poses, short_tour
from hilbridge.vision.score_file import scored_steps
from tests.support.cameras import PLAN, camera_plan, needs_compiler
from tests.support.running import ROOT, free_ports
from tests.support.service import Mosquitto

FACING = "0.5,0.5,-0.5,0.5"
POSES = [(0.1, 0.0, 2.3), (0.0, 0.1, 2.1), (0.0, 0.0, 2.2)]


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    rows = [f"{x},{y},{z},{FACING}" for x, y, z in POSES]
    (tmp_path / "poses.csv").write_text("\n".join(["x,y,z,qw,qx,qy,qz", *rows]))
    return tmp_path


def take(lab, **options):
    defaults = {"poses": lab / "poses.csv", "virtual": True, "settle": 0.3}
    shoot.command(str(lab / "plan.toml"), lab / "set", **defaults | options)


def labels(lab):
    return json.loads((lab / "set" / "labels.json").read_text())


@contextmanager
def camera_program(answer):
    """Yield the URL of a REP socket, and the requests that it has got."""
    requests, over = [], Event()
    with zmq.Context() as context, context.socket(zmq.REP) as socket:
        socket.linger = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")

        def serve():
            while not over.is_set():
                if socket.poll(20):
                    requests.append(socket.recv_json())
                    if (reply := answer(requests)) is None:
                        return
                    socket.send_json({"shot": requests[-1]["shot"], **reply})

        thread = Thread(target=serve)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{port}", requests
        finally:
            over.set()
            thread.join()


def test_a_tour_that_fails_goes_on_where_it_stopped(lab):
    def fails_second(requests):
        return {"error": "disk full"} if len(requests) == 2 else {"filename": "first.tif"}

    with camera_program(fails_second) as (url, first), pytest.raises(SafetyError) as stop:
        take(lab, trigger=url)
    assert "disk full" in str(stop.value)
    assert "1 of 3 frames" in str(stop.value)
    with (lab / "set" / "shots.jsonl").open("a") as journal:
        journal.write('\n{"shot": 2, "filena')
    with camera_program(lambda _: {}) as (url, second):
        take(lab, trigger=url)
    assert sorted(request["shot"] for request in first[:1] + second) == [1, 2, 3]
    found = labels(lab)
    assert np.array([one["r_Vo2To_vbs_true"] for one in found]) == pytest.approx(
        np.array(POSES), abs=1e-5
    )
    assert found[first[0]["shot"] - 1]["filename"] == "first.tif"

    # By what the robots were told, they stood for the settling time before each trigger.
    log = open_session(lab / "set" / "sessions" / "2", all_cycles=True)
    utc, commands = log["loop.utc"], log["robot.*.command.position.*"]
    for request in second:
        before = commands[(utc > request["time"] - 0.28) & (utc <= request["time"])]
        assert np.ptp(before, axis=0).max() < 1e-9

    (lab / "poses.csv").write_text(f"x,y,z,qw,qx,qy,qz\n0,0,3,{FACING}")
    with pytest.raises(InputError, match="differs in 'poses'"):
        take(lab)


def test_a_stored_data_set_is_labelled_anew_and_scored(lab, capsys):
    sample = ROOT / "tests" / "samples" / "dataset-1"
    shutil.copytree(sample, lab / "set")
    (lab / "poses.csv").write_text(f"x,y,z,qw,qx,qy,qz\n0.1,0,2.3,{FACING}")
    take(lab, trigger="unused, since no frame is missing")
    assert labels(lab)[0]["r_Vo2To_vbs_true"] == pytest.approx([0.1, 0, 2.3], abs=1e-5)
    (lab / "e.csv").write_text(f"filename,x,y,z,qw,qx,qy,qz\n000001.png,0.1,0,2.32,{FACING}")
    with pytest.raises(typer.Exit) as end:
        score.command(lab / "set", lab / "e.csv", limits=["position.max=0.01"])
    found = json.loads((lab / "set" / "score-nav.json").read_text())
    assert (end.value.exit_code, found["bias"][2]) == (1, pytest.approx(0.02, abs=1e-5))
    (step,) = scored_steps(sample, None, 1)
    assert (step["verdict"], step["checks"][0]["value"]) == ("fail", pytest.approx(0.02, abs=1e-5))


def test_silence_stops_the_tour_and_nobody_there_moves_nothing(lab):
    with pytest.raises(InputError, match="Start your camera program first"):
        take(lab, trigger=f"tcp://{free_address()}", timeout=0.1)
    assert not (lab / "set").exists()
    with camera_program(lambda _: None) as (url, _), pytest.raises(SafetyError) as stop:
        take(lab, trigger=url, timeout=1.0)
    assert "did not acknowledge it within 1 s" in str(stop.value)


def test_over_mqtt_a_retained_acknowledgement_does_not_count(lab):
    def on_trigger(client, _, message):
        shot = json.loads(message.payload)["shot"]
        client.publish("lab/nav/ack", json.dumps({"shot": shot + 100}))
        client.publish("lab/nav/ack", json.dumps({"shot": shot, "filename": f"{shot}.jpg"}))

    with Mosquitto(lab) as broker:
        client, ready = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), Event()
        client.on_message, client.on_subscribe = on_trigger, lambda *_: ready.set()
        client.connect("127.0.0.1", broker.port)
        client.publish("lab/nav/ack", '{"shot": 1, "filename": "stale"}', retain=True)
        client.subscribe("lab/nav/trigger")
        client.loop_start()
        try:
            assert ready.wait(30)
            take(lab, trigger=f"mqtt://127.0.0.1:{broker.port}/lab/nav")
        finally:
            client.disconnect()
            client.loop_stop()
    assert [one["filename"] for one in labels(lab)] == ["1.jpg", "2.jpg", "3.jpg"]


def test_poses_that_do_not_fit_are_named_before_anything_is_written(lab):
    with (lab / "poses.csv").open("a") as file:
        file.write(f"\n0,0,0.2,{FACING}\n0,0,40,{FACING}")
    with pytest.raises(SafetyError, match=r"(?s)2 of the 5 poses.*row 5: .*collide.*row 6: "):
        take(lab)
    assert not (lab / "set").exists()


def test_real_robots_need_a_trigger_and_leave_to_move(lab):
    real = [f"facility.robots.{craft}.emulated=false" for craft in ("chaser", "target")]
    with pytest.raises(InputError, match="--trigger"):
        take(lab, virtual=False, overrides=real)
    with camera_program(lambda _: {}) as (url, requests), pytest.raises(SafetyError) as stop:
        take(lab, virtual=False, overrides=real, trigger=url)
    assert ("--enable-motion" in str(stop.value), requests) == (True, [])


def test_the_rehearsal_finds_what_lies_between_two_poses(lab):
    plan = camera_plan(lab)
    how = Shooting(plan.facility, plan.scenario, plan.scenario.camera[0])
    placer = Placer(plan.facility, plan.scenario, how.sensor)
    good = placer.stop(1, placer.initial)
    (position, turn), rail = good.setpoints[0]
    sunk = good.setpoints[0]._replace(mockup_in_lab=(g.sub(position, (0, 0, 1.4)), turn), rail=rail)
    with pytest.raises(SafetyError, match="fails its preflight on the way after pose 1"):
        how.rehearse([good, good._replace(number=2, setpoints=(sunk, good.setpoints[1]))])


def test_a_sample_follows_its_seed_and_its_tour_is_short(lab):
    plan = camera_plan(lab)
    placer = Placer(plan.facility, plan.scenario, plan.scenario.camera[0])

    def sample(seed, count):
        wishes = random_poses(plan.scenario.camera[0], placer.initial[1], (2, 9), 0.5, seed)
        return placer.sampled(wishes, count)[0]

    def travel(stops):
        return np.linalg.norm(np.diff(places(stops), axis=0), axis=1).sum()

    stops = sample(1, 40)
    assert stops[:3] == sample(1, 3) != sample(2, 3)
    assert all(2 <= g.norm(stop.seen[0]) <= 9 for stop in stops)
    tour = short_tour(stops)
    assert sorted(tour) == stops
    assert travel(tour) < 0.3 * travel(stops)


@pytest.mark.full
@pytest.mark.realtime
@needs_compiler
def test_the_emulated_lidar_is_triggered_in_real_time(lab):
    mount = "{ position = [0.2, 0, 0], rpy_deg = [-90, 0, -90] }"
    lidar = f"scenario.lidar=[{{ name = 'scan', mount = {mount} }}]"
    take(lab, virtual=False, camera="scan", overrides=[*free_ports(), lidar])
    for entry in labels(lab):
        data = (lab / "set" / "frames" / entry["filename"]).read_bytes().partition(b"end_header\n")
        depth = np.median(np.frombuffer(data[2], "<f4")[2::3])
        assert depth == pytest.approx(entry["r_Vo2To_vbs_true"][2] - 0.2, abs=1e-3)
