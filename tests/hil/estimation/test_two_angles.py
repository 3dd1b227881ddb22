"""The detector on planar arrays, against Monte Carlo and a numerical Cramér-Rao bound."""

import numpy as np
import pytest

from beamctl.model.array import Array
from beamctl_hil.estimation import Detector
from support.echoes import noise

XY = np.array([(x / 2, y / 2) for y in range(3) for x in range(4)])
GRID = Array(tuple(map(tuple, XY)))
TRUTH_DEG = np.array([[-35.0, 12.0], [20.0, -28.0]])


def steering(angles_deg):
    azimuth, elevation = np.radians(angles_deg).T
    return np.exp(2j * np.pi * XY @ [np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])


def echoes(sent, angles_deg, amplitudes):
    a = steering(angles_deg)
    return (a.conj() * amplitudes) @ a.conj().T @ sent


def angles(peaks):
    return np.array([(peak.azimuth_deg, peak.elevation_deg) for peak in peaks])


@pytest.mark.parametrize(("rank", "asked", "count"), [(1, 0.1, 400), (12, 0.03, 1200)])
def test_false_alarm_rate_is_the_one_asked_for(rank, asked, count):
    rng, detector = np.random.default_rng(rank), Detector(GRID, GRID, false_alarm_rate=asked)
    sent = noise(rng, 12, rank) @ noise(rng, rank, 96)
    rate = np.mean([bool(detector.estimate(noise(rng, 12, 96), sent).peaks) for _ in range(count)])
    print(f"planar, rank {rank}: {rate:.4f} for {asked}")
    assert rate == pytest.approx(asked, abs=3 * np.sqrt(asked / count))


def test_both_angles_meet_the_cramer_rao_bound_and_their_sigmas_tell_it():
    rng, detector = np.random.default_rng(0), Detector(GRID, GRID, 1e-6)
    sent, at = noise(rng, 12, 192) / 12**0.5, np.array([*TRUTH_DEG.ravel(), 0.4, 0, 0, 0.3])

    def model(p):
        return echoes(sent, p[:4].reshape(2, 2), p[4:6] + 1j * p[6:])

    slopes = np.array([(model(at + h) - model(at - h)).ravel() / 2e-5 for h in 1e-5 * np.eye(8)])
    bound_deg = np.sqrt(np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))[:4])
    found = [detector.estimate(model(at) + noise(rng, 12, 192), sent).peaks for _ in range(50)]
    errors_deg = np.array([(angles(peaks) - TRUTH_DEG).ravel() for peaks in found])
    sigmas_deg = [[(p.sigma_deg, p.elevation_sigma_deg) for p in peaks] for peaks in found]
    excess = np.sqrt(np.mean((errors_deg / bound_deg) ** 2))
    print(f"planar: error {excess:.2f} bounds")
    assert excess == pytest.approx(1.03, abs=0.2)
    assert np.mean(sigmas_deg, axis=0).ravel() == pytest.approx(1.03 * bound_deg, rel=0.06)


def test_the_spectra_peak_on_the_target_with_the_waveform_and_without():
    rng = np.random.default_rng(1)
    sent = noise(rng, 12, 192)
    received = echoes(sent, TRUTH_DEG[1:], 1) + noise(rng, 12, 192)
    active, passive = (Detector(GRID, GRID).estimate(received, s) for s in (sent, None))
    for estimate, spectrum in ((active, active.glrt), (passive, passive.capon)):
        highest = estimate.azimuth_deg[spectrum.argmax()], estimate.elevation_deg[spectrum.argmax()]
        assert highest == pytest.approx(TRUTH_DEG[1], abs=6)
        assert angles(estimate.peaks) == pytest.approx(TRUTH_DEG[1:], abs=0.3)


def test_a_planar_transmitter_gives_elevation_to_a_line_of_receivers():
    rng = np.random.default_rng(2)
    sent = noise(rng, 12, 192)
    received = echoes(sent, TRUTH_DEG, [1, 1j])[:4] + noise(rng, 4, 192)
    found = Detector(GRID, Array((0.0, 0.5, 1.0, 1.5))).estimate(received, sent).peaks
    assert angles(found) == pytest.approx(TRUTH_DEG, abs=0.5)
