"""Peaks to Stone Soup's detections, and its tracks to the targets of a `doa` message.

Stone Soup's bearings are radians, anticlockwise from its x axis. Azimuths are degrees, clockwise
from boresight.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from beamctl.errors import InputError, import_extra
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.inbound import MAX_RATE_DEG_S
from beamctl_hil.estimation import Peak
from beamctl_hil.tracking.interface import GATE_SIGMAS, START_RATE_DEG_S, Track

__all__ = ["Sensor"]

_EPOCH = datetime(2000, 1, 1)
_UP = math.pi / 2


def _soup(module: str) -> Any:
    return import_extra(f"stonesoup.{module}", "stonesoup", "the Stone Soup adapter")


@dataclass(frozen=True)
class Sensor:
    """The array in Stone Soup's frame, where it is level and looks along `boresight_rad`.

    Tracks are `[bearing, rate]` unless `mapping` gives the places of x, y and perhaps z (up) in a
    Cartesian state; `velocity_mapping` then gives those of their rates, if any. The state has
    `ndim_state` numbers: by default as many as the mappings imply, and at least four.
    With `two_angles` and no mapping, tracks are `[bearing, rate, elevation, rate]`.
    """

    boresight_rad: float = 0.0
    position_m: tuple[float, ...] = (0.0, 0.0)
    velocity_m_s: tuple[float, ...] = (0.0, 0.0)
    mapping: tuple[int, ...] | None = None
    velocity_mapping: tuple[int, ...] | None = None
    ndim_state: int | None = None
    two_angles: bool = False

    def __post_init__(self) -> None:
        for name in ("position_m", "velocity_m_s", "mapping", "velocity_mapping"):
            if (value := getattr(self, name)) is not None and np.size(value) not in (2, 3):
                raise InputError(f"{name} must be for (x, y) or (x, y, z), not {value!r:.60}")
        least = max(self._places(), default=0) + 1
        if self.ndim_state is None:
            # Each axis has as many numbers as lie between x and y: 9 in all for (0, 3, 6).
            axes = [0, 0] if self.mapping is None else self.mapping
            object.__setattr__(self, "ndim_state", max(4, least, len(axes) * (axes[1] - axes[0])))
        elif self.ndim_state < least:
            raise InputError(f"ndim_state is {self.ndim_state}, but the mappings need {least}")

    def detections(self, peaks: Iterable[Peak], timestamp: datetime) -> set[Any]:
        """A `Detection` for each peak, with a measurement model that carries its angle error."""
        return {self._detection(peak, timestamp) for peak in peaks}

    def targets(self, tracks: Iterable[Any]) -> list[dict[str, Any]]:
        """Each track's `id`, `azimuth_deg`, `sigma_deg` and `rate_deg_s`, from left to right.

        A state with a z also gives `elevation_deg` and `elevation_rate_deg_s`. So that no track
        can have the whole update refused, rates are held to the service's limit, a track that has
        diverged to NaN is left out, and of too many only the surest are kept.
        """
        known = [target for track in tracks if (target := self._target(track))]
        surest = sorted(known, key=lambda target: target["sigma_deg"])[:MAX_TARGETS]
        return sorted(surest, key=lambda target: target["azimuth_deg"])

    def _places(self) -> list[int]:
        mappings = (self.mapping, self.velocity_mapping)
        return [place for mapping in mappings if mapping is not None for place in mapping]

    def _detection(self, peak: Peak, timestamp: datetime) -> Any:
        """An elevation is measured too, if the peak has one and the state has a place for it."""
        angle = _soup("types.angle")
        values = [angle.Bearing(self.boresight_rad - math.radians(peak.azimuth_deg))]
        sigmas_deg = [peak.sigma_deg]
        has_height = self.two_angles if self.mapping is None else len(self.mapping) == 3
        if has_height and peak.elevation_deg is not None:
            values.insert(0, angle.Elevation(math.radians(peak.elevation_deg)))
            sigmas_deg.insert(0, peak.elevation_sigma_deg or peak.sigma_deg)
        model = self._model(np.diag(np.radians(sigmas_deg) ** 2))
        detection = _soup("types.detection").Detection
        return detection(values, timestamp=timestamp, measurement_model=model)

    def _model(self, noise: Any) -> Any:
        """Of `[bearing]`, or of `[elevation, bearing]`, which is Stone Soup's order."""
        if self.mapping is None:
            linear = _soup("models.measurement.linear").LinearGaussian
            places = (2, 0)[-len(noise) :]
            return linear(ndim_state=4 if self.two_angles else 2, mapping=places, noise_covar=noise)
        models = _soup("models.measurement.nonlinear")
        if len(noise) == 2:
            kind = models.CartesianToElevationBearing
        elif len(self.mapping) == 3:
            kind = _cone_model(self.boresight_rad)
        else:
            kind = models.Cartesian2DToBearing
        return kind(
            ndim_state=self.ndim_state,
            mapping=self.mapping,
            noise_covar=noise,
            translation_offset=_in_space(self.position_m)[: len(self.mapping), None],
        )

    def _target(self, track: Any) -> dict[str, Any] | None:
        state = np.asarray(track.state.mean, dtype=float).ravel()
        covariance = np.asarray(track.state.covar, dtype=float)
        if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
            return None
        upward: tuple[float, float] | None = None  # the elevation and its rate
        if self.mapping is not None:
            bearing, rate, variance, upward = self._from_cartesian(state, covariance)
        elif self.two_angles and state.size == 4:
            bearing, rate, upward = state[0], state[1], (min(max(state[2], -_UP), _UP), state[3])
            variance = max(covariance[0, 0] * math.cos(upward[0]) ** 2, covariance[2, 2])
        elif state.size == 2:
            bearing, rate, variance = state[0], state[1], covariance[0, 0]
        else:
            raise InputError(
                f"a track's state has {state.size} numbers, not [bearing, rate]: "
                "give Sensor the mapping of x and y"
            )
        target = {
            "id": str(track.id),
            "azimuth_deg": math.remainder(math.degrees(self.boresight_rad - bearing), 360),
            "sigma_deg": min(math.degrees(math.sqrt(max(variance, 0))), 180.0),
            "rate_deg_s": _rate_deg_s(-rate),
        }
        if upward:
            target["elevation_deg"] = math.degrees(upward[0])
            target["elevation_rate_deg_s"] = _rate_deg_s(upward[1])
        return target

    def _from_cartesian(
        self, state: Any, covariance: Any
    ) -> tuple[float, float, float, tuple[float, float] | None]:
        """To first order: the bearing, its rate and variance, and any elevation with its rate."""
        assert self.mapping is not None
        if state.size <= (last := max(self._places())):
            raise InputError(f"a track's state has {state.size} numbers, and so no place {last}")
        places, axes = list(self.mapping), len(self.mapping)
        x, y, z = _in_space(state[places] - _in_space(self.position_m)[:axes])
        moving = [] if self.velocity_mapping is None else state[list(self.velocity_mapping)]
        level = max(math.hypot(x, y), 1e-6)
        across = np.array([-y, x, 0]) / level**2
        velocity = _in_space(moving) - _in_space(self.velocity_m_s)
        # The slopes of the two angles on the sky. The beam must cover the less certain one.
        upward = np.array([-x * z / level, -y * z / level, level]) / (level**2 + z * z)
        slopes = np.array([across * level / math.hypot(level, z), upward])[:, :axes]
        variance = np.diag(slopes @ covariance[np.ix_(places, places)] @ slopes.T).max()
        elevation = (math.atan2(z, level), float(upward @ velocity)) if axes == 3 else None
        return math.atan2(y, x), float(across @ velocity), float(variance), elevation


