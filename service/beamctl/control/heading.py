"""The platform's yaw as a function of time."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

_HISTORY = 2048
# In a steady stream, a step that the rates and this acceleration cannot explain is not a turn.
_STEADY_DEG = 2.0
_STEADY_SAMPLES = 2
_LEAST_RESET_DEG = 5.0
_MOST_ACCELERATION_DEG_S2 = 2000.0
_OVERDUE_S = 1.0


class _Sample(NamedTuple):
    time_s: float
    yaw_deg: float  # Unwrapped, so that samples on both sides of north interpolate.
    rate_deg_s: float


class Heading:
    """Interpolates between samples, and follows the last one's rate for `horizon_s`."""

    def __init__(self, horizon_s: float) -> None:
        self.horizon_s = horizon_s
        self._samples: deque[_Sample] = deque(maxlen=_HISTORY)
        self._steady = 0  # How many samples in a row have agreed with their rates.

    def add(self, time_s: float, yaw_deg: float, rate_deg_s: float) -> float:
        """Returns the step by which the estimator has reset its yaw, which is usually 0.

        A sample older than the last one is ignored.
        """
        reset_deg = 0.0
        if self._samples:
            last = self._samples[-1]
            if (gap_s := time_s - last.time_s) < 0:
                return 0.0
            yaw_deg = last.yaw_deg + math.remainder(yaw_deg - last.yaw_deg, 360)
            step_deg = yaw_deg - last.yaw_deg - gap_s * (rate_deg_s + last.rate_deg_s) / 2
            possible_deg = _LEAST_RESET_DEG + _MOST_ACCELERATION_DEG_S2 * gap_s**2 / 2
            if self._steady >= _STEADY_SAMPLES and abs(step_deg) > possible_deg:
                reset_deg = step_deg
                shifted = [s._replace(yaw_deg=s.yaw_deg + step_deg) for s in self._samples]
                self._samples = deque(shifted, maxlen=_HISTORY)
            self._steady = self._steady + 1 if abs(step_deg) < _STEADY_DEG else 0
        self._samples.append(_Sample(time_s, yaw_deg, rate_deg_s))
        return reset_deg

    def has_stopped(self, now_s: float) -> bool:
        """Whether samples came once, and are now stale or well behind their usual pace."""
        if not self._samples:
            return False
        first_s, last_s = self._samples[0].time_s, self._samples[-1].time_s
        period_s = (last_s - first_s) / len(self._samples)
        return now_s - last_s >= min(self.horizon_s, max(_OVERDUE_S, 4 * period_s))

    def is_live(self, now_s: float) -> bool:
        return bool(self._samples) and now_s - self._samples[-1].time_s < self.horizon_s

    def rate_deg_s(self, now_s: float) -> float:
        return self._samples[-1].rate_deg_s if self.is_live(now_s) else 0.0

    def yaw_deg(self, time_s: float) -> float:
        """Needs at least one sample."""
        samples = self._samples
        if samples[0].time_s < time_s < samples[-1].time_s:
            index = bisect_right(samples, time_s, key=lambda sample: sample.time_s)
            before, after = samples[index - 1], samples[index]
            share = (time_s - before.time_s) / (after.time_s - before.time_s)
            return before.yaw_deg + share * (after.yaw_deg - before.yaw_deg)
        nearest = samples[-1] if time_s >= samples[-1].time_s else samples[0]
        ahead_s = max(-self.horizon_s, min(time_s - nearest.time_s, self.horizon_s))
        return nearest.yaw_deg + nearest.rate_deg_s * ahead_s
