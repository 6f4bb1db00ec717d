"""Flies a motion that no wrist can follow in pieces: hold, unwind, resume.

The simulation stands still meanwhile, as in an operator's hold, so its results do not change.
"""

from collections.abc import Callable, Generator, Iterator
from math import inf, radians
from typing import NamedTuple

from hilbridge.guard.guard import Guard
from hilbridge.guard.room import place_of
from hilbridge.guard.violation import Violation
from hilbridge.mapping.course import LEAST_ROOM, Course, bend_room, best_winding
from hilbridge.mapping.mapping import Mapping
from hilbridge.mapping.moves import move_to_start
from hilbridge.readings import Joints, Setpoints
from hilbridge.signals import Emit
from hilbridge.twin.arms import Solution

_STEP, _LONGEST_STEP = radians(7.5), 2.0
"""A course is looked at in such steps, rad and s."""
_STEPS = 48
_WORTH_IT = 3
"""Postures that have to fit, the first one included."""
_SHORTEST = 0.5
"""If a piece ends sooner than this, s, another would not help either."""
_FASTEST = 0.7
"""The share of its speed limit that a joint may need."""


class Choice(NamedTuple):
    """A way to lay out the next piece."""

    fitting: int
    """For how many steps it would do."""
    roll_deg: float
    joints: list[Joints]


class Pieces:
    """Turns the guard's refusal of a wrist's next step into a hold, and plans the way on.

    Args:
        guard: It stops as it would for a fault, and checks the unwinding like any move.
        mapping: The plan's.
        course: Returns the spacecraft's present course.
        running: Returns the plan's time if it may be held now, and else None.
        emit: Takes an event for each piece.

    Attributes:
        ended: What has ended the last piece, until the next one is under way.
    """

    def __init__(
        self,
        guard: Guard,
        mapping: Mapping,
        course: Callable[[], Course],
        running: Callable[[], float | None],
        emit: Emit,
    ) -> None:
        self._guard, self._mapping, self._emit = guard, mapping, emit
        self._course, self._running = course, running
        self._count, self._began = 0, -inf
        self.ended: Violation | None = None

    def excuse(self, violation: Violation) -> bool:
        """Return whether to hold and unwind, in place of a fault."""
        time = self._running()
        if time is None or time - self._began < _SHORTEST or not is_the_wrists(violation):
            return False
        course = self._course()
        rolls = self._mapping.rolls(course.at(0.0))
        if len(rolls) == 1 and _finished(self._judge(course, rolls[0], _WORTH_IT)) < _WORTH_IT:
            return False
        self._count, self._began, self.ended = self._count + 1, time, violation
        text = f"Piece {self._count} ends, and the robots unwind. {violation.problem}."
        self._emit("piece", text, {"piece": self._count, **violation.data})
        return True

    def unwind(self) -> Iterator[Setpoints]:
        """Yield the move to the start of the next piece, which ends with a run-up."""
        ended, self.ended = self.ended, None
        assert ended is not None
        course, best = self._course(), Choice(_WORTH_IT - 1, 0.0, [])
        for roll_deg in self._mapping.rolls(course.at(0.0)):
            choice = yield from self._judge(course, roll_deg, _STEPS)
            best = max(best, choice, key=lambda each: each.fitting)
            if best.fitting > _STEPS:
                break
        if not best.joints:
            self._guard.trip(ended)
            raise ended
        now = course.at(0.0)
        self._mapping.lay_out(now, best.roll_deg)
        goal = self._mapping.place(*now)
        goal_next = self._mapping.peek(*course.at(self._guard.period))
        yield from move_to_start(self._guard, goal, goal_next, best.joints)

    def _judge(
        self, course: Course, roll_deg: float, steps: int
    ) -> Generator[Setpoints, None, Choice]:
        """Follow a course with one roll, standing still so that no cycle has much to do."""
        guard, step = self._guard, min(_STEP / max(course.rate, 1e-9), _LONGEST_STEP)
        standing = [envelope.angles for envelope in guard.envelopes]
        path: list[list[Solution]] = []
        for setpoints, postures in self._mapping.follow(course, roll_deg, step, steps, standing):
            if not self._fits(setpoints, postures, path[-1] if path else postures, step):
                break
            path.append(postures)
            if len(path) % 4 == 0:
                yield guard.command
        yield guard.command
        if not path:
            return Choice(0, roll_deg, [])
        tracks = zip(*path, strict=True)
        counts, joints = zip(*map(best_winding, self._mapping.robots, tracks), strict=True)
        return Choice(min(counts), roll_deg, list(joints))

    def _fits(
        self, setpoints: Setpoints, postures: list[Solution], before: list[Solution], step: float
    ) -> bool:
        """Return whether all is well but for the joints' limits, which depend on the winding."""
        guard = self._guard
        for index, envelope in enumerate(guard.envelopes):
            arm, angles = envelope.kinematics, postures[index]
            turns = zip(angles, before[index], arm.speeds, strict=False)
            if any(abs(a - b) > _FASTEST * speed * step for a, b, speed in turns):
                return False
            try:
                envelope.check_place(setpoints[index], envelope.angles[:6] + angles[6:])
            except Violation:
                return False
        place = place_of([setpoint.rail for setpoint in setpoints], postures)
        return min(map(bend_room, postures)) >= LEAST_ROOM and not guard.room.tightest(place, 0.01)


def is_the_wrists(violation: Violation) -> bool:
    """Return whether a violation comes of how a wrist is turned, and not of where it is."""
    if violation.kind in ("joint-limit", "joint-speed", "singularity"):
        return (violation.joint or 0) >= 4
    return violation.kind == "self-collision"


def _finished(judging: Generator[Setpoints, None, Choice]) -> int:
    """Return for how many steps a choice fits, without standing by for it."""
    while True:
        try:
            next(judging)
        except StopIteration as done:
            return int(done.value.fitting)