def _rate_deg_s(rate_rad_s: float) -> float:
    return min(max(math.degrees(rate_rad_s), -MAX_RATE_DEG_S), MAX_RATE_DEG_S)


def _in_space(vector: Any) -> Any:
    """(x, y, z), with 0 for what is left out."""
    values = np.asarray(vector, dtype=float).ravel()
    return np.pad(values, (0, 3 - values.size))


@functools.lru_cache(maxsize=16)
def _cone_model(boresight_rad: float) -> Any:
    """A line of elements measures the angle off its broadside, which shrinks with elevation."""
    base, types = _soup("models.measurement.nonlinear").Cartesian2DToBearing, _soup("types.array")
    bearing = _soup("types.angle").Bearing
    cosine, sine = math.cos(boresight_rad), math.sin(boresight_rad)

    class CartesianToCone(base):  # type: ignore[misc, valid-type]
        def function(self, state: Any, noise: Any = False, **options: Any) -> Any:
            x, y, z = np.asarray(
                state.state_vector[list(self.mapping), :] - self.translation_offset, dtype=float
            )
            ahead, left = x * cosine + y * sine, y * cosine - x * sine
            angles = boresight_rad + np.arctan2(left, np.copysign(np.hypot(ahead, z), ahead))
            if noise is True:
                noise = self.rvs(num_samples=angles.size, **options)
            measured = types.StateVectors([[bearing(angle) for angle in angles]])
            return measured if noise is False or noise is None else measured + noise

    return CartesianToCone


