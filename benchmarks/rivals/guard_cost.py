"""Prints the CPU time of the guard's work in one cycle, µs, in whichever release it is run from."""

from time import thread_time

from hilbridge.geometry import NO_WRENCH
from tests.support.facility import Cell, cubes, rates


def cost(commands):
    """Return the mean over a motion, with the readings made beforehand."""
    cell, readings = Cell(scenario=cubes()), []
    for command in commands:
        readings.append(cell.readings())
        cell.pipe.append(command)
    guard, began = cell.guard, thread_time()
    for command, reading in zip(commands, readings, strict=True):
        guard.check(command, reading, NO_WRENCH)
        guard.values()
    assert guard.fault is None, guard.fault
    return 1e6 * (thread_time() - began) / len(commands)


if __name__ == "__main__":
    motion = Cell(scenario=cubes()).drive(rates(x=-0.1, roll=2, rail=-0.1), seconds=4).commands[3:]
    print(sorted(cost(motion) for _ in range(5))[2])
