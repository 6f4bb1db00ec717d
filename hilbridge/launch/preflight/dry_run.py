"""A rehearsal without a wire, for plans that need nothing of the lab but that the robots follow."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from hilbridge.config.facility import Facility
from hilbridge.launch.bench import Output
from hilbridge.loop.cycle import Cycle
from hilbridge.loop.program import Inputs
from hilbridge.readings import CRAFTS, Readings, RobotReading, SensorReading, Setpoint, Status
from hilbridge.twin.kinematics import Kinematics, as_joints

_CYCLES_PER_TURN = 250


def dry_run(cycle: Cycle, lab: Facility) -> Iterator[list[Output]]:
    """Run a cycle to its end, and yield its events and rows a few at a time.

    The robots start at the homes of `lab`, and report each command one calibrated delay later.
    The sensors feel nothing.
    """
    output: list[Output] = []
    cycle.on_event = output.append
    names = [signal.name for signal in cycle.signals]
    first, second = (names.index(f"robot.{craft}.command.joint.1") for craft in CRAFTS)
    unloaded = SensorReading(status=Status.READY)
    sensors = tuple(unloaded if craft in lab.sensors else None for craft in CRAFTS)
    on_the_way = deque(
        [(_at_home(lab, 0), _at_home(lab, 1))],
        maxlen=1 + round(lab.calibration.delay_ms / 1000.0 / cycle.job.period),
    )
    cycle.command("start")
    while cycle.outcome is None:
        rows: list[list[float]] = []
        while cycle.outcome is None and len(rows) < _CYCLES_PER_TURN:
            commands = cycle.rig.commands
            row = cycle.step(Inputs(Readings(on_the_way[0], (sensors[0], sensors[1]))))
            rows.append([*row, 0.0, 0.0])
            if commands is not None:
                chaser = _reading(commands[0], row[first : first + 6])
                target = _reading(commands[1], row[second : second + 6])
                on_the_way.append((chaser, target))
        if cycle.outcome is not None:
            cycle.emit("end", cycle.cause, {"outcome": cycle.outcome})
        yield [np.array(rows), *output]
        output.clear()


def _at_home(lab: Facility, index: int) -> RobotReading:
    robot = lab.robots.pair[index]
    if robot.fixed is not None:
        return RobotReading(robot.fixed.pose, status=Status.READY)
    twin = Kinematics(robot)
    pose = twin.mockup_in_lab(twin.home, twin.home_rail)
    return _reading(Setpoint(pose, twin.home_rail), twin.home)


def _reading(setpoint: Setpoint, joints: Sequence[float]) -> RobotReading:
    pose, rail = setpoint
    return RobotReading(pose, rail, as_joints(joints), status=Status.READY)
