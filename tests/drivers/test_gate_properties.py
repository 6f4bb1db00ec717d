"""No sequence of losses and stalls restarts a robot with a step, or leads it back."""

import random

import numpy as np
import pytest

from tests.support.drivers import ramp
from tests.support.plain_robots import PERIOD, Pair


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.full)], ids=["few", "many"]
)
def test_gap_upon_gap(seeds, monkeypatch):
    for seed in seeds:
        chance = random.Random(seed)
        both = Pair(monkeypatch, seed % 2, lambda time: 0.2 * ramp(time, 0.2)).run(50)
        for _ in range(40):
            robot, cycles = chance.choice(both.robots), chance.randint(3, 9)
            how = chance.choice(["mute", "deaf", "stall", "late"])
            if how == "stall":
                both.stall(cycles)
            elif how == "late":  # The loop answers, but has nothing new.
                both.reactor.run_until(both.reactor.now() + cycles * PERIOD)
            else:
                setattr(robot, how, cycles)
            both.run(chance.choice([0, 1, 2, 3, 5, 8, 30]))
        assert not both.run(400).gate.restarting, seed
        for robot, part in ((both.robot, 1.0), (both.other, 0.1)):
            speeds = both.speeds(robot) / part
            assert speeds.min() > -1e-3, seed  # Its place is interpolated anew, to a few µm.
            assert speeds[-1] == pytest.approx(0.2, rel=0.01), seed
            stood = np.convolve(speeds < 1e-9, np.ones(3), "valid")[:-1] == 3
            # Two lost setpoints at the very start are made up for, like any others.
            assert speeds[3:][stood].max() <= 4 * 1.5 * PERIOD, seed
