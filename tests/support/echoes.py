"""Textbook far-field echoes of a half-wavelength array, to test the estimators with."""

import numpy as np

ELEMENTS = 15


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def steering(azimuth_deg):
    return np.exp(1j * np.pi * np.outer(np.arange(ELEMENTS), np.sin(np.radians(azimuth_deg))))


def waveforms(rng, rank, samples):
    """Samples of total power 1 whose covariance has this rank."""
    return noise(rng, ELEMENTS, rank) @ noise(rng, rank, samples) / np.sqrt(ELEMENTS * rank)


def echoes(transmitted, azimuth_deg, amplitudes):
    a = steering(azimuth_deg)
    return (a.conj() * amplitudes) @ a.conj().T @ transmitted
