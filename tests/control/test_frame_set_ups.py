"""Each spacecraft action in each kind of scenario frame, and the report of a limit's cut."""

import numpy as np
import pytest

from hilbridge.errors import SimulationError
from hilbridge.geometry import NO_ROTATION, ZERO
from tests.support.flight import Bench, action, trr

CIRCLE = {"altitude_km": 400}
ELLIPSE = {"perigee_km": 400, "apogee_km": 1900, "inclination_deg": 51.6, "j2": True}
ORBITS = {
    "none": None,
    "circle": CIRCLE,
    "ellipse": ELLIPSE,
    "own": CIRCLE | {"follow": "own"},
    "other": ELLIPSE | {"follow": "other"},
}
# What the other spacecraft, 6 m ahead along x, is then relative to the one that acts.
MOVES = [
    ("position-hold", {"position": [1, 0.5, 0], "time": 8}, [5, -0.5, 0]),
    ("position-hold", {}, [6, 0, 0]),
    ("transfer", {"position": [1, 0.5, 0], "time": 10}, [5, -0.5, 0]),
    ("impulse", {"delta_v": [0, 0, 0.1], "burn_time": 0}, [6, 0, -1.2]),
    ("fly-around", {"angle_deg": 10, "time": 10}, [5.9088, 1.0419, 0]),
    ("approach", {"distance": 5.5, "time": 10}, [5.5, 0, 0]),
]


def bench_for(craft, frame):
    other = "target" if craft == "chaser" else "chaser"
    orbit, origin = ORBITS[frame], np.array([6.0 * (frame == "other"), 0, 0])
    if orbit and "follow" in orbit:
        orbit = orbit | {"follow": craft if frame == "own" else other}
    crafts = {craft: {"position": list(-origin)}, other: {"position": list([6, 0, 0] - origin)}}
    return Bench(**crafts, orbit=orbit, period=0.04), other, origin


@pytest.mark.parametrize("frame", ORBITS)
@pytest.mark.parametrize("craft", ["chaser", "target"])
def test_every_move_gives_the_same_relative_motion_in_every_frame(craft, frame):
    for kind, keys, expected in MOVES:
        bench, other, origin = bench_for(craft, frame)
        if "position" in keys:
            keys = keys | {"position": list(keys["position"] - origin)}
        rows = bench.do(kind, craft=craft, **keys).run(12, every=300)
        apart = rows[f"{other}.position"][-1] - rows[f"{craft}.position"][-1]
        assert apart == pytest.approx(expected, abs=4e-3), kind  # The tide moves them by 2 mm.
        assert rows[f"{craft}.position_error"][-1] < 1e-3, kind


@pytest.mark.parametrize("frame", ORBITS)
def test_every_turn_ends_at_its_goal_in_every_frame(frame):
    for kind, keys, signal, expected in [
        ("attitude-hold", {"rpy_deg": [0, 5, 10]}, "rpy_deg", [0, 5, 10]),
        ("attitude-hold", {"rpy_deg": [9, 0, 0], "frame": "target"}, "rpy_deg", [9, 0, 0]),
        ("point-at", {"point": [0, 6, 0], "time": 8}, "rpy_deg", [0, 0, 45]),
        ("spin", {"rate_deg": [2, 0, 0]}, "rate_deg", 2),
        ("detumble", {}, "rate_deg", 0),
    ]:
        rows = bench_for("chaser", frame)[0].do(kind, **keys).run(12, every=300)
        assert rows[f"chaser.{signal}"][-1] == pytest.approx(expected, abs=0.03), kind


def test_a_followed_craft_holds_its_place_against_a_push():
    bench = bench_for("chaser", "own")[0].do("position-hold").do("thrust", force=[0, 20, 0])
    rows = bench.run(20, every=500)
    assert rows["target.position"][-1] == pytest.approx([6, 0, 0], abs=6e-3)
    assert rows["chaser.delta_v"][-1] < 0.05  # The two forces cancel.


def test_a_craft_that_is_joined_to_the_followed_one_moves_both_and_stops():
    keys = {"arm": [trr(holds="handle")], "fixture": [{"name": "handle"}], "period": 0.012}
    bench = Bench(orbit=CIRCLE | {"follow": "target"}, **keys).do("lock-joints")
    bench.do("attitude-hold").do("position-hold", position=[-5, 0, 0.5], time=8)
    rows = bench.run(14, every=100)
    assert rows["chaser.position_error"][[0, -1]] == pytest.approx([0.5, 0], abs=1e-3)
    assert rows["chaser.delta_v"][-1] == pytest.approx(2 * 1.875 * 0.5 / 8, rel=0.05)


def test_a_followed_craft_cannot_be_given_a_position():
    flight = bench_for("chaser", "own")[0].flight
    with pytest.raises(SimulationError, match=r"scenario\.orbit\.follow"):
        flight.prescribe("chaser", lambda _: (((0.1, 0.0, 0.0), NO_ROTATION), (ZERO, ZERO)))


def test_the_first_row_has_the_errors_to_the_first_steps_goals_and_nothing_else_changes():
    goals = [("attitude-hold", {"rpy_deg": [0, 0, 30]}), ("position-hold", {"position": [0, 0, 0]})]
    told, plain = Bench(), Bench()
    told.flight.preview([action(kind, **keys) for kind, keys in goals])
    assert told.now["chaser.attitude_error_deg"] == pytest.approx(30)
    assert told.now["chaser.position_error"] == pytest.approx(5)
    for kind, keys in goals:
        told.do(kind, **keys), plain.do(kind, **keys)
    assert np.array_equal(told.run(0.1).values, plain.run(0.1).values)


def test_a_controllers_command_that_a_default_cuts_is_reported_once():
    bench = Bench(chaser={"max_torque": 10})
    for force in (100.0, 400.0, 500.0):
        bench.flight.command({"chaser": ((0.0, -force, 0.0), (0.03 * force, 0.0, 0.0))})
        rows = bench.run(0.1)
    assert rows["chaser.control.force.y"][-1] == -125
    assert [(kind, data) for kind, _, data in bench.events] == [
        ("limit", {"key": f"scenario.chaser.{key}", "craft": "chaser", "asked": asked, "limit": to})
        for key, asked, to in (("max_force", 400, 125), ("max_torque", 12, 10))
    ]
    assert "the default of scenario.chaser.max_force cut that to 125 N" in bench.events[0][1]


def test_a_slight_cut_does_not_read_as_none():
    bench = Bench()
    bench.flight.command({"chaser": ((125.001, 0.0, 0.0), ZERO)})
    assert "for just over 125 N" in bench.events[0][1]


def test_a_move_that_is_too_quick_for_its_limit_is_reported_and_an_easy_one_is_not():
    bench = Bench().do("position-hold", position=[-4, 0, 0]).do("attitude-hold", rpy_deg=[0, 0, 9])
    bench.run(3)
    assert bench.events == []
    bench.do("attitude-hold", rpy_deg=[0, 0, 90], time=1).run(1)
    assert [data["key"] for _, _, data in bench.events] == ["scenario.chaser.max_torque"]


def test_a_burn_time_that_overrules_the_plans_own_limit_is_warned_about():
    bench = Bench(chaser={"max_force": 20}).do("impulse", delta_v=[0.1, 0, 0], burn_time=1)
    assert "50 N, and overrules scenario.chaser.max_force = 20" in bench.events[0][1]
