"""Transfers that are singular, long or on other orbits, flown to their end."""

import numpy as np
import pytest

from hilbridge.errors import InputError, SimulationError
from tests.support.flight import Bench, action

LOW, RATE = {"altitude_km": 300}, 1.156873576e-3
HALF = np.pi / RATE
ELLIPSE = {"perigee_km": 400, "apogee_km": 1900, "inclination_deg": 51.6, "true_anomaly_deg": 40}


def burns(bench):
    data = next(data for kind, _, data in bench.events if kind == "transfer")
    return np.array([data["first"], data["second"]])


@pytest.mark.parametrize("burn_time", [0, None])
def test_a_hop_of_half_an_orbit_has_the_textbooks_two_radial_burns(burn_time):
    bench = Bench(chaser={"position": [0, -100, 0]}, orbit=LOW, period=HALF / 200_000)
    bench.do("transfer", position=[0, -20, 0], time=HALF, burn_time=burn_time)
    assert burns(bench) == pytest.approx(np.array([[-RATE * 80 / 4, 0, 0]] * 2), abs=1e-5)


def test_a_hop_of_a_whole_orbit_has_the_textbooks_two_tangential_burns():
    bench = Bench(chaser={"position": [0, -100, 0]}, orbit=LOW, period=HALF / 200_000)
    bench.do("transfer", position=[0, -20, 0], time=2 * HALF, burn_time=0)
    speed = RATE * 80 / (6 * np.pi)
    assert burns(bench) == pytest.approx(np.array([[0, -speed, 0], [0, speed, 0]]), abs=1e-5)


@pytest.mark.parametrize(("goal", "time"), [([0, -20, 3], HALF), ([4, -20, 0], 2 * HALF)])
def test_only_a_goal_without_a_solution_is_refused(goal, time):
    bench = Bench(chaser={"position": [0, -100, 0]}, orbit=LOW, period=HALF / 200_000)
    with pytest.raises(InputError, match=r"^actions\[1\].time: No two burns .* miss by [34] m"):
        bench.flight.preview([action("transfer", position=goal, time=time)])
    with pytest.raises(SimulationError, match="Choose another 'time'"):
        bench.do("transfer", position=goal, time=time)


@pytest.mark.parametrize(
    ("orbit", "start", "keys"),
    [
        (ELLIPSE | {"j2": True}, [30, -200, 10], {"time": 900}),
        (ELLIPSE, [30, -200, 10], {"time": 900, "burn_time": 0}),
        (LOW, [500, -9000, 100], {"time": 900}),
        (LOW, [0, -100, 2], {"time": HALF, "position": [0, -20, -2]}),
    ],
    ids=["j2", "ellipse", "far", "half"],
)
def test_a_transfer_arrives_at_rest_where_hills_equations_would_miss(orbit, start, keys):
    keys = {"position": [0, -20, 0]} | keys
    period = keys["time"] / 3000
    bench = Bench(chaser={"position": start}, orbit=orbit, period=period).do("transfer", **keys)
    rows = bench.run(keys["time"] + period, every=3001)
    assert rows["chaser.position"][-1] == pytest.approx(keys["position"], abs=3e-3)
    assert np.abs(rows["chaser.velocity"][-1]).max() < 2e-5


def test_a_transfer_of_ages_is_refused_at_once():
    with pytest.raises(InputError, match=r"^time: .* 3,000,000 s at most"):
        Bench(orbit=LOW).do("transfer", position=[0, 0, 0], time=1e15)
