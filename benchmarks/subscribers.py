"""The loop's compute time under `hilbridge serve`, with ten subscribers and one that never reads.

One long plan runs in real time. The subscribers come and go in turns, so that each round compares
neighbouring stretches of the same session. They decode every message, in a process of their own.
"""

import multiprocessing
import tempfile
from pathlib import Path
from time import monotonic, sleep

import msgpack
import numpy as np
import zmq

from benchmarks.common import PREDICTOR, busy_steps, ratios, show
from hilbridge import open_session
from tests.support.service import Served, until

ROUNDS = 5
READERS = 10
SECONDS = 5.0
"""Of each stretch: one swing of the arm. At every cycle, this overflows the deaf one's queue."""


def subscribe(address, orders):
    """For each order: subscribe for that many seconds, and report the fewest rows that one got."""
    while seconds := orders.recv():
        with zmq.Context() as context:
            deaf, *readers = (context.socket(zmq.SUB) for _ in range(READERS + 1))
            deaf.rcvhwm, deaf.rcvbuf = 1, 4096
            poller, rows = zmq.Poller(), dict.fromkeys(readers, 0)
            for socket in (deaf, *readers):
                socket.subscribe(b"")
                socket.connect(f"tcp://{address}")
            for socket in readers:
                poller.register(socket, zmq.POLLIN)
            end = monotonic() + seconds
            while monotonic() < end:
                for socket, _ in poller.poll(50):
                    rows[socket] += "loop.cycle" in msgpack.unpackb(socket.recv_multipart()[1])
            context.destroy(linger=0)
        orders.send(min(rows.values()))


def measure(rate_hz):
    """Return each round's median compute time without and with subscribers, and their rows."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), f"--set=service.telemetry_hz={rate_hz}") as served,
    ):
        orders, theirs = multiprocessing.Pipe()
        arguments = (served.addresses["telemetry"], theirs)
        crowd = multiprocessing.Process(target=subscribe, args=arguments, daemon=True)
        crowd.start()
        client, marks, received = served.client(), [], []
        client.load("saros", [*PREDICTOR, busy_steps(6 * ROUNDS * SECONDS)])
        client.start()
        marks.append(until(client, state="running")["t"])
        for _ in range(ROUNDS):
            sleep(SECONDS)
            marks.append(client.status()["t"])
            orders.send(SECONDS)
            received.append(orders.recv())
            marks.append(client.status()["t"])
        orders.send(None)
        crowd.join()
        client.stop()
        result = client.wait()
        if not result["cause"].startswith("Stopped by"):
            raise SystemExit(f"The benchmark's plan ended early. {result['cause']}")
        session = open_session(Path(folder, "sessions", result["session"]))
        stretches = np.split(session["loop.compute"], np.searchsorted(session["t"], marks))[1:-1]
    medians = [1e6 * np.median(stretch) for stretch in stretches]
    return medians[::2], medians[1::2], received


def main():
    """Measure and print."""
    for name, rate_hz in (("50 rows a second (the default)", 50), ("every cycle", 1000)):
        alone, watched, received = measure(rate_hz)
        show(f"{name}: no subscriber", alone, "us")
        show("  with the subscribers", watched, "us")
        show("  ratio", ratios(watched, alone), most=1.1)
        show("  rows a second at the slowest reader", [count / SECONDS for count in received])
