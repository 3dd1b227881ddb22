"""Peaks to Stone Soup's detections, and its tracks to the targets of a `doa` message.

Stone Soup's bearings are radians, anticlockwise from its x axis. Azimuths are degrees, clockwise
from boresight.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from beamctl.errors import InputError, import_extra
from beamctl_hil.estimation import Peak
from beamctl_hil.tracking.interface import GATE_SIGMAS, START_RATE_DEG_S, Track

__all__ = ["Sensor"]

_EPOCH = datetime(2000, 1, 1)


def _soup(module: str) -> Any:
    return import_extra(f"stonesoup.{module}", "stonesoup", "the Stone Soup adapter")


@dataclass(frozen=True)
class Sensor:
    """The array in Stone Soup's frame, where its boresight has the bearing `boresight_rad`.

    Tracks are `[bearing, rate]` unless `mapping` gives the places of x and y in a Cartesian
    state of `ndim_state` numbers; `velocity_mapping` then gives those of their rates, if any.
    """

    boresight_rad: float = 0.0
    position_m: tuple[float, float] = (0.0, 0.0)
    velocity_m_s: tuple[float, float] = (0.0, 0.0)
    mapping: tuple[int, int] | None = None
    velocity_mapping: tuple[int, int] | None = None
    ndim_state: int = 4

    def detections(self, peaks: Iterable[Peak], timestamp: datetime) -> set[Any]:
        """A `Detection` for each peak, with a measurement model that carries its angle error."""
        bearing, detection = _soup("types.angle").Bearing, _soup("types.detection").Detection
        return {
            detection(
                [bearing(self.boresight_rad - math.radians(peak.azimuth_deg))],
                timestamp=timestamp,
                measurement_model=self._model(math.radians(peak.sigma_deg) ** 2),
            )
            for peak in peaks
        }

    def targets(self, tracks: Iterable[Any]) -> list[dict[str, Any]]:
        """Each track's `id`, `azimuth_deg`, `sigma_deg` and `rate_deg_s`, from left to right."""
        return sorted(map(self._target, tracks), key=lambda target: target["azimuth_deg"])

    def _model(self, variance: float) -> Any:
        noise = np.array([[variance]])
        if self.mapping is None:
            linear = _soup("models.measurement.linear").LinearGaussian
            return linear(ndim_state=2, mapping=(0,), noise_covar=noise)
        return _soup("models.measurement.nonlinear").Cartesian2DToBearing(
            ndim_state=self.ndim_state,
            mapping=self.mapping,
            noise_covar=noise,
            translation_offset=np.array(self.position_m)[:, None],
        )

    def _target(self, track: Any) -> dict[str, Any]:
        state = np.asarray(track.state.mean, dtype=float).ravel()
        covariance = np.asarray(track.state.covar, dtype=float)
        if self.mapping is not None:
            bearing, rate, variance = self._from_cartesian(state, covariance, list(self.mapping))
        elif state.size == 2:
            bearing, rate, variance = state[0], state[1], covariance[0, 0]
        else:
            raise InputError(
                f"a track's state has {state.size} numbers, not [bearing, rate]: "
                "give Sensor the mapping of x and y"
            )
        return {
            "id": str(track.id),
            "azimuth_deg": math.remainder(math.degrees(self.boresight_rad - bearing), 360),
            "sigma_deg": min(math.degrees(math.sqrt(variance)), 180.0),
            "rate_deg_s": -math.degrees(rate),
        }

    def _from_cartesian(
        self, state: Any, covariance: Any, places: list[int]
    ) -> tuple[float, float, float]:
        """The bearing, its rate and its variance, to first order."""
        x, y = state[places] - self.position_m
        slope = np.array([-y, x]) / max(x * x + y * y, 1e-12)
        moving = state[list(self.velocity_mapping)] if self.velocity_mapping else np.zeros(2)
        variance = slope @ covariance[np.ix_(places, places)] @ slope
        return math.atan2(y, x), float(slope @ (moving - self.velocity_m_s)), float(variance)


class StoneSoupTracker:
    """Stone Soup's `MultiTargetTracker` on bearings, tuned like the bench's own tracker."""

    def __init__(self, manoeuvre_deg_s: float, coast_s: float) -> None:
        self._sensor = Sensor()
        self._pending: list[tuple[datetime, set[Any]]] = []
        self._tracker = iter(_bearing_tracker(self._feed(), manoeuvre_deg_s, coast_s))
        self._numbers = map(str, itertools.count(1))
        self._names: dict[str, str] = {}

    def update(self, time_s: float, peaks: Sequence[Peak]) -> list[Track]:
        timestamp = _EPOCH + timedelta(seconds=time_s)
        self._pending.append((timestamp, self._sensor.detections(peaks, timestamp)))
        targets = self._sensor.targets(next(self._tracker)[1])
        # Stone Soup's own names are random, and a seeded run must repeat.
        self._names = {t["id"]: self._names.get(t["id"]) or next(self._numbers) for t in targets}
        return [
            Track(self._names[t["id"]], t["azimuth_deg"], t["rate_deg_s"], t["sigma_deg"])
            for t in targets
        ]

    def _feed(self) -> Iterator[tuple[datetime, set[Any]]]:
        while True:
            yield self._pending.pop()


def _bearing_tracker(detector: Iterator[Any], manoeuvre_deg_s: float, coast_s: float) -> Any:
    motion = _soup("models.transition.linear").ConstantVelocity(math.radians(manoeuvre_deg_s) ** 2)
    updater = _soup("updater.kalman").KalmanUpdater(None)
    hypothesiser = _soup("hypothesiser.distance").DistanceHypothesiser(
        _soup("predictor.kalman").KalmanPredictor(motion),
        updater,
        measure=_soup("measures").Mahalanobis(),
        missed_distance=GATE_SIGMAS,
    )
    associator = _soup("dataassociator.neighbour").GNNWith2DAssignment(hypothesiser)
    prior = _soup("types.state").GaussianState(
        [_soup("types.angle").Bearing(0), 0], np.diag([0, math.radians(START_RATE_DEG_S) ** 2])
    )
    deleters = _soup("deleter.time")
    initiator = _soup("initiator.simple").MultiMeasurementInitiator(
        prior, deleters.UpdateTimeStepsDeleter(2), associator, updater
    )
    deleter = deleters.UpdateTimeDeleter(timedelta(seconds=coast_s))
    return _soup("tracker.simple").MultiTargetTracker(
        initiator, deleter, detector, associator, updater
    )
