"""Directions, as angles and as sines."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Angles = tuple[Reals, Reals]  # azimuths and elevations in degrees, of one length


def paired(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Angles:
    """Both angles as arrays of one shape."""
    azimuth = np.atleast_1d(np.asarray(azimuth_deg, dtype=float))
    elevation = np.asarray(elevation_deg, dtype=float)
    if azimuth.shape != elevation.shape:
        azimuth, elevation = azimuth + np.zeros_like(elevation), elevation + np.zeros_like(azimuth)
    return azimuth, elevation


def sines(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> tuple[Reals, Reals]:
    """`(u, v)`."""
    azimuth, elevation = map(np.radians, paired(azimuth_deg, elevation_deg))
    return np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
