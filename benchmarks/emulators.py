"""CPU time per 4 ms cycle of the emulators of `emulated-epos`, with hosts that do no work."""

import re
from math import sin
from time import process_time
from timeit import timeit

import numpy as np

from hilbridge.config.base import split_address
from hilbridge.config.contact import Contact
from hilbridge.geometry import compose
from tests.support.emulators import Lab, sen

CYCLES, ROUNDS = 250, 11


def answer_from_table(lab, craft, size):
    """Sway a robot along and about all axes, by replies that are ready but for their IPOC."""
    table = [sen("%s", [size * sin(2 * np.pi * k / CYCLES)] * 7) for k in range(CYCLES)]
    if lab.robot(craft).rail is None:
        table = [re.sub(rb"<EKorr[^>]*>", b"", reply) for reply in table]
    replies = iter(table * (ROUNDS + 2))

    def answer():
        for data, sender in socket.drain():
            socket.send(next(replies) % data[-20:-13], sender)

    socket = lab.reactor.udp(split_address(lab.robot(craft).listen), answer)


def measure(size, gap):
    """Return µs per cycle and µs per `compose`, for each round."""
    lab = Lab()
    if gap is not None:
        plate = {"point": (-3.0, 0, 0), "normal": (-1, 0, 0)}
        lab.board.mount(Contact(probe=(0.409 - gap, 0, 0), plane=plate, stiffness=1.0))
    answer_from_table(lab, "chaser", size)
    answer_from_table(lab, "target", size)
    sensor = lab.reactor.udp(("127.0.0.1", 0), lambda: sensor.drain())
    sensor.send(
        bytes.fromhex("1234000200000000"), split_address(lab.facility.sensors["chaser"].address)
    )
    pose, rounds = ((1.0, 2.0, 3.0), (0.5, 0.5, 0.5, 0.5)), []
    for _ in range(ROUNDS):
        began = process_time()
        lab.run(0.004 * CYCLES)
        cycle = (process_time() - began) / CYCLES
        unit = timeit(lambda: compose(pose, pose), timer=process_time, number=5000) / 5000
        rounds.append((1e6 * cycle, 1e6 * unit))
    return np.array(rounds)


def main():
    """Print each case in µs, and as a multiple of one composition of two poses."""
    for name, size, gap in (
        ("standing", 0.0, None),
        ("both robots moving", 0.5, None),
        ("moving, at the contact", 0.5, 0.001),
    ):
        cycle, unit = measure(size, gap).T
        print(
            f"  {name}: {np.median(cycle):.0f} µs [{cycle.min():.0f}, {cycle.max():.0f}]"
            f" = {np.median(cycle / unit):.0f} pose compositions"
        )
