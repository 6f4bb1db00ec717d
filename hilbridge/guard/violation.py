"""What the guard and the moves raise when something may not be done."""

from typing import Any

from hilbridge.errors import SafetyError


class Violation(SafetyError):
    """A limit would be passed, or a device cannot be trusted.

    Attributes:
        kind: A fixed word for scripts, such as `joint-limit` or `clearance`.
        problem: What is wrong, with the value and the limit.
        cure: What the user can do about it.
        robot: `chaser` or `target`, if it concerns one robot.
        joint: The joint's number, from 1, if it concerns one joint.
    """

    def __init__(
        self, kind: str, problem: str, cure: str, robot: str | None = None, joint: int | None = None
    ) -> None:
        super().__init__(f"{problem}. {cure}." if cure else f"{problem}.")
        self.kind = kind
        self.problem = problem
        self.cure = cure
        self.robot = robot
        self.joint = joint

    @property
    def data(self) -> dict[str, Any]:
        """The attributes, as plain data."""
        return {key: getattr(self, key) for key in ("kind", "robot", "joint", "problem", "cure")}
