"""Stalls and broken links at speed, judged by what the emulated controllers take."""

import mmap
import re
import time

import numpy as np
import pytest

import sim_robots
from hilbridge.errors import SafetyError
from hilbridge.launch.devices import with_ports
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared, Station
from hilbridge.readings import CRAFTS
from hilbridge.signals import Event, State
from hilbridge.wire.real import RealReactor
from tests.support.conformance import FREE_PORTS, RIGS, contact, free_motion, plan_on
from tests.support.wire_audit import Taken, stall_the_loop

LAB = [
    f"facility.limits.{limit}"
    for limit in ("speed=0.25", "acceleration=1.5", "jerk=50", "force=1e5", "torque=1e5")
]
"""The limits of `lab-template`, but for the forces, which a dead stop at this speed passes."""
STOP = ["facility.limits.after_gap='stop'", "facility.limits.silence_cycles=5"]
AT = 0.1


def at_speed(rig, faults=(), overrides=(), duration=0.6):
    """The chaser's mock-up moves at about 0.2 m/s, and the target's has to move as well."""
    table = free_motion(duration, speed=0.0, rate_deg=1.0)
    table["scenario"]["chaser"]["velocity"] = [0.19, 0.06, 0.0]
    return plan_on(rig, table, faults, [*LAB, *overrides])


class Session:
    """A plan in virtual time, with a disturbance at plan time `AT`."""

    def __init__(self, plan, monkeypatch, disturb=None):
        self.plan, self.taken, self.events, self._rows = plan, Taken(monkeypatch), [], []
        self.bench = bench = VirtualBench(plan.facility)
        self._names = [signal.name for signal in bench.load(Job.of_plan(plan))]
        self.cycle, bench.cycles_per_poll = bench.station.cycle, 1
        bench.command("start")
        self.run_while(lambda: self.cycle.t < AT)
        self.disturbed_at = bench.reactor.now()
        if disturb:
            disturb(bench)
        self.run_while(lambda: bench.in_session)
        self.ended_at = bench.reactor.now()

    def run_while(self, going):
        for _ in range(20_000):
            if not going():
                return
            for item in self.bench.poll():
                (self.events if isinstance(item, Event) else self._rows).append(item)
        pytest.fail(f"It is still {self.cycle.state.label}.")

    def idle(self, seconds):
        end = self.bench.reactor.now() + seconds
        self.run_while(lambda: self.bench.reactor.now() < end)

    def commanded(self, craft):
        first = self._names.index(f"robot.{craft}.command.position.x")
        rows = np.concatenate(self._rows)
        return rows[rows[:, 1] > 0, first : first + 3]

    def motions(self):
        return [self.taken.of(craft, self.plan.facility) for craft in CRAFTS]

    def forget(self):
        for rows in self.taken.rows.values():
            del rows[:-10]

    def audit(self):
        for motion in self.motions():
            motion.assert_within_limits()

    def assert_nothing_more_is_sent(self):
        """An ABB robot still settles on its last target, or coasts while its link is down."""
        for motion in self.motions():
            if motion.robot.driver != "abb-egm":
                assert motion.travel_after(self.ended_at) == 0.0


def stall(who, seconds):
    return lambda bench: (
        bench.reactor.skip(seconds) if who == "host" else stall_the_loop(bench, seconds)
    )


def silence(device, seconds, direction="both"):
    fault = {"at": AT, "duration": seconds, "device": device, "kind": "silence"}
    return [fault | {"direction": direction}]


def matrix(in_ci, *axes):
    """Return every rig with every value of the axes. Those not in `in_ci` are long forms."""
    cases = [(rig,) for rig in RIGS]
    for axis in axes:
        cases = [(*case, value) for case in cases for value in axis]
    assert set(in_ci) <= set(cases)
    return [pytest.param(*c, marks=[] if c in in_ci else [pytest.mark.full]) for c in cases]


STALLS = (["loop", "host"], [0.012, 0.02, 0.1, 0.3])
LINKS = (CRAFTS, ["both", "to-bridge", "from-bridge"], [0.04, 0.3])


