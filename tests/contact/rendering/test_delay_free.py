from math import pi, radians, sin, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbridge.config.contact import Cone, Plane
from hilbridge.config.loading import load_plan
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.surfaces import Approach, from_the_front, penetration, surface_of
from hilbridge.errors import InputError
from hilbridge.launch import simulate
from tests.support.contact import HEAD_ON, bounce, impacts, integrated_bounce, only_impact

FUNNEL = surface_of(Cone(apex=(0, 0, 0), axis=(0, 0, 2), half_angle_deg=30, depth=0.3))


@pytest.mark.parametrize(
    ("mass", "stiffness", "damping", "restitution", "peak"),
    [
        (60, 3000, 50, 0.8365, 7.82),
        (222.2, 20000, 200, 0.8653, 39.4),
        (1328, 60000, 1200, 0.8166, 162.8),
        (1328, 600000, 1200, 0.9362, 546.7),
    ],
)
def test_closed_form_gives_the_reference_values(mass, stiffness, damping, restitution, peak):
    ideal = Spring(stiffness, damping).bounce(mass, 0.02)
    assert ideal.restitution == pytest.approx(restitution, abs=1e-4)
    assert ideal.peak_force == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize("ratio", [0, 0.1, 0.49, 0.7, 1, 3])
def test_closed_form_agrees_with_an_integrator_for_any_damping(ratio):
    spring = Spring(1e4, 2 * ratio * 1e3)
    ideal = spring.bounce(100, 0.02)
    assert ideal == pytest.approx(integrated_bounce(100, *spring), rel=1e-4)
    times = np.linspace(0, ideal.duration, 400)
    impulse = np.trapezoid(spring.force_history(100, 0.02, times.tolist()), times)
    assert impulse == pytest.approx(100 * 0.02 * (1 + ideal.restitution), rel=1e-4)


@pytest.mark.parametrize("ratio", [0, 0.05, 0.3])
@pytest.mark.parametrize("phase", [0.0, 0.3, 0.55, 0.8])
def test_twenty_cycles_are_enough_wherever_the_contact_begins(ratio, phase):
    stiffness = 100 * (pi / 0.08) ** 2
    damping = 2 * ratio * sqrt(100 * stiffness)
    start = f"scenario.chaser.position=[{-2.5 - (3 + phase) * 0.004 * 0.02},0,0]"
    settings = {"mass": 100, "stiffness": stiffness, "damping": damping, "duration": 0.15}
    impact = only_impact(bounce("predictor", start, facility="none", **settings))
    restitution, peak, duration = integrated_bounce(100, stiffness, damping)
    assert impact["restitution"] == pytest.approx(restitution, abs=0.002)
    assert impact["peak_force"] == pytest.approx(peak, rel=0.01)
    assert impact["duration"] == pytest.approx(duration, rel=0.01)
    assert impact["energy"] == pytest.approx(0.02 * (impact["restitution"] ** 2 - 1), abs=1e-7)


def test_head_on_plan_without_robots():
    trace = simulate(load_plan(HEAD_ON, "none"))
    assert trace["contact.restitution"][-1] == pytest.approx(0.8653, abs=2e-4)
    assert trace["contact.force.x"].min() == pytest.approx(-39.4, abs=0.05)
    assert trace["contact.force.x"].max() == 0.0


@pytest.mark.parametrize(("friction", "slip_lost"), [(0.1, 0.1 * 0.02 * 1.8653), (1.0, 0.01)])
def test_friction_slides_by_coulomb_or_sticks(friction, slip_lost):
    no_turning = "inertia=[[1e9,0,0],[0,1e9,0],[0,0,1e9]]"
    trace = bounce(
        "predictor",
        f"scenario.contact.friction={friction}",
        "scenario.chaser.velocity=[0.02,0.01,0]",
        f"scenario.chaser.{no_turning}",
        f"scenario.target.{no_turning}",
        facility="none",
    )
    slip = trace["chaser.velocity.y"][-1] - trace["target.velocity.y"][-1]
    assert slip == pytest.approx(0.01 - slip_lost, abs=1e-5)


def test_funnel_by_hand():
    depth, normal = penetration(FUNNEL, (0.1, 0.0, 0.1))
    assert depth == pytest.approx(sqrt(0.02) * sin(radians(15)))
    assert normal == pytest.approx((-sqrt(0.75), 0, 0.5))
    assert penetration(FUNNEL, (0, 0, -0.01)) == (0.01, (0, 0, 1))
    assert penetration(FUNNEL, (0.2, 0, 0.299)) == (pytest.approx(0.001), (0, 0, 1))
    assert penetration(FUNNEL, (0, 0, 0.2))[0] == pytest.approx(-0.1)
    assert penetration(FUNNEL, (0.3, 0, 0.1))[0] < 0


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.tuples(st.floats(-0.15, 0.15), st.floats(-0.15, 0.15), st.floats(-0.05, 0.4)))
def test_backing_out_along_the_normal_ends_on_the_funnels_surface(point):
    depth, normal = penetration(FUNNEL, point)
    assert np.linalg.norm(normal) == pytest.approx(1)
    if depth > 0:
        surface = tuple(np.add(point, np.multiply(normal, depth)))
        assert penetration(FUNNEL, surface)[0] == pytest.approx(0, abs=1e-9)


def test_a_probe_that_comes_round_the_plates_edge_does_not_touch():
    plate = Approach(surface_of(Plane(point=(0, 0, 0), normal=(0, 0, 1))))
    way = [(4, 0, 1), (4, 0, -1), (2, 0, -1), (2, 0, -0.001), (2, 0, 0.01), (2, 0, -0.001)]
    assert [from_the_front(plate, point)[0] > 0 for point in way] == [False] * 5 + [True]


def test_an_impact_that_the_cycle_cannot_resolve_is_invalid():
    trace = bounce(facility="none", mass=50, stiffness=5e6, damping=5000)
    assert "shorten period_ms" in impacts(trace)[0]["flaw"]


def test_a_near_miss_is_no_impact():
    trace = bounce("predictor", "scenario.chaser.velocity=[0,0.02,0]", facility="none")
    assert not impacts(trace)
    assert not trace["contact.force"].any()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("scenario.contact.plane.normal=[1,0,0]", "inside the target"),
        ("scenario.contact.arm=crane", "no arm is called 'crane'"),
        ("scenario.contact.cone={apex=[0,0,0],axis=[1,0,0]}", "either 'plane' or 'cone'"),
    ],
)
def test_mistakes_in_the_contact_are_named(override, words):
    with pytest.raises(InputError, match=words):
        bounce("predictor", override, facility="none")
