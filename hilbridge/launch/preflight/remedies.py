"""Looks for a roll, a home or a length scale with which a refused plan would fit.

Many are tried on the spacecraft's path alone, which is quick. One is offered only after it has
passed a whole rehearsal.
"""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice

from hilbridge.config.facility import Facility
from hilbridge.config.plan import Plan
from hilbridge.config.scenario import Scenario
from hilbridge.errors import InputError
from hilbridge.guard.guard import Guard
from hilbridge.guard.motion import sizes, velocity
from hilbridge.guard.violation import Violation
from hilbridge.launch.preflight.variants import CURABLE, Changes, changed, variants
from hilbridge.loop.job import Job
from hilbridge.loop.plan_program import PlanProgram
from hilbridge.loop.program import Inputs
from hilbridge.loop.station import Prepared
from hilbridge.mapping.course import Poses
from hilbridge.mapping.legs import Station
from hilbridge.mapping.mapping import Mapping
from hilbridge.mapping.moves import check_start
from hilbridge.mapping.pieces import is_the_wrists
from hilbridge.mapping.routes import station_for
from hilbridge.signals import ignore

_STEP = 0.25
"""The path is looked at this often, s."""
_LONGEST = 1200.0
"""It is followed for this long at most, s."""
_REHEARSALS = 4


def remedy(plan: Plan, kind: str, passes: Callable[[Plan], bool]) -> list[str]:
    """Return assignments for `--set` that cure a violation, or none if none were found.

    Args:
        plan: The plan that was refused. One with a controller cannot be run again here.
        kind: That of the violation.
        passes: Rehearses a plan.
    """
    facility = plan.facility
    if facility is None or plan.controller is not None or kind not in CURABLE:
        return []
    program = Prepared(Job.of_plan(plan)).cycle.program
    assert isinstance(program, PlanProgram) and program.scenario is not None
    scenario, path = program.scenario, _path(plan) or [program.course().at(0.0)]

    def promising(changes: Changes) -> bool:
        with suppress(ValueError, Violation):
            _follow(changed(facility, changes), scenario, plan, path)
            return True
        return False

    for changes in islice(filter(promising, variants(facility, kind, path[0])), _REHEARSALS):
        if passes(plan.model_copy(update={"facility": changed(facility, changes)})):
            values = {key: json.dumps(v, separators=(",", ":")) for key, v in changes.items()}
            return [f"facility.{key}={value}" for key, value in values.items()]
    return []


def _path(plan: Plan) -> list[Poses]:
    """Return the poses of a run without robots; none if the plan needs them."""
    steps = tuple(step.model_copy(update={"checks": ()}) for step in plan.step)
    alone = {"facility": None, "step": steps, "plots": (), "period_ms": 1000.0 * plan.period}
    try:
        cycle = Prepared(Job.of_plan(plan.model_copy(update=alone))).cycle
    except InputError:
        return []
    assert isinstance(cycle.program, PlanProgram)
    cycle.command("start")
    path: list[Poses] = []
    while cycle.outcome is None and cycle.t < _LONGEST:
        if cycle.t >= len(path) * _STEP:
            path.append(cycle.program.course().at(0.0))
        cycle.step(Inputs(None))
    return path


def _follow(facility: Facility, scenario: Scenario, plan: Plan, path: Sequence[Poses]) -> None:
    """Raise a `Violation` where the robots could not be at a point of the path."""
    guard = Guard(facility, scenario, plan.period, ignore)
    mapping = Mapping(facility, scenario, *path[0], sum(step.longest for step in plan.step))
    check_start(guard, mapping.place(*path[0]))
    last = station_for(guard, mapping.place(*path[0]), [arm.home for arm in mapping.robots])
    unwound = True
    for poses in path[1:]:
        setpoints = mapping.place(*poses)
        for envelope, a, b in zip(guard.envelopes, last.setpoints, setpoints, strict=True):
            envelope.check_speeds(sizes(velocity(a, b, _STEP)))
        try:
            last, unwound = station_for(guard, setpoints, last.joints), False
        except Violation as violation:
            if unwound or not (facility.mapping.pieces and is_the_wrists(violation)):
                raise
            last, unwound = _unwound(guard, mapping, poses, violation), True


def _unwound(guard: Guard, mapping: Mapping, poses: Poses, violation: Violation) -> Station:
    """Return any station from which another piece could begin."""
    for roll_deg in mapping.rolls(poses):
        mapping.lay_out(poses, roll_deg)
        with suppress(Violation):
            return station_for(guard, mapping.place(*poses), [arm.home for arm in mapping.robots])
    raise violation
