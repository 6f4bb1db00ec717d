"""The second half of a first contact: small moves through the guard, and what they show."""

from collections.abc import Sequence
from pathlib import Path

from hilbridge.config.facility import Facility, Robot
from hilbridge.errors import SafetyError
from hilbridge.launch.running import Watcher, run_program
from hilbridge.log.reader import Session, open_session
from hilbridge.loop.record import readings_of
from hilbridge.procedures.commission.frames import judge_rail_unit
from hilbridge.procedures.commission.identify import identify
from hilbridge.procedures.commission.listen import add_warnings
from hilbridge.procedures.commission.motion import build, moves_of
from hilbridge.procedures.commission.report import Report
from hilbridge.procedures.commission.rules import skew_posture
from hilbridge.readings import CRAFTS, Status

_TRACKING = {"tracking_mm": 6.5, "tracking_deg": 2.2, "tracking_slack_ms": 500.0}
"""Just more than a move in the wrong direction gives, and the longest delay that is measured."""


def move(
    facility: Facility,
    crafts: Sequence[str],
    session: Path | None = None,
    virtual: bool = False,
    watcher: Watcher | None = None,
) -> Report:
    """Move these robots a little along each axis, and compare what they do with the facility file.

    Raises:
        SafetyError: The motions were refused.
    """
    lab = assuming_little(facility, crafts, virtual)
    options = {"crafts": list(crafts)}
    result = run_program(
        lab, "Commissioning", build, options, session, virtual, True, None, watcher
    )
    if result.folder is None:
        raise SafetyError(result.cause)
    report, log = Report(folder=result.folder), open_session(result.folder)
    events = log.events
    if _names_a_rail_unit(report, facility, crafts, log):
        events = [event for event in events if event.data.get("topic") != "mode"]
    if result.verdict == "aborted":
        report.cause = result.cause or "The motions did not come to their end."
    else:
        identify(log, facility, moves_of(facility, crafts), report)
    add_warnings(report, events, [*CRAFTS, *(f"{craft}-sensor" for craft in CRAFTS)])
    return report


def _names_a_rail_unit(
    report: Report, facility: Facility, crafts: Sequence[str], log: Session
) -> bool:
    """Look at where each rail was said to be at first, and when it was furthest from there."""
    cycles, named = log.all_cycles, False
    names = cycles.names(["robot"])
    rows = cycles.read(names)
    for craft in crafts:
        index, robot = CRAFTS.index(craft), getattr(facility.robots, craft)
        heard = rows[rows[:, names.index(f"robot.{craft}.status")] != Status.ABSENT]
        if len(heard):
            rail = heard[:, names.index(f"robot.{craft}.measured.rail")]
            ends = (heard[0], heard[abs(rail - rail[0]).argmax()])
            first, far = (readings_of(dict(zip(names, row, strict=True))) for row in ends)
            assert first is not None and far is not None
            named |= judge_rail_unit(report, craft, robot, first.robots[index]) or judge_rail_unit(
                report, craft, robot, far.robots[index], first.robots[index]
            )
    return named


def assuming_little(facility: Facility, crafts: Sequence[str], virtual: bool) -> Facility:
    """Return the facility as the first motions need it.

    The guard allows for a wrong sign and an unknown delay. An emulated KUKA starts in a skew
    posture, to which an operator would jog a real one.
    """

    def posed(robot: Robot) -> Robot:
        if robot.driver == "kuka-rsi" and (virtual or robot.emulated):
            return robot.model_copy(update={"home_deg": skew_posture(robot)})
        return robot

    robots = {craft: posed(getattr(facility.robots, craft)) for craft in crafts}
    changes = {
        "robots": facility.robots.model_copy(update=robots),
        "limits": facility.limits.model_copy(update=_TRACKING),
    }
    return facility.model_copy(update=changes)
