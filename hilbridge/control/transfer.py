"""Plans two burns to rest at a goal: by Clohessy-Wiltshire, then corrected on the real orbit."""

from math import cos, dist, sin

import numpy as np

from hilbridge.control.stack import Stack
from hilbridge.dynamics.frames import Coasting, Orbiting
from hilbridge.dynamics.inertia import Array
from hilbridge.dynamics.orbits import predict
from hilbridge.errors import SimulationError
from hilbridge.geometry import ZERO, Vec3, add, scale, sub, vec3

CLOSE = 1e-3
"""A plan that is predicted to miss by less stands as it is, m."""
WEAK = 1e-4
"""Burns move the arrival in some direction by less than this share of the usual: not at all."""
LONGEST = 3e6
"""Of a transfer in orbit, s. Predicting a longer one would take too long."""
NUDGE = 1e-3
"""By which the effect of a burn is measured, m/s."""


class Impossible(SimulationError):
    """An action has no solution from the present state.

    Attributes:
        key: The action's key that is to be changed.
    """

    def __init__(self, text: str, key: str = "do") -> None:
        super().__init__(text)
        self.key = key


def transition(rate: float, time: float) -> Array:
    """Return the 6 x 6 matrix that carries position and velocity in LVLH over `time`."""
    if rate == 0.0:
        return np.eye(6) + time * np.eye(6, k=3)
    angle = rate * time
    s, c, versine = sin(angle), cos(angle), 2.0 * sin(0.5 * angle) ** 2
    return np.array(
        [
            [4 - 3 * c, 0, 0, s / rate, 2 * versine / rate, 0],
            [6 * (s - angle), 1, 0, -2 * versine / rate, (4 * s - 3 * angle) / rate, 0],
            [0, 0, c, 0, 0, s / rate],
            [3 * rate * s, 0, 0, c, 2 * s, 0],
            [-6 * rate * versine, 0, 0, -2 * s, 4 * c - 3, 0],
            [0, 0, -rate * s, 0, 0, c],
        ]
    )


def _solve(matrix: Array, wanted: Array, usual: float) -> Array:
    """Return the least solution. It leaves out directions that burns cannot reach."""
    left, sizes, right = np.linalg.svd(matrix)
    strong = sizes > WEAK * usual
    if strong.all():
        return np.asarray(np.linalg.solve(matrix, wanted), dtype=np.float64)
    solution: Array = right[strong].T @ (wanted @ left[:, strong] / sizes[strong])
    return solution


class Route:
    """The way of a spacecraft's centre of mass, from now until its bus is at rest at `goal`."""

    def __init__(self, stack: Stack, goal: Vec3, time: float) -> None:
        craft, own, frame = stack.craft, stack.own, stack.world.frame
        position, velocity = stack.world.centre(craft)
        self._name, self._time, self._rate = craft.name, time, frame.rate
        self._goal = add(goal, sub(position, craft.pose[0]))
        self._start = (
            add(position, sub(own.pose[0], craft.pose[0])),
            add(velocity, sub(own.velocity, craft.velocity)),
        )
        self._frame = frame.coasting() if isinstance(frame, Orbiting) else None
        self._usual = time / max(1.0, time * frame.rate)
        """Metres that the arrival moves for each m/s at the start, roughly."""

    def burns(self, burn_time: float) -> tuple[Vec3, Vec3]:
        """Return the two velocity changes, m/s, if each is spread over `burn_time`.

        Raises:
            Impossible: No two burns reach this goal in this time.
        """
        burns = self._by_hill(burn_time)
        if self._frame is not None:
            burns = self._corrected(self._frame, burns, burn_time)
        return vec3(burns[:3].tolist()), vec3(burns[3:].tolist())

    def _by_hill(self, burn_time: float) -> Array:
        """Return the burns on a circular orbit, each as an impulse at its middle."""
        state = transition(self._rate, 0.5 * burn_time) @ np.ravel(self._start)
        coast = transition(self._rate, self._time - burn_time)
        departure = _solve(coast[:3, 3:], self._goal - coast[:3, :3] @ state[:3], self._usual)
        arrival = coast[3:, :3] @ state[:3] + coast[3:, 3:] @ departure
        return np.concatenate([departure - state[3:], -arrival])

    def _corrected(self, frame: Coasting, burns: Array, burn_time: float) -> Array:
        """Return the burns after Newton's method, unless they are close as they are."""
        miss = self._miss(frame, burns, burn_time)
        if np.linalg.norm(miss) < CLOSE:
            return burns
        for _ in range(8):
            nudged = [self._miss(frame, each, burn_time) for each in burns + NUDGE * np.eye(6)]
            step = _solve((np.array(nudged) - miss).T / NUDGE, miss, self._usual)
            burns = burns - step
            miss = self._miss(frame, burns, burn_time)
            if min(np.linalg.norm(miss), np.linalg.norm(step) * self._usual) < 0.1 * CLOSE:
                break
        if not np.linalg.norm(miss) < CLOSE + WEAK * dist(self._start[0], self._goal):
            raise Impossible(
                f"No two burns take the {self._name} to its goal in {self._time:g} s: it would "
                f"miss by {np.linalg.norm(miss):.3g} m. In a multiple of half an orbit they cannot "
                "choose the distance from the orbit's plane, nor the height in whole orbits. "
                "Choose another 'time'.",
                "time",
            )
        return burns

    def _miss(self, frame: Coasting, burns: Array, burn_time: float) -> Array:
        """Return what is left at the end: of position, and of velocity as a distance, m."""
        fly, pole = predict.load(), frame.pole
        first, second = map(vec3, np.reshape(burns / (burn_time or 1.0), (2, 3)).tolist())
        position, velocity = self._start
        if burn_time:
            states = (frame.state, frame.state_from_earth(self._start))
            states = fly(*states, pole, first, burn_time)
            states = fly(*states, pole, ZERO, self._time - 2.0 * burn_time)
            origin, body = fly(*states, pole, second, burn_time)
        else:
            body = frame.state_from_earth((position, add(velocity, first)))
            origin, body = fly(frame.state, body, pole, ZERO, self._time)
        position, velocity = Coasting(origin, pole).state_of(body)
        left = velocity if burn_time else add(velocity, second)
        return np.concatenate([sub(position, self._goal), scale(left, self._usual)])
