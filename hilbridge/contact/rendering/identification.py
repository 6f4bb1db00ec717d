"""Tells the force of the lab's spring from any other force along the normal, without knowing it.

A spring's force begins at some depth and then changes smoothly with the depth, whatever its law.
So the last few samples foretell the next one. A surprise that stays the same for four samples is a
step, and comes from outside. One that grows is the spring's own, and the forecast starts anew from
it. No estimate outlives the samples that contradict it, and no contact inherits one.
"""

from collections import deque
from statistics import fmean
from typing import NamedTuple

from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.lab_spring import LabSpring
from hilbridge.contact.sensing.sensor import SIGMAS
from hilbridge.geometry import ZERO, add, add_scaled, cross, dot

TIMING_ERROR = 5e-4
"""How well wrench and pose are taken to be aligned, s."""
POSE_ERROR = 3e-6
"""How well the depth is taken to be known, m."""
VERDICT_SAMPLES = 4
"""It takes this many to tell a step from a slope."""
TOUCH_SHARE = 0.5
"""Of the noise threshold: the mean of three samples that shows a touch."""
_BATCH = 32
"""The reported spring is worked out anew after this many samples."""
_SURPRISE_SIGMAS = 4.0
_LEAST_STEP = 0.05
"""A step of less than this share of the spring's force is taken for the spring's own."""
_TURN, _TURN_DROP = 4e-4, 0.5
"""Within this way after its turn, m, losses and backlash may drop the force by this share."""
_SLOWEST_TOUCH = 1e-5
"""m/s."""
_CLEAR = 3e-4
"""This far in front of where it touched, the probe is free whatever the force, m."""


class _Sample(NamedTuple):
    depth: float
    rate: float
    force: float
    """Less the outside force that is known."""


class SpringFit:
    """The stiffness and damping that a contact has shown so far, by least squares."""

    def __init__(self, calibrated: LabSpring) -> None:
        self.spring = Spring(calibrated.stiffness, calibrated.damping)
        self._calibrated = calibrated
        self.restart()

    def restart(self) -> None:
        """Forget all samples."""
        self._by_elastic = self._by_rate = self._by_misfit = ZERO
        """Sums of the elastic force, the rate and one, each times what the name says."""
        self._count = 0

    def add(self, depth: float, rate: float, force: float, noise: float) -> None:
        """Take a sample: m, m/s, N, and one sigma of the force."""
        known = self._calibrated
        elastic = known.elastic(depth)
        row, misfit = (elastic, rate, 1.0), force - elastic - known.damping * rate
        self._by_elastic = add_scaled(self._by_elastic, row, elastic)
        self._by_rate = add_scaled(self._by_rate, row, rate)
        self._by_misfit = add_scaled(self._by_misfit, row, misfit)
        self._count += 1
        if self._count % _BATCH == 0:
            self.solve(noise)

    def solve(self, noise: float) -> None:
        """Bring `spring` up to date, by Cramer's rule. The calibration is the prior."""
        if not self._count:
            return
        known, misfit = self._calibrated, self._by_misfit
        a = add(self._by_elastic, (noise**2, 0.0, 0.0))
        b = add(self._by_rate, (0.0, (noise / (known.damping + 0.02 * known.stiffness)) ** 2, 0.0))
        c = (a[2], b[2], self._count + 1.0)
        if (determinant := dot(a, cross(b, c))) > 0.0:
            gain, damping = dot(misfit, cross(b, c)), dot(misfit, cross(c, a))
            stiffness = known.stiffness * (1.0 + gain / determinant)
            self.spring = Spring(stiffness, known.damping + damping / determinant)


