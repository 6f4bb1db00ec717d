"""Plain UDP: the layout, its C header and MATLAB function, and peers that misbehave."""

import socket
import struct
import subprocess
from contextlib import contextmanager
from threading import Event, Thread

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import hilbridge
from hilbridge.cli.app import build_app
from hilbridge.config.base import split_address
from hilbridge.config.loading import load_plan
from hilbridge.launch.devices import free_address
from hilbridge.launch.peers import guidance_of
from hilbridge.peers.layout import Entry, Layout
from hilbridge.peers.udp import Datagrams
from hilbridge.procedures.replay.running import replay
from tests.support.peers import (
    APPROACH,
    BRIEF,
    EQUIPMENT,
    PEERS,
    assert_controlled_stop,
    assert_flies_the_approach,
    fly,
    in_own_network,
    program,
    running,
)
from tests.support.running import as_options

ID = 923437
"""Of the example. Programs have it compiled in, so no release may change it."""
ANSWER = "9d"


def udp(*more):
    return ["controller.udp={}", f"controller.listen={free_address()}", *more]


def layout(*arguments):
    result = CliRunner().invoke(build_app("layout"), ["layout", str(APPROACH), *arguments])
    if result.exception:
        raise result.exception
    return result.stdout


def push(count, order="<"):
    """100 N along the chaser's x, and the count as its own value."""
    return struct.pack(order + ANSWER, ID, count, 100, 0, 0, 0, 0, 0, count)


@contextmanager
def peer(listen, reply=push, address=("127.0.0.1", 0), greets=True, order="<"):
    """A peer with a socket and `struct`. `reply` gives the datagrams for a count; None kills it."""
    states, stop, bridge = [], Event(), split_address(listen)

    def serve():
        with socket.socket(type=socket.SOCK_DGRAM) as link, socket.socket(type=link.type) as other:
            link.bind(address)
            other.bind((address[0], 0))
            link.settimeout(0.02)
            sender = link if greets else other
            while not stop.is_set():
                try:
                    states.append(np.frombuffer(link.recv(2000), f"{order}f8").tolist())
                except TimeoutError:
                    if greets and not states:
                        link.sendto(reply(0), bridge)
                    continue
                answers = reply(states[-1][1]) if states[-1][2] < 2 else None
                if answers is None:
                    return
                for data in answers if isinstance(answers, list) else [answers]:
                    sender.sendto(data, bridge)

    thread = Thread(target=serve)
    thread.start()
    try:
        yield states
        thread.join(5)
    finally:
        stop.set()
        thread.join()


def test_states_and_commands_lie_where_the_table_says(tmp_path):
    overrides = udp(*BRIEF, "scenario.orbit.altitude_km=1e6")
    table = [" ".join(line.split()[:3]) for line in layout(*as_options(overrides)).splitlines()]
    assert {"7:9 48 chaser.position", "20 152 chaser.system.mass", "3:5 16 chaser.force"} < {*table}
    with peer(overrides[1].partition("=")[2]) as states:
        hilbridge.run(APPROACH, facility="none", overrides=overrides, virtual=True, out=tmp_path)
    log, states = hilbridge.open_session(tmp_path), np.array(states)
    assert states[:, :3].tolist() == [*([ID, n, 1] for n in range(1, 11)), [ID, 0, 2]]
    assert np.array_equal(states[:-1, 6:9], log["chaser.position"][:-1:25])
    assert np.linalg.norm(log["chaser.velocity"][-1]) == pytest.approx(100 / 500 * 0.996, rel=1e-4)
    assert log["controller.value.miss"][-1] == 10
    assert replay(log).identical


def test_a_peer_that_sees_only_its_gyro_fires_one_thruster_and_drives_a_wheel():
    settings = [
        "sees=navigation",
        "signals=['chaser.nav.gyro.rate']",
        "commands=['chaser.thruster.duty', 'chaser.wheel.torque']",
        "values=[]",
    ]
    plan = load_plan(APPROACH, "none", udp(*EQUIPMENT, *(f"controller.{s}" for s in settings)))
    number = Datagrams(guidance_of(plan).layout, "little").id

    def reply(count):
        return struct.pack("<5d", number, count, 0, 0.5 * (count <= 10), 0.2 * (count > 13))

    with peer(plan.controller.listen, reply) as states:
        trace = fly(plan)
    assert trace["chaser.velocity"][-1] == pytest.approx([0, 20 * 0.5 * 1.0 / 500, 0], abs=1e-6)
    turning = -0.2 * 0.596 / (500 * 8 / 12)
    assert states[-2][6:] == pytest.approx([0, 0, np.radians(1) + turning], abs=1e-5)


