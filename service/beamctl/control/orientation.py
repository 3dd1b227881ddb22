"""How the array lies in the world, as a function of time."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

from beamctl.model.attitude import Rotation, Vector
from beamctl.protocol.inbound import Attitude

_HISTORY = 2048
_SURPRISES = 8
_OVERDUE_S = 1.0
# In a steady stream, a step that the rates and this acceleration cannot explain is not a turn.
_STEADY_DEG = 2.0
_LEAST_RESET_DEG = 5.0
_MOST_ACCELERATION_DEG_S2 = 2000.0


class _Sample(NamedTuple):
    time_s: float
    rotation: Rotation
    rates_deg_s: Vector


class Orientation:
    """Interpolates the airframe's samples, and follows the last one's rates for `horizon_s`.

    `mount` is the array's rotation on the airframe.
    """

    def __init__(self, horizon_s: float, mount: Rotation) -> None:
        self.horizon_s = horizon_s
        self._mount = mount
        self._samples: deque[_Sample] = deque(maxlen=_HISTORY)
        self._surprises_deg: deque[float] = deque(maxlen=_SURPRISES)

    def add(self, time_s: float, attitude: Attitude) -> Rotation | None:
        """If the estimator has reset, returns the step, which takes its old world to the new.

        A sample older than the last one is ignored.
        """
        rotation = Rotation.from_angles(attitude.roll_deg, attitude.pitch_deg, attitude.yaw_deg)
        rates = attitude.roll_rate_deg_s, attitude.pitch_rate_deg_s, attitude.yaw_rate_deg_s
        reset = None
        if self._samples:
            last, surprises = self._samples[-1], self._surprises_deg
            if (gap_s := time_s - last.time_s) < 0:
                return None
            halfway = last.rotation @ Rotation.from_rates(last.rates_deg_s, gap_s / 2)
            expected = halfway @ Rotation.from_rates(rates, gap_s / 2)
            step_deg = expected.angle_deg(rotation)
            steady = len(surprises) >= 2 and max(surprises[-1], surprises[-2]) < _STEADY_DEG
            if steady and step_deg > _LEAST_RESET_DEG + _MOST_ACCELERATION_DEG_S2 * gap_s**2 / 2:
                reset = rotation @ expected.inverse
                moved = [s._replace(rotation=reset @ s.rotation) for s in self._samples]
                self._samples = deque(moved, maxlen=_HISTORY)
                surprises.clear()  # Two in a row are a turn after all.
            else:
                surprises.append(step_deg)
        self._samples.append(_Sample(time_s, rotation, rates))
        return reset

    @property
    def stale_s(self) -> float:
        """When the last sample becomes stale."""
        return self._samples[-1].time_s + self.horizon_s if self._samples else -math.inf

    @property
    def surprise_deg(self) -> float:
        """How far recent samples have been from what the rates foretold. One jump is left out."""
        return sorted(self._surprises_deg)[-2] if len(self._surprises_deg) > 1 else 0.0

    def has_stopped(self, now_s: float) -> bool:
        """Whether samples came once, and are now stale or well behind their usual pace."""
        if not self._samples:
            return False
        first_s, last_s = self._samples[0].time_s, self._samples[-1].time_s
        period_s = (last_s - first_s) / len(self._samples)
        return now_s - last_s >= min(self.horizon_s, max(_OVERDUE_S, 4 * period_s))

    def rates_deg_s(self, now_s: float) -> Vector:
        """About the array's own axes; zero once the attitude is stale."""
        if now_s >= self.stale_s:
            return 0.0, 0.0, 0.0
        return self._mount.inverse.rotate(self._samples[-1].rates_deg_s)

    def at(self, time_s: float) -> Rotation:
        """From the array's frame to the world's. Needs at least one sample."""
        samples = self._samples
        if samples[0].time_s < time_s < samples[-1].time_s:
            index = bisect_right(samples, time_s, key=lambda sample: sample.time_s)
            before, after = samples[index - 1], samples[index]
            share = (time_s - before.time_s) / (after.time_s - before.time_s)
            return before.rotation.toward(after.rotation, share) @ self._mount
        nearest = samples[-1] if time_s >= samples[-1].time_s else samples[0]
        ahead_s = max(-self.horizon_s, min(time_s - nearest.time_s, self.horizon_s))
        return nearest.rotation @ Rotation.from_rates(nearest.rates_deg_s, ahead_s) @ self._mount
