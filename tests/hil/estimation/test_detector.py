"""The estimators, against the paper's formulas, Monte Carlo and a numerical Cramér-Rao bound."""

import numpy as np
import pytest

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl_hil.estimation import Detector
from support.echoes import ELEMENTS, echoes, noise, steering, waveforms

ARRAY = Array(Array.uniform_positions(ELEMENTS))


def azimuths(estimate):
    return [peak.azimuth_deg for peak in estimate.peaks]


@pytest.mark.parametrize("rank", [2, ELEMENTS])
def test_spectra_are_the_papers_formulas(rank):
    rng = np.random.default_rng(1)
    s = waveforms(rng, rank, 64)
    x = echoes(s, [-20, 31], [1, 0.5j]) + noise(rng, ELEMENTS, 64)
    estimate = Detector(ARRAY, ARRAY).estimate(x, s)
    r = x @ x.conj().T
    for k in range(3, estimate.azimuth_deg.size, 17):
        a = steering([estimate.azimuth_deg[k]])[:, 0]
        b, lit, y = a.conj(), np.linalg.norm(a.conj() @ s) ** 2, x @ s.conj().T @ a
        q = r - np.outer(y, y.conj()) / lit
        by_r, by_q = (b.conj() @ np.linalg.solve(m, b) for m in (r, q))
        assert estimate.glrt[k] == pytest.approx(-(64 - ELEMENTS) * np.log((by_r / by_q).real))
        assert estimate.capon[k] == pytest.approx(
            abs(b.conj() @ np.linalg.solve(r, y) / (by_r * lit))
        )


@pytest.mark.parametrize(
    ("rank", "samples", "jammer", "asked", "count"),
    [(1, 128, 0, 0.1, 600), (3, 64, 100, 0.1, 600), (15, 64, 0, 0.1, 600), (3, 64, 0, 0.01, 4000)],
)
def test_false_alarm_rate_is_the_one_asked_for(rank, samples, jammer, asked, count):
    rng = np.random.default_rng(rank)
    s, detector = waveforms(rng, rank, samples), Detector(ARRAY, ARRAY, false_alarm_rate=asked)
    jam = jammer * steering([20]).conj()
    looks = (noise(rng, ELEMENTS, samples) + jam @ noise(rng, 1, samples) for _ in range(count))
    rate = np.mean([bool(detector.estimate(x, s).peaks) for x in looks])
    print(f"rank {rank}, {samples} samples: {rate:.4f} for {asked}")
    assert rate == pytest.approx(asked, abs=3 * np.sqrt(asked / count))


def numerical_bound_deg(s, truth_deg, amplitudes):
    """The Fisher information by finite differences, for unit white noise."""
    count = len(truth_deg)
    at = np.concatenate([truth_deg, amplitudes.real, amplitudes.imag])

    def model(p):
        return echoes(s, p[:count], p[count:-count] + 1j * p[-count:]).ravel()

    slopes = np.array([(model(at + h) - model(at - h)) / 2e-5 for h in 1e-5 * np.eye(at.size)])
    return np.sqrt(np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))[:count])


@pytest.mark.parametrize("rank", [1, ELEMENTS])
def test_error_meets_the_cramer_rao_bound_and_sigma_tells_it(rank):
    rng = np.random.default_rng(7)
    s, truth_deg = waveforms(rng, rank, 192), np.array([-40.3, 12.6])
    amplitudes = np.array([4, 3j]) / np.linalg.norm(steering(truth_deg).conj().T @ s, axis=1)
    detector, clean = Detector(ARRAY, ARRAY, 1e-6), echoes(s, truth_deg, amplitudes)
    found = [detector.estimate(clean + noise(rng, ELEMENTS, 192), s).peaks for _ in range(120)]
    error_deg = np.array([[p.azimuth_deg for p in peaks] for peaks in found]) - truth_deg
    sigma_deg = np.array([[p.sigma_deg for p in peaks] for peaks in found])
    bound_deg = numerical_bound_deg(s, truth_deg, amplitudes)
    excess = np.sqrt(np.mean((error_deg / bound_deg) ** 2))
    print(f"rank {rank}: error {excess:.2f}, sigma {np.mean(sigma_deg / bound_deg):.2f} bounds")
    assert excess == pytest.approx(1.04, abs=0.15)
    assert sigma_deg.mean(axis=0) == pytest.approx(1.04 * bound_deg, rel=0.05)


