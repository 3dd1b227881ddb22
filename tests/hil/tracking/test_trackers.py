"""The closed loop's two trackers, held to the same scenes."""

import math
from functools import partial

import numpy as np
import pytest

from beamctl_hil.estimation import Peak
from beamctl_hil.tracking.kalman import KalmanTracker
from beamctl_hil.tracking.stonesoup import StoneSoupTracker


def peak(azimuth_deg, elevation_deg=None):
    return Peak(azimuth_deg, 0.3, 1.0, 50.0, elevation_deg)


@pytest.mark.parametrize("kind", [KalmanTracker, StoneSoupTracker])
def test_trackers_follow_bearings_through_south_and_drop_what_they_lose(kind):
    tracker, rng = kind(manoeuvre_deg_s=2, coast_s=0.5), np.random.default_rng(0)
    for time_s in np.arange(30) / 10:
        truth_deg = [-20 - 5 * time_s, math.remainder(170 + 8 * time_s, 360)]
        tracks = tracker.update(time_s, [peak(t + rng.normal(0, 0.3)) for t in truth_deg])
    tracks.sort(key=lambda track: track.id)
    assert [track.id for track in tracks] == ["1", "2"]
    assert [track.bearing_deg for track in tracks] == pytest.approx(truth_deg, abs=0.6)
    assert [track.rate_deg_s for track in tracks] == pytest.approx([-5, 8], abs=2)
    assert all(0.1 < track.sigma_deg < 0.3 for track in tracks)
    assert len(tracker.update(3.2, [])) == 2
    assert tracker.update(3.6, []) == []


def test_a_track_of_two_hits_does_not_coast_for_long():
    tracker = KalmanTracker(manoeuvre_deg_s=2, coast_s=10)
    counts = [len(tracker.update(k / 20, [peak(5)] if k < 2 else [])) for k in range(8)]
    assert counts == [0, 1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("kind", [KalmanTracker, partial(StoneSoupTracker, two_angles=True)])
def test_targets_that_cross_in_bearing_are_kept_apart_by_elevation(kind):
    tracker, rng = kind(manoeuvre_deg_s=2, coast_s=0.5), np.random.default_rng(0)
    for time_s in np.arange(20) / 10:
        truth = np.array([[-3 + 3 * time_s, -10 - 4 * time_s], [3 - 3 * time_s, -30]])
        tracks = tracker.update(time_s, [peak(*t) for t in rng.normal(truth, 0.3)])
    found = {track.id: (track.bearing_deg, track.elevation_deg) for track in tracks}
    assert np.array([found.pop("1"), found.pop("2")]) == pytest.approx(truth, abs=0.6)
    assert not found
    assert sorted(t.elevation_rate_deg_s for t in tracks) == pytest.approx([-4, 0], abs=2)
