"""The tests of this folder try each rule of the guard just inside and just outside of its limit.

They are quick without the compiler too, because `make mutate` runs them for every mutant.
"""

from math import nan

import pytest

from hilbridge.config.limits import Limits
from hilbridge.guard.loads import Loads
from hilbridge.guard.violation import Violation


def verdicts(loads, *sizes):
    found = []
    for force, torque in sizes:
        try:
            loads.check(((0.6 * force, 0.0, 0.8 * force), (0.0, torque, 0.0)))
            found.append(None)
        except Violation as violation:
            found.append(violation.kind)
    return found


def watch(craft=None, **limits):
    return Loads(Limits(**limits), 0.004, craft)


def test_force_and_torque_have_a_limit_each():
    loads = [(499, 299), (501, 0), (0, 301), (400, 301), (nan, 0), (0, nan)]
    assert verdicts(watch(), *loads) == [None, "force", "torque", "torque", "force", "torque"]


def test_an_overload_may_last_so_long_at_a_time_but_nan_not_at_all():
    loads = [(600, 0)] * 2 + [(0, 0)] + [(600, 0)] * 3
    assert verdicts(watch(overload_ms=8), *loads) == [None] * 5 + ["force"]
    assert verdicts(watch(overload_ms=8), (nan, 0)) == ["force"]


@pytest.mark.parametrize(
    ("start", "most", "kind"), [((1000, 0), (1052, 300), "force"), ((0, 400), (500, 422), "torque")]
)
def test_a_load_that_is_being_left_may_grow_by_5_per_cent_until_it_has_gone(start, most, kind):
    loads, (force, torque) = watch(), most
    loads.tolerate(((start[0], 0, 0), (0, 0, start[1])))
    tried = [(force - 1, torque - 1), (force + 1, torque - 1), (force - 1, torque + 1)]
    expected = [None, "force", "torque", None, None, kind]
    assert verdicts(loads, *tried, start, (499, 299), start) == expected


@pytest.mark.parametrize(
    ("craft", "load", "words"),
    [
        (None, ((600, 0, 0), (0, 0, 0)), "The contact force is 600 N; the limit is 500 N"),
        ("target", ((0, 0, 0), (400, 0, 0)), "target's sensor is 400 Nm; the limit is 300 Nm"),
    ],
)
def test_the_message_has_the_load_and_the_limit(craft, load, words):
    with pytest.raises(Violation, match=words):
        watch(craft).check(load)
