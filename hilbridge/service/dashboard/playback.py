"""A past session as the dashboard plays it: lab, plan, and some of its cycles."""

import numpy as np

from hilbridge.config.facility import Facility
from hilbridge.config.loading import plan_from_table
from hilbridge.log.reader import Session
from hilbridge.loop.job import Job
from hilbridge.loop.record import readings_of
from hilbridge.service.dashboard.scene import describe_flight, describe_lab, describe_plan
from hilbridge.service.messages import Plain
from hilbridge.service.state.health import Devices
from hilbridge.signals import State

MOST_FRAMES = 3000


def playback(session: Session) -> Plain:
    """Return `lab` and `plan` as the feed has them, `rows`, and each row's `robots`.

    The rows are evenly spaced, but for the last, which is the log's last.
    """
    job = _job(session)
    names = [signal.name for signal in session.signals]
    kept, stride, seen = np.empty((0, len(names))), 1, 0
    last = kept
    for rows in session.blocks():
        kept = np.concatenate([kept, rows[-seen % stride :: stride]])
        seen, last = seen + len(rows), rows[-1:]
        if len(kept) > MOST_FRAMES:
            kept, stride = kept[::2], 2 * stride
    kept = np.concatenate([kept, last]) if (seen - 1) % stride else kept
    devices, robots = Devices(job.facility), []
    for row in kept.tolist():
        devices.readings = readings_of(dict(zip(names, row, strict=True)))
        robots.append(devices.robots())
    return {
        "lab": describe_lab(job.facility),
        "plan": describe_plan(job, session.signals, describe_flight(job), ""),
        "states": [state.label for state in State],
        "step_starts": [event.t for event in session.events if event.kind == "step"],
        "rows": kept.ravel(),
        "robots": robots,
    }


def _job(session: Session) -> Job:
    plan = session.plan
    if "scenario" in plan:
        return Job.of_plan(plan_from_table(plan))
    facility = plan["facility"] and Facility.model_validate(plan["facility"])
    return Job(facility, session.period, title=plan["title"], options=plan.get("options") or {})
