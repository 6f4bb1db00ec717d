"""A session's results as plain data: the content of `protocol.json`, and of every other format."""

import math
from collections.abc import Sequence
from typing import Any

from hilbridge import __version__
from hilbridge.log.layout import ALTERED
from hilbridge.log.reader import Session
from hilbridge.protocol.differences import differences
from hilbridge.protocol.findings import find_errors
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.verdict import Ruling, cause_of, rule
from hilbridge.protocol.wording import check_failure
from hilbridge.vision.score_file import scored_steps

PROTOCOL_FORMAT = 1
WHAT_IF = "WHAT IF: computed from the readings of another session, and not a test"


def results(survey: Survey, remarks: Sequence[str] = ()) -> dict[str, Any]:
    """Return the protocol. Numbers that are not finite are None."""
    session, judge = survey.session, survey.judge
    plan, events = session.plan, session.events
    log, real_robots = _log(session), _has_real_robots(session)
    ruling, steps = _judged(survey, log)
    facility = _facility(plan.get("facility"))
    notes = [f"At t = {event.t:.3f} s: {event.text}" for event in events if event.kind == "note"]
    protocol = {
        "format": PROTOCOL_FORMAT,
        "verdict": ruling.verdict,
        "repeat": ruling.repeat,
        "outcome": judge.outcome,
        "cause": ruling.cause,
        "id": plan.get("id", ""),
        "title": plan.get("title", ""),
        "description": plan.get("description", ""),
        "operator": session.head.get("operator", ""),
        "motion": not plan.get("step") and bool((plan.get("options") or {}).get("motion")),
        "differences": differences(events),
        "largest_force": survey.largest_force,
        "start": session.start.isoformat(timespec="seconds"),
        "end": session.end.isoformat(timespec="seconds"),
        "duration": max(survey.plan_rows - 1, 0) * session.period,
        "virtual": session.virtual,
        "emulated": bool(facility and facility["emulated"]),
        "label": WHAT_IF if "what_if" in session.head else _label(facility, session.virtual),
        "steps": steps,
        "impacts": [{"number": n, **impact} for n, impact in enumerate(survey.impacts, 1)],
        "timing": survey.timing.summary(events),
        "links": _links(survey),
        "stability": _last(session, "stability"),
        "preflight": _last(session, "preflight"),
        "facility": facility,
        "calibration": (plan.get("facility") or {}).get("calibration"),
        "software": session.head.get("versions", {}),
        "host": session.head.get("host", ""),
        "written_by": f"hilbridge {__version__}",
        "log": log,
        "remarks": [*notes, *remarks],
    }
    errors = find_errors(protocol, events, cause_of(judge, events), real_robots)
    protocol |= {"errors": errors, "error_class": errors[0]["class"] if errors else None}
    return dict(finite(protocol))


def ruling_of(survey: Survey) -> Ruling:
    """Return a session's verdict alone."""
    return _judged(survey, _log(survey.session))[0]


def _judged(survey: Survey, log: dict[str, Any]) -> tuple[Ruling, list[dict[str, Any]]]:
    """Return the verdict, and the plan's steps followed by those of `hilbridge score`."""
    session, steps = survey.session, survey.judge.steps
    ruling = rule(survey.judge, session.events, _has_real_robots(session), log)
    scored = scored_steps(session.path.parent, log["sha256"], len(steps) + 1)
    failed = [(step, check) for step in scored for check in step["checks"] if not check["passed"]]
    if failed and ruling.verdict == "pass":
        step, check = failed[0]
        ruling = Ruling("fail", False, f"Step {step['number']}: {check_failure(check)}")
    return ruling, steps + scored


def _has_real_robots(session: Session) -> bool:
    robots = (session.plan.get("facility") or {}).get("robots") or {}
    return not all(robot.get("emulated") or robot.get("fixed") for robot in robots.values())


def _log(session: Session) -> dict[str, Any]:
    sha256, sealed = session.digest()
    recovered = session.seal.get("recovered")
    defects = [*session.defects(), *(recovered or {}).get("defects", ())]
    return {
        "name": session.path.name,
        "bytes": session.path.stat().st_size,
        "sha256": sha256,
        "sealed": sealed,
        "recovered": recovered,
        "defects": defects + [ALTERED] * (sealed is False),
    }


def _facility(facility: dict[str, Any] | None) -> dict[str, Any] | None:
    if not facility:
        return None

    def devices(kind: str) -> dict[str, dict[str, Any]]:
        return {
            craft: {
                "model": (device.get("arm") or {}).get("model") or "",
                "driver": device.get("driver", ""),
                "emulated": bool(device.get("emulated")),
            }
            for craft, device in (facility.get(kind) or {}).items()
        }

    robots, sensors = devices("robots"), devices("sensors")
    return {
        "name": facility.get("name", ""),
        "version": facility.get("version", ""),
        "emulated": any(device["emulated"] for device in (*robots.values(), *sensors.values())),
        "robots": robots,
        "sensors": sensors,
    }


def _label(facility: dict[str, Any] | None, virtual: bool) -> str:
    """Return what every page says of a run that was not made on hardware alone."""
    time = ", VIRTUAL TIME" if virtual else ""
    if facility is None:
        return f"SIMULATION WITHOUT ROBOTS{time}: no hardware took part"
    emulated = {
        f"{craft} {kind}": device["emulated"]
        for kind in ("robot", "sensor")
        for craft, device in facility[f"{kind}s"].items()
    }
    if virtual or all(emulated.values()):
        return f"EMULATED FACILITY{time}: no hardware took part"
    names = [name for name, is_emulated in emulated.items() if is_emulated]
    return f"PARTLY EMULATED: {', '.join(names)}" if names else ""


def _links(survey: Survey) -> dict[str, dict[str, float]]:
    events = [event for event in survey.session.events if event.kind == "links"]
    links = {name: dict(counters) for name, counters in events[-1].data.items()} if events else {}
    for signal, oldest in survey.oldest.items():
        kind, craft, *_ = signal.split(".")
        links.setdefault(craft if kind == "robot" else f"{craft}-sensor", {})["max_age"] = oldest
    return links


def _last(session: Session, kind: str) -> dict[str, Any] | None:
    events = [event for event in session.events if event.kind == kind]
    return {**events[-1].data, "text": events[-1].text} if events else None


def finite(value: Any) -> Any:
    """Return plain data in which NaN and the infinities, which JSON lacks, are None."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
