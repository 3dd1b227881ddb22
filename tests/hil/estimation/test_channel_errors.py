"""The detector on arrays whose channels are off in gain and phase, as real ones are."""

import numpy as np
import pytest

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl_hil.estimation import Detector
from support.echoes import noise

SAMPLES = 128
LINE = np.arange(15) / 2
# Transmit positions, receive positions, and whether each transmitter has a code of its own.
RADARS = {
    "2 by 4": (np.array([0.0, 2.0]), np.arange(4) / 2, True),
    "phased": (LINE, LINE, False),
    "orthogonal": (LINE, LINE, True),
}


def errors(rng, gain_db, phase_deg, *shape):
    gains_db, phases_deg = rng.normal(0, gain_db, shape), rng.normal(0, phase_deg, shape)
    return 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))


def peaks(rng, radar, truth_deg, snr_db, channels, **options):
    """`channels` multiplies the path from each transmitter to each receiver."""
    *positions, orthogonal = RADARS[radar]
    a, b = (np.exp(2j * np.pi * np.outer(x, np.sin(np.radians(truth_deg)))) for x in positions)
    codes = np.exp(2j * np.pi * rng.random((len(a) if orthogonal else 1, SAMPLES)))
    sent = codes if orthogonal else a.sum(axis=1, keepdims=True) * codes
    heard = np.sqrt(len(b)) * np.linalg.norm(a.conj().T @ sent, axis=1)
    amplitudes = 10 ** (np.array(snr_db) / 20) / heard * np.exp(2j * np.pi * rng.random(a.shape[1]))
    received = channels * ((b.conj() * amplitudes) @ a.conj().T) @ sent
    detector = Detector(*(Array(tuple(x)) for x in positions), **options)
    return detector.estimate(received + noise(rng, len(b), SAMPLES), sent).peaks


def shape(radar):
    return len(RADARS[radar][1]), len(RADARS[radar][0])


@pytest.mark.parametrize("radar", RADARS)
def test_a_strong_reflector_gives_one_peak_whose_sigma_owns_to_the_errors(radar):
    rng, (n, m), scaled = np.random.default_rng(0), shape(radar), []
    for snr_db in np.linspace(35, 70, 12):
        channels = errors(rng, 1, 10, n, 1) * errors(rng, 1, 10, m) * errors(rng, 0.3, 2, n, m)
        truth_deg = rng.uniform(-40, 40)
        (peak,) = peaks(rng, radar, [truth_deg], [snr_db], channels)
        scaled.append((peak.azimuth_deg - truth_deg) / peak.sigma_deg)
    assert 0.4 < np.median(np.abs(scaled)) / 0.675 < 3


def test_a_detector_that_is_told_of_no_errors_takes_them_for_targets():
    rng = np.random.default_rng(0)
    channels = errors(rng, 1, 10, 4, 1)
    assert len(peaks(rng, "2 by 4", [10], [60], channels, channel_error_db=-100)) > 1


@pytest.mark.parametrize("radar", RADARS)
@pytest.mark.parametrize("calibrated", [False, True])
def test_a_target_20_db_under_a_strong_one_is_found_on_a_good_array(radar, calibrated):
    """The array is either flawless, or poor and calibrated to within 0.1 dB and 1°."""
    rng, (n, _) = np.random.default_rng(1), shape(radar)
    for snr_db in np.linspace(42, 70, 6):
        channels, options = 1, {}
        if calibrated:
            channels = errors(rng, 2, 40, n, 1)
            options = {"receive_calibration": channels[:, 0] * errors(rng, 0.1, 1, n)}
        truth_deg = rng.uniform(-40, 0) + np.array([0, rng.uniform(22, 45)])
        found = peaks(rng, radar, truth_deg, [snr_db, snr_db - 20], channels, **options)
        assert [peak.azimuth_deg for peak in found] == pytest.approx(truth_deg, abs=2.5)


def test_weak_targets_are_not_taken_for_errors_because_there_are_several():
    truth_deg = [-50, -25, 0, 22, 45]
    found = peaks(np.random.default_rng(2), "phased", truth_deg, [30, 30, 55, 30, 30], 1)
    assert [peak.azimuth_deg for peak in found] == pytest.approx(truth_deg, abs=0.5)


def test_ghosts_stay_under_the_false_alarm_rate():
    rng, ghosts = np.random.default_rng(3), 0
    for snr_db in np.linspace(20, 50, 100):
        channels = errors(rng, 1, 10, 15, 1)
        ghosts += len(peaks(rng, "phased", [12], [snr_db], channels, false_alarm_rate=0.05)) > 1
    assert ghosts <= 9


@pytest.mark.parametrize(
    ("gains", "cause"), [([1, 1], r"not \(4,\)"), ([1, 0, 1, 1], "zero"), ("rx.csv", "complex")]
)
def test_a_bad_calibration_is_refused_by_cause(gains, cause):
    array = Array((0.0, 0.5, 1.0, 1.5))
    with pytest.raises(InputError, match=cause):
        Detector(array, array, receive_calibration=gains)
