"""Directions of sources whose waveforms are unknown, from Capon's power spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamctl.model.array import Array
from beamctl_hil.estimation.grid import Grid, angles_deg
from beamctl_hil.estimation.look import Complex, Real, loaded_scatter, whitener

_ZOOMS = 5
_ZOOM = 4  # each has this many points on either side of the last one's best
_NUDGE = 1e-6  # in sine, for slopes by differences


def find_sources(
    received: Complex, array: Array, grid: Grid
) -> tuple[Real, list[tuple[Real, Real, float]]]:
    """The amplitude spectrum `(bᴴ R̂⁻¹ b)^−½`, and each source's sines, errors and amplitude."""
    samples = received.shape[1]
    covariance = loaded_scatter(received) / samples
    white = whitener(covariance)

    def spectrum(at: Real) -> Real:
        return np.asarray(1 / np.linalg.norm(white @ _steering(array, at), axis=0))

    heights = spectrum(grid.sines)
    if grid.planar and not array.planar:  # Only the transmit array could tell elevations apart.
        return heights, find_sources(received, array, Grid(array))[1]
    eigenvalues = np.linalg.eigvalsh(covariance)
    count = _count_sources(eigenvalues, samples)
    # A slope that rises to the edge of the scan is no peak.
    lattice = grid.lattice.squeeze()
    surface = np.append(heights, np.inf)[lattice]
    padded = np.pad(surface, 1, constant_values=np.inf)
    neighbours = sliding_window_view(padded, (3,) * surface.ndim)
    highest = neighbours.reshape(*surface.shape, -1).max(axis=-1)
    tops = lattice[(surface == highest) & np.isfinite(surface)]
    found = grid.sines[tops[np.argsort(-heights[tops])[:count]]]
    if not found.size:
        return heights, []
    for point in found:
        for zoom in range(_ZOOMS):
            near = grid.around(point, reach=_ZOOM**-zoom, count=2 * _ZOOM + 1)
            point[:] = near[spectrum(near).argmax()]
    amplitudes = spectrum(found)
    noise = float(eigenvalues[:-count].mean())
    deviations = _deviations(array, found, amplitudes**2 / noise, samples)
    return heights, list(zip(found, deviations, amplitudes.tolist(), strict=True))


def _steering(array: Array, sines: Real) -> Complex:
    return array.steering(*angles_deg(sines)).conj()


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
    sines = (1 - 2 * _NUDGE) * sines
    b, deviations = _steering(array, sines), []
    for axis in np.eye(sines.shape[1]):
        slope = (_steering(array, sines + _NUDGE * axis) - b) / _NUDGE
        across = slope - b @ np.linalg.lstsq(b, slope)[0]
        information = np.maximum(2 * samples * snr * np.linalg.norm(across, axis=0) ** 2, 1e-300)
        deviations.append(np.sqrt((1 + 1 / (array.elements * snr)) / information))
    return np.transpose(deviations)