def test_a_named_peer_that_only_answers_may_send_from_another_port_and_repeat_itself():
    theirs = f"127.0.0.2:{split_address(free_address())[1]}"
    overrides = udp(*BRIEF, f"controller.udp={{peer='{theirs}', byte_order='big'}}")
    plan = load_plan(APPROACH, "none", overrides)

    def reply(count):
        late = struct.pack(">" + ANSWER, ID, max(count - 1, 0), *[-999] * 7)
        return [push(count, ">"), late, push(count, ">")]

    with peer(plan.controller.listen, reply, split_address(theirs), greets=False, order=">"):
        trace = fly(plan)
    assert trace.outcome == "completed", trace.cause
    assert set(trace["controller.chaser.force.x"][1:]) == {100}


@pytest.mark.parametrize("named", [False, True])
def test_a_second_sender_can_neither_steer_nor_stop_the_run(named):
    theirs = split_address(free_address()) if named else ("127.0.0.1", 0)
    plan = load_plan(
        APPROACH, "none", udp(*BRIEF, *[f"controller.udp.peer=127.0.0.1:{theirs[1]}"] * named)
    )
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.0.2" if named else "127.0.0.1", 0))

        def reply(count):
            if count:
                for data in (b"noise", struct.pack("<" + ANSWER, ID, count, *[-999] * 7)):
                    stranger.sendto(data, split_address(plan.controller.listen))
            return push(count)

        with peer(plan.controller.listen, reply, theirs):
            trace = fly(plan)
    assert trace.outcome == "completed", trace.cause
    assert set(trace["controller.chaser.force.x"][1:]) == {100}
    assert sum("is ignored" in event.text for event in trace.events) == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda count: [], "went silent"),
        (lambda count: None, "went silent"),
        (lambda count: push(count - 1), "went silent"),
        (lambda count: push(count)[:-8], "64 bytes, and an answer has 72"),
        (lambda count: push(count, ">"), "not little-endian"),
        (lambda count: bytes(72), f"starts with 0, not with this layout's number {ID}"),
        (lambda count: push(count + 5), "answered state 11, which it was not sent"),
        (lambda count: push(np.nan), "answered state nan"),
        (lambda count: struct.pack("<" + ANSWER, ID, count, np.nan, *[0] * 6), "3 finite"),
    ],
    ids=["silent", "killed", "stuck", "short", "swapped", "zeros", "ahead", "no count", "NaN"],
)
def test_a_faulty_peer_gives_a_controlled_stop(fault, words):
    plan = load_plan(APPROACH, None, udp(*BRIEF, "controller.connect_timeout=2"))
    with peer(plan.controller.listen, lambda count: push(count) if count < 6 else fault(count)):
        trace = fly(plan)
    assert_controlled_stop(trace, plan, words)


@pytest.mark.realtime
def test_in_real_time_a_killed_peer_is_missed_at_the_deadline(tmp_path):
    overrides = udp(*BRIEF, "step[1].duration=20", "controller.deadline_ms=1500")
    with peer(overrides[1].partition("=")[2], lambda n: push(n) if n < 3 else None):
        result = hilbridge.run(APPROACH, facility="none", overrides=overrides, out=tmp_path)
    assert (result.exit_code, "went silent" in result.cause) == (3, True)
    log = hilbridge.open_session(tmp_path)
    (fault,) = (event for event in log.events if event.kind == "fault")
    assert fault.t == pytest.approx(0.1 + 0.1 + 1.5 + 0.004)
    assert replay(log).identical


