"""Phase codes, judged by the covariance of their own samples."""

import numpy as np
import pytest

import beamctl
from support import oracle

TARGETS = (-50, 0, 50)


@pytest.fixture(scope="module")
def design():
    return beamctl.design(15, 10, TARGETS, power=2)


def covariance_of(waveform):
    return waveform.samples @ waveform.samples.conj().T / waveform.codes.shape[1]


@pytest.mark.parametrize("length", [1, 7, 64])
@pytest.mark.parametrize("phase_bits", [1, 2, 4, 5, 16])
def test_samples_and_cost_follow_from_the_codes(design, length, phase_bits):
    waveform = beamctl.synthesize(design, length, phase_bits)
    assert waveform.codes.shape == (15, length)
    assert int(waveform.codes.max()) < 2**phase_bits
    phasors = np.exp(2j * np.pi * waveform.codes / 2**phase_bits)
    assert waveform.samples == pytest.approx(design.mask[:, None] * np.sqrt(2 / 15) * phasors)
    assert waveform.cost == pytest.approx(oracle.cost(covariance_of(waveform), TARGETS, 20)[0])
    assert waveform.cost >= design.cost * 0.999


@pytest.mark.parametrize(("phase_bits", "most"), [(16, 1.05), (6, 1.05), (3, 1.1), (2, 1.26)])
def test_codes_come_near_the_cost_of_the_covariance(design, phase_bits, most):
    """On this mask, no two-bit codes of any length come under 1.24."""
    assert beamctl.synthesize(design, 64, phase_bits).cost <= most * design.cost


def test_codes_keep_the_search_floor():
    waveform = beamctl.synthesize(beamctl.design(15, 10, [25], search_floor=0.3))
    least = min(oracle.power(covariance_of(waveform), at) for at in range(-90, 91))
    assert least > 0.8 * 0.3 * 10 / 15


def test_the_search_patterns_codes_are_orthogonal():
    design = beamctl.design(15, 10, [])
    error = covariance_of(beamctl.synthesize(design)) - design.covariance
    assert np.abs(error).max() < 0.02 / 15
