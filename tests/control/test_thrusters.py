"""Thrusters, their allocation and their pulses."""

import numpy as np
import pytest

from hilbridge.config.actuators import Thruster
from hilbridge.control.allocation import Allocation
from hilbridge.errors import InputError
from tests.support.flight import Bench, twelve_thrusters

JET = {"position": [-1, 0, 0], "direction": [2, 0, 0], "thrust": 50}


def one(duty, period=0.004, propulsion=None, **changes):
    bench = Bench(
        chaser={"thruster": [JET | changes], "propulsion": propulsion or {}}, period=period
    )
    bench.flight.command(actuators={"chaser.thruster.duty": [duty]})
    return bench


def twelve(failure=(), **keys):
    chaser = {
        "thruster": twelve_thrusters(),
        "propulsion": {"failure": failure},
        "com": [0.1, 0, 0],
    }
    return Bench(chaser=chaser, period=0.02, **keys)


def cuts(bench):
    return [data["key"] for kind, _, data in bench.events if kind == "limit"]


def test_a_pulse_starts_with_its_period_and_ends_between_cycles():
    force = one(0.25).run(0.2)["chaser.thruster.force.1"][1:]
    assert force == pytest.approx(2 * ([50] * 6 + [12.5] + [0] * 18))


def test_thrust_rises_in_its_rise_time_and_the_tail_makes_up_for_it():
    bench = one(0.5, period=0.001, propulsion={"pwm_period_ms": 1000}, rise_time=0.05)
    rows = bench.run(1)
    force = rows["chaser.thruster.force.1"]
    assert np.argmax(force > 45) - np.argmax(force > 5) == pytest.approx(50, abs=1)
    assert rows["chaser.velocity.x"][-1] == pytest.approx(50 * 0.5 / 500, rel=1e-8)
    assert rows["chaser.thruster.impulse"][-1] == pytest.approx(25, rel=1e-8)


@pytest.mark.parametrize(
    ("duty", "impulse", "key"), [(0.09, 0, "min_impulse"), (1.5, 50, "thrust"), (-1, 0, "thrust")]
)
def test_a_duty_that_cannot_be_fired_is_cut_and_reported_once(duty, impulse, key):
    bench = one(duty, min_impulse=0.5)
    assert bench.run(1)["chaser.thruster.impulse"][-1] == pytest.approx(impulse)
    assert cuts(bench) == [f"scenario.chaser.thruster[1].{key}"]


def test_a_force_below_the_least_pulse_comes_in_whole_pulses_with_the_right_mean():
    bench = Bench(chaser={"thruster": [JET | {"min_impulse": 1}]})
    bench.flight.command({"chaser": ((1.5, 0.0, 0.0), (0.0, 0.0, 0.0))})
    pulses = np.diff(bench.run(10, every=25)["chaser.thruster.impulse"])
    assert pulses[pulses > 0].min() >= 1
    assert 15 - 1.2 < pulses.sum() <= 15 and cuts(bench) == []


def test_propellant_obeys_the_rocket_equation_and_runs_out():
    bench = one(1.0, propulsion={"propellant": 50, "specific_impulse": 20}, thrust=5000)
    rows = bench.run(3, every=250)
    assert rows["chaser.velocity.x"][-1] == pytest.approx(196.133 * np.log(500 / 450), rel=3e-4)
    assert rows["chaser.system.mass"][-1] == pytest.approx(450)
    assert rows["chaser.thruster.propellant"][[0, -1]].tolist() == [pytest.approx(50), 0]
    assert [kind for kind, _, _ in bench.events] == ["warning"]


@pytest.mark.parametrize(("kind", "impulse"), [("dead", 10), ("stuck-open", 40)])
def test_a_failure_overrules_the_command_from_its_time_on(kind, impulse):
    bench = one(0.5, propulsion={"failure": [{"thruster": 1, "kind": kind, "at": 0.4}]})
    assert bench.run(1)["chaser.thruster.impulse"][-1] == pytest.approx(impulse)
    assert [data["kind"] for _, _, data in bench.events] == [kind]


def test_any_eleven_of_the_shipped_thrusters_give_any_wrench():
    tables, random = twelve_thrusters(), np.random.default_rng(0)
    forces = 10 / np.sqrt(3) * np.array([table["direction"] for table in tables])
    for dead in range(12):
        centre, wanted = random.uniform(-0.2, 0.2, 3), random.uniform(-2, 2, 6)
        allocation = Allocation([Thruster(**table) for table in tables], tuple(centre))
        allocation.working[dead] = 0
        duties = allocation.duties(wanted / np.repeat([1, allocation.lever], 3))
        torques = np.cross([table["position"] for table in tables] - centre, forces)
        assert duties @ np.hstack([forces, torques]) == pytest.approx(wanted, abs=1e-5)
        assert duties.min() >= 0 and duties[dead] < 1e-9


def test_every_control_flies_on_thrusters_alone():
    bench = twelve(orbit={"altitude_km": 400}).do("attitude-hold", rpy_deg=[10, 0, 20])
    rows = bench.do("transfer", position=[-4, 0.3, 0], time=30).run(31)
    assert rows["chaser.position"][-1] == pytest.approx([-4, 0.3, 0], abs=0.05)
    rows = bench.do("position-hold", position=[-4, 0, 0]).run(30)
    assert rows["chaser.position"][-1] == pytest.approx([-4, 0, 0], abs=2e-3)
    assert rows["chaser.rpy_deg"][-1] == pytest.approx([10, 0, 20], abs=0.05)
    lines = np.array([table["direction"] for table in twelve_thrusters()]) / np.sqrt(3)
    assert rows["chaser.control.force"] == pytest.approx(rows["chaser.thruster.force"] @ lines)
    assert cuts(bench) == []


@pytest.mark.parametrize("kind", ["dead", "stuck-open"])
def test_a_known_failure_is_worked_round_and_an_unknown_one_is_not(kind):
    misses = []
    for known in ({"detected_after": 0}, {}):
        bench = twelve([{"thruster": 1, "kind": kind} | known])
        rows = bench.do("impulse", delta_v=[-0.02, 0.02, 0.02], burn_time=4).run(5)
        misses.append(rows["chaser.rate_deg"][-1])
    assert misses[0] < 0.05 and misses[1] > 1


def test_what_the_thrusters_cannot_give_is_reported_once():
    bench = twelve()
    bench.flight.command({"chaser": ((400.0, 0.0, 0.0), (0.0, 0.0, 0.0))})
    rows = bench.run(2)
    ((_, _, data),) = bench.events
    assert data["key"] == "scenario.chaser.thruster" and data["asked"] == 400
    assert rows["chaser.velocity"][-1] == pytest.approx([2 * data["limit"] / 500, 0, 0], abs=2e-3)


def test_what_thrusters_cannot_do_is_refused():
    with pytest.raises(InputError, match=r"^burn_time: .* cannot give a jump"):
        twelve().do("impulse", delta_v=[1, 0, 0], burn_time=0)
    with pytest.raises(InputError, match=r"^scenario\.chaser\.thruster\[1\]\.min_impulse: "):
        one(1.0, min_impulse=6)
    with pytest.raises(InputError, match=r"^scenario\.chaser\.propulsion\.propellant: "):
        one(1.0, propulsion={"propellant": 500, "specific_impulse": 200})
