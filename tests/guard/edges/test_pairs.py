"""The room with a few balls in it, whose gaps can be worked out by hand."""

from math import cos, inf, sin
from types import SimpleNamespace

import numpy as np
import pytest

from hilbridge.guard import room_stage as stage
from hilbridge.guard.room import Room, is_own, place_of
from hilbridge.guard.violation import Violation
from hilbridge.twin.bodies import STANDS, Body
from tests.support.facility import lab, pose

UP = (0.0, 0.0, 1.0)


def twin(rail_axis):
    """A robot at the origin whose joints all turn about z. Joint n is 0.1 n m above the floor."""
    axes = [((0.0, 0.0, 0.1 * n), UP) for n in range(1, 7)]
    linkage = SimpleNamespace(base_in_lab=pose(), chain=SimpleNamespace(axes=axes))
    return SimpleNamespace(linkage=linkage, rail_axis=rail_axis, home_rail=0.0, home=(0.0,) * 6)


def ball(kind, robot=-1, link=STANDS, at=(0, 0, 9), radius=0.1):
    return Body(kind, kind, [tuple(map(float, at))], radius, robot, link)


@pytest.fixture(params=[0, 1], ids=["chaser", "target"])
def who(request):
    return request.param


@pytest.fixture
def room(who, monkeypatch):
    """Return a function that builds a room. The robot `who` has a rail, and the other none."""

    def build(*bodies, rail=(1.0, 0.0, 0.0), **keys):
        twins = [twin(rail), twin((0.0, 0.0, 0.0))][:: -1 if who else 1]
        monkeypatch.setattr("hilbridge.guard.room.Kinematics", lambda _: twins.pop(0))
        monkeypatch.setattr("hilbridge.guard.room.bodies_of", lambda *_: bodies)
        return Room(lab(), None, **keys)

    return build


def place(who, rail=0.0, joint=1, angle=0.0):
    axes = [0.0] * 14
    axes[7 * who], axes[7 * who + joint] = rail, angle
    return axes


def test_the_axes_are_each_rail_and_then_its_joints():
    assert place_of([1, 2], [range(10, 19), range(20, 29)]) == [
        1,
        *range(10, 16),
        2,
        *range(20, 26),
    ]


MINE, OTHERS, NOBODYS = "mine", "other's", "nobody's"


@pytest.mark.parametrize(
    ("first", "second", "counts"),
    [
        (("link", MINE, 1), ("obstacle", NOBODYS, STANDS), True),
        (("pedestal", MINE, 0), ("obstacle", NOBODYS, STANDS), True),
        (("pedestal", OTHERS, 0), ("obstacle", NOBODYS, STANDS), False),
        (("rail", MINE, STANDS), ("obstacle", NOBODYS, STANDS), False),
        (("mock-up", MINE, 6), ("mock-up", OTHERS, 6), False),
        (("excess", MINE, 6), ("obstacle", NOBODYS, STANDS), True),
        (("excess", MINE, 6), ("floor", NOBODYS, STANDS), False),
        (("probe", MINE, 6), ("floor", NOBODYS, STANDS), True),
        (("probe", MINE, 6), ("link", OTHERS, 1), False),
        (("pedestal", MINE, 0), ("floor", NOBODYS, STANDS), False),
        (("link", MINE, 2), ("floor", NOBODYS, STANDS), True),
        (("pedestal", MINE, 0), ("rail", MINE, STANDS), False),
        (("pedestal", MINE, 0), ("rail", OTHERS, STANDS), True),
        (("pedestal", MINE, 0), ("link", MINE, 3), True),
        (("box", MINE, 6), ("rail", MINE, STANDS), True),
        (("box", MINE, 6), ("link", MINE, 1), False),
        (("link", MINE, 3), ("link", OTHERS, 3), True),
        (("link", MINE, 1), ("link", MINE, 3), False),
        (("link", MINE, 1), ("link", MINE, 4), True),
        (("mock-up", MINE, 6), ("link", MINE, 5), False),
        (("mock-up", MINE, 6), ("link", MINE, 4), True),
    ],
    ids=str,
)
def test_which_pairs_count(room, who, first, second, counts):
    robots = {MINE: who, OTHERS: 1 - who, NOBODYS: -1}
    a, b = (ball(k, robots[r], link, (n, 0, 0)) for n, (k, r, link) in enumerate((first, second)))
    assert [gap.bodies for gap in room(a, b).gaps(place(who))] == [(a, b)] * counts
    if second[2] == STANDS or first[0] == "mock-up":
        assert [gap.bodies for gap in room(b, a).gaps(place(who))] == [(a, b)] * counts
    assert not room(a, b, only=lambda pair: False).gaps(place(who))


def test_a_carriage_meets_the_floor_only_on_a_rail_that_climbs(room, who):
    bodies = (ball("pedestal", who, 0), ball("floor", at=(0, 0, 0)))
    assert len(room(*bodies, rail=(0.6, 0.0, 0.8)).gaps(place(who))) == 1


