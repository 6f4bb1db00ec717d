"""What a client may not make of a plan's controller."""

from collections.abc import Sequence

from hilbridge.config.places import parse_key
from hilbridge.config.plan import Plan


def confine_controller(plan: Plan, sent: bool, overrides: Sequence[str]) -> list[str]:
    """Refuse an FMU, and a UDP peer that the lab's own file does not name. Return remarks.

    Args:
        plan: What a client has asked for.
        sent: Whether the client sent its text.
        overrides: The client's changes.
    """
    settings = plan.controller
    if settings is None:
        return []
    if settings.fmu is not None:
        problem = "an FMU is native code, so the service never runs one."
        raise plan.places.error(("controller", "fmu"), f"{problem} Use 'hilbridge run'.")
    keys = (parse_key(assignment.partition("=")[0].strip()) or () for assignment in overrides)
    if settings.reach and (sent or any(key[:1] == ("controller",) for key in keys)):
        raise plan.places.error(
            ("controller", "udp", "peer"),
            "a client cannot choose who talks to the loop. "
            "Put the plan into the lab folder, and leave its [controller] as it is.",
        )
    if settings.ros2 is not None:
        return ["The service does not speak ROS 2 itself. On its host, run: hilbridge connect PLAN"]
    return []
