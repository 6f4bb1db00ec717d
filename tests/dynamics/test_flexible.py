"""Flexible links, joints, arrays and clamps, against published values and closed forms."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

from hilbridge.cli.app import build_app
from hilbridge.dynamics.modes import natural_modes
from hilbridge.errors import InputError
from tests.support.flight import Bench, trr

GROUND = {"mass": 1e8, "size": [9, 9, 9], "position": [0, 0, 0]}
LINK = {"name": "arm", "dh": [{"a": 1.5, "mass": 36.49}]}


def beam(**keys):
    return LINK | {"flexible_link": [{"link": 1, "bends": "in-plane", **keys}]}


def frequencies(bench, locked=True):
    return [mode.frequency for mode in natural_modes(bench.world, locked)]


@pytest.mark.parametrize(
    "given", [{"bending_stiffness": 45402}, {"frequency": 30.16, "ends": "pinned-pinned"}]
)
def test_link_frequencies_are_those_of_de_bonis_table_2(given):
    free = Bench(chaser=GROUND, arm=[beam(**given)])
    assert frequencies(free, locked=False)[:2] == pytest.approx([47.12, 152.68], rel=0.01)
    pin = {"name": "pin", "grip": "hinge"}
    held = Bench(
        chaser=GROUND, target=GROUND, arm=[beam(**given) | {"holds": "pin"}], fixture=[pin]
    )
    assert frequencies(held, locked=False)[:2] == pytest.approx([30.16, 120.64], rel=0.01)


def test_a_cantilever_has_its_frequency_and_damping_in_both_planes():
    bench = Bench(
        chaser=GROUND, arm=[beam(frequency=2, damping_ratio=0.02, bends="both", elements=8)]
    )
    for mode in natural_modes(bench.world)[:2]:
        assert mode == (pytest.approx(2, rel=0.01), pytest.approx(0.02, rel=0.01), "arm links")


def test_a_beam_keeps_the_mass_centre_and_tip_of_its_link():
    links = [{"link": number, "frequency": 5} for number in (2, 3)]
    rigid, flexible = (Bench(arm=[trr(flexible_link=each)]).now for each in ([], links))
    for name in ("chaser.system.mass", "chaser.system.com", "arm.tip"):
        assert flexible[name] == pytest.approx(rigid[name], abs=1e-12)
    assert flexible["chaser.system.inertia"] == pytest.approx(
        rigid["chaser.system.inertia"], abs=0.04
    )


def test_a_beam_sags_under_thrust_as_beam_theory_says():
    arm = beam(bending_stiffness=2000, damping_ratio=0.7, elements=8)
    bench = Bench(chaser=GROUND, arm=[arm]).do("lock-joints").do("thrust", force=[0, 1e8, 0])
    assert bench.run(1.5)["arm.bending"][-1] == pytest.approx(36.49 * 1.5**3 / 16000, rel=0.01)


GEAR = {"rotor_inertia": 0.12, "stiffness": 40000, "damping": 0.002}


def test_a_flexible_joint_is_a_rotor_a_spring_and_a_link():
    bench = Bench(chaser=GROUND, arm=[LINK | {"flexible_joints": GEAR}])
    link = 36.49 * (1.5**2 / 3 + 0.05**2 / 4)
    assert frequencies(bench) == pytest.approx([np.sqrt(40000 / link) / (2 * np.pi)])
    free = np.sqrt(40000 * (1 / link + 1 / 0.12)) / (2 * np.pi)
    assert frequencies(bench, locked=False) == pytest.approx([free])
    bench.flight.command(torques={"arm": [10.0]})
    rows = bench.run(1)
    assert rows["arm.q.1"][-1] == pytest.approx(5 / (link + 0.12), rel=1e-4)
    assert rows["arm.deflection.1"][-100:].mean() == pytest.approx(-10 / 40000, rel=0.02)


def test_the_envisat_panel_has_its_first_mode():
    array = {"name": "panel", "sections": 13, "length": 13 * 1.1428, "width": 4.97}
    array |= {"mass": 13 * 23.3714, "stiffness": 11000, "damping": 1100}
    bench = Bench(target=GROUND | {"array": [array]}, log_modes=1)
    assert 0.05 < bench.now["mode.1"] < 0.06
    assert bench.now["mode.1"] == pytest.approx(0.058, abs=5e-4)


def three_masses(**clamp):
    panel = {"name": "panel", "joint": "slide", "axis": [1, 0, 0], "mass": 338}
    return Bench(
        chaser={"mass": 1599},
        target={"mass": 7827, "part": [panel | {"stiffness": 800, "damping": 800}]},
        clamp=[{"name": "clamp", "stiffness": [60000, 0, 0], "damping": [1200, 0, 0]} | clamp],
    )


PULSE = {"force": [450, 0, 0], "profile": [[1, 1], [6, 1]]}


def test_the_three_mass_model_has_corsos_frequencies_and_detachment():
    bench = three_masses()
    assert frequencies(bench) == pytest.approx([0.24915, 1.0701], rel=5e-5)
    gap = bench.do("thrust", **PULSE).run(10)["clamp.deflection.x"]
    assert 1000 * gap.min() == pytest.approx(-11.29, abs=0.005)
    assert 1000 * gap.max() == pytest.approx(5.26, abs=0.005)


def test_a_push_only_clamp_lets_the_target_lift_off():
    rows = three_masses(push_only=True).do("thrust", **PULSE).run(8)

    def motion(t, s):
        gap, slide = s[1] - s[0], 800 * (s[2] - s[1] + s[5] - s[4])
        push = max(0, -60000 * gap - 1200 * (s[4] - s[3])) if gap < 0 else 0
        return [*s[3:], (450 * (1 <= t < 6) - push) / 1599, (push + slide) / 7827, -slide / 338]

    end = solve_ivp(motion, (0, 8), np.zeros(6), max_step=0.01, rtol=1e-9, atol=1e-12).y[:, -1]
    assert rows["clamp.force.x"].min() == 0
    assert rows["clamp.deflection.x"][-1] == pytest.approx(end[1] - end[0], rel=2e-3)
    assert rows["clamp.deflection.x"][-1] > 0.02


SIX_SPRINGS = {
    "name": "clamp",
    "mount": {"position": [2, 0.3, -0.2], "rpy_deg": [30, 20, 10]},
    "stiffness": [6e4, 4e4, 5e4],
    "angular_stiffness": [1e4, 2e4, 3e4],
}


def test_an_undamped_clamp_conserves_momentum_and_energy():
    target = {
        "velocity": [0.02, 0.01, 0],
        "angular_velocity_deg": [1, -2, 1],
        "rpy_deg": [5, 9, 40],
    }
    rows = Bench(target=target, clamp=[SIX_SPRINGS]).run(3)
    for name in ("total.momentum", "total.angular_momentum"):
        assert np.ptp(rows[name], axis=0).max() < 1e-7 * np.linalg.norm(rows[name][0])
    assert np.ptp(rows["total.energy"]) < 5e-3 * rows["total.energy"][0]
    assert rows["clamp.torque_norm"].max() > 20


@pytest.mark.parametrize("integrator", ["rk4", "implicit"])
def test_a_clamp_carries_the_load_that_statics_gives(integrator):
    clamp = SIX_SPRINGS | {
        "damping": 2e4,
        "angular_damping": 2e4,
        "mount": {"position": [2, 0, 0], "rpy_deg": [0, 0, 90]},
    }
    bench = Bench(target={"rpy_deg": [5, 9, 40]}, clamp=[clamp], solver={"integrator": integrator})
    rows = bench.do("thrust", force=[9, 0, 0], torque=[0.6, 0, 0]).run(12, every=100)
    assert rows["clamp.force"][-1] == pytest.approx([0, -4, 0], abs=0.02)
    assert rows["clamp.torque"][-1] == pytest.approx([0, -0.6 * 4 / 9, 0], abs=0.02)
    assert rows["clamp.deflection.y"][-1] == pytest.approx(4 / 4e4, rel=0.01)


def test_a_clamp_closes_relaxed_where_the_target_is_and_opens_again():
    bench = Bench(
        target={"angular_velocity_deg": [0, 3, 3]}, clamp=[SIX_SPRINGS | {"closed": False}]
    )
    assert not bench.run(1)["clamp.force"].any()
    now = bench.do("close-clamp").now
    assert max(now["clamp.force_norm"], now["clamp.torque_norm"]) < 1e-6
    assert bench.run(0.5)["chaser.rate_deg"].max() > 0.5
    assert np.ptp(bench.do("open-clamp").run(0.5)["chaser.velocity"], axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("stiffness", "implicit", "substeps"), [(1e4, False, 1), (2e6, False, 3), (1e10, True, 1)]
)
def test_the_integrator_follows_from_the_fastest_mode(stiffness, implicit, substeps):
    part = {"name": "mass", "joint": "slide", "mass": 1, "stiffness": stiffness}
    bench = Bench(chaser={"part": [part]})
    assert (bench.world.engine.implicit, bench.world.engine.substeps) == (implicit, substeps)
    rows = bench.do("thrust", force=[0, 0, 501]).run(1)
    assert rows["mass.deflection.z"][50:].mean() == pytest.approx(-1 / stiffness, rel=0.03)
    assert rows["chaser.system.com.z"][-1] == pytest.approx(0.5, rel=0.01)


def test_too_large_a_model_is_refused():
    arrays = [
        {"name": f"a{n}", "sections": 50, "length": 9, "width": 1, "mass": 9, "stiffness": 9}
        for n in range(5)
    ]
    with pytest.raises(InputError, match="250 joints, and the limit is 200"):
        Bench(target={"array": arrays})


def test_the_modes_command_takes_a_scenario_or_a_plan(tmp_path):
    path = tmp_path / "spring.toml"
    path.write_text(
        "chaser = { mass = 2, size = [1, 1, 1] }\ntarget = { mass = 2, size = [1, 1, 1] }\n"
        'clamp = [{ name = "clamp", stiffness = [100, 0, 0], damping = [2, 0, 0] }]\n'
    )

    def run(*arguments):
        return CliRunner().invoke(build_app("modes"), ["modes", *arguments]).output

    (mode,) = json.loads(run(str(path), "--json"))["modes"]
    assert mode == pytest.approx({"frequency": 5 / np.pi, "damping_ratio": 0.1, "where": "clamp"})
    assert "1.5915" in run(str(path))
    assert "no elastic mode" in run("saros")