def test_a_pair_is_a_robot_s_own_if_both_are_its_links_or_load(who):
    link, mockup = ball("link", who), ball("mock-up", who)
    others = (mockup, ball("link", 1 - who), ball("pedestal", who))
    assert [is_own((link, other)) for other in others] == [True, False, False]
    assert not is_own((others[2], link))


@pytest.mark.parametrize(
    ("first", "second", "gap", "limit", "note"),
    [
        (("mock-up", 6), ("link", 1), 0.0051, 0.00255, ""),
        (("mock-up", 6), ("link", 1), 0.0049, None, "mock-up meets link"),
        (("link", 6), ("link", 1), 0.0049, None, ""),
        (("link", 6), ("link", 1), 0.2, 0.05, ""),
        (("link", 1), ("floor", STANDS), 0.04, 0.02, ""),
        (("link", 2), ("floor", STANDS), 0.004, 0.05, ""),
        (("link", 2), ("rail", STANDS), 0.04, 0.05, ""),
        (("link", 1), ("obstacle", STANDS), 0.04, 0.05, ""),
        (("box", 6), ("floor", STANDS), 0.04, 0.02, "has no 'shapes'"),
    ],
    ids=str,
)
def test_parts_that_are_built_close_together_get_half_their_gap(
    room, who, first, second, gap, limit, note
):
    owner = who if second[0] in ("link", "rail") else -1
    a = ball(first[0], who, first[1], (0, 0, 0))
    built = room(a, ball(second[0], owner, second[1], (0.2 + gap, 0, 0)))
    limits = [each.limit for each in built.gaps(place(who))]
    assert limits == pytest.approx([limit] if limit else [])
    assert [note in each for each in built.notes] == [True] * bool(note)


def test_another_robot_s_link_and_a_fixed_box_are_not_built_close(room, who):
    near = ball("link", 1 - who, 1, (0.24, 0, 0))
    built = room(ball("link", who, 1, (0, 0, 0)), near, ball("box", 1 - who, STANDS))
    assert (built.gaps(place(who))[0].limit, built.notes) == (0.05, [])


def swinging(room, who, link=6, obstacle=(0.0, 1.0, 0.0)):
    """A ball 1 m from the axes, and one that stands; their radii add up to 0.3 m."""
    return room(ball("obstacle", at=obstacle), ball("link", who, link, (1, 0, 0), 0.2))


@pytest.mark.parametrize("joint", [1, 6])
def test_a_gap_follows_the_rail_and_each_joint(room, who, joint):
    (gap,) = swinging(room, who).gaps(place(who, 0.5, joint, 0.7))
    assert gap.value == pytest.approx(np.hypot(0.5 + cos(0.7), 1 - sin(0.7)) - 0.3)


def test_a_gap_follows_both_robots(room, who):
    built = room(ball("link", who, 1, (1, 0, 0)), ball("link", 1 - who, 1, (2, 0, 0)))
    axes = np.add(place(who, -1.0), place(1 - who, angle=0.7)).tolist()
    assert built.gaps(axes)[0].value == pytest.approx(1.8)
    ahead = np.add(place(who, 0.9), place(1 - who, angle=-0.001)).tolist()
    assert built.tightest(place(who), ahead=ahead).value == pytest.approx(-0.1, abs=0.001)


def test_a_lever_is_the_furthest_that_a_body_can_be_from_an_axis(room, who):
    arm = Body("arm", "link", [(0.0, 0.0, 0.3), (0.4, 0.0, 0.6)], 0.0, who, 3)
    levers = room(arm, ball("obstacle")).tables.pairs[0, stage.LEVERS :].reshape(2, 7)
    assert levers[who] == pytest.approx([1.0, 0.7, 0.6, 0.5, 0, 0, 0], abs=1e-8)
    assert not levers[1 - who].any()
    both = room(arm, ball("pedestal", who, 0)).tables.pairs[0, stage.LEVERS :].reshape(2, 7)
    assert both[who] == pytest.approx([0.0, 0.7, 0.6, 0.5, 0, 0, 0], abs=1e-8)
    other = room(ball("pedestal", who, 0), arm).tables.pairs[0, stage.LEVERS :].reshape(2, 7)
    assert other == pytest.approx(both)


@pytest.mark.parametrize("spare", [0.0, 0.1])
def test_however_it_is_approached_a_pair_is_found_as_soon_as_it_is_too_near(room, who, spare):
    built = swinging(room, who, obstacle=(2.0, 0.0, 0.0))
    rails = [0.0, -0.3, *np.arange(0.005, 0.7, 0.03), -0.2, 0.66, 0.66, 0.1]
    found = [built.tightest(place(who, rail), spare) for rail in rails]
    assert [bool(gap) for gap in found] == [0.7 - rail < 0.05 + spare for rail in rails]
    assert found[-2].value == pytest.approx(0.04)
    assert built.tightest(place(who, 0.1), 0.6)


