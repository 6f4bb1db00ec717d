"""The contact and the arms behind it, from the strokes and sweeps under load.

The encoders see both in series. They differ in what they do:

- Backlash holds the force after a reversal, where a contact's hysteresis drops it.
- An arm yields far more at its mode's frequency, and a contact does not.

So one model of both is fitted to the measured force, by least squares.
"""

from collections.abc import Callable
from itertools import pairwise
from math import exp
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hilbridge.contact.sensing.tool_fit import Rows
from hilbridge.procedures.calibration.swing import (
    CLEAR_GAIN,
    LIMITS_HZ,
    TRIED_HZ,
    Band,
    Mode,
    Spectrum,
    sigmas,
)

_KNEES = np.array([0.45, 0.65, 0.85])
"""Shares of the greatest depth at which the curve may bend away from a power law."""
_USUAL_COMPLIANCE = 1.0
"""µm/N."""

Values = dict[str, float]
"""Parameters by name, in mm, µm/N and Hz. An arm's begin with its place in the pair."""


class Press(NamedTuple):
    """Evenly sampled measurements. Ways count towards the other mock-up, and forces press."""

    period: float
    ways: dict[int, Rows]
    """Of each robot that moves, by its place in the pair, m. They begin well before the force."""
    force: Rows
    """Without bias and weight, N. It covers the last samples of `ways`."""
    usable: np.typing.NDArray[np.bool_]
    sensed: int
    """Whose sensor it is."""
    tool_mass: float
    modes: dict[int, Mode | None]
    """Of the arms that have a sensor. Those of the others are sought here."""


class Law(NamedTuple):
    """The contact that fits best, in SI."""

    surface: float
    """The sum of the ways at which it begins."""
    depths: Rows
    forces: Rows
    damping: float
    hunt_crossley: float
    hysteresis: float
    residual: float
    """rms, N."""


def fit_press(press: Press) -> tuple[Law, Values, Values]:
    """Return the contact, the parameters of the arms, and one sigma of each."""
    model = _Model(press)
    total = np.sum(list(press.ways.values()), axis=0)[-len(press.force) :]
    rising = np.maximum.accumulate(np.convolve(press.force, np.ones(5) / 5.0, "same"))
    peak = float(np.quantile(press.force[press.usable], 0.97))
    low, high = (1e3 * float(total[np.argmax(rising > share * peak)]) for share in (0.3, 0.8))
    start = {"surface": low - 0.9 * (high - low) - 0.03, "exponent": 1.2, "turning": 0.05}
    for index in press.ways:
        start[f"{index}.backlash"] = 0.05
        if press.modes.get(index):
            start[f"{index}.compliance"] = _USUAL_COMPLIANCE
    values, errors, cost = model.improve(start)
    for index in press.ways.keys() - press.modes.keys():
        mode = {f"{index}.damping": 0.05, f"{index}.compliance": 0.5 * _USUAL_COMPLIANCE}
        tried = [values | mode | {f"{index}.hz": float(hz)} for hz in TRIED_HZ]
        guess = min(tried, key=model.cost)
        if model.cost(guess) < cost:
            found = model.improve(guess)
            if found[2] < CLEAR_GAIN * cost:
                values, errors, cost = found
    return model.law(values), values, errors


_BOUNDS = {
    "surface": (-np.inf, np.inf),
    "exponent": (0.8, 3.0),
    "turning": (0.015, 0.5),
    "backlash": (-0.01, 1.0),
    "compliance": (0.0, 50.0),
    "hz": LIMITS_HZ,
    "damping": (0.003, 0.5),
}
_SCALES = {"surface": 0.05, "exponent": 0.2, "turning": 0.05, "backlash": 0.05, "damping": 0.02}


