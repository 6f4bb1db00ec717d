"""Home, park and jog on emulated robots, judged by what the controllers report."""

import numpy as np
import pytest

from hilbridge.config.loading import load_facility
from hilbridge.errors import InputError
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.procedures.motions.jogging import END, RELEASE, Jog, checked_order
from hilbridge.procedures.motions.parking import Parking, home_pose, park_pose
from hilbridge.signals import Event

PARK = "park.service.chaser={joints_deg=[10, -50, 115, 5, -60, 20], rail=21}"


class Cell:
    def __init__(self, name="emulated-epos", *overrides):
        self.facility = load_facility(name, overrides)
        self.bench = VirtualBench(self.facility)
        self.events, self.way = [], []

    def begin(self, builder, **options):
        self.bench.load(Job.of_procedure(self.facility, "Motion", builder, options))
        self.bench.command("start")
        while self.bench.in_session and self.bench.station.cycle.state.label != "running":
            self.wait(0.004)

    def wait(self, seconds):
        self.bench.cycles_per_poll = 1
        for _ in range(round(seconds / 0.004)):
            self.events += [item for item in self.bench.poll() if isinstance(item, Event)]
            self.way.append(self.robot().mockup_in_lab[0])

    def finish(self):
        while self.bench.in_session:
            self.wait(0.1)
        return self.events[-1]

    def robot(self, index=0):
        return self.bench.readings().robots[index]

    def hold(self, axis, seconds, craft="chaser", speed=1.0):
        order = checked_order(self.facility, craft, axis, speed)
        self.bench.command("steer", order.text(press=True))
        for _ in range(round(seconds / 0.1)):
            self.bench.command("steer", order.text(press=False))
            self.wait(0.1)
        return order


def test_a_jog_goes_at_its_speed_and_ends_on_release():
    cell = Cell()
    cell.begin(Jog)
    start, other = cell.robot(), cell.robot(1)
    cell.hold("y-", 1.0, speed=0.5)
    cell.bench.command("steer", RELEASE)
    cell.wait(0.4)
    # Speeding up and slowing down mirror each other, so the way is speed times time.
    assert np.subtract(cell.way[-1], start.mockup_in_lab[0]) == pytest.approx(
        [0, -0.025, 0], abs=2e-4
    )
    assert np.abs(np.diff(cell.way, axis=0)[-300:]).max() / 0.004 < 0.026

    cell.hold("rail+", 0.4)
    cell.hold("rz+", 0.5, "target")
    cell.bench.command("steer", END)
    assert cell.finish().data == {"outcome": "completed"}
    cell.wait(0.2)
    assert cell.robot().rail - start.rail == pytest.approx(0.02, abs=2e-4)
    turn = 2 * np.arccos(abs(np.dot(cell.robot(1).mockup_in_lab[1], other.mockup_in_lab[1])))
    assert np.degrees(turn) == pytest.approx(3 * (0.5 - 0.2), abs=0.1)  # It waits for the rail.


def test_silence_stops_a_jog_and_a_late_word_does_not_restart_it():
    cell = Cell()
    cell.begin(Jog)
    order = cell.hold("z+", 0.5)
    last_word = cell.way[-26][2]
    cell.wait(1.0)
    assert 0.02 < cell.way[-1][2] - last_word < 0.05 * (0.4 + 0.1 + 0.03)
    assert any("no word came for 400 ms" in event.text for event in cell.events)
    with pytest.raises(InputError, match="Press again"):
        cell.bench.command("steer", order.text(press=False))
    cell.bench.command("steer", order.text(press=True))
    cell.wait(0.6)
    assert np.ptp(cell.way[-200:], axis=0).max() < 1e-5


def test_the_guard_stops_a_jog_at_the_edge_of_the_workspace():
    cell = Cell("emulated-epos", "robots.chaser.workspace.max=[28, 0.02, 3.2]")
    cell.begin(Jog)
    with pytest.raises(InputError, match="needs the state running"):
        cell.hold("y+", 2.0)
    assert "workspace" in cell.finish().text
    assert 0.005 < max(place[1] for place in cell.way) < 0.02


def test_a_jog_keeps_to_half_of_slow_limits():
    cell = Cell("emulated-epos", "limits.speed=0.02", "limits.acceleration=0.05", "limits.jerk=20")
    cell.begin(Jog)
    cell.hold("x-", 1.2)
    cell.bench.command("steer", END)
    assert cell.finish().data == {"outcome": "completed"}
    assert (cell.way[-300][0] - cell.way[-275][0]) / 0.1 == pytest.approx(0.01, abs=5e-4)


def test_park_and_home_reach_their_joints_and_leave_the_other_robot():
    cell = Cell("emulated-epos", PARK)
    for pose, joints, rail in (
        (park_pose(cell.facility, "service"), [10, -50, 115, 5, -60, 20], 21),
        (home_pose(cell.facility), [0, -40, 110, 0, -70, 0], 21.5),
    ):
        cell.begin(Parking, pose=pose.model_dump())
        assert cell.finish().data == {"outcome": "completed"}
        assert np.degrees(cell.robot().joints) == pytest.approx(joints, abs=0.01)
        assert cell.robot().rail == pytest.approx(rail, abs=1e-4)
        assert np.degrees(cell.robot(1).joints) == pytest.approx([0, -40, 110, 0, -70, 0], abs=0.01)
    assert not [event for event in cell.events if event.kind == "warning"]


@pytest.mark.full
def test_a_pose_that_is_reached_with_other_joints_is_called_out():
    cell = Cell("emulated-epos", "park.wound.chaser.joints_deg=[0, -40, 110, 180, 70, 180]")
    cell.begin(Parking, pose=park_pose(cell.facility, "wound").model_dump())
    cell.finish()
    assert any("on the pendant" in event.text for event in cell.events if event.kind == "warning")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("park.a.chaser.rail=26", "'park.a.chaser' puts the rail at 26 m"),
        ("park.a.target.rail=1", "that robot has none"),
        ("park.a.chaser.joints_deg=[0, 90, 0, 0, 0, 0]", "puts joint 2 at 90"),
        ("park.a={}", "give 'chaser', 'target' or both"),
        ("jog.speed=1", "jog.speed"),
    ],
)
def test_bad_settings_are_refused(override, words):
    with pytest.raises(InputError, match=words):
        load_facility("emulated-epos", [override])


@pytest.mark.parametrize(
    "order",
    [
        ("", "x+", 1),
        ("arm", "x+", 1),
        ("target", "rail+", 1),
        ("chaser", "x", 1),
        ("chaser", "x+", 1.5),
        ("chaser", "x+", float("nan")),
    ],
)
def test_bad_orders_are_refused(order):
    with pytest.raises(InputError):
        checked_order(load_facility("emulated-epos"), *order)