def test_so_it_is_when_the_last_joint_turns_it_there_and_back(room, who):
    built = swinging(room, who)
    angles = [*np.arange(0.0, 1.5, 0.04), 0.0, 0.0, 1.3, 0.0]
    found = [bool(built.tightest(place(who, 0.0, 6, angle))) for angle in angles]
    assert found == [np.hypot(cos(angle), 1 - sin(angle)) < 0.35 for angle in angles]
    lever = built.tables.pairs[0, stage.LEVERS + 7 * who + 6]
    haste = built.tables.axes[stage.HASTE, 7 * who + 6]
    assert haste == pytest.approx(lever / (2**0.5 - 0.35))
    built.tightest(place(who, 0.0, 6, 1.2))
    built.tightest(place(who, 0.0, 6, 0.0))
    assert built.tables.axes[stage.HASTE, 7 * who + 6] == pytest.approx(haste)


def test_every_point_of_a_body_counts(room, who):
    rods = [[(0.0, 0.0, 0.0), (1.0, 0.0, 0.0)], [(5.0, 0.0, 0.0), (3.0, 0.0, 0.0)]]
    built = room(Body("", "link", rods[0], 0.0, who, 1), Body("", "obstacle", rods[1], 0.0))
    assert built.gaps(place(who))[0].value == pytest.approx(2.0)


def test_most_cycles_measure_nothing(room, who, monkeypatch):
    built, measured, moved = swinging(room, who, obstacle=(2.0, 0.0, 0.0)), [], []
    distance, move = stage.distance, stage._move_frames
    monkeypatch.setattr(stage, "distance", lambda *a: measured.append(rail) or distance(*a))
    monkeypatch.setattr(stage, "_move_frames", lambda *a: moved.append(rail) or move(*a))
    for rail, spare in [(0.1, 0), (0.2, 0), (0.3, 0.1), (0.31, 0), (0.4, 0.11), (0.5, 0), (0.7, 0)]:
        for row in (stage.NOW, stage.AHEAD):
            stage.tell(built.tables, row, who, rail, (0.0,) * 6)
        stage.tightest(built.tables, spare, False)
    assert (moved, measured) == ([0.1, 0.3, 0.4, 0.7], [0.3, 0.7])


def test_the_way_ahead_counts_with_all_that_it_sweeps(room, who):
    built = swinging(room, who, obstacle=(2.0, 0.34, 0.0))
    built.tightest(place(who))
    assert built.tightest(place(who), ahead=place(who, 2.0)).value == pytest.approx(0.04)
    assert built.tightest(place(who, 0.9), ahead=place(who, -2.0)) is None


def test_a_turn_bulges_out_of_the_line_between_its_ends(room, who):
    built = swinging(room, who, 1, obstacle=(1.33, 0.0, 0.1))
    built.tables.points[0] = (1.0, 0.0, 0.1)
    built.tables.pairs[0, stage.LEVERS + 7 * who + 1] = 2.0
    idle = np.add(place(who, angle=0.3), place(1 - who, angle=5.0)).tolist()
    gap = built.tightest(place(who, angle=-0.3), ahead=idle)
    assert gap.value == pytest.approx(1.33 * cos(0.3) - 1.0 - 0.3 - 2.0 * 0.6**2 / 8)


def test_the_pair_with_the_least_to_spare_is_named(room, who):
    walls = [ball("obstacle", at=(x, 0, 0)) for x in (1.22, 1.21, 1.23)]
    assert room(ball("link", who, 1, (1, 0, 0)), *walls).tightest(place(who)).bodies[1] is walls[1]


def test_bodies_that_are_taken_over_too_near_may_lose_2_mm_until_they_have_left(room, who):
    built = swinging(room, who, obstacle=(1.33, 0.0, 0.0))
    built.take_over(place(who))

    def refused(rail, commanded=True):
        for row in (stage.NOW, stage.AHEAD):
            stage.tell(built.tables, row, who, rail, (0.0,) * 6)
        return stage.tightest(built.tables, 0.0, commanded)[0] >= 0

    assert [refused(0.0019), refused(0.0021)] == [False, True]
    assert [refused(-0.03, False), refused(0.0), refused(-0.03), refused(0.0)] == [0, 0, 0, 1]
    built.take_over(place(who, -0.5))
    assert [refused(-0.021), refused(-0.019)] == [False, True]


@pytest.mark.parametrize(
    ("first", "second", "refused"),
    [("link", "floor", True), ("box", "obstacle", True), ("box", "link", False)],
)
def test_bodies_in_each_other_are_not_taken_over_unless_one_is_a_guess(
    room, who, first, second, refused
):
    built = room(ball(first, who, 6, (0, 0, 0)), ball(second, 1 - who, STANDS, (1, 0, 0)))
    if refused:
        with pytest.raises(Violation, match="in each other"):
            built.take_over(place(who, 1.0))
    else:
        built.take_over(place(who, 1.0))


def test_the_stage_is_told_a_rail_and_six_joints(room, who):
    tables = swinging(room, who).tables
    stage.tell(tables, stage.AHEAD, who, 9.0, (1.0, 2.0, 3.0, 4.0, 5.0, 6.0))
    assert tables.axes[stage.AHEAD, 7 * who :][:7].tolist() == [9, 1, 2, 3, 4, 5, 6]
    assert stage.tightest(swinging(room, who).tables, 0.0, False) == (-1, inf)