def is_unconfirmed(rig, direction):
    """EGM does not say which replies it has had: see docs/safety.md."""
    return rig == "egm" and direction == "from-bridge"


@pytest.mark.parametrize(
    ("rig", "who", "seconds"),
    matrix(
        [
            ("rsi", "loop", 0.012),
            ("rsi-relative", "host", 0.1),
            ("egm", "loop", 0.1),
            ("rtde", "loop", 0.02),
        ],
        *STALLS,
    ),
)
def test_after_a_stall_both_robots_start_from_rest_and_in_step(rig, who, seconds, monkeypatch):
    seconds += 0.036 * (rig == "rsi-12ms")
    session = Session(at_speed(rig), monkeypatch, stall(who, seconds))
    assert session.cycle.outcome == "completed", session.cycle.cause
    session.audit()
    session.idle(0.1)
    session.assert_nothing_more_is_sent()
    assert [event.kind for event in session.events].count("gap") == 1
    if rig != "egm":
        times = np.arange(session.disturbed_at, session.ended_at - 0.3, 0.01)
        chaser, target = (
            motion.place_on(session.commanded(craft), times)
            for craft, motion in zip(CRAFTS, session.motions(), strict=True)
        )
        assert abs(chaser - target).max() <= (3 if rig == "rsi-12ms" else 1)
        assert session.disturbed_at < session.motions()[0].time[session.motions()[0].restarts()[-1]]


def test_a_stall_and_the_wait_after_it_are_all_that_simulated_time_loses(monkeypatch):
    events = Session(at_speed("rsi"), monkeypatch, stall("loop", 0.05)).events
    by_kind = {event.data.get("state", event.kind): event for event in events}
    began, ended, waited = by_kind["running"], by_kind["stopping"], by_kind["gap"].data["waited"]
    lost = (ended.data["now"] - began.data["now"]) - (ended.t - began.t)
    assert waited > 0.01
    assert lost == pytest.approx(by_kind["stall"].data["lateness"] + waited, abs=1e-9)


@pytest.mark.parametrize(
    ("rig", "who", "seconds"),
    matrix([("rsi", "loop", 0.1), ("egm", "host", 0.1), ("zmq", "loop", 0.012)], *STALLS),
)
def test_a_stall_ends_the_run_unless_the_facility_resumes(rig, who, seconds, monkeypatch):
    seconds += 0.036 * (rig == "rsi-12ms")
    session = Session(at_speed(rig, overrides=STOP[:1]), monkeypatch, stall(who, seconds))
    assert session.cycle.state is State.FAULT
    assert "gap in its setpoints" in session.cycle.cause
    session.idle(0.2)
    session.audit()
    for motion in session.motions():
        settled = session.ended_at + 0.05 if rig == "egm" else session.disturbed_at + seconds
        assert motion.travel_after(settled) < (5e-4 if rig == "egm" else 1e-9)


@pytest.mark.parametrize(
    ("rig", "device", "direction", "seconds"),
    matrix(
        [
            ("rsi", "chaser", "from-bridge", 0.04),
            ("rsi-12ms", "target", "both", 0.3),
            ("zmq", "chaser", "from-bridge", 0.3),
        ],
        *LINKS,
    ),
)
def test_a_link_that_comes_back_is_waited_for(rig, device, direction, seconds, monkeypatch):
    if is_unconfirmed(rig, direction):
        pytest.skip("EGM confirms no reply")
    session = Session(at_speed(rig, silence(device, seconds, direction), duration=0.8), monkeypatch)
    session.idle(seconds)
    session.audit()
    session.assert_nothing_more_is_sent()
    if session.cycle.outcome != "completed":
        assert direction == "from-bridge"
        assert "does not take the replies" in session.cycle.cause
        return
    for craft, motion in zip(CRAFTS, session.motions(), strict=True):
        last = session.commanded(craft)[-1]
        assert np.linalg.norm(motion.position - last, axis=1).min() < 0.2 * motion.period


