"""The gaps between links, mock-ups, rails, floor and obstacles: which count, and what to say.

The gap between the two mock-ups is not among them. It is `clearance`'s, since they may touch.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, combinations, pairwise
from math import dist, floor, inf
from typing import NamedTuple

import numpy as np

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.guard import room_stage as stage
from hilbridge.guard.room_stage import AXES, LAB, LEAST, LEVERS, MEASURED, PER_ROBOT, WANTED
from hilbridge.guard.violation import Violation
from hilbridge.readings import CRAFTS
from hilbridge.twin.bodies import STANDS, Body, bodies_of
from hilbridge.twin.kinematics import Kinematics

_SLACK = 0.002
"""Bodies that are taken over inside their limit may come this much closer, m."""
_JOINED = 0.005
"""Parts of one robot that are nearer than this at home are built that way, m."""
_CARRIED = ("mock-up", "box", "excess", "probe")
_GROUND = ("floor", "rail")

Pair = tuple[Body, Body]


class Gap(NamedTuple):
    """Two bodies, how far apart they are, and how far they have to be, m."""

    bodies: Pair
    value: float
    limit: float

    @property
    def names(self) -> str:
        """Both bodies, for a sentence."""
        return f"{self.bodies[0].name} and {self.bodies[1].name}"

    def violation(self, when: str = "") -> Violation:
        """Return the violation for a gap that is too small. `when` may follow 'would collide'."""
        shown = floor(1000.0 * self.value) / 1000.0 if self.value > 0.0 else 0.0
        problem = (
            f"{self.names[0].upper()}{self.names[1:]} would collide{when}: their gap would shrink "
            f"to {shown:.3f} m, and the limit is {self.limit:.3g} m"
        )
        kind = "collision"
        cure = "Change the motion or facility.mapping.roll_deg, or lower facility.length_scale"
        if is_own(self.bodies):
            kind = "self-collision"
            cure = "Turn the spacecraft less, or change facility.mapping.roll_deg or the mount"
        elif self.bodies[1].kind == "floor":
            cure += "; if the floor is elsewhere, set facility.floor"
        return Violation(kind, problem, cure, CRAFTS[self.bodies[0].robot])


def is_own(pair: Pair) -> bool:
    """Return whether two bodies are parts of one arm, or what it carries."""
    return pair[0].robot == pair[1].robot and {pair[0].kind, pair[1].kind} <= {"link", *_CARRIED}


def place_of(rails: Sequence[float], joints: Sequence[Sequence[float]]) -> list[float]:
    """Return the lab's fourteen axes."""
    return [rails[0], *joints[0][:6], rails[1], *joints[1][:6]]


