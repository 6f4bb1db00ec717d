import json
import subprocess
import sys
from math import inf

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbridge.contact.stability import delayed_spring as stability
from hilbridge.contact.stability.margins import Margins
from hilbridge.contact.stability.region_plot import draw_region

TABLE = [(60, 3000, 50, 16.590, 16.609), (60, 1000, 245, 174.20, 187.14)]
TABLE += [(5, 10000, 400, 15.327, 17.830)]
LOOPS = st.tuples(st.floats(1, 1e4), st.floats(1e2, 1e6), st.floats(1, 1e4))


def delay_margin(mass, stiffness, damping):
    loop = control.tf([damping, stiffness], [mass, 0, 0])
    _, phase_margin, _, crossover = control.margin(loop)
    return np.radians(phase_margin) / crossover


def run(*arguments):
    command = [sys.executable, "-m", "hilbridge", "stability", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def options(mass=5, stiffness=10000, damping=400, delay_ms=16):
    return (
        f"--mass={mass} --stiffness={stiffness} --damping={damping} --delay-ms={delay_ms}".split()
    )


@pytest.mark.parametrize(("mass", "stiffness", "damping", "exact", "pade"), TABLE)
def test_margins_match_the_reference_table(mass, stiffness, damping, exact, pade):
    data = Margins(mass, stiffness, damping, 0.016).data()
    assert data["critical_delay_ms"] == pytest.approx(exact, rel=5e-5)
    assert data["pade_critical_delay_ms"] == pytest.approx(pade, rel=5e-5)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(LOOPS)
def test_exact_margin_agrees_with_python_control_and_pade_errs_on_the_unsafe_side(loop):
    exact = stability.critical_delay(*loop)
    assert exact == pytest.approx(delay_margin(*loop), rel=1e-5)
    assert stability.pade_critical_delay(*loop) >= exact * (1 - 1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("delay", [0.005, 0.0153, 0.01535, 0.016, 0.018, 0.1])
def test_routh_hurwitz_agrees_with_the_poles_of_python_control(order, delay):
    loop = control.tf([400, 10000], [5, 0, 0]) * control.tf(*control.pade(delay, order))
    stable = bool(np.all(control.feedback(loop).poles().real < 0))
    assert stability.pade_is_stable(5, 10000, 400, delay, order) == stable


def test_first_order_polynomial_is_the_papers_and_higher_orders_close_in():
    m, k, b, h = 60, 3000, 50, 0.016
    found = [float(c) for c in stability.pade_polynomial(m, k, b, h)]
    assert found == pytest.approx([m * h, 2 * m - b * h, 2 * b - k * h, 2 * k])
    assert stability.pade_critical_delay(5, 1e4, 400, 10) == pytest.approx(0.015327, rel=5e-5)


def test_minimum_mass_and_damping_range_lie_on_the_boundary():
    mass = stability.minimum_mass(10000, 400, 0.016)
    assert delay_margin(mass, 10000, 400) == pytest.approx(0.016)
    for damping in stability.damping_range(5, 10000, 0.016):
        assert delay_margin(5, 10000, damping) == pytest.approx(0.016)
    assert stability.minimum_mass(10000, 159, 0.016) == inf
    assert stability.damping_range(4, 10000, 0.016) is None


@pytest.mark.parametrize(("damping", "delay"), [(0, 0), (0, 0.016), (400, 0), (1e15, 1e3)])
def test_limiting_cases_give_valid_json_and_text(damping, delay):
    loop = Margins(5, 10000, damping, delay)
    assert json.loads(json.dumps(loop.data(), allow_nan=False))["stable"] == (damping == 400)
    assert "Minimum mass" in loop.text()


def test_command_says_unstable_and_that_pade_would_have_passed(tmp_path):
    result = run(*options(), "--plot", str(tmp_path / "region.png"))
    assert result.returncode == 1
    assert "is unstable" in result.stdout
    assert "Padé alone would have passed it" in result.stdout
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")


def test_command_prints_json():
    result = run(*options(60, 3000, 50), "--json")
    data = json.loads(result.stdout)
    assert (result.returncode, data["stable"]) == (0, True)
    assert data["critical_delay_ms"] == pytest.approx(16.590, abs=1e-3)
    assert data["pade_critical_delay_ms"] == pytest.approx(16.609, abs=1e-3)


@pytest.mark.parametrize("bad", ["--mass=nan", "--damping=-1", "--plot=region.txt"])
def test_command_refuses_bad_input(bad):
    result = run(*options(), bad)
    assert result.returncode == 2
    assert bad.partition("=")[0] in result.stderr


@pytest.mark.full
def test_plot_of_a_loop_without_damping_or_delay():
    assert b"<svg" in draw_region(Margins(5, 10000, 0.0, 0.0), "svg")
