"""The platform's yaw as a function of time."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

_HISTORY = 2048


class _Sample(NamedTuple):
    time_s: float
    yaw_deg: float  # Unwrapped, so that samples on both sides of north interpolate.
    rate_deg_s: float


class Heading:
    """Interpolates between samples, and follows the last one's rate for `horizon_s`."""

    def __init__(self, horizon_s: float) -> None:
        self.horizon_s = horizon_s
        self._samples: deque[_Sample] = deque(maxlen=_HISTORY)

    def add(self, time_s: float, yaw_deg: float, rate_deg_s: float) -> None:
        """A sample older than the last one is ignored."""
        if self._samples:
            last = self._samples[-1]
            if time_s < last.time_s:
                return
            yaw_deg = last.yaw_deg + math.remainder(yaw_deg - last.yaw_deg, 360)
        self._samples.append(_Sample(time_s, yaw_deg, rate_deg_s))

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
