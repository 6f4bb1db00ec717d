"""The first half of a first contact: answer each robot with "stay", and look at what it says."""

from collections.abc import Callable, Sequence
from math import degrees
from time import monotonic, sleep

from hilbridge.config.facility import Facility, Robot
from hilbridge.geometry import rpy_from_quat
from hilbridge.launch.bench import Bench
from hilbridge.launch.real_bench import RealBench
from hilbridge.launch.virtual_bench import VirtualBench
from hilbridge.procedures.commission.frames import judge_twin, numbers
from hilbridge.procedures.commission.report import Report
from hilbridge.readings import CRAFTS, RobotReading, SensorReading, Status
from hilbridge.signals import Event

_LISTENING = 2.0
"""Seconds over which packets are counted."""
_NOT_YET = (Status.ABSENT, Status.PAUSED, Status.EMERGENCY_STOP)
"""What a device reports until the operator has started its program."""
_BAD_SHARE = 0.01
"""More lost, late or invalid packets than this are worth a note."""


def listen(facility: Facility, crafts: Sequence[str], virtual: bool = False) -> Report:
    """Wait for these robots and their sensors, and report on each link. Nothing is armed."""
    report = Report()
    with VirtualBench(facility) if virtual else RealBench(facility) as bench:
        now = bench.reactor.now if isinstance(bench, VirtualBench) else monotonic
        events: list[Event] = []

        def all_heard() -> bool:
            return not any(each.status in _NOT_YET for each in _devices(bench, crafts).values())

        _serve(bench, now, facility.connect_timeout, events, all_heard)
        before, began = bench.statistics(), now()
        _serve(bench, now, _LISTENING, events, lambda: False)
        after, seconds, devices = bench.statistics(), now() - began, _devices(bench, crafts)
    for name, reading in devices.items():
        counts = {key: value - before[name][key] for key, value in after[name].items()}
        _judge_link(report, name, reading, counts, seconds)
        if isinstance(reading, RobotReading) and after[name]["received"]:
            _judge_pose(report, name, getattr(facility.robots, name), reading)
        elif isinstance(reading, SensorReading) and reading.status == Status.READY:
            force, torque = (numbers(part, 2) for part in reading.wrench_in_sensor)
            report.add(name, "wrench", "ok", f"{force} N and {torque} Nm, with tool and bias.")
    add_warnings(report, events, list(devices))
    return report


def add_warnings(report: Report, events: Sequence[Event], devices: Sequence[str]) -> None:
    """Add what the drivers have said of these devices."""
    for event in events:
        if event.kind == "warning" and event.data.get("device") in devices:
            report.add(event.data["device"], "driver", "note", event.text)


def _serve(
    bench: Bench,
    now: Callable[[], float],
    seconds: float,
    events: list[Event],
    done: Callable[[], bool],
) -> None:
    end = now() + seconds
    while now() < end and not done():
        if not bench.virtual:
            sleep(0.05)
        events += [item for item in bench.poll() if isinstance(item, Event)]


def _devices(bench: Bench, crafts: Sequence[str]) -> dict[str, RobotReading | SensorReading]:
    readings = bench.readings()
    if readings is None:
        return dict.fromkeys(crafts, RobotReading())
    found: dict[str, RobotReading | SensorReading] = {}
    for craft, robot, sensor in zip(CRAFTS, readings.robots, readings.sensors, strict=True):
        if craft in crafts:
            found |= {craft: robot} | ({f"{craft}-sensor": sensor} if sensor else {})
    return found


def _judge_link(
    report: Report,
    name: str,
    reading: RobotReading | SensorReading,
    counts: dict[str, float],
    seconds: float,
) -> None:
    status = Status(reading.status)
    if status is not Status.READY:
        report.add(name, "link", "wrong", f"It {status.cause}.")
        return
    if not counts["received"]:
        report.add(name, "link", "wrong", "It has fallen silent: check its cable and its program.")
        return
    sent = counts["received"] + counts["lost"]
    report.identified[name] = {"rate_hz": round(sent / seconds, 1)}
    report.add(
        name, "link", "ok", f"It is ready, with about {sent / seconds:.0f} messages a second."
    )
    if counts.get("stateless"):
        cure = "Use the context that 'hilbridge commission --out' writes."
        text = "The program's state is not wired, so a pause is noticed late and can end in a step."
        report.add(name, "state", "note", f"{text} {cure}")
    bad = {key: counts[key] for key in ("lost", "late", "invalid") if counts.get(key)}
    if sum(bad.values()) > _BAD_SHARE * sent:
        listed = ", ".join(f"{count:.0f} {key}" for key, count in bad.items())
        cure = "Give the robots a network of their own, and run 'hilbridge doctor'."
        report.add(name, "packets", "note", f"Of {sent:.0f}: {listed}. {cure}")


def _judge_pose(report: Report, craft: str, robot: Robot, reading: RobotReading) -> None:
    position, turn = reading.mockup_in_lab
    angles = numbers([degrees(angle) for angle in rpy_from_quat(turn)], 1)
    rail = f", rail {reading.rail:.3f} m" if robot.rail else ""
    where = f"The mock-up is at {numbers(position, 3)} m, rpy {angles} deg{rail}"
    report.add(craft, "pose", "ok", f"{where}. Check that in the lab.")
    if not any(reading.joints):
        report.add(craft, "twin", "note", "It reports no joints, so its pose cannot be checked.")
        return
    judge_twin(report, craft, robot, reading)