class SpringTracker:
    """Finds the touch, and follows the spring's force from there.

    Attributes:
        touching: Whether the mock-ups touch.
        surface: The depth at which they last did, m: positive if that was later than calibrated.
        fit: What the spring has shown.
    """

    def __init__(self, calibrated: LabSpring, reach: float) -> None:
        """A force that begins further than `reach`, m, in front of the surface is no touch."""
        self.touching = False
        self.surface = 0.0
        self.fit = SpringFit(calibrated)
        self._calibrated, self._reach = calibrated, reach
        self._recent: deque[_Sample] = deque(maxlen=VERDICT_SAMPLES + 1)
        self._earlier: deque[float] = deque(maxlen=2 * VERDICT_SAMPLES)
        """The outside force before the last samples. A jolt shows in the poses only later."""
        self._surprises: list[float] = []
        self._outside = self._onset = 0.0
        """The force from outside, and the step with which the spring's force began, N."""
        self._level = self._slope = 0.0
        """The forecast: a force, N, and its growth with the depth, N/m."""
        self._variances = (0.0, 0.0, 0.0)
        self._deepest = 0.0
        self._lost = False

    def rest(self) -> None:
        """Note that the mock-ups are far apart, and that no force acts."""
        self._recent.clear()
        self._earlier.clear()
        self._outside, self.touching, self._surprises = 0.0, False, []

    def assume_touch(self) -> None:
        """Take the mock-ups to touch as calibrated, because the data cannot tell."""
        self.touching, self.surface, self._lost = True, 0.0, True

    def coast(self, depth: float, force: float) -> float:
        """Skip a sample that cannot be trusted, and return the spring's part of it, N."""
        self._outside = self._earlier[0] if self._earlier else self._outside
        self._recent.clear()
        self._earlier.clear()
        self._lost, self._surprises = True, []
        self.touching = self.touching and depth > self.surface - _CLEAR
        return force - self._outside if self.touching else 0.0

    def update(self, depth: float, rate: float, force: float, threshold: float) -> float:
        """Take a sample of the normal force, and return the spring's part of it, N.

        Args:
            depth: By the calibration, m.
            rate: Its growth, m/s.
            force: N.
            threshold: What noise stays below, N.
        """
        self._earlier.append(self._outside)
        self._recent.append(sample := _Sample(depth, rate, force - self._outside))
        if not self.touching:
            self._look_for_touch(sample, threshold)
            return sample.force if self.touching else 0.0
        if self._lost:
            self._anchor(sample, threshold / SIGMAS)
        else:
            self._follow(sample, threshold)
        if self._surprises:
            return self._level
        own = force - self._outside
        if own < -threshold and self._outside > 0.0:  # No spring pulls: the push has faded.
            self._outside = max(0.0, force)
            own = force - self._outside
        if depth < self.surface - _CLEAR or (
            rate < 0.0 and max(own, self._level) < 0.3 * threshold
        ):
            self.touching = False
            self._recent.clear()
            self.fit.solve(threshold / SIGMAS)
        return own

    def _look_for_touch(self, newest: _Sample, threshold: float) -> None:
        samples, known, noise = list(self._recent), self._calibrated, threshold / SIGMAS
        forces = [sample.force for sample in samples]
        if self._outside > 0.0 and newest.force < -max(threshold, 0.5 * self._outside):
            self._take_for_outside(-self._outside, threshold)  # What is left may be the spring's.
            return
        if len(samples) < 3:
            return
        mean = fmean(forces[-3:])
        if abs(mean) < TOUCH_SHARE * threshold:
            return
        if mean < 0.0 or newest.rate < _SLOWEST_TOUCH or newest.depth < -self._reach:
            self._take_for_outside(fmean(forces[-2:]), threshold)
            return
        usual = 4.2 * noise + 2.0 * known.damping * newest.rate
        jumps = [i for i in range(1, len(forces)) if forces[i] - forces[i - 1] > usual]
        pressed = known.depth_at(mean - known.damping * newest.rate)
        surface = samples[-2].depth - pressed
        if jumps:
            first, before = samples[jumps[0]], samples[jumps[0] - 1]
            if len(samples) - jumps[0] < VERDICT_SAMPLES:
                return
            growth = known.elastic(newest.depth - first.depth)
            if newest.force - first.force < max(3.0 * noise, 0.3 * growth):
                self._take_for_outside(mean, threshold)
                return
            surface = max(surface, before.depth - known.depth_at(before.force + 2.0 * noise))
        unsure = 0.3 * pressed + known.depth_at(noise) + TIMING_ERROR * newest.rate + POSE_ERROR
        self.surface = 0.0 if abs(surface) < unsure else surface
        self._onset = newest.force - known.force(newest.depth - self.surface, newest.rate)
        self.touching, self._surprises, self._deepest = True, [], newest.depth
        self.fit.restart()
        self._anchor(newest, noise)

    def _take_for_outside(self, change: float, threshold: float) -> None:
        total = self._outside + change
        self._outside = total if abs(total) > TOUCH_SHARE * threshold else 0.0
        self._recent.clear()

    def _anchor(self, sample: _Sample, noise: float) -> None:
        """Start the forecast from a sample, with hardly any faith in its slope."""
        known, depth = self._calibrated, max(0.0, sample.depth - self.surface)
        slope = 1e4 * (known.elastic(depth + 1e-4) - known.elastic(depth))
        spread = max(slope, known.stiffness)
        if self._surprises:
            first = self._recent[-VERDICT_SAMPLES]
            way = sample.depth - first.depth
            if abs(way) > 10.0 * POSE_ERROR:
                slope = max(0.0, (sample.force - first.force) / way)
        self._level, self._slope = sample.force, slope
        self._variances = (noise * noise, 0.0, max(spread, slope) ** 2)
        self._surprises, self._lost = [], False

    def _follow(self, sample: _Sample, threshold: float) -> None:
        """Do one step of a Kalman filter on the force and its slope."""
        known, noise = self._calibrated, threshold / SIGMAS
        before = self._recent[-2] if len(self._recent) > 1 else sample
        way, self._deepest = sample.depth - before.depth, max(self._deepest, sample.depth)
        change = self._slope * way + known.damping * (sample.rate - before.rate)
        self._level = level = max(0.0, self._level + change)
        surprise = sample.force - level
        levels, both, slopes = self._variances
        levels += way * (2.0 * both + way * slopes) + (0.01 * level) ** 2 + (0.25 * change) ** 2
        both += way * slopes
        slopes += max(self._slope, known.stiffness) ** 2 * abs(way) / 0.01
        variance = levels + noise * noise
        if self._surprises or surprise * surprise > _SURPRISE_SIGMAS**2 * variance:
            self._surprises.append(surprise)
            if len(self._surprises) == VERDICT_SAMPLES:
                self._judge(sample, threshold)
            return
        self._level += surprise * levels / variance
        self._slope += surprise * both / variance
        kept = noise * noise / variance
        self._variances = (levels * kept, both * kept, slopes - both * both / variance)
        if level > threshold:
            self.fit.add(sample.depth - self.surface, sample.rate, sample.force, noise)

    def _judge(self, sample: _Sample, threshold: float) -> None:
        """Take four surprises for a step from outside, or else for the spring's own doing."""
        surprises = self._surprises
        step = fmean(surprises[:2])
        steady = max(surprises) - min(surprises) < 0.3 * abs(step) + 0.3 * threshold
        turning = step < 0.0 and sample.rate <= 0.0 and sample.depth > self._deepest - _TURN
        least = self._level * (_TURN_DROP if turning else _LEAST_STEP)
        if not (steady and abs(step) > max(threshold, least)):
            self._anchor(sample, threshold / SIGMAS)
        elif abs(step + self._onset) < 0.4 * abs(step):  # What began with the touch has ended.
            self._onset = 0.0
            self.fit.restart()
            self._anchor(sample, threshold / SIGMAS)
        else:
            before = self._outside
            self._take_for_outside(step, threshold)
            own = sample.force + before - self._outside
            self._recent.append(sample._replace(force=own))
            self._level, self._surprises = own, []