@pytest.mark.parametrize(
    ("rig", "device", "direction", "seconds"),
    matrix(
        [
            ("rsi", "chaser", "both", 0.3),
            ("egm", "chaser", "both", 0.3),
            ("rtde", "chaser", "from-bridge", 0.04),
        ],
        *LINKS,
    ),
)
def test_after_a_trip_no_backlog_is_played(rig, device, direction, seconds, monkeypatch):
    if is_unconfirmed(rig, direction):
        pytest.skip("EGM confirms no reply")
    seconds += 0.02 * (rig == "rsi-12ms")
    session = Session(at_speed(rig, silence(device, seconds, direction), STOP), monkeypatch)
    assert session.cycle.state is State.FAULT
    assert device in session.cycle.cause
    session.idle(seconds + 0.1)
    session.audit()
    session.assert_nothing_more_is_sent()
    cut_off = session.motions()[CRAFTS.index(device)]
    coasting = 0.2 / cut_off.robot.egm.position_gain if rig == "egm" else 0.0
    assert cut_off.travel_after(session.disturbed_at + 0.016) <= coasting + 1e-6


def test_an_abb_robot_whose_replies_were_lost_is_not_drawn_on_after_the_trip(monkeypatch):
    fault = silence("chaser", 0.45, "from-bridge")
    session = Session(at_speed("egm", fault, STOP, duration=1.0), monkeypatch)
    assert "Tracking error" in session.cycle.cause
    session.idle(0.6)
    motion = session.motions()[0]
    speeds = np.linalg.norm(motion.velocities[0], axis=1)[motion.time[1:] > session.disturbed_at]
    assert np.diff(speeds[3:]).max() < 0.004 * 1.5
    assert motion.travel_after(session.disturbed_at) < 1.1 * 0.2 / 5
    assert speeds[-1] < 1e-4


FAULTS = {
    "stall": ([], [], stall("loop", 0.1)),
    "silence": (silence("chaser", 0.1), [], None),
    "target-silence": (silence("target", 0.1), [], None),
    "sensor-silence": (silence("chaser-sensor", 0.1), [], None),
    "pause": ([{"at": AT, "duration": 0.3, "device": "chaser", "kind": "pause"}], [], None),
    "clamp": ([{"at": AT, "device": "chaser", "kind": "clamp", "limit_mm": 0}], [], None),
    "restart": ([{"at": AT, "duration": 0.1, "device": "chaser", "kind": "restart"}], [], None),
    "emergency-stop": (
        [{"at": AT, "duration": 0.1, "device": "chaser", "kind": "emergency-stop"}],
        [],
        None,
    ),
    "force": ([], ["facility.limits.force=3"], None),
    "abort": ([], [], lambda bench: bench.command("abort", "Enough.")),
}


def retreat(session):
    """Retreat, and return the way that the chaser's mock-up goes."""
    began = session.bench.reactor.now()
    session.bench.command("retreat")
    session.run_while(lambda: session.cycle.state is State.STOPPING)
    assert session.cycle.state is State.FAULT, "only a reset clears the latch"
    with pytest.raises(SafetyError, match="Reset it first"):
        session.bench.load(Job.of_plan(session.plan))
    return session.motions()[0].travel_after(began)


@pytest.mark.parametrize(
    ("rig", "name"), matrix([("rsi", "stall"), ("rtde", "pause"), ("egm", "force")], FAULTS)
)
def test_a_retreat_after_each_fault_starts_from_rest(rig, name, monkeypatch):
    faults, overrides, disturb = FAULTS[name]
    plan = plan_on(rig, contact(0.9), faults, [*STOP, *overrides])
    session = Session(plan, monkeypatch, disturb)
    assert session.cycle.state is State.FAULT
    session.idle(1.0)
    if (
        name == "clamp"
    ):  # It ends with the run, which no real one does, and lets the offset through.
        session.forget()
    try:
        assert retreat(session) == pytest.approx(0.02, abs=0.001)
    except SafetyError as refusal:  # A driver has latched a status, which takes a reset.
        assert name not in ("stall", "force", "abort", "sensor-silence")
        assert re.search("restarted|does not follow|closed the connection", str(refusal))
    session.audit()


