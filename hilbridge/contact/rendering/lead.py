"""The lead term of `passivity`: a wrench as it will probably be one loop delay from now."""

from math import hypot

from hilbridge.geometry import NO_WRENCH, Wrench

_STEP_DELAYS = 1.5
"""A step's lead is spread over this many delays."""
_FADED = 0.01
"""N and Nm."""


def lead_time_constant(delay: float, period: float) -> float:
    """Return the time constant of the filter on the derivative, s."""
    return max(0.5 * period, 0.125 * delay)


class Lead:
    """Gives wrench + delay * d/dt wrench. The added impulse sums to zero over a contact.

    The derivative of a step, as from a dashpot or a latch, would be a blow that no robot could
    follow. So a change counts as a slope only up to twice the change before it, and the lead of the
    rest is given out slowly.
    """

    def __init__(self, delay: float, period: float) -> None:
        fast = lead_time_constant(delay, period)
        slow = max(fast, _STEP_DELAYS * delay)
        self._kept = (fast / (fast + period), slow / (slow + period))
        self._gains = (delay / (fast + period), delay / (slow + period))
        self.reset()

    def reset(self) -> None:
        """Drop what is left of the lead."""
        self._idle = True
        self._last = self._changes = self._slopes = self._steps = [0.0] * 6

    def apply(self, wrench: Wrench) -> Wrench:
        """Take this cycle's wrench, and return it led; `NO_WRENCH` once all has died away."""
        if self._idle and wrench is NO_WRENCH:
            return wrench
        now = [*wrench[0], *wrench[1]]
        (fast_kept, slow_kept), (fast_gain, slow_gain) = self._kept, self._gains
        changes, slopes, steps, led = [], [], [], []
        for value, last, before, slope, step in zip(
            now, self._last, self._changes, self._slopes, self._steps, strict=True
        ):
            change, most = value - last, 2.0 * abs(before)
            smooth = most if change > most else -most if change < -most else change
            slope = fast_kept * slope + smooth
            step = slow_kept * step + change - smooth
            changes.append(change)
            slopes.append(slope)
            steps.append(step)
            led.append(value + fast_gain * slope + slow_gain * step)
        self._last, self._changes, self._slopes, self._steps = now, changes, slopes, steps
        self._idle = False
        if wrench is NO_WRENCH and hypot(*led) < _FADED:
            self.reset()
        return (led[0], led[1], led[2]), (led[3], led[4], led[5])
