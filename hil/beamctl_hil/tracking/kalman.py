"""A constant-rate Kalman filter on each target's angles, with nearest-neighbour association."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from beamctl_hil.estimation import Peak
from beamctl_hil.tracking.interface import GATE_SIGMAS, START_RATE_DEG_S, Track

_HITS_TO_CONFIRM = 2
_MISSES_UNCONFIRMED = 2
_MISSES_PER_HIT = 2  # so that a ghost, born where two targets merge, does not hold a beam for long


class _Angle:
    """The filter of one angle and its rate."""

    def __init__(self, angle_deg: float, sigma_deg: float) -> None:
        self.state = np.array([angle_deg, 0.0])
        self.covariance = np.diag([sigma_deg**2, START_RATE_DEG_S**2])

    def predict(self, step_s: float, diffusion: float) -> None:
        move = np.array([[1, step_s], [0, 1]])
        noise = np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        self.state = move @ self.state
        self.covariance = move @ self.covariance @ move.T + diffusion * noise

    def innovation(self, angle_deg: float, sigma_deg: float) -> tuple[float, float]:
        """How far a measurement is from the prediction, and the variance of that."""
        return math.remainder(angle_deg - self.state[0], 360), self.covariance[0, 0] + sigma_deg**2

    def correct(self, angle_deg: float, sigma_deg: float) -> None:
        apart_deg, variance = self.innovation(angle_deg, sigma_deg)
        gain = self.covariance[0] / variance
        self.state = self.state + gain * apart_deg
        self.covariance = self.covariance - variance * np.outer(gain, gain)


class _Filter:
    """One target: its bearing, and its elevation if the peaks have one."""

    def __init__(self, name: str, time_s: float, peak: Peak) -> None:
        self.name, self.seen_s = name, time_s
        self.hits, self.misses = 1, 0
        self._angles = [_Angle(*measured) for measured in _measurements(peak)]

    @property
    def confirmed(self) -> bool:
        return self.hits >= _HITS_TO_CONFIRM

    def predict(self, step_s: float, diffusion: float) -> None:
        for angle in self._angles:
            angle.predict(step_s, diffusion)
        self.misses += 1

    def surprise(self, peak: Peak) -> float | None:
        """Twice the peak's negative log-likelihood, less a constant; None outside the gate."""
        pairs = zip(self._angles, _measurements(peak), strict=True)
        innovations = [angle.innovation(*measured) for angle, measured in pairs]
        distance = sum(apart_deg**2 / variance for apart_deg, variance in innovations)
        spread = sum(math.log(variance) for _, variance in innovations)
        return distance + spread if distance < GATE_SIGMAS**2 else None

    def correct(self, time_s: float, peak: Peak) -> None:
        for angle, measured in zip(self._angles, _measurements(peak), strict=True):
            angle.correct(*measured)
        self.seen_s, self.hits, self.misses = time_s, self.hits + 1, 0

    def track(self) -> Track:
        bearing, *others = self._angles
        bearing_deg, rate_deg_s = bearing.state.tolist()
        elevation_deg, climb_deg_s = others[0].state.tolist() if others else (0.0, 0.0)
        elevation_deg = min(max(elevation_deg, -90), 90)
        across = bearing.covariance[0, 0] * math.cos(math.radians(elevation_deg)) ** 2
        sigma_deg = math.sqrt(max([across, *(angle.covariance[0, 0] for angle in others)]))
        return Track(
            self.name,
            math.remainder(bearing_deg, 360),
            rate_deg_s,
            sigma_deg,
            elevation_deg,
            climb_deg_s,
        )


def _measurements(peak: Peak) -> list[tuple[float, float]]:
    """Each angle of a peak, with its standard error."""
    if peak.elevation_deg is None:
        return [(peak.azimuth_deg, peak.sigma_deg)]
    upward = (peak.elevation_deg, peak.elevation_sigma_deg or peak.sigma_deg)
    return [(peak.azimuth_deg, peak.sigma_deg), upward]


class KalmanTracker:
    """A target's rate may drift by `manoeuvre_deg_s` in a second, and be unseen for `coast_s`."""

    def __init__(self, manoeuvre_deg_s: float, coast_s: float) -> None:
        self._diffusion, self._coast_s = manoeuvre_deg_s**2, coast_s
        self._filters: list[_Filter] = []
        self._names = map(str, itertools.count(1))
        self._time_s = 0.0

    def update(self, time_s: float, peaks: Sequence[Peak]) -> list[Track]:
        for each in self._filters:
            each.predict(time_s - self._time_s, self._diffusion)
        self._time_s = time_s
        left = self._associate([f for f in self._filters if f.confirmed], list(peaks))
        left = self._associate([f for f in self._filters if not f.confirmed], left)
        self._filters = [each for each in self._filters if self._alive(each)]
        self._filters += [_Filter(next(self._names), time_s, peak) for peak in left]
        return [each.track() for each in self._filters if each.confirmed]

    def _associate(self, filters: list[_Filter], peaks: list[Peak]) -> list[Peak]:
        """Give each filter one peak at most, likeliest pair first. Returns the peaks left."""
        pairs = []
        for (f, each), (p, peak) in itertools.product(enumerate(filters), enumerate(peaks)):
            if (surprise := each.surprise(peak)) is not None:
                pairs.append((surprise, f, p))
        taken: dict[int, int] = {}
        for _, f, p in sorted(pairs):
            if p not in taken and f not in taken.values():
                taken[p] = f
                filters[f].correct(self._time_s, peaks[p])
        return [peak for p, peak in enumerate(peaks) if p not in taken]

    def _alive(self, each: _Filter) -> bool:
        if each.confirmed:
            earned = each.misses <= _MISSES_PER_HIT * each.hits
            return earned and self._time_s - each.seen_s <= self._coast_s
        return each.misses < _MISSES_UNCONFIRMED
