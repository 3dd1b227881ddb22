"""The adapter, with the real Stone Soup."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from beamctl.errors import InputError
from beamctl.protocol.inbound import parse_doa
from beamctl_hil.estimation import Peak
from beamctl_hil.tracking.stonesoup import Sensor

START = datetime(2030, 1, 1)
FACING_NORTH = Sensor(math.pi / 2, (10, 20), mapping=(0, 2), velocity_mapping=(1, 3))


def peak(azimuth_deg, sigma_deg=0.3):
    return Peak(azimuth_deg, sigma_deg, 1.0, 50.0)


def test_a_peak_to_the_right_is_a_negative_bearing_in_radians():
    (detection,) = Sensor().detections([peak(30, 2)], START)
    assert float(detection.state_vector[0]) == pytest.approx(-math.pi / 6)
    assert detection.measurement_model.covar()[0, 0] == pytest.approx(math.radians(2) ** 2)


def test_a_cartesian_track_comes_back_with_its_rate_and_uncertainty():
    north_east_going_east = GaussianState([110, 10, 120, 0], np.diag([4, 1, 4, 1]), START)
    (target,) = FACING_NORTH.targets([Track([north_east_going_east], id="a")])
    assert target["id"] == "a"
    assert target["azimuth_deg"] == pytest.approx(45)
    assert target["rate_deg_s"] == pytest.approx(math.degrees(10 * 100 / 20_000))
    assert target["sigma_deg"] == pytest.approx(math.degrees(2 / math.hypot(100, 100)))
    with pytest.raises(InputError, match="mapping"):
        Sensor().targets([Track([north_east_going_east])])


def test_detections_pull_a_cartesian_filter_onto_the_target():
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0.1)] * 2))
    track = Track([GaussianState([50, 0, 120, 0], np.diag([400, 1, 400, 1]), START)])
    for step in range(1, 8):
        now = START + timedelta(seconds=step / 10)
        (detection,) = FACING_NORTH.detections([peak(30)], now)
        hypothesis = SingleHypothesis(predictor.predict(track.state, now), detection)
        track.append(ExtendedKalmanUpdater().update(hypothesis))
    assert FACING_NORTH.targets([track])[0]["azimuth_deg"] == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("stride", [2, 3])
def test_a_state_in_three_dimensions_is_tracked_on_the_cone_that_a_line_measures(stride):
    places = (0, stride, 2 * stride)
    sensor = Sensor(math.pi / 2, mapping=places, velocity_mapping=tuple(p + 1 for p in places))
    state, variances = np.zeros((2, 3 * stride))
    state[list(places)], variances[list(places)] = (55, 100, 80), 100
    track = Track([GaussianState(state, np.diag(variances + 1), START)])
    (detection,) = sensor.detections([peak(25, 0.01)], START)
    track.append(ExtendedKalmanUpdater().update(SingleHypothesis(track.state, detection)))
    (target,) = sensor.targets([track])
    azimuth, elevation = np.radians([target["azimuth_deg"], target["elevation_deg"]])
    assert math.degrees(math.asin(math.cos(elevation) * math.sin(azimuth))) == pytest.approx(
        25, abs=0.05
    )
    assert target["elevation_deg"] == pytest.approx(35, abs=1)


def test_no_track_gets_the_whole_update_refused():
    def track(name, *state, variance=1.0):
        return Track([GaussianState(state, variance * np.eye(4), START)], id=name)

    odd = [
        track("close and fast", 10, 300, 20.5, 0, variance=1e-9),
        track("on the array", 10, 5, 20, 5, variance=0),
        track("diverged", math.nan, 0, 50, 0),
    ]
    crowd = [track(str(k), k, 0, 200, 0, variance=1 + k) for k in range(40)]
    update = parse_doa({"v": 1, "targets": FACING_NORTH.targets(odd + crowd)})
    rates = {target.id: target.rate_deg_s for target in update.targets}
    assert rates.keys() == {"close and fast", "on the array", *map(str, range(30))}
    assert rates["close and fast"] == 3600


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"mapping": (0,)}, r"\(x, y\) or"),
        ({"mapping": (0, 2, 4), "ndim_state": 4}, "need 5"),
        ({"mapping": (0, 2, 4)}, "no place 4"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused_by_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Sensor(**fields).targets([Track([GaussianState([1, 0, 1, 0], np.eye(4), START)])])


def test_two_angles_pull_a_filter_in_three_dimensions_onto_the_target():
    sensor = Sensor(math.pi / 2, (0, 0, 50), mapping=(0, 2, 4), velocity_mapping=(1, 3, 5))
    track = Track([GaussianState([52, 0, 100, 0, 10, 5], np.diag([400, 1] * 3), START)])
    (detection,) = sensor.detections([Peak(30, 0.3, 1.0, 50.0, -22, 0.3)], START)
    track.append(ExtendedKalmanUpdater().update(SingleHypothesis(track.state, detection)))
    (target,) = sensor.targets([track])
    assert (target["azimuth_deg"], target["elevation_deg"]) == pytest.approx((30, -22), abs=0.2)
    climb = 5 * math.cos(math.radians(22)) / np.linalg.norm([52, 100, -40])
    assert target["elevation_rate_deg_s"] == pytest.approx(math.degrees(climb), rel=0.02)
    assert 0.25 < target["sigma_deg"] < 0.6