def test_a_retreat_after_a_wrong_rail_coupling_does_not_jump_to_the_measured_pose(monkeypatch):
    wrong = ["facility.emulator.robots={chaser={rail_carries_tcp=true}}"]
    monkeypatch.setattr(f"{__name__}.AT", 0.0)
    session = Session(at_speed("rsi", overrides=wrong), monkeypatch)
    assert "rail coupling" in session.cycle.cause
    session.forget()  # The rail has added its own acceleration to that of the stop.
    assert retreat(session) == pytest.approx(0.02, abs=1e-4)
    session.audit()


def test_stall_upon_stall_while_moving_to_the_start_holding_and_resuming(monkeypatch):
    plan, taken = at_speed("rsi"), Taken(monkeypatch)
    random, commands = np.random.default_rng(1), ["hold", "resume"]
    with VirtualBench(plan.facility) as bench:
        bench.load(Job.of_plan(plan))
        bench.command("start")
        cycle, bench.cycles_per_poll = bench.station.cycle, 1
        while bench.in_session:
            if random.random() < 0.02:
                stall(random.choice(["loop", "host"]), random.uniform(0.016, 0.06))(bench)
            due = {State.RUNNING: "hold", State.HOLDING: "resume"}.get(cycle.state)
            if cycle.t > AT and commands and due == commands[0]:
                bench.command(commands.pop(0))
            bench.poll()
    assert (cycle.outcome, commands) == ("completed", []), cycle.cause
    assert len(taken.of("chaser", plan.facility).restarts()) > 20
    for craft in CRAFTS:
        taken.of(craft, plan.facility).assert_within_limits()


@pytest.mark.parametrize("device", ["chaser", "target", "chaser-sensor"])
def test_a_run_does_not_complete_while_a_device_is_silent(device, monkeypatch):
    """The facility bears a second of silence, and this one begins 0.2 s before the end."""
    table = free_motion(AT + 0.2, speed=0.0, rate_deg=0.0)
    faults = [{"at": AT, "device": device, "kind": "silence"}]
    session = Session(plan_on("rsi", table, faults), monkeypatch)
    assert session.cycle.outcome == "aborted"
    assert "silent" in session.cycle.cause


class Deaf:
    row = event = staticmethod(lambda _: None)


@pytest.mark.realtime
@pytest.mark.parametrize("rig", ["rsi", "egm", "rtde", "zmq"])
def test_a_stall_over_real_sockets(rig, monkeypatch):
    """A busy host adds stalls. It can also hold up a TCP packet, which no sender can take back."""
    quick = ["facility.limits.angular_speed_deg=60", "facility.limits.coasting=true"]
    plan, taken = at_speed(rig, overrides=FREE_PORTS[rig] + quick, duration=0.3), Taken(monkeypatch)
    facility, reactor = with_ports(plan.facility, virtual=False), RealReactor()
    prepared = Prepared(Job.of_plan(plan))
    station, cycle = Station(facility, reactor, Deaf), prepared.cycle
    board = sim_robots.Board(mmap.mmap(-1, sim_robots.Board.SIZE))
    sim_robots.start(facility, sim_robots.device_names(facility), reactor, board)
    try:
        station.load(prepared)
        station.command("start")
        while cycle.t < AT and station.in_session:
            station.tick()
        stalled_at = reactor.now()
        time.sleep(0.06)
        station.settle()
    finally:
        reactor.close()
    assert cycle.outcome == "completed", cycle.cause
    assert station.statistics()["chaser"]["gaps"] >= 1
    for motion in (taken.of(craft, facility) for craft in CRAFTS):
        restarts = motion.restarts()
        mine = restarts[motion.time[restarts] > stalled_at + 0.05][:1]
        motion.assert_starts_from_rest(mine if rig in ("rtde", "zmq") else restarts)
        assert rig == "egm" or len(mine)
