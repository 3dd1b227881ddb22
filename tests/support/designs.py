"""An independent check of a published design."""

import numpy as np
import pytest


def gain_db(design, azimuth_deg):
    """Over the same elements radiating with no pattern."""
    covariance = design["covariance"]
    x = np.arange(len(covariance)) / 2
    a = np.exp(2j * np.pi * x * np.sin(np.radians(azimuth_deg)))
    return 10 * np.log10((a.conj() @ covariance @ a).real / np.trace(covariance).real)


def assert_valid(design, active=10, elements=15):
    mask, covariance, waveform = np.array(design["mask"]), design["covariance"], design["waveform"]
    assert set(mask) <= {0, 1}
    assert (mask.size, mask.sum()) == (elements, active)
    assert np.diag(covariance) == pytest.approx(mask / elements, abs=1e-9)
    assert covariance == pytest.approx(covariance.conj().T, abs=1e-12)
    assert not covariance[mask == 0].any()
    assert np.linalg.eigvalsh(covariance).min() > -1e-9
    assert waveform["codes"].shape == (elements, 64)
    assert waveform["codes"].max() < 2 ** waveform["phase_bits"]
    assert np.isfinite([design[key] for key in ("alpha", "cost", "waveform_cost")]).all()


def azimuths(design):
    return [target["azimuth_deg"] for target in design["targets"]]
