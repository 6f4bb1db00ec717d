"""The emulated adapters of the open protocol."""

import msgpack
import numpy as np
import pytest

from tests.support.emulators import QUIET, ZMQ, Lab


class Host:
    """Answers each state with a command that moves sideways, changed by `changes(time)`."""

    def __init__(self, *overrides, port=49152, changes=lambda time: {}):
        self.lab = Lab(*ZMQ, *overrides)
        self.changes, self.messages, self.times = changes, [], []
        self._socket = self.lab.reactor.zmq_bind(("127.0.0.1", port), self._answer)

    def _answer(self):
        for data in self._socket.drain():
            state, time = msgpack.unpackb(data), self.lab.reactor.now()
            self.messages.append(state)
            self.times.append(time)
            if state["type"] == "state" and (changes := self.changes(time)) is not None:
                x, y, z = self.messages[0]["position"]
                command = {**state, "type": "command", "mode": "follow", "rail": 21.5}
                command |= {"position": [x, y + 0.1 * time, z], **changes}
                self._socket.send(msgpack.packb(command))

    def moved(self):
        return self.messages[-1]["position"][1] - self.messages[0]["position"][1]


@pytest.mark.parametrize("rate", [100, 250, 1000])
def test_the_robot_follows_at_any_rate_with_the_set_delay(rate):
    host = Host(f"emulator.robots.chaser.rate_hz={rate}")
    host.lab.run(0.3)
    assert [state["seq"] for state in host.messages] == list(range(1, len(host.messages) + 1))
    assert np.diff([state["t"] for state in host.messages]) == pytest.approx(1 / rate)
    assert host.messages[0]["period"] == 1 / rate
    assert host.times[-1] - host.moved() / 0.1 == pytest.approx(0.016, abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"v": 2},
        {"run": -1},
        {"seq": 0},
        {"mode": "hold"},
        {"mode": "end"},
        {"position": [float("nan"), 0, 0]},
        {"quaternion": [0, 0, 0, 0]},
        {"rail": "21.5"},
    ],
)
def test_it_stays_put_on_any_other_command(changes):
    host = Host(changes=lambda time: changes)
    host.lab.run(0.1)
    assert host.moved() == 0


def test_it_stops_by_itself_and_begins_a_new_run(caplog):
    host = Host("limits.silence_cycles=5", changes=lambda time: {} if time < 0.1 else None)
    host.lab.run(0.8)
    statuses = [state["status"] for state in host.messages]
    assert host.times[statuses.index("fault")] == pytest.approx(0.2, abs=0.005)
    assert statuses[-1] == "ready"
    assert host.messages[-1]["run"] != host.messages[0]["run"]
    assert "no command came" in caplog.text


@pytest.mark.parametrize(
    ("kind", "status"), [("pause", "paused"), ("emergency-stop", "emergency-stop")]
)
def test_a_stop_is_reported_and_followed_by_a_new_run(kind, status):
    faults = f"emulator.faults=[{{at=0.1, duration=0.1, device='chaser', kind='{kind}'}}]"
    host = Host(faults, changes=lambda time: {} if time < 0.2 else {"mode": "hold"})
    host.lab.run(0.8)
    assert (host.messages[40]["status"], host.messages[-1]["status"]) == (status, "ready")
    assert host.messages[-1]["run"] != host.messages[0]["run"]


def test_the_sensor_sends_the_weight_and_its_status():
    faults = "emulator.faults=[{at=0.05, device='sensor', kind='saturation'}]"
    host = Host(*QUIET, faults, port=49154)
    host.lab.run(0.1)
    first = host.messages[0]
    assert len(host.messages) == 100
    assert first["force"] + first["torque"] == pytest.approx(
        [12 * 9.80665, 0, 0, 0, 12 * 9.80665 * 0.15, 0], abs=1e-9
    )
    assert (first["status"], host.messages[-1]["status"]) == ("ready", "saturated")