class Room:
    """The pairs of bodies of one plan in one lab.

    Args:
        facility: The lab.
        scenario: For the size of mock-ups that have no `shapes`.
        only: Picks some of the pairs.

    Attributes:
        tables: For stages.
        notes: What cannot be checked, as sentences.
    """

    def __init__(
        self,
        facility: Facility,
        scenario: Scenario | None,
        only: Callable[[Pair], bool] = lambda pair: True,
    ) -> None:
        twins = [Kinematics(robot) for robot in facility.robots.pair]
        self._rails = [twin.rail_axis for twin in twins]
        # The first of a pair is one that moves, and a mock-up if there is one.
        bodies = sorted(bodies_of(facility, scenario), key=self._rank)
        lines = [line for twin in twins for line in _lines(twin)]
        ends = [0, *accumulate(len(body.points) for body in bodies)]
        levers = [self._levers(body, lines) for body in bodies]
        self._pairs: list[Pair] = []
        rows = []
        for (i, a), (j, b) in combinations(enumerate(bodies), 2):
            if self._can_meet(a, b) and only((a, b)):
                self._pairs.append((a, b))
                places = [_frame(a), *ends[i : i + 2], _frame(b), *ends[j : j + 2]]
                # An axis that moves both leaves their gap as it is.
                own = [0.0 if x and y else x + y for x, y in zip(levers[i], levers[j], strict=True)]
                rows.append([*places, a.radius + b.radius, 0.0, 0.0, -inf, 0.0, *own])
        frames = np.tile([0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0], (2 * (LAB + 1), 1))
        points = np.array([point for body in bodies for point in body.points], dtype=float)
        axes = np.array([[*point, *direction] for point, direction in lines], dtype=float)
        pairs = np.array(rows, dtype=float).reshape(-1, LEVERS + AXES)
        self._use(stage.Tables(points, axes, pairs, np.zeros((4, AXES + 1)), frames))
        self.notes = [
            f"{body.name.capitalize()} has no 'shapes', so the scenario's box stands for it. It is "
            "not checked against its own robot."
            for body in bodies
            if body.kind == "box" and body.link != STANDS
        ]
        home = place_of([twin.home_rail for twin in twins], [twin.home for twin in twins])
        self._set_limits(self._gaps(home), facility.limits.clearance)

    def tightest(
        self, place: Sequence[float], spare: float = 0.0, ahead: Sequence[float] | None = None
    ) -> Gap | None:
        """Return the pair that is nearest to its limit, unless all are `spare` metres beyond it.

        Args:
            place: The lab's axes.
            spare: m.
            ahead: Another place close by. The way to it counts too.
        """
        axes = self.tables.axes
        axes[stage.NOW, :AXES], axes[stage.AHEAD, :AXES] = place, ahead or place
        pair, value = self._survey(spare, False)
        return None if pair < 0 else self.gap(pair, value)

    def gap(self, pair: int, value: float) -> Gap:
        """Return what a stage has found."""
        return Gap(self._pairs[pair], value, float(self.tables.pairs[pair, WANTED]))

    def gaps(self, place: Sequence[float]) -> list[Gap]:
        """Return every pair's gap. It is zero or less where they meet."""
        return [self.gap(pair, value) for pair, value in enumerate(self._gaps(place))]

    def take_over(self, place: Sequence[float]) -> None:
        """Let bodies that stand nearer than their limit stay or leave.

        Raises:
            Violation: Two of them are in each other, so the facility is not what it says.
        """
        gaps = self.gaps(place)
        for gap in gaps:
            a, b = gap.bodies
            guessed = "box" in (a.kind, b.kind) and b.kind != "obstacle"
            if not (gap.value > 0.0 or guessed):
                problem = f"Where the robots stand, {gap.names} are in each other"
                cure = "Correct their places and sizes in the facility file, or jog them apart"
                raise Violation("collision", problem, cure, CRAFTS[a.robot])
        self.tables.pairs[:, LEAST] = [min(gap.limit, gap.value - _SLACK) for gap in gaps]

    def _use(self, tables: stage.Tables) -> None:
        tables.axes[stage.HASTE, stage.SPARE] = -inf
        self.tables, self._survey = tables, stage.survey.bound(tables)

    def _gaps(self, place: Sequence[float]) -> list[float]:
        self.tightest(place, inf)
        gaps: list[float] = self.tables.pairs[:, MEASURED].tolist()
        return gaps

    def _moves(self, body: Body) -> bool:
        return body.link > 0 or (body.link == 0 and any(self._rails[body.robot]))

    def _rank(self, body: Body) -> tuple[bool, bool]:
        return (not self._moves(body), body.kind not in _CARRIED)

    def _levers(self, body: Body, lines: list[tuple[g.Vec3, g.Vec3]]) -> list[float]:
        """Return the most that a point of a body moves per unit of each axis, in any posture."""
        levers = [0.0] * AXES
        if body.link != STANDS:
            rail, last = body.robot * PER_ROBOT, _frame(body)
            levers[rail] = 1.0
            reach = 1e-9 + max(dist(point, lines[last][0]) for point in body.points)
            for axis, below in pairwise(range(last, rail - 1, -1)):
                levers[axis] = reach
                reach += dist(lines[axis][0], lines[below][0])
        return levers

    def _can_meet(self, a: Body, b: Body) -> bool:
        kinds = {a.kind, b.kind}
        if not self._moves(a) or kinds <= set(_CARRIED):
            return False
        if "excess" in kinds:
            return "obstacle" in kinds
        if "probe" in kinds:
            return not kinds.isdisjoint(("obstacle", *_GROUND))
        if a.link == 0 and b.kind == "floor":
            return self._rails[a.robot][2] != 0.0
        if a.link == 0 and a.robot == b.robot and b.kind == "rail":
            return False
        if a.robot != b.robot or b.link == STANDS:
            return True
        # Links that are next but one are kept apart by the limits of the joints between them.
        return "box" not in kinds and abs(a.link - b.link) > (2 if kinds == {"link"} else 1)

    def _set_limits(self, at_home: list[float], clearance: float) -> None:
        """Drop the pairs that are joined, and ask less of those that are built close together."""
        kept, limits = [], []
        for index, ((a, b), gap) in enumerate(zip(self._pairs, at_home, strict=True)):
            grounded = b.kind in _GROUND and (a.kind == "box" or a.link <= 1)
            built = grounded or (a.robot == b.robot and b.link != STANDS)
            if built and gap < _JOINED:
                if a.kind in _CARRIED:
                    self.notes.append(f"At home, {a.name} meets {b.name}, so they are not checked.")
                continue
            kept.append(index)
            limits.append(min(clearance, 0.5 * gap) if built else clearance)
        self._pairs, pairs = [self._pairs[index] for index in kept], self.tables.pairs[kept]
        pairs[:, WANTED] = pairs[:, LEAST] = limits
        self._use(self.tables._replace(pairs=pairs))


def _frame(body: Body) -> int:
    return LAB if body.link == STANDS else body.robot * PER_ROBOT + body.link


def _lines(twin: Kinematics) -> list[tuple[g.Vec3, g.Vec3]]:
    """Return a robot's rail and joints in the lab frame, all at zero."""
    base, axes = twin.linkage.base_in_lab, twin.linkage.chain.axes
    joints = [(g.transform(base, point), g.rotate(base[1], direction)) for point, direction in axes]
    return [(g.ZERO, twin.rail_axis), *joints]
