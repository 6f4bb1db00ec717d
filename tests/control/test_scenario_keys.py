"""Keys that contradict each other are refused, with the cure."""

import pytest
from pydantic import ValidationError

from tests.support.flight import TRR, Bench, attached, trr

FOLLOW = {"altitude_km": 400, "follow": "chaser"}
JET = {"thruster": [{"position": [0, 0, 0], "direction": [1, 0, 0], "thrust": 1}]}
DEAD = {"thruster": 1, "kind": "dead"}
WHEEL = {"axis": [0, 0, 1], "inertia": 0.1, "max_torque": 1, "max_speed_rpm": 6000}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chaser": {"size": None}}, "give 'mass' with 'size' or 'inertia'"),
        ({"chaser": {"urdf": attached(TRR), "mass": 5}}, "'urdf' gives the mass"),
        ({"chaser": {"attitude_gains": {"kp": 5}}}, "'kp' and 'kd'"),
        (
            {"chaser": {"velocity": [1, 0, 0]}, "move_as_one": True},
            "remove the chaser's 'velocity'",
        ),
        ({"chaser": {"propulsion": {"pwm_period_ms": 50}}}, "add a 'thruster'"),
        ({"chaser": JET | {"propulsion": {"propellant": 5}}}, "'specific_impulse' together"),
        ({"chaser": JET | {"propulsion": {"failure": [DEAD | {"thruster": 2}]}}}, "no thruster 2"),
        ({"chaser": JET | {"propulsion": {"failure": [DEAD, DEAD]}}}, "fail only once"),
        ({"chaser": {"wheel": [WHEEL | {"speed_rpm": -7000}]}}, "beyond 'max_speed_rpm'"),
        ({"chaser": {"wheel": [WHEEL | {"friction": 1}]}}, "never turns"),
        ({"chaser": {"navigation": {"seed": 1}}}, "give a 'gyro'"),
        ({"chaser": {"navigation": {"gyro": {"dropouts": [[5, 2]]}}}}, "end after the start"),
        ({"orbit": {}}, "either 'altitude_km', or"),
        ({"orbit": {"altitude_km": 400, "apogee_km": 500}}, "either 'altitude_km', or"),
        ({"orbit": {"perigee_km": 600, "apogee_km": 500}}, "swap it"),
        ({"orbit": FOLLOW}, "the chaser is the origin"),
        ({"arm": [trr(), trr()]}, "the name 'arm' is taken"),
        ({"arm": [trr(name="target")]}, "the name 'target' is taken"),
        ({"arm": [trr(dh=[{"mass": 1}])]}, "either 'urdf' or 'dh'"),
        ({"arm": [trr(flexible_link=[{"link": 2}])]}, "either 'bending_stiffness'"),
        ({"fixture": [{"name": "a", "stops_deg": [-5, 5]}]}, "only a grip"),
        ({"fixture": [{"name": "a", "grip": "hinge", "stops_deg": [2, 5]}]}, "either side of 0"),
    ],
)
def test_a_scenario(keys, message):
    with pytest.raises(ValidationError, match=message):
        Bench(**keys)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("move-tip", {}, "either 'point' or 'fixture'"),
        ("move-tip", {"point": [1, 0, 0], "stiffness": 9}, "jacobian-transpose"),
        ("thrust", {"profile": [[2, 1], [1, 1]]}, "the times have to rise"),
        ("fly-around", {"speed": 1, "time": 9}, "either 'speed' or 'time'"),
        ("approach", {"distance": 1, "rpy_deg": [0, 0, 0], "face": False}, "either 'rpy_deg'"),
        ("thrust", {"repeat": True}, "'repeat' needs a 'profile'"),
        ("burn", {"profile": [[0, 1], [1, 2]]}, "between 0 and 1"),
    ],
)
def test_an_action(kind, keys, message):
    with pytest.raises(ValidationError, match=message):
        Bench().do(kind, **keys)