def test_a_weak_target_is_found_beside_a_strong_one_with_the_same_waveform():
    rng = np.random.default_rng(2)
    s = np.zeros((ELEMENTS, 128), complex)
    s[0] = np.exp(2j * np.pi * rng.random(128))
    x = echoes(s, [-10, 5], [30, 0.3]) + noise(rng, ELEMENTS, 128)
    assert azimuths(Detector(ARRAY, ARRAY).estimate(x, s)) == pytest.approx([-10, 5], abs=0.7)


def test_a_jammer_is_no_target_and_hides_none():
    rng = np.random.default_rng(3)
    s = waveforms(rng, 3, 128)
    jamming = 300 * steering([10]).conj() @ noise(rng, 1, 128)
    x = echoes(s, [22], [0.5]) + jamming + noise(rng, ELEMENTS, 128)
    assert azimuths(Detector(ARRAY, ARRAY).estimate(x, s)) == pytest.approx([22], abs=0.5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_noiseless_snapshots_of_any_scale_give_the_exact_angles(scale):
    s = waveforms(np.random.default_rng(4), 4, 64)
    x = scale * echoes(s, [-33.3, 0, 48.1], [1, 1j, 2])
    estimate = Detector(ARRAY, ARRAY).estimate(x, s)
    assert azimuths(estimate) == pytest.approx([-33.3, 0, 48.1], abs=1e-3)
    assert [p.amplitude / scale for p in estimate.peaks] == pytest.approx([1, 1, 2], rel=1e-3)


def test_silence_gives_no_peak():
    s = waveforms(np.random.default_rng(4), 4, 64)
    assert Detector(ARRAY, ARRAY).estimate(np.zeros_like(s), s).peaks == ()
    assert Detector(ARRAY, ARRAY).estimate(np.zeros_like(s)).peaks == ()


def test_without_the_waveform_capon_finds_what_radiates():
    rng, truth_deg = np.random.default_rng(5), [-27.2, 40.5]
    detector, scaled = Detector(ARRAY, ARRAY), []
    for _ in range(60):
        x = steering(truth_deg).conj() @ noise(rng, 2, 256) + noise(rng, ELEMENTS, 256)
        peaks = detector.estimate(x).peaks
        scaled += [(p.azimuth_deg - t) / p.sigma_deg for p, t in zip(peaks, truth_deg, strict=True)]
    assert np.sqrt(np.mean(np.square(scaled))) == pytest.approx(1, abs=0.35)
    assert detector.estimate(noise(rng, ELEMENTS, 256)).peaks == ()


@pytest.mark.parametrize(
    ("x", "s", "cause"),
    [
        (np.ones((14, 64)), None, r"shape \(14, 64\)"),
        (np.ones((15, 16)), None, "at least 17 samples"),
        (np.full((15, 64), np.nan), None, "NaN"),
        (np.ones((15, 64)), np.ones((15, 32)), r"not \(15, 64\)"),
        (np.ones((15, 64)), np.zeros((15, 64)), "not all zero"),
    ],
)
def test_bad_snapshots_are_refused_by_cause(x, s, cause):
    with pytest.raises(InputError, match=cause):
        Detector(ARRAY, ARRAY).estimate(x, s)


def test_the_dynamic_range_leaves_out_weaker_echoes():
    rng = np.random.default_rng(6)
    s = waveforms(rng, 4, 128)
    x = echoes(s, [-30, 17], [0.5, 20]) + noise(rng, ELEMENTS, 128)
    assert len(Detector(ARRAY, ARRAY).estimate(x, s).peaks) == 2
    guarded = Detector(ARRAY, ARRAY, dynamic_range_db=25).estimate(x, s)
    assert azimuths(guarded) == pytest.approx([17], abs=0.3)