@given(st.binary(max_size=40) | st.binary(min_size=24, max_size=24))
def test_any_bytes_are_an_answer_or_a_named_fault(data):
    datagrams = Datagrams(Layout([], [Entry("value.a", (), "", "")]), "little")
    with pytest.raises(hilbridge.SafetyError, match="layout"):
        datagrams.read(data)
    head = struct.pack("<d", datagrams.id)
    count, answer = datagrams.read((head + data + bytes(16))[:24])
    assert struct.pack("<2d", count, answer["value.a"]).startswith(data[:1])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["controller.listen=192.0.2.1:9875"], "name the one host"),
        (["controller.udp.peer=192.0.2.7:9876"], "own address on the peer's network"),
        (["controller.udp.peer=192.0.2.7:1", "controller.listen=0.0.0.0:1"], "own address"),
        (["controller.udp.peer=239.0.0.1:9876"], "one host's own address"),
        (["controller.udp.peer=255.255.255.255:9876"], "one host's own address"),
        (["controller.udp.peer=127.0.0.1:9875"], "another port"),
        (["controller.signals=[]"], "needs 'signals'"),
        (["controller.signals=['chaser']"], "whole group"),
        (["controller.ros2={}"], "one route"),
    ],
)
def test_a_doubtful_plan_is_refused_before_any_port_is_opened(overrides, words):
    with pytest.raises(hilbridge.InputError, match=words):
        guidance_of(load_plan(APPROACH, "none", ["controller.udp={}", *overrides]))


C_PEER = """
#include <arpa/inet.h>
#include <poll.h>
#include "hilbridge_udp.h"
int main(void) {
    struct sockaddr_in bridge = {.sin_family = AF_INET, .sin_port = htons(HILBRIDGE_PORT)};
    struct pollfd link = {socket(AF_INET, SOCK_DGRAM, 0), POLLIN, 0};
    hilbridge_state state = {0};
    hilbridge_answer answer = {.id = HILBRIDGE_ID};
    inet_pton(AF_INET, HILBRIDGE_HOST, &bridge.sin_addr);
    connect(link.fd, (struct sockaddr *)&bridge, sizeof bridge);
    while (state.status <= HILBRIDGE_RUNNING) {
        if (send(link.fd, &answer, sizeof answer, 0) < 0 || !poll(&link, 1, 50)) continue;
        if (recv(link.fd, &state, sizeof state, 0) < 0) poll(0, 0, 50);
        answer.count = state.count;
        answer.chaser_torque[2] = state.chaser_system_mass;
        answer.value_miss = state.chaser_position[1];
    }
    return state.status != HILBRIDGE_COMPLETED;
}
"""


def test_a_c_program_flies_with_the_header(tmp_path):
    compiler = program("cc", "gcc")
    overrides = udp(*BRIEF, "controller.values[1].description='*/ oops /* ??/'")
    layout(*as_options(overrides), "--out", str(tmp_path))
    (tmp_path / "peer.c").write_text(C_PEER)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([compiler, *strict, "peer.c", "-o", "peer"], cwd=tmp_path, check=True)
    with running(tmp_path / "peer") as process:
        trace = fly(load_plan(APPROACH, "none", overrides))
        assert process.wait(30) == 0
    assert set(trace["controller.chaser.torque.z"][1:]) == {500}
    assert np.array_equal(trace["controller.value.miss"][1::25], trace["chaser.position.y"][:-1:25])


@pytest.fixture
def octave():
    found = program("octave-cli", "octave octave-instrument-control")
    if subprocess.run(
        [found, "--eval", "pkg load instrument-control"], capture_output=True
    ).returncode:
        pytest.skip("Octave has no UDP: apt install octave-instrument-control")
    return found


@pytest.mark.peer
@in_own_network
def test_octave_flies_the_approach(octave, tmp_path):
    for facility, route in (
        (None, "{}"),
        ("none", "{peer='127.0.0.1:9876', byte_order='big'}"),
    ):
        overrides = [f"controller.udp={route}"]
        layout(*as_options(overrides), "--out", str(tmp_path))
        serve = "disp(hilbridge_udp(@approach))"
        with running(octave, "--path", PEERS, "--eval", serve, cwd=tmp_path) as process:
            assert_flies_the_approach(fly(load_plan(APPROACH, facility, overrides)))
            assert process.communicate(timeout=30)[0].split()[-1] == "completed"