class _Model:
    """The force that a set of parameters leaves unexplained."""

    def __init__(self, press: Press) -> None:
        self._press, self._count = press, len(press.force)
        self._band = band = Band(self._count, press.period)
        self._force = band.of(press.force)
        self._accelerations = {
            index: band.acceleration(way[-self._count :]) for index, way in press.ways.items()
        }
        self._runs = {index: _Runs(way) for index, way in press.ways.items()}

    def improve(self, start: Values) -> tuple[Values, Values, float]:
        """Return the best parameters near `start`, their sigmas, and the sum of the squares."""
        kinds = [name.rpartition(".")[2] for name in start]
        scales = np.array([_SCALES.get(kind, 1.0) for kind in kinds])
        first = np.array(list(start.values()))

        def named(steps: Rows) -> Values:
            return dict(zip(start, (first + (steps - 1.0) * scales).tolist(), strict=True))

        def misses(steps: Rows) -> Rows:
            return self._solve(named(steps))[0]

        lower, upper = ((np.array([_BOUNDS[k][i] for k in kinds]) - first) / scales for i in (0, 1))
        fit = least_squares(
            misses,
            np.ones(len(first)),
            bounds=(np.minimum(lower, 0.0) + 1.0, np.maximum(upper, 0.0) + 1.0),
            diff_step=[1e-3] * len(first),
            ftol=1e-4,
            max_nfev=25,
        )
        errors = sigmas(np.asarray(fit.jac), fit.fun) * scales
        return named(fit.x), dict(zip(start, errors.tolist(), strict=True)), 2.0 * fit.cost

    def cost(self, values: Values) -> float:
        """Return the sum of the squared residuals."""
        return float(np.sum(self._solve(values)[0] ** 2))

    def law(self, values: Values) -> Law:
        """Return the contact that goes with these parameters."""
        misses, factors, deepest = self._solve(values)
        shares = np.linspace(0.0, 1.0, 11)[1:] ** 1.5
        forces = _shapes(shares, values["exponent"]) @ factors[:4]
        spring, (damping, fast, turning) = max(factors[0], 1e-9), factors[4:7].tolist()
        rms = float(np.sqrt(np.mean(misses**2)))
        surface = 1e-3 * values["surface"]
        return Law(surface, shares * deepest, forces, damping, fast / spring, turning / spring, rms)

    def _solve(self, values: Values) -> tuple[Rows, Rows, float]:
        """Return the residuals, the factors that enter linearly, and the greatest depth."""
        press = self._press
        force, depth, swung, yielding = self._at_the_tips(values)
        rate, deepest = np.gradient(depth, press.period), max(float(depth.max()), 1e-6)
        pressed = np.maximum(depth, 0.0)
        shapes = _shapes(pressed / deepest, values["exponent"])
        inside = np.clip(0.5 + depth / (np.abs(rate) * press.period + 1e-7), 0.0, 1.0)
        loading = _Runs(pressed).loading(1e-3 * values["turning"])
        losses = [rate * inside, rate * shapes[:, 0], loading * shapes[:, 0], np.ones(len(rate))]
        design, force = np.column_stack([shapes, *losses])[press.usable], force[press.usable]
        kept = np.ones(len(force), dtype=bool)
        for _ in range(2):  # A contact never pulls, so where the model would, it says nothing.
            normal = design[kept].T @ design[kept]
            normal += np.diag(1e-9 * np.diag(normal) + [1e-9, 0.3, 0.3, 0.3, 1e-12, 1e-12, 1e-9, 0])
            factors = np.linalg.solve(normal, design[kept].T @ force[kept])
            pressure = design[:, :-1] @ factors[:-1]
            kept = pressure >= 0.0
        misses = np.zeros(self._count)
        misses[press.usable] = force - np.maximum(pressure, 0.0) - factors[-1]
        # The sensor's noise bends the model's arms. Left so, a stiffer arm would fit better.
        usual = np.median(pressed[-self._count // 4 :]) / deepest + np.array([0.0, 0.1])
        stiffness = np.diff(_shapes(usual, values["exponent"]) @ factors[:4])[0] / (0.1 * deepest)
        free = self._band.of(misses) * swung
        loaded = free / (1.0 + max(stiffness, 0.0) * yielding)
        misses = np.where(depth > 0.0, self._band.back(loaded), self._band.back(free))
        return misses[press.usable], factors, deepest

    def _at_the_tips(self, values: Values) -> tuple[Rows, Rows, Spectrum, Spectrum]:
        """Return the contact's force and depth, and per newton the sensor's reading and the way."""
        press, band, s = self._press, self._band, self._band.s
        bending, yielding = {}, {}
        for index, acceleration in self._accelerations.items():
            mode = press.modes.get(index)
            if f"{index}.hz" in values:
                mode = Mode(values[f"{index}.hz"], values[f"{index}.damping"])
            if mode is not None:
                bending[index] = mode.bending(s) * acceleration
                yielding[index] = 1e-6 * values[f"{index}.compliance"] * mode.yielding(s)
        own, mass = press.sensed, press.tool_mass
        free = self._accelerations.get(own, 0.0) + s * s * bending.get(own, 0.0)
        swung, both = 1.0 - mass * s * s * yielding.get(own, 0.0), sum(yielding.values(), 0.0 * s)
        force = (self._force - mass * free) / swung
        depth = band.back(sum(bending.values()) - both * force)
        for index, runs in self._runs.items():
            depth += runs.behind_play(1e-3 * values[f"{index}.backlash"])[-self._count :]
        return band.back(force), depth - 1e-3 * values["surface"], swung, both


def _shapes(shares: Rows, exponent: float) -> Rows:
    return np.column_stack([shares**exponent, np.maximum(shares[:, None] - _KNEES, 0.0)])


class _Runs:
    """A motion, split where it reverses. Within a run, what has a memory is a closed form."""

    def __init__(self, places: Rows) -> None:
        self._places = places
        forwards = np.diff(places) >= 0.0
        reverses = np.r_[False, False, forwards[1:] != forwards[:-1]]
        self._run = np.cumsum(reverses)
        self._origins = places[np.r_[0, np.flatnonzero(reverses) - 1]]
        self._signs = np.where(np.r_[forwards[0], forwards], 1.0, -1.0)

    def behind_play(self, backlash: float) -> Rows:
        """Return the place of what is dragged along with that much play, m."""
        half, origins = 0.5 * abs(backlash), self._origins.tolist()
        starts = self._at_origins(origins[0], lambda at, _, to: min(to + half, max(to - half, at)))
        lag = np.clip(starts[self._run] - self._places, -half, half)
        return np.asarray(self._places + np.sign(backlash) * lag)

    def loading(self, length: float) -> Rows:
        """Return Dahl's friction state: towards 1 forwards and -1 backwards, over `length`."""

        def moved(state: float, start: float, end: float) -> float:
            goal = 1.0 if end >= start else -1.0
            return goal + (state - goal) * exp(-abs(end - start) / length)

        starts, signs = self._at_origins(0.0, moved)[self._run], self._signs
        ways = np.abs(self._places - self._origins[self._run])
        return np.asarray(signs + (starts - signs) * np.exp(-ways / length))

    def _at_origins(self, first: float, moved: Callable[[float, float, float], float]) -> Rows:
        states = [first]
        for start, end in pairwise(self._origins.tolist()):
            states.append(moved(states[-1], start, end))
        return np.array(states)
