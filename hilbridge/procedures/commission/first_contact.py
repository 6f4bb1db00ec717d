"""The second half of a first contact: small moves through the guard, and what they show."""

from collections.abc import Sequence
from pathlib import Path

from hilbridge.config.facility import Facility, Robot
from hilbridge.errors import SafetyError
from hilbridge.launch.running import Watcher, run_program
from hilbridge.log.reader import open_session
from hilbridge.procedures.commission.identify import identify
from hilbridge.procedures.commission.listen import add_warnings
from hilbridge.procedures.commission.motion import build, moves_of
from hilbridge.procedures.commission.report import Report
from hilbridge.procedures.commission.rules import skew_posture
from hilbridge.readings import CRAFTS

_TRACKING = {"tracking_mm": 6.5, "tracking_deg": 2.2}
"""Just more than a move in the wrong direction gives, of the rail and the arm against it."""
_LONGEST_DELAY_MS = 500.0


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
    if result.verdict == "aborted":
        report.cause = result.cause or "The motions did not come to their end."
    else:
        identify(log, facility, moves_of(facility, crafts), report)
    add_warnings(report, log.events, [*CRAFTS, *(f"{craft}-sensor" for craft in CRAFTS)])
    return report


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
        "calibration": facility.calibration.model_copy(update={"delay_ms": _LONGEST_DELAY_MS}),
    }
    return facility.model_copy(update=changes)