class StoneSoupTracker:
    """Stone Soup's `MultiTargetTracker` on angles, tuned like the bench's own tracker."""

    def __init__(self, manoeuvre_deg_s: float, coast_s: float, two_angles: bool = False) -> None:
        self._sensor = Sensor(two_angles=two_angles)
        self._pending: list[tuple[datetime, set[Any]]] = []
        self._tracker = iter(_angle_tracker(self._feed(), manoeuvre_deg_s, coast_s, 1 + two_angles))
        self._numbers = map(str, itertools.count(1))
        self._names: dict[str, str] = {}

    def update(self, time_s: float, peaks: Sequence[Peak]) -> list[Track]:
        timestamp = _EPOCH + timedelta(seconds=time_s)
        self._pending.append((timestamp, self._sensor.detections(peaks, timestamp)))
        targets = self._sensor.targets(next(self._tracker)[1])
        # Stone Soup's own names are random, and a seeded run must repeat.
        self._names = {t["id"]: self._names.get(t["id"]) or next(self._numbers) for t in targets}
        return [
            Track(
                self._names[t["id"]],
                t["azimuth_deg"],
                t["rate_deg_s"],
                t["sigma_deg"],
                t.get("elevation_deg", 0.0),
                t.get("elevation_rate_deg_s", 0.0),
            )
            for t in targets
        ]

    def _feed(self) -> Iterator[tuple[datetime, set[Any]]]:
        while True:
            yield self._pending.pop()


def _angle_tracker(
    detector: Iterator[Any], manoeuvre_deg_s: float, coast_s: float, angles: int
) -> Any:
    models = _soup("models.transition.linear")
    steady = models.ConstantVelocity(math.radians(manoeuvre_deg_s) ** 2)
    motion = models.CombinedLinearGaussianTransitionModel([steady] * angles)
    updater = _soup("updater.kalman").KalmanUpdater(None)
    hypothesiser = _soup("hypothesiser.distance").DistanceHypothesiser(
        _soup("predictor.kalman").KalmanPredictor(motion),
        updater,
        measure=_soup("measures").Mahalanobis(),
        missed_distance=GATE_SIGMAS,
    )
    associator = _soup("dataassociator.neighbour").GNNWith2DAssignment(hypothesiser)
    prior = _soup("types.state").GaussianState(
        [_soup("types.angle").Bearing(0), 0, 0, 0][: 2 * angles],
        np.diag([0, math.radians(START_RATE_DEG_S) ** 2] * angles),
    )
    deleters = _soup("deleter.time")
    initiator = _soup("initiator.simple").MultiMeasurementInitiator(
        prior, deleters.UpdateTimeStepsDeleter(2), associator, updater
    )
    deleter = deleters.UpdateTimeDeleter(timedelta(seconds=coast_s))
    return _soup("tracker.simple").MultiTargetTracker(
        initiator, deleter, detector, associator, updater
    )
