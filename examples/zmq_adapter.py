"""An adapter for the open protocol, around a pretend robot that does exactly as it is told.

    python examples/zmq_adapter.py tcp://127.0.0.1:5601 X Y Z QW QX QY QZ

The numbers are the TCP's start pose in the base frame. For a real robot, replace the three lines
marked ROBOT with calls to its own interface. See docs/controllers/open-protocol.md.
"""

import sys
import time

import msgpack
import zmq

PERIOD = 0.004
TIMEOUT = 0.5  # A real robot should stop after 0.1 s or less.


def main(address: str, pose: list[float]) -> None:
    """Send the state once per period and obey the newest command, until the bridge says 'end'."""
    socket = zmq.Context().socket(zmq.DEALER)
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.IMMEDIATE, 1)  # Queue no states while the bridge is away.
    socket.connect(address)
    run, seq, taken, heard, due = time.time_ns(), 0, 0, None, time.monotonic()
    while True:
        seq += 1
        position, quaternion = pose[:3], pose[3:]  # ROBOT: measure; add "joints" and "status".
        state = {"v": 1, "type": "state", "run": run, "seq": seq, "t": time.monotonic()}
        state |= {"period": PERIOD, "position": position, "quaternion": quaternion, "taken": taken}
        if socket.poll(0, zmq.POLLOUT):
            socket.send(msgpack.packb(state), zmq.NOBLOCK)
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))

        command = None
        while socket.poll(0):
            message = msgpack.unpackb(socket.recv())
            if message["v"] == 1 and message["run"] == run:
                command, taken, heard = message, message["seq"], time.monotonic()
        if command and command["mode"] == "end":
            return
        if command and command["mode"] == "follow":
            pose = command["position"] + command["quaternion"]  # ROBOT: servo to this pose.
        elif heard and time.monotonic() - heard > TIMEOUT:
            run, heard = time.time_ns(), None  # ROBOT: stop. The new `run` tells the bridge.


if __name__ == "__main__":
    main(sys.argv[1], [float(number) for number in sys.argv[2:9]])
