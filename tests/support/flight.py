"""Flies scenarios without the loop, and gives their signals as arrays."""

import tomllib
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from hilbridge.config.actions import Action
from hilbridge.config.scenario import Scenario
from hilbridge.config.shipped import shipped
from hilbridge.control.flight import Flight

TRR = (Path(__file__).parents[1] / "plans" / "trr.urdf").read_text()
CHASER = {"mass": 500, "size": [2, 2, 2], "position": [-5, 0, 0]}
TARGET = {"mass": 400, "size": [2, 2, 2]}
_ACTION = TypeAdapter(Action)


def attached(text):
    return {"name": "model.urdf", "text": text}


def action(kind, **keys):
    return _ACTION.validate_python({"do": kind, **keys})


def trr(**changes):
    mount = {"position": [0, 0, 1]}
    arm = {"name": "arm", "urdf": attached(TRR), "mount": mount, "joints_deg": [0, 30, -60]}
    return arm | changes


def twelve_thrusters(**changes):
    """Those of the shipped plan, on the edges of a 2 m cube."""
    plan = tomllib.loads(shipped("plans")["thruster-approach"].read_text("utf-8"))
    return [thruster | changes for thruster in plan["scenario"]["chaser"]["thruster"]]


class Rows:
    """`rows["a.b"]` is a signal's column, or the columns of a group such as `chaser.position`."""

    def __init__(self, names, values):
        self.names, self.values = names, np.array(values)

    def __getitem__(self, name):
        if name in self.names:
            return self.values[..., self.names.index(name)]
        group = [i for i, other in enumerate(self.names) if other.rpartition(".")[0] == name]
        assert group, f"no signal {name}"
        return self.values[..., group]


class Bench:
    """A flight. The spacecraft are two boxes 5 m apart, changed by `chaser` and `target`."""

    def __init__(self, chaser=None, target=None, period=0.004, **keys):
        crafts = {"chaser": _craft(CHASER, chaser), "target": _craft(TARGET, target)}
        self.period, self.events = period, []
        self.scenario = Scenario.model_validate(crafts | keys)
        self.flight = Flight(self.scenario, period, lambda *event: self.events.append(event))
        self.world = self.flight.world
        self.names = [signal.name for signal in self.flight.signals]

    def do(self, kind, **keys):
        wanted = action(kind, **keys)
        self.flight.validate(wanted)
        self.flight.apply(wanted)
        return self

    @property
    def now(self):
        return Rows(self.names, self.flight.values())

    def run(self, seconds, every=1):
        """Return the present row and those of the cycles that follow."""
        rows = [self.flight.values()]
        for cycle in range(1, round(seconds / self.period) + 1):
            self.flight.advance()
            if cycle % every == 0:
                rows.append(self.flight.values())
        return Rows(self.names, rows)


def _craft(default, changes):
    changes = changes or {}
    return changes if "urdf" in changes else default | changes
