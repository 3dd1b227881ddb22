"""Directions of sources whose waveforms are unknown, from Capon's power spectrum."""

import numpy as np

from beamctl.model.array import Array
from beamctl_hil.estimation.look import Complex, Real, loaded_scatter, whitener

_ZOOMS = 3
_ZOOM_OFFSETS = np.linspace(-1, 1, 21)


def find_sources(
    received: Complex, array: Array, sines: Real
) -> tuple[Real, list[tuple[float, float, float]]]:
    """The amplitude spectrum `(bᴴ R̂⁻¹ b)^−½`, and each source's sine, its error and amplitude."""
    samples = received.shape[1]
    covariance = loaded_scatter(received) / samples
    white = whitener(covariance)

    def spectrum(at: Real) -> Real:
        return np.asarray(1 / np.linalg.norm(white @ _steering(array, at), axis=0))

    heights = spectrum(sines)
    eigenvalues = np.linalg.eigvalsh(covariance)
    count = _count_sources(eigenvalues, samples)
    tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    found = np.sort(sines[tops[np.argsort(-heights[tops])[:count]]])
    if not found.size:
        return heights, []
    for zoom in range(_ZOOMS):
        near = np.clip(found[:, None] + (sines[1] - sines[0]) * _ZOOM_OFFSETS / 10**zoom, -1, 1)
        highest = spectrum(near.ravel()).reshape(near.shape).argmax(axis=1)
        found = near[np.arange(found.size), highest]
    amplitudes = spectrum(found)
    noise = float(eigenvalues[:-count].mean())
    deviations = _deviations(array, found, amplitudes**2 / noise, samples)
    return heights, list(zip(found.tolist(), deviations.tolist(), amplitudes.tolist(), strict=True))


def _steering(array: Array, sines: Real) -> Complex:
    return array.steering(np.degrees(np.arcsin(sines))).conj()


def _count_sources(eigenvalues: Real, samples: int) -> int:
    """The count with the minimum description length (Wax and Kailath, 1985)."""
    size = eigenvalues.size
    lengths = []
    for count in range(size):
        noise = eigenvalues[: size - count]
        misfit = samples * noise.size * (np.log(noise.mean()) - np.log(noise).mean())
        lengths.append(misfit + count * (2 * size - count) * np.log(samples) / 2)
    return int(np.argmin(lengths))


def _deviations(array: Array, sines: Real, snr: Real, samples: int) -> Real:
    """The Cramér-Rao bound on each sine, for uncorrelated Gaussian sources."""
    b = _steering(array, sines)
    slope = 2 * np.pi * array.signed_positions[:, None] * b
    across = slope - b @ np.linalg.lstsq(b, slope)[0]
    information = 2 * samples * snr * np.linalg.norm(across, axis=0) ** 2
    return np.asarray(np.sqrt((1 + 1 / (array.elements * snr)) / np.maximum(information, 1e-300)))
